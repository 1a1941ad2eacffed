"""A petition stays the collection of what was billed before it (11 U.S.C. 362(a)). The tariff is silent.

That debt is no longer asked for, so no rule can debit it, dun her for it or refer her.
"""

from datetime import date

from duebook.contract.account_life import BankruptcyNoted, BankruptcyResolved
from duebook.contract.accounts import BankruptcyEnded, BankruptcyFiled
from duebook.contract.money import dollars
from duebook.core.account import ledger
from duebook.core.account.allocation import by_status, total
from duebook.core.account.balances import pre_petition_cents
from duebook.core.account.charge_kinds import DISCHARGED, PRE_PETITION, STAYED, WRITTEN_OFF
from duebook.core.account.fold import Fold
from duebook.core.account.movements import Release
from duebook.core.account.set_aside import BringIn, CollectAgain, LapseDeposit, RecoverLast, SetAside
from duebook.core.account.state import Charge
from duebook.core.rules import asked, telling
from duebook.core.rules.billing import paperless, replacement
from duebook.core.rules.billing.bills import Bill, Draft
from duebook.core.rules.payments import scheduled_payments
from duebook.core.rules.plans import lifecycle
from duebook.core.tariff import clauses


def file(fold: Fold, event: BankruptcyFiled) -> None:
    """A plan and scheduled payments were for the old debt, so they end. Autopay goes on for new bills."""
    account = fold.account
    if account.protections.petition_date:
        fold.decline(clauses.BANKRUPTCY, "petition_stands")
        return
    account.protections.petition_date = fold.day
    if account.plans.current:
        fold.move(Release(None))
    fold.move(SetAside(PRE_PETITION))
    fold.move(SetAside(STAYED, (WRITTEN_OFF,)))
    replacement.limit_to_what_is_open(fold)
    cents = pre_petition_cents(account.book)
    fold.emit(BankruptcyNoted, clauses.BANKRUPTCY, f"{cents}|{fold.cause}", pre_petition=dollars(cents))
    if account.plans.current:
        lifecycle.end(fold, "bankruptcy", None)
    scheduled_payments.call_off_all(fold, "bankruptcy")
    for bill in account.paperless.bills:
        paperless.forget_bill(fold, bill.bill_id)


def end(fold: Fold, event: BankruptcyEnded) -> None:
    account = fold.account
    if not (petition_date := account.protections.petition_date):
        fold.decline(clauses.BANKRUPTCY, "no_petition")
        return
    account.protections.petition_date, amount = None, dollars(pre_petition_cents(account.book))
    fold.emit(BankruptcyResolved, clauses.BANKRUPTCY, amount=amount, reason=event.outcome)
    if event.outcome == "discharged":
        account.protections.discharged_petition_date = petition_date
        fold.move(LapseDeposit((PRE_PETITION,)))
        fold.move(SetAside(DISCHARGED, (PRE_PETITION, STAYED)))
    else:
        due_date = asked.postponed_date(fold, asked.schedule(by_status(account.book.aside, PRE_PETITION)))
        again = CollectAgain(due_date, asked.earliest_date(fold))
        asked.move_and_tell(fold, again, due_date, "bankruptcy_dismissed")
        fold.move(SetAside(WRITTEN_OFF, (STAYED,)))
        fold.move(RecoverLast())


def stay_increase(fold: Fold, added: Draft, original: Bill) -> None:
    """What a re-bill adds to a bill from before the petition is as old a debt as that bill."""
    state = fold.account.protections
    if original.issue_date <= state.discharged_petition_date:
        added.status = DISCHARGED
    elif state.petition_date and original.issue_date <= state.petition_date:
        added.status = PRE_PETITION


def carry_over(fold: Fold, petition_date: date | None, cents: int, written_off_cents: int) -> None:
    if petition_date or cents:
        fold.account.protections.petition_date = min(petition_date or fold.day, fold.day)
    if cents:
        fold.move(BringIn(Charge("gas", cents, fold.day), PRE_PETITION, ledger.CONVERSION))
    if written_off_cents:
        # The old system has booked the loss.
        status = STAYED if fold.account.protections.petition_date else WRITTEN_OFF
        fold.move(BringIn(Charge("gas", written_off_cents, fold.day), status, ledger.BAD_DEBT))
        if not fold.profile.closed:
            fold.move(RecoverLast())


def give_days_after_dismissal(fold: Fold) -> None:
    """A petition from before the conversion waits, and stays collections until staff dismiss it."""
    account = fold.account
    for waiting in account.waiting:
        if (
            waiting.type == BankruptcyFiled.TYPE
            and (identity := (waiting.source, waiting.event_id)) in account.dismissed
        ):
            decided_date = telling.date_told(fold, f"no petition|{identity!r}")
            telling.note_protection_lost(fold, total(account.book.asked), decided_date)
