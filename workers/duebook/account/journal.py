"""Double entry: every movement's legs sum to zero, and a rebuild is put right with new entries."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from duebook.account.ledger import CREDIT, RECEIVABLE, Legs


class BrokenInvariant(Exception):
    """The rules reached a state that must never be stored."""


class Posting(NamedTuple):
    date: date
    cause: str
    debit: str
    credit: str
    cents: int
    correction: bool = False


def add(legs: Legs, more: Legs, sign: int = 1) -> Legs:
    for name, cents in more.items():
        legs[name] = legs.get(name, 0) + sign * cents
    return legs


def postings(day: date, cause: str, legs: Legs, *, correction: bool = False) -> list[Posting]:
    """Pair debits with credits."""
    if sum(legs.values()):
        raise BrokenInvariant(f"{cause} on {day} does not balance: {legs}")
    credits = [(name, -cents) for name, cents in legs.items() if cents < 0]
    found = []
    for debit, cents in legs.items():
        while cents > 0:
            credit, available = credits.pop()
            if available > cents:
                credits.append((credit, available - cents))
            found.append(Posting(day, cause, debit, credit, min(cents, available), correction))
            cents -= available
    return found


def corrections(stored: Iterable[Posting], implied: Iterable[Posting]) -> list[Posting]:
    """The entries that turn the stored journal into the implied one."""
    differences: dict[tuple[date, str], Legs] = {}
    known = set()
    for sign, entries in ((1, implied), (-1, stored)):
        for day, cause, debit, credit, cents, _ in entries:
            legs = differences.setdefault((day, cause), {})
            legs[debit] = legs.get(debit, 0) + sign * cents
            legs[credit] = legs.get(credit, 0) - sign * cents
            if sign < 0:
                known.add((day, cause))
    return [
        posting
        for (day, cause), legs in differences.items()
        if any(legs.values())
        for posting in postings(day, cause, legs, correction=(day, cause) in known)
    ]


def customer_balances(entries: Iterable[Posting]) -> Legs:
    """What the journal says the customer owes and holds."""
    legs: Legs = {}
    for entry in entries:
        add(legs, {entry.debit: entry.cents, entry.credit: -entry.cents})
    return {name: cents for name, cents in legs.items() if cents and name in (CREDIT, *RECEIVABLE.values())}
