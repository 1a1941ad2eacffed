"""A workbook's rows.

The library that reads them builds a whole sheet in memory, gaps and all, and ends its process if it cannot.
So it runs in a process of its own, with limits: see workbook_cells.py.
"""

import signal
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

from msgspec import json

from duebook.base.errors import DuebookError
from duebook.exchange.intake.sheets import limits
from duebook.exchange.intake.sheets.cells import tidy_all
from duebook.exchange.intake.sheets.columns import Columns
from duebook.exchange.intake.sheets.rows import SavedRow, Table, header_among, no_header

_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# The numbers of a merged cell's first and last rows, and its place among a row's cells.
_Merge = tuple[int, int, int]
_decode = json.Decoder(SavedRow).decode


def is_workbook(head: bytes) -> bool:
    return head.startswith(_MARKS)


@contextmanager
def workbook_table(
    head: bytes, file: BinaryIO, sheet: str | None, columns: Columns, warn: Callable[[str], object]
) -> Iterator[Table]:
    """The sheet that is named, or else the only one that is shown and has a header."""
    content = head + file.read(limits.WORKBOOK_BYTES + 1 - len(head))
    if len(content) > limits.WORKBOOK_BYTES:
        raise _too_large(f"is larger than the limit of {limits.WORKBOOK_BYTES >> 20} MiB")
    with TemporaryDirectory() as name:
        folder = Path(name)
        _unpack(content, folder, sheet)
        del content
        names = json.decode((folder / "names").read_bytes(), type=list[str])
        tables = {name: _table(folder / str(at), columns) for at, name in enumerate(names)}
        found = {name: table for name, table in tables.items() if table}
        if not found:
            raise no_header(columns)
        if len(found) > 1:
            listed = " and ".join(map(repr, list(found)[:20]))
            raise DuebookError(f"sheets {listed} each have a header: read each with --sheet NAME")
        for name in names:
            if name not in found:
                warn(f"sheet {name!r} has no header, and was passed over")
        yield found.popitem()[1]


def _unpack(content: bytes, folder: Path, sheet: str | None) -> None:
    # -P keeps the folder that the command runs in, which may be a sender's, off the import path.
    command = [sys.executable, "-P", "-m", f"{__package__}.workbook_cells", str(folder), sheet or ""]
    done = subprocess.run(command, input=content, capture_output=True, check=False)
    if done.returncode == -signal.SIGXCPU:
        raise _too_large(f"takes longer to read than the limit of {limits.WORKBOOK_CPU_SECONDS} seconds")
    if done.returncode and done.stdout:
        raise DuebookError(done.stdout.decode(errors="replace").strip())
    stray = ", as it does when a stray cell lies far from the rest"
    if done.returncode and b"Cell limit" in done.stderr:
        raise _too_large(f"spans more than the limit of {limits.WORKBOOK_CELLS:,} cells{stray}")
    if done.returncode and any(sign in done.stderr for sign in (b"alloc", b"MemoryError", b"capacity")):
        raise _too_large(
            f"needs more memory than the limit of {limits.WORKBOOK_MEMORY_BYTES >> 20} MiB{stray}"
        )
    if done.returncode:
        raise DuebookError("the workbook is damaged, or is not a workbook: save it again, or as CSV")


def _table(path: Path, columns: Columns) -> Table | None:
    head = list(islice(_lines(path), limits.HEADER_WITHIN_ROWS))
    if not (found := header_among(([line.cells] for line in head), columns)):
        return None
    at = found[0]
    below = chain(head[at + 1 :], islice(_lines(path), len(head), None))
    merges = json.decode(path.with_suffix(".merged").read_bytes(), type=list[_Merge])
    return Table(head[:at], head[at], _unmerged(below, merges) if merges else below)


def _unmerged(lines: Iterator[SavedRow], merges: list[_Merge]) -> Iterator[SavedRow]:
    """A cell that is merged down over several rows holds for each of them."""
    starting = defaultdict(list)
    for first, last, at in merges:
        starting[first].append((last, at))
    # By column: the last row of the merged cell, its text, and whether it is a number.
    running: dict[int, tuple[int, str, bool]] = {}
    for line in lines:
        running = {at: merge for at, merge in running.items() if line.number <= merge[0]}
        for at, (_, text, is_number) in running.items():
            line.cells += [""] * (at + 1 - len(line.cells))
            line.cells[at] = text
            line.merged.append(at)
            line.numbers += [at] * is_number
        for last, at in starting.get(line.number, ()):
            if 0 <= at < len(line.cells) and line.cells[at]:
                running[at] = last, line.cells[at], at in line.numbers
        yield line


def _lines(path: Path) -> Iterator[SavedRow]:
    with path.open("rb") as file:
        for line in map(_decode, file):
            line.cells = tidy_all(line.cells)
            if any(line.cells):
                yield line


def _too_large(how: str) -> DuebookError:
    return DuebookError(f"the workbook {how}: save the sheet as CSV")
