"""A door is a command, a route or a page. Each says what its job grows with, and how to use it once."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from ops.bench.doors.books import SampleBooks


class Job(Enum):
    """What a door has to read. The value is its growth with ten times the accounts, and ten times the age."""

    # One item, or a page of them.
    FIXED = (1, 1)
    # One account's history.
    ONE_HISTORY = (1, 10)
    # Something of every account, such as its balance, or a day's or a month's traffic.
    ALL_ACCOUNTS = (10, 1)
    ALL_HISTORY = (10, 10)


@dataclass(frozen=True)
class Command:
    # Its words after `duebook`. Flags may follow, which tell two uses of one command apart.
    name: str
    job: Job
    # The rest of its arguments. It is not timed, so it may write files, and it may be a coroutine function.
    arguments: Callable[[SampleBooks], Sequence[object] | Awaitable[Sequence[object]]] = lambda books: ()
    # More settings, by their names in lower case.
    variables: Mapping[str, str] = field(default_factory=dict)
    exit_status: int = 0
    # It waits for the workers, so one first applies what earlier doors have published.
    needs_input_applied: bool = False
    # For a command that reads a file, how long that is. Its cost is then given by the row too.
    rows_per_account: int = 0

    @property
    def door(self) -> str:
        return self.name.partition(" --")[0]


class Call(NamedTuple):
    # With its query.
    path: str
    body: bytes | None = None
    # The API's calls are a clerk's, unless these have another Authorization.
    headers: Mapping[str, str] = {}


@dataclass(frozen=True)
class Request:
    # The method and the path as the app has it: "GET /accounts/{account_id}". More words tell two uses apart.
    name: str
    job: Job
    # It is given the worker's port, and is not timed. It may be a coroutine function.
    call: Callable[[SampleBooks, int], Call | Awaitable[Call]]
    status: int = 200
    # How often `call` is asked and sent. The cost is the mean, without the first if there are more.
    times: int = 6

    @property
    def door(self) -> str:
        return " ".join(self.name.split()[:2])


@dataclass(frozen=True)
class Delivery:
    """Events that are applied as a worker would, each in its own batch, with the rebuilds that follow."""

    name: str
    job: Job
    events: Callable[[SampleBooks], list[dict]]


Door = Command | Request | Delivery
# Anyone on loopback may be a clerk or a supervisor, as in the sandbox.
PRACTICE = {"kafka_embedded": "true"}


class Cost(NamedTuple):
    """Times are of the processor."""

    duebook_ms: float
    postgres_ms: float
    peak_megabytes: float
    # Those that PostgreSQL read from duebook's tables and indexes. A request's are not counted.
    rows: int | None = None
    # A command's imports, which `duebook_ms` leaves out.
    start_ms: float = 0

    @property
    def milliseconds(self) -> float:
        return self.duebook_ms + self.postgres_ms
