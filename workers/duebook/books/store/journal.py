"""The journal: adding entries, reading them in order, and adding them up.

An entry has the day that it belongs to, and is posted on that day unless its month is closed. Then it is
posted on the first day that is open. The rules know only the first date, and the ledger goes by the second.
"""

from collections import Counter
from collections.abc import AsyncIterator, Collection, Sequence
from datetime import date
from typing import Any, NamedTuple

from duebook.books.store.database import Connection
from duebook.contract.service_area import ZONE
from duebook.core.account.journal import Posting
from duebook.core.tariff.calendar import DAY, NEVER

_COLUMNS = (
    *("account_id", "date", "cause", "debit", "credit", "amount_cents", "correction"),
    *("posted_date", "recorded_date"),
)
# As the index journal_by_day has it.
_POSTED = "coalesce(posted_date, date)"
_LEGS = "journal, LATERAL (VALUES (debit, amount_cents), (credit, -amount_cents)) leg (name, cents)"
_IN_PERIOD = f"{_POSTED} BETWEEN $1 AND $2"


class MoneyLeg(NamedTuple):
    """What one cause comes to on one ledger account. Debits are above zero."""

    account_id: str
    posted_date: date
    own_date: date
    cause: str
    ledger_account: str
    cents: int


async def add(db: Connection, entries: Sequence[tuple[str, Posting]], *, on_manual_clock: bool) -> None:
    """Each with its account. Needs the rulebook's lock, which keeps a month from closing meanwhile.

    The real date says nothing on the manual clock, so there an entry is recorded on the books' own day.
    """
    if not entries:
        return
    ((opened_date, closed_date),) = await db.fetch(
        "SELECT opened_date, (SELECT max(last_date) FROM closings) FROM rulebook"
    )
    open_date = closed_date + DAY if closed_date else NEVER
    records = [
        (
            *(account_id, each.date, each.cause, each.debit, each.credit, each.cents, each.correction),
            open_date if each.date < open_date else None,
            max(each.date, opened_date, open_date) if on_manual_clock else None,
        )
        for account_id, each in entries
    ]
    await db.copy_records_to_table("journal", columns=_COLUMNS, records=records)


def _between(by_recording: bool) -> str:
    """Worked out for each query, since the zone is not known until the books are opened."""
    if not by_recording:
        return _IN_PERIOD
    zone = f"AT TIME ZONE '{ZONE.key}'"
    # The second part adds nothing, but the index journal_by_recording can answer it.
    return (
        f"coalesce(recorded_date, (recorded_at {zone})::date) BETWEEN $1 AND $2"
        " AND (recorded_date BETWEEN $1 AND $2"
        f" OR recorded_at BETWEEN ($1::date::timestamp {zone}) AND (($2::date + 1)::timestamp {zone}))"
    )


async def rows(
    db: Connection, first: date, last: date, *, by_recording: bool
) -> AsyncIterator[dict[str, Any]]:
    """In the order written. Needs a transaction."""
    query = (
        f"SELECT entry, {_POSTED} AS date, account_id, cause, debit, credit, amount_cents, correction,"
        " recorded_at, CASE WHEN posted_date IS NOT NULL THEN date END AS belongs_to_date"
        f" FROM journal WHERE {_between(by_recording)} ORDER BY entry"
    )
    async for record in db.cursor(query, first, last, prefetch=2000):
        yield dict(record)


async def ledger_accounts(db: Connection, first: date, last: date, *, by_recording: bool) -> list[str]:
    """Those that the same rows name."""
    query = f"SELECT DISTINCT name FROM {_LEGS} WHERE {_between(by_recording)}"
    return [name for (name,) in await db.fetch(query, first, last)]


async def debits_and_credits(
    db: Connection, first: date, last: date, account_ids: Collection[str] | None = None
) -> tuple[Counter[str], Counter[str]]:
    """By ledger account, over every customer's account or those given."""
    where, arguments = _in_period_of(account_ids, 3)
    query = f"SELECT debit, credit, sum(amount_cents) FROM journal WHERE {where} GROUP BY 1, 2"
    debits, credits = Counter[str](), Counter[str]()
    for debit, credit, cents in await db.fetch(query, first, last, *arguments):
        debits[debit] += int(cents)
        credits[credit] += int(cents)
    return debits, credits


async def net(
    db: Connection, first: date, last: date, account_ids: Collection[str] | None = None
) -> Counter[str]:
    """By ledger account. Debits are above zero."""
    debits, credits = await debits_and_credits(db, first, last, account_ids)
    debits.subtract(credits)
    return debits


async def net_by_account(
    db: Connection, names: Sequence[str], first: date, last: date, account_ids: Collection[str] | None = None
) -> Counter[str]:
    """What each customer's account comes to on these ledger accounts."""
    where, arguments = _in_period_of(account_ids, 4)
    query = (
        f"SELECT account_id, sum(cents)::bigint FROM {_LEGS}"
        f" WHERE {where} AND name = ANY($3::text[]) GROUP BY 1 HAVING sum(cents) <> 0"
    )
    return Counter({row[0]: row[1] for row in await db.fetch(query, first, last, names, *arguments)})


async def net_by_day(db: Connection, first: date, last: date) -> list[tuple[date, str, int]]:
    query = f"SELECT {_POSTED}, name, sum(cents) FROM {_LEGS} WHERE {_IN_PERIOD} GROUP BY 1, 2"
    return [(day, name, int(cents)) for day, name, cents in await db.fetch(query, first, last)]


async def net_by_cause(db: Connection, names: list[str], first: date, last: date) -> AsyncIterator[MoneyLeg]:
    """An account at a time."""
    query = (
        f"SELECT account_id, {_POSTED}, date, cause, name, sum(cents)::bigint FROM {_LEGS}"
        f" WHERE {_IN_PERIOD} AND name = ANY($3::text[])"
        " GROUP BY 1, 2, 3, 4, 5 HAVING sum(cents) <> 0 ORDER BY 1"
    )
    async for record in db.cursor(query, first, last, names, prefetch=2000):
        yield MoneyLeg(*record)


async def first_posted_date(db: Connection) -> date | None:
    day: date | None = await db.fetchval(f"SELECT min({_POSTED}) FROM journal")
    return day


def _in_period_of(account_ids: Collection[str] | None, place: int) -> tuple[str, list[list[str]]]:
    """A condition, and its argument if any. `+ 0` keeps a query for a few accounts to their own index."""
    if account_ids is None:
        return _IN_PERIOD, []
    return f"account_id = ANY(${place}::text[]) AND {_POSTED} + 0 BETWEEN $1 AND $2", [list(account_ids)]
