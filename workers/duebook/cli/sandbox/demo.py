"""The sample year, through the real worker. What is shown is read back from the output topics."""

import asyncio
import json
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from duebook.base.errors import DuebookError
from duebook.books.store import database
from duebook.books.transactions import Books
from duebook.books.verify import verify
from duebook.cli.sandbox.processes import LOOPBACK, Child, free_port
from duebook.cli.sandbox.sample_year import CREDIT, LAST_DATE, REFUSED, deliveries
from duebook.cli.sandbox.services import forget_variables, running_services
from duebook.console.desk.acting import Desk
from duebook.console.desk.actions import IssueCredit
from duebook.console.desk.sign_in import PRACTICE_STAFF
from duebook.contract import topics
from duebook.contract.parsing import encode_json, parse
from duebook.kafka.offsets import offsets
from duebook.kafka.sender import Sender, publish_events
from duebook.settings import Settings
from duebook.worker import clock
from duebook.worker.relay import Relay


@dataclass
class Demo:
    events: int
    outputs: list[dict[str, Any]]
    views: dict[str, dict[str, Any]]
    console: str
    env_file: Path
    wait: Callable[[], None]
    broker_name: str


@contextmanager
def running_demo() -> Iterator[Demo]:
    forget_variables("DUEBOOK_")
    port = free_port()
    variables = {"DUEBOOK_CLOCK": "manual", "DUEBOOK_HTTP_PORT": str(port), "DUEBOOK_PARTITIONS": "2"}
    # The year passes in seconds, and the console's charts should show it.
    variables["DUEBOOK_MONITOR_SECONDS"] = "1"
    with running_services(None, **variables) as services:
        command = [sys.executable, "-m", "duebook", "worker"]
        worker = Child("the worker", command, services.folder / "worker.log", cwd=services.folder)
        services.children.append(worker)
        try:
            events, outputs, views = asyncio.run(_watched(services.settings, services.children))
            console = f"http://{LOOPBACK}:{port}/"
            yield Demo(
                events, outputs, views, console, services.env_file, services.wait, services.broker_name
            )
        finally:
            worker.stop(signal.SIGKILL)


Played = tuple[int, list[dict[str, Any]], dict[str, dict[str, Any]]]


async def _watched(settings: Settings, children: list[Child]) -> Played:
    playing = asyncio.create_task(_play(settings))
    while not (await asyncio.wait([playing], timeout=0.2))[0]:
        for child in children:
            child.require_running()
    return playing.result()


async def _play(settings: Settings) -> Played:
    async with database.connect(settings) as pool, offsets(settings) as group:
        books = Books(pool, settings)
        relay, sent = Relay(books, settings), 0
        for events, day in deliveries():
            entries = [parse(encode_json(event)) for event in events]
            await publish_events(settings, [(e.event.TYPE, e.account_id, e.body) for e in entries])
            await group.wait_until_applied()
            await clock.open_day(books, day)
            sent += len(events)
        await _leave_work_for_staff(settings)
        await group.wait_until_applied()
        await clock.open_day(books, LAST_DATE)
        await Desk(pool, settings).take(PRACTICE_STAFF["clerk"], IssueCredit.read(CREDIT), "sample-credit")
        await relay.drain()
        await relay.close()
        if differences := (await verify(pool)).differences:
            raise DuebookError(f"the demo's books do not verify: {differences[0]}")
        told = await group.read_whole((topics.NOTIFICATIONS, topics.DELINQUENCY, topics.TRANSFERS))
        statuses = await group.read_whole((topics.ACCOUNT_STATUS,))
    outputs = {output["id"]: output for output in (json.loads(record.value) for record in told)}
    views = {record.key.decode(): json.loads(record.value) for record in statuses}
    return sent, sorted(outputs.values(), key=lambda o: (o["account_id"], o["sequence"])), views


async def _leave_work_for_staff(settings: Settings) -> None:
    """A record that is refused, and a bank's return that matches no payment."""
    sender = Sender(settings)
    try:
        await sender.send([(topics.PAYMENTS, REFUSED["account_id"].encode(), encode_json(REFUSED), [])])
    finally:
        await sender.close()
    with resources.as_file(resources.files(__package__) / "sample_return.ach") as path:
        command = [sys.executable, "-m", "duebook", "import", "nacha", str(path)]
        done = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True)
    if done.returncode:
        raise DuebookError(f"the demo's bank file was not imported: {done.stderr.strip()}")
