"""The ledger by months: which are closed, each ledger account's balance on a day, and the trial balance.

Every figure starts from the last closing before it, so it costs what has been posted since.
"""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, Self

from duebook.books.store import closings, journal
from duebook.books.store.closings import Closing
from duebook.books.store.database import Connection, Pool, read_only
from duebook.core.account.balances import CREDIT
from duebook.core.account.charge_kinds import RECEIVABLE
from duebook.core.tariff.calendar import DAY, add_months

# The ledger accounts that add up to the customers' balances.
CUSTOMERS = (CREDIT, *dict.fromkeys(RECEIVABLE.values()))
# Before and after every entry.
EARLIEST, LATEST = date(1, 1, 2), date(9999, 1, 1)


class Month(NamedTuple):
    first_date: date
    last_date: date

    @classmethod
    def of(cls, day: date) -> Self:
        return cls(first_date := day.replace(day=1), add_months(first_date, 1) - DAY)

    @classmethod
    def named(cls, text: str) -> Self:
        if not re.fullmatch(r"(19[7-9][0-9]|2[0-9]{3})-(0[1-9]|1[0-2])", text):
            raise ValueError("is not a month: write YYYY-MM, such as 2026-01")
        return cls.of(date.fromisoformat(text + "-01"))

    def __str__(self) -> str:
        return f"{self.first_date:%Y-%m}"


@dataclass
class Closings:
    # Oldest first.
    every: list[Closing]

    @classmethod
    async def read(cls, db: Connection) -> Self:
        return cls(await closings.every(db))

    def before(self, day: date) -> Closing | None:
        return next((each for each in reversed(self.every) if each.last_date < day), None)

    def covering(self, day: date) -> Closing | None:
        """The one that closed this day. The first closed every month before its own, too."""
        return next((each for each in self.every if day <= each.last_date), None)


class LedgerAccount(NamedTuple):
    """Balances are above zero for a debit, and below for a credit."""

    name: str
    opening_cents: int
    debit_cents: int
    credit_cents: int

    @property
    def closing_cents(self) -> int:
        return self.opening_cents + self.debit_cents - self.credit_cents


async def balances_before(db: Connection, closed: Closings, day: date) -> Counter[str]:
    """Each ledger account's, as this day begins."""
    start, end = closed.before(day), closed.covering(day)
    if end and not start and end.last_date == Month.of(day).last_date:
        # The first month that was closed has no closing before it, so its own is taken back.
        cents = Counter(end.ledger_cents)
        cents.subtract(await journal.net(db, day, end.last_date))
        return cents
    cents = await journal.net(db, start.last_date + DAY if start else EARLIEST, day - DAY)
    cents.update(start.ledger_cents if start else {})
    return cents


def receivable_cents(balances: Counter[str]) -> int:
    return sum(balances[name] for name in CUSTOMERS)


async def trial_balance(pool: Pool, month: Month) -> tuple[list[LedgerAccount], Closing | None]:
    """Every ledger account that has a balance or an entry, and the month's closing if it is closed."""
    async with read_only(pool) as db:
        closed = await Closings.read(db)
        opening = await balances_before(db, closed, month.first_date)
        debits, credits = await journal.debits_and_credits(db, *month)
    names = sorted({*debits, *credits, *(name for name, cents in opening.items() if cents)})
    rows = [LedgerAccount(name, opening[name], debits[name], credits[name]) for name in names]
    return rows, closed.covering(month.last_date)
