"""What the library that reads workbooks leaves out: error values, and the formats that show leading zeros.

It gives an error value as an empty cell, or as zero. This runs in the process of workbook_cells.py.
"""

import os
import re
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple
from xml.etree import ElementTree
from zipfile import ZipFile

from duebook.exchange.intake.sheets import limits
from duebook.exchange.intake.sheets.cells import is_error_value

# A number format such as 0000000 or 000\-0000, by which a clerk shows an account's leading zeros.
_PADDING = re.compile(r"0[0 -]*0").fullmatch
_ERROR_OR_FORMULA = re.compile(rb""" t=["']e["']|[<:]f[ >]""").search
_ERROR_OR_FORMULA_IN_ODS = re.compile(rb""":formula=|value-type=["']error""").search
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_NOT_CALCULATED = "#NOT CALCULATED!"
# Text for some cells, by row and column.
ByPlace = dict[tuple[int, int], str]


class Unreported(NamedTuple):
    padded: ByPlace
    errors: ByPlace


def unreported_cells(content: bytes, archive: ZipFile | None, name: str) -> Unreported:
    """Of the sheet with this name. A workbook that is no archive is an .xls."""
    if archive is None:
        return Unreported({}, _errors_in_xls(content, name))
    if "content.xml" in archive.namelist():
        return Unreported({}, _errors_in_ods(archive, name))
    return _in_xlsx(archive, name) if "xl/workbook.xml" in archive.namelist() else Unreported({}, {})


def _errors_in_xls(content: bytes, name: str) -> ByPlace:
    import xlrd  # Only this format needs it.

    with open(os.devnull, "w") as log:  # noqa: PTH123
        book = xlrd.open_workbook(
            file_contents=content,
            logfile=log,
            on_demand=True,
            ragged_rows=True,
            ignore_workbook_corruption=True,
        )
        sheet = book.sheet_by_name(name)
    return {
        (row, column): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#N/A")
        for row in range(sheet.nrows)
        for column, kind in enumerate(sheet.row_types(row))
        if kind == xlrd.XL_CELL_ERROR
    }


def _errors_in_ods(archive: ZipFile, name: str) -> ByPlace:
    errors: ByPlace = {}
    if not _ERROR_OR_FORMULA_IN_ODS(archive.read("content.xml")):
        return errors
    for rows, cells in _rows_of_ods(archive, name):
        column = 0
        for cell in cells:
            columns = range(column, column := column + int(cell.get(_TABLE + "number-columns-repeated", 1)))
            if text := _error_in_ods(cell):
                if len(errors) + len(rows) * len(columns) > limits.WORKBOOK_CELLS:
                    raise MemoryError
                errors |= dict.fromkeys(product(rows, columns), text)
    return errors


def _rows_of_ods(archive: ZipFile, name: str) -> Iterator[tuple[range, ElementTree.Element]]:
    """Rows that are alike are written once, so each comes with all of its places."""
    row, is_wanted = 0, False
    for step, element in ElementTree.iterparse(archive.open("content.xml"), ("start", "end")):
        if step == "start" and element.tag == _TABLE + "table":
            is_wanted = element.get(_TABLE + "name") == name
        elif step == "end" and element.tag == _TABLE + "table-row":
            if is_wanted:
                yield range(row, row := row + int(element.get(_TABLE + "number-rows-repeated", 1))), element
            element.clear()


def _error_in_ods(cell: ElementTree.Element) -> str | None:
    """The format has no type for one. LibreOffice adds its own, and Excel shows the error over a zero."""
    is_marked = any(key.endswith("}value-type") and value == "error" for key, value in cell.items())
    if not (is_marked or cell.get(_TABLE + "formula")):
        return None
    shown = "".join(text for part in cell.iterfind("{*}p") for text in part.itertext()).strip()
    # A column that is too narrow shows ####, whatever its value.
    if is_error_value(shown) and (is_marked or shown.strip("#")):
        return shown
    if is_marked:
        return "#N/A"  # It is written in another language.
    return None if shown or cell.get(_VALUE_TYPE) or len(cell) else _NOT_CALCULATED


def _in_xlsx(archive: ZipFile, name: str) -> Unreported:
    found = padded, errors = Unreported({}, {})
    part, patterns = _part_of(archive, name), _padding_formats(archive)
    # Parsing a sheet a second time is slow, and few have need of it.
    if not patterns and not _ERROR_OR_FORMULA(archive.read(part)):
        return found
    for _, element in ElementTree.iterparse(archive.open(part)):
        if element.tag.endswith("}row"):
            for cell in element:
                if len(cell) and (named := re.fullmatch("([A-Z]+)([0-9]+)", cell.get("r", ""))):
                    column = sum((ord(c) - 64) * 26**power for power, c in enumerate(reversed(named[1])))
                    place, value = (int(named[2]) - 1, column - 1), cell.findtext("{*}v")
                    if cell.get("t") == "e":
                        errors[place] = value or "#N/A"
                    elif not value and cell.get("t", "n") == "n" and cell.find("{*}f") is not None:
                        errors[place] = _NOT_CALCULATED
                    elif pattern := patterns.get(cell.get("s", "")):
                        padded[place] = pattern
            element.clear()
    return found


def _padding_formats(archive: ZipFile) -> dict[str, str]:
    """By the number of each style that has one."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.parse(archive.open("xl/styles.xml"))
    codes = {
        f.get("numFmtId"): re.sub(r'[\\"]', "", f.get("formatCode", ""))
        for f in styles.iterfind(".//{*}numFmt")
    }
    return {
        str(at): code
        for at, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if _PADDING(code := codes.get(style.get("numFmtId"), ""))
    }


def _part_of(archive: ZipFile, name: str) -> str:
    sheets = ElementTree.parse(archive.open("xl/workbook.xml")).iterfind(".//{*}sheet")
    link = next(v for s in sheets if s.get("name") == name for k, v in s.items() if k.endswith("}id"))
    links = ElementTree.parse(archive.open("xl/_rels/workbook.xml.rels")).getroot()
    target = next(each.get("Target", "") for each in links if each.get("Id") == link)
    return target[1:] if target.startswith("/") else f"xl/{target}"
