"""A delimited text file's rows, with its delimiter and header found."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from msgspec import Struct

from duebook.base.errors import DuebookError
from duebook.exchange.intake.formats import require_no_other_format
from duebook.exchange.intake.sheets import limits
from duebook.exchange.intake.sheets.cells import tidy_all
from duebook.exchange.intake.sheets.columns import Columns

_DELIMITERS = ",;\t|"


class SavedRow(Struct, array_like=True, gc=False):
    """A row as it was saved, numbered as a spreadsheet shows it."""

    number: int
    cells: list[str]
    # The places of the cells that a workbook holds as numbers.
    numbers: list[int] = []
    # The places of the cells that are merged with the one above, and have its text.
    merged: list[int] = []


class Table(NamedTuple):
    titles: list[SavedRow]
    header: SavedRow
    # Those below the header that are not empty.
    lines: Iterator[SavedRow]
    delimiter: str = ""


def header_among(rows: Iterable[Sequence[Sequence[str]]], columns: Columns) -> tuple[int, int] | None:
    """Each row is given in all the ways it can be cut. Returns the places of the header and of its way."""
    best, found = 1, None
    for at, ways in enumerate(rows):
        for way, cells in enumerate(ways):
            if (score := columns.score(cells[: limits.HEADER_WITHIN_COLUMNS])) > best:
                best, found = score, (at, way)
        # Rows above the first good header would be lost as titles if a later one were taken.
        if best > 2:
            break
    return found


def no_header(columns: Columns) -> DuebookError:
    return DuebookError(
        f"no header row was found in the first {limits.HEADER_WITHIN_ROWS} lines: add one such as "
        f"`{columns.vocabulary.example_header}`, or name the file's own with --column FIELD=NAME"
    )


def text_table(lines: Iterable[str], columns: Columns) -> Table:
    ended = (line + "\n" for line in lines)
    head = list(islice(ended, limits.HEADER_WITHIN_ROWS))
    if not any(line.strip() for line in head):
        raise DuebookError("the file is empty")
    require_no_other_format("".join(head))
    ways = (
        [_first_row(head[start : start + 20], mark) for mark in _DELIMITERS] for start in range(len(head))
    )
    if not (found := header_among(ways, columns)):
        raise no_header(columns)
    at, delimiter = found[0], _DELIMITERS[found[1]]
    titles = [SavedRow(n, tidy_all(_first_row([text], delimiter))) for n, text in enumerate(head[:at], 1)]
    rows = _Rows(chain(head[at:], ended), delimiter, at + 1).read()
    return Table([line for line in titles if any(line.cells)], next(rows), rows, delimiter)


def _first_row(lines: list[str], delimiter: str) -> list[str]:
    with suppress(csv.Error):
        if lines[0].count(delimiter) < limits.COLUMNS:
            return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        raise DuebookError(f"a row has more cells than the limit of {limits.COLUMNS:,}")
    return []


class _Rows:
    def __init__(self, lines: Iterator[str], delimiter: str, number: int) -> None:
        self._lines, self._delimiter, self._number = lines, delimiter, number
        self._characters = 0

    def read(self) -> Iterator[SavedRow]:
        width = 0
        try:
            for cells in csv.reader(self._counted(), delimiter=self._delimiter, skipinitialspace=True):
                if len(cells) > limits.COLUMNS:
                    raise self._fault(f"has more cells than the limit of {limits.COLUMNS:,}")
                width = width or len(cells)
                if "\n" in "".join(cells):
                    self._require_closed_quotes(cells, width)
                if any(cells := tidy_all(cells)):
                    yield SavedRow(self._number, cells)
                self._number, self._characters = self._number + 1, 0
        except csv.Error:
            raise self._fault(
                f"a cell is longer than the limit of {limits.CELL_CHARACTERS:,} characters, "
                "or a quote is not closed"
            ) from None

    def _require_closed_quotes(self, cells: list[str], width: int) -> None:
        """A quote left open takes the rows after it into its cell, where they would go unseen."""
        for _, *later in (cell.split("\n") for cell in cells):
            if any(line.count(self._delimiter) >= min(width - 1, 3) for line in later):
                raise self._fault("a quote is not closed, so a cell runs on into the rows below")

    def _counted(self) -> Iterator[str]:
        for line in self._lines:
            self._characters += len(line)
            if self._characters > limits.ROW_CHARACTERS:
                raise self._fault(f"is longer than the limit of {limits.ROW_CHARACTERS:,} characters")
            yield line

    def _fault(self, text: str) -> DuebookError:
        return DuebookError(f"row {self._number}: {text}")
