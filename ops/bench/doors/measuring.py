"""Uses a door on one set of books, and says what that cost."""

import asyncio
import inspect
import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

from duebook.books.store import database
from duebook.books.transactions import Books
from duebook.cli.sandbox.processes import LOOPBACK, Child, free_port, is_listening
from duebook.exchange.intake.nacha.desk import bank_desk
from duebook.worker import clock
from ops.bench.doors.books import SampleBooks, apply_events, finish_rebuilds
from ops.bench.doors.door import PRACTICE, Command, Cost, Delivery, Request
from ops.bench.stage import cpu_seconds
from ops.local_kafka import ROOT

_ROWS_READ = (
    "SELECT ((SELECT sum(seq_tup_read) FROM pg_stat_user_tables)"
    " + (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes))::bigint"
)
_OTHER_SESSIONS = (
    "SELECT FROM pg_stat_activity"
    " WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()"
)


class Failed(Exception):
    """A door did not answer as its entry says, so its cost would mean nothing."""


class Launcher:
    """A process that has imported one command, or one group of them."""

    def __init__(self, words: list[str]) -> None:
        self.words = words
        program = [sys.executable, "-m", "ops.bench.doors.launcher", *words]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen(program, env=_environment({}), cwd=ROOT, text=True, **pipes)

    async def measure(self, command: Command, books: SampleBooks) -> Cost:
        if command.needs_input_applied:
            await apply_input(books)
        arguments = [*command.name.split(), *map(str, await _answer(command.arguments(books)))]
        log, variables = books.folder / "command", _environment(books.variables | command.variables)
        rows, postgres = await _rows_read(books), _postgres_seconds(books)
        print(json.dumps([arguments, variables, str(log)]), file=self._process.stdin, flush=True)
        status, start_seconds, seconds, peak_kibibytes = json.loads(self._process.stdout.readline())
        postgres, rows = _postgres_seconds(books) - postgres, await _rows_read(books) - rows
        said = "".join(log.with_suffix(suffix).read_text()[-600:] for suffix in (".out", ".err"))
        if status != command.exit_status or "Traceback" in log.with_suffix(".err").read_text():
            raise Failed(f"`duebook {' '.join(arguments)}` ended with status {status}: {said}")
        return Cost(1000 * seconds, 1000 * postgres, peak_kibibytes * 1024 / 1e6, rows, 1000 * start_seconds)

    def close(self) -> None:
        self._process.communicate()


class Server:
    """A worker, for its routes and pages."""

    def __init__(self, books: SampleBooks, child: Child, port: int) -> None:
        self.books, self.child, self.port = books, child, port

    async def measure(self, request: Request) -> Cost:
        calls = [await _answer(request.call(self.books, self.port)) for _ in range(request.times)]
        process = Path(f"/proc/{self.child.process.pid}")
        for number, call in enumerate(calls):
            if number <= 1:
                (process / "clear_refs").write_text("5")  # Forgets the peak of memory so far.
                own, postgres = _exact_seconds(process), _postgres_exact_seconds(self.books)
            with closing(HTTPConnection(LOOPBACK, self.port)) as connection:
                headers = {"Authorization": "Bearer clerk", **call.headers}
                connection.request(request.name.split()[0], call.path, call.body, headers)
                response = connection.getresponse()
                said = response.read()
            if response.status != request.status:
                raise Failed(f"{call.path} gave status {response.status}: {said[-600:]!r}")
        each_ms = 1000 / max(1, len(calls) - 1)
        own, postgres = _exact_seconds(process) - own, _postgres_exact_seconds(self.books) - postgres
        peak_kibibytes = int((process / "status").read_text().partition("VmHWM:")[2].split()[0])
        return Cost(own * each_ms, max(0, postgres) * each_ms, peak_kibibytes * 1024 / 1e6)


async def deliver(delivery: Delivery, books: SampleBooks) -> Cost:
    """In this process, so its memory is not measured."""
    events, rows = delivery.events(books), await _rows_read(books)
    async with database.connect(books.settings) as pool:
        applying = Books(pool, books.settings)
        await applying.sweep()  # Connects, and reads the rulebook.
        own, postgres = time.process_time(), _postgres_exact_seconds(books)
        for event in events:
            await apply_events(applying, [event])
            await finish_rebuilds(applying)
        own, postgres = time.process_time() - own, _postgres_exact_seconds(books) - postgres
    return Cost(1000 * own, 1000 * max(0, postgres), 0, await _rows_read(books) - rows)


@contextmanager
def serving(books: SampleBooks, variables: Mapping[str, str] = PRACTICE) -> Iterator[Server]:
    port, program = free_port(), [sys.executable, "-m", "duebook", "worker"]
    env = _environment({**books.variables, **variables, "http_port": str(port)})
    child = Child("the worker", program, books.folder / "worker.log", env=env, stop_signal=signal.SIGTERM)
    try:
        child.wait_until(lambda: is_listening(port))
        yield Server(books, child, port)
    finally:
        child.stop()


async def apply_input(books: SampleBooks) -> None:
    """Runs a worker until the books and its group have all that is in Kafka."""
    async with asyncio.timeout(300), database.connect(books.settings) as pool:
        with serving(books, {}):
            await clock.wait_for_input(books.settings)
            # The worker would do this within a minute, and it may publish more.
            async with bank_desk(pool, books.settings) as desk:
                await desk.rematch()
            await clock.wait_for_input(books.settings)
            await clock.settle(Books(pool, books.settings))


async def _answer(given: Any) -> Any:
    return await given if inspect.isawaitable(given) else given


def _environment(variables: Mapping[str, str]) -> dict[str, str]:
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("DUEBOOK_", "OTEL_"))}
    return kept | {f"DUEBOOK_{name.upper()}": value for name, value in variables.items()}


async def _rows_read(books: SampleBooks) -> int:
    """A session hands in its counts as it ends."""
    while await books.fetch(_OTHER_SESSIONS):
        await asyncio.sleep(0.01)
    return int((await books.fetch(_ROWS_READ))[0][0])


def _postgres_seconds(books: SampleBooks) -> float:
    """With the sessions that have ended, but only to a hundredth of a second."""
    return cpu_seconds(books.postgres.child.process.pid)


def _postgres_exact_seconds(books: SampleBooks) -> float:
    """Of the sessions that are open."""
    pid = books.postgres.child.process.pid
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return sum(_exact_seconds(Path("/proc", child)) for child in children)


def _exact_seconds(process: Path) -> float:
    try:
        return sum(int(each.read_text().split()[0]) for each in process.glob("task/*/schedstat")) / 1e9
    except (FileNotFoundError, ProcessLookupError):
        return 0
