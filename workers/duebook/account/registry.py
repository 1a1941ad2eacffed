"""How a subject's file joins the fold. subjects.py imports each file, and these decorators do the rest."""

from collections.abc import Callable, Iterable
from datetime import date
from enum import IntEnum
from itertools import compress
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from duebook.account.state import Account
from duebook.contract.event import Event

if TYPE_CHECKING:
    from duebook.account.fold import Fold

F = TypeVar("F", bound=Callable[..., Any])
Step = Callable[["Fold"], None]
Wake = Callable[["Fold"], Iterable[date]]


class Phase(IntEnum):
    """The order of work when a day opens."""

    LAPSES = 0
    ORDERS_KEPT = 1
    SCHEDULED_DEBITS = 2
    AUTOPAY_DEBITS = 3
    REFUNDS = 4
    CHARGES = 5
    PLANS = 6
    DELINQUENCY = 7
    REFERRAL = 8
    NOTICES = 9


class Hooks(list[F], Generic[F]):
    """Functions to call at one point, in order of phase and then of import."""

    def __init__(self) -> None:
        super().__init__()
        self._phases: list[int] = []

    def add(self, phase: int = 0) -> Callable[[F], F]:
        def register(function: F) -> F:
            index = sum(earlier <= phase for earlier in self._phases)
            self._phases.insert(index, phase)
            self.insert(index, function)
            return function

        return register


class Wakes:
    """Each gives the days on which an opening could matter. Any other day's opening is skipped."""

    def __init__(self) -> None:
        self._functions: list[Wake] = []
        self._fields: list[str] = []

    def when(self, field: str) -> Callable[[Wake], Wake]:
        """The function is asked only while this field of the account is set."""

        def register(function: Wake) -> Wake:
            self._functions.append(function)
            self._fields.append(field)
            # With one name alone, attrgetter would not give a tuple.
            self._values = attrgetter(*self._fields, field)
            return function

        return register

    def concerning(self, account: Account) -> Iterable[Wake]:
        return compress(self._functions, self._values(account))


HANDLERS: dict[type[Event], Callable[["Fold", Any], None]] = {}
at_opening: Hooks[Step] = Hooks()
after_event: Hooks[Step] = Hooks()
wakes = Wakes()


def on(*kinds: type[Event]) -> Callable[[F], F]:
    def register(function: F) -> F:
        HANDLERS.update(dict.fromkeys(kinds, function))
        return function

    return register
