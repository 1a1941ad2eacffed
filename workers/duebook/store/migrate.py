"""Versioned migrations: the numbered files in migrations/, each applied once."""

from importlib import resources

from duebook.errors import DuebookError
from duebook.store.database import Connection, Lock, Pool


def migrations() -> dict[int, str]:
    files = resources.files(__package__).joinpath("migrations").iterdir()
    return dict(sorted((int(f.name[:4]), f.read_text("utf-8")) for f in files if f.name.endswith(".sql")))


async def migrate(pool: Pool) -> list[int]:
    """Returns the versions applied. Workers that start together take turns, and the later ones find none."""
    async with pool.acquire() as db, db.transaction():
        if (encoding := await db.fetchval("SHOW server_encoding")) != "UTF8":
            raise DuebookError(
                f"the database's encoding is {encoding}, which cannot hold every event: create it as UTF8"
            )
        await db.execute("SELECT pg_advisory_xact_lock($1)", Lock.MIGRATIONS)
        await db.execute(
            "CREATE TABLE IF NOT EXISTS schema_migrations"
            " (version integer PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())"
        )
        pending = await _pending(db)
        for version in pending:
            await db.execute(migrations()[version])
            await db.execute("INSERT INTO schema_migrations (version) VALUES ($1)", version)
        return pending


async def require_current(pool: Pool) -> None:
    async with pool.acquire() as db:
        if not await db.fetchval("SELECT to_regclass('schema_migrations')") or await _pending(db):
            raise DuebookError("the database is not set up for this release: run `duebook setup`")


async def _pending(db: Connection) -> list[int]:
    version = await db.fetchval("SELECT coalesce(max(version), 0) FROM schema_migrations")
    known = migrations()
    if version > max(known):
        raise DuebookError(
            f"the database has schema version {version}, and this release knows only up to {max(known)}: "
            "run the newer release"
        )
    return [number for number in known if number > version]
