"""Checks each of a sheet's totals against its rows."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from duebook.base.errors import DuebookError
from duebook.contract.money import dollars
from duebook.exchange.intake.sheets.limits import TOTAL_ROWS

# The measure that adds up the amounts as they are written. A kind of sheet may add others, such as `cash`.
WRITTEN = "written"
# A measure's name, and whether it counts rows or adds up cents.
_Sum = tuple[str, bool]
_Sums = defaultdict[_Sum, int]
_WRITTEN_CENTS, _WRITTEN_ROWS = (WRITTEN, False), (WRITTEN, True)


class Stated(NamedTuple):
    number: int
    measures: Collection[str]
    cents: int | None
    rows: int | None
    # Whether one of the two is enough, because the same figure may be either.
    either: bool = False


class Tally:
    """A total may cover the rows from any earlier total or heading down to it, or from it to a later one."""

    def __init__(self) -> None:
        self._now: _Sums = defaultdict(int)
        # What each sum was at the start and at each total or heading.
        self._marks: dict[_Sum, set[int]] = defaultdict(lambda: {0})
        self._at_last_mark: _Sums = defaultdict(int)
        self._open: list[tuple[Stated, _Sums, _Sums]] = []
        self._totals = self._fee_cents = 0

    @property
    def rows_since_mark(self) -> int:
        return self._now[WRITTEN, True] - self._at_last_mark[WRITTEN, True]

    def add(self, written_cents: int, cents_by_measure: Mapping[str, int]) -> None:
        now = self._now
        now[_WRITTEN_CENTS] += written_cents
        now[_WRITTEN_ROWS] += 1
        for measure, cents in cents_by_measure.items():
            now[measure, False] += cents
            now[measure, True] += 1

    def add_fee(self, cents: int) -> None:
        """A later total may be net of it."""
        self._fee_cents += abs(cents)

    def mark(self) -> None:
        if self.rows_since_mark:
            self._require_room()
            self._at_last_mark = self._now.copy()
            for name, value in self._now.items():
                self._marks[name].add(value)

    def ties_above(self, stated: Stated) -> bool:
        return self._ties(stated, self._now, -1)

    def state(self, stated: Stated) -> None:
        if not self.ties_above(stated):
            self._require_room()
            self._open.append((stated, self._now.copy(), self._at_last_mark))
        self.mark()

    def disagreements(self) -> Iterator[str]:
        """To be called after the last row."""
        self.mark()
        for stated, then, before in self._open:
            if self._ties(stated, then, 1):
                continue
            measure = next(iter(stated.measures))
            where, sums = ("above", then) if then[WRITTEN, True] else ("below", self._now)
            cents, rows = sums[measure, False], sums[measure, True]
            if (
                stated.cents is None
                or stated.either
                or (stated.rows is not None and self._ties(stated._replace(rows=None), then, -1))
            ):
                yield f"row {stated.number}: the count is {stated.rows:,}, but the rows {where} are {rows:,}"
                continue
            part = cents - before[measure, False]
            since = f", or ${dollars(part)} since the last total or heading" if part not in (0, cents) else ""
            yield (
                f"row {stated.number}: the total is ${dollars(stated.cents)}, "
                f"but the rows {where} give ${dollars(cents)}{since}"
            )

    def _ties(self, stated: Stated, sums: _Sums, direction: int) -> bool:
        def spans(name: _Sum, figure: int) -> bool:
            if figure:
                return sums[name] + direction * figure in self._marks[name]
            return self._now[name] == (self._at_last_mark[name] if direction < 0 else 0)

        for measure in stated.measures:
            agree = []
            if (cents := stated.cents) is not None:
                if measure != WRITTEN and self._now[measure, False] >= 0:
                    cents = abs(cents)  # Returns and debits are totalled with either sign.
                agree.append(any(spans((measure, False), cents + fee) for fee in {0, self._fee_cents}))
            if stated.rows is not None:
                agree.append(spans((measure, True), stated.rows))
            if any(agree) if stated.either else all(agree):
                return True
        return False

    def _require_room(self) -> None:
        self._totals += 1
        if self._totals > TOTAL_ROWS:
            raise DuebookError(f"the file has more totals and headings than the limit of {TOTAL_ROWS:,}")
