"""Stores a process's tariff, rates and go-live date for all workers, unless that would change the past."""

from datetime import date

from duebook.account.rulebook import Rulebook
from duebook.errors import DuebookError
from duebook.logs import log
from duebook.settings import Settings
from duebook.store import accounts, rulebook
from duebook.store.database import Connection, Pool
from duebook.tariff.calendar import NEVER
from duebook.tariff.dated import Tariff, shipped_tariff


async def adopt(pool: Pool, settings: Settings, *, rewrite_history: bool = False) -> Rulebook:
    """A process given no file keeps the user's stored one, so a forgotten variable undoes nothing."""
    tariff, rates = settings.tariff(), settings.rates()
    async with pool.acquire() as db, db.transaction():
        await db.execute(
            "INSERT INTO rulebook (tariff, rates, own_tariff) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING",
            tariff.text,
            rates.text,
            tariff.text != shipped_tariff().text,
        )
    async with pool.acquire() as db, db.transaction():
        stored = await rulebook.read(db)
        if not settings.tariff_file and await db.fetchval("SELECT own_tariff FROM rulebook"):
            tariff = stored.tariff
        rates = rates if settings.rates_file else stored.rates
        go_live_date = settings.go_live_date or stored.go_live_date
        # The lock stops every other worker, and a worker usually starts with nothing new.
        if (tariff.text, rates.text, go_live_date) == (
            stored.tariff.text,
            stored.rates.text,
            stored.go_live_date,
        ):
            return stored
        await rulebook.lock(db, alone=True)
        stored = await rulebook.read(db)
        if go_live_date not in (stored.go_live_date, NEVER):
            await _set_go_live(db, stored, go_live_date)
        await db.execute(
            "UPDATE rulebook SET edition = gen_random_uuid(), tariff = $1, rates = $2, own_tariff = $3",
            tariff.text,
            rates.text,
            tariff.text != shipped_tariff().text,
        )
        if rates.text != stored.rates.text:
            await accounts.mark_behind(db, "account_id IN (SELECT account_id FROM waiting)")
        await _reach_accounts(db, stored, tariff, rewrite_history)
        return await rulebook.read(db)


async def _reach_accounts(db: Connection, stored: Rulebook, tariff: Tariff, rewrite_history: bool) -> None:
    if not (difference := tariff.first_difference(stored.tariff)):
        return
    day, state, name = difference
    latest_date = await db.fetchval("SELECT max(date) FROM events")
    in_force = latest_date is not None and day <= max(latest_date, stored.opened_date)
    if in_force and not rewrite_history:
        raise DuebookError(
            f"the tariff file changes {state}.{name} for days already in the books. Keep the old "
            f"entry and add the new one with `from` after {max(latest_date, stored.opened_date)}, "
            "or run `duebook rebuild --all --rewrite-history` to restate every account under it"
        )
    await accounts.mark_behind(db, "true" if in_force else "next_date IS NOT NULL OR balance_cents <> 0")
    log.info("tariff adopted", first_change=difference)


async def _set_go_live(db: Connection, stored: Rulebook, day: date) -> None:
    if await db.fetchval("SELECT EXISTS (SELECT FROM events)"):
        was = "none" if stored.go_live_date == NEVER else stored.go_live_date
        raise DuebookError(
            f"DUEBOOK_GO_LIVE_DATE is {day}, but the stored events were applied with {was}: "
            "unset it, or load the history into an empty database"
        )
    await db.execute("UPDATE rulebook SET go_live_date = $1, orders_date = greatest($1, opened_date)", day)
