"""Write-offs, recoveries, prior obligations that leave, and unclaimed credit."""

import pytest

from tests.events import bill, day, event, january, lived, opened, payment, returned, standing


def left():
    return [opened(), january("240.00"), event("account.closed", "01-05")]


def written_off(**fields):
    return event("debt.written_off", "06-01", **fields)


def transferred(amount="240.00"):
    period = {"old_account_id": "A1", "start_date": "2025-12-01", "end_date": "2026-01-05"}
    named = {"account": "A2", "obligation_id": "O1"}
    proposed = event("prior_obligation.proposed", "07-01", amount=amount, **named, **period)
    return [opened(account="A2"), proposed, event("prior_obligation.transferred", "07-15", **named)]


def test_a_write_off_is_bad_debt_and_the_customer_hears_nothing():
    run = lived(*left(), written_off(), today="06-02")
    assert run.view("balance", "written_off", "delinquent") == ("0.00", "240.00", False)
    assert [(o["type"], o["audience"]) for o in standing(run.outputs) if o["date"] >= "2026-06-01"] == [
        ("write_off.posted", "staff")
    ]
    assert run.ledger("bad_debt") == {"06-01": "240.00"}


def test_later_money_is_a_recovery_first_and_only_its_excess_is_refunded():
    run = lived(*left(), written_off(amount="100.00"), payment("P1", "07-01", "60.00"), today="07-02")
    assert run.view("balance", "written_off") == ("140.00", "40.00")
    run.then(payment("P2", "07-02", "200.00"), day("07-03"))
    assert run.said("debt.recovered", "amount") == ["60.00", "40.00"]
    assert run.said("refund.issued", "amount") == ["20.00"]


def test_a_recovery_that_is_returned_is_written_off_again_and_an_earlier_payment_is_not():
    run = lived(
        *left(), written_off(), payment("P1", "07-01", "60.00"), returned("P1", "07-03"), today="07-04"
    )
    assert run.view("balance", "written_off") == ("15.00", "240.00")
    run = lived(
        *left(), payment("P1", "05-28", "60.00"), written_off(), returned("P1", "06-03"), today="06-04"
    )
    assert run.view("balance", "written_off") == ("75.00", "180.00")


def test_after_a_reopening_her_money_pays_her_new_gas_first():
    again = opened(day="07-01"), bill("B2", "07-05", "07-26", "50.00"), payment("P1", "08-01", "70.00")
    run = lived(*left(), written_off(), *again, today="08-02")
    assert run.view("balance", "written_off") == ("0.00", "220.00")


def test_a_prior_obligation_is_owed_once_even_if_it_was_written_off():
    run = lived(*left(), written_off(), *transferred(), today="07-16")
    assert (run.view("balance", "written_off"), run.view("balance", account="A2")) == (
        ("0.00", "0.00"),
        "240.00",
    )
    assert run.ledger("prior_accounts") == {}


@pytest.mark.parametrize(("outcome", "is_moved"), [(None, False), ("discharged", False), ("dismissed", True)])
def test_no_notice_goes_out_for_debt_that_is_stayed_or_discharged(outcome, is_moved):
    ended = [event("bankruptcy.ended", "06-15", outcome=outcome)] if outcome else []
    run = lived(
        *left(), written_off(), event("bankruptcy.filed", "06-02"), *ended, *transferred(), today="07-16"
    )
    notices = [o for o in run.outputs if o["type"] == "prior_obligation.notice"]
    assert (len(notices), run.view("balance", account="A2")) == ((1, "240.00") if is_moved else (0, "0.00"))
    assert run.said("request.declined", "reason", account="A2") == ["old_debt_protected"] * (not is_moved)


def test_debt_from_after_a_petition_can_be_moved():
    petition = opened(), january("240.00"), event("bankruptcy.filed", "01-10")
    later = bill("B2", "02-05", "02-26", "50.00"), event("account.closed", "02-05")
    run = lived(*petition, *later, *transferred("50.00"), today="07-16")
    assert (run.view("balance"), run.view("balance", account="A2")) == ("240.00", "50.00")


def test_what_she_paid_between_the_notice_and_the_transfer_follows_it():
    run = lived(*left(), payment("P1", "07-10", "100.00"), *transferred(), today="07-17")
    assert (run.view("balance"), run.view("balance", account="A2")) == ("0.00", "140.00")
    assert run.said("refund.issued") == []


def test_a_transfer_can_be_undone_and_made_again():
    named = {"account": "A2", "obligation_id": "O1"}
    run = lived(*left(), *transferred(), event("prior_obligation.reversed", "08-01", **named), today="08-02")
    assert (run.view("balance", "past_due"), run.view("balance", account="A2")) == (
        ("240.00", "0.00"),
        "0.00",
    )
    run.then(event("prior_obligation.transferred", "08-02", **named))
    assert (run.view("balance"), run.view("balance", account="A2")) == ("0.00", "240.00")


def test_credit_whose_refund_came_back_is_unclaimed_until_it_is_handed_to_the_state():
    run = lived(*left(), payment("P1", "01-10", "290.00"), today="01-12")
    run.then(
        event("refund.failed", "01-20", refund_id=run.said("refund.issued", "refund_id")[0]), day("06-01")
    )
    assert run.view("unclaimed_since_date") == "2026-01-20"
    run.then(event("credit.escheated", "06-01"))
    assert (run.view("balance"), run.ledger("unclaimed_property")) == ("0.00", {"06-01": "-50.00"})
