"""Rows written as they come: CSV that a spreadsheet can open safely, or one JSON document."""

import csv
import json
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any, TextIO

from duebook.errors import DuebookError
from duebook.wording import plain

# Where the list separator is a semicolon, a spreadsheet starts a new cell after one, quoted or not.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])""")


def inert(text: str) -> str:
    """Text that no spreadsheet takes as a formula."""
    return _FORMULA.sub(r"\1'", plain(text))


class Sheet:
    """Amounts are given as Decimal, so that one below zero is not taken for a publisher's text."""

    def __init__(self, file: TextIO, columns: Sequence[str], *, as_json: bool) -> None:
        self._file, self._columns = file, columns
        self._csv = None if as_json else csv.writer(file)
        self.rows = 0
        if self._csv:
            self._csv.writerow(columns)
        else:
            file.write('{"rows": [')

    def add(self, *cells: object) -> None:
        if self._csv:
            self._csv.writerow(map(_cell, cells))
        else:
            row = dict(zip(self._columns, cells, strict=True))
            self._file.write(", " * bool(self.rows) + json.dumps(row, default=str))
        self.rows += 1

    def end(self, summary: dict[str, Any]) -> None:
        if not self._csv:
            self._file.write(f"], {json.dumps(summary, default=str)[1:]}\n")


@contextmanager
def destination(path: Path | None) -> Iterator[TextIO]:
    """A file takes its name only once it is whole, so a ledger never loads half of one."""
    if path is None:
        yield sys.stdout
        return
    # A device or a pipe must not be replaced by a file.
    partial = path if path.exists() and not path.is_file() else path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with partial.open("w", encoding="utf-8", newline="") as file:
            yield file
        if partial != path:
            partial.replace(path)
    except OSError as error:
        raise DuebookError(f"{path}: {error.strerror}") from None
    finally:
        if partial != path:
            partial.unlink(missing_ok=True)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return inert(value) if isinstance(value, str) else f"{value:f}" if isinstance(value, Decimal) else value
