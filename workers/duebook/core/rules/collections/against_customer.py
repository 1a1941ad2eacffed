"""The gate "Against the customer": every delinquency, late charge, plan default and referral passes here.

A rule says what the tariff allows for a debt. This module says which debts may be held against her at all
(`debts`), and when nothing may be (`BARS`). Only it makes the four outputs, and it asks both questions again
before each. So a new protection is a cover in rules/asked.py or one line in `BARS`, and no rule changes.
"""

from collections.abc import Callable, Iterable, Sequence
from datetime import date, timedelta
from enum import Enum
from typing import Any

from duebook.contract.delinquency import DelinquencyOpened, DisconnectionReferred
from duebook.contract.money import dollars
from duebook.contract.notifications import LateChargeAssessed, PlanEnded, PlanRemovalWarning
from duebook.core.account.fold import Fold, Implied
from duebook.core.account.state import Awaited, Charge, Cover, Ref
from duebook.core.account.subjects import Spared
from duebook.core.account.totals import totals
from duebook.core.rules import asked, telling
from duebook.core.rules.billing import fees, replacement
from duebook.core.rules.collections import holds
from duebook.core.tariff import clauses
from duebook.core.tariff.calendar import DAY, NEVER
from duebook.core.tariff.clauses import Clause


class Harm(Enum):
    DELINQUENCY = "delinquency"
    LATE_CHARGE = "late_charge"
    PLAN_DEFAULT = "plan_default"
    PAST_DUE_REFERRAL = "past_due"
    RETURN_REFERRAL = "payment_not_honored"


# Which debts count.


def debts(fold: Fold, harm: Harm, *, by_bill: bool = False) -> Sequence[Charge]:
    """The open charges, due or not, less what is covered and what she has not had her days to pay."""
    account = fold.account
    charges = asked.uncovered(account, account.book.asked if by_bill else totals(account.book.asked))
    if not account.telling.debts or harm in (Harm.DELINQUENCY, Harm.RETURN_REFERRAL):
        # A late event may show that she was delinquent, and a return has its own days to cure.
        return charges
    days = timedelta(0 if harm is Harm.LATE_CHARGE else fold.terms.referral_notice_days)
    unheard = [debt for debt in account.telling.debts if account.today <= debt.heard_date + days]
    return asked.less(charges, [Cover(Ref(Awaited.NOTICE), d.cents, d.due_date, date.max) for d in unheard])


def late_debts(fold: Fold, harm: Harm, *, by_bill: bool = False) -> list[Charge]:
    today = fold.account.today
    return [c for c in debts(fold, harm, by_bill=by_bill) if c.due_date and c.due_date < today]


def unreplaced_cents(fold: Fold, cents: int) -> int:
    """Of so much that a return reopened, what no payment under way or under review may have replaced."""
    return max(0, cents - asked.perhaps_paid_cents(fold.account)) if fold.account.covers else cents


# When nothing may be held against her. Each takes the day in question.

Bar = Callable[[Fold, date], bool]


def _may_have_paid_unseen(fold: Fold, day: date) -> bool:
    return asked.money_is_unread(fold, day)


def _may_be_stayed(fold: Fold, day: date) -> bool:
    return asked.petition_waits(fold.account)


def _is_held(fold: Fold, day: date) -> bool:
    return holds.is_held(fold)


def _is_in_dispute(fold: Fold, day: date) -> bool:
    return any(hold.reason == "dispute" for hold in fold.account.holds)


def _has_low_income(fold: Fold, day: date) -> bool:
    """OAR 860-021-0126(3), assumed alike in Washington."""
    return fold.profile.low_income


def _waits_for_a_late_debit(fold: Fold, day: date) -> bool:
    return asked.debit_is_late(fold.account)


def _waits_for_a_debit(fold: Fold, day: date) -> bool:
    return asked.debit_is_on_its_way(fold.account)


def _may_still_replace_a_return(fold: Fold, day: date) -> bool:
    return day <= fold.account.replacement.cure_date


def _was_given_a_later_day(fold: Fold, day: date) -> bool:
    return day <= (fold.account.warnings.pay_by_date or NEVER) and fold.terms.referral_notice_days > 0


_ANY_HARM = (_may_have_paid_unseen, _may_be_stayed)
_END_OF_SERVICE_OR_PLAN = (*_ANY_HARM, _is_held, _waits_for_a_debit, _may_still_replace_a_return)
BARS: dict[Harm, tuple[Bar, ...]] = {
    Harm.DELINQUENCY: _ANY_HARM,
    Harm.LATE_CHARGE: (*_ANY_HARM, _is_in_dispute, _has_low_income, _waits_for_a_late_debit),
    Harm.PLAN_DEFAULT: _END_OF_SERVICE_OR_PLAN,
    Harm.PAST_DUE_REFERRAL: (*_END_OF_SERVICE_OR_PLAN, _was_given_a_later_day),
    Harm.RETURN_REFERRAL: (*_END_OF_SERVICE_OR_PLAN, _was_given_a_later_day),
}


def allows(fold: Fold, harm: Harm, day: date | None = None) -> bool:
    day = day or fold.day
    if fold.account.spared and is_spared(fold, _OUTPUT_TYPES[harm], day):
        return False
    return day >= first_date(fold, harm) and not any(bar(fold, day) for bar in BARS[harm])


def first_date(fold: Fold, harm: Harm) -> date:
    """The first day on which she has had her days since she was told."""
    warnings, terms = fold.account.warnings, fold.terms
    if not (days := terms.referral_notice_days):
        return NEVER
    if harm is Harm.PAST_DUE_REFERRAL:
        return max(warnings.delinquency_date, warnings.told_again_date) + timedelta(days + 1)
    if harm is Harm.RETURN_REFERRAL and warnings.told_again_date != NEVER:
        return fold.calendar.add_business_days(warnings.told_again_date, terms.cure_business_days) + DAY
    if harm is Harm.PLAN_DEFAULT:
        # A tariff that ends a plan sooner than that leaves her all of its own days.
        own_days = min(terms.agreement_default_days, terms.equal_pay_removal_days or days)
        return max(warnings.plan_warning_date, warnings.told_again_date) + timedelta(min(days, own_days))
    return NEVER


def lapse_dates(fold: Fold) -> Iterable[date]:
    """The days on which a protection runs out by itself."""
    account, days = fold.account, timedelta(fold.terms.referral_notice_days + 1)
    return (
        first_date(fold, Harm.PAST_DUE_REFERRAL),
        first_date(fold, Harm.RETURN_REFERRAL),
        account.replacement.cure_date + DAY,
        *(spared_dates(fold) if account.spared else ()),
        (account.warnings.pay_by_date or NEVER) + DAY,
        *(debt.heard_date + days for debt in account.telling.debts),
    )


# An upgrade holds nothing new against her for the past, since she went by the earlier release's notices.

_OUTPUT_TYPES = {
    Harm.DELINQUENCY: DelinquencyOpened.TYPE,
    Harm.LATE_CHARGE: LateChargeAssessed.TYPE,
    Harm.PLAN_DEFAULT: PlanEnded.TYPE,
    Harm.PAST_DUE_REFERRAL: DisconnectionReferred.TYPE,
    Harm.RETURN_REFERRAL: DisconnectionReferred.TYPE,
}
_SPARED_TYPES = {*_OUTPUT_TYPES.values(), PlanRemovalWarning.TYPE}


def spare(fold: Fold, implied: Iterable[Implied], sent: Iterable[tuple[str, date]]) -> Spared | None:
    """If corrected rules imply a harm that was never `sent`. That has the type and the day of each output."""
    known = {(name, day) for name, day in sent if name in _SPARED_TYPES}
    harms = {
        (output.model.TYPE, output.date)
        for output in implied
        if output.model.TYPE in _SPARED_TYPES
        and output.date >= fold.rulebook.go_live_date
        and (output.model is not PlanEnded or output.fields["reason"] == "defaulted")
    }
    return Spared(fold.rulebook.opened_date, tuple(sorted(known))) if harms - known else None


def spared_dates(fold: Fold) -> Iterable[date]:
    """The days on which the gate opens again."""
    spared = fold.account.spared
    assert spared
    return [*(day for _, day in spared.harms_sent), spared.date + DAY]


def is_spared(fold: Fold, output_type: str, day: date) -> bool:
    if not (spared := fold.account.spared):
        return False
    return fold.rulebook.go_live_date <= day <= spared.date and (output_type, day) not in spared.harms_sent


# The four acts. Each does nothing, and says so by what it returns, unless the gate is open.


def open_delinquency(fold: Fold, clause: Clause, about: str, **fields: Any) -> Implied | None:
    if not _is_open(fold, Harm.DELINQUENCY):
        return None
    notice = fold.emit(DelinquencyOpened, clause, about, **fields)
    warnings = fold.account.warnings
    warnings.delinquency_date, warnings.told_again_date = telling.date_sent(fold, notice), NEVER
    warnings.pay_by_date = None
    if fold.account.replacement.cents and not _has_just_fallen_due(fold):
        # Other money may have seemed to replace the return, so her days to do that run from this notice.
        replacement.allow_again(fold, warnings.delinquency_date)
    return notice


def _has_just_fallen_due(fold: Fold) -> bool:
    """Where a return does not make her delinquent, its bill's own due date is the day that she was given."""
    yesterday = fold.account.today - DAY
    return not fold.terms.not_honored_is_delinquent and all(
        charge.due_date == yesterday for charge in late_debts(fold, Harm.DELINQUENCY)
    )


def charge_late(fold: Fold, bill_id: str, cents: int, past_due_cents: int) -> int | None:
    """Returns the fee's line."""
    if not _is_open(fold, Harm.LATE_CHARGE):
        return None
    line = fees.charge(fold, cents, bill_id)
    fields = {"bill_id": bill_id, "amount": dollars(cents), "past_due": dollars(past_due_cents)}
    fold.emit(LateChargeAssessed, clauses.LATE_CHARGE, bill_id, **fields, **fold.owing())
    return line


def end_plan_in_default(fold: Fold, end: Callable[[str], None]) -> bool:
    """`end` takes the reason. All that the plan deferred is then asked for, so her days begin again."""
    if not _is_open(fold, Harm.PLAN_DEFAULT):
        return False
    end("defaulted")
    note_told_again(fold)
    return True


def refer(fold: Fold, harm: Harm, **fields: Any) -> Implied | None:
    if not _is_open(fold, harm):
        return None
    return fold.emit(DisconnectionReferred, clauses.DISCONNECTION, "", reason=harm.value, **fields)


def _is_open(fold: Fold, harm: Harm) -> bool:
    return allows(fold, harm) and _is_owed(fold, harm) and not _comes_in_hindsight(fold, harm)


def _is_owed(fold: Fold, harm: Harm) -> bool:
    is_for_return = harm in (Harm.DELINQUENCY, Harm.RETURN_REFERRAL)
    if is_for_return and unreplaced_cents(fold, fold.account.replacement.cents):
        return True
    return bool(late_debts(fold, harm))


def _comes_in_hindsight(fold: Fold, harm: Harm) -> bool:
    """A late event may show that she was delinquent. It adds no other harm to a day that has opened.

    So it does not matter which protection it took away. Her days begin again from the day of its arrival.
    """
    if harm is Harm.DELINQUENCY:
        return False
    found_date = telling.date_of_hindsight(fold, _OUTPUT_TYPES[harm])
    if found_date and harm is not Harm.LATE_CHARGE:
        warnings = fold.account.warnings
        warnings.told_again_date = max(warnings.told_again_date, found_date)
    return found_date is not None


# What she has been told.


def note_plan_warning(fold: Fold, notice: Implied) -> None:
    fold.account.warnings.plan_warning_date = telling.date_sent(fold, notice)


def note_told_again(fold: Fold) -> None:
    fold.account.warnings.told_again_date = telling.latest_heard_date(fold)


def note_pay_by_date(fold: Fold, pay_by_date: date | None) -> None:
    fold.account.warnings.pay_by_date = pay_by_date
