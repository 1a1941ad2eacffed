"""Reports that once lost or doubled money, and ordinary ones that must not wait."""

import pytest

from duebook.contract.derived_ids import order_reference
from duebook.core.account.fold import REPEATS
from duebook.core.engine import update
from tests.events import (
    Run,
    autopay,
    by_day,
    confirmation,
    day,
    event,
    february,
    january,
    lived,
    opened,
    payment,
    returned,
    voided,
)
from tests.exchange.intake.commands import events as imported

DEBIT = "autopay:B1"
REFERENCE = order_reference("A1", "debit", DEBIT)


def on_autopay():
    """100.00 is debited on Monday January 26."""
    return [opened(), autopay("01-02"), january()]


def reviewed(payment_id, when="03-20", **fields):
    return event("payment.reviewed", when, payment_id=payment_id, **fields)


def dismissed(line, when="03-20"):
    return event("event.dismissed", when, event_id=line["id"], event_source=line.get("source"))


def moved(payment_id, account, to="A1", when="01-25", **fields):
    return event("payment.moved", when, account, payment_id=payment_id, to_account_id=to, **fields)


def repeats(run):
    book = run.replay.rulebook
    fold = update.fold_history(
        "A1", run.replay.accounts["A1"].history, book, book.opened_date, book.opened_date
    )
    return {key[1]: (what, first and first[1]) for key, (what, first) in fold.every(REPEATS).items()}


def total(run, ledger_account):
    return f"{sum(map(float, run.ledger(ledger_account).values())):.2f}"


@pytest.mark.parametrize("payment_id", ["retry", DEBIT])
@pytest.mark.parametrize("was_confirmed", [True, False])
def test_a_retry_of_a_returned_debit_is_credited_and_is_not_debited_again(payment_id, was_confirmed):
    first = [confirmation("01-27")] * was_confirmed
    retry = confirmation("02-02", payment_id=payment_id)
    run = by_day(*on_autopay(), *first, returned(DEBIT, "01-28"), retry, february("80.00"), today="02-26")
    assert (run.view("balance", "referred"), run.waiting) == (("0.00", False), [])
    assert run.said("debit.requested", "amount") == ["100.00", "95.00"]
    run.then(returned(payment_id, "02-26", "duplicate"))
    assert run.view("balance") == "100.00"


def test_a_retry_stays_when_the_return_is_reversed_and_a_second_retry_waits():
    retried = [
        *on_autopay(),
        confirmation("01-27"),
        returned(DEBIT, "01-28"),
        confirmation("02-02", payment_id="r1"),
    ]
    run = by_day(*retried, event("return.reversed", "02-03", payment_id=DEBIT), today="02-04")
    assert (run.view("balance"), total(run, "cash")) == ("-100.00", "200.00")
    run = by_day(*retried, confirmation("02-03", payment_id="r2"), today="02-04")
    assert run.reasons_waiting() == ["payment r2 retries autopay:B1, as r1 did: was it taken twice?"]


def test_a_success_on_the_day_of_a_return_with_no_time_waits():
    run = by_day(
        *on_autopay(), returned(DEBIT, "2026-01-28T00:00:00-08:00"), confirmation("01-28"), today="01-29"
    )
    assert (len(run.waiting), run.view("balance")) == (1, "115.00")
    assert run.then(reviewed("ch_1", "01-29", confirms=DEBIT)).view("balance") == "115.00"
    assert (run.then(reviewed("ch_1", "01-29")).view("balance"), run.waiting) == ("15.00", [])


@pytest.mark.parametrize("payment_id", ["P1", DEBIT])
def test_a_payment_that_comes_again_after_its_return_waits_and_nobody_is_referred(payment_id):
    first = on_autopay() if payment_id == DEBIT else [opened(), january(), payment("P1", "01-26", "100.00")]
    again, name = payment(payment_id, "01-29", "100.00"), f"2026-01-29~{payment_id}"
    history = [*first, returned(payment_id, "01-28"), again]
    run = by_day(*history, today="03-19")
    assert run.reasons_waiting() == [
        f"payment {name} has the id of payment {payment_id}, which was returned on 2026-01-28: "
        "was it paid again?"
    ]
    assert (run.said("disconnection.referred"), total(run, "suspense")) == ([], "-100.00")
    as_its_own, as_a_repeat = (
        (reviewed(name), reviewed(payment_id)),
        (dismissed(again), reviewed(name, confirms=payment_id)),
    )
    for settled, balance in (
        *((each, "15.00") for each in as_its_own),
        *((each, "115.00") for each in as_a_repeat),
    ):
        run = by_day(*history, settled, today="03-20")
        assert (run.view("balance"), run.waiting, run.ledger("suspense")) == (balance, [], {})
    run = by_day(*history, reviewed(name, "01-30"), returned(payment_id, "02-03"), today="02-04")
    assert run.said("payment.not_honored", "payment_id") == [payment_id, name]


@pytest.mark.parametrize(("when", "waits"), [("01-13", 0), ("01-19", 0), ("01-20", 1), ("01-04", 1)])
def test_an_id_that_is_used_more_than_a_week_apart_waits(when, waits):
    run = lived(opened(), payment("P1", "01-12", "40.00"), payment("P1", when, "40.00"), today="01-21")
    assert (run.view("balance"), len(run.waiting)) == ("-40.00", waits)


def test_a_repeat_names_its_original():
    paid, back = payment("P1", "01-12", "40.00"), returned("P1", "01-15")
    again = [payment("P1", "01-13", "40.00"), returned("P1", "01-16")]
    assert repeats(Run(opened(), *again, paid, back)) == {
        again[0]["id"]: ("payment P1", paid["id"]),
        again[1]["id"]: ("the return of payment P1", back["id"]),
    }


def test_two_senders_equal_ids_are_two_payments_and_each_returns_its_own():
    paid = [
        payment("1001", "01-12", "140.00", source="lockbox"),
        payment("1001", "01-13", "160.00", source="kiosk"),
    ]
    run = lived(opened(), *paid, today="01-20")
    assert (run.said("payment.applied", "payment_id"), run.waiting) == (["1001", "kiosk~1001"], [])
    for source, balance in (("kiosk", "-140.00"), ("lockbox", "-160.00")):
        run = lived(opened(), *paid, returned("1001", "01-15", "duplicate", source=source), today="01-20")
        assert run.view("balance") == balance
    run = lived(opened(), *paid, returned("1001", "01-15", source="bank"), today="01-20")
    assert run.reasons_waiting() == ["payment 1001 (one of lockbox~1001, kiosk~1001) is not known"]


@pytest.mark.parametrize(
    ("payment_id", "when", "method", "fate"),
    [
        ("1001", "01-13", "cash", "posts"),
        ("1001", "01-13", "check", "posts"),
        ("1001", "01-12", "check", "waits"),
        ("ch_7", "01-13", "check", "waits"),
        ("20260112", "01-13", "check", "waits"),
        ("TX-202601120001", "01-13", "cash", "waits"),
        ("ch_3NxA7b9", "01-13", "check", "repeats"),
    ],
)
def test_two_senders_with_one_id_and_amount(payment_id, when, method, fate):
    paid = (
        payment(payment_id, "01-12", "40.00", source="a"),
        payment(payment_id, when, "40.00", method, source="b"),
    )
    run = lived(opened(), *paid, today="01-20")
    assert (run.view("balance") == "-80.00", len(run.waiting)) == (fate == "posts", fate == "waits")


@pytest.mark.parametrize("second", ["160.00", "140.00"])
def test_two_senders_equal_ids_are_both_held_in_suspense_and_are_moved_apart(second):
    first = payment("1001", "01-13", "140.00", account="SUSPENSE", source="lockbox")
    other = payment("1001", "01-12", second, account="SUSPENSE", source="kiosk")
    run = Run(opened(), opened(account="A2"), first, other)
    assert float(total(run, "suspense")) == -140 - float(second)
    run.then(moved("lockbox~1001", "SUSPENSE"), moved("kiosk~1001", "SUSPENSE", "A2"))
    assert (run.view("credit"), run.view("credit", account="A2"), run.waiting) == ("140.00", second, [])
    # One that was moved before the other came stays where it went.
    run = Run(opened(), first, moved("1001", "SUSPENSE"), other)
    assert (run.view("credit"), total(run, "suspense")) == ("140.00", f"-{second}")


def test_moved_payments_whose_names_would_collide_both_count():
    paid = [
        payment("2/7", "01-12", "40.00", account="1001"),
        payment("7", "01-13", "25.00", account="1001/2"),
    ]
    moves = [moved("2/7", "1001"), moved("7", "1001/2")]
    assert lived(opened(), *paid, *moves, today="01-26").view("credit") == "65.00"
    back = returned("7", "01-26", "duplicate", account="1001/2")
    assert lived(opened(), *paid, *moves, back, today="01-26").view("credit") == "40.00"


def test_a_row_that_was_moved_out_of_suspense_waits_when_it_comes_again_with_its_account():
    sheet = "Account,Amount,Date,Method,Name\n{},62.50,1/15/2026,Check,Ann Lee\n"
    (lost,) = imported(sheet.format(""), "--suspense")
    run = lived(
        opened(), lost, moved(lost["payment_id"], "SUSPENSE"), *imported(sheet.format("A1")), today="01-26"
    )
    assert (run.view("credit"), len(run.waiting)) == ("62.50", 1)


@pytest.mark.parametrize("column", ["Reference", "Transaction ID", "Individual ID", "Confirms"])
@pytest.mark.parametrize("by_processor", [None, "01-26", "01-28"])
def test_a_banks_row_with_an_orders_reference_confirms_it(column, by_processor):
    rows = imported(f"Account,Amount,Date,Method,{column}\nA1,100.00,1/27/2026,ACH,{REFERENCE}\n")
    others = [confirmation(by_processor)] if by_processor else []
    run = Run(*on_autopay(), day("01-28"), *others, *rows)
    assert (run.view("balance"), run.orders(), total(run, "cash")) == (
        "0.00",
        [(DEBIT, "confirmed")],
        "100.00",
    )
    assert run.waiting == []


def test_a_return_and_a_retry_may_bear_the_orders_reference():
    sheet = "Account,Amount,Date,Method,Reference,Type,Reason\n"
    back = imported(f"{sheet}A1,100.00,1/29/2026,ACH,{REFERENCE},Return,R01\n")
    again = imported(f"{sheet}A1,100.00,2/13/2026,ACH,{REFERENCE.lower()},Payment,\n")
    run = Run(*on_autopay(), day("02-13"), *back)
    assert run.said("payment.not_honored", "payment_id") == [DEBIT]
    assert (run.then(*again).view("balance"), run.waiting) == ("15.00", [])


def test_a_row_with_no_id_that_is_like_an_unconfirmed_debit_waits():
    run = Run(*on_autopay(), day("01-28"), *imported("Account,Amount,Date,Method\nA1,100.00,1/27/2026,ACH\n"))
    assert (run.view("balance"), len(run.waiting)) == ("0.00", 1)


def refunded():
    """33.15 is refunded on March 10."""
    run = by_day(
        opened(), payment("P1", "03-05", "33.15", "card"), event("refund.requested", "03-09"), today="03-12"
    )
    return run, run.said("refund.issued")[0]


def refund_paid(refund_id="re_1", amount="33.15", when="03-11", **fields):
    return event("refund.paid", when, refund_id=refund_id, amount=amount, **fields)


def test_a_refund_under_the_processors_own_id_waits_until_staff_say_what_it_is():
    paid, order_id = refund_paid(), refunded()[1]["refund_id"]
    settling = [
        (dismissed(paid, "03-12"), "0.00", "confirmed"),
        (reviewed("re_1", "03-12", confirms=order_id), "0.00", "confirmed"),
        (reviewed("re_1", "03-12"), "33.15", "ordered"),
        (voided(order_id, "03-12"), "0.00", "voided"),
    ]
    for settled, balance, status in settling:
        run, order = refunded()
        run.then(paid, refund_paid())
        assert (run.view("balance"), len(run.waiting)) == ("0.00", 1)
        named = {key: order["refund_id"] for key, value in settled.items() if value == order_id}
        run.then(settled | named)
        assert (run.view("balance"), run.orders()[0][1], run.waiting) == (balance, status, [])


@pytest.mark.parametrize(
    ("field", "gives"),
    [("confirms", "refund_id"), ("refund_id", "reference"), ("identification_number", "reference")],
)
def test_a_refund_that_names_its_order_confirms_it_and_may_fail_under_either_id(field, gives):
    run, order = refunded()
    paid = refund_paid() | {field: order[gives]}
    assert (run.then(paid).view("balance"), run.orders()[0][1], run.waiting) == ("0.00", "confirmed", [])
    assert run.then(event("refund.failed", "03-12", refund_id=paid["refund_id"])).view("balance") == "-33.15"


def test_a_refund_of_another_amount_posts_and_a_files_refund_of_an_unknown_payment_waits():
    assert refunded()[0].then(refund_paid(amount="5.00")).view("balance") == "5.00"
    row = "Account,Amount,Date,Type,Original Transaction ID\nA1,7.00,2026-03-11,Refund,TX1\n"
    assert len(refunded()[0].then(*imported(row)).waiting) == 1


def disputed(*amounts, reason="fraudulent"):
    returns = [
        returned("ch_1", f"01-1{n}", reason, amount=amount, return_id=f"dp_{n}")
        for n, amount in enumerate(amounts, 3)
    ]
    return [opened(), payment("ch_1", "01-12", "64.00", "card"), *returns]


def won(return_id, when="01-20"):
    return event("return.reversed", when, payment_id="ch_1", return_id=return_id)


@pytest.mark.parametrize(
    ("amounts", "wins", "balance"),
    [
        (("64.00", "64.00"), ["dp_3"], "15.00"),
        (("64.00", "64.00"), ["dp_4"], "15.00"),
        (("64.00", "64.00"), ["dp_3", "dp_4"], "-64.00"),
        (("64.00", "64.00"), ["dp_4", "dp_3"], "-64.00"),
        (("20.00", "20.00"), [], "-9.00"),
        (("20.00", "30.00"), ["dp_3"], "-19.00"),
        (("20.00", "30.00"), ["dp_4", "dp_4"], "-29.00"),
        (("20.00", "30.00"), ["dp_3", "dp_4"], "-64.00"),
    ],
)
def test_winning_one_dispute_leaves_the_other_and_the_fee_is_charged_once(amounts, wins, balance):
    run = lived(*disputed(*amounts), *map(won, wins), today="01-21")
    assert (run.view("balance"), run.waiting) == (balance, [])


def test_a_dispute_of_more_than_is_left_waits_and_so_does_a_reversal_that_names_none():
    run = lived(*disputed("64.00", "64.00"), today="01-21")
    assert run.reasons_waiting() == ["return dp_4 of 64.00 is more than the 0.00 left of payment ch_1"]
    run = lived(*disputed("20.00", "30.00"), won(None), today="01-21")
    assert run.reasons_waiting() == [
        "payment ch_1 has the returns dp_3 and dp_4: say in return_id which is reversed"
    ]
    assert (
        lived(*disputed("20.00", "30.00"), voided("ch_1", "01-20"), today="01-21").view("balance") == "0.00"
    )


def test_a_decline_and_a_success_at_one_instant_leave_the_payment_standing():
    at = "2026-01-27T00:00:00-08:00"
    for paid in (payment(DEBIT, at, "100.00", "ach"), confirmation(at)):
        decline = event("payment.declined", at, payment_id=DEBIT, reason="insufficient_funds")
        for arrivals in ((paid, decline), (decline, paid)):
            run = Run(*on_autopay(), day("01-28"), *arrivals)
            assert (run.view("balance"), run.said("payment.not_honored"), run.waiting) == ("0.00", [], [])


def test_a_second_return_that_fits_two_payments_waits():
    paid = imported(
        "Account,Reference,Amount,Date,Method\nA1,M7,64.00,2/16/2026,ACH\nA1,M7,64.00,3/16/2026,ACH\n"
    )
    run = Run(
        opened(), *paid, returned("M7", "03-24", amount="64.00"), returned("M7", "03-25", amount="64.00")
    )
    assert run.reasons_waiting() == ["payment M7 (one of M7@2026-02-16, M7@2026-03-16) is not known"]


def test_a_refund_id_that_is_used_again_long_after_waits():
    run = lived(opened(), refund_paid(when="01-11"), refund_paid(when="01-12"), refund_paid(), today="03-12")
    assert run.reasons_waiting() == [
        "refund re_1 was paid on 2026-01-11: if this is another, send it under a new id"
    ]


def test_what_a_report_with_a_larger_amount_would_pay_is_not_late_until_it_is_dismissed():
    larger = payment("P1", "01-21", "100.00")
    history = [opened(), january(), payment("P1", "01-20", "10.00"), larger]
    assert lived(*history, today="03-19").said("delinquency.opened") == []
    assert by_day(*history, dismissed(larger), today="03-20").view("past_due") == "90.00"
    assert lived(*history, reviewed("2026-01-21~P1"), today="03-20").view("balance") == "-10.00"


def test_a_payment_that_was_moved_here_and_is_then_listed_for_this_account_waits():
    lost = payment("ch_3NxA7b9", "01-12", "40.00", "card", account="SUSPENSE", source="stripe")
    listed = payment("ch_3NxA7b9", "01-14", "40.00", "card", source="csv")
    run = lived(opened(), lost, moved("ch_3NxA7b9", "SUSPENSE"), listed, today="01-26")
    assert (run.view("credit"), len(run.waiting)) == ("40.00", 1)


@pytest.mark.parametrize("order_id", ["S", DEBIT])
def test_a_decline_before_there_was_an_order_under_its_id_is_no_failure_of_it(order_id):
    scheduled = {"payment_id": "S", "amount": "100.00", "pay_date": "2026-01-26", "instrument_id": "bank-1"}
    declined = event("payment.declined", "01-06", payment_id=order_id, reason="insufficient_funds")
    ordering = event("payment.scheduled", "01-07", **scheduled) if order_id == "S" else autopay("01-07")
    run = by_day(
        opened(), january(), declined, ordering, payment(order_id, "01-27", "100.00", "ach"), today="01-28"
    )
    assert (run.view("balance"), run.orders(), run.waiting) == ("0.00", [(order_id, "confirmed")], [])


def test_a_payment_with_a_repeat_that_staff_found_is_moved_once():
    twice = payment("P1", "01-02", "40.00"), payment("P1", "01-20", "40.00")
    settled = reviewed("2026-01-20~P1", "01-21", confirms="P1"), moved("P1", "A1", "A2")
    run = by_day(opened(), opened(account="A2"), *twice, *settled, today="01-26")
    assert (run.view("credit"), run.view("credit", account="A2"), run.waiting) == ("0.00", "40.00", [])


def test_a_second_deposit_is_returned_under_its_id_without_the_zeros():
    first = payment("1001", "01-05", "40.00"), returned("1001", "01-07", "duplicate")
    second = payment("001001", "01-20", "40.00"), returned("1001", "01-22", "duplicate")
    assert lived(opened(), *first, *second, today="01-26").view("balance") == "0.00"


@pytest.mark.parametrize(
    "quoting",
    [
        lambda order: payment(order, "01-20", "40.00", "ach"),
        lambda order: payment("b1", "01-20", "40.00", "ach", confirms=order),
        lambda order: payment("b1", "01-20", "100.00", "ach", confirms=order),
        lambda order: payment("b1", "01-03", "100.00", "ach", confirms=order),
        lambda order: returned(order, "01-20"),
        lambda order: returned(order, "01-03"),
    ],
    ids=range(6),
)
def test_an_event_that_quotes_a_reference_before_its_order_is_made_passes_the_audit(quoting):
    """`Run` compares each snapshot with the whole history, as `verify` does."""
    by_reference, by_id = (
        Run(*on_autopay(), day("01-21"), quoting(order), day("01-28")) for order in (REFERENCE, DEBIT)
    )
    assert (by_reference.view("balance"), by_reference.waiting) == (by_id.view("balance"), [])


@pytest.mark.parametrize(
    ("early", "debited"),
    [
        (payment(REFERENCE, "01-03", "40.00", "ach"), "60.00"),
        (payment("P1", "01-03", "50.00", "ach", identification_number=REFERENCE), "50.00"),
        (payment("P1", "01-03", "40.00", "ach", confirms=REFERENCE), "100.00"),
        (event("payment.declined", "01-03", payment_id=REFERENCE, reason="insufficient_funds"), "100.00"),
        (returned(REFERENCE, "01-03"), "100.00"),
        (voided(REFERENCE, "01-03"), "100.00"),
    ],
)
def test_a_report_that_quotes_a_reference_before_its_bill_means_the_same_once_the_debit_is_ordered(
    early, debited
):
    """Each run is audited as `verify` would."""
    run = by_day(opened(), autopay("01-02"), early, january(), today="01-27")
    assert run.said("debit.requested", "amount") == [debited]
    run.then(payment("late", "01-02", "1.00"))
    assert run.said("debit.requested", "amount") == [debited]


def test_a_confirmation_that_comes_after_its_debit_with_too_early_a_stamp_is_no_new_money():
    run = Run(*on_autopay(), day("01-27"), payment(REFERENCE, "01-03", "100.00", "ach"))
    assert (run.view("balance"), run.orders(), run.waiting) == ("0.00", [(DEBIT, "confirmed")], [])


def test_a_confirmation_that_names_neither_order_nor_instrument_waits_until_staff_say_what_it_is():
    run = lived(*on_autopay(), payment("ch_1", "01-27", "100.00", "ach"), today="01-28")
    assert run.reasons_waiting() == [
        "payment ch_1 has the method and amount of order autopay:B1: is it the same money?"
    ]
    assert run.view("balance") == "0.00"
    run.then(reviewed("ch_1", "01-28", confirms=DEBIT))
    assert (run.view("balance"), run.orders(), run.waiting) == ("0.00", [(DEBIT, "confirmed")], [])
