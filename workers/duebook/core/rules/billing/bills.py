"""A bill posts once (OR Rule 7, sheet RR-7.1; WA Rule 4, sheet 4.1.1)."""

from datetime import date

from msgspec import Struct

from duebook.core.account.fold import Fold, Signal
from duebook.core.account.memory import KeyedBy, OnUndoing, Records
from duebook.core.account.movements import Post
from duebook.core.account.state import Awaited, Charge

# Kind, cents and service of a charge on a bill.
Item = tuple[str, int, str | None]


class Draft(Struct, gc=False):
    """A bill about to post. A preferred due date or a plan may still change how it falls due."""

    bill_id: str
    due_date: date
    items: list[Item]
    # A re-bill's date was set when it was issued, and stays when it takes its original's place.
    is_rebill: bool = False
    defer_cents: int = 0
    installment_cents: int = 0
    plan_year: tuple[date, int] | None = None
    settles_plan: bool = False
    # What a re-bill adds is not asked for, but has this status, if the bill is from before a petition.
    status: str | None = None

    @property
    def cents(self) -> int:
        return sum([item[1] for item in self.items])

    @property
    def gas_cents(self) -> int:
        return sum([cents for kind, cents, _ in self.items if kind == "gas"])


class Bill(Struct, gc=False):
    """A bill that stands. A re-bill has its original's place in the cycle, in estimates and in a plan."""

    gas_cents: int
    issue_date: date
    cycle_due_date: date
    line: int
    # The plan year that counted it, as (start date, year).
    plan_year: tuple[date, int] | None
    settles_plan: bool


class Versions(Struct):
    """A bill and its re-bills."""

    # The step at which the first of them posted.
    step: int
    cycle_due_date: date
    # The latest, as issued.
    latest: Draft
    # The part of the latest that posts at each version's step: what it adds to those before it.
    shares: dict[str, list[Item]]
    cancelled: bool = False


class Issued(Struct):
    """A bill that was issued, whether or not it stands."""

    event: tuple[str, str]
    cents: int
    versions: Versions
    replaced_by: str | None = None

    @property
    def stands(self) -> bool:
        return not (self.replaced_by or self.versions.cancelled)


# By bill id. An undoing posts the bills again, each as the version that `ISSUED` says now stands.
BILLS = Records[str, Bill](KeyedBy.BILL, OnUndoing.WORK_OUT_AGAIN)
ISSUED = Records[str, Issued](KeyedBy.BILL, OnUndoing.BIND)

DRAFTED: Signal[[Draft]] = Signal()
POSTED: Signal[[Draft]] = Signal()


def is_new(fold: Fold, draft: Draft) -> bool:
    earlier = fold.find(ISSUED, draft.bill_id)
    return not (
        earlier and fold.is_repeat(f"bill {draft.bill_id}", draft.cents, earlier.cents, earlier.event)
    )


def is_payable(fold: Fold, due_date: date) -> bool:
    """A due date before the bill's own day is a slip, such as last year's, so the event waits for review."""
    assert fold.entry
    if is_slip := due_date < fold.entry.day:
        fold.wait(
            f"it is due on {due_date}, before it was issued: send it again with a new id and its due date"
        )
    return not is_slip


def issue(fold: Fold, draft: Draft, cycle_due_date: date | None = None) -> None:
    """`cycle_due_date` is the day that the billing cycle gave it, if it is billed late and so due later."""
    assert fold.entry
    as_issued = Draft(draft.bill_id, draft.due_date, draft.items)
    versions = Versions(fold.step, cycle_due_date or draft.due_date, as_issued, {draft.bill_id: draft.items})
    fold.note(ISSUED, draft.bill_id, Issued(fold.entry.identity, draft.cents, versions))
    post(fold, draft, versions)
    fold.release(Awaited.BILL, draft.bill_id)


def post(fold: Fold, draft: Draft, versions: Versions) -> None:
    fold.dispatch(DRAFTED, draft)
    due_date, cycle = draft.due_date, fold.account.cycle
    charges = charges_of(draft)
    if draft.installment_cents:
        charges += (Charge("installment", draft.installment_cents, due_date, draft.bill_id),)
    # A bill that is already past due would make a fee past due before it was ever asked for.
    fee_date = due_date if due_date >= fold.day else None
    line = fold.move(
        Post(charges, fee_date, draft.defer_cents, None, due_date if draft.settles_plan else None)
    )
    gas_cents = versions.latest.gas_cents
    bill = Bill(gas_cents, fold.day, versions.cycle_due_date, line, draft.plan_year, draft.settles_plan)
    fold.note(BILLS, draft.bill_id, bill)
    cycle.last_due_date = max(cycle.last_due_date, due_date)
    if gas_cents:
        cycle.last_gas_bill_date = fold.day
    fold.dispatch(POSTED, draft)


def charges_of(draft: Draft) -> tuple[Charge, ...]:
    return tuple(
        [Charge(kind, n, draft.due_date, draft.bill_id, service) for kind, n, service in draft.items]
    )
