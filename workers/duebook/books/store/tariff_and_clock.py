"""The one row that a Rulebook is read from: the tariff and rates in use, and the clock.

Every batch holds its lock shared, and whoever changes it holds the lock alone.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime
from uuid import UUID

from msgspec import json

from duebook.base.errors import DuebookError
from duebook.books.store import accounts, history
from duebook.books.store.coverage import refused_money
from duebook.books.store.database import Connection, Lock, Pool
from duebook.contract.accounts import ALL_ACCOUNTS
from duebook.contract.parsing import Entry
from duebook.contract.service_area import serve
from duebook.core.account.facts import encode_fact
from duebook.core.account.rulebook import Rulebook, late_arrivals, state_holds
from duebook.core.rules.collections import referral
from duebook.core.tariff import start_dates
from duebook.core.tariff.calendar import NEVER
from duebook.core.tariff.dated import Tariff, shipped_tariff
from duebook.core.tariff.rates import RateBook

_cached: dict[UUID, Rulebook] = {}


async def lock(db: Connection, *, alone: bool) -> None:
    if alone:
        # It waits out the batches in hand, which under a short lock_timeout it might never do.
        await db.execute("SET LOCAL lock_timeout = 0")
    await db.execute(f"SELECT pg_advisory_xact_lock{'' if alone else '_shared'}($1)", Lock.RULEBOOK)


async def read(db: Connection | Pool) -> Rulebook:
    """From here on, this process keeps the days of that tariff's time zone."""
    row = await db.fetchrow(
        "SELECT edition, opened_date, go_live_date, orders_date, restored_date, is_restoring FROM rulebook"
    )
    if row is None:
        raise DuebookError("the database has no tariff yet: run `duebook setup`")
    rulebook = _cached.get(row["edition"])
    if rulebook is None:
        tariff, rates, text = (await db.fetch("SELECT tariff, rates, start_dates::text FROM rulebook"))[0]
        dates = json.decode(text, type=dict[str, date])
        if start_dates.names() - dates.keys():
            raise DuebookError("the database is not set up for this release: run `duebook setup`")
        stored = Tariff(tariff, start_dates=dates)
        serve(stored.area)
        holds = (await history.read_inputs(db, [ALL_ACCOUNTS]))[ALL_ACCOUNTS].decode()
        periods = state_holds(holds.entries, holds.facts)
        rulebook = Rulebook(stored, rates=RateBook(rates), state_holds=periods)
        _cached.clear()
        _cached[row["edition"]] = rulebook
    serve(rulebook.tariff.area)
    return replace(
        rulebook,
        opened_date=row["opened_date"],
        go_live_date=row["go_live_date"],
        orders_date=row["orders_date"],
        restored_date=row["restored_date"],
        is_restoring=row["is_restoring"],
    )


async def create(db: Connection, tariff: Tariff, rates: RateBook) -> None:
    """Does nothing if the row exists."""
    await db.execute(
        "INSERT INTO rulebook (tariff, rates, own_tariff) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING",
        *_columns(tariff, rates),
    )


async def start_what_is_new(db: Connection) -> None:
    """Whatever this release brings to the books holds from their first day not yet opened."""
    lacking = "SELECT name FROM rulebook, unnest($1::text[]) name WHERE NOT start_dates ? name"
    names = sorted(start_dates.names())
    if not await db.fetch(lacking, names):
        return
    await lock(db, alone=True)
    first_date = await db.fetchval(
        "SELECT CASE WHEN opened_date > $1 THEN opened_date + 1 ELSE $1 END FROM rulebook", NEVER
    )
    await db.execute(
        "UPDATE rulebook SET edition = gen_random_uuid(), start_dates ="
        " (SELECT jsonb_object_agg(name, $2::date) FROM unnest($1::text[]) name) || start_dates",
        names,
        first_date,
    )
    if first_date != NEVER:
        await accounts.wake(db, accounts.Which.ACTIVE, first_date)


async def set_tariff(db: Connection, tariff: Tariff, rates: RateBook) -> None:
    await db.execute(
        "UPDATE rulebook SET edition = gen_random_uuid(), tariff = $1, rates = $2, own_tariff = $3",
        *_columns(tariff, rates),
    )


def _columns(tariff: Tariff, rates: RateBook) -> tuple[str, str, bool]:
    return tariff.text, rates.text, tariff.text != shipped_tariff().text


async def has_own_tariff(db: Connection) -> bool:
    return bool(await db.fetchval("SELECT own_tariff FROM rulebook"))


async def set_go_live_date(db: Connection, day: date) -> None:
    await db.execute("UPDATE rulebook SET go_live_date = $1, orders_date = greatest($1, opened_date)", day)


async def assume_go_live_date(db: Connection, day: date, wall_date: date) -> None:
    """Days that were opened by hand on the empty books order no money either."""
    await db.execute(
        "UPDATE rulebook SET go_live_date = $1, orders_date ="
        " CASE WHEN orders_date = $3 AND opened_date > $3 THEN $2 ELSE orders_date END",
        day,
        wall_date,
        NEVER,
    )


async def note_live_on(db: Connection, day: date) -> None:
    """An output of this day was published, so a go-live date that was only assumed cannot be later."""
    await db.execute("UPDATE rulebook SET go_live_date = $1 WHERE go_live_date > $1", day)


async def note_state_holds(db: Connection, entries: Sequence[Entry]) -> None:
    """These have just been stored. The accounts that they may change are to be rebuilt."""
    # After a failover, days that had opened may be yet to open again.
    opened_date = await db.fetchval(
        "UPDATE rulebook SET edition = gen_random_uuid() RETURNING greatest(opened_date, lost_date)"
    )
    arrivals = late_arrivals(entries, opened_date)
    await history.append(db, "facts", [(ALL_ACCOUNTS, date.max, encode_fact(f).decode()) for f in arrivals])
    changed = [
        row.account_id
        async for row in accounts.referable(db)
        if not (row.is_current and (account := row.account())) or referral.is_changed_by(account, entries)
    ]
    await accounts.mark_behind(db, changed)


async def move(db: Connection, day: date, wall_date: date = NEVER) -> None:
    """Move the clock. Needs the rulebook's lock held alone, and all earlier input applied.

    `wall_date` is today under the automatic clock. That clock starts on the real day on which its books first
    open a day, whichever day that is. No earlier day orders money.
    """
    await refused_money.update_holds(db)
    await db.execute(
        "UPDATE rulebook SET opened_date = greatest(opened_date, $1),"
        " orders_date = CASE WHEN opened_date = $3 THEN greatest(orders_date, $2) ELSE orders_date END"
        " WHERE NOT is_restoring",
        day,
        wall_date,
        NEVER,
    )


async def open_through(pool: Pool, day: date) -> None:
    """Move the clock with no look at Kafka. worker/clock.py is what sees to the input."""
    async with pool.acquire() as db, db.transaction():
        await lock(db, alone=True)
        await move(db, day)


async def begin_restore(pool: Pool) -> None:
    async with pool.acquire() as db, db.transaction():
        await lock(db, alone=True)
        await db.execute("UPDATE rulebook SET is_restoring = true")


async def end_restore(db: Connection, day: date, orders_date: date) -> date:
    """Open the days through this one, with their orders already decided. Returns the last day opened."""
    await lock(db, alone=True)
    await refused_money.update_holds(db)
    last_date: date = await db.fetchval(
        "UPDATE rulebook SET is_restoring = false, orders_date = greatest(orders_date, $2),"
        " opened_date = greatest(opened_date, $1), restored_date = greatest(opened_date, $1)"
        " RETURNING opened_date",
        day,
        orders_date,
    )
    return last_date


async def forgo_missed_days(pool: Pool, wall_date: date) -> None:
    """For books that may be a restored backup. As in a restore, the days before today order nothing new.

    What they find owed is ordered today, less what the customer has paid meanwhile.
    """
    await pool.execute(
        "UPDATE rulebook SET restored_date = $1::date - 1"
        " WHERE opened_date > $2 AND opened_date < $1::date - 1",
        wall_date,
        NEVER,
    )


async def opened_date(pool: Pool) -> date:
    day: date = await pool.fetchval("SELECT opened_date FROM rulebook")
    return day


async def note_workers_clock(pool: Pool, clock: str) -> None:
    await pool.execute(
        "UPDATE rulebook SET workers_clock = $1 WHERE workers_clock IS DISTINCT FROM $1", clock
    )


async def is_automatic(pool: Pool) -> bool:
    """Whether the worker that started last opens days by itself."""
    return bool(await pool.fetchval("SELECT workers_clock = 'auto' FROM rulebook"))


async def server_time(db: Connection | Pool) -> datetime:
    at: datetime = await db.fetchval("SELECT clock_timestamp()")
    return at
