"""What staff do for a customer at the counter or on the telephone."""

from datetime import timedelta

import pytest

from duebook.console.desk.actions import ACTIONS, AccountAction, StartPlan, offered_for
from tests.console.desk.forms import signed_in
from tests.console.web.client import Page
from tests.events import autopay, bill, by_day, event, january, opened, payment, returned


def test_a_counter_payment_posts_and_is_found_by_its_check_number(counter):
    counter.given(opened(account="C-PAYS"), january(account="C-PAYS"))
    record = counter.act(
        "take-payment", account_id="C-PAYS", amount="$60", method="check", check_number="0815"
    )
    assert record["summary"] == "Take a payment of $60.00 by check, number 0815"
    assert counter.view("C-PAYS")["balance"] == "40.00"
    assert [match["account_id"] for match in counter.get("/search", q="815")["matches"]] == ["C-PAYS"]
    assert (
        "method:"
        in counter.act("take-payment", status=400, account_id="C-PAYS", amount="1", method="card")["detail"]
    )


def test_the_counter_takes_no_check_from_an_account_restricted_to_cash(counter):
    bounces = [
        each
        for name, day in (("P1", 10), ("P2", 14))
        for each in (
            payment(name, f"01-{day}", "100.00", account="C-CASH"),
            returned(name, f"01-{day + 2}", account="C-CASH"),
        )
    ]
    counter.given(opened(account="C-CASH"), january(account="C-CASH"), *bounces)
    fields = {"account_id": "C-CASH", "amount": "130"}
    assert "restricted" in counter.act("take-payment", status=422, method="check", **fields)["detail"]
    counter.act("take-payment", method="cash", **fields)
    assert counter.view("C-CASH")["balance"] == "0.00"


def test_a_large_counter_payment_counts_from_the_day_she_paid_however_late_it_is_approved(counter):
    today = counter.site.value("SELECT opened_date FROM rulebook")
    counter.given(opened(account="C-LARGE"), bill("B1", "01-05", str(today), "900.00", account="C-LARGE"))
    asked = counter.act("take-payment", status=202, account_id="C-LARGE", amount="900", method="cash")
    counter.site.settle(str(today + timedelta(4)))
    assert not counter.view("C-LARGE")["delinquent"]
    counter.site.settle(str(today + timedelta(16)))
    assert counter.view("C-LARGE")["delinquent"]
    meanwhile = Page(signed_in(counter, "viewer").get("/console/account?id=C-LARGE").text)
    assert "$900.00 was paid at the counter" in meanwhile.texts["to-pay"]
    assert counter.approve(asked)["event"]["occurred_at"].startswith(str(today))
    assert counter.view("C-LARGE")["balance"] == "0.00"
    page = Page(signed_in(counter, "viewer").get("/console/account?id=C-LARGE").text)
    assert "Sent, then withdrawn The account became delinquent" in page.texts["timeline"]
    assert "at the counter" not in page.texts["to-pay"]


@pytest.mark.parametrize("is_approved", [True, False])
def test_a_large_counter_payment_ends_a_referral_while_it_awaits_the_supervisor(counter, is_approved):
    name = f"C-REFERRED-{is_approved}"
    counter.given(opened(account=name), bill("B1", "2025-10-06", "2025-10-27", "900.00", account=name))
    counter.site.settle(str(counter.site.value("SELECT opened_date + 30 FROM rulebook")))
    assert counter.view(name)["referred"]
    fields = {"id": name, "account_id": name, "amount": "900", "method": "cash"}
    asked = counter.act("take-payment", status=202, **fields)
    assert counter.act("take-payment", status=202, **fields) == asked
    meanwhile = counter.view(name)
    assert (meanwhile["referred"], meanwhile["balance"]) == (False, "900.00")
    for _ in range(2):
        counter.call(
            "supervisor", f"/actions/{name}/{'approve' if is_approved else 'reject'}", {"reason": "Counted"}
        )
    view, records = counter.view(name), counter.get("/actions", account_id=name)["actions"]
    assert (view["balance"], counter.queue("waiting", name)) == ("0.00" if is_approved else "900.00", [])
    assert {(record["action"], record["delivery"]) for record in records} == (
        {("note-under-way", "applied"), ("take-payment", "applied")}
        if is_approved
        else {("note-under-way", "applied"), ("take-payment", None), ("end-under-way", "applied")}
    )
    counter.site.settle(str(counter.site.value("SELECT opened_date + 70 FROM rulebook")))
    assert counter.view(name)["referred"] != is_approved


@pytest.mark.parametrize(
    ("plan", "day", "is_offered"), [("equal_pay", "01-06", True), ("levelized", "02-02", False)]
)
def test_another_plan_is_offered_only_in_place_of_equal_pay(plan, day, is_offered):
    asked = event("plan.requested", day, plan=plan, annual_estimate="1200.00")
    view = by_day(opened(), january(), asked, today=day).views["A1"]
    assert view["plan"]["kind"] == plan
    assert (StartPlan in offered_for(view)) == is_offered


def test_autopay_is_stopped_once(counter):
    counter.given(opened(account="C-AUTO"), autopay("01-02", account="C-AUTO"))
    counter.act("stop-autopay", account_id="C-AUTO")
    assert counter.view("C-AUTO")["autopay"] is False
    assert "change nothing" in counter.act("stop-autopay", status=422, account_id="C-AUTO")["detail"]


def test_a_plan_is_started_and_ended_and_one_that_the_rules_decline_is_refused(counter):
    counter.given(opened(account="C-PLAN"), january("1200.00", account="C-PLAN"))
    declined = counter.act(
        "start-plan", status=422, account_id="C-PLAN", plan="equal_pay", annual_estimate="900"
    )
    assert "must be up to date first" in declined["detail"]
    counter.act("start-plan", account_id="C-PLAN", plan="current_bill_plus")
    assert counter.view("C-PLAN")["plan"]["installment"] == "100.00"
    counter.act("end-plan", account_id="C-PLAN")
    assert counter.view("C-PLAN")["plan"] is None


def test_a_refund_is_of_credit_that_is_there_and_a_large_one_takes_two(counter):
    counter.given(opened(account="C-BACK"), payment("P1", "01-10", "700.00", "cash", account="C-BACK"))
    refusal = counter.act("request-refund", status=422, account_id="C-BACK", amount="700.01")
    assert "credit is $700.00" in refusal["detail"]
    assert counter.preview("request-refund", account_id="C-BACK")["second_person"]
    counter.act("request-refund", account_id="C-BACK", amount="200")
    counter.open_next_day()
    assert counter.view("C-BACK")["credit"] == "500.00"


def test_money_that_is_paid_back_leaves_suspense_for_good(counter):
    counter.given(opened(account="C-OTHER"), payment("stray", "01-10", "45.00", account="C-NOBODY"))
    which = {"account_id": "C-NOBODY", "payment_id": "stray"}
    assert "$45.00" in counter.act("pay-back", status=422, amount="40", refund_id="1001", **which)["detail"]
    counter.act("pay-back", amount="45", refund_id="1001", **which)
    counter.site.settle()
    assert counter.queue("suspense", "C-NOBODY") == counter.queue("waiting", "C-NOBODY") == []
    export = counter.site.json("export", "suspense")
    assert export["amount"] == export["journal_balance"]
    assert counter.get("/search", q="stray")["matches"][0]["state"] == "paid_back"
    counter.act("pay-back", status=422, amount="45", refund_id="1002", **which)
    assert "paid back" in counter.act("move-payment", status=422, to_account_id="C-OTHER", **which)["detail"]


def test_a_move_previews_both_accounts_and_takes_autopay_along(counter):
    counter.given(opened(account="C-OLD"), autopay("01-02", account="C-OLD"), opened(account="C-NEW"))
    assert (
        "no opened account"
        in counter.act("move-account", status=422, account_id="C-OLD", to_account_id="C-NWE")["detail"]
    )
    fields = {"account_id": "C-OLD", "to_account_id": "C-NEW"}
    assert [e["account_id"] for e in counter.preview("move-account", **fields)["effects"]] == [
        "C-OLD",
        "C-NEW",
    ]
    counter.act("move-account", **fields)
    assert (counter.view("C-OLD")["closed"], counter.view("C-NEW")["autopay"]) == (True, True)
    page = Page(signed_in(counter, "viewer").get("/console/account?id=C-OLD").text)
    assert "moved to C-NEW" in page.texts["standing"]


def test_only_a_closed_accounts_debt_is_written_off_and_a_large_one_takes_two(counter):
    counter.given(opened(account="C-GONE"), january("600.00", account="C-GONE"))
    assert "closed account" in counter.act("write-off", status=422, account_id="C-GONE")["detail"]
    counter.given(event("account.closed", "01-20", account="C-GONE"))
    counter.approve(counter.act("write-off", status=202, account_id="C-GONE"))
    view = counter.view("C-GONE")
    assert (view["balance"], view["written_off"]) == ("0.00", "600.00")


def test_a_petition_counts_from_its_own_day_and_its_debt_is_not_asked_for(counter):
    mine = {"account_id": "C-COURT"}
    later = bill("B2", "02-05", "02-26", "30.00", account="C-COURT")
    counter.given(opened(account="C-COURT"), january(account="C-COURT"), later)
    assert (
        "has not come" in counter.act("note-petition", status=422, event_date="2030-01-01", **mine)["detail"]
    )
    counter.act("note-petition", event_date="2026-01-20", case_number="26-30001", **mine)
    view = counter.view("C-COURT")
    assert (view["pre_petition"], view["amount_due"]) == ("100.00", "30.00")
    page = Page(signed_in(counter, "clerk").get("/console/account?id=C-COURT").text)
    assert (
        "Do not ask for the $100.00" in page.texts["to-pay"] and "End the bankruptcy" in page.texts["actions"]
    )
    counter.act("end-bankruptcy", outcome="discharged", **mine)
    assert counter.view("C-COURT")["balance"] == "30.00"


def test_a_pledge_and_a_death_are_noted_and_the_flag_is_cleared(counter):
    mine = {"account_id": "C-HELP"}
    counter.given(opened(account="C-HELP"), january(account="C-HELP"))
    counter.act("note-pledge", agency="County fund", amount="60", end_date="2026-12-01", **mine)
    counter.act("note-death", **mine)
    view = counter.view("C-HELP")
    assert (view["pledges"][0]["amount"], view["flag"]) == ("60.00", "customer_deceased")
    assert counter.queue("flagged", "C-HELP") == [mine | {"reason": "The customer has died."}]
    assert "Flagged accounts 1" in Page(signed_in(counter, "viewer").get("/").text).texts["needs"]
    counter.act("clear-flag", **mine)
    assert "flag" not in counter.view("C-HELP") and counter.queue("flagged", "C-HELP") == []


def test_a_deposit_that_was_already_returned_ends_without_a_credit(counter):
    charges = [{"kind": "deposit", "amount": "150.00"}]
    billed = event(
        "bill.issued", "01-05", account="C-HELD", bill_id="D1", due_date="2026-01-26", charges=charges
    )
    counter.given(opened(account="C-HELD"), billed, payment("P1", "01-10", "150.00", account="C-HELD"))
    assert counter.act("settle-deposit", account_id="C-HELD")["amount"] == "150.00"
    view = counter.view("C-HELD")
    assert (view["deposit_held"], view["balance"]) == ("0.00", "0.00")


def test_credit_whose_refund_came_back_is_handed_to_the_state(counter):
    paid = payment("P1", "01-10", "40.00", "cash", account="C-LOST")
    counter.given(opened(account="C-LOST"), paid)
    counter.act("request-refund", account_id="C-LOST")
    counter.open_next_day()
    (order,) = counter.view("C-LOST")["orders"]
    counter.given(
        event("refund.failed", order["ordered_date"], account="C-LOST", refund_id=order["order_id"])
    )
    assert counter.act("hand-to-state", account_id="C-LOST")["amount"] == "40.00"
    assert counter.view("C-LOST")["credit"] == "0.00"


@pytest.mark.parametrize(
    "kind", [kind for kind in ACTIONS.values() if issubclass(kind, AccountAction)], ids=lambda kind: kind.NAME
)
def test_a_form_asks_for_all_that_its_event_needs(kind):
    given = {"id", "occurred_at", "account_id", kind.CREATES, *kind.asks_for()[:-1]}
    given |= {"reason"} if "kind" in given else set()
    assert set(kind.EVENT.model_json_schema()["required"]) <= given
