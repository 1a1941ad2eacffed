"""Account rows: locking them, and writing them back."""

from collections.abc import AsyncIterator, Collection, Sequence
from datetime import date, datetime
from enum import Enum

from msgspec import Struct
from msgspec.structs import astuple

from duebook.books.store.database import Connection, Pool, json_list
from duebook.contract.accounts import ALL_ACCOUNTS
from duebook.contract.parsing import Entry
from duebook.core.account.subjects import Account
from duebook.core.engine.snapshots import SNAPSHOT_VERSION, read_snapshot


class AccountRow(Struct, gc=False):
    """Every column of the table, in its order."""

    account_id: str
    snapshot: bytes | None
    snapshot_version: int
    version: int
    events: int
    sequence: int
    balance_cents: int
    next_date: date | None
    referable: bool
    rebuild_at: datetime | None
    quarantine: str | None
    confirm_by_dates: list[date] | None
    retracted_date: date | None
    event_bytes: int
    for_staff: str | None

    def count(self, entries: Sequence[Entry]) -> None:
        """These have just been stored."""
        self.events += len(entries)
        for entry in entries:
            self.event_bytes += len(entry.body)

    def bytes_of(self, events: int) -> int:
        """About the size of so many of its events."""
        return self.event_bytes * events // max(1, self.events)

    @property
    def is_current(self) -> bool:
        """Whether the snapshot and the checkpoints can be folded from."""
        return self.rebuild_at is None and self.snapshot_version == SNAPSHOT_VERSION

    def account(self) -> Account | None:
        """None where only a rebuild can tell: the snapshot is missing, damaged or of no known version."""
        return read_snapshot(self.snapshot_version, self.snapshot) if self.snapshot else None


class Which(Enum):
    """The accounts that a change of the rulebook can reach."""

    ALL = "true"
    ACTIVE = "next_date IS NOT NULL OR balance_cents <> 0 OR confirm_by_dates IS NOT NULL"
    WITH_WAITING_EVENTS = "account_id IN (SELECT account_id FROM waiting)"


COLUMNS = ", ".join(AccountRow.__struct_fields__)
_SAVE = (
    f"UPDATE accounts a SET {', '.join(f'{name} = u.{name}' for name in AccountRow.__struct_fields__[1:])}"
    " FROM unnest($1::accounts[]) u WHERE a.account_id = u.account_id"
)
_LOCK = (
    f"SELECT {COLUMNS} FROM accounts WHERE account_id = ANY(ARRAY(SELECT json_array_elements_text($1)))"
    " ORDER BY account_id FOR UPDATE"
)


async def lock(db: Connection, account_ids: Collection[str]) -> dict[str, AccountRow]:
    """Lock rows in sorted order, creating those that are new."""
    rows = {record[0]: AccountRow(*record) for record in await db.fetch(_LOCK, json_list(account_ids))}
    while len(rows) < len(account_ids):
        new = sorted(account_id for account_id in account_ids if account_id not in rows)
        await db.execute(
            "INSERT INTO accounts (account_id) SELECT unnest($1::text[]) ON CONFLICT DO NOTHING", new
        )
        rows |= {record[0]: AccountRow(*record) for record in await db.fetch(_LOCK, json_list(new))}
    return rows


async def lock_due(db: Connection, opened_date: date, limit: int, *, early: bool) -> dict[str, AccountRow]:
    """Lock accounts with a day to open or a rebuild owed (`early`: even one not yet due). Never waits."""
    query = f"SELECT {COLUMNS} FROM accounts WHERE {{}} LIMIT $2 FOR UPDATE SKIP LOCKED"
    behind = "rebuild_at <= CASE WHEN $1 THEN 'infinity' ELSE now() END ORDER BY rebuild_at"
    records = await db.fetch(query.format(behind), early, limit // 5 + 1)
    records += await db.fetch(query.format("next_date <= $1 ORDER BY next_date"), opened_date, limit)
    return {record[0]: AccountRow(*record) for record in records}


async def due_with_events(db: Connection, opened_date: date, types: Sequence[str]) -> list[str]:
    """Those with a day to open or a rebuild owed, that have an event of one of these types."""
    records = await db.fetch(
        "SELECT account_id FROM accounts a WHERE (next_date <= $1 OR rebuild_at IS NOT NULL) AND EXISTS"
        " (SELECT FROM events e WHERE e.account_id = a.account_id AND type = ANY($2::text[]))",
        opened_date,
        types,
    )
    return [account_id for (account_id,) in records]


async def count_due(pool: Pool, day: date) -> int:
    return int(await pool.fetchval("SELECT count(*) FROM accounts WHERE next_date <= $1", day))


async def any_due(db: Connection, opened_date: date) -> bool:
    query = (
        "SELECT EXISTS (SELECT FROM accounts WHERE next_date <= $1)"
        " OR EXISTS (SELECT FROM accounts WHERE rebuild_at IS NOT NULL)"
    )
    return bool(await db.fetchval(query, opened_date))


async def save(db: Connection, rows: Sequence[AccountRow]) -> None:
    if rows:
        await db.execute(_SAVE, list(map(astuple, rows)))


async def mark_behind(db: Connection, which: Which | Collection[str]) -> None:
    """Have accounts rebuilt, at the latest when the next day opens. Needs the rulebook's lock held alone."""
    chosen, *arguments = (
        (which.value,) if isinstance(which, Which) else ("account_id = ANY($1::text[])", list(which))
    )
    # An earlier time stays, since it may be the mark of an account that has had outputs read back.
    await db.execute(
        "UPDATE accounts SET rebuild_at = least(rebuild_at, now()),"
        " next_date = least(next_date, (SELECT opened_date + 1 FROM rulebook))"
        f" WHERE quarantine IS NULL AND ({chosen})",
        *arguments,
    )


async def referable(db: Connection) -> AsyncIterator[AccountRow]:
    """Those that a state-wide hold could ever have changed. Needs a transaction."""
    async for record in db.cursor(f"SELECT {COLUMNS} FROM accounts WHERE referable", prefetch=2000):
        yield AccountRow(*record)


async def wake(db: Connection, which: Which, day: date) -> None:
    """Have accounts looked at when this day opens. Needs the rulebook's lock held alone."""
    await db.execute(
        "UPDATE accounts SET next_date = $1"
        f" WHERE quarantine IS NULL AND coalesce(next_date > $1, true) AND ({which.value})",
        day,
    )


async def read(db: Connection, account_id: str) -> AccountRow | None:
    record = await db.fetchrow(f"SELECT {COLUMNS} FROM accounts WHERE account_id = $1", account_id)
    return AccountRow(*record) if record else None


async def page(db: Connection | Pool, after: str, limit: int) -> list[AccountRow]:
    query = f"SELECT {COLUMNS} FROM accounts WHERE account_id > $1 ORDER BY account_id LIMIT $2"
    return [AccountRow(*record) for record in await db.fetch(query, after, limit)]


async def ids_after(pool: Pool, after: str, limit: int) -> list[str]:
    query = "SELECT account_id FROM accounts WHERE account_id > $1 ORDER BY account_id LIMIT $2"
    return [account_id for (account_id,) in await pool.fetch(query, after, limit)]


async def read_many(db: Connection | Pool, account_ids: Sequence[str]) -> list[AccountRow]:
    query = f"SELECT {COLUMNS} FROM accounts WHERE account_id = ANY($1::text[]) ORDER BY account_id"
    return [AccountRow(*record) for record in await db.fetch(query, account_ids)]


async def count(pool: Pool) -> int:
    return int(await pool.fetchval("SELECT count(*) FROM accounts"))


async def quarantined(db: Connection | Pool, limit: int | None = None, offset: int = 0) -> dict[str, str]:
    query = "SELECT account_id, quarantine FROM accounts WHERE quarantine IS NOT NULL ORDER BY 1"
    return {record[0]: record[1] for record in await db.fetch(query + " LIMIT $1 OFFSET $2", limit, offset)}


async def count_quarantined(db: Connection) -> int:
    return int(await db.fetchval("SELECT count(*) FROM accounts WHERE quarantine IS NOT NULL"))


async def missing(pool: Pool) -> list[str]:
    """Accounts that have events or journal entries, and no row."""
    records = await pool.fetch(
        "SELECT account_id FROM (SELECT account_id FROM events UNION SELECT account_id FROM journal) named"
        " WHERE account_id <> $1 AND NOT EXISTS (SELECT FROM accounts WHERE account_id = named.account_id)",
        ALL_ACCOUNTS,
    )
    return [record["account_id"] for record in records]


async def discard_unused(db: Connection, rows: Sequence[AccountRow]) -> None:
    """Drop rows that were created for events which then proved to be refused."""
    if unused := [row.account_id for row in rows if not row.version]:
        await db.execute("DELETE FROM accounts WHERE account_id = ANY($1::text[])", unused)


async def known_as_ids(db: Connection, account_ids: Collection[str]) -> set[str]:
    """Those that are opened, or that are numbered as ten other accounts are: as long, and starting alike."""
    records = await db.fetch(
        "SELECT name FROM unnest($1::text[]) name"
        " WHERE EXISTS (SELECT FROM events WHERE account_id = name AND type = 'account.opened')"
        " OR EXISTS (SELECT FROM accounts WHERE account_id BETWEEN left(name, 8) AND left(name, 8) || '~'"
        "  AND length(account_id) = length(name) OFFSET 9)",
        list(account_ids),
    )
    return {name for (name,) in records}
