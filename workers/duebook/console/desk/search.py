"""Finds accounts by their ids, and money by an id, a check or trace number, a reference or an amount."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from duebook.base.wording import money
from duebook.books.store import accounts, tariff_and_clock
from duebook.books.store import search as stored
from duebook.books.store.database import Connection, Pool, read_only
from duebook.books.store.search import Hit, Within
from duebook.console.desk.forms import Amount, Day, Form, Name, Offset, typed_cents
from duebook.console.desk.payments import PaymentFinder
from duebook.console.desk.posted import Sought, which_stand
from duebook.console.desk.shapes import Found, FoundAccount, Match
from duebook.console.desk.suggestions import near_ids
from duebook.contract.bills import cents_of
from duebook.contract.derived_ids import order_reference
from duebook.contract.event import AUTOPAY_PREFIX
from duebook.contract.money import dollars, to_cents
from duebook.contract.payments import PaymentReceived
from duebook.contract.sentences import words
from duebook.contract.transfers import DebitRequested, RefundIssued
from duebook.core.account.facts import Debited, Fact, Refunded
from duebook.core.account.rulebook import Rulebook
from duebook.core.tariff.calendar import DAY, NEVER
from duebook.settings import today

LISTED = 50
_ACCOUNTS = 8
# An amount with no day is looked for this far back. A consumer has 60 days in which to send a debit back.
_RECENT_DAYS = 62
_LOOKS_LIKE_MONEY = re.compile(r"\$[0-9,.]+|[0-9,]+\.[0-9]{2}").fullmatch
_IDS = ("payment_id", "refund_id", "credit_id", "bill_id")
_DETAILS = {
    "method": "by {}",
    "check_number": "check {}",
    "trace_number": "trace {}",
    "identification_number": "identification {}",
    "confirms": "confirms {}",
    "reason": "the bank's reason: {}",
    "to_account_id": "to {}",
    "due_date": "due {}",
}


class Question(Form):
    q: Annotated[
        Name | None,
        Field(
            title="Search",
            description="An account's, payment's, refund's or bill's id, a check or trace number, an order's "
            f"reference, or an amount paid in the last {_RECENT_DAYS} days",
        ),
    ] = None
    amount: Annotated[Amount | None, Field(title="Amount", description="Of a payment or refund")] = None
    day: Annotated[Day | None, Field(title="Day", description="YYYY-MM-DD, in the utility's time zone")] = (
        None
    )
    around: Annotated[
        int,
        Field(
            ge=0, le=31, title="Days either side", description="Also this many days before and after `day`"
        ),
    ] = 0
    offset: Offset = 0

    @model_validator(mode="after")
    def _asks_something(self) -> Self:
        self.q = (self.q or "").strip() or None
        if not (self.q or (self.amount and self.day)):
            raise ValueError("give an id, a number or a reference, or both an amount and a day")
        return self

    def within(self) -> Within:
        days = self.day and [
            date.fromisoformat(self.day) + n * DAY for n in range(-self.around, self.around + 1)
        ]
        return Within(to_cents(self.amount) if self.amount else None, days or None)


async def search(pool: Pool, question: Question, limit: int = LISTED) -> Found:
    text, within, end = question.q, question.within(), question.offset + limit
    async with read_only(pool) as db:
        book = await tariff_and_clock.read(db)
        await stored.by_index(db)
        found = await _money(db, text, within, end + 1)
        if text and not found and _LOOKS_LIKE_MONEY(text):
            last_date = today() if book.opened_date == NEVER else book.opened_date + DAY
            days = within.days or [last_date - n * DAY for n in range(_RECENT_DAYS + 1)]
            with suppress(ValueError):
                found = await _money(db, None, Within(typed_cents(text), days), end + 1)
        listed = found[question.offset : end]
        await _add_states(db, book, listed)
        return Found(
            accounts=await accounts_like(db, text) if text and not question.offset else [],
            matches=[match for match, _ in listed],
            more=len(found) > end,
        )


async def accounts_like(db: Connection, typed: str) -> list[FoundAccount]:
    """The account with this id, or else those that it may be a slip for."""
    balances = await stored.balances(db, list({typed, *near_ids(typed)}))
    if await accounts.read(db, typed):
        balance = dollars(balances[typed]) if typed in balances else None
        return [FoundAccount(account_id=typed, balance=balance, is_exact=True)]
    same = [name for name in balances if _bare(name) == _bare(typed)]
    return [
        FoundAccount(account_id=name, balance=dollars(balances[name]), is_exact=False)
        for name in sorted(same or balances)[:_ACCOUNTS]
    ]


def _bare(account_id: str) -> str:
    return "".join(filter(str.isalnum, account_id)).lstrip("0").upper()


async def _money(
    db: Connection, text: str | None, within: Within, limit: int
) -> list[tuple[Match, Hit | None]]:
    """The latest first, each with its event unless it is an order."""
    if text:
        hits = await stored.events_quoting(db, text, within, limit)
        orders = await stored.orders_quoting(db, text, limit)
        # An order with a long id is found through the bill or the scheduled payment that caused it.
        orders += await stored.orders_of(db, list({hit.entry.account_id for hit in hits}))
    else:
        hits = await stored.events_of_amount(db, within, limit)
        orders = await stored.orders_of_amount(db, within, limit)
    ordered = sorted(_of_orders(dict.fromkeys(orders), text, within), key=lambda match: match.account_id)
    found = [*((_of_event(hit), hit) for hit in hits), *((match, None) for match in ordered)]
    return sorted(found, key=lambda pair: pair[0].date, reverse=True)


async def _add_states(db: Connection, book: Rulebook, listed: list[tuple[Match, Hit | None]]) -> None:
    """What has become of each payment and debit. A quarantined account cannot say."""
    money_in = [pair for pair in listed if pair[0].type in (PaymentReceived.TYPE, DebitRequested.TYPE)]
    plain = [(match, hit) for match, hit in money_in if not hit or hit.is_alone]
    sought = [Sought(m.account_id, m.id or "", m.date, hit.entry if hit else None) for m, hit in plain]
    for (match, _), stands in zip(plain, await which_stand(db, sought) if sought else (), strict=True):
        match.state = "posted" if stands else None
    finder = PaymentFinder(db, book)
    for match, hit in money_in:
        if match.state:
            continue
        if not hit:
            here = await finder.of_account_in_order(match.account_id)
            match.state = here.by_id[match.id or ""].state if here else None
        elif now := await finder.follow(hit.entry):
            match.state = now.state
            if now.is_moved:
                match.moved_to, match.id_there = now.account_id, now.payment_id


def _of_event(hit: Hit) -> Match:
    entry, event, cents = hit.entry, hit.entry.event, cents_of(hit.entry.event)
    return Match(
        date=entry.day,
        account_id=entry.account_id,
        type=event.TYPE,
        text=event.sentence(),
        id=next(filter(None, (getattr(event, name, None) for name in _IDS)), None),
        amount=None if cents is None else dollars(cents),
        details=_details(event),
        waits=hit.waits,
        moved_to=None,
    )


def _of_orders(facts: dict[tuple[str, Fact], None], text: str | None, within: Within) -> Iterator[Match]:
    for account_id, order in facts:
        if not isinstance(order, Debited | Refunded):
            continue
        is_debit, order_id = isinstance(order, Debited), order.order_id
        kind: Literal["debit", "refund"] = "debit" if is_debit else "refund"
        reference = order_reference(account_id, kind, order_id)
        names = (reference, order_id, order_id[:15], order_id.removeprefix(AUTOPAY_PREFIX))
        if (
            (text is None or text.upper() in map(str.upper, names))
            and within.cents in (None, order.amount_cents)
            and (within.days is None or order.date in within.days)
        ):
            yield Match(
                date=order.date,
                account_id=account_id,
                type=DebitRequested.TYPE if is_debit else RefundIssued.TYPE,
                text=f"{kind.capitalize()} {order_id} of {money(order.amount_cents)} was ordered.",
                id=order_id,
                amount=dollars(order.amount_cents),
                details=", ".join(filter(None, (_details(order), f"reference {reference}"))),
                waits=None,
                moved_to=None,
            )


def _details(thing: object) -> str:
    given = ((name, getattr(thing, name, None)) for name in _DETAILS)
    return ", ".join(
        _DETAILS[name].format(words(value) if name in ("method", "reason") else value)
        for name, value in given
        if value
    )
