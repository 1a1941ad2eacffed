"""An account's standing in the system that kept it before, and the output that answers it."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from duebook.contract import limits
from duebook.contract.accounts import AccountEvent, HoldReason
from duebook.contract.bills import BillCharge
from duebook.contract.event import Later, Part, Rank, bill_ref, payment_ref
from duebook.contract.fields import (
    Cents,
    CentsOrZero,
    CheckNumber,
    Day,
    Flag,
    Id,
    Lower,
    Method,
    Quantity,
    SignedCents,
    Token,
)
from duebook.contract.money import dollars
from duebook.contract.notifications import Owing
from duebook.contract.output import Dollars
from duebook.contract.payments import ScheduledId
from duebook.contract.view import HoldView, PlanView

_BILLED_KINDS = ("deposit", "gas", "non_gas")


_Listed = Field(max_length=limits.ITEMS_PER_CONVERSION)


class ConvertedCharge(Part):
    """What is still unpaid of a charge. With no `due_date` it falls due with the next bill."""

    kind: Annotated[Literal["deposit", "gas", "non_gas", "fee", "prior_obligation"], Lower] = Field(
        "gas", description="By default `gas`, which a plan's unpaid installment also is."
    )
    amount_cents: CentsOrZero = Field(alias="amount")
    due_date: Day | None = None
    bill_id: Id | None = Field(None, description="By default, `converted-` and the due date.")
    service_id: Id | None = None

    @property
    def goes_with_its_bill(self) -> bool:
        """Whether cancelling or re-billing its bill takes it back."""
        return self.kind in _BILLED_KINDS


class PastBill(Part):
    """A bill as it was issued, paid or not. `date` lets it count in a plan's estimate."""

    bill_id: Id
    date: Day | None = None
    due_date: Day | None = None
    charges: list[BillCharge] = Field(min_length=1, max_length=limits.CHARGES_PER_BILL)


class PastRead(Part):
    """Therms that the old system billed, from `start_date` up to `end_date`."""

    start_date: Day
    end_date: Day
    therms: Quantity
    degree_days: Quantity | None = None
    estimated: Flag | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end_date <= self.start_date:
            raise ValueError("end_date must be after start_date")
        return self


class RecentPayment(Part):
    """It is in the balance already. A return reopens gas that was due on `due_date`, or else on `date`."""

    payment_id: Id
    amount_cents: Cents = Field(alias="amount")
    method: Method
    date: Day
    due_date: Day | None = None
    instrument_id: Token | None = None
    check_number: CheckNumber = None


class PendingPayment(Part):
    """A scheduled ACH payment that the old system will not make."""

    payment_id: ScheduledId
    amount_cents: Cents = Field(alias="amount")
    pay_date: Day
    instrument_id: Token


class ConvertedAutopay(Part):
    method: Annotated[Literal["ach", "card", "wallet"], Lower]
    instrument_id: Token


class ConvertedPlan(Part):
    """`deferred` is owed beside the open charges, and not yet asked for. Below zero, it is paid ahead."""

    kind: Annotated[Literal["equal_pay", "levelized", "current_bill_plus"], Lower]
    installment_cents: Cents = Field(alias="installment")
    payments_left: int = Field(ge=0, le=120, strict=True, description="Installments not yet billed")
    deferred_cents: SignedCents | None = Field(None, alias="deferred")
    annual_estimate_cents: Cents | None = Field(None, alias="annual_estimate")


class ConvertedHold(Part):
    hold_id: Id
    reason: HoldReason
    end_date: Day


class ConvertedPledge(Part):
    """What is not yet paid of an agency's pledge."""

    pledge_id: Id
    agency: Id
    amount_cents: Cents = Field(alias="amount")
    end_date: Day


class AccountConverted(AccountEvent):
    """The account's standing in the old system at `occurred_at`. A second one waits for review."""

    TYPE = "account.converted"
    SAYS = "The old system handed over the account."
    RANK = Rank.ACCOUNT
    EXAMPLE: ClassVar = {
        "open_charges": [{"kind": "gas", "amount": "60.00", "due_date": "2026-01-26", "bill_id": "OLD-1"}],
        "autopay": {"method": "ach", "instrument_id": "bank-1"},
    }

    open_charges: Annotated[list[ConvertedCharge], _Listed] | None = None
    credit_cents: CentsOrZero | None = Field(
        None, alias="credit", description="It pays open charges at once."
    )
    deposit_held_cents: CentsOrZero | None = Field(
        None, alias="deposit_held", description="Deposits already paid, which are no part of the balance."
    )
    deposit_date: Annotated[Day | None, Later] = Field(
        None, description="When the deposit was paid. By default, its year begins with the conversion."
    )
    pre_petition_cents: Annotated[CentsOrZero | None, Later] = Field(
        None, alias="pre_petition", description="Debt from before a petition, beside the open charges."
    )
    petition_date: Annotated[Day | None, Later] = Field(None, description="Of a case that has not ended.")
    written_off_cents: Annotated[CentsOrZero | None, Later] = Field(
        None, alias="written_off", description="What can still be recovered. It is no part of the balance."
    )
    low_income: Annotated[Flag | None, Later] = None
    death_date: Annotated[Day | None, Later] = Field(None, description="The customer has died.")
    pledges: Annotated[Annotated[list[ConvertedPledge], _Listed] | None, Later] = None
    past_bills: Annotated[list[PastBill], _Listed] | None = None
    past_reads: Annotated[list[PastRead], _Listed] | None = Field(
        None, description="They feed estimates, and a read for days that they cover waits."
    )
    recent_payments: Annotated[list[RecentPayment], _Listed] | None = Field(
        None,
        description="Those not returned. Give at least 60 days, since an ACH debit can come back that late.",
    )
    scheduled_payments: Annotated[list[PendingPayment], _Listed] | None = None
    not_honored_dates: Annotated[list[Day], _Listed] | None = Field(
        None, description="They count towards the next restriction, and bring none by themselves."
    )
    restricted_until_date: Day | None = None
    cards_denied: Flag | None = None
    autopay: ConvertedAutopay | None = None
    plan: ConvertedPlan | None = None
    holds: Annotated[list[ConvertedHold], _Listed] | None = None
    referred: Flag | None = Field(None, description="The account is already with the disconnection process.")
    paperless: Flag | None = None
    preferred_due_day: int | None = Field(None, ge=1, le=31, strict=True)
    closed: Flag | None = None

    @property
    def balance_cents(self) -> int:
        deferred = (self.plan and self.plan.deferred_cents) or 0
        open_cents = sum(c.amount_cents for c in self.open_charges or ()) + (self.pre_petition_cents or 0)
        return open_cents + deferred - (self.credit_cents or 0)

    def bill_ids(self) -> list[str]:
        bills = (*(self.open_charges or ()), *(self.past_bills or ()))
        return list(dict.fromkeys(each.bill_id for each in bills if each.bill_id))

    def payment_ids(self) -> list[str]:
        return [each.payment_id for each in (*(self.recent_payments or ()), *(self.scheduled_payments or ()))]

    def refs(self) -> list[str]:
        return [*map(bill_ref, self.bill_ids()), *map(payment_ref, self.payment_ids())]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _require_once("recent_payments, scheduled_payments", self.payment_ids())
        _require_once("past_bills", (bill.bill_id for bill in self.past_bills or ()))
        _require_once("holds", (hold.hold_id for hold in self.holds or ()))
        # The stamp may be in any zone, so its day is known only to within one.
        last_date = self.occurred_at.date() + timedelta(1)
        for name, days in (
            ("not_honored_dates", self.not_honored_dates or ()),
            ("recent_payments", [payment.date for payment in self.recent_payments or ()]),
            ("past_bills", [bill.date for bill in self.past_bills or () if bill.date]),
            ("past_reads", [read.end_date for read in self.past_reads or ()]),
        ):
            if days and max(days) > last_date:
                raise ValueError(f"{name}: {max(days)} is after the conversion")
        for bill in self.past_bills or ():
            self._require_no_more_open_than_billed(bill)
        return self

    def _require_no_more_open_than_billed(self, bill: PastBill) -> None:
        unpaid = [c for c in self.open_charges or () if c.bill_id == bill.bill_id and c.goes_with_its_bill]
        for kind in dict.fromkeys(charge.kind for charge in unpaid):
            open_cents = sum(c.amount_cents for c in unpaid if c.kind == kind)
            billed = sum(c.amount_cents for c in bill.charges if c.kind == kind)
            # A plan's installment is open as gas, and may be more than the month's gas.
            if open_cents > billed and not (kind == "gas" and self.plan):
                raise ValueError(
                    f"past_bills: bill {bill.bill_id} has {dollars(billed)} of {kind}, "
                    f"but {dollars(open_cents)} of it is open"
                )


def _require_once(name: str, ids: Iterable[str]) -> None:
    seen = set()
    for each in ids:
        if each in seen:
            raise ValueError(f"{name}: the id {each!r} is given twice")
        seen.add(each)


class ConversionApplied(Owing):
    """The standing that duebook took over, as it is on `date`: the conversion's day, or the go-live date.

    `not_carried` names what the tariff or the calendar did not let it take, each with the reason.
    """

    TYPE = "conversion.applied"
    SAYS = (
        "The account was taken over from the old system as of {converted_date}, with a balance of ${balance}."
    )
    AUDIENCE = "staff"

    converted_date: date
    past_due: Dollars
    deposit_held: Dollars
    autopay: bool
    payment_plan: PlanView | None
    restricted_until_date: date | None
    cards_denied: bool
    holds: list[HoldView]
    not_carried: list[str]
