"""Versioned migrations: the numbered files in migrations/, each applied once."""

from functools import cache
from importlib import resources

import asyncpg

from duebook.base.errors import DuebookError
from duebook.books.store import outbox, tariff_and_clock, waiting
from duebook.books.store.database import Connection, Lock, Pool
from duebook.books.store.staff import flags_and_refunds


@cache
def migrations() -> dict[int, str]:
    files = resources.files(__package__).joinpath("migrations").iterdir()
    return dict(sorted((int(f.name[:4]), f.read_text("utf-8")) for f in files if f.name.endswith(".sql")))


async def migrate(pool: Pool, *, beside_others: bool = False) -> list[int]:
    """Returns the versions applied. Workers that start together take turns, and the later ones find none.

    With none to apply, it needs no right but to read. `beside_others`: even if another schema has books.
    """
    async with pool.acquire() as db, db.transaction():
        if (encoding := await db.fetchval("SHOW server_encoding")) != "UTF8":
            raise DuebookError(
                f"the database's encoding is {encoding}, which cannot hold every event: create it as UTF8"
            )
        if not await pending(db):
            return []
    try:
        async with pool.acquire() as db, db.transaction():
            await db.execute("SET LOCAL lock_timeout = 0")
            await db.execute("SELECT pg_advisory_xact_lock($1)", Lock.MIGRATIONS)
            await db.execute(
                "CREATE TABLE IF NOT EXISTS schema_migrations"
                " (version integer PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())"
            )
            versions = await pending(db)
            if 1 in versions and not beside_others:
                await refuse_books_out_of_sight(db)
            if versions:
                # Running workers finish the batch and the messages in hand, and then find the new schema.
                for lock in (Lock.RULEBOOK, Lock.RELAY):
                    await db.execute("SELECT pg_advisory_xact_lock($1)", lock)
            for version in versions:
                await db.execute(migrations()[version])
                await db.execute("INSERT INTO schema_migrations (version) VALUES ($1)", version)
            if 4 in versions:
                await outbox.deal_into_shares(db)
                await waiting.describe_all(db)
                await flags_and_refunds.note_earlier_refunds(db)
            return versions
    except (asyncpg.InsufficientPrivilegeError, asyncpg.InvalidSchemaNameError) as error:
        async with pool.acquire() as db:
            await refuse_books_out_of_sight(db)
        raise DuebookError(
            f"the database is not set up for this release, and this role cannot do it ({error.args[0]}): "
            "run `duebook setup` as the role that owns the tables, or may create them"
        ) from None


async def require_current(pool: Pool) -> None:
    """It also takes up the books' time zone, before anything can ask what day it is."""
    async with pool.acquire() as db:
        if await pending(db):
            await refuse_books_out_of_sight(db)
            raise DuebookError("the database is not set up for this release: run `duebook setup`")
        await tariff_and_clock.read(db)


async def refuse_books_out_of_sight(db: Connection) -> None:
    """A worker that made empty books beside them would go on from the group's offsets, with no account."""
    schema = await db.fetchval(
        "SELECT relnamespace::regnamespace::text FROM pg_class"
        " WHERE relname = 'rulebook' AND relkind = 'r' AND to_regclass('rulebook') IS NULL"
    )
    if schema:
        raise DuebookError(
            f"the books are in schema {schema}, which this role does not see: put it on the search_path, and "
            "grant USAGE on it. For a second set of books in this database, run `duebook setup`"
        )


async def pending(db: Connection) -> list[int]:
    version = 0
    if await db.fetchval("SELECT to_regclass('schema_migrations')"):
        version = await db.fetchval("SELECT coalesce(max(version), 0) FROM schema_migrations")
    refuse_newer(version)
    return [number for number in migrations() if number > version]


def refuse_newer(version: int) -> None:
    if version > (known := max(migrations())):
        raise DuebookError(
            f"the database has schema version {version}, and this release knows only up to {known}: "
            "run the newer release"
        )
