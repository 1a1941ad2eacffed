import io
import zipfile
from datetime import date, datetime, time
from pathlib import Path

import openpyxl
import pytest

from tests.exchange.intake.commands import dry_run, events, refusal

HEADER = ["Account", "Payment ID", "Amount", "Date", "Method"]
DAY = date(2026, 1, 5)
ROW = ["007", "P1", 5, DAY, "Cash"]
SHEET = "xl/worksheets/sheet1.xml"


def workbook(change=len, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(book.worksheets)
    book.save(file := io.BytesIO())
    return file.getvalue()


def rewritten(content, name, change):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w", 8, compresslevel=1) as new,
    ):
        for part in old.namelist():
            with new.open(part, "w") as written:
                written.writelines(change(old.read(part)) if part == name else [old.read(part)])
    return file.getvalue()


def test_a_workbook_gives_the_events_of_its_csv():
    rows = [
        ["Counter payments"],
        [],
        [*HEADER, "Time", "Returned"],
        [4100231, 9001, 0.1 + 0.2, DAY, "Cash", time(9, 5), False],
        [4100231999999, "P2", 19.99, datetime(2026, 1, 6, 16, 39, 59, 999000), "Card"],  # noqa: DTZ001
        ["007", "P3", 1.005, 20260107, "Check", None, True],
        ["008", "P4", "$1,234.50", "1/15/2026", "Wire"],
        ["Total", None, 1255.8],
    ]
    text = (
        "Account,Payment ID,Amount,Date,Method,Returned\n4100231,9001,0.30,1/5/2026 9:05,Cash,\n"
        "4100231999999,P2,19.99,1/6/2026 16:40,Card,\n007,P3,1.01,1/7/2026,Check,Y\n"
        "008,P4,1234.50,1/15/2026,Wire,\n"
    )
    assert events(workbook(Counter=[[None, *row] for row in rows])) == events(text)


def test_leading_zeros_that_a_format_shows_are_kept():
    def pad(sheets):
        sheets[0]["B3"].number_format, sheets[0]["B4"].number_format = "0000000", "000\\-0000"

    rows = [[], [None, *HEADER], [None, 873, *ROW[1:]], [None, 41002, *ROW[1:]], [None, 55, *ROW[1:]]]
    assert [e["account_id"] for e in events(workbook(pad, S=rows))] == ["0000873", "004-1002", "55"]


@pytest.mark.parametrize("number", [1234567890123456789, 10**15, 12.5])
def test_an_id_that_lost_digits_is_refused(number):
    error = refusal(workbook(S=[HEADER, [], [number, *ROW[1:]]]), "--literal-ids")
    assert error.startswith("row 3: Account") and "digits may be lost" in error


def test_the_sheet_is_the_only_one_with_a_header_or_the_one_named():
    def hide(sheets):
        sheets[-1].sheet_state = "hidden"

    other = [HEADER, ["008", *ROW[1:]]]
    document = dry_run(
        "import csv", workbook(hide, Cover=[["Deposits"]], Empty=[], Jan=[HEADER, ROW], Old=other)
    )
    assert [e["account_id"] for e in document["events"]] == ["007"]
    assert document["warnings"] == ["sheet 'Cover' has no header, and was passed over"]
    two = workbook(Jan=[HEADER, ROW], Feb=other)
    assert "sheets 'Jan' and 'Feb' each have a header" in refusal(two)
    assert (
        events(two, "--sheet", "feb")[0]["account_id"]
        == events(two, "--sheet", "2")[0]["account_id"]
        == "008"
    )
    assert "the workbook has 'Jan', 'Feb'" in refusal(two, "--sheet", "Mar")


def stray(cell):
    row = f'<row r="{cell.lstrip("ABDFX")}"><c r="{cell}"><v>1</v></c></row></sheetData>'.encode()
    return lambda xml: [xml.replace(b"</sheetData>", row)]


@pytest.mark.parametrize(
    ("change", "error"),
    [
        (stray("XFD1048576"), "limit of"),
        (stray("AB400000"), "above the limit of 10,000,000 cells"),
        (lambda xml: [xml, *[b" " * (1 << 20)] * 257], "unpacks to more than the limit of 256 MiB"),
        (lambda xml: [xml.replace(b"Cash", b"x" * 300_000)], "row 2: is longer than the limit"),
        (lambda xml: [xml[:-200]], "damaged"),
    ],
    ids=["far corner", "sparse", "bomb", "long cell", "cut short"],
)
def test_a_workbook_past_a_limit_is_refused(change, error):
    assert error in refusal(rewritten(workbook(S=[HEADER, ROW]), SHEET, change))


def test_what_only_looks_like_a_workbook_is_refused():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("payments.csv", "Account,Amount\n")
    assert "unpack it" in refusal(file.getvalue())
    assert "damaged" in refusal(workbook(S=[HEADER, ROW])[:900])
    assert "damaged" in refusal(b"\xd0\xcf\x11\xe0" + bytes(600))


def ods(last_cell):
    """The cell is the account of the last row, below two empty ones, on the second sheet."""

    def row(*cells):
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    def texts(*values):
        return [
            f'<table:table-cell office:value-type="string"><text:p>{v}</text:p></table:table-cell>'
            for v in values
        ]

    spaces = {
        name: f"urn:oasis:names:tc:opendocument:xmlns:{name}:1.0" for name in ("office", "table", "text")
    }
    spaces["calcext"] = "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"
    margin = '<table:table-cell table:number-columns-repeated="2"/>'
    gap = '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'
    rows = (
        row(margin, *texts(*HEADER[::-1])) + gap + row(margin, *texts("Cash", DAY, "5.00", "P1"), last_cell)
    )
    with zipfile.ZipFile(file := io.BytesIO(), "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            "<office:document-content "
            + " ".join(f'xmlns:{name}="{urn}"' for name, urn in spaces.items())
            + f'><office:body><office:spreadsheet><table:table table:name="Notes">{gap}</table:table>'
            f'<table:table table:name="S">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return file.getvalue()


def formula(attributes, shown):
    return (
        f'<table:table-cell table:formula="of:=X()" {attributes}><text:p>{shown}</text:p></table:table-cell>'
    )


_LIBREOFFICE = 'office:value-type="string" office:string-value="" calcext:value-type="error"'


@pytest.mark.parametrize(
    ("cell", "shown"),
    [
        (formula(_LIBREOFFICE, "#DIV/0!"), "#DIV/0!"),
        (formula(_LIBREOFFICE, "#NV"), "#N/A"),
        (formula('office:value-type="float" office:value="0"', "#REF!"), "#REF!"),
        ('<table:table-cell table:formula="of:=X()"/>', "#NOT CALCULATED!"),
    ],
)
def test_an_error_value_in_an_ods_file_is_refused(cell, shown):
    assert refusal(ods(cell), "--suspense").startswith(
        f"row 4: Account '{shown}' is a spreadsheet's error value"
    )


def test_a_formula_in_an_ods_file_gives_its_saved_value():
    assert events(ods(formula('office:value-type="float" office:value="42"', "42")))[0]["account_id"] == "42"


def test_an_error_value_in_an_xls_file_is_refused():
    content = (Path(__file__).parent / "error-value.xls").read_bytes()
    assert (
        refusal(content, "--suspense")
        == "row 3: Account '#N/A' is a spreadsheet's error value: correct the cell"
    )
