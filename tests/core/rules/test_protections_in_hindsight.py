"""She goes by a protection until she hears that it has ended, whatever day its end is stamped with."""

from datetime import date, timedelta

import pytest

from tests.events import (
    Run,
    autopay,
    by_day,
    day,
    event,
    hold,
    january,
    opened,
    payment,
    plan,
    returned,
    tariff_with,
)

CHARGING = tariff_with(late_charge_percent=2)


def last_day_given(run):
    return [o["to_pay"]["pay_by_date"] for o in run.outputs if "to_pay" in o][-2]


def state_hold(kind, stamp, **fields):
    return event(f"state_hold.{kind}", stamp, account="*", state="WA", hold_id="storm", **fields)


@pytest.mark.parametrize(("stamp", "end_date"), [("02-03", "02-10"), ("03-18", "03-19")])
def test_a_hold_that_a_late_event_shortens_leaves_her_ten_days(stamp, end_date):
    events = january(), day("02-01"), hold("02-01", "04-15"), day("03-20"), hold(stamp, end_date)
    run = Run(opened(), day("01-05"), *events, day("04-30"))
    assert last_day_given(run) == "2026-03-30"
    assert run.said("disconnection.referred", "date") == ["2026-03-31"]


@pytest.mark.parametrize(
    "ending",
    [state_hold("lifted", "02-03"), state_hold("placed", "02-03", reason="weather", end_date="2026-02-10")],
)
def test_a_state_hold_that_a_late_event_ends_lasts_through_the_day_of_its_arrival(ending):
    placed = state_hold("placed", "02-01", reason="weather", end_date="2026-04-15")
    run = Run(opened(), day("01-05"), january(), day("02-01"), placed, day("03-20"), ending, day("04-30"))
    assert last_day_given(run) == "2026-03-31"
    assert run.said("disconnection.referred", "date") == ["2026-04-01"]


def test_a_state_hold_that_arrives_with_its_end_keeps_its_own_days():
    placed = state_hold("placed", "02-01", reason="weather", end_date="2026-04-15")
    run = Run(opened(), day("01-05"), january(), day("03-20"), state_hold("lifted", "02-03"), placed)
    assert run.said("disconnection.referred", "date") == ["2026-02-26"]
    assert run.said("output.retracted") == []


@pytest.mark.parametrize(
    ("first", "doubtful", "decision"),
    [
        ("10.00", "90.00", event("event.dismissed", "03-15", event_id="doubtful")),
        ("50.00", "50.00", event("event.dismissed", "03-15", event_id="doubtful")),
        ("50.00", "50.00", event("payment.reviewed", "03-15", payment_id="2026-02-20~P1", confirms="P1")),
    ],
)
def test_a_payment_that_staff_find_is_no_new_money_leaves_her_ten_days(first, doubtful, decision):
    payments = payment("P1", "01-10", first), payment("P1", "02-20", doubtful, id="doubtful")
    run = by_day(opened(), january(), *payments, decision, today="04-30")
    assert last_day_given(run) == "2026-03-25"
    assert run.said("disconnection.referred", "date") == ["2026-03-26"]


def test_she_who_pays_what_was_asked_is_not_referred_for_what_a_dismissal_adds_that_day():
    payments = payment("P1", "01-10", "10.00"), payment("P1", "01-20", "50.00", id="doubtful")
    dismissal = event("event.dismissed", "02-25", event_id="doubtful")
    run = by_day(opened(), january(), *payments, dismissal, payment("P2", "02-25", "40.00"), today="04-30")
    assert run.said("disconnection.referred", "date") == ["2026-03-08"]


@pytest.mark.parametrize("due_date", ["2026-01-02", "2026-01-26"])
def test_a_waiting_petition_that_is_dismissed_leaves_her_ten_days_and_no_late_charge(due_date):
    charges = [{"amount": "100.00", "due_date": due_date, "bill_id": "OLD"}]
    run = Run(
        *(opened(), day("01-10"), event("account.converted", "01-10", open_charges=charges)),
        *(day("01-20"), event("bankruptcy.filed", "01-05", id="petition")),
        *(day("03-10"), event("event.dismissed", "03-10", event_id="petition"), day("04-30")),
        tariff=CHARGING,
    )
    assert run.said("disconnection.referred", "date") == ["2026-03-21"]
    assert run.said("late_charge.assessed") == []


def test_a_debit_that_was_held_back_brings_no_late_charge_when_a_late_event_ends_autopay():
    run = Run(
        *(opened(), day("01-02"), autopay("01-02"), day("01-05"), january()),
        *(day("01-20"), returned("X", "01-20", "R02"), day("03-10")),
        *(payment("X", "01-03", "5.00", "ach", instrument_id="bank-1"), day("04-30")),
        tariff=CHARGING,
    )
    assert run.said("debit.requested") == run.said("late_charge.assessed") == []
    assert run.said("disconnection.referred", "date") == ["2026-03-21"]


@pytest.mark.parametrize(
    ("protection", "ending"),
    [
        (hold("01-20", "04-20"), event("hold.lifted", "01-22", hold_id="H1")),
        (hold("01-20", "04-20"), hold("01-22", "01-23")),
        (event("account.closed", "01-20"), opened(day="01-22")),
    ],
)
@pytest.mark.parametrize(("arrival", "referral"), [("03-20", "2026-03-31"), ("02-26", "2026-03-09")])
def test_a_late_event_adds_no_referral_to_a_day_that_has_opened(protection, ending, arrival, referral):
    run = Run(opened(), day("01-05"), january(), day("01-20"), protection, day(arrival), ending, day("04-30"))
    assert run.said("disconnection.referred", "date") == [referral]
    assert date.fromisoformat(last_day_given(run)) == date.fromisoformat(referral) - timedelta(1)


@pytest.mark.parametrize("stamp", ["02-05", "03-20"])
def test_a_hold_that_is_lifted_early_leaves_her_ten_days_before_her_agreement_defaults(stamp):
    run = Run(
        *(opened(), day("01-05"), january(), day("01-20"), hold("01-20", "04-20")),
        *(day("02-01"), plan("current_bill_plus", "02-01")),
        *(day("03-20"), event("hold.lifted", stamp, hold_id="H1"), day("04-05")),
    )
    assert run.said("plan.ended", "date", "reason") == [("2026-03-30", "defaulted")]


@pytest.mark.parametrize(
    ("protection", "ending"),
    [
        (
            event("account.updated", "01-05", low_income=True),
            event("account.updated", "01-10", low_income=False),
        ),
        (hold("01-05", "04-20", "dispute"), event("hold.lifted", "01-10", hold_id="H1")),
    ],
)
def test_a_late_event_adds_no_late_charge_to_a_day_that_has_opened(protection, ending):
    history = opened(), day("01-05"), january(), protection
    assert (
        Run(*history, day("02-10"), ending, day("02-20"), tariff=CHARGING).said("late_charge.assessed") == []
    )
    on_time = Run(*history, day("01-10"), ending, day("02-20"), tariff=CHARGING)
    assert on_time.said("late_charge.assessed", "date") == ["2026-01-27"]


def test_a_referral_that_was_retracted_does_not_come_back_without_ten_days():
    run = Run(
        *(opened(), day("01-05"), january(), day("03-01"), hold("01-20", "04-20")),
        *(day("03-20"), event("hold.lifted", "01-22", hold_id="H1"), day("04-30")),
    )
    assert run.said("output.retracted", "output_type").count("disconnection.referred") == 1
    assert run.said("disconnection.referred", "date") == ["2026-03-31"]


def test_an_agreement_for_which_nothing_was_owed_is_declined_once_and_for_one_reason():
    run = Run(
        *(opened(), day("01-05"), january(), day("02-01"), plan("current_bill_plus", "02-01"), day("02-03")),
        *(payment("P1", "01-20", "100.00"), day("02-05"), event("account.updated", "01-02", city="Camas")),
    )
    assert [o["reason"] for o in run.outputs if o["type"] == "plan.declined"] == ["nothing_owed"]
