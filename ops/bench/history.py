"""Databases that hold many accounts with a past, to copy for each run."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import timedelta

import asyncpg

from duebook.books.adoption import adopt
from duebook.books.store import database, tariff_and_clock
from duebook.books.store.dead_letters import StoredRecord
from duebook.books.store.migrate import migrate
from duebook.books.transactions import Books
from duebook.contract.parsing import encode_json, parse
from duebook.core.engine.packed_outputs import unpack
from duebook.settings import Settings
from ops.bench.workload import TODAY, TOKEN, Pattern

_SIZES = (
    "SELECT relname, pg_table_size(relid) FROM pg_stat_user_tables WHERE relname <> 'outbox'"
    " UNION ALL SELECT indexrelname, pg_table_size(indexrelid) FROM pg_stat_user_indexes"
    " WHERE relname <> 'outbox'"
)
_NO_RECORD = StoredRecord("", 0, 0, None, None, [])
_TABLES = ("events", "accounts", "journal", "outputs", "facts", "checkpoints")
_NEW = "'~' || to_char(copy, 'FM0000')"


async def sizes(pool: asyncpg.Pool) -> Counter[str]:
    """The bytes of each table and index, but for the outbox's."""
    return Counter(dict(await pool.fetch(_SIZES)))


async def load(
    settings: Settings, known: list[Pattern], copies: int, tables: Sequence[str] = _TABLES
) -> float:
    """Applies the patterns' events through the real store, a month at a time, then copies the rows.

    Only accounts with TOKEN in their names are copied. Returns the bytes that the database had gained for
    each event before the copying.
    """
    async with database.connect(settings, reports=True) as pool:
        await migrate(pool)
        await adopt(pool, settings)
        books, empty = Books(pool, settings), (await sizes(pool)).total()
        months = defaultdict(list)
        for entry in (parse(encode_json(event)) for pattern in known for event in pattern.events):
            months[(TODAY - entry.day).days // 30].append(entry)
        for ago, entries in sorted(months.items(), reverse=True):
            await tariff_and_clock.open_through(pool, TODAY - timedelta(30 * ago))
            await books.apply([(entry, _NO_RECORD) for entry in sorted(entries, key=lambda e: e.position)])
            while (await books.sweep()).accounts:
                pass
            await pool.execute("DELETE FROM outbox")
        gained = (await sizes(pool)).total() - empty
        await copy_accounts(pool, copies, tables)
    return gained / sum(map(len, months.values()))


async def copy_accounts(pool: asyncpg.Pool, copies: int, tables: Sequence[str] = _TABLES) -> None:
    """Every account is there this many times afterwards, each with another number in the place of TOKEN."""
    await _unpack_those_to_rename(pool)
    await asyncio.gather(*(_multiply(pool, table, copies) for table in tables))


async def _unpack_those_to_rename(pool: asyncpg.Pool) -> None:
    """SQL cannot rename what is packed. Only a key is compared, and few hold a name."""
    outputs = await pool.fetch("SELECT account_id, sequence, packed FROM outputs WHERE packed IS NOT NULL")
    unpacked = ((account_id, sequence, *unpack(packed)) for account_id, sequence, packed in outputs)
    async with pool.acquire() as db, db.transaction():
        await db.execute("SET LOCAL session_replication_role = replica")
        await db.executemany(
            "UPDATE outputs SET (body, key, rule, packed) = ($3, $4, $5, NULL)"
            " WHERE (account_id, sequence) = ($1, $2)",
            [row for row in unpacked if TOKEN in row[3]],
        )


async def _multiply(pool: asyncpg.Pool, table: str, copies: int) -> None:
    async with pool.acquire() as db:
        columns = await db.fetch(
            "SELECT column_name, data_type FROM information_schema.columns"
            " WHERE table_name = $1 AND is_identity = 'NO'",
            table,
        )
        renamed = {
            "text": f"replace({{}}, '{TOKEN}', {_NEW})",
            "bytea": f"decode(replace(encode({{}}, 'escape'), '{TOKEN}', {_NEW}), 'escape')",
        }
        names = ", ".join(name for name, _ in columns)
        values = ", ".join(
            renamed.get(kind if name != "packed" else "", "{}").format(name) for name, kind in columns
        )
        # Building the indexes afterwards is several times quicker.
        keys = await db.fetch(
            "SELECT conname, pg_get_constraintdef(oid) FROM pg_constraint"
            " WHERE conrelid = $1::text::regclass AND contype = 'p'",
            table,
        )
        for name, _ in keys:
            await db.execute(f"ALTER TABLE {table} DROP CONSTRAINT {name}")
        indexes = await db.fetch("SELECT indexname, indexdef FROM pg_indexes WHERE tablename = $1", table)
        for name, _ in indexes:
            await db.execute(f"DROP INDEX {name}")
        # In order of date, so that an account's rows lie apart as they do when they come over months.
        # The series mentions the row only to keep that join order.
        order = "ORDER BY date" if table in ("events", "journal", "outputs") else ""
        await db.execute(
            f"INSERT INTO {table} ({names}) SELECT {values}"
            f" FROM (SELECT * FROM {table} WHERE account_id LIKE '%{TOKEN}' {order} OFFSET 0) t,"
            " LATERAL generate_series(1, $1 + 0 * length(t.account_id)) copy",
            copies - 1,
        )
        for name, definition in keys:
            await db.execute(f"ALTER TABLE {table} ADD CONSTRAINT {name} {definition}")
        for _, definition in indexes:
            await db.execute(definition)
        await db.execute(f"VACUUM ANALYZE {table}")
