"""What the rules remember of earlier steps, and the questions by which they get it back.

Records are not stored. A pass over the account knows only those that its own steps noted, and it may have
begun anywhere in the history. So a question has three answers: the record is found, it is known not to exist,
or this pass cannot tell. A rule sees only the first two. The third ends the pass, and the engine begins an
earlier one.
"""

from collections.abc import Callable, Container, Hashable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from datetime import date
from enum import Enum, auto
from typing import Any, Generic, TypeVar

from msgspec import Struct

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")


class HistoryNeeded(Exception):
    """This step needs a pass from the account's first event."""


class EarlierStepsNeeded(HistoryNeeded):
    """A pass from an earlier checkpoint may be enough for this step."""


class OnUndoing(Enum):
    """What becomes of a piece of state when steps are taken again without a bill or a return."""

    # It becomes what it would have been, had the undone thing never happened.
    WORK_OUT_AGAIN = auto()
    # It stays as it is. The steps that are taken again see it as it was at the time.
    KEEP = auto()
    # It stays as it is, and those steps see none of it.
    HIDE = auto()
    # It stays as it is, and those steps see it as it is now. So it tells them what was undone.
    BIND = auto()


class KeyedBy(Enum):
    """What the key of a record is. That is how a pass can know that no earlier step noted one under it."""

    BILL = auto()
    CREDIT = auto()
    OBLIGATION = auto()
    # A payment's id, for a record that is noted no sooner than its money is reported or ordered.
    PAYMENT = auto()
    # A payment's id, for a record that any event which names the id may note.
    NAMED_PAYMENT = auto()
    # The event or the day of the very step that asks.
    PRESENT_STEP = auto()
    # Anything else. Only the whole history can show that there is no such record.
    OTHER = auto()

    # Enum's own hash is written in Python, and these are looked up several times for every event.
    __hash__ = object.__hash__


NewIds = Mapping[KeyedBy, Container[Any]]


@dataclass(frozen=True, eq=False)
class Records(Generic[K, V]):
    """One kind of record. Declare it as a constant, beside the rule that notes it. No record is None."""

    keyed_by: KeyedBy
    on_undoing: OnUndoing


class Horizon(Struct, frozen=True, gc=False):
    """What a pass that does not begin at the first event knows of the steps before it."""

    # None of them had a later day.
    last_date: date
    # None of them noted a record under these keys.
    new_ids: NewIds


class Table:
    """The records of one kind. It can keep what each step changed, so that an undoing can go back."""

    __slots__ = ("_changes", "_saved_at", "dates", "rows")

    def __init__(self) -> None:
        self.rows: dict[Any, Any] = {}
        # The day on which each was noted.
        self.dates: dict[Any, date] = {}
        # The step, the key, and the record and its day as they were before that step.
        self._changes: list[tuple[int, Any, Any, date]] = []
        self._saved_at: dict[Any, int] = {}

    def save(self, step: int, key: Any) -> None:
        """Set the record aside before a step may change it. The step gets a copy."""
        if self._saved_at.get(key) != step:
            self._saved_at[key], row = step, self.rows.get(key)
            self._changes.append((step, key, row, self.dates.get(key, date.min)))
            if row is not None:
                self.rows[key] = deepcopy(row)

    def before(self, step: int) -> "Table":
        table = Table()
        table.rows, table.dates, table._changes = self.rows.copy(), self.dates.copy(), self._changes.copy()
        while table._changes and table._changes[-1][0] >= step:
            _, key, row, table.dates[key] = table._changes.pop()
            if row is None:
                table.rows.pop(key, None)
            else:
                table.rows[key] = row
        return table

    def new_since(self, step: int) -> dict[Any, Any]:
        """The records whose keys had none before this step, in the order they were noted."""
        keys = []
        for changed_at, key, row, _ in reversed(self._changes):
            if changed_at < step:
                break
            if row is None and key in self.rows:
                keys.append(key)
        return {key: self.rows[key] for key in reversed(keys)}


class Memory:
    """The part of a fold that answers questions. Each answer is the same wherever the pass began."""

    __slots__ = (
        "_has_needed_whole_history",
        "_hides",
        "_horizon",
        "_saves_changes",
        "_tables",
        "day",
        "step",
    )

    # The day of the present step.
    day: date

    def __init__(self, horizon: Horizon | None) -> None:
        """With no horizon, the pass begins at the first event."""
        self._horizon = horizon
        # The number of the present step, by which an undoing can go back to it. A day's opening counts with
        # the event before it.
        self.step = 0
        self._tables: dict[Records[Any, Any], Table] = {}
        self._saves_changes = False
        self._hides = False
        self._has_needed_whole_history = False

    def find(self, records: Records[K, V], key: K) -> V | None:
        """The record, which the rule may change, or None if there is none."""
        if (table := self._tables.get(records)) and key in table.rows:
            if self._saves_changes:
                self._save(records, table, key)
            row: V = table.rows[key]
            return row
        if self._horizon and key in self._horizon.new_ids.get(records.keyed_by, ()):
            return None
        if records.keyed_by is KeyedBy.OTHER:
            self._require_whole_history(records)
        elif self._horizon and not (records.keyed_by is KeyedBy.PRESENT_STEP or self._is_hidden(records)):
            raise EarlierStepsNeeded
        return None

    def recall(self, records: Records[K, V], key: K) -> V:
        """As `find`, for a record that must exist."""
        if (row := self.find(records, key)) is None:
            raise KeyError(key)
        return row

    def since(self, records: Records[K, V], first_date: date) -> Mapping[K, V]:
        """The records that were noted on this day or later. To change one, `find` it."""
        if self._horizon and first_date <= self._horizon.last_date and not self._is_hidden(records):
            raise EarlierStepsNeeded
        table = self._tables.get(records) or Table()
        return {key: row for key, row in table.rows.items() if table.dates[key] >= first_date}

    def every(self, records: Records[K, V]) -> Mapping[K, V]:
        """All that were ever noted. This folds the whole history, so prefer `find` or `since`."""
        self._require_whole_history(records)
        return (self._tables.get(records) or Table()).rows

    def note(self, records: Records[K, V], key: K, row: V) -> None:
        if not (table := self._tables.get(records)):
            table = self._tables[records] = Table()
        if self._saves_changes:
            self._save(records, table, key)
        table.rows[key], table.dates[key] = row, self.day

    def amend(self, records: Records[K, V], key: K, change: Callable[[V], object]) -> None:
        """Change a record without asking for it. `change` may touch nothing but records and lines.

        A pass that lacks the record skips the change, since any pass that has it will take this step too.
        """
        if (table := self._tables.get(records)) and key in table.rows:
            change(self.recall(records, key))

    def forget(self, records: Records[K, V], key: K) -> V | None:
        """As `find`, and from now on there is no such record."""
        if (row := self.find(records, key)) is not None:
            del self._tables[records].rows[key]
        return row

    def _save(self, records: Records[K, V], table: Table, key: K) -> None:
        if records.on_undoing in (OnUndoing.WORK_OUT_AGAIN, OnUndoing.KEEP):
            table.save(self.step, key)

    def _is_hidden(self, records: Records[K, V]) -> bool:
        return self._hides and records.on_undoing is OnUndoing.HIDE

    def _require_whole_history(self, records: Records[K, V]) -> None:
        if self._horizon and not self._is_hidden(records):
            raise HistoryNeeded
        self._has_needed_whole_history = True
