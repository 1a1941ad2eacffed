"""Measured processes on topics of their own, and the ways to feed and time them."""

import asyncio
import json
import os
import signal
import sys
import time
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass
from http.client import HTTPConnection
from itertools import count, zip_longest
from pathlib import Path

import asyncpg
from confluent_kafka import ConsumerGroupState, Producer
from confluent_kafka.admin import AdminClient, NewTopic

from duebook.books.store import accounts, database, tariff_and_clock
from duebook.cli.sandbox.postgres import Postgres
from duebook.cli.sandbox.processes import LOOPBACK, Child, free_port
from duebook.contract import topics
from duebook.kafka import clients
from duebook.kafka.offsets import Offsets, offsets
from duebook.settings import Settings
from ops.bench.workload import Maker, Record, noon, records
from ops.local_kafka import ROOT, Kafka

WORKER = ("-m", "duebook", "worker")
_numbers = count()


@dataclass
class Servers:
    kafka: Kafka
    postgres: Postgres

    def variables(self, name: str) -> dict[str, str]:
        run = f"run{next(_numbers)}"
        return {
            "database_url": self.postgres.url(name),
            "kafka_bootstrap": self.kafka.address,
            "topic_prefix": run + ".",
            "group": run,
            "clock": "manual",
        }

    def settings(self, name: str) -> Settings:
        return Settings(**self.variables(name))

    async def sql(self, *statements: str) -> None:
        db = await asyncpg.connect(self.postgres.url())
        for statement in statements:
            await db.execute(statement)
        await db.close()

    async def copy(self, template: str) -> str:
        await self.sql(
            "DROP DATABASE IF EXISTS run WITH (FORCE)",
            f"CREATE DATABASE run TEMPLATE {template} STRATEGY FILE_COPY",
        )
        return "run"


class Stage:
    def __init__(
        self,
        servers: Servers,
        settings: Settings,
        children: dict[int, Child],
        pool: asyncpg.Pool,
        group: Offsets,
    ) -> None:
        """`children` are by their HTTP port."""
        self.servers, self.settings, self.pool, self.group = servers, settings, pool, group
        self._children, (self.port, self.child) = children, next(iter(children.items()))
        options = {"compression.type": "lz4", "linger.ms": 5, "queue.buffering.max.messages": 2_000_000}
        self._producer = Producer({"bootstrap.servers": settings.kafka_bootstrap, "log_level": 0, **options})
        self._topics = {name: settings.topic(name) for name in topics.INPUTS}

    def publish(self, some: Sequence[Record], headers: Sequence[Mapping[str, str]] = ()) -> None:
        for (topic, key, value), its_headers in zip_longest(some, headers):
            self._producer.produce(self._topics[topic], value, key, headers=its_headers)
        assert self._producer.flush(120) == 0

    async def pace(
        self, some: Sequence[Record], per_second: float, stop: asyncio.Event | None = None
    ) -> dict[str, float]:
        """Returns when each payment was due to be sent, so a publisher that falls behind hides nothing."""
        began, sent = time.time(), 0
        while sent < len(some) and not (stop and stop.is_set()):
            until = min(len(some), int((time.time() - began) * per_second))
            for topic, key, value in some[sent:until]:
                self._producer.produce(self._topics[topic], value, key)
            sent = until
            await asyncio.sleep(0.004)
        assert self._producer.flush(120) == 0
        await self.at_rest()
        due: dict[str, float] = {}
        for n, (topic, _, value) in enumerate(some[:sent]):
            if topic == topics.PAYMENTS:
                due.setdefault(json.loads(value)["payment_id"], began + n / per_second)
        return due

    async def latencies_ms(self, due: dict[str, float]) -> list[float]:
        """From each payment's sending to the broker's own time for its `payment.applied`."""
        told = await self.group.read_whole((topics.NOTIFICATIONS,))
        outputs = ((json.loads(record.value), record.timestamp) for record in told)
        landed = {o["payment_id"]: at for o, at in outputs if o["type"] == "payment.applied"}
        return sorted(landed[payment_id] - 1000 * at for payment_id, at in due.items())

    async def timed(
        self, backlog: Sequence[Record], *, is_worker: bool = True, headers: Sequence[Mapping[str, str]] = ()
    ) -> float:
        """Seconds from waking the process, with the whole backlog in Kafka, until its last output is."""
        self._signal(signal.SIGSTOP)
        self.publish(backlog, headers)
        began, self._woken = time.perf_counter(), self._cpu_seconds()
        self._signal(signal.SIGCONT)
        await (self.at_rest() if is_worker else self.said("done"))
        return time.perf_counter() - began

    async def microseconds_per_event(self, backlog: Sequence[Record]) -> dict[str, float]:
        """`wall` is as `timed` has it. The others are processor time in the same span."""
        seconds = {"wall": await self.timed(backlog)}
        seconds |= {name: used - self._woken[name] for name, used in self._cpu_seconds().items()}
        return {name: used * 1e6 / len(backlog) for name, used in seconds.items()}

    async def at_rest(self) -> None:
        applied = asyncio.create_task(self.group.wait_until_applied())
        while not (await asyncio.wait([applied], timeout=1))[0]:
            self.child.require_running()
        applied.result()
        await self.swept()
        while await self.pool.fetchval("SELECT EXISTS (SELECT FROM outbox)"):
            await self._pause()

    async def swept(self) -> None:
        day = await tariff_and_clock.opened_date(self.pool)
        async with self.pool.acquire() as db:
            while await accounts.any_due(db, day):
                await self._pause()

    async def said(self, word: str) -> None:
        while word not in self.child.log.read_text().split("\n"):
            await self._pause()

    def counts(self, name: str) -> list[int]:
        """Each worker's `duebook_<name>_total`."""
        found = []
        for port in self._children:
            with closing(HTTPConnection(LOOPBACK, port)) as connection:
                connection.request("GET", "/metrics")
                page = connection.getresponse().read().decode()
            found.append(int(float(page.partition(f"\nduebook_{name}_total ")[2].split()[0])))
        return found

    def count(self, name: str) -> int:
        return sum(self.counts(name))

    def peak_megabytes(self) -> float:
        status = Path(f"/proc/{self.child.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6

    def _cpu_seconds(self) -> dict[str, float]:
        return {
            "worker": sum(cpu_seconds(child.process.pid) for child in self._children.values()),
            "postgres": cpu_seconds(self.servers.postgres.child.process.pid),
            "kafka": cpu_seconds(self.servers.kafka.child.process.pid),
        }

    def _signal(self, number: int) -> None:
        for child in self._children.values():
            child.process.send_signal(number)

    async def _pause(self) -> None:
        self.child.require_running()
        await asyncio.sleep(0.02)


def cpu_seconds(pid: int) -> float:
    """Of a process and its children, living or ended."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except FileNotFoundError:
        return 0
    return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK") + sum(
        cpu_seconds(int(c)) for c in children
    )


def _have_joined(admin: AdminClient, name: str, workers: int) -> bool:
    group = admin.describe_consumer_groups([name])[name].result()
    return group.state == ConsumerGroupState.STABLE and len(group.members) == workers


async def _forget_earlier_topics(settings: Settings) -> None:
    """Each stage has its own prefix and group, and books refuse any but the first that they were given."""
    async with database.connect(settings) as pool:
        await pool.execute("UPDATE rulebook SET topic_prefix = NULL, consumer_group = NULL")


@asynccontextmanager
async def staged(
    servers: Servers,
    name: str,
    program: Sequence[str] = WORKER,
    more_variables: Mapping[str, str] | None = None,
    workers: int = 1,
) -> AsyncIterator[Stage]:
    """Yields once the processes have joined their group and dealt with one record."""
    variables = servers.variables(name)
    settings = Settings(**variables)
    await _forget_earlier_topics(settings)
    admin = AdminClient({"bootstrap.servers": settings.kafka_bootstrap, "log_level": 0})
    # The broker stamps each notification as it lands, so latency needs no consumer competing for the cores.
    stamped = {"message.timestamp.type": "LogAppendTime"}
    told = NewTopic(settings.topic(topics.NOTIFICATIONS), settings.partitions, 1, config=stamped)
    admin.create_topics([told])[told.topic].result()
    created = {told.topic, *await clients.create_topics(settings)}
    env = {k: v for k, v in os.environ.items() if not k.startswith(("DUEBOOK_", "OTEL_"))}
    env |= more_variables or {}
    env |= {f"DUEBOOK_{k.upper()}": value for k, value in variables.items()}
    children: dict[int, Child] = {}
    try:
        while len(children) < workers:
            port = free_port()
            log, env["DUEBOOK_HTTP_PORT"] = servers.kafka.folder / f"{settings.group}-{port}.log", str(port)
            children[port] = Child("the measured process", [sys.executable, *program], log, env=env, cwd=ROOT)
        async with database.connect(settings) as pool, offsets(settings) as group:
            stage = Stage(servers, settings, children, pool, group)
            while workers > 1 and not _have_joined(admin, settings.group, workers):
                await asyncio.sleep(0.2)
            profile = {"state": "OR", "customer_class": "residential"}
            stage.publish(
                records([Maker(settings.group).event("account.opened", settings.group, noon(0), **profile)])
            )
            await (stage.at_rest() if program[-1] == "worker" else stage.said("ready"))
            yield stage
    finally:
        for child in children.values():
            child.stop()
        for deleted in admin.delete_topics(list(created)).values():
            deleted.result()
