"""The only changes ever made to the append-only tables: numbers that an earlier release stored are masked."""

from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager

import asyncpg
from msgspec import msgpack, structs

from duebook.base.errors import DuebookError
from duebook.books.store import tariff_and_clock
from duebook.books.store.database import Connection, Pool
from duebook.books.store.dead_letters import Letter
from duebook.books.store.outputs import COLUMNS, OutputRow
from duebook.core.engine.packed_outputs import pack, unpack

_OURS = "(SELECT relnamespace FROM pg_class WHERE oid = 'events'::regclass)"


async def event_bodies(db: Connection) -> AsyncIterator[tuple[str, str]]:
    """Every event with its account, those too that a moved payment carries. Needs a transaction."""
    query = (
        "SELECT account_id, body FROM events UNION ALL SELECT account_id,"
        " json_array_elements_text(body::json -> 'bodies') FROM facts WHERE body LIKE '%\"bodies\":%'"
    )
    async for account_id, body in db.cursor(query, prefetch=5000):
        yield account_id, body


async def long_account_ids(db: Connection) -> list[str]:
    query = "SELECT account_id FROM accounts WHERE length(account_id) > 12 AND account_id ~ '[0-9]{4}'"
    return [account_id for (account_id,) in await db.fetch(query)]


async def accounts_naming(db: Connection, account_id: str) -> set[str]:
    """Those that a payment was moved to or from, however many times it was moved on."""
    query = "SELECT DISTINCT account_id FROM facts WHERE strpos(body, $1) > 0"
    return {name for (name,) in await db.fetch(query, account_id)}


async def letter_ids(db: Connection) -> list[str]:
    return [letter_id for (letter_id,) in await db.fetch("SELECT id FROM dead_letters")]


@asynccontextmanager
async def unguarded(pool: Pool) -> AsyncIterator[Connection]:
    """A transaction that the workers wait for, and in which alone the append-only tables can be changed."""
    async with pool.acquire() as db, db.transaction():
        await tariff_and_clock.lock(db, alone=True)
        guarded = await db.fetch(
            "SELECT tgrelid::regclass::text, quote_ident(tgname) FROM pg_trigger"
            " WHERE tgfoid = 'refuse_change'::regproc ORDER BY 1, 2"
        )
        try:
            for table, trigger in guarded:
                await db.execute(f"ALTER TABLE {table} DISABLE TRIGGER {trigger}")
        except asyncpg.InsufficientPrivilegeError:
            raise DuebookError(
                "only the role that owns the tables may change stored events: "
                "set DUEBOOK_DATABASE_URL as for `duebook setup`"
            ) from None
        yield db
        for table, trigger in guarded:
            await db.execute(f"ALTER TABLE {table} ENABLE TRIGGER {trigger}")


async def replace_text(db: Connection, changes: Mapping[str, Mapping[str, str]]) -> None:
    """For each account, pieces of text and what takes their place: in every column of its rows, in order.

    The tables are found in the catalog, so that none is forgotten. One that has no `account_id` is
    searched whole. The accounts' checkpoints go, and their snapshots are due to be rebuilt.
    """
    await db.execute("DELETE FROM checkpoints WHERE account_id = ANY($1::text[])", list(changes))
    await db.execute(
        "UPDATE accounts SET rebuild_at = least(rebuild_at, now()) WHERE account_id = ANY($1::text[])",
        list(changes),
    )
    tables = await db.fetch(
        "SELECT attrelid::regclass::text, array_agg(quote_ident(attname)),"
        "  array_agg(format_type(atttypid, NULL))"
        f" FROM pg_attribute JOIN pg_class c ON c.oid = attrelid WHERE relnamespace = {_OURS}"
        "  AND relkind = 'r' AND relname <> 'rulebook' AND attnum > 0 AND NOT attisdropped"
        "  AND attgenerated = '' AND atttypid IN ('text'::regtype, 'text[]'::regtype) GROUP BY 1"
    )
    for account_id, pieces in changes.items():
        await _repack_outputs(db, account_id, pieces)
    rows = [(account_id, *piece) for account_id, pieces in changes.items() for piece in pieces.items()]
    for table, columns, kinds in tables:
        setting = ", ".join(
            f"{c} = replace({c}::text, $2, $3)::{k}" for c, k in zip(columns, kinds, strict=True)
        )
        holds_it = " OR ".join(f"strpos({column}::text, $2) > 0" for column in columns)
        whose = "account_id = $1" if "account_id" in columns else "$1::text IS NOT NULL"
        await db.executemany(f"UPDATE {table} SET {setting} WHERE {whose} AND ({holds_it})", rows)


async def replace_letters(db: Connection, letters: Sequence[Letter]) -> None:
    await db.executemany(
        "UPDATE dead_letters SET key = $2, value = $3, headers = $4, masked = $5, account_id = $6,"
        " reason = $7 WHERE id = $1",
        [
            (x.id, r.key, r.value, msgpack.encode(r.headers), x.masked, x.account_id, x.reason)
            for x in letters
            for r in (x.record,)
        ],
    )


async def _repack_outputs(db: Connection, account_id: str, pieces: Mapping[str, str]) -> None:
    query = f"SELECT {COLUMNS} FROM outputs WHERE account_id = $1 AND packed IS NOT NULL"
    for row in (OutputRow(*record) for record in await db.fetch(query, account_id)):
        assert row.packed
        body, key = stored = unpack(row.packed)[:2]
        for whole, masked in pieces.items():
            body, key = body.replace(whole, masked), key.replace(whole, masked)
        if [body, key] != stored:
            packed = pack(structs.replace(row.sent(), key=key), body.encode())
            query = "UPDATE outputs SET packed = $3 WHERE (account_id, sequence) = ($1, $2)"
            await db.execute(query, account_id, row.sequence, packed)
