"""An extract beside the books: the aging that it should give, and the accounts in which the two differ."""

from collections.abc import Iterable, Iterator
from contextlib import aclosing
from dataclasses import dataclass, field
from datetime import date
from itertools import islice

from duebook.books.aging import AgingRow, AgingTotals, age, aging_rows
from duebook.books.store import booked_payments
from duebook.books.store.database import Pool
from duebook.contract.accounts import AccountOpened, EventDismissed
from duebook.contract.conversion import AccountConverted
from duebook.contract.money import dollars
from duebook.contract.parsing import Entry, encode_json, reread, same_event
from duebook.core.account.rulebook import Rulebook
from duebook.core.account.state import Book, Charge
from duebook.core.engine.update import History, fold_history
from duebook.core.tariff.dated import Tariff
from duebook.exchange.intake.findings import Findings, Notes

_AT_ONCE = 500


@dataclass
class Tie:
    books: AgingTotals = field(default_factory=AgingTotals)
    differences: Notes = field(default_factory=Notes)


def conversions(entries: Iterable[Entry]) -> Iterator[tuple[Entry, AccountConverted]]:
    return ((entry, entry.event) for entry in entries if isinstance(entry.event, AccountConverted))


def expected_aging(entries: Iterable[Entry], tariff: Tariff, as_of_date: date) -> AgingTotals:
    totals, rulebook = AgingTotals(as_of_date), Rulebook(tariff, as_of_date)
    for entry, event in conversions(entries):
        may_be_paid = event.open_charges and (event.credit_cents or event.plan)
        needs_rules = event.closed or event.pre_petition_cents or may_be_paid
        row = AgingRow(as_of_date)
        age(_folded(entry, rulebook) if needs_rules else _as_given(event), as_of_date, row.cents)
        totals.add(row)
    return totals


def _as_given(event: AccountConverted) -> Book:
    asked = (
        Charge(c.kind, c.amount_cents, None if c.kind == "prior_obligation" else c.due_date)
        for c in event.open_charges or ()
    )
    cents = (event.plan and event.plan.deferred_cents) or 0
    deferred = (Charge("gas", cents),) if cents > 0 else ()
    return Book(tuple(asked), event.credit_cents or 0, deferred, max(0, -cents))


def _folded(entry: Entry, rulebook: Rulebook) -> Book:
    """Credit pays charges in the tariff's order, and closing ends a plan. State and class change neither."""
    state = rulebook.tariff.area.states[0]
    opening = {"type": AccountOpened.TYPE, "id": "-", "account_id": entry.account_id, **AccountOpened.EXAMPLE}
    opened = reread(encode_json(opening | {"occurred_at": entry.event.occurred_at, "state": state}))
    day = rulebook.opened_date
    return fold_history(entry.account_id, History([opened, entry]), rulebook, day, day).account.book


async def tie(pool: Pool, entries: Iterable[Entry], expected: AgingTotals) -> Tie:
    """Compares every account's balance, and on the day of the balances the totals by age too."""
    found = Tie()
    balances = {entry.account_id: event.balance_cents for entry, event in conversions(entries)}

    def differ(account_id: str, in_file: str, in_books: str) -> None:
        found.differences.add(f"account {account_id}: the file has {in_file}, and the books have {in_books}")

    async with aclosing(aging_rows(pool)) as rows:
        async for row in rows:
            found.books.add(row)
            cents = balances.pop(row.account_id, None)
            if cents is not None and row.state is None:
                differ(row.account_id, f"${dollars(cents)}", "no account.opened")
            elif (cents or 0) != row.balance_cents:
                in_file = "no row" if cents is None else f"${dollars(cents)}"
                differ(row.account_id, in_file, f"${dollars(row.balance_cents)}")
    for account_id, cents in balances.items():
        differ(account_id, f"${dollars(cents)}", "no such account")
    if found.books.as_of_date != expected.as_of_date:
        found.differences.add(
            f"the balances are of {expected.as_of_date}, and the last day opened is "
            f"{found.books.as_of_date or 'none'}: they tie only while those are the same day"
        )
    elif not found.differences.count and found.books.cents != expected.cents:
        found.differences.add("every balance agrees, but the totals by age do not")
    return found


async def count_converted(pool: Pool, entries: Iterable[Entry], findings: Findings) -> int:
    """How many accounts already have this very conversion. One that has another is a fault."""
    same, rest = 0, conversions(entries)
    while part := {entry.account_id: entry for entry, _ in islice(rest, _AT_ONCE)}:
        async with pool.acquire() as db:
            stored = await booked_payments.events_of_types(
                db, list(part), [AccountConverted.TYPE, EventDismissed.TYPE]
            )
        for account_id, booked in stored.items():
            entry = part[account_id]
            events = [each.event for each in booked]
            dismissed = {(e.event_source or "", e.event_id) for e in events if isinstance(e, EventDismissed)}
            earlier = [each for each, _ in conversions(booked)]
            standing = [each for each in earlier if each.identity not in dismissed]
            if any(same_event(each.body, entry.body) for each in standing):
                same += 1
            elif standing:
                source, event_id = standing[0].identity
                findings.faults.add(
                    f"account {account_id} was converted on {standing[0].day} with another standing: leave "
                    f"it out, or dismiss event {event_id} of source {source!r} and give another --source"
                )
            elif any(each.identity == entry.identity for each in earlier):
                findings.faults.add(
                    f"account {account_id}: its conversion was dismissed, so give another --source"
                )
    return same
