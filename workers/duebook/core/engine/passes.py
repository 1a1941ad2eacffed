"""One pass over an account: its events and the openings of its days in order, each through the rules.

A pass begins at the first event, at a checkpoint or at the snapshot. The rules cannot tell which, because
they are given only a `Fold`.
"""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from datetime import date
from itertools import zip_longest
from typing import Any, NamedTuple, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from duebook.contract.parsing import Entry
from duebook.core.account import journal
from duebook.core.account.facts import Fact
from duebook.core.account.fold import Fold, Implied, Redone
from duebook.core.account.journal import Posting
from duebook.core.account.ledger import cause_of
from duebook.core.account.memory import EarlierStepsNeeded, HistoryNeeded, Horizon, OnUndoing, Records
from duebook.core.account.movements import Legs, MovementRecord
from duebook.core.account.rulebook import Rulebook
from duebook.core.account.sequence import OrderOfBusiness
from duebook.core.account.state import Book, Ref
from duebook.core.account.subjects import WORKED_OUT_AGAIN, Account
from duebook.core.engine.snapshots import decode_account, encode_account
from duebook.core.tariff.calendar import DAY, NEVER

T = TypeVar("T")


class RestartPointsNeeded(HistoryNeeded):
    """Something is undone, and this pass has not kept what it would need to go back."""


def with_restart_points_if_needed(attempt: Callable[[bool], T]) -> T:
    """Few histories undo anything, so a pass keeps restart points only on its second try."""
    try:
        return attempt(False)
    except RestartPointsNeeded:
        return attempt(True)


class AccountCopy(NamedTuple):
    """The book never changes in place and may be long, so it is shared. The rest is copied."""

    book: Book
    rest: bytes

    @classmethod
    def of(cls, account: Account) -> "AccountCopy":
        return cls(account.book, encode_account(replace(account, book=Book())))

    def account(self) -> Account:
        return replace(decode_account(self.rest), book=self.book)


class RestartPoint(Struct):
    """How things stood just before a step."""

    account: AccountCopy
    lines: int
    # None at the start of the pass, and for an event that had no effect.
    entry: Entry | None
    day: date
    # The last day that had opened.
    today: date


class Pass(Fold):
    __slots__ = ("_points", "_sequence", "steps_redone")

    def __init__(
        self,
        sequence: OrderOfBusiness,
        account: Account,
        rulebook: Rulebook,
        decided_date: date,
        notice_date: date,
        facts: Sequence[Fact] = (),
        horizon: Horizon | None = None,
    ) -> None:
        """With no horizon, it begins at the first event."""
        super().__init__(sequence.listeners, account, rulebook, decided_date, notice_date, facts, horizon)
        self._sequence = sequence
        # One for each step, by its number, if they are kept.
        self._points: list[RestartPoint] = []
        self.steps_redone = 0

    # What has come of it.

    @property
    def outputs(self) -> list[Implied]:
        return self._outputs

    @property
    def postings(self) -> list[Posting]:
        return self._postings

    @property
    def new_facts(self) -> list[Fact]:
        return self._new_facts

    @property
    def lines(self) -> list[MovementRecord]:
        return self._lines

    @property
    def has_waited(self) -> bool:
        return self._has_waited

    def has_met(self, records: Records[Any, Any]) -> bool:
        """Whether a step of this pass noted any."""
        return records in self._tables

    def needed_whole_history(self) -> bool:
        """Whether a step has needed it since this was last asked."""
        needed, self._has_needed_whole_history = self._has_needed_whole_history, False
        return needed

    # The order of steps.

    def keep_restart_points(self) -> None:
        """Before the first step."""
        self._saves_changes = True
        self._mark(None, self.day)

    def open_account(self, opening: Entry) -> None:
        self._apply(opening, opening.day)
        self.find_next_date()

    def find_next_date(self) -> None:
        """For a stored account, since orders and tariff values for later days may have come since."""
        if not self.account.ahead:
            self.account.next_date = self._next_opening()

    def look_ahead(self, entries: Iterable[Entry]) -> None:
        """Before they are taken. A first opening or a preview lives a history through, and misses no day."""
        decided_date, opened_date = self.decided_date, self.rulebook.opened_date
        if NEVER < decided_date < opened_date:
            self.of_new_days = [entry for entry in entries if decided_date < entry.day <= opened_date]

    def take(self, entries: Iterable[Entry]) -> None:
        """Fold events that follow everything so far, and open the days that come before each."""
        account, opened_date = self.account, self.rulebook.opened_date
        for entry in entries:
            ahead = entry.day > opened_date
            today = opened_date if ahead else entry.day
            if account.next_date and account.next_date <= today:
                self._open_through(today)
            account.today, account.position, account.ahead = today, entry.position, ahead
            account.events += 1
            self._apply(entry, entry.day)
            if self._released:
                self._apply_released()
            account.next_date = opened_date + DAY if ahead else self._next_opening()

    def finish(self) -> None:
        """Open the days that come after the last event."""
        self._open_through(self.rulebook.opened_date)

    def _apply(self, entry: Entry, day: date) -> None:
        if self._saves_changes:
            self._mark(entry, day)
        self.entry, self.day, self.cause = entry, day, cause_of(entry.identity)
        sequence, self._is_without_effect = self._sequence, False
        for rule in sequence.before_event:
            rule(self)
        sequence.handlers[type(entry.event)](self, entry.event)
        if self._is_without_effect and self._saves_changes:
            self._points[self.step].entry = None
        for rule in sequence.after_event:
            rule(self)

    def _apply_released(self) -> None:
        self.is_released = True
        while self._released:
            self._released.sort(key=lambda e: e.position)
            self._apply(self._released.pop(0), self.day)
        self.is_released = False

    def _open_through(self, last_date: date) -> None:
        account = self.account
        while account.next_date and account.next_date <= last_date:
            self.entry, self.cause = None, f"day:{account.next_date}"
            self.day = account.today = account.next_date
            for rule in self._sequence.day_opening:
                rule(self)
            self._apply_released()
            account.next_date = self._next_opening()

    def _next_opening(self) -> date | None:
        today = self.account.today
        first = self._orders[-1].date if self._orders else date.max
        if today != NEVER:
            for wake in self._sequence.wakes.concerning(self.account):
                for day in wake(self):
                    if today < day < first:
                        first = day
        return None if first == date.max else first

    def _mark(self, entry: Entry | None, day: date) -> None:
        account, self.step = self.account, len(self._points)
        self._points.append(
            RestartPoint(AccountCopy.of(account), len(self._lines), entry, day, account.today)
        )

    # Other steps than those that really happened.

    def forecast(self) -> Fold:
        return Pass(self._sequence, AccountCopy.of(self.account).account(), self.rulebook, date.max, NEVER)

    def last_step_before(self, day: date) -> int:
        if self._horizon and day <= self._horizon.last_date:
            raise EarlierStepsNeeded
        step = self.step
        while step and self._points[step].day >= day:
            step -= 1
        return step

    def redo_since(self, step: int) -> Redone:
        if not self._saves_changes:
            raise RestartPointsNeeded
        again = _Refold(self, step)
        self.steps_redone += self.step - step
        for point in self._points[step:-1]:
            again.take_again(point)
        again.take_again(replace(self._points[-1], entry=None))
        # A later undoing goes back into these steps as they now are, and takes the same events.
        for number in range(step, len(self._points)):
            redone = again._points[number]
            self._points[number] = replace(self._points[number], account=redone.account, lines=redone.lines)
        before, tables_before = copy(self.account), self._tables.copy()
        self._go_on_from(again)
        return Redone(before, step, tables_before, self._tables)

    def _go_on_from(self, again: "Pass") -> None:
        contra: Legs = {}
        changed = [(new, old) for new, old in zip_longest(again._lines, self._lines) if new is not old]
        for sign, lines in ((1, [new for new, _ in changed]), (-1, [old for _, old in changed])):
            for line in filter(None, lines):
                journal.add(contra, line.movement.contra(), sign)
        self._lines, self._line_changes = again._lines, again._line_changes
        self._record(again.account.book, contra)
        account = self.account
        account.covers = [
            *(cover for cover in again.account.covers if not cover.is_for_what_waits),
            *(cover for cover in account.covers if cover.is_for_what_waits),
        ]
        for name in WORKED_OUT_AGAIN:
            setattr(account, name, getattr(again.account, name))
        for records, table in again._tables.items():
            if records.on_undoing in (OnUndoing.WORK_OUT_AGAIN, OnUndoing.BIND):
                self._tables[records] = table


class _Refold(Pass):
    """Takes steps of another pass again, from one of its restart points. It meets no event that waits."""

    def __init__(self, main: Pass, step: int) -> None:
        point, facts = main._points[step], [*main._facts, *main._new_facts]
        account = point.account.account()
        account.waiting, account.ahead = [], False
        account.covers = [cover for cover in account.covers if not cover.is_for_what_waits]
        sequence = main._sequence.redone()
        # It orders no money and sends no notice, so no day is a new one for either.
        super().__init__(sequence, account, main.rulebook, date.max, NEVER, facts, main._horizon)
        self._saves_changes = self._hides = True
        self._asked_keys = main._asked_keys
        self._points = main._points[:step]
        for records, table in main._tables.items():
            if records.on_undoing is not OnUndoing.HIDE:
                self._tables[records] = table if records.on_undoing is OnUndoing.BIND else table.before(step)
        self._lines, self._line_changes = main._lines.copy(), main._line_changes.copy()
        while self._line_changes and self._line_changes[-1][0] >= step:
            _, number, self._lines[number] = self._line_changes.pop()
        del self._lines[point.lines :]
        self.find_next_date()

    def take_again(self, point: RestartPoint) -> None:
        self._open_through(point.today)
        self.account.today = point.today
        if point.entry:
            self._apply(point.entry, point.day)
        else:
            self._mark(None, point.day)
        self.find_next_date()

    def wait(self, reason: str, ref: Ref | None = None) -> None:
        """The event took effect when it came. If it cannot now, it is left out."""
