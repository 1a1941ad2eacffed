"""When a customer dies, her money is no longer taken and her estate gets time. The tariff is silent."""

from datetime import date, timedelta

from duebook.contract.account_life import AccountFlagged
from duebook.contract.accounts import CustomerDeceased, FlagCleared
from duebook.core.account.fold import Fold
from duebook.core.account.subjects import Hold
from duebook.core.rules.collections import holds
from duebook.core.rules.payments import autopay, scheduled_payments
from duebook.core.tariff import clauses, start_dates

_HOLD_ID = "estate"


def note_death(fold: Fold, event: CustomerDeceased) -> None:
    """A second report of it starts nothing again, since the estate may have set up its own payments."""
    state = fold.account.protections
    if state.death_date:
        fold.note_repeat("the report of the customer's death", None)
        return
    state.death_date = fold.day
    with autopay.ending_debits_without_fault(fold):
        autopay.terminate(fold, "customer_deceased")
        scheduled_payments.call_off_all(fold, "customer_deceased")
    if days := fold.terms.estate_days:
        holds.start(fold, Hold(_HOLD_ID, "estate", fold.day + timedelta(days)))
    _flag(fold, "customer_deceased")


def note_bank_report(fold: Fold) -> None:
    """A return for R14 or R15 may be about a payee or another holder, so staff must find out."""
    if not fold.account.protections.flag and fold.day >= fold.start_date(start_dates.ACCOUNT_LIFE):
        _flag(fold, "bank_reported_death")


def clear_flag(fold: Fold, event: FlagCleared) -> None:
    if fold.account.protections.flag:
        fold.account.protections.flag = None
    else:
        fold.decline(clauses.ESTATES, "not_flagged")


def carry_over(fold: Fold, death_date: date) -> None:
    state = fold.account.protections
    state.death_date, state.flag = death_date, "customer_deceased"
    holds.carry_over(fold, Hold(_HOLD_ID, "estate", death_date + timedelta(fold.terms.estate_days)))


def _flag(fold: Fold, reason: str) -> None:
    fold.account.protections.flag = reason
    fold.emit(AccountFlagged, clauses.ESTATES, reason=reason)
