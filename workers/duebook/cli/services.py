"""How a command reaches the database and the broker, and reports losing them.

Kafka's client is imported only where it is used, so that a command which reads the database starts sooner.
"""

import asyncio
import logging
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from duebook.base.errors import DuebookError
from duebook.base.logs import configure_logs
from duebook.books.store import tariff_and_clock
from duebook.books.store.coverage import agreed_settings
from duebook.books.store.database import ERRORS, Pool, connect, explain
from duebook.books.store.migrate import require_current
from duebook.cli.output import warn
from duebook.contract.service_area import serve
from duebook.core.account.rulebook import Rulebook
from duebook.core.tariff.dated import Tariff
from duebook.core.tariff.rates import RateBook
from duebook.settings import Settings, load_settings, read_rates, read_tariff

if TYPE_CHECKING:
    from duebook.books.transactions import Books

T = TypeVar("T")
_ASK_SECONDS = 3
Processes = Annotated[
    int,
    typer.Option(
        "--jobs", min=1, max=256, help="How many processes share the accounts. Each has a connection."
    ),
]


def settings() -> Settings:
    return load_settings()


def run(work: Coroutine[Any, Any, T]) -> T:
    try:
        redact = settings().redact
    except DuebookError:
        work.close()
        raise
    configure_logs("error", redact, libraries=logging.CRITICAL)
    try:
        return asyncio.run(work)
    except DuebookError as error:
        raise DuebookError(redact(str(error))) from None
    except BrokenPipeError:
        raise
    except Exception as error:
        from aiokafka.errors import KafkaError

        if not isinstance(error, (KafkaError, OSError, *ERRORS)):
            raise
        if words := explain(error):
            raise DuebookError(redact(f"{words}. The command is safe to run again")) from None
        who = "Kafka" if isinstance(error, KafkaError) else "PostgreSQL"
        who = "a connection" if isinstance(error, OSError) else who
        cause = f"{type(error).__name__}: {error}".removesuffix(": ")
        raise DuebookError(redact(f"{who} failed ({cause}). The command is safe to run again")) from None


@asynccontextmanager
async def database(*, reports: bool = True, with_kafka: bool = False) -> AsyncIterator[Pool]:
    """A pool on a database that is set up for this release.

    A command that may write (not `reports`), or that also uses Kafka, must have the workers' settings.
    """
    async with connect(settings(), reports=reports) as pool:
        await require_current(pool)
        if with_kafka or not reports:
            await agreed_settings.require(pool, settings())
        yield pool


async def require_agreed(*names: str) -> None:
    """For a command that needs only Kafka. It goes on if it was given no database, or that is away."""
    if "database_url" in settings().model_fields_set:
        try:
            async with asyncio.timeout(_ASK_SECONDS), connect(settings(), reports=True, lazily=True) as pool:
                await agreed_settings.require(pool, settings(), names)
        except agreed_settings.OtherSettings:
            raise
        except (DuebookError, OSError, *ERRORS):
            return


def take_up_tariff(*, needs_time_zone: bool) -> Tariff:
    """For a command that reads a file before it opens the books, since the tariff sets the file's days.

    It is the tariff file if one is named, and else the books' own. With neither, it is the shipped one. So it
    is if the books are away, unless the file's times depend on the zone.
    """
    given, stored = settings(), None
    try:
        stored = None if given.tariff_file else _stored_rulebook(patiently=needs_time_zone)
    except DuebookError as error:
        if needs_time_zone:
            advice = "To read the file without the books, set DUEBOOK_TARIFF_FILE"
            raise DuebookError(f"{error}. {advice}") from None
    serve((tariff := stored.tariff if stored else given.tariff()).area)
    return tariff


def tariff_and_rates(tariff_file: Path | None, rates_file: Path | None) -> tuple[Tariff, RateBook]:
    """For a command that changes nothing. Each is the file named, or the books', or the shipped one."""
    given, stored = settings(), None
    tariff_file, rates_file = tariff_file or given.tariff_file, rates_file or given.rates_file
    try:
        stored = None if tariff_file and rates_file else _stored_rulebook(patiently=False)
    except DuebookError as error:
        if not tariff_file:
            warn(f"warning: this uses the shipped tariff, since the stored one cannot be read: {error}")
    return (
        stored.tariff if stored and not tariff_file else read_tariff(tariff_file),
        stored.rates if stored and not rates_file else read_rates(rates_file),
    )


def _stored_rulebook(*, patiently: bool) -> Rulebook | None:
    """None if the command was given no database."""

    async def ask() -> Rulebook:
        async with (
            asyncio.timeout(None if patiently else _ASK_SECONDS),
            connect(settings(), reports=True) as pool,
        ):
            await require_current(pool)
            return await tariff_and_clock.read(pool)

    return run(ask()) if "database_url" in settings().model_fields_set else None


@asynccontextmanager
async def books(*, compared: bool = True) -> AsyncIterator["Books"]:
    """For a command that changes the books. On leaving, what it wrote is published, worker or no worker."""
    from duebook.books.transactions import Books
    from duebook.kafka import clients
    from duebook.worker.recovery import compare_if_needed
    from duebook.worker.relay import Relay

    async with database(reports=False) as pool:
        await clients.require_topics(settings())
        opened = Books(pool, settings())
        relay = Relay(opened, settings())
        try:
            if compared:
                await compare_if_needed(opened)
            yield opened
            await relay.drain()
        finally:
            await relay.close()
