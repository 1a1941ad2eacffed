"""A bill unpaid after its due date is delinquent (OR Rule 7, sheet RR-7.1; WA sheets 4.1.1 and B.4)."""

from collections.abc import Iterable
from datetime import date

from duebook.account.fold import Fold
from duebook.account.ledger import past_due_cents, service_cents
from duebook.account.registry import Phase, after_event, at_opening, wakes
from duebook.account.totals import totals
from duebook.contract.delinquency import DelinquencyCured, DelinquencyOpened
from duebook.contract.money import dollars
from duebook.tariff import clauses
from duebook.tariff.calendar import DAY


@after_event.add(Phase.DELINQUENCY)
@at_opening.add(Phase.DELINQUENCY)
def assess(fold: Fold) -> None:
    account = fold.account
    reason = None
    if account.replacement_cents:
        # A cancelled bill or a plan can leave less open than the return reopened.
        account.replacement_cents = min(account.replacement_cents, service_cents(account.book))
    if account.replacement_cents and fold.terms.not_honored_is_delinquent:
        reason = "payment_not_honored"
    elif past_due_cents(account.book, account.today):
        reason = "past_due"
    if reason and not account.delinquency:
        last_date, count = account.last_delinquency or (None, 0)
        count = count + 1 if last_date == fold.day else 0
        account.last_delinquency = (fold.day, count)
        clause = clauses.BILLS if reason == "past_due" else clauses.NOT_HONORED
        account.delinquency = fold.emit(
            DelinquencyOpened, clause, str(count), reason=reason, **amounts(fold)
        ).key
    elif account.delinquency and not reason:
        # Keyed by what it ends: if a late event replaces that output, the cure is sent again after it.
        fold.emit(DelinquencyCured, clauses.BILLS, account.delinquency, **amounts(fold))
        account.delinquency = None


def amounts(fold: Fold) -> dict[str, str]:
    account = fold.account
    return {
        **fold.owing(),
        "past_due": dollars(past_due_cents(account.book, account.today)),
        "replacement_due": dollars(account.replacement_cents),
    }


@wakes.when("book.asked")
def days_after_due(fold: Fold) -> Iterable[date]:
    account = fold.account
    days = [charge.due_date + DAY for charge in totals(account.book.asked) if charge.due_date]
    if days and (change_date := fold.rulebook.tariff.next_change(fold.profile.state, account.today)):
        days.append(change_date)
    return days
