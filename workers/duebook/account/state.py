"""What is known about an account between steps. This is the stored snapshot."""

from datetime import date
from decimal import Decimal

from msgspec import Struct, field, msgpack

from duebook.contract.parsing import Position
from duebook.tariff.calendar import NEVER

# Raise this when a field changes meaning: a snapshot of another version is rebuilt from its events.
SNAPSHOT_VERSION = 1


class Charge(Struct, frozen=True, array_like=True, gc=False):
    """An open amount. Kind `installment` is what a plan asks for, and is no part of the balance."""

    kind: str
    open_cents: int
    due_date: date | None = None
    bill_id: str | None = None
    service_id: str | None = None


class Book(Struct, frozen=True, array_like=True, gc=False):
    """The money. A plan keeps real charges in `deferred`, and installments paid beyond them in `held`."""

    asked: tuple[Charge, ...] = ()
    credit_cents: int = 0
    deferred: tuple[Charge, ...] = ()
    held_cents: int = 0


class Profile(Struct, omit_defaults=True, gc=False):
    state: str
    customer_class: str
    active_date: date
    rate_schedule: str | None = None
    annual_therms: Decimal | None = None
    services: dict[str, date] = {}
    summary_bill: bool = False
    good_credit: bool = True
    usage_history_months: int | None = None
    service_type: str | None = None
    mddv_therms: Decimal | None = None
    supply: str | None = None
    service_start_date: date | None = None
    wacog_until_date: date | None = None
    month_end_billing: bool = False
    heating: bool = False
    city: str | None = None
    county: str | None = None
    districts: list[str] = []
    special_contract: bool = False


class Autopay(Struct, array_like=True, gc=False):
    method: str
    instrument_id: str
    since_date: date


class Upcoming(Struct, array_like=True, gc=False):
    bill_id: str
    due_date: date


class Scheduled(Struct, array_like=True, gc=False):
    payment_id: str
    amount_cents: int
    debit_date: date
    instrument_id: str


class RefundRequest(Struct, array_like=True, gc=False):
    """`automatic` ones, from a settlement or a closing, take what credit is left and are never declined."""

    refund_id: str
    amount_cents: int | None
    asked_date: date
    automatic: bool = False


class Plan(Struct, omit_defaults=True, gc=False):
    kind: str
    installment_cents: int
    payments_left: int
    start_date: date
    estimate_cents: int = 0
    # What the plan year must collect beyond its usage: arrears, or less than zero for carried credit.
    carried_cents: int = 0
    asked_cents: int = 0
    unbilled_cents: int = 0
    bills: int = 0
    year: int = 0
    settle_date: date | None = None
    warned: bool = False


class Hold(Struct, array_like=True, gc=False):
    hold_id: str
    reason: str
    end_date: date


class Waiting(Struct, frozen=True, array_like=True, gc=False):
    """An event kept without effect: until its `ref` appears, or (no ref) until someone reviews it."""

    source: str
    event_id: str
    reason: str
    ref: str | None = None


class Account(Struct, omit_defaults=True, gc=False):
    account_id: str
    profile: Profile | None = None
    book: Book = field(default_factory=Book)

    position: Position | None = None
    # The day by which "past due" is judged: that of the last step, but never beyond the last day opened.
    today: date = NEVER
    next_date: date | None = None
    # An event is stamped after the last day opened, so the next opening comes before it and needs a rebuild.
    ahead: bool = False
    waiting: list[Waiting] = []
    dismissed: list[tuple[str, str]] = []
    has_moved_payments: bool = False

    replacement_cents: int = 0
    cure_date: date = NEVER
    restricted_until_date: date | None = None
    cards_denied: bool = False
    card_dates: list[date] = []

    autopay: Autopay | None = None
    autopay_bills: list[Upcoming] = []
    scheduled: list[Scheduled] = []
    recent_debits: dict[str, int] = {}
    refunds: list[RefundRequest] = []
    refund_failed: bool = False

    # The keys of the outputs that began the present delinquency and referral.
    delinquency: str | None = None
    referral: str | None = None
    last_delinquency: tuple[date, int] | None = None
    ever_referable: bool = False
    holds: list[Hold] = []

    plan: Plan | None = None
    plan_barred_until_date: date | None = None
    plan_defaulted: bool = False

    paperless: bool = False
    paperless_bills: list[Upcoming] = []
    preferred_due_day: int | None = None
    due_day_changed_date: date | None = None
    late_charge_dates: list[date] = []
    closed: bool = False

    # Enough of the meter's history to tell whether a read needs the rest.
    metered_until_date: date | None = None
    last_read_estimated: bool = False
    rating_needs_history: bool = False
    service_change_date: date | None = None


encode_account = msgpack.Encoder().encode
decode_account = msgpack.Decoder(Account).decode
