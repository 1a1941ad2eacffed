"""The Faust agent: a fetch is tried until all of it commits, and is acknowledged only then, in order.

A large fetch is dealt by account into lanes, and each lane's share is one batch: one transaction. Lanes
never want the same account, so one runs the rules while another waits for PostgreSQL. A small fetch is one
batch, and runs alone. Each batch moves its lane's positions, and a fetch that does not follow on from them is
dropped, to be read again from where the books stand.

No exception may leave the agent, since Faust would start it again after the failed fetch. It is handed
to the worker instead, which exits without committing.
"""

import asyncio
import time
import zlib
from collections.abc import Awaitable, Callable, Collection, Sequence
from functools import partial
from typing import Any, TypeVar

from aiokafka import TopicPartition
from tenacity import AsyncRetrying, RetryCallState, retry_if_exception_type, wait_exponential

from duebook.base.logs import log
from duebook.books import refusals
from duebook.books.future_stamps import screen
from duebook.books.pacing import in_time_slices
from duebook.books.store import database
from duebook.books.store.coverage.positions import EVERY_LANE, LANES, BehindPositions, OffsetRange
from duebook.books.store.coverage.standing import NotReady
from duebook.books.store.dead_letters import KafkaRecord, Letter
from duebook.books.transactions import Arrival, BatchOutcome, Books
from duebook.contract import topics
from duebook.contract.parsing import Refused, parse
from duebook.kafka.registry.client import RegistryUnavailable
from duebook.kafka.registry.inputs import Unframe, Unframer
from duebook.settings import Settings
from duebook.worker import recovery
from duebook.worker.driver import App, Fetch, PassThrough
from duebook.worker.monitoring.reporting import report, report_batch, report_failure
from duebook.worker.monitoring.tracing import Spans
from duebook.worker.monitoring.watchdog import Pulse
from duebook.worker.relay import Relay
from duebook.worker.survey import Places

T = TypeVar("T")


class Agent:
    def __init__(
        self, app: App, books: Books, relay: Relay, settings: Settings, pulse: Pulse, spans: Spans
    ) -> None:
        self._app, self._books, self._relay, self._settings, self._pulse = app, books, relay, settings, pulse
        self._spans, self._unframer = spans, Unframer(settings)
        self._intake = asyncio.Lock()
        # Fetches are dealt in order, and each lane takes its shares in the order dealt.
        self._dealing = asyncio.Lock()
        self._lanes = [asyncio.Lock() for _ in range(LANES)]
        self._retries: dict[object, str] = {}
        # Ends once the latest fetch, and so every earlier one, is acknowledged.
        self._latest = asyncio.create_task(asyncio.sleep(0))
        app.driver.find_places = self._find_places
        inputs = app.topic(*map(settings.topic, topics.INPUTS), schema=PassThrough())
        app.agent(inputs, name="keep_books")(self._keep_books)

    async def finish(self) -> None:
        """Wait for the fetches in hand, and start no other."""
        await self._intake.acquire()
        await self._latest

    async def _keep_books(self, stream: Any) -> None:
        async for fetch in stream.noack():
            async with self._intake:
                self._app.driver.taken(fetch)
                earlier, self._latest = self._latest, asyncio.create_task(self._guarded(fetch, self._latest))
                # At most two fetches are in hand.
                await earlier

    async def _guarded(self, fetch: Fetch, earlier: asyncio.Task[None]) -> None:
        try:
            with self._spans.consuming(fetch.records):
                await self._take(fetch, earlier)
        except Exception as error:
            self._app.fail(error)
            await asyncio.Future()

    async def _take(self, fetch: Fetch, earlier: asyncio.Task[None]) -> None:
        # Faust may hold on to the message for a while.
        records, fetch.records = fetch.records, []
        async with self._dealing:
            arrivals, refused = await read_records(records, await self._until_unframable(records))
        if fetch.is_large:
            follows_on = await self._apply_in_lanes(arrivals, refused, fetch.stretches)
            await earlier
        else:
            await earlier
            follows_on = await self._apply(EVERY_LANE, arrivals, refused, fetch.stretches)
        (self._app.driver.applied if follows_on else self._app.driver.dropped)(fetch)

    async def _until_unframable(self, records: Sequence[KafkaRecord]) -> Unframe | None:
        prepare = partial(self._unframer.prepare, records)
        unframe = await until_done(
            prepare, RegistryUnavailable, partial(self._note_retry, "registry", task="registry")
        )
        self._note_retry("registry", None)
        return unframe

    async def _apply_in_lanes(
        self, arrivals: list[Arrival], refused: list[Letter], stretches: list[OffsetRange]
    ) -> bool:
        """Every worker must deal a record into the same lane, or a lane's position would mean nothing."""
        shares: list[tuple[list[Arrival], list[Letter]]] = [([], []) for _ in self._lanes]
        for arrival in arrivals:
            shares[zlib.crc32(arrival[0].account_id.encode()) % LANES][0].append(arrival)
        for letter in refused:
            shares[letter.record.offset % LANES][1].append(letter)
        batches = (self._apply((lane,), *share, stretches) for lane, share in enumerate(shares))
        return all(await asyncio.gather(*batches))

    async def _apply(
        self,
        lanes: tuple[int, ...],
        arrivals: list[Arrival],
        refused: list[Letter],
        stretches: list[OffsetRange],
    ) -> bool:
        if not stretches:
            return True
        async with self._lanes[lanes[0]]:
            began = time.monotonic()
            try:
                outcome = await self._until_committed(lanes, arrivals, refused, stretches)
            except BehindPositions:
                return False
            finally:
                self._note_retry(lanes, None)
        if arrivals or refused:
            self._relay.nudge()
            report(outcome)
            report_batch(outcome, seconds := time.monotonic() - began)
            self._spans.committed(arrivals, outcome, seconds)
        return True

    async def _until_committed(
        self,
        lanes: tuple[int, ...],
        arrivals: list[Arrival],
        refused: list[Letter],
        stretches: list[OffsetRange],
    ) -> BatchOutcome:
        async def apply() -> BatchOutcome:
            timely, future = await screen(self._books.pool, arrivals, self._settings)
            return await self._books.apply(timely, refused + future, stretches, lanes)

        return await until_done(apply, (*database.TRANSIENT, NotReady), partial(self._note_retry, lanes))

    async def _find_places(self, partitions: Collection[TopicPartition]) -> Places | None:
        try:
            places = await recovery.places_to_resume(self._books, partitions)
        except recovery.PASSING as error:
            self._note_retry("places", error)
            await asyncio.sleep(0.5)
            return None
        self._note_retry("places", None)
        return places

    def _note_retry(self, what: object, error: Exception | None, task: str = "batch") -> None:
        if error:
            self._retries[what] = type(error).__name__
            report_failure(task, error)
        else:
            self._retries.pop(what, None)
        self._pulse.retrying = next(iter(self._retries.values()), None)


async def until_done(
    work: Callable[[], Awaitable[T]],
    passing: type[Exception] | tuple[type[Exception], ...],
    note: Callable[[Exception], None],
) -> T:
    """Notes each passing error, and tries again.

    tenacity is not given `work`. Its objects refer to each other, so they would keep a whole batch in memory
    until the next garbage collection.
    """

    def before_sleep(state: RetryCallState) -> None:
        error = state.outcome.exception() if state.outcome else None
        assert isinstance(error, Exception)
        note(error)

    async for attempt in AsyncRetrying(
        retry=retry_if_exception_type(passing), wait=wait_exponential(0.02, max=2), before_sleep=before_sleep
    ):
        with attempt:
            result = await work()
    return result


async def read_records(
    records: Sequence[KafkaRecord], unframe: Unframe | None
) -> tuple[list[Arrival], list[Letter]]:
    arrivals: list[Arrival] = []
    refused = []

    def read(record: KafkaRecord) -> None:
        try:
            if unframe:
                record = unframe(record)
            arrivals.append((parse(record.value, record.headers), record))
        except Refused as refusal:
            refused.append(refusals.letter_for(record, refusal))
        except Exception as error:
            # A fault of ours, met on one record. It is kept for a retry, like any refused record.
            log.error("record could not be read", topic=record.topic, offset=record.offset, exc_info=error)
            reason = Refused(f"value: could not be read ({type(error).__name__})")
            refused.append(refusals.letter_for(record, reason))

    await in_time_slices(read, records)
    return arrivals, refused
