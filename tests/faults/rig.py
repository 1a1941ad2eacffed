"""Plays rounds against real workers, restarting those that a fault ends, as a supervisor would."""

import asyncio
import signal
import time
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from confluent_kafka import KafkaException

from duebook.books.store import accounts, database, tariff_and_clock
from duebook.cli.sandbox.processes import free_port
from duebook.kafka import clients
from duebook.worker import clock
from tests.deployment import PATIENCE_SECONDS, Worker
from tests.faults.recovery import Stopwatch

# Short, so that a dead worker is soon noticed. Small batches make many boundaries to fail at.
SETTINGS = {"session_seconds": 3, "rebalance_seconds": 4, "lock_seconds": 4, "batch_records": 25}
_OUTAGES = (*database.TRANSIENT, *clients.TRANSIENT, clients.Unreachable, KafkaException)


class Rig:
    def __init__(self, site, broker, rng, pool, *, is_timed=False):
        self.site, self.broker, self.rng, self.pool = site, broker, rng, pool
        self.workers, self.round, self.played = [], None, []
        # For each round, the seconds from its last `mark` until the workers had caught up.
        self.recoveries = []
        # How many outputs were on their topics when a failover took them from the database.
        self.forgotten = 0
        self._doomed, self._stored, self._due = set(), set(), 0
        self._marked = asyncio.Event()
        self._stopwatch = Stopwatch(site, self._is_applied, _OUTAGES) if is_timed else None

    def start(self, program=("-m", "duebook", "worker"), environment=None, **options):
        """A worker with an `environment` of its own is a new process, so that the loader sees it."""
        site = self.site
        env = site.env | site._variables({"http_port": free_port(), **options}) | (environment or {})
        log = site.folder / f"worker-{len(site.workers)}.log"
        worker = Worker(env, log, program, is_forked=not environment)
        site.workers.append(worker)
        self.workers.append(worker)
        return worker

    def mark(self):
        """The fault has struck or, if it leaves the workers nothing to work with, has been mended."""
        self._marked.set()
        if self._stopwatch:
            self._stopwatch.start()

    def failures(self, task=""):
        """How often the workers have said that they will try again."""
        ending = f"{task} failed; will try again"
        return sum(entry["event"].endswith(ending) for worker in self.workers for entry in worker.logs())

    def start_crashing(self, point, number, count):
        """Returns the worker, and the file that appears when it reaches its point."""
        mark = self.site.folder / f"reached-{len(self.site.workers)}"
        script = Path(__file__).with_name("crashing_worker.py")
        worker = self.start(program=(script, point, str(int(number)), str(count), mark))
        self._doomed.add(worker)
        return worker, mark

    async def retire(self, worker, number=signal.SIGTERM):
        self.workers.remove(worker)
        await asyncio.to_thread(worker.stop, number)

    async def staff(self, count):
        """Have exactly this many workers."""
        await asyncio.gather(*map(self.retire, self.workers[count:]))
        while len(self.workers) < count:
            self.start()

    async def until(self, condition, what, seconds=PATIENCE_SECONDS):
        """Waits through outages. A worker that ends without having been told to is a failure."""
        deadline = time.monotonic() + seconds
        while True:
            with suppress(*_OUTAGES):
                found = condition()
                if await found if asyncio.iscoroutine(found) else found:
                    return
            for worker in [w for w in self.workers if w.process.poll() is not None]:
                if worker not in self._doomed:
                    worker.require_running()
                self.workers.remove(worker)
                self.mark()
                self.start()
            assert time.monotonic() < deadline, f"still waiting for {what}"
            await asyncio.sleep(0.2 if self._stopwatch else 0.03)

    async def group(self):
        """Its state, if the broker gave one, and how many members it has."""
        async with clients.admin(self.site.settings) as admin:
            return await self._group(admin)

    async def _group(self, admin):
        (response,) = await admin.describe_consumer_groups([self.site.settings.group])
        error, _, state, _, _, members, *_ = response.groups[0]
        return None if error else state, len(members)

    async def until_members(self, count):
        async def formed():
            return await self._group(admin) in (("Stable", count), ("Empty", count))

        async with clients.admin(self.site.settings) as admin:
            await self.until(formed, f"a group of {count}")

    async def until_under_way(self):
        """Until a random part of this round is stored."""
        target = len(self._stored) + self.rng.randrange(1, len(self.round.ids() - self._stored) * 2 // 5)

        async def reached():
            return await self.pool.fetchval("SELECT count(*) FROM events") >= target

        await self.until(reached, "the round to get under way")

    async def run(self, each, fault):
        self.round = each
        self._due = len(self._stored | each.ids())
        await fault(self)
        if self._stopwatch:
            await self.until(self._stopwatch.has_stopped, "the workers to catch up")
            self.recoveries.append(self._stopwatch.take())
        self.played.append(each)
        self._stored |= each.ids()

    def add(self, *events):
        """To the present round, before it is sent."""
        self.round.events += events
        self._due += len(events)

    async def send_afterwards(self, *events):
        self.round.afterwards += events
        self._due += len(events)
        await asyncio.to_thread(self.site.send, *events)

    async def play(self, send=None):
        self.mark()
        await (send or self.send)()
        await self.finish()

    @asynccontextmanager
    async def playing(self, *, finishes=True):
        """The round goes on around the body, which begins once it is under way.

        Its last third waits for the body's `mark`, so that no fault comes too late to matter.
        """
        self._marked.clear()
        sending = asyncio.create_task(self.send(holds_back=True))
        await self.until_under_way()
        yield
        assert self._marked.is_set()
        await self.until(sending.done, "the round to be sent")
        sending.result()
        if finishes:
            await self.finish()

    async def send(self, spread=lambda key: {"key": key}, *, holds_back=False, **options):
        """In slices, so that a fault meets records at every stage."""
        producer, failures = self.site.producer(**{"enable.idempotence": True, **options}), []
        records = self.round.records()
        for number, (topic, key, value) in enumerate(records):
            if holds_back and number == len(records) * 2 // 3:
                await self._marked.wait()
            note = {"on_delivery": lambda error, _: error and failures.append(error)}
            producer.produce(self.site.settings.topic(topic), value, **spread(key), **note)
            if number % max(20, len(records) // 15) == 0:
                await self._flush(producer)
        await self._flush(producer)
        assert failures == []

    @staticmethod
    async def _flush(producer):
        while await asyncio.to_thread(producer.flush, 1):
            pass

    async def finish(self):
        """The rig only moves the clock. The workers do the sweeping and the publishing."""
        await self.drain()

        async def moved():
            await tariff_and_clock.open_through(self.pool, self.round.last_date)
            return True

        await self.until(moved, "the clock to move")
        await self.until(self._at_rest, "the day to open")

    async def drain(self):
        waiting = None

        def applied():
            nonlocal waiting
            waiting = waiting or asyncio.create_task(clock.wait_for_input(self.site.settings))
            if not waiting.done():
                return False
            done, waiting = waiting, None
            return done.result() is None

        await self.until(applied, "lag to reach zero")
        await self.until(self._at_rest, "rebuilds and the outbox")

    async def holds_everything(self):
        return await self.pool.fetchval("SELECT count(*) FROM events") >= self._due

    async def _is_applied(self):
        return await self.holds_everything() and await self._at_rest()

    async def _at_rest(self):
        day = await tariff_and_clock.opened_date(self.pool)
        async with self.pool.acquire() as db:
            return not (await accounts.any_due(db, day) or await db.fetchval("SELECT count(*) FROM outbox"))
