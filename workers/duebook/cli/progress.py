"""Progress of long work, on standard error: a bar at a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from duebook.cli.output import warn

_LOG_SECONDS = 5


@contextmanager
def progress(doing: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount done."""
    if sys.stderr.isatty():
        columns = (doing, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(doing, total=total)
            yield lambda amount: bar.advance(task, amount)
        return
    done, told_at = 0, time.monotonic()

    def advance(amount: int) -> None:
        nonlocal done, told_at
        done += amount
        if time.monotonic() - told_at >= _LOG_SECONDS:
            told_at = time.monotonic()
            warn(f"{doing}: {done:,}" + (f" of {total:,}" if total else ""))

    yield advance
