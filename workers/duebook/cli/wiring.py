"""The main job, and the one place where its parts are wired together."""

import asyncio
import gc
import logging
import os
import signal
import time
from collections.abc import Coroutine, Mapping
from contextlib import suppress
from typing import Any, NoReturn

import uvloop

from duebook.base.errors import DuebookError
from duebook.base.logs import configure_logs, log
from duebook.books.adoption import adopt, assume_go_live
from duebook.books.store import database, tariff_and_clock
from duebook.books.store.coverage import agreed_settings, standing
from duebook.books.store.database import Pool
from duebook.books.store.migrate import migrate
from duebook.books.transactions import Books
from duebook.console.desk.acting import keep_sending
from duebook.console.web import pages, server
from duebook.contract.event import EVENT_TYPES
from duebook.contract.service_area import ZONE
from duebook.core.tariff.calendar import Calendar
from duebook.exchange.intake.nacha.desk import keep_matching
from duebook.kafka import clients
from duebook.kafka.registry.client import RegistryUnavailable
from duebook.settings import Settings, load_settings, today
from duebook.worker import clock, recovery
from duebook.worker.agent import Agent
from duebook.worker.driver import App
from duebook.worker.monitoring import watchdog
from duebook.worker.monitoring.tracing import Spans
from duebook.worker.monitoring.watchdog import Pulse
from duebook.worker.pruning import keep_pruning
from duebook.worker.relay import Relay

_STOP_SECONDS = 15


def worker() -> None:
    """The main job: apply events, open days and publish outputs until stopped."""
    settings = load_settings()
    try:
        run_worker(settings)
    except DuebookError as error:
        raise DuebookError(settings.redact(str(error))) from None


def run_worker(settings: Settings) -> NoReturn:
    """Raises DuebookError if it cannot start. Once started, it ends the process itself."""
    # Until it has started, a library's complaints would only bury the one line that names the cause.
    configure_logs(settings.log_level, settings.redact, libraries=logging.CRITICAL)
    uvloop.run(_run(settings))
    raise AssertionError("unreachable")


async def _run(settings: Settings) -> NoReturn:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    listener = server.listen(settings)
    async with database.connect(settings) as pool:
        await _until_prepared(pool, settings, stop)
        configure_logs(settings.log_level, settings.redact)
        app, books, spans = App(settings), Books(pool, settings), start_spans(settings)
        relay, pulse = Relay(books, settings, spans), Pulse(app.driver.partitions, app.driver.joined)
        pulse.read_only, pulse.awaits_standby = lambda: pool.read_only, lambda: pool.awaits_standby
        agent = Agent(app, books, relay, settings, pulse, spans)
        jobs: list[Coroutine[Any, Any, object]] = [
            _collect_garbage(min(5, settings.monitor_seconds)),
            app.run(),
            app.driver.keep_committing(),
            recovery.Keeper(books, app.driver.resets, app.driver.go_back).run(),
            relay.run(),
            clock.keep_sweeping(books, relay),
            keep_pruning(pool),
            keep_matching(pool, settings),
            keep_sending(pool, settings),
            watchdog.watch(settings, pulse),
            watchdog.keep_evicting(pool, settings),
            pulse.keep_beating(settings.stall_seconds / 2),
            server.serve(listener, settings, pulse),
        ]
        if settings.clock == "auto":
            jobs.append(clock.keep_time(books, settings))
        _warm_up()
        log.info("worker started", group=settings.group, clock=settings.clock)
        tasks = [asyncio.create_task(job) for job in (*jobs, stop.wait())]
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            if error := task.exception():
                known = str(error) if isinstance(error, DuebookError) else database.explain(error)
                log.error(known or "worker failed", exc_info=None if known else error)
                spans.flush()
                _exit(1)
        pulse.stopping = True
        with suppress(
            TimeoutError,
            *database.TRANSIENT,
            *clients.TRANSIENT,
            clients.Unreachable,
            standing.NotReady,
            RegistryUnavailable,
        ):
            async with asyncio.timeout(_STOP_SECONDS):
                await agent.finish()
                await app.driver.leave()
                await relay.drain()
        spans.flush()
        log.info("worker stopped")
        _exit(0)


async def _until_prepared(pool: Pool, settings: Settings, stop: asyncio.Event) -> None:
    while not stop.is_set():
        try:
            await _prepare(pool, settings)
            return
        except database.TRANSIENT as error:
            log.warning("start failed; will try again", error=f"{type(error).__name__}: {error}")
            await asyncio.sleep(1)
        except database.ERRORS as error:
            raise DuebookError(database.explain(error) or f"PostgreSQL failed ({error})") from None
    _exit(0)


async def _prepare(pool: Pool, settings: Settings) -> None:
    await clients.require_topics(settings)
    if versions := await migrate(pool):
        log.info("database migrated", versions=versions)
    await agreed_settings.require(pool, settings)
    tariff = (await adopt(pool, settings)).tariff
    await assume_go_live(pool, settings)
    await agreed_settings.remember(pool, settings)
    # Again, since another worker may have been the first to store its own.
    await agreed_settings.require(pool, settings)
    await tariff_and_clock.note_workers_clock(pool, settings.clock)
    await standing.doubt_unless_compared(pool)
    for state in tariff.area.states:
        if assumed := tariff.assumed(state, today()):
            log.warning(
                "tariff values are assumed, not filed: see `duebook tariff`", state=state, values=assumed
            )


def _warm_up() -> None:
    """Pay now for what the first bill, payment, return and page would otherwise wait on."""
    for model in EVENT_TYPES.values():
        model.model_rebuild()
    for state in ZONE.area.states:
        Calendar(state).business_day_from(today())
    pages.compile_templates()


async def _collect_garbage(seconds: float) -> None:
    """By the clock, since a batch makes many objects and few cycles, and counting them would mislead.

    The few are large: aiokafka keeps a fetch that is not read to its end in one, as each reading of lag does.
    """
    gc.collect()
    gc.freeze()
    gc.set_threshold(200_000, 10, 10)
    took_seconds = 0.0
    while True:
        # However often lag is read, collecting takes no more than a fiftieth of the processor.
        await asyncio.sleep(max(seconds, 50 * took_seconds))
        began = time.thread_time()
        gc.collect()
        took_seconds = time.thread_time() - began


def _exit(code: int) -> NoReturn:
    """Faust's own shutdown waits without a deadline. All that must last is already in PostgreSQL."""
    logging.shutdown()
    os._exit(code)


def start_spans(settings: Settings, environment: Mapping[str, str] = os.environ) -> Spans:
    """Spans are off unless the standard OTEL_* variables ask for them.

    Traces are never a reason not to keep the books, so what is wrong with them is only a warning.
    """
    given = {name: value.strip().lower() for name, value in environment.items() if name.startswith("OTEL_")}
    exporters = {name.strip() for name in given.get("OTEL_TRACES_EXPORTER", "").split(",")} - {""}
    has_endpoint = given.get("OTEL_EXPORTER_OTLP_ENDPOINT") or given.get("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT")
    if given.get("OTEL_SDK_DISABLED") == "true" or "none" in exporters or not (exporters or has_endpoint):
        return Spans()
    protocol = given.get("OTEL_EXPORTER_OTLP_TRACES_PROTOCOL") or given.get("OTEL_EXPORTER_OTLP_PROTOCOL")
    try:
        if exporters and "otlp" not in exporters:
            raise ValueError("OTEL_TRACES_EXPORTER must be otlp or none")
        from duebook.worker.monitoring.otel import OtelSpans

        spans = OtelSpans(settings, protocol or "http/protobuf")
    except ModuleNotFoundError:
        log.warning("no spans will be sent", error="install duebook with the extra [otel]")
    except Exception as error:
        log.warning("no spans will be sent", error=str(error))
    else:
        log.info("spans will be sent by OTLP")
        return spans
    return Spans()
