"""Outputs on the `transfers` topic: orders to the payment processor. They are never retracted."""

from duebook.contract import topics
from duebook.contract.output import Dollars, Output


class DebitRequested(Output):
    """Take this money. Use `id` as the idempotency key, and report a failure as a return of `payment_id`."""

    TYPE = "debit.requested"
    TOPIC = topics.TRANSFERS
    SAYS = "Ordered debit {payment_id} of ${amount} by {method}."

    payment_id: str
    amount: Dollars
    method: str
    instrument_id: str


class RefundIssued(Output):
    """Pay this money back. Report a failure as `refund.failed` with `refund_id`."""

    TYPE = "refund.issued"
    TOPIC = topics.TRANSFERS
    SAYS = "Ordered a refund of ${amount}."

    refund_id: str
    amount: Dollars
