"""A plan starts if it qualifies, and is declined with the reason if not."""

from datetime import date

from duebook.contract.accounts import PlanRequested
from duebook.contract.money import dollars
from duebook.contract.notifications import PlanDeclined, PlanStarted
from duebook.core.account.facts import Told
from duebook.core.account.fold import Fold, Implied
from duebook.core.account.memory import KeyedBy, OnUndoing, Records
from duebook.core.account.subjects import EQUAL_PAY
from duebook.core.rules import asked, telling
from duebook.core.rules.plans import agreements, equal_pay, lifecycle

# The kind of each plan that was granted, by its request.
_GRANTED = Records[tuple[str, str], str](KeyedBy.PRESENT_STEP, OnUndoing.BIND)


def request(fold: Fold, event: PlanRequested) -> None:
    """A plan that was granted stands, whatever arrives on a later day."""
    assert fold.entry
    key = f"granted|{fold.entry.identity}"
    told_date = fact.date if (fact := fold.fact(Told, key)) else date.max
    was_granted = told_date < fold.rulebook.opened_date
    notice = _judge(fold, event, was_granted=was_granted)
    # One that is stamped after the last day opened is judged again when its day opens.
    if notice and not fold.account.ahead:
        sent_date = telling.date_sent(fold, notice)
        if told_date == date.max and telling.is_recorded(fold):
            fold.decide(Told(max(sent_date, fold.notice_date), key))
    elif told_date != date.max and not was_granted:
        fold.decide(Told(date.max, key))


def request_again(fold: Fold, event: PlanRequested) -> None:
    """An undoing takes no plan away over whether the account was current, since it was judged on the day."""
    assert fold.entry
    if notice := _judge(fold, event, was_granted=bool(fold.find(_GRANTED, fold.entry.identity))):
        telling.date_sent(fold, notice)


def _judge(fold: Fold, event: PlanRequested, *, was_granted: bool) -> Implied | None:
    """Returns the notice of the plan, if it starts."""
    assert fold.entry
    subject = equal_pay if event.plan == EQUAL_PAY else agreements
    clause = lifecycle.clause_of(event.plan)
    reason = "service_ended" if fold.profile.closed else subject.objection(fold, was_granted=was_granted)
    plan = None if reason else subject.draw_up(fold, event)
    if plan is None:
        fold.emit(PlanDeclined, clause, plan=event.plan, reason=reason or "no_estimate")
        return None
    down_payment = 0 if event.plan == EQUAL_PAY else agreements.take_in_arrears(fold, plan)
    fold.account.plans.current = plan
    fold.account.plans.defaulted = False
    fold.note(_GRANTED, fold.entry.identity, plan.kind)
    about, reason = f"{plan.installment_cents}|{fold.entry.identity}", "requested"
    if asked.awaits_down_payment(fold.account):
        # This type's key has no reason, and she must be told again if a late event changes this one.
        about, reason = f"{about}|after_default", "after_default"
    return fold.emit(
        PlanStarted,
        clause,
        about,
        reason=reason,
        down_payment=dollars(down_payment),
        **lifecycle.terms_of(plan),
    )


def judge_agreements_again(fold: Fold, since_date: date) -> None:
    """An agreement made after a return that is now reversed stands only if she was delinquent without it."""
    for request_id, kind in fold.since(_GRANTED, since_date).items():
        if kind != EQUAL_PAY:
            fold.forget(_GRANTED, request_id)
