"""Each reason that the contract lists for declining a request is one that the rules really give."""

from datetime import date

from duebook.contract.notifications import AutopayDenied, PlanDeclined, RefundDeclined, RequestDeclined
from tests.events import (
    autopay,
    by_day,
    event,
    february,
    hold,
    january,
    months,
    opened,
    payment,
    plan,
    prior_obligation,
    returned,
)

DECLINING = (AutopayDenied, PlanDeclined, RefundDeclined, RequestDeclined)
ORDERS_BEGIN_LATER = {"orders_date": date(2026, 3, 1)}


def business(**fields):
    return opened("WA", "non_residential", **{"rate_schedule": "3", "annual_therms": 25000} | fields)


def equal_pay(day="05-01"):
    return plan("equal_pay", day, "1320.00")


def closed():
    return [opened(), event("account.closed", "01-10")]


def restricted():
    return [opened(), *(e for p in ("P1", "P2") for e in (payment(p, "01-07", "9.00"), returned(p, "01-08")))]


def scheduled(day, pay_date):
    fields = {"payment_id": "S1", "amount": "10.00", "instrument_id": "bank-1"}
    return event("payment.scheduled", day, pay_date=f"2026-{pay_date}", **fields)


def refund_held():
    return [opened(), payment("P1", "01-02", "9000.00", "cash"), refund("01-05", amount="5000.00")]


def refund(day, **fields):
    return event("refund.requested", day, **fields)


def approval(day):
    return event("refund.approved", day, refund_id="another", amount="1.00")


def due_day(day, day_of_month):
    return event("due_date.requested", day, day_of_month=day_of_month)


def histories():
    """Each is a reason, events of which the last is declined for it, and perhaps fields of the rulebook."""
    agreement = [opened(), january(), plan("current_bill_plus", "02-01")]
    kept_year = [opened(), equal_pay("01-02"), *months("2026-01", ["100.00"] * 11, paid="120.00")]
    in_credit = [opened(), equal_pay("01-02"), *months("2026-01", ["30.00"], paid="120.00")]
    defaulted = [opened(), equal_pay("01-02"), january("210.00"), payment("P1", "03-28", "120.00")]
    return [
        ("already_on_a_plan", [opened(), equal_pay("01-02"), equal_pay()]),
        ("no_estimate", [opened(), plan("equal_pay", "01-02")]),
        ("service_ended", [*closed(), equal_pay()]),
        ("past_due", [opened(), january(), equal_pay()]),
        ("balance_not_zero", [*defaulted, equal_pay("03-28")]),
        ("rate_schedule", [business(rate_schedule="41"), equal_pay()]),
        ("credit_status", [business(good_credit=False), equal_pay()]),
        ("account_too_new", [business(day="2026-01-02"), equal_pay()]),
        ("usage_history_too_short", [business(usage_history_months=3), equal_pay()]),
        ("usage_too_high", [business(annual_therms=900_000), equal_pay()]),
        (
            "not_again_until_may",
            [business(), equal_pay(), event("plan.cancelled", "06-01"), equal_pay("06-02")],
        ),
        ("not_residential", [business(), january(), plan("current_bill_plus", "02-01")]),
        ("not_delinquent", [opened(), january(), plan("current_bill_plus", "01-10")]),
        ("nothing_owed", [*in_credit, plan("current_bill_plus", "02-01")]),
        ("restricted", [*restricted(), autopay("01-09")]),
        ("card_not_eligible", [business(rate_schedule="41"), autopay("01-09", "card")]),
        ("service_ended", [*closed(), autopay("05-01")]),
        ("insufficient_credit", [opened(), refund("01-05", amount="5.00")]),
        ("another_is_held", [*refund_held(), refund("01-09", amount="6000.00")]),
        (
            "before_go_live",
            [opened(), payment("P1", "01-02", "9.00", "cash"), refund("01-05")],
            ORDERS_BEGIN_LATER,
        ),
        ("amount_differs", [*refund_held(), approval("01-09")]),
        ("no_refund_held", [opened(), approval("01-09")]),
        ("no_plan", [opened(), event("plan.reviewed", "01-09")]),
        ("no_estimate", [opened(), equal_pay("01-02"), event("plan.reviewed", "01-09")]),
        ("installment_required", [*agreement, event("plan.reviewed", "02-02")]),
        ("only_the_settlement_is_left", [*kept_year, event("plan.reviewed", "11-28", installment="5.00")]),
        ("no_plan", [opened(), event("plan.cancelled", "01-09")]),
        ("date_has_passed", [opened(), scheduled("01-09", "01-08")]),
        ("already_paid", [opened(), payment("S1", "01-08", "10.00"), scheduled("01-09", "01-15")]),
        ("payment_id_used", [opened(), scheduled("01-08", "01-14"), scheduled("01-09", "01-15")]),
        ("restricted_method", [*restricted(), scheduled("01-09", "01-15")]),
        ("before_go_live", [opened(), scheduled("01-09", "01-15")], ORDERS_BEGIN_LATER),
        (
            "already_debited",
            [opened(), scheduled("01-09", "01-15"), event("payment.cancelled", "01-15", payment_id="S1")],
        ),
        ("past_the_next_bill", [opened(), february(), due_day("02-05", 6)]),
        ("changed_too_recently", [opened(), due_day("01-10", 28), due_day("06-10", 27)]),
        ("summary_bill", [opened(summary_bill=True), event("paperless.requested", "01-09")]),
        ("not_residential", [business(), prior_obligation("01-09")[0]]),
        ("end_date_has_passed", [opened(), hold("01-09", "01-08")]),
        ("no_such_hold", [opened(), hold("01-05", "01-06"), event("hold.lifted", "01-09", hold_id="H1")]),
        (
            "no_fee_stands",
            [*restricted(), *(event("fee.waived", d, payment_id="P1") for d in ("01-09", "01-10"))],
        ),
        ("not_restricted", [opened(), event("restriction.lifted", "01-09")]),
        ("no_deposit", [opened(), event("deposit.settled", "01-09")]),
        ("not_closed", [opened(), event("debt.written_off", "01-09")]),
        ("no_debt", [opened(), event("account.closed", "01-08"), event("debt.written_off", "01-09")]),
        (
            "no_unclaimed_credit",
            [opened(), payment("P1", "01-08", "9.00"), event("credit.escheated", "01-09")],
        ),
        (
            "petition_stands",
            [opened(), event("bankruptcy.filed", "01-08"), event("bankruptcy.filed", "01-09")],
        ),
        (
            "old_debt_protected",
            [
                *(opened(account="A0"), january(account="A0"), event("bankruptcy.filed", "01-08", "A0")),
                *(opened(), prior_obligation("01-09")[0]),
            ],
        ),
        ("no_petition", [opened(), event("bankruptcy.ended", "01-09", outcome="dismissed")]),
        ("not_flagged", [opened(), event("flag.cleared", "01-09")]),
        ("not_transferred", [opened(), event("prior_obligation.reversed", "01-09", obligation_id="O1")]),
        ("cards_not_denied", [opened(), event("card_denial.lifted", "01-09")]),
    ]


def answers(events, rulebook=None):
    """The type and reason of each output that the last event adds."""
    before, after = (
        {(o["type"], o.get("reason")) for o in by_day(*each, today="12-31", **rulebook or {}).outputs}
        for each in (events[:-1], events)
    )
    return after - before


def test_every_reason_for_declining_has_a_test():
    listed = {
        (model.TYPE, reason)
        for model in DECLINING
        for reason in model.model_json_schema()["properties"]["reason"]["enum"]
    }
    given = set()
    for reason, *history in histories():
        declined = answers(*history) & listed
        assert [why for _, why in declined] == [reason]
        given |= declined
    assert listed - given == set(), "add a history for each of these"
