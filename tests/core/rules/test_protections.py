"""Bankruptcy, assistance, an agreement's own terms, a low income, and a death."""

import json

import pytest

from duebook.contract.parsing import Refused, reread
from examples.notifier.letters import Writer
from tests.events import (
    Run,
    autopay,
    bill,
    charge,
    day,
    event,
    february,
    january,
    lived,
    opened,
    payment,
    plan,
    returned,
    standing,
    tariff_with,
)


def filed(day="01-20"):
    return event("bankruptcy.filed", day)


def pledged(amount="100.00", end_date="2026-03-01"):
    return event(
        "assistance.pledged", "01-20", pledge_id="G1", agency="Fund", amount=amount, end_date=end_date
    )


def scheduled():
    fields = {"payment_id": "S1", "amount": "100.00", "pay_date": "2026-01-23", "instrument_id": "b"}
    return event("payment.scheduled", "01-06", **fields)


def test_her_new_money_never_pays_debt_from_before_a_petition_and_can_be_refunded():
    events = opened(), january(), scheduled(), filed(), february("50.00"), payment("P1", "02-10", "80.00")
    run = lived(*events, event("refund.requested", "02-11"), today="04-01")
    assert run.view("balance", "pre_petition", "amount_due", "delinquent") == (
        "100.00",
        "100.00",
        "0.00",
        False,
    )
    assert (run.said("debit.requested"), run.said("refund.issued", "amount")) == ([], ["30.00"])


def test_a_petition_withdraws_a_referral_and_ends_an_agreement():
    assert lived(opened(), january(), filed("03-02"), today="03-02").view("referred") is False
    run = lived(
        opened(), january("600.00"), plan("current_bill_plus", "02-02"), filed("02-03"), today="04-01"
    )
    assert run.view("pre_petition", "plan", "past_due") == ("600.00", None, "0.00")


def test_what_a_return_or_a_re_bill_adds_to_the_old_debt_is_old_debt_too():
    paid = opened(), january(), payment("P1", "01-18", "100.00"), filed()
    run = lived(
        *paid, returned("P1", "01-22"), bill("B9", "02-01", "02-22", "130.00", replaces="B1"), today="04-01"
    )
    assert (run.view("balance", "pre_petition"), run.said("delinquency.opened")) == (("130.00", "130.00"), [])


def test_a_dismissal_postpones_the_debt():
    run = lived(
        opened(), january(), filed(), event("bankruptcy.ended", "04-01", outcome="dismissed"), today="04-20"
    )
    assert run.view("pre_petition", "amount_due", "past_due") == ("0.00", "100.00", "0.00")
    assert run.said("balance.postponed", "amount", "due_date") == [("100.00", "2026-05-01")]


def test_nothing_written_off_is_recovered_during_a_case():
    gone = opened(), january(), event("account.closed", "01-05"), event("debt.written_off", "03-01")
    run = lived(*gone, filed("03-05"), payment("P1", "03-10", "40.00"), today="03-10")
    assert run.view("written_off", "credit") == ("100.00", "40.00")


def test_at_a_closing_a_deposit_from_before_the_petition_pays_the_old_debt():
    deposit = (
        bill("D", "01-02", "01-23", charges=[charge("deposit", "150.00")]),
        payment("P0", "01-03", "150.00"),
    )
    run = lived(opened(), *deposit, january(), filed(), event("account.closed", "02-01"), today="02-01")
    assert run.view("pre_petition", "credit") == ("0.00", "50.00")


def test_autopay_leaves_what_is_pledged_and_a_lapse_postpones_it():
    run = lived(opened(), autopay("01-02"), january(), pledged("60.00"), today="03-10")
    assert (run.said("debit.requested", "amount"), run.said("delinquency.opened")) == (["40.00"], [])
    assert run.said("balance.postponed", "date", "amount", "reason") == [
        ("2026-03-01", "60.00", "pledge_ended")
    ]


def test_a_pledge_that_is_paid_covers_no_later_bill():
    paid = payment("F1", "02-01", "100.00", pledge_id="G1")
    run = lived(opened(), january(), pledged(end_date="2026-06-01"), paid, february(), today="02-26")
    assert run.said("delinquency.opened", "date") == ["2026-02-26"]


def test_an_agencys_payment_that_is_returned_costs_her_nothing():
    events = opened(), january(), payment("F1", "01-20", "100.00", agency="Fund"), returned("F1", "02-01")
    run = lived(*events, payment("P1", "02-02", "5.00"), returned("P1", "02-03"), today="02-10")
    assert run.said("payment.reversed", "agency") == ["Fund"]
    assert run.said("payment.not_honored", "failures") == [1]


def test_unused_assistance_goes_back_to_the_agency_and_her_deposit_to_her():
    deposit = (
        bill("D", "01-02", "01-23", charges=[charge("deposit", "200.00")]),
        payment("P0", "01-03", "200.00"),
    )
    helped = january(), payment("F1", "01-06", "130.00", agency="Fund"), event("account.closed", "01-07")
    (refund,) = lived(opened(), *deposit, *helped, today="01-10").said("refund.issued")
    assert [(s["amount"], s.get("agency")) for s in refund["sources"]] == [
        ("30.00", "Fund"),
        ("200.00", None),
    ]
    text = " ".join(Writer().letter([refund]).text.split())
    assert "We sent you a refund of $200.00" in text and "we returned $30.00 to Fund" in text


def test_unused_assistance_does_not_follow_her_to_a_new_address():
    paid = payment("F1", "01-06", "130.00", agency="Fund"), payment("P1", "01-06", "20.00")
    moved = event("account.moved", "01-07", to_account_id="A2")
    run = lived(opened(), opened(account="A2"), january(), *paid, moved, today="01-10")
    assert (run.view("credit", account="A2"), run.said("refund.issued", "amount")) == ("20.00", ["30.00"])


def test_a_levelized_agreement_of_six_payments_spreads_six_months_of_gas():
    run = lived(opened(), january("600.00"), plan("levelized", "02-02", "1200.00", payments=6), today="02-02")
    assert run.said("plan.started", "down_payment", "installment", "payments_left") == [
        ("200.00", "200.00", 5)
    ]


def test_after_a_default_a_new_agreement_protects_her_only_once_its_down_payment_is_paid():
    twice = plan("current_bill_plus", "02-02"), plan("current_bill_plus", "04-01")
    run = lived(opened(), january("600.00"), *twice, today="04-01")
    assert (run.view("referred", "delinquent"), run.said("plan.started", "reason")[1]) == (
        (True, True),
        "after_default",
    )
    assert run.then(payment("P1", "04-01", "50.00"), day("04-20")).view("referred", "delinquent") == (
        False,
        False,
    )


def test_she_is_told_again_if_a_late_event_changes_whether_her_new_agreement_protects_her():
    twice = plan("current_bill_plus", "02-02"), plan("current_bill_plus", "04-01")
    run = lived(opened(), january("600.00"), *twice, today="04-01")
    pledge = {"pledge_id": "G", "agency": "Fund", "amount": "60.00", "end_date": "2026-05-01"}
    run.then(event("assistance.pledged", "03-31", **pledge))
    started = [o["reason"] for o in standing(run.outputs) if o["type"] == "plan.started"]
    assert (started, run.view("referred")) == (["requested", "requested"], False)


@pytest.mark.parametrize(("low_income", "charged"), [(True, []), (False, ["5.00"])])
def test_a_low_income_account_pays_no_late_charge(low_income, charged):
    run = lived(
        opened(low_income=low_income), january(), today="02-01", tariff=tariff_with(late_charge_percent=5)
    )
    assert run.said("late_charge.assessed", "amount") == charged


def test_a_new_field_is_checked_in_a_new_event_and_passed_over_in_a_stored_one():
    odd = opened(low_income="Y")
    with pytest.raises(Refused, match="low_income"):
        Run(odd)
    assert reread(json.dumps(odd).encode()).event.low_income is None


def test_a_death_stops_debits_holds_referrals_for_90_days_and_flags_the_account():
    events = opened(), autopay("01-02"), january(), scheduled(), event("customer.deceased", "01-20")
    run = lived(*events, today="05-01")
    assert (run.said("debit.requested"), run.said("disconnection.referred", "date")) == ([], ["2026-04-20"])
    assert run.view("flag") == "customer_deceased"
    assert "flag" not in run.then(event("flag.cleared", "05-01")).views["A1"]


def test_a_return_for_a_death_flags_the_account():
    run = lived(
        opened(), payment("P1", "01-05", "9.00", "ach"), returned("P1", "01-07", "R15"), today="01-08"
    )
    assert run.said("account.flagged", "reason") == ["bank_reported_death"]


def test_a_conversion_brings_its_protections():
    pledge = {"pledge_id": "G1", "agency": "Fund", "amount": "60.00", "end_date": "2026-04-01"}
    owed = [{"amount": "60.00", "due_date": "2025-12-26"}]
    old = {"pre_petition": "80.00", "written_off": "30.00", "low_income": True, "pledges": [pledge]}
    run = lived(opened(), event("account.converted", "01-02", open_charges=owed, **old), today="03-01")
    assert run.view("balance", "past_due", "written_off", "low_income") == ("140.00", "0.00", "30.00", True)
