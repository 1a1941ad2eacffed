import re
import sys
from urllib.parse import urlencode

import pytest

from duebook.console.web.pages import line_chart
from duebook.console.web.server import hurrying
from tests.console.web.client import Page, get
from tests.console.web.hostile import ODD_ID, SHOWN
from tests.deployment import wait_until

ODD_PAGE = "/console/account?" + urlencode({"id": ODD_ID})


def visit(office, path):
    page = Page(get(office.worker, path).text)
    assert not {"script", "img", "i"} & {tag for tag, _ in page.elements}
    assert page.texts[""].isprintable()
    return page


def charts_with_a_line(page):
    """A chart needs two readings, and a rate needs one more."""
    return sum("L" in path for path in page.attributes("path", "d"))


def test_the_overview_has_charts_receivables_and_what_is_held_up(office):
    wait_until(lambda: "Aged as of 2026-02-15" in get(office.worker, "/").text)
    wait_until(lambda: charts_with_a_line(visit(office, "/")) == 2)
    page = visit(office, "/")
    assert "Last day opened 2026-02-15" in page.texts["figures"]
    assert "Dead letters 1 " in page.texts["figures"]
    # The two fees are not yet billed.
    assert "Not yet due $1,264.50 1 to 30 days late $60.00" in page.texts["receivables"]
    assert "Balance $1,324.50 Largest balances: SHOP A1" in page.texts["receivables"]
    assert "Unauthorized 1 50.00% 0.50%" in page.texts["returns"]
    assert "EARLY Payment P4 of $5.00 by check" in page.texts["waiting"]
    assert ODD_ID in page.texts["dead-letters"]
    assert "<script>" in page.texts["dead-letters"]
    assert ODD_PAGE in page.attributes("a", "href")


def test_an_accounts_page_answers_the_customers_question(office):
    page = visit(office, "/console/account?id=+A1+")
    assert "delinquent" in page.texts["standing"]
    assert "no check no ACH no card no wallet" in page.texts["methods"]
    assert "gas B1 2026-01-26 $60.00" in page.texts["charges"]
    assert re.search(r"2026-01-13 Payment P1 of \$100.00 .{0,20}not honored", page.texts["timeline"])
    assert "WA Rule 4, sheet 4.1.1; Schedule B, sheet B.4" in page.texts["timeline"]
    assert page.texts["allocations"].endswith("Amount 2026-01-20 payment P3 gas on B1 $40.00")
    days = re.findall(r"(\d{4}-\d\d-\d\d) (?:The|Payment|Bill) ", page.texts["timeline"])
    assert len(days) > 5 and days == sorted(days, reverse=True)


def test_a_publishers_text_stays_text(office):
    page = visit(office, ODD_PAGE)
    assert f"Account {ODD_ID}" in page.texts["standing"]
    assert f"payment {SHOWN} gas on {SHOWN} $7.00" in page.texts["allocations"]


def test_a_publishers_text_stays_text_in_the_terminal(office):
    for command in (("account", ODD_ID), ("waiting",)):
        assert SHOWN in office.command(*command).stdout


def test_an_account_that_is_unknown_or_not_opened_says_so(office):
    unknown = get(office.worker, "/console/account?id=%3Cb%3E")
    assert unknown.status == 404
    assert "No event has named account <b>." in Page(unknown.text).texts[""]
    assert "default-src 'none'" in unknown.headers["Content-Security-Policy"]
    early = Page(get(office.worker, "/console/account?id=EARLY").text)
    assert "Not opened" in early.texts[""]
    assert SHOWN in early.texts["waiting"]


@pytest.mark.parametrize("path", ["/console", "/console/nowhere", "/console/act/", "/console/sign-out"])
def test_an_unknown_address_of_the_console_gets_a_page_with_a_way_home(office, path):
    answer = get(office.worker, path)
    assert (answer.status in (404, 405), answer.json) == (True, None)
    assert "Go to the overview" in Page(answer.text).texts["main"]


def test_the_stylesheet_that_pages_name_is_served(office):
    _, stylesheet = Page(get(office.worker, "/").text).attributes("link", "href")
    assert get(office.worker, stylesheet).headers.get_content_type() == "text/css"


async def test_threads_take_short_turns_only_while_some_request_is_answered():
    hurry, usual, seen = hurrying(), sys.getswitchinterval(), []

    async def failing(request):
        raise ValueError

    async def outlasting_another(request):
        with pytest.raises(ValueError):
            await hurry(request, failing)
        seen.append(sys.getswitchinterval())

    await hurry(None, outlasting_another)
    assert seen[0] < usual / 10 and sys.getswitchinterval() == usual


def test_a_chart_leaves_a_gap_where_nothing_was_read():
    chart = line_chart([(0, 0), (10, 30), (30, 40), (35, None), (40, 20)], gap_seconds=15)
    assert (chart.path, chart.top) == ("M0.0,110.0h0L110.0,27.5M330.0,0.0h0M440.0,55.0h0", 40)
    assert line_chart([(0, None), (5, 3)], gap_seconds=15) is None
