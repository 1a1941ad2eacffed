"""What the rules will make of a sheet's events, so that the summary can say which repeat or wait."""

from collections import Counter
from collections.abc import AsyncIterator, Iterable
from datetime import date
from itertools import groupby, islice
from typing import NamedTuple

from duebook.books.store import booked_payments
from duebook.books.store.database import Pool
from duebook.books.store.scratch import scratch
from duebook.contract.accounts import EventDismissed
from duebook.contract.parsing import Entry, reread
from duebook.contract.payments import PaymentReceived, PaymentReturned, PaymentReviewed
from duebook.core.rules.payments.money_in.reach import days_in_reach
from duebook.core.rules.payments.money_in.verdicts import judge, verdict_of
from duebook.exchange.intake.findings import FileTotals
from duebook.exchange.intake.readers import CheckedEvent, CheckedEvents

_ROWS_AT_ONCE, _JUDGED_AT_ONCE = 5000, 500
# A row is looked for among its account's latest events. An account with more rows is read once instead.
_CROWD = 20
_JUDGED = [model.TYPE for model in (PaymentReceived, PaymentReturned, PaymentReviewed, EventDismissed)]
_SOUGHT = {PaymentReceived.TYPE, PaymentReturned.TYPE}
_LONG_AGO = date(1900, 1, 1)


class Repeat(NamedTuple):
    row: int
    entry: Entry
    # The event in the books, with the id that the payment has there.
    booked: Entry
    # Where it only may be a repeat, why one of the two will wait for review.
    doubt: str = ""


async def find_repeats(pool: Pool, events: CheckedEvents, stored: FileTotals | None) -> AsyncIterator[Repeat]:
    """Only an account that has something like one of its rows has its history read and judged.

    Where `stored` is given, a row whose very event is in the books is only added to that.
    """
    # Each account that is to be judged, with the number of its first row that needs it.
    doubtful: dict[str, int] = {}
    counted: set[int] = set()
    rest = ((place, each) for place, each in enumerate(events) if each.type in _SOUGHT)
    while part := list(islice(rest, _ROWS_AT_ONCE)):
        rows_of = Counter(each.account_id for _, each in part)
        for _, each in part:
            if rows_of[each.account_id] > _CROWD:
                doubtful.setdefault(each.account_id, each.line)
        if not (part := [(place, each) for place, each in part if each.account_id not in doubtful]):
            continue
        async with pool.acquire() as db:
            alike = await booked_payments.find_alike(db, [_sought(each) for _, each in part])
        for at, found in groupby(sorted(alike), lambda each: each[0]):
            place, event = part[at]
            if stored is not None and any(each[1:] == event.identity for each in found):
                stored.add(event.type, event.cents)
                counted.add(place)
            else:
                doubtful.setdefault(event.account_id, event.line)
    if not doubtful:
        return
    with scratch() as by_account:
        for place, event in enumerate(events):
            if first_row := doubtful.get(event.account_id):
                # With no row's number, it is judged beside the others and is not reported.
                row = 0 if place in counted else event.line
                by_account.add(row, event.body, f"{first_row:012d}{place:012d}")
        rows = ((row, reread(body)) for row, body in by_account.by_key())
        booked: dict[str, list[Entry]] = {}
        while some := list(islice(rows, _JUDGED_AT_ONCE)):
            accounts = {name: list(its) for name, its in groupby(some, lambda each: each[1].account_id)}
            # An account with many rows spans several parts, and is read once.
            booked = {name: booked[name] for name in accounts if name in booked}
            if unread := [name for name in accounts if name not in booked]:
                async with pool.acquire() as db:
                    stored_events = await booked_payments.events_of_types(db, unread, _JUDGED)
                booked |= {name: stored_events.get(name, []) for name in unread}
            for name, its_rows in accounts.items():
                if worth_judging := _worth_judging(its_rows, booked[name]):
                    for repeat in _repeats(worth_judging, booked[name]):
                        yield repeat


def _sought(event: CheckedEvent) -> booked_payments.Sought:
    """A return may repeat any other, since it can quote its payment in many ways."""
    if event.may_be_misread or event.type == PaymentReturned.TYPE:
        return event.account_id, event.type, event.ref, None, _LONG_AGO, _LONG_AGO
    return event.account_id, event.type, event.ref, event.cents, *days_in_reach(event.day)


def _worth_judging(rows: list[tuple[int, Entry]], booked: list[Entry]) -> list[tuple[int, Entry]]:
    """Of one account's rows. A return may quote any of the others."""
    if any(isinstance(entry.event, PaymentReturned) for _, entry in rows):
        return rows if booked else []
    known = {mark for entry in booked for mark in _ref_and_amounts(entry)}
    return [(row, entry) for row, entry in rows if not known.isdisjoint(_ref_and_amounts(entry))]


def _ref_and_amounts(entry: Entry) -> list[object]:
    """Two payments that share none of these have no bearing on each other."""
    if not isinstance(event := entry.event, PaymentReceived):
        return []
    return [entry.ref, event.amount_cents, *(event.seen_in_file.other_cents if event.seen_in_file else ())]


def _repeats(rows: list[tuple[int, Entry]], booked: list[Entry]) -> Iterable[Repeat]:
    together = {entry.identity: entry for entry in [*(entry for _, entry in rows), *booked]}
    judged = {entry.identity: entry for entry in judge(together.values(), is_opened=True)}

    def about(entry: Entry) -> tuple[object, ...]:
        event = judged[entry.identity].event
        return event.TYPE, getattr(event, "payment_id", None), getattr(event, "return_id", None)

    latest_first = sorted(
        (judged[entry.identity] for entry in booked), key=lambda e: e.position, reverse=True
    )
    first = {about(entry): entry for entry in latest_first}
    doubting = {verdict_of(entry).like: entry for entry in latest_first}
    for row, entry in rows:
        if not (row and isinstance(entry.event, PaymentReceived | PaymentReturned)):
            continue
        kind, name, _ = about(entry)
        verdict = verdict_of(judged[entry.identity])
        if earlier := first.get(about(entry)) or first.get((kind, name, None)):
            yield Repeat(row, entry, earlier)
        elif like := first.get((PaymentReceived.TYPE, verdict.like, None)):
            yield Repeat(row, entry, like, verdict.reason)
        elif kind == PaymentReceived.TYPE and (later := doubting.get(str(name))):
            yield Repeat(row, entry, later, verdict_of(later).reason)
