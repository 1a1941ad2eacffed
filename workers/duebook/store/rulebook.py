"""The stored rulebook: the tariff in use, the clock and state-wide holds.

Every batch holds its lock shared, and whoever changes it holds the lock alone.
"""

from dataclasses import replace
from datetime import date
from uuid import UUID

from duebook.account.rulebook import Rulebook, state_holds
from duebook.contract.accounts import ALL_ACCOUNTS
from duebook.contract.parsing import reread
from duebook.errors import DuebookError
from duebook.logs import log
from duebook.settings import Settings
from duebook.store import accounts
from duebook.store.database import Connection, Lock, Pool
from duebook.tariff.calendar import NEVER
from duebook.tariff.dated import Tariff
from duebook.tariff.rates import RateBook

_cached: dict[UUID, Rulebook] = {}


async def lock(db: Connection, *, alone: bool) -> None:
    await db.execute(f"SELECT pg_advisory_xact_lock{'' if alone else '_shared'}($1)", Lock.RULEBOOK)


async def read(db: Connection) -> Rulebook:
    row = await db.fetchrow("SELECT edition, opened_date, go_live_date, orders_date FROM rulebook")
    if row is None:
        raise DuebookError("the database has no tariff yet: run `duebook setup`")
    rulebook = _cached.get(row["edition"])
    if rulebook is None:
        tariff, rates = (await db.fetch("SELECT tariff, rates FROM rulebook"))[0]
        holds = await db.fetch("SELECT body FROM events WHERE account_id = $1", ALL_ACCOUNTS)
        periods = state_holds(reread(hold["body"].encode()) for hold in holds)
        rulebook = Rulebook(Tariff(tariff), rates=RateBook(rates), state_holds=periods)
        _cached.clear()
        _cached[row["edition"]] = rulebook
    return replace(
        rulebook,
        opened_date=row["opened_date"],
        go_live_date=row["go_live_date"],
        orders_date=row["orders_date"],
    )


async def note_state_holds(db: Connection) -> None:
    await db.execute("UPDATE rulebook SET edition = gen_random_uuid()")
    await accounts.mark_behind(db, "referable")


async def adopt(pool: Pool, settings: Settings, *, rewrite_history: bool = False) -> None:
    """Store this process's tariff, rates and go-live date for all workers, unless it changes the past."""
    tariff, rates = settings.tariff(), settings.rates()
    async with pool.acquire() as db, db.transaction():
        # The lock would stop every other worker, and a worker usually starts with nothing new.
        same = "SELECT FROM rulebook WHERE (tariff, rates) = ($1, $2) AND coalesce(go_live_date = $3, true)"
        if await db.fetch(same, tariff.text, rates.text, settings.go_live_date):
            return
        await lock(db, alone=True)
        await db.execute(
            "INSERT INTO rulebook (tariff, rates) VALUES ($1, $2) ON CONFLICT DO NOTHING",
            tariff.text,
            rates.text,
        )
        stored = await read(db)
        if settings.go_live_date and settings.go_live_date != stored.go_live_date:
            await _set_go_live(db, stored, settings.go_live_date)
        if (tariff.text, rates.text) == (stored.tariff.text, stored.rates.text):
            return
        await db.execute(
            "UPDATE rulebook SET edition = gen_random_uuid(), tariff = $1, rates = $2",
            tariff.text,
            rates.text,
        )
        if rates.text != stored.rates.text:
            await accounts.mark_behind(db, "account_id IN (SELECT account_id FROM waiting)")
        if difference := tariff.first_difference(stored.tariff):
            day, state, name = difference
            latest_date = await db.fetchval("SELECT max(date) FROM events")
            in_force = latest_date is not None and day <= max(latest_date, stored.opened_date)
            if in_force and not rewrite_history:
                raise DuebookError(
                    f"the tariff file changes {state}.{name} for days already in the books. Keep the old "
                    f"entry and add the new one with `from` after {max(latest_date, stored.opened_date)}, "
                    "or run `duebook rebuild --all --rewrite-history` to restate every account under it"
                )
            await accounts.mark_behind(
                db, "true" if in_force else "next_date IS NOT NULL OR balance_cents <> 0"
            )
        log.info("tariff adopted", first_change=difference)


async def start_clock(pool: Pool, today: date) -> None:
    """An automatic clock starts at today. Earlier days count as opened, and order no money."""
    async with pool.acquire() as db, db.transaction():
        await lock(db, alone=True)
        await db.execute(
            "UPDATE rulebook SET opened_date = $1, orders_date = greatest(orders_date, $1)"
            " WHERE opened_date = $2",
            today,
            NEVER,
        )


async def open_through(pool: Pool, day: date) -> None:
    """Move the clock. The caller has seen to it that all earlier input is applied."""
    async with pool.acquire() as db, db.transaction():
        await lock(db, alone=True)
        await db.execute("UPDATE rulebook SET opened_date = greatest(opened_date, $1)", day)


async def opened_date(pool: Pool) -> date:
    day: date = await pool.fetchval("SELECT opened_date FROM rulebook")
    return day


async def _set_go_live(db: Connection, stored: Rulebook, day: date) -> None:
    if await db.fetchval("SELECT EXISTS (SELECT FROM events)"):
        was = "none" if stored.go_live_date == NEVER else stored.go_live_date
        raise DuebookError(
            f"DUEBOOK_GO_LIVE_DATE is {day}, but the stored events were applied with {was}: "
            "unset it, or load the history into an empty database"
        )
    await db.execute("UPDATE rulebook SET go_live_date = $1, orders_date = greatest($1, opened_date)", day)
