"""Earlier snapshots of an account, to fold from. Like the latest, they are a cache of the events.

One is due every few events, and takes the place of the last at its level: level 0 comes round every second
time, level 1 every fourth, and so on. So they lie further apart the older they are, and an account has one
more each time its history doubles.
"""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

from msgspec import Struct

from duebook.contract.parsing import Entry
from duebook.core.account.subjects import Account
from duebook.core.engine.passes import Pass
from duebook.core.engine.publishing import Sent
from duebook.core.engine.snapshots import Place, decode_account, decode_place, encode_account

SPACING = 8


class Checkpoint(Struct, gc=False):
    level: int
    # How many events it has folded.
    events: int
    # Whatever has been sent for a later step has a higher sequence.
    sequence: int
    snapshot: bytes

    def account(self) -> Account:
        return decode_account(self.snapshot)

    def place(self) -> Place:
        return decode_place(self.snapshot)


class PendingCheckpoint(NamedTuple):
    """A checkpoint whose pass is still under way."""

    events: int
    snapshot: bytes
    # How many outputs the pass had implied.
    outputs: int


def take(fold: Pass, entries: Sequence[Entry]) -> list[PendingCheckpoint]:
    """Fold the events and the days after them, and mark the checkpoints that will outlast the pass.

    One before a step that needed the whole history would serve no pass.
    """
    account = fold.account
    marks: list[PendingCheckpoint] = []
    fold.look_ahead(entries)
    first, last = account.events, account.events + len(entries)
    if first // SPACING != last // SPACING:
        for events in _latest_of_each_level(last):
            if events > first:
                fold.take(entries[account.events - first : events - first])
                if fold.needed_whole_history():
                    marks.clear()
                marks.append(PendingCheckpoint(events, encode_account(account), len(fold.outputs)))
        entries = entries[account.events - first :]
    fold.take(entries)
    fold.finish()
    return [] if marks and fold.needed_whole_history() else marks


def complete(
    fold: Pass, marks: Iterable[PendingCheckpoint], sent: Sequence[Sent], sequence: int
) -> list[Checkpoint]:
    """`sent` has all that was sent for the pass's steps, through `sequence`."""
    found = []
    for mark in marks:
        later = {output.key for output in fold.outputs[mark.outputs :]}
        first = min((record.sequence for record in sent if record.key in later), default=sequence + 1)
        turn = mark.events // SPACING
        found.append(Checkpoint((turn & -turn).bit_length() - 1, mark.events, first - 1, mark.snapshot))
    return found


def latest_that_serves(
    kept: Iterable[Checkpoint], events: int, arrived: Sequence[Entry], opened_date: date
) -> Checkpoint | None:
    """These events must come after it. One that was ahead of the days is void once another has opened.

    `events` counts them too. Any other after it is folded twice, so it must be past halfway.
    """
    first = min(arrived, key=lambda entry: entry.position, default=None)
    for checkpoint in sorted(kept, key=lambda each: -each.events):
        if 2 * checkpoint.events >= events - len(arrived):
            place = checkpoint.place()
            is_void = place.ahead and place.today != opened_date
            if not is_void and (first is None or comes_after(first, place)):
                return checkpoint
    return None


def comes_after(entry: Entry, account: Account | Place) -> bool:
    return entry.day >= account.today and not (account.position and entry.position < account.position)


def _latest_of_each_level(events: int) -> list[int]:
    turn = events // SPACING
    return sorted(SPACING * ((((turn >> level) - 1) | 1) << level) for level in range(turn.bit_length()))
