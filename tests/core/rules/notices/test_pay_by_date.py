"""The last day to pay is the eve of the referral that comes if nothing is paid."""

from datetime import date, timedelta

import pytest

from tests.events import (
    bill,
    charge,
    event,
    february,
    hold,
    january,
    lived,
    opened,
    payment,
    plan,
    returned,
    tariff_with,
)

BOUNCED = january(), payment("P1", "01-12", "100.00"), returned("P1", "01-16")
FROST = event(
    "state_hold.placed",
    "01-20",
    account="*",
    state="WA",
    hold_id="F",
    reason="weather",
    end_date="2026-03-20",
)
CASES = {
    "an unpaid bill": ([opened(), january()], "2026-02-25"),
    "a return in Washington, over a holiday": ([opened(), *BOUNCED], "2026-01-20"),
    "a return in Oregon, referred as soon as it is late": ([opened("OR"), *BOUNCED], "2026-01-26"),
    "less than the minimum": ([opened(), january("24.99")], None),
    "the minimum with the next bill": (
        [opened(), january("20.00"), bill("B2", "01-20", "02-10", "20.00")],
        "2026-03-12",
    ),
    "no gas": ([opened(), january(None, charges=[charge("non_gas", "90.00")])], None),
    "a closed account": ([opened(), january(), event("account.closed", "01-20")], None),
    "a hold": ([opened(), january(), hold("01-20", "03-10")], "2026-03-09"),
    "a hold that ends first": ([opened(), january(), hold("01-20", "02-10")], "2026-02-25"),
    "a hold that runs into the state's": ([opened(), january(), hold("01-20", "03-10"), FROST], "2026-03-19"),
    "Equal Pay": ([opened(), plan("equal_pay", "01-02", "1100.00"), january("150.00")], "2026-02-25"),
    "Equal Pay in credit": (
        [opened(), plan("equal_pay", "01-02", "1100.00"), january("30.00"), payment("P1", "01-20", "40.00")],
        None,
    ),
}


@pytest.mark.parametrize(("events", "expected"), CASES.values(), ids=CASES)
def test_the_referral_comes_the_day_after(events, expected):
    run = lived(*events, today="12-31")
    assert run.said("delinquency.opened", "pay_by_date") == [expected]
    referred = [str(date.fromisoformat(expected) + timedelta(1))] if expected else []
    assert run.said("disconnection.referred", "date") == referred


def test_an_agreement_that_defaults_brings_back_its_old_arrears():
    run = lived(opened(), january("1200.00"), plan("current_bill_plus", "02-20"), today="12-31")
    assert run.said("delinquency.opened", "date", "pay_by_date")[1:] == [("2026-02-21", "2026-03-02")]
    ended_date, to_pay = run.said("plan.ended", "date", "to_pay")[0]
    assert (ended_date, to_pay["past_due"], to_pay["pay_by_date"]) == ("2026-03-03", "1200.00", "2026-03-13")
    assert run.said("disconnection.referred", "date") == ["2026-03-14"]


def test_under_an_agreement_the_last_day_is_one_on_which_the_installment_is_still_enough():
    events = opened(), january("1200.00"), plan("current_bill_plus", "01-28")
    told = lived(*events, today="01-29").said("delinquency.opened", "past_due", "pay_by_date")[-1]
    assert told == ("100.00", "2026-02-07")
    run = lived(*events, payment("P1", "02-07", "100.00"), today="03-31")
    assert run.said("plan.ended") == run.said("disconnection.referred") == []


def test_she_is_told_when_a_payment_moves_her_last_day_or_a_bill_first_gives_her_one():
    paid = lived(opened(), january(), february(), payment("P1", "02-20", "90.00"), today="04-30")
    billed = lived(opened(), january("10.00"), february(), today="04-30")
    for run, told_date in ((paid, "2026-02-20"), (billed, "2026-02-04")):
        [(when, reason, to_pay)] = run.said("balance.updated", "date", "reason", "to_pay")
        assert (when, reason, to_pay["pay_by_date"]) == (told_date, "last_day_changed", "2026-03-27")
        assert run.said("disconnection.referred", "date") == ["2026-03-28"]


def test_the_end_of_a_hold_gives_the_day_again():
    lifted = event("hold.lifted", "02-10", hold_id="H1")
    run = lived(opened(), january(), february(), hold("01-20", "06-01"), lifted, today="02-11")
    assert run.said("hold.ended")[0]["to_pay"]["pay_by_date"] == "2026-02-25"


def test_it_follows_the_tariff():
    run = lived(opened(), january(), today="01-28", tariff=tariff_with(referral_days=45))
    assert run.said("delinquency.opened", "pay_by_date", "bill_ids") == [("2026-03-12", ["B1"])]


def test_the_last_day_allows_for_a_pledge_and_for_the_days_that_she_has_if_it_lapses():
    fields = {"pledge_id": "G1", "agency": "Fund", "amount": "90.00", "end_date": "2026-03-01"}
    run = lived(opened(), january(), event("assistance.pledged", "02-02", **fields), today="06-01")
    (told,) = run.said("pledge.noted", "to_pay")
    assert (told["pay_by_date"], run.said("disconnection.referred", "date")) == ("2026-04-30", ["2026-05-01"])
