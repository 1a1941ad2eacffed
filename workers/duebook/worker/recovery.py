"""Keeps the books and Kafka in step, whatever the database has lost.

After a failover or a restore, in this order:

1. No rule runs, since the database is another copy than the one last compared (store/coverage/standing.py).
2. Outputs that are on Kafka and not in the books are read back. If there are any, the books are catching up:
   input is stored, and still no rule runs.
3. Each worker goes back to the books' positions.
4. Once all input that was in Kafka is stored, the days that had opened open again, and what went from
   one account to another is handed over again.
5. Every account is rebuilt around the orders and notices that went out.
"""

import asyncio
import time
from collections.abc import Callable, Collection, Mapping

from aiokafka import TopicPartition

from duebook.base.errors import DuebookError
from duebook.base.logs import log
from duebook.books import wall_clock
from duebook.books.store import database, tariff_and_clock
from duebook.books.store.coverage import gaps, positions, standing
from duebook.books.store.coverage.positions import BehindPositions
from duebook.books.store.coverage.standing import NotReady
from duebook.books.store.database import Connection
from duebook.books.transactions import Books
from duebook.contract import topics
from duebook.core.tariff.calendar import NEVER
from duebook.kafka import clients
from duebook.kafka.offsets import Offsets, offsets
from duebook.settings import Settings
from duebook.worker import survey as surveys
from duebook.worker.monitoring import metrics
from duebook.worker.monitoring.reporting import report_failure
from duebook.worker.read_back import read_back, unread
from duebook.worker.survey import CoverageSurvey, Places

# Worth another try.
PASSING = (*database.TRANSIENT, *clients.TRANSIENT, clients.Unreachable, BehindPositions, NotReady)
_POLL_SECONDS = 0.5


class InputGone(DuebookError):
    """The books lack input that may be anybody's payments, and nobody has yet seen to that."""


async def compare(books: Books, group: Offsets) -> CoverageSurvey:
    """Record any gap, read back any lost output, and so let the rules run on this copy of the database."""
    before = await standing.read(books.pool)
    survey = await surveys.take(books.pool, group)
    await _read_back(books, group, survey, unread(survey, group))
    if not before.is_compared:
        if before.compared_copy:
            today = books.wall_date(await wall_clock.read(books.pool), NEVER)
            await tariff_and_clock.forgo_missed_days(books.pool, today)
        await standing.note_compared(books.pool, before.copy)
    return survey


async def compare_if_needed(books: Books) -> None:
    if not (await standing.read(books.pool)).is_compared:
        async with offsets(books.settings) as group:
            await compare(books, group)


async def places_to_resume(books: Books, partitions: Collection[TopicPartition]) -> Places:
    """Where the books have come to, or where the group has if that is earlier, since a repeat is harmless."""
    async with offsets(books.settings, partition_fetch_bytes=64 << 10) as group:
        survey = await surveys.take(books.pool, group)
    places, ahead = {}, {}
    for partition in survey.kafka.keys() & set(partitions):
        at, held = survey.kafka[partition], survey.held[partition]
        places[partition] = held.resets, held.next if at.committed is None else min(held.next, at.next)
        if (at.committed or 0) > held.next:
            ahead[f"{partition.topic}[{partition.partition}]"] = held.next
    if ahead:
        metrics.REWINDS.inc()
        log.warning("the group is ahead of the database; going back", offsets=ahead)
    return places


def input_ends(survey: CoverageSurvey, settings: Settings) -> Places:
    names = set(map(settings.topic, topics.INPUTS))
    if missing := names - survey.topics.keys():
        raise InputGone(f"Kafka has no topic {', '.join(sorted(missing))}: run `duebook setup`")
    return {p: (survey.held[p].resets, at.end) for p, at in survey.kafka.items() if p.topic in names}


async def holds(db: Connection, ends: Places) -> bool:
    """Whether the books hold all input before these ends. Raises if they never will, or not whole."""
    if found := await gaps.unaccepted(db):
        raise InputGone(
            f"no day opens, since {found[0]}: have it sent again, and then run `duebook gaps accept`"
        )
    held = await positions.read(db, {partition.topic for partition in ends})
    if any(p not in held or held[p].resets != resets for p, (resets, _) in ends.items()):
        raise BehindPositions(
            "an input topic was replaced or cut while it was waited for: run the command again"
        )
    return all(held[p].next >= end for p, (_, end) in ends.items())


async def catch_up_to(books: Books, ends: Places) -> bool:
    """Returns whether the books hold that input. If so, and they were catching up, that is over."""
    async with books.pool.acquire() as db:
        before = await standing.read(db)
        before.require_compared()
        if not await holds(db, ends):
            return False
        if before.is_catching_up:
            async with db.transaction():
                await tariff_and_clock.lock(db, alone=True)
                if await standing.read(db) == before:
                    wall_date = books.wall_date(await wall_clock.read(db), NEVER)
                    opened_date = await standing.end_catching_up(db, wall_date)
                    await books.hand_over_again(db)
                    log.warning("caught up with Kafka", opened_date=opened_date)
    return True


class Keeper:
    """A worker's task. `reading` gives the resets of the partitions that it reads, and `go_back` rewinds."""

    def __init__(
        self,
        books: Books,
        reading: Callable[[], Mapping[TopicPartition, int | None]],
        go_back: Callable[[], None],
    ) -> None:
        self._books, self._reading, self._go_back = books, reading, go_back
        self._copy: str | None = None
        self._ends: Places | None = None
        self._last: CoverageSurvey | None = None
        self._survey_at = 0.0

    async def run(self) -> None:
        while True:
            try:
                async with offsets(self._books.settings, partition_fetch_bytes=256 << 10) as group:
                    while True:
                        await self._look(group)
                        await asyncio.sleep(_POLL_SECONDS)
            except PASSING as error:
                report_failure("positions", error)
            await asyncio.sleep(2 * _POLL_SECONDS)

    async def _look(self, group: Offsets) -> None:
        books = self._books
        now = await standing.read(books.pool)
        if not now.is_compared:
            await compare(books, group)
        if now.copy != self._copy:
            if self._copy:
                self._go_back()
            self._copy, self._ends = now.copy, None
        if time.monotonic() >= self._survey_at:
            await self._survey(group)
            self._survey_at = time.monotonic() + max(1, books.settings.monitor_seconds)
        if not now.is_catching_up:
            self._ends = None
            return
        try:
            self._ends = self._ends or input_ends(await compare(books, group), books.settings)
            await catch_up_to(books, self._ends)
        except InputGone:
            self._ends = None  # It has its own alert.
        except BehindPositions:
            self._ends = None

    async def _survey(self, group: Offsets) -> None:
        """Without marks. A log is cut only when its leader changes, and the driver then asks for them."""
        last, survey = self._last, await surveys.take(self._books.pool, group, at_marks=False)
        for partition, resets in self._reading().items():
            held, at = survey.held.get(partition), survey.kafka.get(partition)
            if held and at and (held.resets != resets or (at.committed or 0) > held.next):
                self._go_back()
        # What a relay is publishing just now is past its position too, but only for a moment.
        stuck = {
            p
            for p in unread(survey, group)
            if last and p in last.kafka and survey.held[p].next < last.kafka[p].end
        }
        await _read_back(self._books, group, survey, stuck)
        self._last = survey


async def _read_back(
    books: Books, group: Offsets, survey: CoverageSurvey, partitions: set[TopicPartition]
) -> None:
    result = await read_back(books, group, survey, partitions)
    metrics.READ_BACK.inc(result.orders + result.notices)
    metrics.ORDER_CONFLICTS.inc(len(result.problems))
    for problem in result.problems:
        log.error(problem)
