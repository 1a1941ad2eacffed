import random
from datetime import date
from zoneinfo import ZoneInfo

import pytest

from duebook.contract.service_area import ZONE
from duebook.exchange.intake.sheets import dates
from duebook.exchange.intake.sheets.dates import DateOrder
from tests.exchange.intake.commands import events, refusal


def sheet(*cells, header="Date", title=""):
    rows = "".join(f"A1,P{n},5.00,cash,{cell}\n" for n, cell in enumerate(cells))
    return f"{title}Account,Payment ID,Amount,Method,{header}\n{rows}"


def stamps(content, *flags):
    return [event["occurred_at"] for event in events(content, *flags)]


NINE_THIRTY = "2026-04-14T09:30:00-07:00"


@pytest.mark.parametrize(
    "text",
    [
        *(
            "2026-04-14 09:30:00 -0700 PDT",
            "2026-04-14 16:30:00 +0000 UTC",
            "2026-04-14 12:30:00 -0400 (EDT)",
        ),
        *("Tue Apr 14 2026 09:30:00 GMT-0700", "Tue Apr 14 2026 09:30:00 GMT-0700 (Pacific Daylight Time)"),
        *("Tue Apr 14 2026 18:30:00 GMT+0200 (CEST)", "2026-04-14 22:00 UTC+5:30", "4/14/2026 9:30 AM GMT-7"),
        *("2026-04-14 09:30:00-07", "2026-04-14T12:30:00.000-04:00[America/New_York]", "20260414T163000Z"),
        *("Tue Apr 14 09:30:00 PDT 2026", "Tue Apr 14 16:30:00 +0000 2026", "Tue, 14 Apr 2026 16:30:00 GMT"),
        *("4/14/2026 12:30 PM Eastern Time", "4/14/26 11:30 am CT", "2026-04-14 10:30 America/Denver"),
        *("Apr 14, 2026 at 9:30 a.m. Pacific", "2026-04-14 16:30 (UTC)", "2026-04-14 09:30 UTC -07:00"),
        *(
            "14APR2026:09:30:00",
            "2026-04-14-09.30.00.000000",
            "202604140930",
            "20260414093000",
            "04142026 09:30",
        ),
        *("1776184200", "1776184200000", "14-Apr-26 09:30", "2026-04-14 09:30 \u22120700"),
    ],
)
def test_a_time_is_read_with_the_zone_that_its_cell_states(text):
    assert stamps(sheet(f'"{text}"'), "--zone", "Pacific") == [NINE_THIRTY]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        *(
            (name, "2026-04-14 16:30")
            for name in ("Date (UTC)", "Timestamp UTC", "created_at_utc", "DateUTC")
        ),
        ("Payment Date [EST]", "4/14/2026 12:30 PM"),
        ("Date (Eastern Time)", "4/14/2026 12:30"),
        ("Date (GMT-05:00)", "4/14/2026 11:30"),
        ("Date (UTC)", "2026-04-14T09:30:00-07:00"),
        ("Date,Time (UTC)", "4/14/2026,16:30"),
        ("Date (UTC),Time", "4/14/2026,4:30 PM"),
        ("Date,Time", "4/14/2026,12:30 EDT"),
        ("Date,Time", "4/14/2026 0:00,930"),
        ("Date,Time", "4/14/2026 12:00:00 AM,093000"),
        ("Date,Time", "4/14/2026,2026-04-14 09:30:00"),
        ("Date,Time", "4/14/2026,12/30/1899 9:30:00 AM"),
        ("Date,TZ", "2026-04-14 12:30,America/New_York"),
        ("Date,Time,TimeZone", "4/14/2026,11:30,CDT"),
        ("Date,Time,UTC Offset", "4/14/2026,12:30,-04:00"),
        ("Date,Time,Zone", "4/14/2026,16:30,UTC"),
        ("Date,Time Zone", "4/14/2026 12:30,(UTC-05:00) Eastern Time (US & Canada)"),
        ("Date,Time Zone", "4/14/2026 12:30,Eastern Standard Time"),
        ("Date,Zone", "4/14/2026 9:30,North 2"),
    ],
)
def test_a_header_or_a_column_gives_the_zone_and_the_time(header, cells):
    assert stamps(sheet(cells, header=header)) == [NINE_THIRTY]


def test_a_title_or_a_flag_gives_the_zone_but_a_bare_day_stays_that_day():
    cells = ("2026-04-14 16:30", "2026-04-14", "2026-04-14 UTC")
    wanted = [NINE_THIRTY, *["2026-04-14T00:00:00-07:00"] * 2]
    assert stamps(sheet(*cells, title="All times are in UTC.\n")) == wanted
    assert stamps(sheet(*cells) + "Time zone: GMT\n") == wanted
    assert stamps(sheet(*cells), "--zone", "utc") == wanted
    assert stamps(sheet("2026-04-14 09:30", title="Printed 2026-04-15 02:00 UTC\n")) == [NINE_THIRTY]


@pytest.mark.parametrize(
    ("content", "error"),
    [
        (sheet("2026-04-14 09:30 IST"), "ends in 'IST', which is no known time zone"),
        (sheet("2026-04-14 09:30 -0700 EST"), "disagree"),
        (sheet("2026-04-14 09:30 +2500"), "no known time zone"),
        (
            sheet("2026-04-14 09:30,Mars", header="Date,Time Zone"),
            "row 2: Time Zone 'Mars' is no known time zone",
        ),
        (sheet("2026-04-14 09:30", header="Date (IST)"), "give --zone"),
        (sheet("2026-04-14 09:30,UTC", header="Date,Clock"), "give --column 'zone=Clock'"),
        (sheet("2026-04-14,25:61", header="Date,Time"), "row 2: Time '25:61'"),
        (sheet("26-01-15", "26-01-16"), "could have the year first or last"),
        (sheet("26/01/15"), "--date-order ymd"),
        (sheet("26-Jan-15"), "--date-order ymd"),
        (sheet("260115"), "--date-order ymd"),
    ],
    ids=range(11),
)
def test_a_date_in_doubt_is_refused_with_its_cause(content, error):
    assert error in refusal(content)


@pytest.mark.parametrize(
    ("text", "header", "flags"),
    [
        *((text, "Date", ["--date-order", "ymd"]) for text in ("26-01-15", "26.1.15", "260115", "26-Jan-15")),
        *((text, "Date", []) for text in ("01/15/26", "15/01/26", "15-Jan-26", "011526", "01152026")),
        ("26/01/15", "Date (YY/MM/DD)", []),
        ("2026-01-15", "Date", ["--date-order", "dmy"]),
    ],
)
def test_two_digit_years(text, header, flags):
    assert stamps(sheet(text, header=header), *flags) == ["2026-01-15T00:00:00-08:00"]


@pytest.mark.parametrize(
    ("texts", "order"), [(["25/01/26", "31/01/26"], "dmy"), (["25-Jan-26"], None), (["26/01/26"], "dmy")]
)
def test_a_short_year_is_not_doubted_needlessly(texts, order):
    survey = DateOrder(date(2026, 2, 1))
    for text in texts:
        survey.see(2, text)
    assert survey.decide() == order


def test_the_quick_reading_of_a_day_and_a_clock_agrees_with_the_full_one():
    def outcome(read, *arguments):
        try:
            return read(*arguments).isoformat()
        except ValueError as error:
            return str(error)

    choose, local = random.Random(1).choice, ZoneInfo("America/Los_Angeles")
    for _ in range(1500):
        day = choose(["2026-03-08T", "2025-11-02 ", "2026-02-30 ", "3/8/26 ", "11/02/2025 ", "25/1/26 "])
        clock = choose(["0", "00", "1", "02", "12", "13", "24"]) + choose([":00", ":30:07", ":59:59.25"])
        text = day + clock + choose(["", "", " AM", "PM", "Z", " UTC", "-08:00", " PM+05:30"])
        given = text, choose([None, "mdy", "dmy", "ymd"]), choose([ZONE, ZoneInfo("America/Chicago")])
        assert outcome(dates.to_instant, *given) == outcome(dates._however_written, *given, local), given
