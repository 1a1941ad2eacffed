"""No money moves on a doubt."""

from datetime import date

import pytest

from duebook.core.account.facts import MoneyUnread
from tests.events import (
    Run,
    autopay,
    bill,
    by_day,
    charge,
    confirmation,
    day,
    event,
    january,
    lived,
    opened,
    payment,
    returned,
)


def scheduled(pay_date, instrument_id="bank-1"):
    fields = {"payment_id": "S1", "amount": "100.00", "instrument_id": instrument_id}
    return event("payment.scheduled", "01-06", pay_date=f"2026-{pay_date}", **fields)


def test_a_refund_waits_for_as_long_as_a_return_does_and_goes_out_once_that_is_dismissed():
    unknown = returned("P9", "01-07")
    events = opened(), payment("P1", "01-05", "50.00"), unknown, event("refund.requested", "01-08")
    run = Run(*events, day("01-20"))
    assert run.said("refund.issued") == run.said("refund.declined") == []
    run.then(event("event.dismissed", "01-20", event_id=unknown["id"]), day("01-21"))
    assert run.said("refund.issued", "date", "amount") == [("2026-01-21", "50.00")]


def test_an_event_that_waits_and_cannot_lower_the_credit_holds_no_refund():
    waits = event("bill.cancelled", "01-07", bill_id="B9")
    run = lived(
        opened(), payment("P1", "01-05", "50.00"), waits, event("refund.requested", "01-08"), today="01-09"
    )
    assert run.said("refund.issued", "amount") == ["50.00"]


@pytest.mark.parametrize(("confirmed", "refund_date"), [(True, "2026-01-29"), (False, "2026-02-05")])
def test_a_debit_is_refunded_once_it_is_confirmed_or_its_day_to_be_has_passed(confirmed, refund_date):
    events = opened(), autopay("01-02"), january(), event("bill.cancelled", "01-26", bill_id="B1")
    run = lived(
        *events, event("refund.requested", "01-27"), *[confirmation("01-28")] * confirmed, today="02-10"
    )
    assert run.said("refund.issued", "date") == [refund_date]


def test_other_credit_is_refunded_beside_an_unconfirmed_debit_and_does_not_name_it():
    events = opened(), payment("P1", "01-02", "40.00"), scheduled("01-12")
    run = lived(*events, event("refund.requested", "01-15", amount="40.00"), today="01-16")
    assert [[s["payment_id"] for s in sources] for sources in run.said("refund.issued", "sources")] == [
        ["P1"]
    ]


def test_a_bank_takes_its_days_by_the_federal_reserves_calendar():
    """October 12 is Columbus Day, which is no holiday in Washington."""
    run = lived(
        opened(), payment("P1", "10-08", "9.00", "ach"), event("refund.requested", "10-08"), today="10-20"
    )
    assert run.said("refund.issued", "date") == ["2026-10-14"]


@pytest.mark.parametrize("means", [autopay("01-02"), scheduled("01-26")], ids=["autopay", "scheduled"])
def test_a_debit_waits_for_a_return_that_would_end_it_and_she_is_not_late_meanwhile(means):
    unknown = returned("P9", "01-20", "R02")
    run = Run(opened(), means, january(), unknown, day("03-02"))
    assert run.said("debit.requested") == run.said("delinquency.opened") == []
    assert len(run.said("autopay.upcoming")) <= 1
    run.then(event("event.dismissed", "03-02", event_id=unknown["id"]), day("03-03"))
    assert run.said("debit.requested", "date", "amount") == [("2026-03-03", "100.00")]


@pytest.mark.parametrize(
    "others",
    [
        [returned("P9", "01-20", "R01")],
        [event("payment.returned", "01-20", check_number="77", amount="5.00", reason="R02")],
        [
            payment("P1", "01-02", "5.00", "ach", instrument_id="bank-2"),
            returned("P1", "01-20", "R02", amount="9.00"),
        ],
        [returned("P9", "01-10", "R02"), autopay("01-12")],
    ],
    ids=["for want of funds", "of a check", "from another bank", "before a new authorization"],
)
def test_a_return_that_would_leave_autopay_on_holds_no_debit(others):
    run = lived(opened(), autopay("01-02"), january(), *others, today="01-26")
    assert (len(run.waiting), run.said("debit.requested", "date")) == (1, ["2026-01-26"])


@pytest.mark.parametrize(("is_new_money", "debited"), [(True, "20.00"), (False, "60.00")])
def test_autopay_waits_for_the_review_of_a_payment_and_takes_only_what_is_then_left(is_new_money, debited):
    again = payment("P1", "01-20", "40.00")
    run = by_day(opened(), autopay("01-02"), january(), payment("P1", "01-06", "40.00"), again, today="02-09")
    assert (len(run.waiting), run.said("debit.requested"), run.said("delinquency.opened")) == (1, [], [])
    assert run.said("autopay.upcoming", "date", "amount") == [("2026-01-16", "60.00")]
    review = event("payment.reviewed", "02-09", payment_id="P1")
    run.then(
        review if is_new_money else event("event.dismissed", "02-09", event_id=again["id"]), day("02-10")
    )
    assert run.said("debit.requested", "date", "amount") == [("2026-02-10", debited)]
    assert (run.view("balance"), run.said("delinquency.opened")) == ("0.00", [])
    assert run.said("autopay.upcoming", "debit_date") == ["2026-01-26", "2026-02-10"]


def test_a_return_that_would_be_the_second_strike_holds_the_debit():
    first = payment("P1", "01-02", "5.00"), returned("P1", "01-03")
    run = lived(opened(), autopay("01-02"), january(), *first, returned("P9", "01-20"), today="01-27")
    assert run.said("debit.requested") == []


def test_what_a_refund_leaves_unpaid_keeps_the_kind_of_the_charge():
    service = bill("N1", "01-05", "01-26", charges=[charge("non_gas", "100.00")])
    twice = (
        payment("P1", "01-06", "100.00"),
        payment("P2", "01-07", "100.00"),
        event("refund.requested", "01-08"),
    )
    run = lived(opened(), service, *twice, returned("P1", "01-12"), today="04-01")
    assert (run.view("open")["gas"], run.view("open")["non_gas"]) == ("0.00", "100.00")
    assert run.said("disconnection.referred") == []


def test_while_refused_records_may_hide_a_payment_no_money_moves_and_nothing_is_held_against_her():
    for means, types in (([autopay("01-02")], ["debit.requested"]), ([], ["delinquency.opened"])):
        run = Run(opened(), *means, january(), day("01-20"))
        run.given(MoneyUnread(date(2026, 1, 21))).then(day("03-10"))
        assert run.said("debit.requested") == run.said("delinquency.opened") == []
        run.given(MoneyUnread(date(2026, 1, 21), date(2026, 3, 11))).then(day("03-20"))
        assert (run.said(types[0], "date"), run.said("disconnection.referred")) == (["2026-03-11"], [])


@pytest.mark.parametrize(
    "ending", [returned("P1", "01-25", "R13"), event("customer.deceased", "01-25")], ids=["R13", "death"]
)
def test_a_payment_that_is_called_off_after_its_day_through_no_fault_of_hers_leaves_nothing_late(ending):
    """January 24 is a Saturday, so the debit was to be made on the 26th."""
    earlier = payment("P1", "01-02", "5.00", "ach", instrument_id="bank-1")
    events = opened(), earlier, bill("B1", "01-05", "01-24", "105.00"), scheduled("01-24"), ending
    run = lived(*events, today="02-10")
    assert run.said("debit.requested") == run.said("delinquency.opened") == []
    assert ("100.00", "debit_not_made") in run.said("balance.postponed", "amount", "reason")
