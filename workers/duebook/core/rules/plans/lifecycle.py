"""What all plans share: estimates, reviews, missed installments and endings (WA sheets B.1 to B.3, 4.1.2)."""

from collections.abc import Iterable
from datetime import date, timedelta
from functools import partial

from duebook.contract.accounts import PlanCancelled, PlanReviewed
from duebook.contract.money import dollars, share
from duebook.contract.notifications import PlanAdjusted, PlanEnded, PlanRemovalWarning
from duebook.core.account.balances import plan_balance_cents
from duebook.core.account.fold import Fold
from duebook.core.account.memory import KeyedBy, OnUndoing, Records
from duebook.core.account.movements import Release
from duebook.core.account.state import Charge
from duebook.core.account.subjects import CURRENT_BILL_PLUS, EQUAL_PAY, Plan
from duebook.core.rules import asked
from duebook.core.rules.billing.bills import BILLS
from duebook.core.rules.collections import against_customer, referral
from duebook.core.rules.collections.against_customer import Harm
from duebook.core.tariff import clauses
from duebook.core.tariff.calendar import DAY, add_months
from duebook.core.tariff.clauses import Clause

# The days on which a plan ended in default.
_DEFAULTS = Records[date, bool](KeyedBy.OTHER, OnUndoing.BIND)


def clause_of(kind: str) -> Clause:
    return clauses.EQUAL_PAY if kind == EQUAL_PAY else clauses.AGREEMENTS


def terms_of(plan: Plan) -> dict[str, object]:
    return {
        "plan": plan.kind,
        "installment": dollars(plan.installment_cents),
        "payments_left": plan.payments_left,
    }


def level(plan: Plan) -> int:
    """The installment that collects the rest of the plan year's estimate."""
    return max(
        0, share(plan.estimate_cents + plan.carried_cents - plan.asked_cents, max(1, plan.payments_left))
    )


def adjust(fold: Fold, plan: Plan, installment_cents: int, reason: str) -> None:
    plan.installment_cents = installment_cents
    about = f"{installment_cents}|{fold.entry and fold.entry.identity}"
    fold.emit(PlanAdjusted, clause_of(plan.kind), about, reason=reason, **terms_of(plan))


def end(fold: Fold, reason: str, due_date: date | None) -> None:
    """What the plan deferred falls due on `due_date`, or (None) is past due again from its own dates."""
    fold.move(Release(due_date))
    _leave(fold, reason)


def end_without_fault(fold: Fold, reason: str, due_date: date | None = None) -> None:
    """What the plan deferred falls due with the next bill, or else on `due_date` or after 30 days."""
    if due_date is None or due_date < (asked.earliest_date(fold) or due_date):
        due_date = asked.postponed_date(fold, asked.schedule(fold.account.book.deferred))
    release = Release(due_date, to_next_bill=True, earliest_date=asked.earliest_date(fold))
    asked.move_and_tell(fold, release, due_date, "plan_ended")
    _leave(fold, reason)


def _leave(fold: Fold, reason: str) -> None:
    account, plan = fold.account, fold.account.plans.current
    assert plan
    account.plans.current = None
    if plan.kind == EQUAL_PAY:
        account.plans.defaulted = reason == "defaulted"
        if plan.settle_date and fold.terms.equal_pay_reentry_in_may:
            account.plans.barred_until_date = date(fold.day.year + (fold.day.month >= 5), 5, 1)
    elif reason in ("defaulted", "completed"):
        account.plans.agreement_defaulted = reason == "defaulted"
    fold.emit(PlanEnded, clause_of(plan.kind), plan=plan.kind, reason=reason, **fold.owing())


def cancel(fold: Fold, event: PlanCancelled) -> None:
    if fold.account.plans.current:
        end_without_fault(fold, "cancelled")
    else:
        fold.decline(clauses.EQUAL_PAY, "no_plan")


def review(fold: Fold, event: PlanReviewed) -> None:
    plan = fold.account.plans.current
    if plan is None:
        fold.decline(clauses.EQUAL_PAY, "no_plan")
    elif not plan.payments_left:
        fold.decline(clause_of(plan.kind), "only_the_settlement_is_left")
    elif event.installment_cents:
        adjust(fold, plan, event.installment_cents, "review")
    elif plan.kind == CURRENT_BILL_PLUS:
        fold.decline(clauses.AGREEMENTS, "installment_required")
    elif set_estimate(fold, plan, event.annual_estimate_cents):
        adjust(fold, plan, level(plan), "review")
    else:
        fold.decline(clause_of(plan.kind), "no_estimate")


def end_in_default(fold: Fold) -> None:
    """Only after the warning, and never in credit."""
    plan = fold.account.plans.current
    if plan and plan.warned:
        removal_date = _removal_date(fold, plan, against_customer.late_debts(fold, Harm.PLAN_DEFAULT))
        if removal_date and removal_date <= fold.day:
            referral.note_referable(fold)
            ending = partial(end, fold, due_date=fold.day if plan.kind == EQUAL_PAY else None)
            if not is_in_credit(fold) and against_customer.end_plan_in_default(fold, ending):
                fold.note(_DEFAULTS, fold.day, True)
    warn(fold)


def end_only_if_it_defaulted_before(fold: Fold) -> None:
    """Policy: an undoing brings no new default, since she was never warned of one."""
    plan = fold.account.plans.current
    if plan and plan.warned and any(day <= fold.day for day in fold.since(_DEFAULTS, plan.start_date)):
        end_in_default(fold)
    else:
        warn(fold)


def is_in_credit(fold: Fold) -> bool:
    plan = fold.account.plans.current
    return plan is not None and plan.kind == EQUAL_PAY and plan_balance_cents(fold.account.book) < 0


def warn(fold: Fold) -> None:
    account, plan = fold.account, fold.account.plans.current
    if plan is None:
        return
    late = asked.overdue(account)
    is_missed = _missed_date(late) is not None
    if is_missed and not plan.warned:
        if against_customer.is_spared(fold, PlanRemovalWarning.TYPE, fold.day):
            return
        past_due = dollars(asked.past_due_cents(account))
        notice = fold.emit(PlanRemovalWarning, clause_of(plan.kind), plan=plan.kind, past_due=past_due)
        against_customer.note_plan_warning(fold, notice)
        first_date = max(against_customer.first_date(fold, Harm.PLAN_DEFAULT), fold.day + DAY)
        day = _removal_date(fold, plan, late)
        notice.fields["removal_date"] = day and max(day, first_date, account.replacement.cure_date + DAY)
    plan.warned = is_missed


def removal_dates(fold: Fold) -> Iterable[date]:
    plan = fold.account.plans.current
    if plan and (removal_date := _removal_date(fold, plan, asked.overdue(fold.account))):
        return (max(removal_date, fold.account.today + DAY),)
    return ()


def _missed_date(late: Iterable[Charge]) -> date | None:
    """The oldest due date missed. Gas asked for beside installments counts, such as a settlement's."""
    return min((c.due_date for c in late if c.kind in ("installment", "gas") and c.due_date), default=None)


def _removal_date(fold: Fold, plan: Plan, late: Iterable[Charge]) -> date | None:
    days = fold.terms.equal_pay_removal_days if plan.kind == EQUAL_PAY else fold.terms.agreement_default_days
    missed_date, conversion = _missed_date(late), fold.account.conversion
    if missed_date and conversion:
        missed_date = max(missed_date, conversion.date)
    return missed_date + timedelta(days + 1) if days and missed_date else None


def set_estimate(fold: Fold, plan: Plan, stated_cents: int | None = None) -> bool:
    """Returns whether there is one. Use is seasonal, so a few bills give none.

    A stated estimate is for a year. A plan that settles sooner spreads only the months through its
    settlement: by the account's own seasons if its bills give them, else by twelfths. An agreement with its
    own number of payments spreads that many months.
    """
    bills = _last_years_gas(fold) if plan.settle_date or not stated_cents else []
    has_seasons = len(bills) >= fold.terms.estimate_min_bills
    billed = share(12 * sum(cents for _, cents in bills), len(bills)) if has_seasons else 0
    if not (annual := stated_cents or billed):
        return False
    plan.annual_cents = plan.estimate_cents = annual
    if plan.settle_date:
        first = plan.start_date.month
        last = (plan.settle_date.month - first) % 12
        outside = sum(cents for day, cents in bills if (day.month - first) % 12 > last)
        part, whole = (max(0, billed - outside), billed) if billed else (last + 1, 12)
        plan.estimate_cents = share(annual * part, whole)
    elif plan.payments:
        plan.estimate_cents = share(annual * plan.payments, fold.terms.agreement_payments)
    return True


def _last_years_gas(fold: Fold) -> list[tuple[date, int]]:
    """The gas on the latest twelve bills of the last thirteen months."""
    since_date = add_months(fold.day, -13)
    bills = [bill for bill in fold.since(BILLS, since_date + DAY).values() if bill.gas_cents]
    return sorted((b.issue_date, b.gas_cents) for b in bills if b.issue_date > since_date)[-12:]
