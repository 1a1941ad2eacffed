"""A column that is not read is judged by its cells, whatever it is called."""

import pytest

from tests.exchange.intake.commands import credited, dry_run, events, refusal
from tests.exchange.intake.sheets.test_workbooks import DAY, HEADER, workbook


def sheet(header, *cells):
    amounts = ("110.00", "64.30", "20.00")
    rows = (f"A{n},P{n},1/21/2026,ACH,{amounts[n - 1]},{cell}\n" for n, cell in enumerate(cells, 1))
    return f"Account,Payment ID,Date,Method,Amount,{header}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("header", "cells", "row"),
    [
        ("Betrag", ("110.00", "30.00"), 3),
        ("Col7", ("110", "30"), 3),
        ("Tendered", ("120", "70"), 2),
        ("Got", ("110.00", "0.00"), 3),
        ("Got", ("110.00", ""), 3),
        ("Amount Received", ("0.00",), 2),
        ("Extra", ("$2", "$2"), 2),
        ("Extra", ("2.95", "waived", "2.95"), 2),
        ("Balance Applied", ("100.00", "64.30"), 2),
        ("Unit", ("USD", "cad"), 3),
        ("Unit", ("$", "€"), 3),
        ("Settlement Ccy", ("840", "124"), 3),
        ("ISO", ("840", "124"), 3),
        ("Settled", ("110.00", "-64.30"), 3),
        ("Mode", ("live", "test"), 3),
        ("Lookup", ("found", "#N/A"), 3),
        ("Customer Name", ("Ann", "#REF!"), 3),
        ("Bkd Out", ("", "Y"), 3),
        ("Honored", ("N", "N"), 2),
        ("Not Returned", ("N", "N"), 2),
        ("Card Ok", ("TRUE", "FALSE"), 2),
        ("Flag3", ("0", "1"), 3),
        ("Held", ("", "x"), 3),
        ("Stage", ("Settled", "Under review"), 3),
        ("Card Result", ("Approved", "Declined"), 3),
    ],
)
def test_a_column_that_could_change_its_rows_stops_the_import_once(header, cells, row, tmp_path):
    content, profile = sheet(header, *cells), str(tmp_path / "sender.toml")
    (error,) = dry_run("import csv", content)["errors"]
    assert error.startswith(f"row {row}: column {header!r}") and f"--ignore '{header}'" in error
    assert len(events(content, "--ignore", header, "--save-profile", profile)) == len(cells)
    assert len(events(content, "--profile", profile)) == len(cells)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Payer", ("Ann Lee", "Y. Ng", "No Name")),
        ("Memo", ("March gas", "12.50", "thank you")),
        ("Balance", ("10.00", "999.00", "3.10")),
        ("So Far", ("1110.00", "1174.30", "1194.30")),
        ("So Far", ("1194.30", "1084.30", "1020.00")),
        ("Copy", ("110", "$64.30", "20.0")),
        ("Fee", ("0.00", "", "0")),
        ("Unit", ("USD", "usd", "")),
        ("Zip", ("97201", "98660", "97035")),
        ("Total Items", ("2", "3", "2")),
        ("Items", ("1", "1", "1")),
        ("Line", ("0", "1", "2")),
        ("Paperless", ("Y", "N", "Y")),
        ("Cleared", ("Y", "Y", "Y")),
        ("Phone", ("503.555.0101", "503 555 0102", "")),
        ("Last 4", ("4242", "0005", "1111")),
    ],
)
def test_names_memos_and_running_balances_pass(header, cells):
    assert len(events(sheet(header, *cells))) == 3


def test_a_row_that_is_left_out_raises_no_doubt():
    assert len(events(sheet("Status,Got", "Approved,110.00", "Pending,0.00"))) == 1


def test_the_flag_in_the_message_has_the_column_read():
    part_paid, with_fee = sheet("Got", "110.00", "30.00"), sheet("Surcharge", "2.95", "2.95")
    assert "--column 'amount=Got'" in refusal(part_paid)
    assert credited(*events(part_paid, "--column", "amount=Got")) == {"A1": "110.00", "A2": "30.00"}
    assert "--column 'fee=Surcharge'" in refusal(with_fee)
    assert credited(*events(with_fee, "--column", "fee=Surcharge")) == {"A1": "107.05", "A2": "61.35"}


def paid_rows(*statuses):
    return [[*HEADER, "Status"], *([f"A{n}", f"P{n}", 5, DAY, "Card", s] for n, s in enumerate(statuses, 1))]


@pytest.mark.parametrize(
    ("cell", "shown"), [("#DIV/0!", "#DIV/0!"), ("=VLOOKUP(B3,H:I,2)", "#NOT CALCULATED!")]
)
def test_a_workbooks_error_is_no_empty_cell(cell, shown):
    error = refusal(workbook(Paid=paid_rows("Approved", cell)))
    assert error.startswith(f"row 3: Status {shown!r} is a spreadsheet's error value")


def test_a_merged_status_holds_for_each_row_and_a_merged_amount_is_refused():
    rows = paid_rows("Approved", "Declined", None, None)
    content = workbook(lambda sheets: sheets[0].merge_cells("F3:F4"), Paid=rows)
    assert credited(*events(content)) == {"A1": "5.00", "A4": "5.00"}
    content = workbook(lambda sheets: sheets[0].merge_cells("C4:C5"), Paid=rows)
    assert refusal(content).startswith("row 5: Amount '5' is merged with the row above")
