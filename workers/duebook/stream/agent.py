"""The Faust agent: each fetch is one transaction, tried until it commits and only then acknowledged.

No exception may leave the agent, since Faust would start it again after the failed fetch. It is handed
to the worker instead, which exits without committing.
"""

import asyncio
import time
from collections.abc import Sequence
from typing import Any

from aiokafka import ConsumerRecord

from duebook.contract import topics
from duebook.contract.parsing import Refused, parse
from duebook.logs import log
from duebook.settings import Settings
from duebook.store import database, dead_letters
from duebook.store.books import Arrival, Books, Outcome
from duebook.store.dead_letters import Letter
from duebook.store.future_stamps import screen
from duebook.stream.driver import App, Fetch, PassThrough
from duebook.stream.pulse import Pulse
from duebook.stream.relay import Relay
from duebook.stream.reporting import report, report_batch, report_failure


class Agent:
    def __init__(self, app: App, books: Books, relay: Relay, settings: Settings, pulse: Pulse) -> None:
        self._app, self._books, self._relay, self._settings, self._pulse = app, books, relay, settings, pulse
        self._turn = asyncio.Lock()
        inputs = app.topic(*map(settings.topic, topics.INPUTS), schema=PassThrough())
        app.agent(inputs, name="keep_books")(self._keep_books)

    async def finish(self) -> None:
        """Wait for the batch in hand, and start no other."""
        await self._turn.acquire()

    async def _keep_books(self, stream: Any) -> None:
        async for fetch in stream.noack():
            try:
                async with self._turn:
                    await self._take(fetch)
            except Exception as error:
                self._app.fail(error)
                await asyncio.Future()

    async def _take(self, fetch: Fetch) -> None:
        self._app.driver.taken()
        if fetch.records:
            self._pulse.batch_since = began = time.monotonic()
            outcome = await self._until_committed(fetch.records)
            self._pulse.batch_since = None
            self._relay.nudge()
            report(outcome)
            report_batch(outcome, time.monotonic() - began)
        self._app.driver.applied(fetch)
        # Faust may hold on to the message for a while.
        fetch.records = []

    async def _until_committed(self, records: Sequence[ConsumerRecord]) -> Outcome:
        arrivals, refused = read_records(records)
        pause = 0.02
        while True:
            try:
                timely, future = await screen(self._books.pool, arrivals, self._settings)
                outcome = await self._books.apply(timely, refused + future)
            except database.TRANSIENT as error:
                self._pulse.retrying = type(error).__name__
                report_failure("batch", error)
                await asyncio.sleep(pause)
                pause = min(2, pause * 2)
            else:
                self._pulse.retrying = None
                return outcome


def read_records(records: Sequence[ConsumerRecord]) -> tuple[list[Arrival], list[Letter]]:
    arrivals: list[Arrival] = []
    refused = []
    for record in records:
        try:
            arrivals.append((parse(record.value, record.headers), record))
        except Refused as refusal:
            refused.append(dead_letters.letter_for(record, refusal))
        except Exception as error:
            # A fault of ours, met on one record. It is kept for a retry, and the breaker bounds how many.
            log.error("record could not be read", topic=record.topic, offset=record.offset, exc_info=error)
            reason = Refused(f"value: could not be read ({type(error).__name__})")
            refused.append(dead_letters.letter_for(record, reason))
    return arrivals, refused
