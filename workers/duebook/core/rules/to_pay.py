"""What a notice says of the account: what is owed, by when, and how it may be paid.

It is worked out when the whole event or opening is done, so all the outputs of one cause agree.
"""

from datetime import date
from typing import Any

from msgspec.structs import replace

from duebook.contract.money import dollars
from duebook.core.account.balances import balance_cents
from duebook.core.account.fold import Fold
from duebook.core.account.state import Awaited
from duebook.core.account.subjects import Account
from duebook.core.account.totals import totals
from duebook.core.rules import asked, telling
from duebook.core.rules.collections import against_customer, delinquency, holds, referral
from duebook.core.rules.payments import pledges
from duebook.core.rules.plans import lifecycle
from duebook.core.tariff.calendar import DAY, day_text
from duebook.core.tariff.terms import Terms

# The steps of an opening that lead to a referral when no money comes.
_UNPAID = (
    holds.lapse,
    pledges.lapse,
    lifecycle.warn,
    lifecycle.end_in_default,
    delinquency.assess,
    referral.refer,
)


def complete(fold: Fold) -> None:
    account, pay_by_date = fold.account, None
    if account.delinquency.opened_key and not account.referral.referred_key:
        pay_by_date = _pay_by_date(fold) if account.ahead else _tell_any_change(fold)
    elif account.warnings.pay_by_date:
        against_customer.note_pay_by_date(fold, None)
    telling.end_step(fold)
    if not fold.asking:
        return
    outputs, fold.asking = fold.asking, []
    to_pay = figures(account, fold.terms, fold.day) | {"pay_by_date": pay_by_date and day_text(pay_by_date)}
    for output in outputs:
        output.fields["to_pay"] = to_pay
        if "pay_by_date" in output.fields:
            output.fields["pay_by_date"] = fold.day - DAY if to_pay["referred"] else pay_by_date


def _tell_any_change(fold: Fold) -> date | None:
    """Returns her last day to pay. When that comes sooner than she was told, her days begin again."""
    account = fold.account
    pay_by_date, told_date = _pay_by_date(fold), account.warnings.pay_by_date
    is_first = any(output.key == account.delinquency.opened_key for output in fold.asking)
    if pay_by_date:
        referral.note_referable(fold)
    if pay_by_date and not is_first and pay_by_date < (told_date or date.max):
        against_customer.note_told_again(fold)
        pay_by_date = _pay_by_date(fold)
    is_told = any(output.model.AUDIENCE == "customer" for output in fold.asking)
    if pay_by_date and pay_by_date != told_date and not is_told:
        # While something holds the referral back from day to day, she is not written to daily.
        if told_date and told_date < pay_by_date and (account.covers or pay_by_date <= fold.day):
            return pay_by_date
        telling.update(fold, "last_day_changed")
    against_customer.note_pay_by_date(fold, pay_by_date)
    return pay_by_date


def figures(account: Account, terms: Terms, day: date) -> dict[str, Any]:
    """The `to_pay` of an opened account, with the last day to pay that she has been given."""
    assert account.profile
    replacement, pay_by_date = account.replacement, account.warnings.pay_by_date
    scheduled_cents = sum(each.amount_cents for each in account.scheduled) if account.scheduled else 0
    upcoming, fee_cents, has_late = [], 0, False
    if charges := totals(account.book.asked):
        for due_date, cents in sorted(asked.schedule(charges).items()):
            if due_date < account.today:
                has_late = True
            else:
                upcoming.append({"due_date": day_text(due_date), "amount": dollars(cents)})
        for charge in charges:
            if charge.kind == "fee" and not charge.due_date:
                fee_cents += charge.open_cents
    return {
        "balance": dollars(balance_cents(account.book)),
        "past_due": dollars(asked.past_due_cents(account)) if has_late else "0.00",
        "upcoming": upcoming,
        "with_next_bill": dollars(fee_cents),
        "replacement_due": dollars(replacement.cents),
        "cure_date": day_text(replacement.cure_date) if replacement.cents else None,
        "referred": account.referral.referred_key is not None,
        "pay_by_date": pay_by_date and day_text(pay_by_date),
        "scheduled": dollars(scheduled_cents),
        "autopay": account.autopay.enrollment is not None,
        "methods": account.methods.allowed(account.profile, terms, day),
    }


def _pay_by_date(fold: Fold) -> date | None:
    """The eve of the referral that comes if nothing more is paid, found by running the rules on a copy.

    If her plan would end in default before that, it is the eve of the default, after which more is asked.
    """
    later, plan, default_date = fold.forecast(), fold.account.plans.current, None
    # Neither of these is held against her even if no money comes: what a pledge leaves is postponed.
    covers = [cover for cover in fold.account.covers if cover.ref.kind in (Awaited.NOTICE, Awaited.PLEDGE)]
    unpaid = later.account = replace(later.account, today=fold.day, covers=covers, money_unread={})
    later.rulebook = holds.as_known(fold)
    against_customer.note_pay_by_date(later, None)
    while day := _next_opening(later):
        later.day = unpaid.today = day
        for step in _UNPAID:
            step(later)
        if plan and not unpaid.plans.current:
            default_date = default_date or day
        if unpaid.referral.referred_key:
            return (default_date or day) - DAY
    return None


def _next_opening(fold: Fold) -> date | None:
    days = (_next_day_of_harm(fold), *pledges.end_dates(fold))
    return min((day for day in days if day), default=None)


def _next_day_of_harm(fold: Fold) -> date | None:
    today = fold.account.today
    if (free_date := holds.first_free_date(fold, today + DAY)) > today + DAY or holds.is_held(fold):
        # A hold does not put off a plan's warning, and her days before a default run from that.
        plan = fold.account.plans.current
        warning_dates = delinquency.days_after_due(fold) if plan and not plan.warned else ()
        return min([free_date, *(day for day in warning_dates if day > today)])
    days = [*delinquency.days_after_due(fold), *referral.referral_dates(fold)]
    if not lifecycle.is_in_credit(fold):
        days += lifecycle.removal_dates(fold)
    first_date = min((day for day in days if day > today), default=None)
    return first_date and holds.first_free_date(fold, first_date)
