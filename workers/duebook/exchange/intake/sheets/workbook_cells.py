"""The process that reads a workbook from standard input, within limits on memory and time.

It is given a folder and a sheet's name, which may be empty. There it writes `names`, a JSON list of the
sheets that hold anything, and a file of JSON lines for each, named by its place in that list, with its
merged cells in a second file. A refusal goes to standard output.
"""

import math
import resource
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from io import BytesIO
from itertools import chain, repeat
from pathlib import Path
from zipfile import ZipFile, is_zipfile

from msgspec import json
from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from duebook.exchange.intake.sheets import limits
from duebook.exchange.intake.sheets.unreported_cells import ByPlace, unreported_cells

_SAVE = "save the sheet as CSV"


class UnreadableWorkbook(Exception):
    pass


def main(folder: Path, wanted: str) -> None:
    content = sys.stdin.buffer.read()
    archive = ZipFile(BytesIO(content)) if content[:2] == b"PK" and is_zipfile(BytesIO(content)) else None
    if archive:
        _require_size(archive)
    try:
        book = CalamineWorkbook.from_filelike(BytesIO(content))
    except PasswordError:
        raise UnreadableWorkbook("the workbook has a password: save it without one") from None
    names: list[str] = []
    written = 0
    for name in _chosen(book, wanted):
        sheet = book.get_sheet_by_name(name)
        if not sheet.end:
            continue
        if (sheet.end[0] + 1) * (sheet.end[1] + 1) > limits.WORKBOOK_CELLS:
            raise UnreadableWorkbook(
                f"sheet {name!r} reaches row {sheet.end[0] + 1:,} and column {sheet.end[1] + 1:,}, above the "
                f"limit of {limits.WORKBOOK_CELLS:,} cells: clear any stray cell, or {_SAVE}"
            )
        with (folder / str(len(names))).open("wb") as file:
            for line in _lines(sheet, *unreported_cells(content, archive, name)):
                # One long text can stand in every cell, and be stored only once.
                if (written := written + file.write(line)) > limits.WORKBOOK_UNPACKED_BYTES:
                    raise _unpacks_too_far()
        (folder / f"{len(names)}.merged").write_bytes(json.encode(_merged_down(sheet)))
        names.append(name)
    if not names:
        raise UnreadableWorkbook("the sheet is empty" if wanted else "the workbook is empty")
    (folder / "names").write_bytes(json.encode(names))


def _require_size(archive: ZipFile) -> None:
    if sum(part.file_size for part in archive.infolist()) > limits.WORKBOOK_UNPACKED_BYTES:
        raise _unpacks_too_far()
    if not {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
        raise UnreadableWorkbook("the file is a zip archive, and no workbook: unpack it")
    # A part that is larger than it says fails its checksum here.
    if archive.testzip():
        raise UnreadableWorkbook("the workbook is damaged: ask for it again")


def _unpacks_too_far() -> UnreadableWorkbook:
    return UnreadableWorkbook(
        f"the workbook unpacks to more than the limit of {limits.WORKBOOK_UNPACKED_BYTES >> 20} MiB: {_SAVE}"
    )


def _chosen(book: CalamineWorkbook, wanted: str) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if not wanted:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    names = [sheet.name for sheet in sheets]
    found = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    if found := found or [name for number, name in enumerate(names, 1) if str(number) == wanted]:
        return found[:1]
    raise UnreadableWorkbook(
        f"--sheet: no sheet is named {wanted!r}; the workbook has {', '.join(map(repr, names[:40]))}"
    )


def _merged_down(sheet: CalamineSheet) -> list[tuple[int, int, int]]:
    assert sheet.start
    return [
        (top + 1, bottom + 1, left - sheet.start[1])
        for (top, left), (bottom, _) in sheet.merged_cell_ranges or ()
        if bottom > top
    ]


def _lines(sheet: CalamineSheet, padded: ByPlace, errors: ByPlace) -> Iterator[bytes]:
    assert sheet.start and sheet.end
    first_column, errors_by_row = sheet.start[1], defaultdict(list)
    for (row, column), text in errors.items():
        if column >= first_column:
            errors_by_row[row].append((column - first_column, text))
    # The rows given begin with the sheet's first, but their cells with the first column that is used. An
    # error value may lie to the right of them, or below.
    below = repeat((), max(errors_by_row, default=0) - sheet.end[0])
    for row, given in enumerate(chain(sheet.iter_rows(), below)):
        values: list[object] = [*given]
        for column, text in errors_by_row.get(row, ()):
            values += [""] * (column + 1 - len(values))
            values[column] = text
        cells, numbers = [], []
        for at, value in enumerate(values):
            if type(value) is str:
                cells.append(value)
                continue
            text = _text(value)
            if type(value) in (int, float):
                pattern = padded.get((row, first_column + at))
                if pattern and text.isdigit() and len(text) <= min(15, pattern.count("0")):
                    digits = iter(text.zfill(pattern.count("0")))
                    text = "".join(next(digits) if mark == "0" else mark for mark in pattern)
                elif not isinstance(value, float) or math.isfinite(value):
                    numbers.append(at)
            cells.append(text)
        if sum(map(len, cells)) > limits.ROW_CHARACTERS:
            raise UnreadableWorkbook(
                f"row {row + 1}: is longer than the limit of {limits.ROW_CHARACTERS:,} characters"
            )
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield json.encode([row + 1, cells, numbers]) + b"\n"


def _text(value: object) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(value)
    if isinstance(value, time):
        return _text(datetime.combine(date.min, value))[11:]
    if isinstance(value, datetime):
        # A time is stored as a fraction of a day, so 9:05 may come back a millisecond early.
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    return str(value)


def _limit(what: int, most: int) -> None:
    # A lower limit that is already set stays, and macOS sets none on memory.
    with suppress(ValueError, OSError):
        soft, hard = resource.getrlimit(what)
        resource.setrlimit(what, (most if soft == resource.RLIM_INFINITY else min(soft, most), hard))


if __name__ == "__main__":
    _limit(resource.RLIMIT_AS, limits.WORKBOOK_MEMORY_BYTES)
    _limit(resource.RLIMIT_CPU, limits.WORKBOOK_CPU_SECONDS)
    _limit(resource.RLIMIT_CORE, 0)
    try:
        main(Path(sys.argv[1]), sys.argv[2])
    except UnreadableWorkbook as refusal:
        sys.stdout.buffer.write(str(refusal).encode(errors="replace"))
        sys.exit(1)
