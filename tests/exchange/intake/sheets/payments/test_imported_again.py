"""A file that comes again in another shape counts once, and what only looks like it is credited."""

import json
from itertools import chain, combinations
from pathlib import Path

import pytest

from tests.events import Run, payment
from tests.exchange.intake.commands import booked, credited, events, refusal

# Each file with the events that release 0.2 printed for it, under `import csv --dry-run --json`.
RELEASED = json.loads((Path(__file__).parent / "imported_by_0_2.json").read_text())


def sheet(header, *rows, flags=()):
    return events(f"Account,{header}\n" + "".join(f"A1,{row}\n" for row in rows), "--method", "check", *flags)


def dated(date, header="Amount", *rows):
    return sheet(header, *(rows or ["50.00"]), flags=("--date", date))


def fate(*lines):
    """What is credited, and how many reports wait."""
    return credited(*lines).get("A1"), len(booked(*lines).waiting)


@pytest.mark.parametrize(
    ("one", "other", "waits"),
    [
        (
            ("Payment ID,Amount,Date", "000123456,50.00,2026-03-14"),
            ("Payment ID,Amount,Date", "123456,50,3/14/26"),
            0,
        ),
        (
            ("Ref,Amount,Date", "0004567,50.00,2026-03-14 09:05:31"),
            ("Ref,Amount,Date", "4567,50,3/14/26 9:05"),
            0,
        ),
        (("Amount,Date", "50.00,2026-03-14"), ("Amount,Date,Check Number", "50.00,2026-03-14,1204"), 0),
        (("Amount,Date", "50.00,2026-03-14"), ("Amount,Date,Batch", "50.00,2026-03-14,7"), 0),
        (
            ("Amount,Date,Batch", "50.00,2026-03-14,7"),
            ("Amount,Date,Batch,Kiosk", "50.00,2026-03-14,7,North"),
            0,
        ),
        (("Amount,Date", "50.00,2026-03-14 09:05"), ("Amount,Date,Trace", "50.00,2026-03-14 09:05,0912"), 0),
        (("Amount,Date", "50.00,2026-03-14"), ("Amount,Date,Transaction ID", "50.00,2026-03-14,TX480011"), 1),
        (("Amount,Date", "50.00,2026-03-14"), ("Amount,Date,Reference", "50.00,2026-03-14,R7"), 1),
        (
            ("Ref,Amount,Date", "R7,50.00,2026-03-14"),
            ("Ref,Amount,Date,Txn ID", "R7,50.00,2026-03-14,TX480011"),
            0,
        ),
        (
            ("Txn ID,Amount,Date", "TX480011,50.00,2026-03-14"),
            ("Txn ID,Amount,Date", "tx480011,50,3/14/26"),
            0,
        ),
        (
            ("Ref,Amount,Date", "R7,50.00,2026-03-14"),
            ("Ref,Amount,Date,Receipt", "R7,50.00,2026-03-14,K9"),
            0,
        ),
        (
            ("Confirmation,Amount,Date", "C99887766,50.00,2026-03-14"),
            ("Confirmation,Amount,Date,Txn ID", "C99887766,50.00,2026-03-14,TX480011"),
            0,
        ),
        (
            ("Amount,Deposit Date,Check", "50.00,2026-03-14,12"),
            ("Amount,Deposit Date,Check,Date Paid", "50.00,2026-03-14,12,2026-03-13"),
            1,
        ),
        (("Amount,Date", "50.00,2026-03-14"), ("Amount,Date,Method", "50.00,2026-03-14,Cash"), 1),
    ],
)
def test_a_file_that_is_saved_again_or_gains_a_column(one, other, waits):
    assert fate(*sheet(*one), *sheet(*other)) == ("50.00", waits)


@pytest.mark.parametrize("header", ["Amount,Date,Memo", "Amount,Date,Ref", "Amount,Date,Payment ID"])
def test_a_file_that_is_imported_again_with_a_corrected_flag(header):
    def read(date, *flags):
        return sheet(header, f"50.00,{date},K7", flags=flags)

    zones = [
        read("2026-03-04 03:30", *flags) for flags in ((), ("--zone", "UTC"), ("--zone", "America/Chicago"))
    ]
    assert fate(*zones[0], *zones[1], *zones[2]) == fate(*zones[1], *zones[2]) == ("50.00", 0)
    for date in ("03/04/2026", "03/04/2026 9:05"):
        assert fate(*read(date, "--date-order", "mdy"), *read(date, "--date-order", "dmy")) == ("50.00", 1)
    undated = header.replace("Date,", ""), "50.00,K7"
    for corrected in ("2026-03-05", "2026-05-04"):
        assert fate(*dated("2026-03-04", *undated), *dated(corrected, *undated))[0] == "50.00"
    assert fate(*read("2026-03-04"), *read("2026-03-04", "--source", "lockbox"))[0] == "50.00"


def test_equal_rows_of_files_that_differ_may_be_two_payments_and_wait():
    morning, afternoon = (sheet("Amount,Date", "50.00,2026-03-14", f"{n}.00,2026-03-14") for n in (1, 2))
    assert fate(*morning, *afternoon) == ("53.00", 1)
    whole_day = sheet("Amount,Date", "1.00,2026-03-14", "50.00,2026-03-14", "9.00,2026-03-15")
    assert fate(*morning, *whole_day) == ("60.00", 0)


def test_a_row_with_no_id_that_a_processor_may_have_reported_waits():
    rows = sheet("Amount,Date", "50.00,2026-03-14")
    assert fate(payment("ch_1", "03-14", "50.00", source="processor"), *rows) == ("50.00", 1)
    assert fate(payment("ch_1", "03-14", "50.00", "card", source="processor"), *rows) == ("100.00", 0)


@pytest.mark.parametrize(
    "lines",
    [
        lambda: sheet("Amount,Date", "50.00,2026-03-14", "50.00,2026-03-14"),
        lambda: sheet("Amount,Date", "50.00,2026-03-14", "50.00,2026-03-14 09:05"),
        lambda: sheet("Amount,Date,Check", "50.00,2026-03-14,", "50.00,2026-03-14,1204"),
        lambda: sheet("Amount,Date,Method", "50.00,2026-03-14,Cash", "50.00,2026-03-14,Card"),
        lambda: sheet("Amount,Date,Payment ID", "50.00,2026-03-14,", "50.00,2026-03-14,TX480011"),
        lambda: sheet("Amount,Date,Payment ID", "50.00,2026-03-14,999", "50.00,2026-03-14,1000"),
        lambda: sheet("Amount,Date", "50.00,2026-03-14") + sheet("Amount,Date", "50.00,2026-03-15"),
        lambda: sheet("Amount,Date", "50.00,2026-03-04") + sheet("Amount,Date", "50.00,2026-04-03"),
        lambda: (
            dated("2026-03-14", "Amount,Check", "50.00,11") + dated("2026-04-14", "Amount,Check", "50.00,12")
        ),
        lambda: (
            dated("2026-03-14", "Amount", "25.00", "25.00")
            + dated("2026-03-15", "Amount", "25.00", "24.00", "1.00")
        ),
        lambda: [
            e for s in ("a", "b") for e in sheet("Amount,Date", "50.00,2026-03-14", flags=("--source", s))
        ],
    ],
    ids=range(11),
)
def test_ordinary_equal_payments_do_not_wait(lines):
    assert fate(*lines()) == fate(*lines(), *lines()) == ("100.00", 0)


@pytest.mark.parametrize("case", RELEASED, ids=lambda case: case["name"])
def test_a_file_that_release_0_2_imported_does_not_count_again_and_changes_no_output(case):
    old, new = case["events"], events(case["file"], *case["flags"])
    assert credited(*old, *new) == credited(*old) != {}
    before, after = booked(*old), booked(*old, *new)
    assert (after.outputs, after.waiting) == (before.outputs, before.waiting)


def test_a_file_with_no_dates_that_gains_them_waits():
    assert fate(*dated("2026-03-17"), *sheet("Amount,Date", "50.00,2026-03-16")) == ("50.00", 1)


@pytest.mark.parametrize(("column", "waits"), [("Transaction ID", 1), ("Check Number", 0)])
def test_a_check_that_is_returned_and_deposited_again_in_one_file(column, waits):
    rows = ["Payment,50.00,2026-03-16,", "Return,50.00,2026-03-18,duplicate", "Payment,50.00,2026-03-20,"]
    for ordered in (rows, rows[::-1]):
        lines = sheet(f"{column},Type,Amount,Date,Reason", *(f"480011,{row}" for row in ordered))
        assert fate(*lines) == (None if waits else "50.00", waits)


@pytest.mark.parametrize("date", ["2026-03-14", "2026-03-14 09:05"])
@pytest.mark.parametrize(
    ("header", "row", "wrong", "right", "least"),
    [
        ("Amount", "0000012550", ("--decimal", "point"), ("--decimal", "implied"), "125.50"),
        ("Amount,Ref", "0000012550,12", ("--decimal", "point"), ("--decimal", "implied"), "125.50"),
        ("Amount", "1.250", ("--decimal", "comma"), ("--decimal", "point"), "1.25"),
        ("Amount,Extra", "66.95,2.95", ("--ignore", "Extra"), ("--column", "fee=Extra"), "64.00"),
        ("Amount,Extra", "66.95,64.00", ("--ignore", "Extra"), ("--column", "amount=Extra"), "64.00"),
    ],
)
def test_a_row_that_is_read_again_with_another_amount_waits(date, header, row, wrong, right, least):
    first, again = (sheet(f"Date,{header}", f"{date},{row}", flags=flags) for flags in (wrong, right))
    assert fate(*first, *again) == fate(*first, *again, *first) == (least, 1)


def test_rows_of_one_file_are_not_taken_for_each_other_read_otherwise():
    rows = sheet("Amount,Date", "500,2026-03-14", "50000,2026-03-14", flags=("--decimal", "implied"))
    assert fate(*rows) == ("505.00", 0)
    rows = sheet("Amount,Date,Deposit Date", "50.00,2026-03-14,2026-03-16", "50.00,2026-03-16,2026-03-18")
    assert fate(*rows) == ("100.00", 0)


@pytest.mark.parametrize("more", [("", ""), (",Txn ID", ",TX480011")])
@pytest.mark.parametrize("date", ["2026-03-02", "2026-03-30 09:05"])
def test_a_months_file_that_gains_its_dates_waits_and_the_next_months_does_not(date, more):
    flags = "--source", "agency"
    undated = sheet("Amount", "50.00", "7.00", flags=(*flags, "--date", "2026-03-31"))[:1]
    header, row = f"Amount,Date{more[0]}", f"50.00,{date}{more[1]}"
    assert fate(*undated, *sheet(header, row, flags=flags)) == ("50.00", 1)
    assert fate(*undated, *sheet(header, row.replace("-03-", "-04-"), flags=flags)) == ("100.00", 0)


@pytest.mark.parametrize("times", [("", ""), (" 17:00", " 09:05")])
def test_a_file_that_gains_a_better_column_of_dates_waits(times):
    deposited, paid = f"2026-03-16{times[0]}", f"2026-03-13{times[1]}"
    first = sheet("Amount,Deposit Date", f"50.00,{deposited}")
    assert fate(*first, *sheet("Amount,Deposit Date,Date Paid", f"50.00,{deposited},{paid}")) == ("50.00", 1)


@pytest.mark.parametrize("time", ["02:30", "07:00", "14:05"])
def test_a_file_that_gains_ids_and_a_corrected_zone_counts_once(time):
    row, zone = f"50.00,2026-03-17 {time}", ("--zone", "UTC")
    named = sheet("Amount,Date,Txn ID", f"{row},TX480011", flags=zone)
    assert fate(*sheet("Amount,Date", row), *named) == ("50.00", 1)
    named = sheet("Amount,Date,Ref,Txn ID", f"{row},R7,TX480011", flags=zone)
    assert fate(*sheet("Amount,Date,Ref", f"{row},R7"), *named) == ("50.00", 0)
    next_day = sheet("Amount,Date,Txn ID", f"50.00,2026-03-18 {time},TX480011")
    assert fate(*sheet("Amount,Date", row), *next_day) == ("100.00", 0)


def test_a_file_that_gains_ids_and_methods_waits():
    flags = "--source", "counter"
    named = sheet("Amount,Date,Txn ID,Method", "50.00,2026-03-14,TX480011,Cash", flags=flags)
    assert fate(*sheet("Amount,Date", "50.00,2026-03-14", flags=flags), *named) == ("50.00", 1)


def test_files_that_differ_are_told_apart_though_their_accounts_have_no_digits():
    content = "Account,Amount,Date,Method\nELM,50.00,2026-03-14,Cash\n{},1.00,2026-03-14,Cash\n"
    run = booked(*events(content.format("OAK")), *events(content.format("FIR")))
    assert [each["account_id"] for each in run.waiting] == ["ELM"]


@pytest.mark.parametrize(
    "named", [("Memo", "x"), ("Ref", "R7"), ("Payment ID", "K-17"), ("Payment ID", "1001")]
)
@pytest.mark.parametrize("date", ["03/04/2026", "03/04/2026 13:30"])
def test_a_file_that_is_imported_again_with_several_flags_changed(named, date):
    content = f"Account,Amount,Date,{named[0]}\nA1,50.00,{date},{named[1]}\nA2,7.00,{date},{named[1]}9\n"
    first = {"--source": "lockbox", "--method": "check", "--date-order": "mdy"}
    changes = {"--source": "kiosk", "--method": "cash", "--date-order": "dmy", "--zone": "America/Chicago"}
    once = events(content, *chain(*first.items()))
    for changed in chain(*(combinations(changes.items(), n) for n in (1, 2, 3, 4))):
        again = events(content, *chain(*(first | dict(changed)).items()))
        assert booked(*once, *again).views["A1"]["credit"] == "50.00", changed


def exported(status, method="ACH", date="2026-03-14", name="Transaction ID"):
    return sheet(f"{name},Amount,Date,Method,Status", f"TX480011,50.00,{date},{method},{status}")


@pytest.mark.parametrize(
    ("paid", "later", "outcome"),
    [
        ({}, {"status": "Failed"}, (None, 0)),
        ({}, {"status": "Rejected - closed", "date": "2026-03-17"}, (None, 0)),
        ({"method": "Visa"}, {"status": "Declined", "date": "2026-03-15"}, (None, 0)),
        ({"method": "Visa", "date": "2026-03-14 9:05"}, {"status": "Failed"}, (None, 0)),
        ({"method": "Visa"}, {"status": "Declined"}, ("50.00", 1)),
        ({"name": "Reference"}, {"status": "Failed"}, ("50.00", 1)),
        ({}, {"status": "Failed", "date": "2026-04-14"}, ("50.00", 1)),
        ({}, {"status": "Failed", "date": "2026-03-13"}, ("50.00", 0)),
        ({}, {"status": "Pending"}, ("50.00", 0)),
    ],
)
def test_a_payment_that_a_later_export_lists_as_failed(paid, later, outcome):
    failure = exported(**paid | later)
    assert fate(*exported("Settled", **paid), *failure) == outcome
    assert not failure or (fate(*failure), booked(*failure).said("payment.declined")) == ((None, 0), [])


@pytest.mark.parametrize(
    ("cells", "flag"), [("50.00,03/06/2026", "--date-order"), ("0000005000,2026-03-06", "--decimal")]
)
def test_a_failed_row_that_could_be_read_in_two_ways_is_not_passed_over(cells, flag):
    assert flag in refusal(
        f"Account,Transaction ID,Amount,Date,Method,Status\nA1,TX480011,{cells},ACH,Failed\n"
    )


def test_a_failed_row_of_an_account_that_is_not_known_leaves_staff_nothing_to_do():
    assert Run(*exported("Failed")).waiting == []


def test_a_failed_attempt_or_a_failed_refund_takes_nothing_back():
    header, start = "Transaction ID,Amount,Date,Type,Status", "TX480011,50.00,2026-03-14"
    assert fate(*sheet(header, f"{start},Sale,Failed", f"{start},Sale,Settled")) == ("50.00", 0)
    assert fate(*exported("Settled"), *sheet(header, f"{start},Refund,Failed")) == ("50.00", 0)
