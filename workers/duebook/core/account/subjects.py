"""Each subject's state, side by side. Any rule may read it, and only the subject's own rules write it.

All of it is stored in the account's snapshot, so read engine/snapshots.py before changing a field.
"""

import datetime
from datetime import date
from typing import Annotated, Literal, NamedTuple, get_args, get_type_hints

from msgspec import Struct, field

from duebook.core.account.memory import OnUndoing
from duebook.core.account.payment_methods import Methods
from duebook.core.account.state import Core
from duebook.core.tariff.calendar import NEVER

# Telling


class Unheard(Struct, frozen=True, array_like=True, gc=False):
    """So much of a debt that she knew of, due on `due_date` or later, is in no notice before `heard_date`."""

    cents: int
    due_date: date
    heard_date: date


class Telling(Struct, array_like=True, gc=False):
    # Each day ahead on which late news reaches her, with what the latest notice that goes out on it says is
    # due, by day. That is None if no notice does, and empty if a notice that she already has is now wrong.
    news: dict[date, dict[date, int] | None] = {}
    debts: list[Unheard] = []
    # Until this day she goes by terms, such as a plan, that a late event has changed.
    old_terms_until_date: date = NEVER
    # Until this day she goes by notices that were written without a late event which she did not know of.
    old_notices_until_date: date = NEVER


# Billing


class Cycle(Struct, array_like=True, gc=False):
    last_gas_bill_date: date = NEVER
    last_due_date: date = NEVER


class Upcoming(Struct, array_like=True, gc=False):
    bill_id: str
    due_date: date


class DueDay(Struct, array_like=True, gc=False):
    preferred: int | None = None
    changed_date: date | None = None
    late_charge_dates: list[date] = []


class Paperless(Struct, array_like=True, gc=False):
    enrolled: bool = False
    # Those whose notice is still to be sent.
    bills: list[Upcoming] = []


class Replacement(Struct, array_like=True, gc=False):
    cents: int = 0
    # The last day to make it good.
    cure_date: date = NEVER
    # The part that is for gas or a deposit, and so can put service at risk.
    gas_cents: int = 0


# Payments


class Enrollment(Struct, array_like=True, gc=False):
    method: str
    instrument_id: str
    since_date: date
    # The day of her latest request, which may name another instrument.
    authorized_date: date = NEVER


class Collection(Struct, array_like=True, gc=False):
    """A day on which autopay takes what is due. Its debit's payment id is `autopay:` and its name."""

    # A bill's id, where a bill set the day.
    name: str
    due_date: date
    # No bill set the day, so it lapses when nothing falls due on it any more.
    is_unbilled: bool = False
    # The processor has already made this debit.
    is_paid: bool = False
    # The most that it takes, where she could not be warned in time that it would take arrears too.
    most_cents: int | None = None


class Autopay(Struct, array_like=True, gc=False):
    enrollment: Enrollment | None = None
    # Kept without an enrollment too, since the customer may yet enroll before the day.
    collections: list[Collection] = []
    # On a closed account, the day from which it ends once nothing is left to collect.
    end_date: date | None = None
    # The scheduled payments, and those under way, that a debit was lowered for.
    allowed_for: list[str] = []


class DebitNotice(Struct, array_like=True, gc=False):
    """The latest that the customer has had of the debit on this day."""

    debit_date: date
    cents: int
    instrument_id: str


class Scheduled(Struct, array_like=True, gc=False):
    payment_id: str
    amount_cents: int
    debit_date: date
    instrument_id: str
    # The day that the customer asked for. A snapshot of version 1 lacks it.
    pay_date: date | None = None
    # Set if a return had called it off: it keeps the notices that follow apart from the earlier ones.
    restored_by: str = ""


OrderKind = Literal["debit", "refund"]


OrderStatus = Literal["ordered", "confirmed", "failed", "voided"]


class Order(Struct, array_like=True, gc=False):
    kind: OrderKind
    order_id: str
    reference: str
    ordered_date: date
    amount_cents: int
    method: str | None
    instrument_id: str | None
    status: OrderStatus = "ordered"
    # The processor's own id for it.
    confirmed_as: str | None = None
    transit_cents: int = 0
    # Set while a confirmation is awaited.
    confirm_by_date: date | None = None


IdKind = Literal["lasting", "reference", "row", "entry"]


class Sighting(Struct, array_like=True, frozen=True, gc=False):
    """Enough of a recent report of a payment to tell that a new one is nothing like it."""

    day: date
    cents: int
    kind: IdKind
    # Without leading zeros, and in lower case. Empty for a row or a bank entry, whose id duebook made.
    own_id: str
    # For a row that a flag dated, the digest of its file.
    undated_batch: str | None
    # The day that its date would be in another order, which an earlier import may have taken it for.
    other_day: date | None
    # Its check number, and any ids in its row's other columns.
    numbers: tuple[str, ...]
    # The amounts that an import with other flags would have read in its row.
    other_cents: tuple[int, ...] = ()
    # The days in its row's other columns of dates, which another import may have gone by.
    days_beside: tuple[date, ...] = ()


class Unopened(NamedTuple):
    """What an account that is not opened knows of its events. See rules/payments/unopened.py."""

    # It can tell only whether a payment of this day or a later one is new.
    first_date: date
    sightings: frozenset[Sighting]
    # The ids and amounts by which its events may mean a payment that is still to come.
    quoted: frozenset[str]


class RefundRequest(Struct, array_like=True, gc=False):
    """`automatic` ones, from a settlement or a closing, take what credit is left and are never declined."""

    refund_id: str
    amount_cents: int | None
    asked_date: date
    automatic: bool = False


class Refunds(Struct, array_like=True, gc=False):
    requests: list[RefundRequest] = []
    # The last one came back, so no other goes out until someone asks.
    failed: bool = False
    last_ach_date: date = NEVER
    # While `failed`, the day on which it came back.
    failed_date: date | None = None
    # A closing's refund waits for the final bill until this day opens.
    final_bill_until_date: date = NEVER


class HeldRefund(Struct, array_like=True, gc=False):
    amount_cents: int
    held_date: date
    approved: bool = False


class HeldRefunds(Struct, array_like=True, gc=False):
    """What staff were told and what they approved, so a refold leaves it as it is."""

    by_refund_id: dict[str, HeldRefund] = {}
    # What lately went out with no approval, by day. It counts towards the limit.
    unapproved_cents: dict[date, int] = {}


class Pledge(Struct, array_like=True, gc=False):
    agency: str
    cents: int
    end_date: date
    paid_cents: int = 0

    @property
    def left_cents(self) -> int:
        return max(0, self.cents - self.paid_cents)


# Collections


class Delinquency(Struct, array_like=True, gc=False):
    # The key of the output that began the present delinquency.
    opened_key: str | None = None
    # The day of the latest, and how many came before it on that day.
    last: tuple[date, int] | None = None


class Referral(Struct, array_like=True, gc=False):
    # The key of the output that began the present referral.
    referred_key: str | None = None
    ever_referable: bool = False
    # No earlier day counts as one past due.
    counts_from_date: date = NEVER
    # A referral that the old system made stands for what was due before this day.
    converted_date: date = NEVER
    # By state, the last day on which a hold on that state could have changed what happened to the account.
    exposed_dates: dict[str, date] = {}


class Warnings(Struct, array_like=True, gc=False):
    """The days on which the notices went out from which her days run."""

    delinquency_date: date = NEVER
    plan_warning_date: date = NEVER
    # She was told again, because more was asked or her last day came sooner.
    told_again_date: date = NEVER
    # The last day to pay that she has been given.
    pay_by_date: date | None = None


class Spared(Struct, tag="spared", frozen=True):
    """A fact of an upgrade. Through `date`, only what the earlier release sent is held against her."""

    date: datetime.date
    # The type and the day of each such output.
    harms_sent: tuple[tuple[str, datetime.date], ...]

    @property
    def key(self) -> str:
        return self.date.isoformat()


class Hold(Struct, array_like=True, gc=False):
    hold_id: str
    reason: str
    end_date: date


# Metering


class Metering(Struct, array_like=True, gc=False):
    """Enough of the meter's history to tell whether a read needs the rest."""

    until_date: date | None = None
    last_read_estimated: bool = False
    needs_history: bool = False
    service_change_date: date | None = None


# Plans

EQUAL_PAY = "equal_pay"


CURRENT_BILL_PLUS = "current_bill_plus"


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
    # The day of the latest bill that was a month of the plan.
    last_bill_date: date | None = None
    # A year's gas, of which `estimate_cents` is less where the plan year is short.
    annual_cents: int = 0
    # What an agreement was drawn up on.
    agreed_cents: int = 0
    # An agreement's own number of payments, if it is not the tariff's.
    payments: int = 0
    # It was made after a default, so it protects her only once its down payment is paid.
    needs_down_payment: bool = False


class Plans(Struct, array_like=True, gc=False):
    current: Plan | None = None
    # After a non-residential Equal Pay Plan ends, the next May.
    barred_until_date: date | None = None
    # Equal Pay ended in default, and the balance has not been zero since.
    defaulted: bool = False
    # The same, of an agreement.
    agreement_defaulted: bool = False


# Deposits, leaving and protections


class DepositReview(Struct, array_like=True, gc=False):
    """The latest referral, as the history now stands."""

    referral_key: str | None = None
    referred_date: date = NEVER


class Leaving(Struct, array_like=True, gc=False):
    # The account is closed, and so holds no deposit and dates its fees. See ACCOUNT_LIFE.
    has_left: bool = False
    # Her present account, to which credit goes: she moved there, or it took over her debt.
    successor_id: str | None = None
    has_moved: bool = False
    # The accounts that credit has come through, to which none goes back.
    earlier_ids: tuple[str, ...] = ()
    # Returns that may be from these wait on an account that she moved here from.
    doubtful_instrument_ids: tuple[str, ...] = ()

    @property
    def credit_goes_to(self) -> str | None:
        return None if self.successor_id in self.earlier_ids else self.successor_id


class Recoveries(Struct, array_like=True, gc=False):
    announced_cents: int = 0


class Protections(Struct, array_like=True, gc=False):
    # Of the case that is open, and of the latest that ended in a discharge.
    petition_date: date | None = None
    discharged_petition_date: date = NEVER
    death_date: date | None = None
    # Why staff should look at the account.
    flag: str | None = None


# Conversion


class Unannounced(Struct, array_like=True, gc=False):
    """What the announcement of the standing needs, beside the account itself."""

    # The conversion's event, as the journal names it.
    cause: str
    deposit_held_cents: int
    referred: bool
    autopay_refusal: str | None
    # The scheduled payments that will not be made, each with the reason.
    payments_refused: list[tuple[Scheduled, str]]


class Conversion(Struct, array_like=True, gc=False):
    date: datetime.date
    # Those of the bills and payments that it names, which have no stored event of their own.
    refs: list[str]
    # Set while the go-live date is still ahead.
    unannounced: Unannounced | None = None


class Account(Core, Struct, array_like=True, gc=False):
    """What is known between steps. Each field says what becomes of it when a bill or a return is undone.

    What depends on money is worked out again. What records a notice, or a decision by staff, is kept.
    """

    cycle: Annotated[Cycle, OnUndoing.WORK_OUT_AGAIN] = field(default_factory=Cycle)
    due_day: Annotated[DueDay, OnUndoing.WORK_OUT_AGAIN] = field(default_factory=DueDay)
    paperless: Annotated[Paperless, OnUndoing.KEEP] = field(default_factory=Paperless)
    replacement: Annotated[Replacement, OnUndoing.WORK_OUT_AGAIN] = field(default_factory=Replacement)
    methods: Annotated[Methods, OnUndoing.WORK_OUT_AGAIN] = field(default_factory=Methods)
    autopay: Annotated[Autopay, OnUndoing.WORK_OUT_AGAIN] = field(default_factory=Autopay)
    scheduled: Annotated[list[Scheduled], OnUndoing.WORK_OUT_AGAIN] = []
    orders: Annotated[list[Order], OnUndoing.WORK_OUT_AGAIN] = []
    refunds: Annotated[Refunds, OnUndoing.WORK_OUT_AGAIN] = field(default_factory=Refunds)
    delinquency: Annotated[Delinquency, OnUndoing.KEEP] = field(default_factory=Delinquency)
    referral: Annotated[Referral, OnUndoing.KEEP] = field(default_factory=Referral)
    holds: Annotated[list[Hold], OnUndoing.KEEP] = []
    metering: Annotated[Metering, OnUndoing.KEEP] = field(default_factory=Metering)
    plans: Annotated[Plans, OnUndoing.WORK_OUT_AGAIN] = field(default_factory=Plans)
    held_refunds: Annotated[HeldRefunds, OnUndoing.KEEP] = field(default_factory=HeldRefunds)
    debit_notices: Annotated[list[DebitNotice], OnUndoing.KEEP] = []
    conversion: Annotated[Conversion | None, OnUndoing.KEEP] = None
    sightings: Annotated[list[Sighting], OnUndoing.KEEP] = []
    telling: Annotated[Telling, OnUndoing.KEEP] = field(default_factory=Telling)
    warnings: Annotated[Warnings, OnUndoing.KEEP] = field(default_factory=Warnings)
    # From the facts: from which day, and until which, refused records may hide a payment.
    money_unread: Annotated[dict[date, date | None], OnUndoing.KEEP] = {}
    deposit_review: Annotated[DepositReview, OnUndoing.WORK_OUT_AGAIN] = field(default_factory=DepositReview)
    leaving: Annotated[Leaving, OnUndoing.WORK_OUT_AGAIN] = field(default_factory=Leaving)
    recoveries: Annotated[Recoveries, OnUndoing.KEEP] = field(default_factory=Recoveries)
    protections: Annotated[Protections, OnUndoing.WORK_OUT_AGAIN] = field(default_factory=Protections)
    # By id, with those that have ended, since money may still come under them.
    pledges: Annotated[dict[str, Pledge], OnUndoing.WORK_OUT_AGAIN] = {}
    # From the facts.
    spared: Annotated[Spared | None, OnUndoing.KEEP] = None
    unopened: Annotated[Unopened | None, OnUndoing.KEEP] = None


def _fields_worked_out_again() -> list[str]:
    hints, names = get_type_hints(Account, include_extras=True), []
    for name in Account.__struct_fields__[len(Core.__struct_fields__) :]:
        declared = get_args(hints[name])[-1:]
        if declared == (OnUndoing.WORK_OUT_AGAIN,):
            names.append(name)
        elif declared != (OnUndoing.KEEP,):
            raise TypeError(f"Account.{name} must say whether an undoing keeps it or works it out again")
    return names


WORKED_OUT_AGAIN = _fields_worked_out_again()
