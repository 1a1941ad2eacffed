"""An order is confirmed once, under either id, and what may be its confirmation waits."""

from datetime import date
from itertools import permutations, product
from unittest.mock import patch

import pytest

from duebook.contract.derived_ids import order_reference
from duebook.contract.parsing import Refused, encode_json, parse, reread
from duebook.core.engine import update
from duebook.core.tariff.dated import Tariff, shipped_tariff
from tests.events import (
    SINCE_SCHEMA_2,
    Run,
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
    returned,
    tariff_with,
    voided,
)

DEBIT = "autopay:B1"


def on_autopay():
    """100.00 is debited on Monday January 26."""
    return [opened(), autopay("01-02"), january()]


def look_alike(when="01-27", payment_id="ch_1"):
    return payment(payment_id, when, "100.00", "ach", instrument_id="bank-1")


def reviewed(when, **fields):
    return event("payment.reviewed", when, payment_id="ch_1", **fields)


def test_an_order_is_in_transit_until_it_is_confirmed():
    run = Run(*on_autopay(), day("01-27"))
    assert (run.orders(), run.ledger("cash")) == ([(DEBIT, "ordered")], {})
    assert run.view("orders")[0]["confirm_by_date"] == "2026-02-04"
    run.then(day("01-28"), confirmation("01-28"))
    assert (run.view("balance"), run.orders()) == ("0.00", [(DEBIT, "confirmed")])
    assert run.view("orders")[0]["confirmed_as"] == "ch_1"
    assert run.ledger("in_transit:debits") == {"01-26": "100.00", "01-28": "-100.00"}
    assert run.ledger("cash") == {"01-28": "100.00"}


@pytest.mark.parametrize("ids", [{}, {"payment_id": DEBIT, "confirms": None}])
def test_an_ordinary_confirmation_reads_no_history(ids):
    run = Run(*on_autopay(), day("01-27"))
    with patch.object(update, "rebuild", side_effect=AssertionError("rebuilt")):
        run.replay.receive(parse(encode_json(confirmation("01-27", **ids))))
    assert run.then().orders() == [(DEBIT, "confirmed")]


def test_a_return_under_both_ids_counts_once_in_any_order_of_arrival():
    later = [day("01-30"), confirmation("01-27"), returned("ch_1", "01-29"), returned(DEBIT, "01-29")]
    for arrivals in permutations(later):
        if arrivals.index(later[0]) < 2:
            run = Run(*on_autopay(), *arrivals)
            assert (run.view("balance"), run.orders(), run.waiting) == ("115.00", [(DEBIT, "failed")], [])
            assert run.said("payment.not_honored", "payment_id") == [DEBIT]
            assert run.ledger("cash") == {"01-27": "100.00", "01-29": "-100.00"}


@pytest.mark.parametrize(
    ("confirmed", "returns", "reverses"),
    # After a return under the order's own id, a confirmation is a retry.
    [("01-27", DEBIT, "ch_1"), *product(["01-27", "01-30", "02-03"], ["ch_1"], [DEBIT, "ch_1"])],
)
def test_a_return_is_reversed_under_either_id_whenever_the_confirmation_is_stamped(
    returns, reverses, confirmed
):
    reversal = event("return.reversed", "02-02", payment_id=reverses)
    run = lived(*on_autopay(), confirmation(confirmed), returned(returns, "01-29"), reversal, today="02-04")
    assert (run.view("balance"), run.orders(), run.waiting) == ("0.00", [(DEBIT, "confirmed")], [])
    assert sum(map(float, run.ledger("cash").values())) == 100


def test_a_fee_is_waived_under_the_processors_id():
    waiver = event("fee.waived", "01-30", payment_id="ch_1")
    run = lived(*on_autopay(), confirmation("01-27"), returned(DEBIT, "01-29"), waiver, today="01-30")
    assert run.view("balance") == "100.00"


def test_a_confirmation_of_another_amount_waits_in_suspense_and_posts_once_the_order_is_voided():
    events = [*on_autopay(), confirmation("01-27", "90.00")]
    run = lived(*events, today="01-28")
    assert run.reasons_waiting() == ["payment ch_1 of 90.00 confirms autopay:B1, which is for 100.00"]
    assert (run.view("balance"), run.orders()) == ("0.00", [(DEBIT, "ordered")])
    run = lived(*events, voided(DEBIT, "01-29"), today="01-30")
    assert (run.view("balance", "delinquent"), run.waiting) == (("10.00", False), [])
    assert run.ledger("cash") == {"01-27": "90.00"}
    assert run.ledger("suspense") == {"01-27": "-90.00", "01-29": "90.00"}


def test_a_processor_that_puts_its_amount_right_leaves_nothing_in_suspense():
    run = lived(*on_autopay(), confirmation("01-27", "90.00"), confirmation("01-28"), today="01-28")
    assert (run.orders(), len(run.waiting)) == ([(DEBIT, "confirmed")], 1)
    assert (run.ledger("cash"), run.ledger("suspense")) == ({"01-28": "100.00"}, {})


def test_a_confirmation_ahead_of_its_order_takes_the_debits_place():
    run = lived(*on_autopay(), confirmation("01-23"), returned("ch_1", "01-28"), today="01-28")
    assert (run.said("debit.requested"), run.view("balance")) == ([], "115.00")


def test_a_confirmation_stamped_before_an_order_that_was_made_confirms_it():
    run = Run(*on_autopay(), day("01-27"), confirmation("01-25"))
    assert (run.view("balance"), run.orders(), run.waiting) == ("0.00", [(DEBIT, "confirmed")], [])
    assert run.ledger("cash") == {"01-25": "100.00"}


def test_a_confirmation_sent_to_the_wrong_account_waits_there_and_confirms_once_it_is_moved():
    events = [*on_autopay(), opened(account="A2"), confirmation("01-27", account="A2")]
    run = lived(*events, today="01-28")
    assert run.reasons_waiting() == ["payment ch_1 confirms autopay:B1, which is not known"]
    move = event("payment.moved", "01-29", account="A2", payment_id="ch_1", to_account_id="A1")
    run = lived(*events, move, today="01-29")
    assert (run.orders(), run.view("balance"), run.waiting) == ([(DEBIT, "confirmed")], "0.00", [])
    assert (run.ledger("cash"), run.ledger("misapplied_payments")) == ({"01-27": "100.00"}, {})


def test_a_confirmation_moved_away_leaves_its_order_unconfirmed():
    move = event("payment.moved", "01-29", payment_id="ch_1", to_account_id="A2")
    run = lived(*on_autopay(), opened(account="A2"), confirmation("01-27"), move, today="01-29")
    assert (run.view("balance"), run.orders(), len(run.waiting)) == ("0.00", [(DEBIT, "ordered")], 1)


def test_a_second_charge_for_one_order_waits():
    events = [*on_autopay(), confirmation("01-27"), confirmation("01-28", payment_id="ch_2")]
    run = lived(*events, today="01-28")
    assert run.reasons_waiting() == ["payment ch_2 confirms autopay:B1, as ch_1 did: was it taken twice?"]
    run = lived(*events, event("payment.reviewed", "01-29", payment_id="ch_2"), today="01-29")
    assert (run.view("balance"), run.ledger("cash")) == ("-100.00", {"01-27": "100.00", "01-28": "100.00"})


@pytest.mark.parametrize(
    ("paid", "waits"),
    [
        (look_alike("02-02"), True),
        (look_alike("02-03"), False),
        (look_alike() | {"amount": "99.00"}, False),
        (look_alike() | {"instrument_id": "bank-2"}, False),
        (look_alike() | {"instrument_id": None}, True),
        (look_alike() | {"instrument_id": None, "method": "check"}, False),
        (look_alike() | {"instrument_id": None, "agency": "LIHEAP"}, False),
    ],
)
def test_a_payment_like_an_unconfirmed_debit_waits_for_five_business_days(paid, waits):
    run = lived(*on_autopay(), paid, today="02-04")
    assert (len(run.waiting), run.view("balance") == "0.00") == (waits, waits)


def test_a_payment_like_a_confirmed_or_failed_debit_posts():
    assert (
        lived(*on_autopay(), confirmation("01-27", payment_id="ch_0"), look_alike(), today="01-28").waiting
        == []
    )
    events = [*on_autopay(), returned(DEBIT, "01-27"), look_alike("01-28")]
    run = lived(*events, event("return.reversed", "01-29", payment_id=DEBIT), today="01-30")
    assert (run.view("balance"), run.waiting) == ("-100.00", [])


ALIKE = look_alike()


@pytest.mark.parametrize(
    ("settled", "balance", "status"),
    [
        (reviewed("01-29", confirms=DEBIT), "0.00", "confirmed"),
        (confirmation("01-29"), "0.00", "confirmed"),
        (event("event.dismissed", "01-29", event_id=ALIKE["id"]), "0.00", "confirmed"),
        (reviewed("01-29"), "-100.00", "ordered"),
        (voided(DEBIT, "01-29"), "0.00", "voided"),
    ],
)
def test_however_a_look_alike_is_settled_it_is_cash_once_on_its_day(settled, balance, status):
    correction = [february(), event("bill.cancelled", "02-05", bill_id="B2")]
    run = lived(*on_autopay(), ALIKE, look_alike("01-28"), settled, *correction, today="02-06")
    assert (run.view("balance"), run.orders(), run.waiting) == (balance, [(DEBIT, status)], [])
    assert run.ledger("cash") == {"01-27": "100.00"}
    run.then(returned("ch_1", "02-06"))
    assert run.said("payment.not_honored", "amount") == ["100.00"]


def test_a_look_alike_that_never_was_leaves_no_cash():
    run = lived(*on_autopay(), look_alike(), voided("ch_1", "01-29"), today="01-30")
    assert (run.waiting, run.ledger("cash"), run.orders()) == ([], {}, [(DEBIT, "ordered")])


def test_a_look_alike_that_comes_back_leaves_suspense_and_waits_with_its_return():
    events = [*on_autopay(), look_alike(), returned("ch_1", "01-29")]
    cash = {"01-27": "100.00", "01-29": "-100.00"}
    run = lived(*events, today="01-30")
    assert (len(run.waiting), run.ledger("cash")) == (2, cash)
    for settled in (reviewed("01-30", confirms=DEBIT), voided(DEBIT, "01-30")):
        run = by_day(*events, settled, today="01-30")
        assert (run.view("balance"), run.waiting, run.ledger("cash")) == ("115.00", [], cash)


def test_nobody_is_dunned_for_what_a_waiting_payment_would_pay():
    scheduled = event("payment.scheduled", "01-06", payment_id="S", amount="100.00", pay_date="2026-01-22")
    correction = [february("1.00"), event("bill.cancelled", "02-05", bill_id="B2")]
    events = [opened(), january("200.00"), scheduled | {"instrument_id": "bank-1"}, look_alike("01-23")]
    run = lived(*events, *correction, today="03-15", tariff=tariff_with(late_charge_percent=2))
    assert (run.view("balance", "past_due"), len(run.waiting)) == (("100.00", "0.00"), 1)
    assert run.said("delinquency.opened") == run.said("late_charge.assessed") == []


def test_autopay_announces_the_next_debit_and_holds_it_back_while_a_look_alike_waits():
    run = lived(*on_autopay(), look_alike(), february(), today="02-28")
    assert run.said("autopay.upcoming", "amount") == ["100.00"] * 2
    assert (run.said("debit.requested", "date"), run.view("delinquent")) == (["2026-01-26"], False)


def test_a_waiting_payment_holds_off_no_referral_for_more_than_it_would_pay():
    unpaid = [event("autopay.cancelled", "02-01"), february("300.00")]
    run = lived(*on_autopay(), look_alike(), *unpaid, today="04-01")
    assert run.said("disconnection.referred", "past_due") == ["200.00"]


def test_staff_undo_a_confirmation_that_was_counted_as_a_payment():
    run = Run(*on_autopay(), day("01-28"), payment("ch_1", "01-27", "100.00", "check"))
    assert run.view("balance") == "-100.00"
    run.then(reviewed("01-28", confirms=DEBIT))
    assert (run.view("balance"), run.ledger("cash")) == ("0.00", {"01-27": "100.00"})


def test_a_review_that_comes_first_holds_for_a_payment_under_an_orders_id():
    review = event("payment.reviewed", "01-27", payment_id=DEBIT)
    run = lived(*on_autopay(), review, payment(DEBIT, "01-28", "100.00", "ach"), today="01-28")
    assert (run.orders(), run.waiting) == ([(DEBIT, "confirmed")], [])


def test_a_review_of_no_payment_waits():
    assert lived(opened(), reviewed("01-28"), today="01-28").reasons_waiting() == [
        "payment ch_1 is not known"
    ]


def test_the_view_keeps_every_unconfirmed_order_and_the_latest_three():
    confirmed = [
        confirmation(f"0{n}-27", payment_id=f"ch_{n}", confirms=f"autopay:2026-0{n}") for n in range(2, 7)
    ]
    run = lived(opened(), autopay("01-02"), *months("2026-01", ["100.00"] * 6), *confirmed, today="06-30")
    assert [order_id[-1] for order_id, _ in run.orders()] == ["1", "4", "5", "6"]


def test_where_the_processor_never_confirms_an_order_is_cash_on_its_day():
    run = lived(*on_autopay(), today="02-20", tariff=tariff_with(confirm_within_business_days=0))
    assert (run.ledger("cash"), run.view("orders")[0]["confirm_by_date"]) == ({"01-26": "100.00"}, None)


def test_a_site_that_stops_waiting_for_confirmations_takes_what_is_in_transit_as_cash():
    was = 'value = 7, source = "The utility\'s own control; the tariff is silent", assumed = true }'
    text = shipped_tariff().text.replace(was, was + ', { value = 0, source = "test", from = 2026-03-01 }')
    run = lived(*on_autopay(), returned(DEBIT, "03-03"), today="03-03", tariff=Tariff(text))
    assert run.ledger("cash") == {"03-01": "100.00", "03-03": "-100.00"}


def test_what_the_last_release_ordered_and_counted_stays_as_it_was():
    upgraded = Tariff(shipped_tariff().text, start_dates=dict.fromkeys(SINCE_SCHEMA_2, date(2026, 2, 1)))
    stray = payment("P9", "01-28", "5.00", account="A9")
    later = [bill("B2", "02-04", "02-25", "150.00"), confirmation("02-02", payment_id="ch_2")]
    run = lived(*on_autopay(), look_alike(), stray, *later, today="02-26", tariff=upgraded)
    assert (run.orders(), run.view("balance")) == ([("autopay:B2", "ordered")], "0.00")
    assert (run.ledger("cash"), run.ledger("suspense")) == ({"01-26": "100.00", "01-27": "100.00"}, {})


def test_a_payment_with_no_instrument_that_was_posted_before_the_upgrade_stays_posted():
    upgraded = Tariff(shipped_tariff().text, start_dates={"look_alike_by_method": date(2026, 2, 1)})
    run = lived(*on_autopay(), payment("ch_1", "01-27", "100.00", "ach"), today="02-02", tariff=upgraded)
    assert (run.view("balance"), run.waiting) == ("-100.00", [])


def test_each_order_has_a_reference_of_its_own_that_never_changes():
    others = [opened(account="A2"), autopay("01-02", account="A2"), january(account="A2")]
    run = lived(*on_autopay(), *others, today="01-26")
    first, second = (run.said("debit.requested", "reference", account=name)[0] for name in ("A1", "A2"))
    assert (
        first
        == run.view("orders")[0]["reference"]
        == order_reference("A1", "debit", DEBIT)
        == "DMRRKOZAXS37EBG"
    )
    assert (len(second), second != first) == (15, True)


def test_confirms_must_be_an_id_but_a_stored_event_with_any_value_still_reads():
    body = encode_json(confirmation("01-27", confirms=["B1"]))
    with pytest.raises(Refused, match="confirms: must be an order's id"):
        parse(body)
    assert reread(body).event.confirms is None
