"""Stores a process's tariff, rates and go-live date for all workers, unless that would change the past."""

from datetime import date, timedelta

from duebook.base.errors import DuebookError
from duebook.base.logs import log
from duebook.books import wall_clock
from duebook.books.store import accounts, history, tariff_and_clock
from duebook.books.store.accounts import Which
from duebook.books.store.database import Connection, Pool
from duebook.core.account.rulebook import Rulebook
from duebook.core.tariff.calendar import NEVER
from duebook.core.tariff.dated import Tariff
from duebook.settings import Settings

# Publishers may have begun a long weekend before the first worker, and their customers are still to be told.
_FIRST_BACKLOG = timedelta(days=3)


async def adopt(pool: Pool, settings: Settings, *, rewrite_history: bool = False) -> Rulebook:
    """A process given no file keeps the user's stored one, so a forgotten variable undoes nothing."""
    tariff, rates = settings.tariff(), settings.rates()
    async with pool.acquire() as db, db.transaction():
        await tariff_and_clock.create(db, tariff, rates)
        await tariff_and_clock.start_what_is_new(db)
    async with pool.acquire() as db, db.transaction():
        stored = await tariff_and_clock.read(db)
        if not settings.tariff_file and await tariff_and_clock.has_own_tariff(db):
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
        await tariff_and_clock.lock(db, alone=True)
        stored = await tariff_and_clock.read(db)
        if go_live_date not in (stored.go_live_date, NEVER):
            await _set_go_live(db, stored, go_live_date)
        if (objection := tariff.why_not_in_place_of(stored.tariff)) and await history.has_events(db):
            raise DuebookError(objection)
        await tariff_and_clock.set_tariff(db, tariff, rates)
        if rates.text != stored.rates.text:
            await accounts.mark_behind(db, Which.WITH_WAITING_EVENTS)
        await _reach_accounts(db, stored, tariff, rewrite_history)
        return await tariff_and_clock.read(db)


async def assume_go_live(pool: Pool, settings: Settings) -> None:
    """For whoever is about to store the first events. With no date given, the books go live now.

    So a history that is loaded sends none of its old notices. The manual clock cannot tell which are old,
    so it asks for the date. A rehearsal or a test, with a broker on loopback, is spared that.
    """
    if settings.clock != "auto" and settings.is_kafka_on_loopback:
        return
    async with pool.acquire() as db, db.transaction():
        if (await tariff_and_clock.read(db)).go_live_date != NEVER or await history.has_events(db):
            return
        if settings.clock != "auto":
            raise DuebookError(
                "new books on the manual clock need DUEBOOK_GO_LIVE_DATE, or a history that is loaded would "
                "send its old notices and order its old debits: set it to the first day to publish"
            )
        await tariff_and_clock.lock(db, alone=True)
        if (await tariff_and_clock.read(db)).go_live_date == NEVER and not await history.has_events(db):
            today = (await wall_clock.read(db)).agreed_date(NEVER)
            await tariff_and_clock.assume_go_live_date(db, day := today - _FIRST_BACKLOG, today)
            log.warning("DUEBOOK_GO_LIVE_DATE is not set, so nothing dated earlier is published", date=day)


async def _reach_accounts(db: Connection, stored: Rulebook, tariff: Tariff, rewrite_history: bool) -> None:
    if not (difference := tariff.as_in(stored.tariff).first_difference(stored.tariff)):
        return
    day, state, name = difference
    latest_date = await history.latest_date(db)
    booked_date = max(latest_date, stored.opened_date) if latest_date else None
    in_force = booked_date is not None and day <= booked_date
    if in_force and not rewrite_history:
        raise DuebookError(
            f"the tariff file changes {state}.{name} for days already in the books. Keep the old "
            f"entry and add the new one with `from` after {booked_date}, "
            "or run `duebook rebuild --all --rewrite-history` to restate every account under it"
        )
    await accounts.mark_behind(db, Which.ALL if in_force else Which.ACTIVE)
    log.info("tariff adopted", first_change=difference)


async def _set_go_live(db: Connection, stored: Rulebook, day: date) -> None:
    if await history.has_events(db):
        was = "none" if stored.go_live_date == NEVER else stored.go_live_date
        raise DuebookError(
            f"DUEBOOK_GO_LIVE_DATE is {day}, but the stored events were applied with {was}: "
            "unset it, or load the history into an empty database"
        )
    await tariff_and_clock.set_go_live_date(db, day)
