"""Events that take the worker off its usual path, where their cost may depend on the size of the books."""

from datetime import timedelta

from ops.bench.doors.books import SUSPENSE, SampleBooks
from ops.bench.doors.door import Delivery, Job
from ops.bench.workload import TODAY, noon


def _payments_to_suspense(books: SampleBooks) -> list[dict]:
    return [books.maker.payment(SUSPENSE, noon(0), f"{60 + number}.00") for number in range(10)]


def _moves(books: SampleBooks) -> list[dict]:
    fields = {"payment_id": books.take_from("suspense"), "to_account_id": books.take().account_id}
    return [books.maker.event("payment.moved", SUSPENSE, noon(0), **fields)]


def _hold(books: SampleBooks) -> list[dict]:
    fields = {"state": "OR", "hold_id": "COLD", "reason": "weather", "end_date": str(TODAY + timedelta(5))}
    return [books.maker.event("state_hold.placed", "*", noon(0), **fields)]


DOORS = [
    # The list of open items is written again, and that grows with the accounts.
    Delivery("events: ten payments to suspense", Job.ALL_ACCOUNTS, _payments_to_suspense),
    Delivery("events: a move out of suspense", Job.ONE_HISTORY, _moves),
    # Each account that it changes is folded from its first event.
    Delivery("events: a hold on Oregon", Job.ALL_HISTORY, _hold),
]
