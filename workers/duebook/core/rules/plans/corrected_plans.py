"""What a correction or a reversed return does to a plan (WA sheets B.2, B.3 and 4.1.2)."""

from duebook.contract.money import dollars
from duebook.contract.notifications import PlanEnded, PlanSettled, PlanStarted
from duebook.core.account.balances import plan_balance_cents
from duebook.core.account.fold import Fold, Redone
from duebook.core.account.movements import Release
from duebook.core.account.subjects import CURRENT_BILL_PLUS, Account
from duebook.core.rules import undoing
from duebook.core.rules.plans import lifecycle
from duebook.core.rules.plans.plan_bills import SETTLEMENTS


def resume(fold: Fold, before: Account) -> None:
    plan, was = fold.account.plans.current, before.plans.current
    if plan is None:
        return
    plan.warned = plan.warned and was is not None and was.warned
    if undoing.undoes_a_return(fold):
        # Even one that is paid off goes on until the next bill, as it would have without the return.
        return
    is_paid_off = plan_balance_cents(fold.account.book) + plan.unbilled_cents <= 0
    if plan.kind == CURRENT_BILL_PLUS and is_paid_off and was and plan.agreed_cents < was.agreed_cents:
        # The customer hears of it below, as of any plan that a correction ends.
        fold.move(Release(fold.day))
        fold.account.plans.current = None


def announce_change(fold: Fold, redone: Redone) -> None:
    plan, was = fold.account.plans.current, redone.before.plans.current
    settled_before, settled_now = redone.records(SETTLEMENTS)
    for bill_id, fields in settled_now.items():
        if bill_id not in settled_before:
            fold.emit(PlanSettled, lifecycle.clause_of(fields["plan"]), f"{bill_id}|{fold.cause}", **fields)
    if was and plan and was.kind == plan.kind:
        if plan.installment_cents != was.installment_cents:
            lifecycle.adjust(fold, plan, plan.installment_cents, "corrected")
        return
    if was:
        fold.emit(PlanEnded, lifecycle.clause_of(was.kind), plan=was.kind, reason="corrected", **fold.owing())
    if plan:
        fold.emit(
            PlanStarted,
            lifecycle.clause_of(plan.kind),
            reason="corrected",
            down_payment=dollars(0),
            **lifecycle.terms_of(plan),
        )
