"""A new payment is compared only with the recent ones of its amount."""

from unittest.mock import patch

from duebook.core.rules.payments.money_in import likeness
from tests.events import Run, day, opened, payment


def test_a_payment_on_a_busy_account_is_not_compared_with_those_of_other_amounts():
    earlier = [payment(f"P{n}", "01-05", f"{n}.00") for n in range(1, 51)]
    run = Run(opened(), day("01-06"), *earlier)
    with patch.object(likeness, "could_be_alike", wraps=likeness.could_be_alike) as compared:
        run.take(payment("NEW", "01-06", "7.00"))
    assert compared.call_count == 1
