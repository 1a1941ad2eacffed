"""Brings a restored backup up to date from Kafka, so that no order is lost, altered or sent again.

The outputs and the input that it lacks are stored, with no rule running. Only then do the missed days open.
They order nothing: what they find owed goes out on the next new day. Unlike a worker's own recovery, this
needs no worker, and can be told which days had opened.
"""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime

from duebook.base.errors import DuebookError
from duebook.books import wall_clock
from duebook.books.adoption import adopt, assume_go_live
from duebook.books.future_stamps import screen
from duebook.books.store import orders, tariff_and_clock
from duebook.books.store.coverage import gaps, standing
from duebook.books.store.database import Pool
from duebook.books.transactions import Books
from duebook.contract import topics
from duebook.core.tariff.calendar import DAY, NEVER
from duebook.kafka.offsets import Offsets, offsets
from duebook.kafka.registry.inputs import Unframer
from duebook.settings import Settings
from duebook.worker import clock, recovery
from duebook.worker import survey as surveys
from duebook.worker.agent import read_records
from duebook.worker.read_back import read_back, unread


@dataclass
class Restored:
    orders: int = 0
    events: int = 0
    opened_date: date = NEVER
    # What someone must look into.
    problems: list[str] = field(default_factory=list)


async def catch_up(
    books: Books, pool: Pool, settings: Settings, through_date: date, *, gaps_accepted_by: str | None
) -> Restored:
    """Safe to run again from any point. Until it has stored everything, nothing else changes the books.

    `pool` is for reports.
    """
    restored, unframer = Restored(), Unframer(settings)
    async with offsets(settings, "read_committed") as group:
        if not await group.wait_until_empty(settings.session_seconds + 5):
            raise DuebookError(f"a worker of group {settings.group} is running, and may still order: stop it")
        if not gaps_accepted_by:
            await _refuse_gaps(group, pool)
        # The tariff file may have changed since the backup, for days that are about to open.
        await adopt(pool, settings)
        await assume_go_live(pool, settings)
        await tariff_and_clock.begin_restore(pool)
        copy = (await standing.read(pool)).copy
        survey = await surveys.take(pool, group)
        if gaps_accepted_by:
            ids = [gap.id for gap in await gaps.unaccepted(pool) if gap.id]
            await gaps.accept(pool, ids, gaps_accepted_by, "duebook restore --accept-gaps")
        sent = await read_back(books, group, survey, unread(survey, group))
        restored.orders, restored.problems = sent.orders, sent.problems
        await standing.note_compared(pool, copy)
        ends = recovery.input_ends(survey, settings)
        async for records, stretches in surveys.read_unheld(group, survey, ends):
            arrivals, refused = await read_records(records, await unframer.prepare(records))
            timely, future = await screen(books.pool, arrivals, settings)
            outcome = await books.apply(timely, refused + future, stretches, is_restore=True)
            restored.events += len(outcome.applied)
    await recovery.catch_up_to(books, ends)
    was_started = await tariff_and_clock.opened_date(pool) != NEVER
    last_date, orders_date = through_date, NEVER
    if settings.clock == "auto" and (was_started or last_date != NEVER):
        last_date = max(last_date, (await wall_clock.read(pool)).agreed_date(NEVER) - DAY)
        # The backup is from before the clock started, and days before its start order nothing.
        orders_date = NEVER if was_started else last_date
    async with pool.acquire() as db, db.transaction():
        restored.opened_date = await tariff_and_clock.end_restore(db, last_date, orders_date)
        await books.hand_over_again(db)
    await clock.settle(books)
    return restored


async def _refuse_gaps(group: Offsets, pool: Pool) -> None:
    survey = await surveys.look(pool, group)
    if found := [*await gaps.unaccepted(pool), *survey.gaps]:
        names = (gap.topic if gap.partition is None else f"{gap.topic}[{gap.partition}]" for gap in found)
        raise DuebookError(
            f"Kafka has removed records from {', '.join(dict.fromkeys(names))} that the backup lacks, so "
            "orders or input are gone: see `duebook gaps list`. Restore a later backup, or give --accept-gaps"
        )
    if not survey.held:
        await _refuse_gaps_by_time(group, pool)


async def _refuse_gaps_by_time(group: Offsets, pool: Pool) -> None:
    """For a backup from before the books kept positions."""
    backup_at = await orders.last_recorded_at(pool) or datetime.fromtimestamp(0, UTC)
    trimmed = await group.trimmed((topics.TRANSFERS, *topics.INPUTS))
    if doubtful := [p for p, oldest_at in trimmed.items() if oldest_at is None or oldest_at > backup_at]:
        names = ", ".join(f"{p.topic}[{p.partition}]" for p in doubtful)
        raise DuebookError(
            f"Kafka has removed records from {names}, and holds none there as old as the backup "
            f"({backup_at:%Y-%m-%d %H:%M} UTC), so orders or input since then may be gone. Restore a later "
            "backup. If the topics' retention reaches back to this one, give --accept-gaps"
        )
