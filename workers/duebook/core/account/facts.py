"""Facts of arrival: decisions that are stored with an account's events and kept by every rebuild."""

import datetime
from collections.abc import Sequence
from datetime import date

from msgspec import Struct, json

from duebook.core.account.parcels import Parcel
from duebook.core.account.subjects import Spared
from duebook.core.rating.bill import RatedBill
from duebook.core.tariff.calendar import NEVER


class Debited(Struct, tag="debit", frozen=True, omit_defaults=True):
    date: datetime.date
    payment_id: str
    amount_cents: int
    method: str
    instrument_id: str
    # For a scheduled payment that had been called off, and that a reversed return brought back.
    restored: bool = False
    # A restore read it back from the `transfers` topic, so it is not published again.
    was_sent: bool = False
    # A report had quoted its reference before anything gave it a meaning, and was taken for something else.
    reference_was_taken: bool = False

    @property
    def order_id(self) -> str:
        return self.payment_id

    @property
    def key(self) -> str:
        return self.payment_id


class RefundSource(Struct, frozen=True, omit_defaults=True):
    """The part of a refund that goes back to one payment, or to none."""

    amount_cents: int
    payment_id: str | None = None
    method: str | None = None
    instrument_id: str | None = None
    confirmed_as: str | None = None
    # It goes to this agency, and not to the customer.
    agency: str | None = None


class Refunded(Struct, tag="refund", frozen=True, omit_defaults=True):
    date: datetime.date
    refund_id: str
    amount_cents: int
    # A refund of the last release named none.
    sources: tuple[RefundSource, ...] = ()
    was_sent: bool = False

    @property
    def order_id(self) -> str:
        return self.refund_id

    @property
    def key(self) -> str:
        return self.refund_id


class CreditMoved(Struct, tag="credit_moved", frozen=True):
    """Credit that went to her present account. Like a refund it stays gone, since she has counted on it."""

    date: datetime.date
    order_id: str
    amount_cents: int
    to_account_id: str

    @property
    def key(self) -> str:
        return self.order_id


Ordered = Debited | Refunded | CreditMoved


class Announced(Struct, tag="notice", frozen=True, omit_defaults=True):
    """The day on which a payment's return could first be told to the customer. The first one stands."""

    date: datetime.date
    payment_id: str
    # Where the notice was read back from its topic: the day that it gave her.
    told_cure_date: datetime.date | None = None

    @property
    def key(self) -> str:
        return self.payment_id


class Arrived(Struct, tag="arrived", frozen=True):
    """The day on which an event reached duebook, or ceased to wait, where that was after its own day."""

    date: datetime.date
    source: str
    event_id: str

    @property
    def key(self) -> str:
        return repr((self.source, self.event_id))


class Told(Struct, tag="told", frozen=True):
    """The day on which the notice with this key went out. Were it lost, she would only get more time."""

    date: datetime.date
    key: str


class MovedOut(Struct, tag="moved_out", frozen=True, omit_defaults=True):
    """The events of a payment that were last handed to another account."""

    payment_id: str
    to_account_id: str
    bodies: tuple[str, ...]
    # For a payment sent there more than once, the stamp of the latest move, in microseconds.
    again_us: int = 0

    def as_received_from(self, account_id: str) -> "MovedIn":
        return MovedIn(self.payment_id, account_id, self.bodies, self.again_us)

    @property
    def key(self) -> str:
        return repr((self.payment_id, self.to_account_id))


class MovedIn(Struct, tag="moved_in", frozen=True, omit_defaults=True):
    """The events of another account's payment. A later one for the same payment replaces it."""

    payment_id: str
    from_account_id: str
    bodies: tuple[str, ...]
    again_us: int = 0

    @property
    def key(self) -> str:
        return f"{self.from_account_id}/{self.payment_id}"


class Handover(Struct, tag="handover", frozen=True, omit_defaults=True):
    """A parcel from one account's step to another account. Both keep it, and a later one replaces it."""

    from_account_id: str
    to_account_id: str
    # The identity and the stamp, in microseconds, of the receiver's step.
    source: str
    event_id: str
    at_us: int
    # None takes it back.
    parcel: Parcel | None
    # The day on which it was handed over.
    date: datetime.date = NEVER

    def as_received_from(self, account_id: str) -> "Handover":
        return self

    @property
    def key(self) -> str:
        return repr((self.from_account_id, self.to_account_id, self.source, self.event_id))


class Rated(Struct, tag="rated", frozen=True, omit_defaults=True):
    """What the rates of the time made of a bill's `inputs`, a digest. No bill: dismissed, for `reason`."""

    bill_id: str
    inputs: str
    bill: RatedBill | None
    reason: str | None = None
    # The day on which the read could first be billed, where that was after its own day.
    billed_date: date | None = None
    # Where a late event had it rated again: the day of that, and the least that she had been told.
    rerated_date: date | None = None
    first_cents: int = 0
    # A later read took this one's place, so it was rated and not billed.
    is_superseded: bool = False

    @property
    def key(self) -> str:
        return self.inputs


class Forgone(Struct, tag="forgone", frozen=True):
    """A debit or refund that corrected rules find in days through `date`. An upgrade orders none of them."""

    date: datetime.date
    order_id: str

    @property
    def key(self) -> str:
        return self.order_id


class MoneyUnread(Struct, tag="money_unread", frozen=True, omit_defaults=True):
    """Days in which her payment may have stood refused. A later one with the same start replaces it."""

    since_date: date
    # The first day without it, or None while it lasts.
    until_date: date | None = None

    @property
    def key(self) -> str:
        return self.since_date.isoformat()


Fact = (
    Ordered
    | Announced
    | Arrived
    | Told
    | MovedOut
    | MovedIn
    | Handover
    | Rated
    | Forgone
    | Spared
    | MoneyUnread
)

encode_fact = json.Encoder().encode
decode_fact = json.Decoder(Fact).decode


def by_key(facts: Sequence[Fact]) -> dict[tuple[type, str], Fact]:
    """Of two with one key the later stands, except that the first day of an announcement does."""
    announced = [fact for fact in reversed(facts) if isinstance(fact, Announced)]
    return {(type(fact), fact.key): fact for fact in (*facts, *announced)}
