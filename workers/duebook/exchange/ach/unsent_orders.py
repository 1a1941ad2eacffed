"""The orders that are the bank's and are in no file, as entries, or with the reason that they must wait."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from msgspec import json

from duebook.base.errors import DuebookError
from duebook.base.wording import money
from duebook.books.reading import account_of
from duebook.books.store import ach_files, orders, tariff_and_clock
from duebook.books.store.database import Connection, Pool, read_only
from duebook.contract.event import AUTOPAY_PREFIX, payment_ref
from duebook.contract.money import dollars
from duebook.contract.parsing import reread
from duebook.contract.payments import PaymentDeclined, PaymentReturned
from duebook.contract.return_codes import ENDS_DEBITS, return_class
from duebook.core.account import subjects
from duebook.core.account.balances import refundable_cents
from duebook.core.account.rulebook import Rulebook
from duebook.core.account.state import still_waiting
from duebook.core.account.subjects import Account
from duebook.core.rules.payments import receipts
from duebook.exchange.ach import bank_file
from duebook.exchange.ach.bank_file import FileEntry
from duebook.exchange.ach.vault import Unusable, Vault
from duebook.exchange.processors import routes
from duebook.exchange.processors.orders import ProcessorOrder


class UnwrittenOrder(NamedTuple):
    order: ProcessorOrder
    instrument_id: str
    reason: str


@dataclass
class UnsentOrders:
    entries: list[FileEntry] = field(default_factory=list)
    total_cents: int = 0
    # Beside each entry, the day of its order. The earliest comes first.
    ordered_dates: list[date] = field(default_factory=list)
    unwritten: list[UnwrittenOrder] = field(default_factory=list)
    # How many others await their confirmation: those of cards, of Stripe, and of days before the first.
    others: int = 0


class _OrderingAccount(NamedTuple):
    """What an entry needs to know of its account. A month's snapshots would not all fit in memory."""

    customer_class: str
    # Why the order must wait, whatever the vault says.
    doubt: str | None
    # By id, the status of each of its debits that is not confirmed.
    unconfirmed_debits: dict[str, str]


async def find_unsent(pool: Pool, vault: Vault, first_date: date) -> UnsentOrders:
    """An order that was voided, confirmed or failed awaits no confirmation, and so is not among them."""
    async with read_only(pool) as db:
        book = await tariff_and_clock.read(db)
        _require_confirmations(book, first_date)
        awaited = await _awaited_orders(db, book)
        references = awaited.keys() - await ach_files.in_a_file(db, list(awaited))
        bodies = await orders.by_reference(db, list(references))
    found = UnsentOrders()
    decoded = map(json.Decoder(ProcessorOrder).decode, bodies)
    for order in sorted(decoded, key=lambda order: (order.date, order.account_id, order.name)):
        instrument_id = next(filter(None, routes.bank_instruments(order)), None)
        if not instrument_id and order.method == "ach" and order.instrument_id in vault:
            instrument_id = order.instrument_id
        if not instrument_id or order.date < first_date:
            found.others += 1
            continue
        try:
            assert order.reference
            entry = _entry(order, order.reference, instrument_id, awaited[order.reference], vault)
            _require_room(found, entry)
        except Unusable as fault:
            found.unwritten.append(UnwrittenOrder(order, instrument_id, str(fault)))
        else:
            found.entries.append(entry)
            found.ordered_dates.append(order.date)
            found.total_cents += entry.amount_cents
    return found


def refuse_backlog(unsent: UnsentOrders, today: date) -> None:
    """For the first file. Until now something else sent the orders, and it may not have confirmed them."""
    dated = zip(unsent.ordered_dates, unsent.entries, strict=True)
    if earlier := [entry.amount_cents for day, entry in dated if day < today]:
        total = money(dollars(sum(earlier)))
        raise DuebookError(
            f"this is the first file, and {len(earlier):,} of its orders, for {total}, date from before "
            f"today, back to {unsent.ordered_dates[0]}. Any that something else has sent would be taken "
            "twice: set DUEBOOK_ACH_ORDERS_DATE after those, and give --backlog for the rest"
        )


def _require_confirmations(book: Rulebook, first_date: date) -> None:
    """Without them the books list no order as awaited, and the file would silently lack it."""
    for state in book.tariff.area.states:
        day: date | None = first_date
        while day and day <= max(first_date, book.opened_date):
            if not book.tariff.terms(state, day).confirm_within_business_days:
                raise DuebookError(
                    f"the tariff's confirm_within_business_days is 0 in {state} on {day}, so the books "
                    "cannot tell which orders have gone: set it above 0 from DUEBOOK_ACH_ORDERS_DATE on"
                )
            day = book.tariff.next_change(state, day)


async def _awaited_orders(db: Connection, book: Rulebook) -> dict[str, _OrderingAccount]:
    """By the order's reference."""
    found = {}
    async for row in orders.awaiting_accounts(db, date.max):
        account = await account_of(db, row, book)
        if account is None or account.profile is None:
            continue
        debits: dict[str, str] = {
            o.order_id: o.status for o in account.orders if o.kind == "debit" and o.status != "confirmed"
        }
        for order in account.orders:
            if order.status == "ordered":
                doubt = "its account is quarantined" if row.quarantine else _waiting_report(account, order)
                doubt = doubt or await _later_return(db, account, order) or _paid_since(account, order)
                found[order.reference] = _OrderingAccount(account.profile.customer_class, doubt, debits)
    return found


def _waiting_report(account: Account, order: subjects.Order) -> str | None:
    """Such a report may show that something else has carried the order out."""
    reasons = (w.reason for w in still_waiting(account) if w.ref == receipts.awaited(order.order_id))
    return next((f"a report about it waits for review: {reason}" for reason in reasons), None)


def _paid_since(account: Account, order: subjects.Order) -> str | None:
    """Autopay takes only what is due, so credit beside its debit has come since, as by a payment of hers."""
    credit_cents = refundable_cents(account.book)
    if order.order_id.startswith(AUTOPAY_PREFIX) and credit_cents >= order.amount_cents:
        credit = money(dollars(credit_cents))
        return f"nothing is owed without it, as the account has {credit} of credit: void it"
    return None


async def _later_return(db: Connection, account: Account, order: subjects.Order) -> str | None:
    """An order stays ordered, but NACHA bars a debit of a bank account that has since come back as closed."""
    refs = [
        payment_ref(payment_id)
        for other in account.orders
        if other.kind == order.kind == "debit"
        and (other.status, other.instrument_id) == ("failed", order.instrument_id)
        for payment_id in filter(None, (other.order_id, other.confirmed_as))
    ]
    for body in await ach_files.failures_since(db, account.account_id, refs, order.reference) if refs else ():
        failure = reread(body.encode()).event
        assert isinstance(failure, PaymentReturned | PaymentDeclined)
        if (name := return_class(failure.reason)) in ENDS_DEBITS:
            return f"debit {failure.payment_id} has since come back as {name}: void this one"
    return None


def _entry(
    order: ProcessorOrder, reference: str, instrument_id: str, account: _OrderingAccount, vault: Vault
) -> FileEntry:
    if routes.is_stripe_instrument(instrument_id):
        raise Unusable("an instrument with such an id is Stripe's: to use the bank, enroll it under another")
    if set(routes.bank_instruments(order)) != {instrument_id}:
        raise Unusable(
            "not all of it goes back to this bank account: pay it another way, and publish refund.paid"
        )
    if account.doubt:
        raise Unusable(account.doubt)
    for source in order.sources:
        if status := account.unconfirmed_debits.get(source.payment_id or ""):
            standing = "is not yet settled" if status == "ordered" else f"is {status}: void the refund"
            raise Unusable(f"debit {source.payment_id}, which it goes back to, {standing}")
    bank_account = vault.bank_account(instrument_id)
    return FileEntry(
        is_refund=not order.is_debit,
        entry_class=bank_file.entry_class_of(
            bank_account, account.customer_class, is_refund=not order.is_debit
        ),
        reference=reference,
        account_id=order.account_id,
        order_id=order.name,
        instrument_id=instrument_id,
        amount_cents=order.cents,
        details_check=bank_file.check_of(bank_account, reference),
    )


def _require_room(found: UnsentOrders, entry: FileEntry) -> None:
    if entry.amount_cents > bank_file.LARGEST_ENTRY_CENTS:
        raise Unusable("it is for more than an entry can hold")
    if (
        len(found.entries) == bank_file.MOST_ENTRIES
        or found.total_cents + entry.amount_cents > bank_file.LARGEST_TOTAL_CENTS
    ):
        raise Unusable("the file is full: write another")
