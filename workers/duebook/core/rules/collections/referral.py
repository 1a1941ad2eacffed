"""Handing an account to the disconnection process (OR Rule 7, sheet RR-7; WA sheets 4.1.1, B.2, B.4)."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta

from duebook.contract.accounts import StateEvent
from duebook.contract.delinquency import DisconnectionWithdrawn
from duebook.contract.parsing import Entry
from duebook.core.account.allocation import by_due_date, split, total
from duebook.core.account.balances import plan_balance_cents
from duebook.core.account.charge_kinds import GROUNDS_FOR_REFERRAL
from duebook.core.account.fold import Fold
from duebook.core.account.subjects import Account
from duebook.core.rules import asked
from duebook.core.rules.collections import against_customer
from duebook.core.rules.collections.against_customer import Harm
from duebook.core.rules.collections.delinquency import amounts, bill_ids
from duebook.core.rules.collections.holds import is_held
from duebook.core.tariff import clauses
from duebook.core.tariff.calendar import DAY, NEVER


def note_referable(fold: Fold) -> None:
    """From here on, a state-wide hold could change what happens to the account."""
    referral = fold.account.referral
    referral.ever_referable, state = True, fold.profile.state
    referral.exposed_dates[state] = max(fold.day, referral.exposed_dates.get(state, NEVER))


def note_exposure(fold: Fold) -> None:
    """Before each step, since the step may end the delinquency or change the account's state."""
    if fold.account.delinquency.opened_key and fold.account.referral.ever_referable:
        note_referable(fold)


def is_changed_by(account: Account, holds: Iterable[Entry]) -> bool:
    """Whether these events about state-wide holds may change the account. Each counts from its own day."""
    referral = account.referral
    if not (referral.ever_referable and account.profile):
        return False
    exposed_dates = referral.exposed_dates
    if account.delinquency.opened_key:
        exposed_dates = exposed_dates | {account.profile.state: date.max}
    return any(
        isinstance(entry.event, StateEvent) and entry.day <= exposed_dates.get(entry.event.state, NEVER)
        for entry in holds
    )


def take_over(fold: Fold, converted_date: date, *, is_referred: bool) -> None:
    """Days in the old system bring no referral. One that it made stands, and is withdrawn as any other."""
    referral = fold.account.referral
    referral.referred_key = f"converted|{converted_date}" if is_referred else None
    referral.counts_from_date = NEVER if is_referred else converted_date
    if is_referred:
        referral.converted_date = converted_date
        note_referable(fold)


def refer(fold: Fold) -> None:
    review(fold)
    account = fold.account
    if not account.referral.referred_key and (ground := grounds(fold)):
        notice = against_customer.refer(fold, ground, bill_ids=bill_ids(fold), **amounts(fold))
        account.referral.referred_key = notice.key if notice else None


def review(fold: Fold) -> None:
    """A referral is withdrawn the moment its grounds are gone or a hold begins."""
    account = fold.account
    ground = grounds(fold)
    if ground:
        note_referable(fold)
    if account.referral.referred_key and (not ground or is_held(fold)):
        why, clause = ("hold", clauses.HOLDS) if ground else ("resolved", clauses.DISCONNECTION)
        why = "service_ended" if fold.profile.closed else why
        fold.emit(DisconnectionWithdrawn, clause, account.referral.referred_key, reason=why, **amounts(fold))
        account.referral.referred_key, account.referral.converted_date = None, NEVER


def grounds(fold: Fold) -> Harm | None:
    account = fold.account
    if not account.delinquency.opened_key:
        return None
    terms, today, referral = fold.terms, account.today, account.referral
    least = max(1, terms.referral_minimum_cents)
    if referral.referred_key and asked.awaits_down_payment(account):
        return Harm.PAST_DUE_REFERRAL

    def is_owed_before(day: date, harm: Harm) -> bool:
        cents = 0
        for due_date, more in _debts(fold, harm):
            if due_date < day and (cents := cents + more) >= least:
                return True
        return False

    if (
        terms.refer_not_honored
        and against_customer.unreplaced_cents(fold, account.replacement.gas_cents) >= least
        and is_owed_before(date.max if terms.not_honored_is_delinquent else today, Harm.RETURN_REFERRAL)
    ):
        return Harm.RETURN_REFERRAL
    if referral.converted_date != NEVER and is_owed_before(referral.converted_date, Harm.DELINQUENCY):
        return Harm.PAST_DUE_REFERRAL
    late_date = today - timedelta(terms.referral_days)
    if late_date > referral.counts_from_date and is_owed_before(late_date, Harm.PAST_DUE_REFERRAL):
        return Harm.PAST_DUE_REFERRAL
    return None


def referral_dates(fold: Fold) -> Iterable[date]:
    account = fold.account
    if not any(_debts(fold, Harm.DELINQUENCY)):
        return ()
    grace = timedelta(fold.terms.referral_days + 1)
    days = [*against_customer.lapse_dates(fold), account.referral.counts_from_date + grace]
    if not account.referral.referred_key:
        due_dates = {due_date for due_date, _ in _debts(fold, Harm.DELINQUENCY)}
        days += (day for due_date in due_dates for day in (due_date + DAY, due_date + grace))
        if (ground := grounds(fold)) and against_customer.allows(fold, ground, account.today + DAY):
            days.append(account.today + DAY)
    return days


def _debts(fold: Fold, harm: Harm) -> Iterator[tuple[date, int]]:
    """Only gas and deposits count. A closed account has no service to end, and a plan in credit is safe.

    Each has its due date and its cents. They come one by one, since the first few mostly settle the question.
    """
    account, book = fold.account, fold.account.book
    if fold.profile.closed or (account.plans.current and plan_balance_cents(book) < 0):
        return
    charges = against_customer.debts(fold, harm)
    for charge in charges:
        if charge.kind in GROUNDS_FOR_REFERRAL and charge.due_date:
            yield charge.due_date, charge.open_cents
    billed = [c for c in book.deferred if c.kind in GROUNDS_FOR_REFERRAL and c.due_date]
    if billed and asked.awaits_down_payment(account):
        yield from asked.schedule(billed).items()
    elif billed:
        # An installment is only as large and as late as the gas behind it, so no plan hastens a referral.
        first_date = min(c.due_date for c in billed if c.due_date)
        installments, _ = split(by_due_date(c for c in charges if c.kind == "installment"), total(billed))
        yield from ((max(c.due_date or first_date, first_date), c.open_cents) for c in installments)
