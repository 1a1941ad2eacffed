"""How a subject's file joins the fold. subjects.py imports each file, and these decorators do the rest."""

from collections.abc import Callable, Iterable
from datetime import date
from enum import IntEnum
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from duebook.contract.event import Event

if TYPE_CHECKING:
    from duebook.account.fold import Fold

F = TypeVar("F", bound=Callable[..., Any])
Step = Callable[["Fold"], None]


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


HANDLERS: dict[type[Event], Callable[["Fold", Any], None]] = {}
at_opening: Hooks[Step] = Hooks()
after_event: Hooks[Step] = Hooks()
# Each gives the days on which an opening could matter. Any other day's opening is skipped.
wakes: Hooks[Callable[["Fold"], Iterable[date]]] = Hooks()


def on(*kinds: type[Event]) -> Callable[[F], F]:
    def register(function: F) -> F:
        HANDLERS.update(dict.fromkeys(kinds, function))
        return function

    return register
