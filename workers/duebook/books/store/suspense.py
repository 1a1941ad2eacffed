"""Money in suspense, as each account's last rebuild left it."""

from collections.abc import AsyncIterator, Mapping, Sequence
from typing import Any, NamedTuple

from msgspec.structs import astuple

from duebook.books.store.database import Connection
from duebook.books.store.waiting import AGE_DAYS
from duebook.core.account.ledger import SUSPENSE
from duebook.core.engine.suspense import SuspenseItem

_COLUMNS = ("account_id", *SuspenseItem.__struct_fields__)
_LIST = (
    f"SELECT {', '.join(_COLUMNS)}, since_at, {AGE_DAYS} FROM suspense"
    " ORDER BY date, account_id, payment_id, source, event_id LIMIT $1 OFFSET $2"
)


class SuspenseTotals(NamedTuple):
    items: int
    cents: int
    # Since the oldest was first found to wait.
    oldest_seconds: float


async def replace(
    db: Connection, by_account: Mapping[str, Sequence[SuspenseItem]], *, keeps_others: bool = False
) -> None:
    """Set these accounts' items. One that was already here keeps its time."""
    if not by_account:
        return
    rows = [(account_id, *astuple(item), None) for account_id, items in by_account.items() for item in items]
    names, rest = ", ".join(_COLUMNS), _COLUMNS[3:]
    ours, theirs = (", ".join(f"{table}.{name}" for name in rest) for table in ("suspense", "excluded"))
    await db.execute(
        f"WITH now_held AS (SELECT {names} FROM unnest($2::suspense[])), gone AS ("
        "  DELETE FROM suspense WHERE account_id = ANY($1::text[])"
        "  AND (account_id, source, event_id) NOT IN (SELECT account_id, source, event_id FROM now_held)"
        f") INSERT INTO suspense ({names}) SELECT DISTINCT ON (1, 2, 3) * FROM now_held"
        f" ON CONFLICT (account_id, source, event_id) DO UPDATE SET ({', '.join(rest)}) = ({theirs})"
        f" WHERE ({ours}) <> ({theirs})",
        [] if keeps_others else list(by_account),
        rows,
    )


async def oldest(db: Connection, limit: int | None, offset: int = 0) -> AsyncIterator[dict[str, Any]]:
    """Needs a transaction."""
    async for record in db.cursor(_LIST, limit, offset, prefetch=2000):
        yield dict(record)


async def of_account(db: Connection, account_id: str) -> list[SuspenseItem]:
    query = f"SELECT {', '.join(_COLUMNS[1:])} FROM suspense WHERE account_id = $1"
    return [SuspenseItem(*record) for record in await db.fetch(query, account_id)]


async def totals(db: Connection) -> SuspenseTotals:
    (record,) = await db.fetch(
        "SELECT count(*), coalesce(sum(amount_cents), 0)::bigint,"
        " greatest(0, date_part('epoch', now() - min(since_at))) FROM suspense"
    )
    return SuspenseTotals(*record)


async def journal_cents(db: Connection) -> dict[str, int]:
    """The credit balance of the journal's suspense account, for each account that has one."""
    records = await db.fetch(
        "SELECT * FROM (SELECT account_id,"
        "  sum(CASE credit WHEN $1 THEN amount_cents ELSE -amount_cents END)::bigint"
        " FROM journal WHERE $1 IN (debit, credit) GROUP BY 1) held (account_id, cents) WHERE cents <> 0",
        SUSPENSE,
    )
    return {record[0]: record[1] for record in records}
