"""Folds an account from its first event, and says what any pass asks to have stored.

tail.py has the shorter passes, and attempts.py chooses among them.
"""

from collections.abc import Container, Iterable, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from msgspec import Struct

from duebook.contract.account_life import CreditMovedOut
from duebook.contract.notifications import PaymentNotHonored
from duebook.contract.output import OutputRetracted
from duebook.contract.parsing import Entry
from duebook.core.account import journal
from duebook.core.account.facts import (
    Announced,
    Arrived,
    CreditMoved,
    Debited,
    Fact,
    Handover,
    MovedIn,
    MovedOut,
    Ordered,
    Refunded,
    Told,
)
from duebook.core.account.journal import Posting
from duebook.core.account.rulebook import Rulebook
from duebook.core.account.state import Waiting
from duebook.core.account.subjects import Account
from duebook.core.engine import checkpoints, publishing
from duebook.core.engine.checkpoints import Checkpoint, PendingCheckpoint
from duebook.core.engine.passes import Pass, with_restart_points_if_needed
from duebook.core.engine.publishing import Cause, DayOfTelling, Message, Sent
from duebook.core.engine.suspense import SuspenseItem, items
from duebook.core.engine.view import account_view
from duebook.core.rules import handovers, telling
from duebook.core.rules.arrangement import arrange_history
from duebook.core.rules.sequence import SEQUENCE
from duebook.core.tariff.calendar import DAY, NEVER
from duebook.core.tariff.dated import Tariff

_FACTS_PER_MESSAGE = 16


class History(Struct):
    entries: list[Entry] = []
    facts: list[Fact] = []
    sent: list[Sent] = []
    postings: list[Posting] = []


class Change(Struct, gc=False):
    """Everything that one pass asks to have stored, all of it or none."""

    account: Account
    tariff: Tariff
    messages: list[Message]
    postings: list[Posting]
    facts: list[Fact]
    # That of the last step.
    day: date
    # Whether the events that wait may be others than they were.
    has_waited: bool
    checkpoints: Sequence[Checkpoint] = ()
    # A count of events. The checkpoints after it no longer hold. None after a pass from the snapshot.
    keeps_checkpoints_through: int | None = None
    # After a pass from the first event, all the items. After any other, those that it adds.
    suspense: Sequence[SuspenseItem] = ()
    # How many steps its undoings took again.
    steps_redone: int = 0

    def view(self) -> dict[str, Any] | None:
        """Made only when it is wanted, since it takes a fifth as long as a whole pass over one event."""
        return account_view(self.account, self.tariff)

    def latest_use_date(self, fact: Fact) -> date:
        """No pass from a checkpoint of a later day needs this new fact."""
        return fact.date if isinstance(fact, Ordered) else self.day

    def retracted_date(self, earlier: date | None) -> date | None:
        """The latest date of any output retracted, now or before."""
        return publishing.latest_retracted_date([message.sent for message in self.messages], earlier)

    @property
    def handovers(self) -> list[tuple[str, MovedIn | Handover]]:
        """Facts for other accounts, each of which is then folded whole, before any of this is committed.

        So a payment, a deposit, a credit or a debt that is moved is never in both accounts, or in neither.
        """
        moved = (fact for fact in self.facts if isinstance(fact, MovedOut | Handover))
        return [(fact.to_account_id, fact.as_received_from(self.account.account_id)) for fact in moved]


def decided_date(next_date: date | None, rulebook: Rulebook) -> date:
    """The last day that has already opened for an account whose next opening is `next_date`."""
    return next_date - DAY if next_date and next_date <= rulebook.opened_date else rulebook.opened_date


def with_read_back_days(decided: date, facts: Iterable[Fact]) -> date:
    """The day of an order that was read back from Kafka has opened once, and so orders nothing more."""
    return max([decided, *(f.date for f in facts if isinstance(f, Debited | Refunded) and f.was_sent)])


def rebuild(
    account_id: str,
    sequence: int,
    history: History,
    rulebook: Rulebook,
    decided: date,
    notice_date: date,
    was_waiting: Sequence[Waiting] = (),
    arrived: Sequence[Entry] = (),
) -> Change:
    """Fold the whole history, and compare the result with what was sent and journaled."""
    fold, marks = _fold_whole(
        account_id, history, rulebook, decided, notice_date, untaken(arrived, was_waiting, notice_date)
    )
    postings = journal.corrections(history.postings, fold.postings)
    cause = retraction_cause(arrived, decided, rulebook)
    change = change_of(fold, marks, sequence, history.sent, postings, cause)
    change.keeps_checkpoints_through, change.suspense = 0, items(fold, history.entries)
    change.steps_redone = fold.steps_redone
    return change


def untaken(
    arrived: Iterable[Entry], was_waiting: Iterable[Waiting], notice_date: date
) -> set[tuple[str, str]]:
    """The events that may take effect for the first time, and later than their own day."""
    late = {entry.identity for entry in arrived if entry.day < notice_date}
    return late.union((waiting.source, waiting.event_id) for waiting in was_waiting) if was_waiting else late


def retraction_cause(arrived: Sequence[Entry], decided: date, rulebook: Rulebook) -> Cause:
    """The earliest of the events that have just arrived, if any have."""
    if arrived:
        return publishing.cause_of(min(arrived, key=lambda e: e.position))
    return publishing.DAY_OPENED if decided < rulebook.opened_date else publishing.REBUILT


def fold_history(
    account_id: str, history: History, rulebook: Rulebook, decided: date, notice_date: date
) -> Pass:
    return _fold_whole(account_id, history, rulebook, decided, notice_date, ())[0]


def account_on(day: date, account_id: str, history: History, rulebook: Rulebook) -> Account:
    """As it stood at the end of a day that has opened. A later event still says what an earlier one meant."""
    then = replace(rulebook, opened_date=day)
    return _fold_whole(account_id, history, then, day, day, (), last_date=day)[0].account


def _fold_whole(
    account_id: str,
    history: History,
    rulebook: Rulebook,
    decided: date,
    notice_date: date,
    not_taken: Container[tuple[str, str]],
    last_date: date | None = None,
) -> tuple[Pass, list[PendingCheckpoint]]:
    def attempt(keeps_restart_points: bool) -> tuple[Pass, list[PendingCheckpoint]]:
        fold = Pass(SEQUENCE, Account(account_id), rulebook, decided, notice_date, history.facts)
        fold.untaken = not_taken
        entries = arrange_history(fold, history.entries, history.facts)
        if keeps_restart_points:
            fold.keep_restart_points()
        if entries:
            fold.open_account(entries[0])
        rest = [entry for entry in entries[1:] if entry.day <= last_date] if last_date else entries[1:]
        marks = checkpoints.take(fold, rest)
        handovers.decide_changes(fold)
        return fold, marks

    return with_restart_points_if_needed(attempt)


def change_of(
    fold: Pass,
    marks: Sequence[PendingCheckpoint],
    sequence: int,
    sent: Sequence[Sent],
    postings: list[Posting],
    cause: Cause = publishing.REBUILT,
) -> Change:
    """`cause` is named in any retraction."""
    go_live_date, start_dates = fold.rulebook.go_live_date, fold.rulebook.tariff.start_dates
    implied = [
        output
        for output in fold.outputs
        if go_live_date <= output.date >= start_dates.get(output.model.TYPE, NEVER)
    ]
    found = []
    if implied or sent:
        found = publishing.messages(fold.account, sequence, implied, sent, fold.decided_date, cause)
    if sent and (retractions := [each for each in found if each.sent.type == OutputRetracted.TYPE]):
        retracted = ((each.sent.key, each.body["output_type"], each.sent.date) for each in retractions)
        telling.forget_what_is_retracted(fold, retracted)
    if found and fold.new_facts:
        _carry_days_of_telling(found, fold.new_facts)
        _carry_moved_credit(found, fold.new_facts)
    tariff = fold.rulebook.tariff
    change = Change(fold.account, tariff, found, postings, fold.new_facts, fold.day, fold.has_waited)
    if marks:
        sent = [*sent, *(message.sent for message in found)]
        change.checkpoints = checkpoints.complete(fold, marks, sent, sequence + len(found))
    return change


def _carry_days_of_telling(messages: list[Message], facts: Iterable[Fact]) -> None:
    """Any that do not fit are lost with the commit, and her days then run from the recovery."""
    # A return's own notice says more than the day, and is read back in its place.
    noticed = {each.body["payment_id"] for each in messages if each.sent.type == PaymentNotHonored.TYPE}
    days: list[DayOfTelling] = []
    for fact in facts:
        if isinstance(fact, Handover):
            days.append(handovers.day_of_telling(fact))
        elif isinstance(fact, Told | Arrived) or (isinstance(fact, Announced) and fact.key not in noticed):
            days.append(fact)
    for number, message in enumerate(messages[: len(days)]):
        message.facts = days[number :: len(messages)][:_FACTS_PER_MESSAGE]


def _carry_moved_credit(messages: list[Message], facts: Iterable[Fact]) -> None:
    """It stays gone, as a refund does, and has no order on `transfers` to be read back."""
    for fact in facts:
        if isinstance(fact, CreditMoved):
            for message in messages:
                if (message.sent.type, message.sent.date) == (CreditMovedOut.TYPE, fact.date):
                    message.facts = [*message.facts, fact]
