"""A reversed return, a cancelled bill and a re-bill: the account goes on as if they had never been."""

from tests.events import (
    autopay,
    bill,
    by_day,
    confirmation,
    day,
    event,
    february,
    january,
    lived,
    months,
    opened,
    payment,
    plan,
    returned,
    tariff_with,
)

LATE = tariff_with(late_charge_percent=2)


def reversed_(payment_id, on):
    return event("return.reversed", on, payment_id=payment_id)


def test_bills_that_fell_due_while_autopay_was_off_are_collected_with_the_next_bill():
    events = (
        january(),
        returned("autopay:B1", "01-28", "R02"),
        february("80.00"),
        reversed_("autopay:B1", "03-02"),
    )
    run = by_day(opened(), autopay("01-02"), *events, today="03-03", tariff=LATE)
    assert run.view("autopay", "balance", "past_due", "delinquent") == (True, "80.00", "0.00", False)
    assert run.said("autopay.enrolled", "date") == ["2026-01-02", "2026-03-02"]
    run.then(day("03-05"), bill("B3", "03-05", "03-26", "5.00"), day("04-01"))
    assert run.said("debit.requested", "date", "amount") == [
        ("2026-01-26", "100.00"),
        ("2026-03-26", "85.00"),
    ]


def test_autopay_that_the_customer_has_since_left_does_not_come_back():
    events = january(), returned("autopay:B1", "01-28", "R02"), event("autopay.cancelled", "01-29")
    assert not by_day(
        opened(), autopay("01-02"), *events, reversed_("autopay:B1", "02-02"), today="02-02"
    ).view("autopay")


def test_cards_come_back_with_a_reversed_fraud_return():
    events = (
        payment("P1", "01-10", "10.00", "card"),
        returned("P1", "01-12", "fraud"),
        reversed_("P1", "01-20"),
    )
    run = lived(opened(), *events, today="01-20")
    assert (run.view("cards_allowed"), run.said("cards.restored", "date")) == (True, ["2026-01-20"])


def test_a_scheduled_payment_comes_back_only_if_she_has_not_paid_in_its_place():
    fields = {"payment_id": "S1", "amount": "90.00", "pay_date": "2026-01-26", "instrument_id": "bank-1"}
    events = (
        *(opened(), january(), payment("P1", "01-06", "10.00", "ach", instrument_id="bank-1")),
        *(event("payment.scheduled", "01-07", **fields), returned("P1", "01-08", "R02")),
    )
    assert by_day(*events, reversed_("P1", "01-20"), today="02-01").view("balance") == "0.00"
    run = by_day(*events, payment("P2", "01-09", "90.00"), reversed_("P1", "01-20"), today="02-01")
    assert (run.view("balance"), run.said("debit.requested")) == ("0.00", [])


def test_late_charges_follow_a_correction_downwards_only():
    def fees(amount):
        rebill = bill("B1b", "03-02", "01-26", amount, replaces="B1")
        run = lived(opened(), january(), february("80.00"), rebill, today="03-02", tariff=LATE)
        return run.view("open")["fee"], run.said("fee.removed", "bill_id", "amount")

    assert fees("50.00") == ("2.60", [("B1", "2.00"), ("B2", "1.00")])
    assert fees("500.00") == ("3.60", [("B1", "2.00")])


def test_an_agreement_follows_the_bill_that_it_took_in_and_ends_if_nothing_is_left():
    agreed = (
        opened(),
        january("1200.00"),
        plan("current_bill_plus", "02-02"),
        payment("P1", "02-02", "100.00"),
    )

    def after(correction):
        run = lived(*agreed, correction, today="02-12")
        return (
            run.view("plan") and run.view("plan")["installment"],
            run.view("past_due"),
            run.said("plan.ended", "reason"),
        )

    assert after(bill("B1b", "02-10", "03-03", "1800.00", replaces="B1")) == ("150.00", "0.00", [])
    assert after(bill("B1b", "02-10", "03-03", "90.00", replaces="B1")) == (None, "0.00", ["corrected"])
    assert after(event("bill.cancelled", "02-10", bill_id="B1")) == (None, "0.00", ["corrected"])


def test_a_settlement_is_redone_and_only_what_its_refund_left_is_refunded():
    year = opened(), plan("equal_pay", "01-02", "1320.00"), *months("2026-01", ["100.00"] * 11, "120.00")
    events = bill("B12", "12-05", "12-26", "100.00"), bill("B12b", "12-09", "12-30", "70.00", replaces="B12")
    run = by_day(*year, *events, today="12-20")
    assert run.said("plan.settled", "bill_id", "overpayment") == [("B12", "120.00"), ("B12b", "150.00")]
    assert (run.said("refund.issued", "amount"), run.view("balance")) == (["120.00", "30.00"], "0.00")


def test_a_refund_of_a_cancelled_settlement_stays_ordered_and_is_not_asked_back():
    year = opened(), plan("equal_pay", "01-02", "1320.00"), *months("2026-01", ["100.00"] * 11, "120.00")
    events = bill("B12", "12-05", "12-26", "100.00"), event("bill.cancelled", "12-09", bill_id="B12")
    run = by_day(*year, *events, today="12-31")
    assert (run.said("refund.issued", "amount"), run.view("balance", "amount_due")) == (
        ["120.00"],
        ("-100.00", "0.00"),
    )


def test_a_refund_that_was_declined_stays_declined():
    events = january(), payment("P1", "01-06", "100.00"), event("refund.requested", "01-07")
    run = by_day(opened(), *events, event("bill.cancelled", "01-20", bill_id="B1"), today="02-01")
    assert (run.said("refund.issued"), run.view("credit")) == ([], "100.00")


def test_a_payment_can_go_back_and_forth_under_its_first_ids_and_its_return_follows_it():
    def there(on):
        return event("payment.moved", on, payment_id="P1", to_account_id="A2")

    def back(on):
        return event("payment.moved", on, account="A2", payment_id="A1/P1", to_account_id="A1")

    def balances(*moves):
        run = lived(opened(), opened(account="A2"), payment("P1", "01-02", "100.00"), *moves, today="02-01")
        return run.view("balance"), run.view("balance", account="A2")

    assert balances(there("01-05"), back("01-06"), there("01-07")) == ("0.00", "-100.00")
    moves = there("01-05"), back("01-06"), there("01-07"), back("01-08")
    assert balances(*moves) == ("-100.00", "0.00")
    assert balances(*moves, returned("P1", "01-09")) == ("15.00", "0.00")


def test_a_correction_leaves_a_plan_that_was_declined_before_its_bill_declined():
    """The payment in suspense kept her from being delinquent, and so from an agreement."""
    run = by_day(
        opened(),
        january(),
        confirmation("01-20", confirms="autopay:unknown"),
        plan("levelized", "02-01", "900.00"),
        february(),
        event("bill.cancelled", "02-10", bill_id="B2"),
        today="02-11",
    )
    assert (run.said("plan.declined", "reason"), run.view("plan")) == (["not_delinquent"], None)


def test_a_reversed_return_leaves_her_an_agreement_that_is_paid_off_as_it_would_have_been():
    events = opened(), january(), payment("P1", "01-20", "60.00"), plan("current_bill_plus", "02-02")
    events += (payment("P2", "02-03", "100.00"),)
    undone = returned("P1", "01-22"), event("return.reversed", "02-04", payment_id="P1")
    never, both = (lived(*events, *more, today="02-05") for more in ((), undone))
    assert never.view("plan") and both.view("plan") == never.view("plan")


def test_a_reversed_return_brings_back_no_agreement_that_would_have_defaulted_all_the_same():
    events = (
        opened(),
        january("500.00"),
        bill("B2", "01-06", "01-26", "30.00"),
        payment("P1", "01-20", "400.00"),
    )
    events += plan("levelized", "02-02", "1200.00"), event("bill.cancelled", "02-05", bill_id="B2")
    undone = returned("P1", "01-22"), event("return.reversed", "03-02", payment_id="P1")
    never, both = (lived(*events, *more, today="03-03") for more in ((), undone))
    assert both.view("plan", "amount_due") == never.view("plan", "amount_due") == (None, "100.00")
