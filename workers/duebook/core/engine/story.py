"""An account's history in words: each step, its tariff clause, and which payment paid which charge."""

import datetime
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Any, NamedTuple

from duebook.contract.bills import BillIssued
from duebook.contract.money import dollars
from duebook.contract.notifications import WAIT_NOTICES, AutopayUpcoming, RequestDeclined
from duebook.contract.output import OutputRetracted, sentence
from duebook.contract.sentences import charge_name
from duebook.core.account.facts import Debited
from duebook.core.account.movements import MovementRecord, Pay
from duebook.core.account.rulebook import Rulebook
from duebook.core.account.set_aside import ReleaseDeposit
from duebook.core.engine import update
from duebook.core.engine.passes import Pass
from duebook.core.engine.update import History
from duebook.core.rules import handovers
from duebook.core.tariff import clauses

# An output as it was published.
Body = Mapping[str, Any]
# A step's day, and the instant of the event behind it. An opening has none, and comes first in its day.
_Place = tuple[date, int]


class TimelineStep(NamedTuple):
    date: datetime.date
    type: str
    text: str
    rule: str
    event_id: str | None
    # It was sent, and no longer holds.
    is_withdrawn: bool = False


class Allocation(NamedTuple):
    """Money as it stands today against a charge, after every return and correction."""

    date: datetime.date
    paid_by: str
    charge: str
    amount: str


class Story(NamedTuple):
    steps: list[TimelineStep]
    allocations: list[Allocation]


def story_of(account_id: str, history: History, rulebook: Rulebook) -> Story:
    fold = update.fold_history(account_id, history, rulebook, rulebook.opened_date, rulebook.opened_date)
    return story_of_fold(fold, history, ())


def story_of_fold(fold: Pass, history: History, sent: Iterable[tuple[str, Body]]) -> Story:
    """`sent` has each output's key and body, in their order. A notice is told as it was sent, if it was."""
    standing: dict[str, Body] = {}
    withdrawn: list[Body] = []
    for key, body in sent:
        if body["type"] in WAIT_NOTICES:
            continue  # An event's own step says whether it waits.
        if body["type"] != OutputRetracted.TYPE:
            standing[key] = body
        elif key in standing:
            withdrawn.append(standing.pop(key))
    # A warning whose day has come is never retracted, though the rules may no longer imply it.
    implied = {output.key for output in fold.outputs}
    withdrawn += (body for key, body in standing.items() if key not in implied)
    placed = [*_events(fold, history), *_withdrawn(withdrawn, history), *_outputs(fold, history, standing)]
    placed.sort(key=lambda pair: pair[0])
    return Story([step for _, step in placed], _allocations(fold.lines))


def _events(fold: Pass, history: History) -> Iterator[tuple[_Place, TimelineStep]]:
    """Each bill, and each other event that no output tells of."""
    told = {o.entry.identity for o in fold.outputs if o.entry and o.model is not RequestDeclined}
    waiting = {(w.source, w.event_id): w.reason for w in fold.account.waiting}
    handed = handovers.arrivals(fold.account.account_id, history.facts)
    for entry in (*history.entries, *(each for each in handed if each.identity in waiting)):
        event, profile = entry.event, fold.account.profile
        text, is_bill = event.sentence(), isinstance(event, BillIssued)
        if reason := waiting.get(entry.identity):
            text += f" It has had no effect so far: {reason}."
        elif entry.identity in told and not is_bill:
            continue
        # No clause stands behind the mere receipt of an event.
        rule = fold.cite(clauses.BILLS) if is_bill and profile else ""
        yield (entry.day, entry.position[0]), TimelineStep(entry.day, event.TYPE, text, rule, event.id)


def _withdrawn(bodies: Iterable[Body], history: History) -> Iterator[tuple[_Place, TimelineStep]]:
    instants = {entry.identity: entry.position[0] for entry in history.entries}
    for body in bodies:
        day, cause = date.fromisoformat(body["date"]), body["cause"]
        step = TimelineStep(day, body["type"], sentence(body), body["rule"], cause["id"], is_withdrawn=True)
        yield (day, instants.get((cause["source"] or "", cause["id"]), 0)), step


def _outputs(fold: Pass, history: History, sent: Mapping[str, Body]) -> Iterator[tuple[_Place, TimelineStep]]:
    """In the order in which they came."""
    place = (date.min, 0)
    debit_dates = {fact.date for fact in history.facts if isinstance(fact, Debited)}
    for output in fold.outputs:
        kind, cause = output.model.TYPE, output.entry
        text = sentence(sent.get(output.key) or {"type": kind, **output.fields})
        debit_date = output.fields["debit_date"] if output.model is AutopayUpcoming else date.max
        is_not_made = debit_date <= fold.rulebook.opened_date and debit_date not in debit_dates
        # A debit that a late event shows was missed is put off daily, and none of those notices was sent.
        if is_not_made and output.key not in sent:
            continue
        text += " That debit was not made." if is_not_made else ""
        place = max(place, (output.date, cause.position[0] if cause else 0))
        event_id = cause.event.id if cause else None
        yield place, TimelineStep(output.date, kind, text, output.rule, event_id, is_not_made)


def _allocations(lines: list[MovementRecord]) -> list[Allocation]:
    """Credit is spent in the order it came, so each use of it is traced to its payment."""
    found: list[Allocation] = []
    unspent: deque[tuple[str, int]] = deque()

    def take(cents: int) -> list[tuple[str, int]]:
        taken = []
        while cents:
            label, available = unspent.popleft() if unspent else ("the plan's credit", cents)
            if available > cents:
                unspent.appendleft((label, available - cents))
            taken.append((label, min(cents, available)))
            cents -= taken[-1][1]
        return taken

    credit = 0
    for line in lines:
        take(max(0, credit - line.before.credit_cents))  # What a plan carried into its new year.
        credit = line.before.credit_cents
        if isinstance(line.movement, Pay) and line.movement.cents:
            unspent.append((line.movement.label, line.movement.cents))
            credit += line.movement.cents
        elif (
            isinstance(line.movement, ReleaseDeposit)
            and (cents := line.movement.credit_cents(line.before)) > 0
        ):
            unspent.append(("the deposit", cents))
            credit += cents
        for charge, cents in line.paid:
            name = charge_name(charge.kind, charge.bill_id, charge.service_id)
            name = "a refund" if name == "gas" else name
            found += (Allocation(line.day, label, name, dollars(part)) for label, part in take(cents))
            credit -= cents
    return found
