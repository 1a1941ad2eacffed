"""The parts of Stripe's objects that duebook reads, as API versions from 2013 on have written them."""

from typing import Annotated, Any, Generic, TypeVar

from msgspec import Meta, Struct

from duebook.contract import limits

T = TypeVar("T")
Id = Annotated[str, Meta(pattern=r"^[!-~]+\Z", max_length=limits.ID_CHARACTERS)]
Cents = Annotated[int, Meta(ge=0)]
# From 1980 to 2199. One in milliseconds is beyond that.
Seconds = Annotated[int, Meta(ge=315_619_200, le=7_258_000_000)]
Metadata = dict[str, Any] | None


class Page(Struct, Generic[T]):
    data: list[T] = []


class Linked(Struct):
    """An object that is given by its id unless it was expanded."""

    id: Id
    object: str | None = None


class Refund(Struct):
    id: Id
    amount: Cents
    currency: str
    created: Seconds | None = None
    status: str | None = None
    charge: Id | Linked | None = None
    payment_intent: Id | Linked | None = None
    failure_reason: Id | None = None
    metadata: Metadata = None


class ChargeOutcome(Struct):
    type: str | None = None
    reason: str | None = None


class Charge(Struct):
    id: Id
    amount: Cents
    currency: str
    created: Seconds | None = None
    status: str | None = None
    paid: bool | None = None
    captured: bool | None = None
    amount_captured: Cents | None = None
    amount_refunded: Cents | None = None
    payment_intent: Id | Linked | None = None
    payment_method: Id | Linked | None = None
    payment_method_details: dict[str, Any] | None = None
    source: Id | Linked | None = None
    failure_code: str | None = None
    outcome: ChargeOutcome | None = None
    # Left out since version 2022-11-15.
    refunds: Page[Refund] | list[Refund] | None = None
    metadata: Metadata = None


class PaymentError(Struct):
    type: str | None = None
    code: str | None = None
    decline_code: str | None = None
    charge: Id | None = None
    payment_method: Id | Linked | None = None


class Intent(Struct):
    id: Id
    amount: Cents
    currency: str
    status: str
    created: Seconds | None = None
    canceled_at: Seconds | None = None
    amount_received: Cents | None = None
    # Version 2022-11-15 put the second in place of the first.
    charges: Page[Charge] | None = None
    latest_charge: Id | dict[str, Any] | None = None
    payment_method: Id | Linked | None = None
    payment_method_types: list[str] | None = None
    last_payment_error: PaymentError | None = None
    metadata: Metadata = None


class Transaction(Struct):
    amount: int
    created: Seconds | None = None


class Dispute(Struct):
    amount: Cents
    currency: str
    charge: Id | dict[str, Any]
    id: Id | None = None
    created: Seconds | None = None
    payment_intent: Id | Linked | None = None
    reason: str | None = None
    balance_transactions: list[Transaction] | None = None
    metadata: Metadata = None


class Data(Struct):
    object: dict[str, Any]


class Envelope(Struct):
    type: str
    data: Data
    created: Seconds | None = None
    livemode: bool | None = None
    api_version: str | None = None


def id_of(link: str | Linked | None) -> str | None:
    return link.id if isinstance(link, Linked) else link
