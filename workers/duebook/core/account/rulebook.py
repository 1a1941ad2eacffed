"""Everything besides an account's own history that its result depends on."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from duebook.contract.accounts import StateHoldLifted, StateHoldPlaced
from duebook.contract.parsing import Entry
from duebook.core.account.facts import Arrived, Fact
from duebook.core.tariff.calendar import DAY, NEVER
from duebook.core.tariff.dated import Tariff
from duebook.core.tariff.rates import RateBook


class StateHold(NamedTuple):
    state: str
    start_date: date
    end_date: date
    # Its end as it was placed. `end_date` is sooner if it was lifted.
    placed_end_date: date = NEVER


@dataclass(frozen=True)
class Rulebook:
    tariff: Tariff
    opened_date: date = NEVER
    # Nothing dated before this is published.
    go_live_date: date = NEVER
    # No day before this orders money.
    orders_date: date = NEVER
    state_holds: tuple[StateHold, ...] = ()
    rates: RateBook = field(default_factory=RateBook)
    # The last day that a restore opened. No day through it orders anything new.
    restored_date: date = NEVER
    is_restoring: bool = False


def late_arrivals(entries: Iterable[Entry], opened_date: date) -> list[Arrived]:
    """The facts to keep of events about state-wide holds that have just arrived."""
    return [Arrived(opened_date, *entry.identity) for entry in entries if entry.day < opened_date]


def state_holds(entries: Iterable[Entry], facts: Iterable[Fact] = ()) -> tuple[StateHold, ...]:
    """The periods of state-wide holds. A later event about a hold ends the earlier one after its own day.

    Customers go by a hold until they are told otherwise. So if that event came late, it ends the hold after
    the day on which it arrived.
    """
    arrival_dates = {(fact.source, fact.event_id): fact.date for fact in facts if isinstance(fact, Arrived)}
    periods: list[StateHold] = []
    # For each hold, the place of its latest period, and the day from which the books knew of that.
    latest: dict[tuple[str, str], tuple[int, date]] = {}
    for entry in sorted(entries, key=lambda e: e.position):
        event, arrival_date = entry.event, arrival_dates.get(entry.identity, entry.day)
        assert isinstance(event, StateHoldPlaced | StateHoldLifted)
        if earlier := latest.get((event.state, event.hold_id)):
            index, known_date = earlier
            end_date = (arrival_date if known_date < arrival_date else entry.day) + DAY
            periods[index] = periods[index]._replace(end_date=min(periods[index].end_date, end_date))
        if isinstance(event, StateHoldPlaced):
            latest[event.state, event.hold_id] = len(periods), arrival_date
            periods.append(StateHold(event.state, entry.day, event.end_date, event.end_date))
    return tuple(periods)
