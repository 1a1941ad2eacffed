"""Her days run from the day on which a notice really goes out."""

import pytest

from tests.core.rating.reads import EVERY_STATE, home, read, simple
from tests.events import (
    Run,
    bill,
    by_day,
    charge,
    confirmation,
    day,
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
    voided,
)

CHARGING = tariff_with(late_charge_percent=2)
DUNNING = ("delinquency.opened", "late_charge.assessed", "plan.removal_warning", "disconnection.referred")


def dunning(run):
    return [type for type in DUNNING if run.said(type)]


def test_a_late_bill_shows_that_she_was_delinquent_and_leaves_her_ten_days_and_no_late_charge():
    run = Run(opened(), day("03-02"), january(), day("03-31"), tariff=CHARGING)
    assert run.said("delinquency.opened", "date", "pay_by_date") == [("2026-01-27", "2026-03-12")]
    assert run.said("disconnection.referred", "date") == ["2026-03-13"]
    assert run.said("late_charge.assessed") == run.said("balance.updated") == []


def test_a_bill_that_is_a_day_late_is_like_any_other():
    late = Run(opened(), day("01-06"), january(), day("03-31"), tariff=CHARGING)
    on_time = lived(opened(), january(), today="03-31", tariff=CHARGING)
    assert [(o["type"], o["date"]) for o in late.outputs] == [(o["type"], o["date"]) for o in on_time.outputs]


@pytest.mark.parametrize(
    "late", [february(), payment("P1", "01-20", "5.00"), event("account.updated", "01-02", city="Camas")]
)
def test_a_late_event_leaves_a_referral_for_another_debt_standing(late):
    run = Run(opened(), january(), day("03-30"), late)
    assert run.said("disconnection.referred", "date") == ["2026-02-26"]
    assert run.said("output.retracted") == []


def test_what_a_late_bill_adds_to_a_delinquency_is_told_and_has_its_own_days():
    run = Run(opened(), bill("B0", "01-02", "01-20", "10.00"), day("03-02"), january(), day("03-31"))
    to_pay = run.said("balance.updated", "to_pay")[-1]
    assert (to_pay["past_due"], to_pay["pay_by_date"]) == ("110.00", "2026-03-12")
    assert run.said("disconnection.referred", "date") == ["2026-03-13"]


def test_a_notice_that_a_late_payment_replaces_gives_her_ten_days_again():
    run = Run(opened(), january(), february(), day("04-01"), payment("P1", "01-20", "100.00"), day("04-30"))
    assert run.said("delinquency.opened", "date", "pay_by_date") == [("2026-02-26", "2026-04-11")]
    assert run.said("disconnection.referred", "date") == ["2026-04-12"]


def test_a_paperless_customer_hears_of_a_late_bill_only_from_duebook_so_it_is_postponed():
    run = Run(opened(), event("paperless.requested", "01-02"), day("03-02"), january(), day("03-31"))
    assert run.said("balance.postponed", "date", "amount", "due_date") == [
        ("2026-03-02", "100.00", "2026-04-01")
    ]
    assert dunning(run) == []


def test_a_late_read_keeps_its_days_to_pay():
    period = {"start_date": "2025-12-01", "end_date": "2026-01-01"}
    late_read = event("usage.read", "01-05", bill_id="B1", due_date="2026-01-26", therms=50, **period)
    run = Run(opened(rate_schedule="3"), day("02-04"), late_read, day("02-25"), rates=EVERY_STATE)
    assert (run.said("bill.rated", "due_date"), dunning(run)) == (["2026-02-25"], [])


def test_a_bill_that_waited_for_its_account_gives_her_days_from_when_that_came():
    run = Run(day("01-05"), january(), day("03-02"), opened(), day("03-31"), tariff=CHARGING)
    assert (run.said("disconnection.referred", "date"), run.said("late_charge.assessed")) == (
        ["2026-03-13"],
        [],
    )


@pytest.mark.parametrize("ending", ["plan.cancelled", "account.closed"])
def test_one_who_paid_her_installments_is_not_late_when_the_end_of_her_plan_is_reported_late(ending):
    ended = event(ending, "01-30")
    paid = payment("P1", "01-26", "100.00"), february("250.00"), payment("P2", "02-25", "100.00")
    run = by_day(
        opened(),
        plan("equal_pay", "01-02", "1100.00"),
        january("180.00"),
        *paid,
        today="03-02",
        tariff=CHARGING,
    )
    run.then(ended, day("03-20"))
    assert (run.view("balance", "past_due"), dunning(run)) == (("230.00", "0.00"), [])
    assert {due_date for *_, due_date, _ in run.owed()} == {"2026-04-01"}


def test_what_a_late_void_reopens_falls_due_with_the_first_bill_that_leaves_her_days():
    run = by_day(opened(), january(), payment("P1", "01-20", "100.00"), february(), today="02-20")
    run.then(voided("P1", "01-22"))
    assert run.owed() == [("gas", "B2", "2026-02-25", "100.00"), ("gas", "B1", "2026-03-22", "100.00")]


def test_a_hold_whose_lifting_is_reported_late_brings_no_referral_in_the_past():
    run = by_day(opened(), january(), hold("01-20", "06-01"), today="04-01")
    run.then(event("hold.lifted", "02-01", hold_id="H1"), day("04-30"))
    assert run.said("disconnection.referred", "date") == ["2026-04-12"]


def test_equal_pay_stands_when_a_late_bill_shows_that_she_was_behind():
    run = Run(opened(), day("02-02"), plan("equal_pay", "02-02", "1100.00"), day("02-03"), january())
    assert (run.said("plan.started", "date"), run.said("plan.declined")) == (["2026-02-02"], [])


def test_the_events_of_the_day_on_which_a_plan_is_asked_for_may_come_in_any_order():
    paid, asked = payment("P1", "02-10", "100.00"), plan("current_bill_plus", "02-10")
    for events in ((paid, asked), (asked, paid)):
        run = Run(
            opened(),
            january(),
            february(),
            day("02-10"),
            *events,
            day("02-12"),
            event("account.updated", "01-01"),
        )
        assert run.said("plan.declined", "reason") == ["not_delinquent"]


def test_she_is_told_when_a_bill_cannot_have_her_preferred_due_date():
    preferred = event("due_date.requested", "01-02", day_of_month=10)
    run = lived(opened(), preferred, january(), today="01-06")
    [(reason, to_pay)] = run.said("balance.updated", "reason", "to_pay")
    assert (reason, to_pay["upcoming"]) == (
        "due_date_not_moved",
        [{"due_date": "2026-01-26", "amount": "100.00"}],
    )


def test_a_payment_under_review_keeps_a_referral_withdrawn_when_the_next_bill_comes():
    bounced = january(), payment("P1", "01-12", "100.00"), returned("P1", "01-14")
    doubtful = payment("P2", "01-28", "100.00", confirms="unknown")
    run = lived(opened(), *bounced, doubtful, february(), today="02-10")
    assert run.said("disconnection.withdrawn", "date") == ["2026-01-28"]
    assert (run.said("disconnection.referred", "date"), run.view("referred")) == (["2026-01-16"], False)


def test_with_no_notice_days_a_late_bill_is_referred_at_once():
    run = Run(opened(), day("03-02"), january(), day("03-03"), tariff=tariff_with(referral_notice_days=0))
    assert run.view("referred")


def test_a_payment_that_is_moved_back_leaves_her_the_dates_that_she_was_given_meanwhile():
    """Moving P1 away puts off more than its own amount, and she pays what she is then asked by June 9."""

    def moved(payment_id, on, to="A2", account="A1"):
        return event("payment.moved", on, account=account, payment_id=payment_id, to_account_id=to)

    events = [
        bill("B1", "02-19", "03-26", "60.00"),
        bill("B2", "03-19", "04-09", "180.00", charges=[charge("non_gas", "20.00")]),
        payment("X1", "03-26", "60.00"),
        bill("D1", "03-30", "04-29", charges=[charge("deposit", "170.00")]),
        payment("P1", "04-09", "200.00"),
        payment("P2", "04-29", "170.00"),
        moved("X1", "05-04"),
        bill("B3", "05-19", "06-09", "110.00"),
        moved("P1", "06-05"),
    ]
    run = by_day(opened(), opened(account="A2"), *events, today="06-09")
    asked = run.said("payment.removed", "to_pay")[-1]["upcoming"][0]
    run.then(payment("P3", "06-09", asked["amount"]), day("06-12"), moved("A1/P1", "06-12", "A1", "A2"))
    assert (asked["due_date"], dunning(run)) == ("2026-06-09", [])


def test_a_late_payment_that_outdates_her_notices_brings_a_new_one():
    run = by_day(opened(), january(), today="02-10").then(payment("P1", "01-20", "60.00"))
    [(when, to_pay)] = run.said("balance.updated", "date", "to_pay")
    assert (when, to_pay["past_due"]) == ("2026-02-10", "40.00")


def test_the_last_day_allows_for_a_plans_warning_that_comes_during_a_hold():
    run = lived(
        opened(),
        january(charges=[charge("non_gas", "30.00")]),
        hold("01-28", "02-25"),
        plan("levelized", "02-05", "1200.00"),
        today="04-30",
    )
    (started,) = (output for output in run.outputs if output["type"] == "plan.started")
    assert run.said("plan.ended", "date", "reason") == [("2026-02-25", "defaulted")]
    assert started["to_pay"]["pay_by_date"] == "2026-02-24"


def test_a_late_bill_does_not_bring_forward_what_she_was_told_is_due_with_a_later_one():
    reopened = january(), payment("P1", "01-20", "100.00", "ach"), returned("P1", "02-02", "R24")
    run = by_day(opened(), *reopened, bill("B3", "02-20", "03-25", "80.00"), today="03-20")
    run.then(bill("B2", "02-10", "03-10", charges=[charge("gas", "30.00")]), day("03-21"))
    # Only the paper bill itself, which she knew of, is late.
    assert run.view("past_due") == "30.00"


def test_an_event_that_still_waits_takes_no_day_of_arrival_from_a_later_rebuild():
    run = Run(opened(), day("01-05"), january(), day("02-02"), returned("ch_1", "02-02"), day("02-09"))
    declined = event("payment.declined", "02-06", payment_id="D1", reason="fraud", instrument_id="bank-1")
    run.then(confirmation("01-29"), declined)
    assert len(run.waiting) == 2
    run.then(day("03-02"), event("account.updated", "01-03", city="Camas"))
    assert run.said("balance.updated") == []


def test_a_rating_that_a_late_event_brings_back_is_news_again():
    def moved_to(county, stamp):
        return event("account.updated", stamp, county=county)

    home_read = read("B1", "2025-12-01", "2026-01-05", 100)
    run = Run(home(county="Multnomah"), day("01-05"), home_read, rates=simple(), tariff=CHARGING)
    taxed = run.view("balance")
    run.then(day("01-06"), moved_to("Marion", "2025-06-01"))
    untaxed = run.view("balance")
    run.then(payment("P1", "01-06", untaxed), day("03-02"), moved_to("Multnomah", "2025-07-01"), day("03-03"))
    assert run.said("bill.rated", "amount") == [taxed] != [untaxed]
    assert (dunning(run), run.said("balance.postponed", "reason")) == ([], ["late_report"])


def test_a_read_that_is_billed_late_takes_away_no_preferred_due_date():
    granted = home(), day("01-08"), event("due_date.requested", "01-08", day_of_month=28), day("03-02")
    run = Run(*granted, read("B1", "2025-12-01", "2026-01-05", 100), rates=simple())
    assert (run.view("preferred_due_day"), run.declined()) == (28, [])


def test_a_late_event_that_adds_nothing_takes_away_no_days_that_she_was_given():
    """The read moved a postponed $100 from February 4 to 10, and then proves to be unbillable."""
    postponed = january(), payment("P1", "01-05", "100.00"), voided("P1", "01-05")
    run = Run(home(), day("01-05"), *postponed, day("01-20"), rates=simple(), tariff=CHARGING)
    run.then(read("R1", "2025-12-20", "2026-01-20", 10), day("02-08"))
    run.then(event("account.updated", "2025-06-01", county="Multnoma"), day("02-09"))
    assert (dunning(run), run.said("balance.postponed", "due_date")) == ([], ["2026-02-04", "2026-03-10"])
