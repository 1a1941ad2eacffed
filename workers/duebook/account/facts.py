"""Facts of arrival: decisions that are stored with an account's events and kept by every rebuild."""

from datetime import date

from msgspec import Struct, json

from duebook.rating.bill import RatedBill


class Debited(Struct, tag="debit", frozen=True):
    date: date
    payment_id: str
    amount_cents: int
    method: str
    instrument_id: str


class Refunded(Struct, tag="refund", frozen=True):
    date: date
    refund_id: str
    amount_cents: int


class Announced(Struct, tag="notice", frozen=True):
    """The day on which a payment's return could first be told to the customer."""

    date: date
    payment_id: str


class MovedOut(Struct, tag="moved_out", frozen=True):
    """The events of a payment that were last handed to another account."""

    payment_id: str
    to_account_id: str
    bodies: tuple[str, ...]


class MovedIn(Struct, tag="moved_in", frozen=True):
    """The events of another account's payment. A later one for the same payment replaces it."""

    payment_id: str
    from_account_id: str
    bodies: tuple[str, ...]


class Rated(Struct, tag="rated", frozen=True, omit_defaults=True):
    """What the rates of the time made of a bill's `inputs`, a digest. No bill: dismissed, for `reason`."""

    bill_id: str
    inputs: str
    bill: RatedBill | None
    reason: str | None = None


Fact = Debited | Refunded | Announced | MovedOut | MovedIn | Rated

encode_fact = json.Encoder().encode
decode_fact = json.Decoder(Fact).decode
