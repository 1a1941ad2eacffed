"""An account starts from its standing in the old system, which is announced once.

The customer already knows her plan, her autopay and her restriction, so none is told to her as news.
"""

from collections.abc import Iterable
from datetime import date

from duebook.contract.conversion import AccountConverted, ConversionApplied
from duebook.contract.money import dollars
from duebook.core.account.fold import Fold
from duebook.core.account.subjects import Conversion, Unannounced
from duebook.core.rules import asked, profile
from duebook.core.rules.billing import due_date, paperless
from duebook.core.rules.collections import delinquency, holds, referral
from duebook.core.rules.conversion import opening_balance
from duebook.core.rules.conversion.cutover import CUTOVER
from duebook.core.rules.leaving import closing
from duebook.core.rules.metering import usage
from duebook.core.rules.payments import autopay, pledges, refunds, scheduled_payments
from duebook.core.rules.plans import converted_plans
from duebook.core.rules.protections import bankruptcy, estates
from duebook.core.rules.returns import restriction
from duebook.core.tariff import clauses, start_dates


def convert(fold: Fold, event: AccountConverted) -> None:
    assert fold.entry
    cutover = fold.recall(CUTOVER, None)
    if fold.entry.identity != cutover.identity:
        fold.wait(cutover.objection)
        return
    conversion = fold.account.conversion = Conversion(fold.day, event.refs())
    opening_balance.post(fold, event)
    if event.closed:
        closing.carry_over(fold)
    if fold.day >= fold.start_date(start_dates.ACCOUNT_LIFE):
        _carry_over_protections(fold, event)
    if event.plan:
        converted_plans.carry_over(fold, event.plan)
    for payment in event.recent_payments or ():
        refunds.note_earlier_payment(fold, payment.method, payment.date)
    for hold in event.holds or ():
        holds.carry_over(fold, hold)
    if event.paperless:
        paperless.carry_over(fold)
    paperless.await_converted_notices(fold)
    if event.preferred_due_day:
        due_date.carry_over(fold, event.preferred_due_day)
    usage.carry_over(fold, event.past_reads or ())
    restriction.carry_over(fold, event)
    conversion.unannounced = Unannounced(
        fold.cause,
        event.deposit_held_cents or 0,
        bool(event.referred),
        autopay.carry_over(fold, event.autopay, was_cancelled=cutover.autopay_was_cancelled),
        scheduled_payments.carry_over(fold, event.scheduled_payments or ()),
    )
    bankruptcy.give_days_after_dismissal(fold)
    announce(fold)


def _carry_over_protections(fold: Fold, event: AccountConverted) -> None:
    bankruptcy.carry_over(
        fold, event.petition_date, event.pre_petition_cents or 0, event.written_off_cents or 0
    )
    if event.low_income:
        profile.mark_low_income(fold)
    if event.death_date:
        estates.carry_over(fold, event.death_date)
    for pledge in event.pledges or ():
        pledges.carry_over(fold, pledge)


def announce(fold: Fold) -> None:
    """Nothing dated before the go-live date is published, so an earlier conversion is announced on it."""
    account, conversion = fold.account, fold.account.conversion
    if not (conversion and (news := conversion.unannounced)) or fold.day < fold.rulebook.go_live_date:
        return
    conversion.unannounced, plan = None, account.plans.current
    refused = [f"payment {each.payment_id}: {reason}" for each, reason in news.payments_refused]
    fold.emit(
        ConversionApplied,
        clauses.BILLS,
        news.cause,
        converted_date=conversion.date,
        **fold.owing(),
        past_due=dollars(asked.past_due_cents(account)),
        deposit_held=dollars(news.deposit_held_cents),
        autopay=account.autopay.enrollment is not None,
        payment_plan=plan and converted_plans.view(plan),
        restricted_until_date=account.methods.restricted_until_date,
        cards_denied=account.methods.cards_denied,
        holds=[{"hold_id": h.hold_id, "reason": h.reason, "end_date": h.end_date} for h in account.holds],
        not_carried=[f"autopay: {news.autopay_refusal}"] * bool(news.autopay_refusal) + refused,
    )
    if news.autopay_refusal and not account.autopay.enrollment:
        autopay.tell_not_carried(fold, news.autopay_refusal)
    for scheduled, reason in news.payments_refused:
        scheduled_payments.tell_not_carried(fold, scheduled, reason)
    if conversion.date < fold.day:
        delinquency.tell_again(fold)
        converted_plans.warn_again(fold)
    referral.take_over(fold, conversion.date, is_referred=news.referred)


def announcement_date(fold: Fold) -> Iterable[date]:
    conversion = fold.account.conversion
    return (fold.rulebook.go_live_date,) if conversion and conversion.unannounced else ()
