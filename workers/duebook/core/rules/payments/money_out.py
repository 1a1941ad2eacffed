"""The gate "Money out": every debit and refund is ordered here, and none while it is in doubt.

A rule asks with `debit` or `refund`, and asks again at each opening for as long as the answer is no. Money
ordered stays ordered: it is decided once, on a day that opens for the first time, and every rebuild makes it
again. The tariff is silent on doubt: these are the utility's own controls.
"""

from datetime import date
from functools import partial

from msgspec.structs import replace

from duebook.contract import accounts, payments
from duebook.contract.accounts import RefundPaid
from duebook.contract.bills import BillCancelled, BillIssued, CreditIssued
from duebook.contract.conversion import AccountConverted
from duebook.contract.derived_ids import order_reference
from duebook.contract.event import AUTOPAY_PREFIX, Event, reference_ref
from duebook.contract.money import dollars
from duebook.contract.return_codes import ENDS_DEBITS, NO_FAULT
from duebook.contract.transfers import DebitRequested, RefundIssued
from duebook.contract.usage import UsageRead
from duebook.core.account import ledger
from duebook.core.account.balances import refundable_cents
from duebook.core.account.facts import CreditMoved, Debited, Ordered, Refunded
from duebook.core.account.fold import Fold, Signal
from duebook.core.account.state import Waiting, still_waiting
from duebook.core.account.subjects import Order
from duebook.core.rules import asked
from duebook.core.rules.payments import order_status, receipts, refund_sources
from duebook.core.rules.payments.receipts import ORDER_IDS, PAYMENTS, Payment, post_payment
from duebook.core.rules.payments.suspense import SUSPENDED
from duebook.core.tariff import clauses
from duebook.core.tariff.calendar import add_banking_days, add_months

REFUND_ORDERED: Signal[[Refunded]] = Signal()
CREDIT_MOVED: Signal[[CreditMoved]] = Signal()
# A debit or refund has posted. With its cause in the journal.
MADE: Signal[[str]] = Signal()


_DEBITED = ("ach", "card", "wallet")
# While one of these waits, the credit may be less than the book shows.
_MAY_LOWER_CREDIT = {
    model.TYPE
    for model in (
        BillIssued,
        UsageRead,
        AccountConverted,
        RefundPaid,
        payments.PaymentReturned,
        payments.PaymentDeclined,
        payments.PaymentVoided,
        payments.PaymentMoved,
    )
}
# What may take a credit away, and what may lower a debit, call it off or change its instrument.
_CORRECTIONS = (
    BillIssued,
    UsageRead,
    payments.PaymentReturned,
    payments.PaymentDeclined,
    payments.PaymentVoided,
)
_MAY_STOP_A_REFUND = (*_CORRECTIONS, RefundPaid)
_MAY_STOP_A_DEBIT = (
    *_CORRECTIONS,
    BillCancelled,
    CreditIssued,
    payments.PaymentReceived,
    payments.PaymentPending,
    payments.PaymentCancelled,
    accounts.AutopayCancelled,
    accounts.AutopayRequested,
    accounts.AssistancePledged,
    accounts.BankruptcyFiled,
    accounts.CustomerDeceased,
    accounts.HoldPlaced,
    accounts.PlanRequested,
)


def debit(
    fold: Fold, payment_id: str, cents: int, method: str, instrument_id: str, *, restored: bool = False
) -> None:
    if not fold.may_order or puts_off_debit(fold, payment_id, fold.day):
        return
    if payment_id.startswith(AUTOPAY_PREFIX) and doubts_amount_due(fold, payment_id):
        return
    if not doubts_debit(fold, instrument_id, fold.day):
        account = fold.account
        is_taken = (
            reference_ref(order_reference(account.account_id, "debit", payment_id)) in account.other_refs
        )
        means = method, instrument_id
        _order(fold, Debited(fold.day, payment_id, cents, *means, restored, reference_was_taken=is_taken))


def refund(fold: Fold, refund_id: str, cents: int) -> None:
    if fold.may_order and not _doubts_refund(fold, cents, refund_id):
        sources = refund_sources.choose(fold, cents, can_take=partial(_can_take_a_refund, fold))
        _order(fold, Refunded(fold.day, refund_id, cents, sources))


def move_credit(fold: Fold, cents: int, to_account_id: str) -> bool:
    """Credit goes to her present account as it would be refunded. Returns whether it went."""
    if is_sent := fold.may_order and not _doubts_refund(fold, cents):
        _order(fold, CreditMoved(fold.day, f"credit-{fold.day}", cents, to_account_id))
    return is_sent


def puts_off_debit(fold: Fold, payment_id: str, day: date) -> bool:
    return _puts_off(fold, payment_id, day, _MAY_STOP_A_DEBIT)


def _puts_off(fold: Fold, order_id: str, day: date, may_stop: tuple[type[Event], ...]) -> bool:
    """A day that opens late, as after an outage, leaves an order until what has happened since is counted.

    A report of the order itself shows that it was made after all, so then nothing is left to stop.
    """
    since = [entry.event for entry in fold.of_new_days if entry.day >= day]
    if any(order_id in _orders_named(event) for event in since):
        return False
    return any(isinstance(event, may_stop) and not _is_routine(fold, event) for event in since)


def _orders_named(event: Event) -> set[str]:
    if isinstance(event, payments.PaymentScheduled | payments.PaymentCancelled):
        return set()
    return {
        name for field in ("payment_id", "refund_id", "confirms") if (name := getattr(event, field, None))
    }


def _is_routine(fold: Fold, event: Event) -> bool:
    """A new bill, or the confirmation of another order."""
    if isinstance(event, BillIssued | UsageRead):
        return not event.replaces
    is_confirmation = isinstance(event, payments.PaymentReceived | RefundPaid)
    return is_confirmation and any(order.order_id in _orders_named(event) for order in fold.account.orders)


def doubts_debit(fold: Fold, instrument_id: str, day: date) -> bool:
    """Whether a payment may be hidden, or a petition or a return waits that would stop the debit."""
    account = fold.account
    if asked.money_is_unread(fold, day) or asked.petition_waits(account):
        return True
    if instrument_id in account.leaving.doubtful_instrument_ids:
        return True
    return bool(account.waiting) and any(
        _would_end_debits(fold, waiting, instrument_id) for waiting in still_waiting(account)
    )


def doubts_amount_due(fold: Fold, payment_id: str) -> bool:
    """Whether a payment under review may have paid what this autopay debit would take.

    A report that quotes the debit's own reference waits for that order, so it cannot hold it back.
    """
    account = fold.account
    if not any(cover.is_for_what_waits for cover in account.covers):
        return False
    own_ref = receipts.awaited(order_reference(account.account_id, "debit", payment_id))
    return all(waiting.ref != own_ref for waiting in account.waiting)


def has_fresh_money(fold: Fold) -> bool:
    """An ACH payment can come back for two business days, and its money must not have left by then."""
    days = fold.terms.refund_wait_business_days
    return bool(days) and fold.day < add_banking_days(fold.account.refunds.last_ach_date, days)


def note_instrument(fold: Fold) -> None:
    """A return that waits holds back debits from every instrument, unless its payment shows from which."""
    account, entry = fold.account, fold.entry
    if not (account.waiting and entry and (last := account.waiting[-1]).failure):
        return
    if (last.source, last.event_id) == entry.identity and not last.instrument_id:
        payment_id = getattr(entry.event, "payment_id", "")
        if held := fold.find(SUSPENDED, payment_id):
            payment_id = held.like or payment_id
        if payment := fold.find(PAYMENTS, fold.find(ORDER_IDS, payment_id) or payment_id):
            instrument_id = payment.instrument_id or (None if payment.method in _DEBITED else "")
        else:
            instrument_id = "" if getattr(entry.event, "check_number", None) else None
        account.waiting = [*account.waiting[:-1], replace(last, instrument_id=instrument_id)]


def _would_end_debits(fold: Fold, waiting: Waiting, instrument_id: str) -> bool:
    account, terms, enrollment = fold.account, fold.terms, fold.account.autopay.enrollment
    if waiting.failure is None:
        return False
    if waiting.failure not in NO_FAULT and terms.restriction_ends_autopay:
        strikes = [
            day for day in account.methods.strike_dates if waiting.day < add_months(day, terms.strike_months)
        ]
        if 0 < terms.strikes_to_restrict <= len(strikes) + 1:
            return True
    if enrollment and enrollment.instrument_id == instrument_id and enrollment.authorized_date > waiting.day:
        return False
    return waiting.failure in ENDS_DEBITS and waiting.instrument_id in (None, instrument_id)


def _doubts_refund(fold: Fold, cents: int, refund_id: str = "") -> bool:
    account = fold.account
    unconfirmed_cents = sum(order.transit_cents for order in account.orders if _is_unconfirmed(fold, order))
    return (
        cents > refundable_cents(account.book) - unconfirmed_cents
        or has_fresh_money(fold)
        or _puts_off(fold, refund_id, fold.day, _MAY_STOP_A_REFUND)
        or asked.money_is_unread(fold, fold.day)
        or any(waiting.type in _MAY_LOWER_CREDIT for waiting in still_waiting(account))
    )


def _is_unconfirmed(fold: Fold, order: Order) -> bool:
    return order.kind == "debit" and order.confirm_by_date is not None and fold.day <= order.confirm_by_date


def _can_take_a_refund(fold: Fold, payment_id: str, payment: Payment) -> bool:
    """A processor refunds no disputed payment, and no bank debit that is too old or still under way."""
    order, days = order_status.find(fold.account.orders, "debit", payment_id), fold.terms.refund_source_days
    is_disputed = receipts.standing_cents(fold, payment) < payment.cents
    is_too_old = payment.method == "ach" and 0 < days < (fold.day - fold.line(payment.line).day).days
    return not (is_disputed or is_too_old or (order and _is_unconfirmed(fold, order)))


def _order(fold: Fold, fact: Ordered) -> None:
    fold.decide(fact)
    _make(fold, fact)


def keep_orders(fold: Fold) -> None:
    for fact in fold.take_todays_orders():
        _make(fold, fact)


def _make(fold: Fold, fact: Ordered) -> None:
    cause = fold.cause
    if isinstance(fact, CreditMoved):
        fold.dispatch(CREDIT_MOVED, fact)
        return
    order_status.begin(fold, fact)
    if isinstance(fact, Refunded):
        fold.cause = f"refund:{fact.refund_id}"
        _refund(fold, fact)
    else:
        fold.cause = f"debit:{fact.payment_id}"
        _debit(fold, fact)
    fold.dispatch(MADE, fold.cause)
    fold.cause = cause


def _refund(fold: Fold, fact: Refunded) -> None:
    fact = replace(fact, sources=fact.sources or refund_sources.choose(fold, fact.amount_cents))
    output = fold.emit(
        RefundIssued,
        clauses.REFUNDS,
        fact.refund_id,
        refund_id=fact.refund_id,
        amount=dollars(fact.amount_cents),
        reference=order_reference(fold.account.account_id, "refund", fact.refund_id),
        sources=list(map(refund_sources.as_published, fact.sources)),
    )
    output.was_sent = fact.was_sent
    fold.dispatch(REFUND_ORDERED, fact)


def _debit(fold: Fold, fact: Debited) -> None:
    output = fold.emit(
        DebitRequested,
        clauses.AUTOPAY if fact.payment_id.startswith(AUTOPAY_PREFIX) else clauses.BILL_OPTIONS,
        fact.payment_id,
        payment_id=fact.payment_id,
        amount=dollars(fact.amount_cents),
        method=fact.method,
        instrument_id=fact.instrument_id,
        reference=order_reference(fold.account.account_id, "debit", fact.payment_id),
    )
    output.was_sent = fact.was_sent
    payment = Payment(fact.amount_cents, fact.method, fact.instrument_id, is_confirmed=False, is_ordered=True)
    if order_status.transit_cents(fold, "debit", fact.payment_id):
        post_payment(fold, fact.payment_id, payment, ledger.DEBITS_IN_TRANSIT, fact.payment_id)
        order_status.note_line(fold, "debit", fact.payment_id, payment.line)
    else:
        payment.received = ledger.JournalStamp(fold.day, fold.cause)
        post_payment(fold, fact.payment_id, payment, ledger.CASH, fact.payment_id)
