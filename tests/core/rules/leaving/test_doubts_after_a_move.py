"""A return that waits on the old account holds back the new account's debits."""

import pytest

from tests.events import autopay, by_day, event, january, opened, payment, returned

MOVED = (
    opened(),
    opened(account="NEW"),
    autopay("01-02"),
    event("account.moved", "01-04", to_account_id="NEW"),
    january(account="NEW"),
)


def debit_dates(*events):
    outputs = [o for o in by_day(*MOVED, *events, today="03-10").outputs if o["account_id"] == "NEW"]
    assert "delinquency.opened" not in [o["type"] for o in outputs]
    return [o["date"] for o in outputs if o["type"] == "debit.requested"]


@pytest.mark.parametrize("stamp", ["01-03", "01-10"])
def test_no_debit_goes_out_while_it_waits(stamp):
    assert debit_dates(returned("ZZ", stamp, "R02")) == []


def test_a_return_that_would_not_end_debits_holds_none_back():
    assert debit_dates(returned("ZZ", "01-10", "R01")) == ["2026-01-26"]


def test_the_debit_goes_out_once_staff_dismiss_it():
    dismissal = event("event.dismissed", "02-03", event_id="stray")
    assert debit_dates(returned("ZZ", "01-10", "R02", id="stray"), dismissal) == ["2026-02-04"]


def test_the_debit_goes_out_once_it_proves_to_be_from_another_instrument():
    other = payment("ZZ", "02-03", "5.00", "ach", instrument_id="bank-2")
    repaid = payment("P2", "02-04", "20.00", "cash")
    assert debit_dates(returned("ZZ", "01-10", "R02"), other, repaid) == ["2026-02-04"]


def test_an_instrument_that_she_gives_afterwards_is_debited():
    another = event("autopay.requested", "01-12", account="NEW", method="ach", instrument_id="bank-2")
    assert debit_dates(returned("ZZ", "01-10", "R02"), another) == ["2026-01-26"]
