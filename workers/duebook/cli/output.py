"""Printing for people and for programs, and the progress of long work.

Publishers' text is never taken as markup or as a terminal's control codes.
"""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from itertools import zip_longest
from typing import Annotated, Any, TextIO

import typer
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from duebook.base.errors import DuebookError
from duebook.base.wording import plain
from duebook.contract.fields import to_day

Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
_GAP = "  "


def say(text: str = "", style: str = "") -> None:
    if style and sys.stdout.isatty():
        Console(soft_wrap=True).print(Text(plain(text), style))
    else:
        print(plain(text), flush=True)


def warn(text: str) -> None:
    print(plain(text), file=sys.stderr)


def table(columns: Sequence[str], rows: Iterable[Sequence[object]], *, piped_width: int = 400) -> None:
    """A column whose name starts with > is aligned right. Nothing is ever cut short."""
    width = Console().width if sys.stdout.isatty() else piped_width
    lines = [[name.lstrip(">") for name in columns], *([plain(cell) for cell in row] for row in rows)]
    widths = [max(map(cell_len, cells)) for cells in zip_longest(*lines, fillvalue="")]
    if sum(widths) + len(_GAP) * (len(widths) - 1) > width:
        _print_folded(Console(width=width), columns, lines[1:])
        return
    # Rich takes a millisecond to lay out each row, so it is left the tables that do not fit.
    heading, *body = (_GAP.join(map(_padded, cells, widths, columns)).rstrip() for cells in lines)
    say(heading, "bold")
    print("".join(line + "\n" for line in body), end="")


def _padded(cell: str, width: int, column: str) -> str:
    room = " " * (width - cell_len(cell))
    return room + cell if column[:1] == ">" else cell + room


def _print_folded(console: Console, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    grid = Table(box=None, pad_edge=False, header_style="bold")
    for name in columns:
        grid.add_column(name.lstrip(">"), justify="right" if name[:1] == ">" else "left", overflow="fold")
    for row in rows:
        grid.add_row(*map(Text, row))
    with console.capture() as captured:
        console.print(grid)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def to_json(value: object) -> str:
    return json.dumps(value, default=_jsonable)


def print_json(document: object) -> None:
    print(to_json(document))


class JsonList:
    """One JSON document, written as it comes, whose first member is a list too long to hold."""

    def __init__(self, file: TextIO, name: str) -> None:
        self._file, self._comma = file, ""
        file.write(f'{{"{name}": [')

    def add(self, item: object) -> None:
        self._file.write(self._comma + to_json(item))
        self._comma = ", "

    def end(self, rest: dict[str, Any]) -> None:
        self._file.write(f"], {to_json(rest)[1:]}\n")


def print_json_with_list(name: str, items: Iterable[object], rest: Callable[[], dict[str, Any]]) -> None:
    """`rest` is called after the list ends."""
    document = JsonList(sys.stdout, name)
    for item in items:
        document.add(item)
    document.end(rest())


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def day_option(text: str, name: str) -> date:
    try:
        return to_day(text)
    except ValueError as error:
        raise DuebookError(f"{name}: {text!r}: {error}") from None


def _jsonable(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Decimal):
        return str(value)
    raise TypeError(f"{type(value).__name__} has no JSON form")


_LOG_SECONDS, _BAR_SECONDS = 5, 0.1


@contextmanager
def progress(doing: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount done."""
    if sys.stderr.isatty():
        from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

        columns = (doing, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(doing, total=total)
            yield _at_intervals(_BAR_SECONDS, lambda done: bar.update(task, completed=done))
    else:
        of_total = f" of {total:,}" if total else ""
        yield _at_intervals(_LOG_SECONDS, lambda done: warn(f"{doing}: {done:,}{of_total}"))


def _at_intervals(seconds: float, show: Callable[[int], None]) -> Callable[[int], None]:
    done, told_at = 0, time.monotonic()

    def advance(amount: int) -> None:
        nonlocal done, told_at
        done += amount
        if time.monotonic() - told_at >= seconds:
            told_at = time.monotonic()
            show(done)

    return advance
