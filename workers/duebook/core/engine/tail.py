"""Folds only the end of a history, with the same result as from its first event.

Events that follow everything are applied to the snapshot. Any other begins at a checkpoint, and the tail of
the history after it is folded twice. Without the new events it gives what has been sent and journaled for
those steps, and must end in the stored snapshot, which shows that the checkpoint still holds. With them it
gives what is now implied.

Each function raises HistoryNeeded where it cannot be sure, or EarlierStepsNeeded if an earlier start may do.
"""

from collections.abc import Callable, Container, Sequence
from dataclasses import replace
from datetime import date

from msgspec import Struct

from duebook.contract.parsing import Entry
from duebook.contract.service_area import local_date
from duebook.core.account import journal
from duebook.core.account.facts import Fact
from duebook.core.account.memory import EarlierStepsNeeded, HistoryNeeded, Horizon
from duebook.core.account.rulebook import Rulebook
from duebook.core.account.subjects import Account
from duebook.core.engine import checkpoints, update
from duebook.core.engine.checkpoints import Checkpoint, PendingCheckpoint
from duebook.core.engine.passes import Pass, with_restart_points_if_needed
from duebook.core.engine.publishing import Sent
from duebook.core.engine.update import Change
from duebook.core.rules.arrangement import arrange_later_events
from duebook.core.rules.payments.suspense import SUSPENDED
from duebook.core.rules.sequence import SEQUENCE


class Tail(Struct):
    """What is stored of an account after a checkpoint. Each part may hold some of what came before, too."""

    # With the events that have just arrived.
    entries: list[Entry] = []
    # Those of their refs that an event which is left out has too.
    known_refs: set[str] = set()
    facts: list[Fact] = []
    # In order: all after the checkpoint's sequence, and every retraction from its day on.
    sent: list[Sent] = []
    # The date and cause of each correction in the journal, from its day on.
    corrected: list[tuple[date, str]] = []


def advance(
    account: Account,
    sequence: int,
    arrived: list[Entry],
    known_refs: Container[str],
    rulebook: Rulebook,
    notice_date: date,
    retracted_date: date | None,
    next_date: date | None,
) -> Change:
    """Apply new events, and days newly opened, to a snapshot. It is changed in place, even if this raises.

    `known_refs` must hold each of the events' refs that an earlier event of the account also has.
    `retracted_date` is the latest of any output that was retracted, since one sent again takes a new id.
    `next_date` is the stored one, which an upgrade may have brought forward.
    """
    decided = update.decided_date(next_date, rulebook)
    if len(arrived) > 1:
        arrived = sorted(arrived, key=lambda e: e.position)
    if account.profile is None or (account.ahead and decided < rulebook.opened_date):
        raise EarlierStepsNeeded
    if arrived and not checkpoints.comes_after(arrived[0], account):
        raise EarlierStepsNeeded
    fold, entries = _begin(account, arrived, known_refs, (), rulebook, decided, notice_date)
    fold.untaken = update.untaken(arrived, (), notice_date)
    if next_date != account.next_date:
        fold.find_next_date()
    marks = _take(fold, entries)
    if retracted_date and any(output.date <= retracted_date for output in fold.outputs):
        raise EarlierStepsNeeded
    return update.change_of(fold, marks, sequence, (), fold.postings)


def rebuild(
    checkpoint: Checkpoint,
    latest: Account,
    sequence: int,
    tail: Tail,
    rulebook: Rulebook,
    notice_date: date,
    arrived: Sequence[Entry],
) -> Change:
    """`latest` is the stored snapshot, and `tail` includes the events that have `arrived` since."""
    opened_date = update.decided_date(latest.next_date, rulebook)
    decided = update.with_read_back_days(opened_date, tail.facts)
    untaken = update.untaken(arrived, latest.waiting, notice_date)
    now, marks = _fold_tail(checkpoint, tail, lambda _: True, rulebook, decided, notice_date, untaken)
    new = {entry.identity for entry in arrived}
    then = rulebook if opened_date == rulebook.opened_date else replace(rulebook, opened_date=opened_date)
    before, _ = _fold_tail(checkpoint, tail, lambda e: e.identity not in new, then, decided, notice_date)
    if before.account != latest or before.new_facts:
        raise HistoryNeeded

    keys = {output.key for output in (*before.outputs, *now.outputs)}
    sent = [record for record in tail.sent if record.key in keys]
    postings = journal.corrections(before.postings, now.postings, tail.corrected)
    cause = update.retraction_cause(arrived, decided, rulebook)
    change = update.change_of(now, marks, sequence, sent, postings, cause)
    change.keeps_checkpoints_through = checkpoint.events
    change.has_waited |= before.has_waited
    return change


def account_on(day: date, checkpoint: Checkpoint, tail: Tail, rulebook: Rulebook) -> Account:
    """As it stood at the end of a day that has opened. The checkpoint has no later step."""
    then = replace(rulebook, opened_date=day)
    return _fold_tail(checkpoint, tail, lambda entry: entry.day <= day, then, day, day)[0].account


def require_nothing_later_bears(day: date, checkpoint: Checkpoint, tail: Tail) -> None:
    """Raises HistoryNeeded if an event after this day may change what one up to it means."""
    earlier_refs = tail.known_refs.union(e.ref for e in tail.entries if e.ref and e.day <= day)
    later = sorted((entry for entry in tail.entries if entry.day > day), key=lambda e: e.position)
    if any(entry.ref in earlier_refs for entry in later):
        raise HistoryNeeded
    arrange_later_events(checkpoint.account(), later, ())


def _fold_tail(
    checkpoint: Checkpoint,
    tail: Tail,
    is_taken: Callable[[Entry], bool],
    rulebook: Rulebook,
    decided: date,
    notice_date: date,
    untaken: Container[tuple[str, str]] = (),
) -> tuple[Pass, list[PendingCheckpoint]]:
    position = checkpoint.place().position
    assert position
    entries = sorted(
        (e for e in tail.entries if e.position > position and is_taken(e)), key=lambda e: e.position
    )
    known_refs = tail.known_refs.union(e.ref for e in tail.entries if e.ref and e.position <= position)

    def attempt(keeps_restart_points: bool) -> tuple[Pass, list[PendingCheckpoint]]:
        fold, named = _begin(
            checkpoint.account(), entries, known_refs, tail.facts, rulebook, decided, notice_date
        )
        fold.untaken = untaken
        fold.find_next_date()
        if keeps_restart_points:
            fold.keep_restart_points()
        return fold, _take(fold, named)

    return with_restart_points_if_needed(attempt)


def _begin(
    account: Account,
    entries: list[Entry],
    known_refs: Container[str],
    facts: Sequence[Fact],
    rulebook: Rulebook,
    decided: date,
    notice_date: date,
) -> tuple[Pass, list[Entry]]:
    """A pass, and the events for it to take."""
    entries, new_ids = arrange_later_events(account, entries, known_refs, facts)
    last_date = local_date(account.position[0]) if account.ahead and account.position else account.today
    return Pass(
        SEQUENCE, account, rulebook, decided, notice_date, facts, Horizon(last_date, new_ids)
    ), entries


def _take(fold: Pass, entries: list[Entry]) -> list[PendingCheckpoint]:
    marks = checkpoints.take(fold, entries)
    if fold.has_met(SUSPENDED):
        # Staff see all that an account has in suspense as one list, and only the whole history gives that.
        raise HistoryNeeded
    return marks
