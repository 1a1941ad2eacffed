"""Events on the `payments` and `returns` topics."""

from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, Field, model_validator

from duebook.contract import topics
from duebook.contract.event import AUTOPAY_PREFIX, Event, Later, MaybeSeenInFile, Part, Rank, payment_ref
from duebook.contract.fields import (
    Cents,
    CentsOrZero,
    CheckNumber,
    Day,
    Flag,
    Id,
    Instant,
    LaterId,
    Lower,
    Method,
    Reference,
    Text,
    Token,
    Upper,
)

# No account has this id, so its payments wait until staff move them.
SUSPENSE = "SUSPENSE"
ReturnId = Annotated[LaterId, Field(description="Its sender's id for this return or dispute, such as dp_1")]
Reason = Annotated[Id, Lower, Field(description="A NACHA code such as R01, or a class name")]


def _not_autopay(payment_id: str) -> str:
    if payment_id.startswith(AUTOPAY_PREFIX):
        raise ValueError(f"must not start with {AUTOPAY_PREFIX}, which is kept for autopay debits")
    return payment_id


ScheduledId = Annotated[Id, AfterValidator(_not_autopay)]


def _one_account(account_id: str) -> str:
    if account_id == "*":
        raise ValueError("must name one account")
    return account_id


class PaymentEvent(Event):
    TOPIC = topics.PAYMENTS

    payment_id: Id

    def ref(self) -> str:
        return payment_ref(self.payment_id)


class KnownAs(Part):
    """Another id of a payment, which other payments may share, such as a receipt number that starts again.

    A return may quote it. A payment reported under it, with the same amount and time, is the same payment.
    """

    payment_id: Id
    occurred_at: Annotated[Instant, Field(description="The time in that report, if it differs")] | None = None


class PaymentReceived(PaymentEvent):
    """Money received. For a debit that duebook ordered, only a confirmation.

    Give the order's `payment_id` as this one's, or in `confirms` beside the processor's own.
    """

    TYPE = "payment.received"
    SAYS = "Payment {payment_id} of ${amount_cents} by {method} was reported< for debit {confirms}>."
    RANK = Rank.PAYMENT
    EXAMPLE: ClassVar = {"payment_id": "P1", "amount": "100.00", "method": "check"}

    amount_cents: Cents = Field(alias="amount")
    method: Method
    instrument_id: Token | None = None
    third_party: Flag | None = None
    trace_number: Reference | None = None
    identification_number: Reference | None = None
    check_number: CheckNumber = None
    known_as: KnownAs | None = None
    confirms: LaterId = None
    agency: Annotated[Id | None, Later] = Field(None, description="The agency that paid it for the customer.")
    pledge_id: Annotated[Id | None, Later] = Field(None, description="The pledge that it makes good.")
    seen_in_file: MaybeSeenInFile = None

    def ref(self) -> str:
        return payment_ref(self.known_as.payment_id if self.known_as else self.payment_id)


class PaymentPending(PaymentEvent):
    """A payment that is under way, such as a bank debit that takes days to settle. It credits nothing.

    For some business days, what it would pay is not late and is not debited. Under the same `payment_id`,
    `payment.received` settles it as of this event's day, and a return or a decline ends it.
    """

    TYPE = "payment.pending"
    SAYS = "Payment {payment_id} of ${amount_cents} by {method} is under way, and is not yet credited."
    RANK = Rank.PAYMENT
    EXAMPLE: ClassVar = {"payment_id": "P4", "amount": "100.00", "method": "ach"}

    amount_cents: Cents = Field(alias="amount")
    method: Method
    instrument_id: Token | None = None


class PaymentReviewed(PaymentEvent):
    """Staff say what a payment is: the order or payment in `confirms`, or else money of its own.

    For a refund that waits, `payment_id` is its `refund_id`.
    """

    TYPE = "payment.reviewed"
    SAYS = "Staff reviewed payment {payment_id}<, and took it to confirm debit {confirms}>."
    EXAMPLE: ClassVar = {"payment_id": "ch_1", "confirms": "autopay:B1"}

    confirms: Id | None = None
    note: Text | None = None


class PaymentVoided(PaymentEvent):
    """Takes back a payment that never was, or a debit or refund that was never sent. No fee, no strike.

    For a refund, `payment_id` is its `refund_id`. An order that its processor confirmed is voided only under
    the processor's id, or with `though_confirmed`.
    """

    TYPE = "payment.voided"
    SAYS = "Payment {payment_id} was reported as never made."
    RANK = Rank.RETURN
    EXAMPLE: ClassVar = {"payment_id": "P1"}

    though_confirmed: Flag | None = None
    listed_cents: Annotated[CentsOrZero | None, Later] = Field(
        None,
        alias="listed_amount",
        description="Set by `duebook import`, for a row whose own status is void or failed. "
        "If the payment was never reported, the event does nothing and does not wait.",
    )
    listed_as_failed: Annotated[Flag | None, Later] = Field(
        None, description="Set with `listed_amount`, where that status is failed."
    )
    note: Text | None = None


class PaymentScheduled(PaymentEvent):
    """An ACH payment to debit on `pay_date`, or the next business day."""

    TYPE = "payment.scheduled"
    SAYS = "The customer scheduled payment {payment_id} of ${amount_cents} for {pay_date}."
    EXAMPLE: ClassVar = {
        "payment_id": "P2",
        "amount": "100.00",
        "pay_date": "2026-01-23",
        "instrument_id": "bank-1",
    }

    payment_id: ScheduledId
    amount_cents: Cents = Field(alias="amount")
    pay_date: Day
    instrument_id: Token


class PaymentCancelled(PaymentEvent):
    """Cancels a scheduled payment that is not yet debited."""

    TYPE = "payment.cancelled"
    SAYS = "The customer asked to cancel scheduled payment {payment_id}."
    EXAMPLE: ClassVar = {"payment_id": "P2"}


class PaymentMoved(PaymentEvent):
    """Moves a payment, and any return of it, from `account_id` to the right account."""

    TYPE = "payment.moved"
    SAYS = "Payment {payment_id} was sent on to account {to_account_id}."
    EXAMPLE: ClassVar = {"payment_id": "P1", "to_account_id": "A2"}

    to_account_id: Annotated[Id, AfterValidator(_one_account)]


class PaymentReturned(PaymentEvent):
    """A payment not honored: all of it, or `amount`.

    Give `payment_id`, or for a check `check_number` and `amount`. Where one payment can come back more than
    once, as a card's can, give each return its `return_id`.
    """

    TYPE = "payment.returned"
    SAYS = "The bank sent back< ${amount_cents} of> the payment< {payment_id}>< by check {check_number}>."
    TOPIC = topics.RETURNS
    RANK = Rank.RETURN
    EXAMPLE: ClassVar = {"payment_id": "P1", "reason": "R01"}

    payment_id: Id = Field(default_factory=str)
    reason: Reason
    amount_cents: Cents | None = Field(None, alias="amount")
    check_number: CheckNumber = None
    trace_number: Annotated[LaterId, Field(description="That of the payment's ACH entry")] = None
    return_id: ReturnId = None

    @model_validator(mode="after")
    def _names_its_payment(self) -> Self:
        if not (self.payment_id or (self.check_number and self.amount_cents)):
            raise ValueError("payment_id: is required, unless check_number and amount are given")
        return self


class PaymentDeclined(PaymentEvent):
    """A card attempt that failed. If the payment had posted, as a debit has, this is its return."""

    TYPE = "payment.declined"
    SAYS = "Payment {payment_id} was reported as declined."
    TOPIC = topics.RETURNS
    RANK = Rank.RETURN
    EXAMPLE: ClassVar = {"payment_id": "P3", "reason": "expired_card", "instrument_id": "card-1"}

    reason: Reason
    instrument_id: Token | None = None


class ReturnReversed(PaymentEvent):
    """The return was the bank's error, or the dispute was won: the payment stands again."""

    TYPE = "return.reversed"
    SAYS = "The bank took back its return of payment {payment_id}."
    TOPIC = topics.RETURNS
    EXAMPLE: ClassVar = {"payment_id": "P1"}

    return_id: ReturnId = None


class RefundFailed(Event):
    """A refund came back, so the credit is restored. `refund_id` is the one in `refund.issued`."""

    TYPE = "refund.failed"
    SAYS = "Refund {refund_id} was reported as having come back."
    TOPIC = topics.RETURNS
    EXAMPLE: ClassVar = {"refund_id": "F1"}

    refund_id: Id
    reason: Reason | None = None

    def ref(self) -> str:
        return "r:" + self.refund_id


class ChangeNotified(Event):
    """A bank's notification of change: the details behind an instrument need correcting. No failure."""

    TYPE = "instrument.change_notified"
    SAYS = "The customer's bank asked that the bank details be corrected, with code {code}."
    TOPIC = topics.RETURNS
    EXAMPLE: ClassVar = {"code": "C01", "corrected_data": "******1614", "payment_id": "P1"}

    code: Annotated[Id, Upper]
    corrected_data: Annotated[Text, Field(description="With any account number masked")] | None = None
    payment_id: Id | None = None
    instrument_id: Token | None = None
