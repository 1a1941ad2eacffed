"""What is asked of the customer, and by when (OR Rule 7, sheet RR-7.1; WA Rule 4, sheet 4.1.1).

Autopay, plans, late charges, collections and the account view all ask here, so they cannot disagree. The
book's due dates are the answer, with these on top:

- A debit that is on its way covers what it is for. That is not late, and is not debited again.
- A payment that waits for review covers its amount. That is not late, and autopay waits for the review.
- A payment under way covers its amount. That is not late, and is not debited.
- An agency's pledge covers its amount in the same way.
- What a late event adds is covered until she hears of it (telling.py).
- What becomes owed through no fault of hers is postponed to the next bill.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, timedelta

from msgspec.structs import replace

from duebook.contract.accounts import BankruptcyEnded, BankruptcyFiled
from duebook.contract.money import dollars
from duebook.contract.notifications import BalancePostponed
from duebook.core.account.allocation import POSTPONEMENT, by_due_date, split, total
from duebook.core.account.fold import Fold
from duebook.core.account.movements import Movement, Postpone
from duebook.core.account.state import Awaited, Charge, Core, Cover, Ref, still_waiting
from duebook.core.account.subjects import Account
from duebook.core.account.totals import totals
from duebook.core.tariff import clauses
from duebook.core.tariff.calendar import NEVER

# She needs this long to pay what she hears of late.
DAYS_TO_PAY = timedelta(days=10)
# Cents by due date.
Schedule = dict[date, int]


def schedule(charges: Iterable[Charge]) -> Schedule:
    found: Schedule = {}
    for charge in charges:
        if charge.due_date:
            found[charge.due_date] = found.get(charge.due_date, 0) + charge.open_cents
    return found


def due_by_cents(account: Core, day: date) -> int:
    return sum(c.open_cents for c in totals(account.book.asked) if c.due_date and c.due_date <= day)


def uncovered(account: Core, charges: Sequence[Charge]) -> Sequence[Charge]:
    return less(charges, account.covers) if account.covers else charges


def less(charges: Sequence[Charge], covers: Iterable[Cover]) -> Sequence[Charge]:
    """What is left of these charges once each cover has taken the earliest that it answers for."""
    left = by_due_date(charges)
    for cover in sorted(covers, key=lambda c: c.from_date):
        earlier = [c for c in left if c.due_date and c.due_date < cover.from_date]
        rest = () if cover.cents is None else split(left[len(earlier) :], cover.cents)[1]
        left = [*earlier, *rest]
    return left


def overdue(account: Core, *, by_bill: bool = False) -> Sequence[Charge]:
    """What is late. Unless `by_bill`, charges that differ only in their bill may be merged."""
    today, charges = account.today, account.book.asked if by_bill else totals(account.book.asked)
    late = [charge for charge in charges if charge.due_date and charge.due_date < today]
    return uncovered(account, late) if late else late


def past_due_cents(account: Core) -> int:
    return total(overdue(account)) if account.book.asked else 0


def gas_is_current(account: Core) -> bool:
    """Nothing is late but non-gas services and fees."""
    return all(charge.kind in ("non_gas", "fee") for charge in overdue(account))


def debit_is_late(account: Core) -> bool:
    """Whether the customer is waiting on a debit that duebook owes. She must not suffer for that."""
    return any(cover.debit_date <= account.today for cover in account.covers)


def debit_is_on_its_way(account: Core) -> bool:
    """Whether one is late, or only the bank's calendar has kept it from the day that she asked for."""
    return debit_is_late(account) or any(
        cover.from_date < account.today and cover.debit_date < date.max for cover in account.covers
    )


def perhaps_paid_cents(account: Core) -> int:
    """Money for her that is not in the book: it is under way, under review, or pledged."""
    kinds = Awaited.PENDING_PAYMENT, Awaited.REVIEW, Awaited.PLEDGE
    return sum(cover.cents or 0 for cover in account.covers if cover.ref.kind in kinds)


def awaits_down_payment(account: Account) -> bool:
    """Whether her agreement follows a default, and so does not protect her yet."""
    plan = account.plans.current
    return bool(plan and plan.needs_down_payment) and any(
        charge.kind == "installment" and not charge.bill_id
        for charge in uncovered(account, account.book.asked)
    )


def money_is_unread(fold: Fold, day: date) -> bool:
    """Whether records that duebook refused may hide a payment of hers, of any amount."""
    return any(since <= day < (until or date.max) for since, until in fold.account.money_unread.items())


def petition_waits(account: Account) -> bool:
    """Whether a petition that the account does not show waits, as one stamped before its conversion does."""
    if not account.waiting or account.protections.petition_date:
        return False
    types = [waiting.type for waiting in still_waiting(account)]
    return types.count(BankruptcyFiled.TYPE) > types.count(BankruptcyEnded.TYPE)


def unread_money_dates(fold: Fold) -> Iterable[date]:
    return [day for day in fold.account.money_unread.values() if day]


def to_collect_cents(account: Core, due_date: date, day: date) -> int:
    """What autopay takes on `day` for `due_date`: all that is due, less what else is to pay it."""
    others = [cover.cents or 0 for cover in _debits(account) if cover.from_date <= due_date]
    return max(0, due_by_cents(account, day) - sum(others))


def on_time_date(account: Core, day: date, *, by_autopay: bool) -> date:
    """The day that a payment made on `day` counts for.

    Autopay takes arrears too, and whatever priority leaves of those must not be taken again.
    """
    if by_autopay:
        return NEVER
    return (
        min([day, *(c.from_date for c in account.covers if c.debit_date <= day)]) if account.covers else day
    )


def cover(account: Core, new: Cover) -> None:
    account.covers = [*(c for c in account.covers if c.ref != new.ref), new]


def uncover(account: Core, ref: Ref) -> None:
    account.covers = [cover for cover in account.covers if cover.ref != ref]


def cover_end_dates(fold: Fold) -> Iterable[date]:
    return [cover.end_date for cover in fold.account.covers if cover.end_date]


def excess_over_notified(told: Schedule, now: Schedule) -> Schedule:
    """What must be taken off `now` so that by no day it asks more than `told` did."""
    excess: Schedule = {}
    if now.items() <= told.items():
        return excess
    allowed = 0
    for day in sorted(told.keys() | now.keys()):
        allowed += told.get(day, 0) - now.get(day, 0)
        if allowed < 0:
            excess[day], allowed = -allowed, 0
    return excess


@contextmanager
def without_fault(fold: Fold, reason: str, last_date: date = date.max) -> Iterator[None]:
    """Whatever the enclosed steps reopen is postponed, if it is due by `last_date`."""
    told = _left_to_pay(fold.account)
    yield
    excess = excess_over_notified(told, _left_to_pay(fold.account))
    postpone(fold, {day: cents for day, cents in excess.items() if day <= last_date}, reason)


def postpone(fold: Fold, parts: Schedule, reason: str) -> None:
    if parts:
        due_date = postponed_date(fold, parts)
        movement = Postpone(tuple(sorted(parts.items(), reverse=True)), due_date, earliest_date(fold))
        move_and_tell(fold, movement, due_date, reason)


def postponed_date(fold: Fold, own_dates: Iterable[date]) -> date:
    """When what is postponed today falls due if no bill comes. That is never sooner than it would have."""
    return max([max(fold.day, fold.heard_date) + POSTPONEMENT, *own_dates])


def earliest_date(fold: Fold) -> date | None:
    """What a late event postpones does not fall due with a bill that leaves her no days to pay it."""
    return fold.heard_date + DAYS_TO_PAY if fold.heard_date > fold.day else None


def move_and_tell(fold: Fold, movement: Movement, due_date: date, reason: str) -> None:
    """Make a movement that postpones to `due_date`, and tell the customer how much it did."""

    def postponed_cents() -> int:
        return total([c for c in fold.account.book.asked if c.postponed and c.due_date == due_date])

    before = postponed_cents()
    fold.move(movement)
    if (cents := postponed_cents() - before) > 0:
        fold.emit(
            BalancePostponed,
            clauses.BILLS,
            f"{fold.cause}|{due_date}|{before}",
            amount=dollars(cents),
            due_date=due_date,
            due_by_then=dollars(due_by_cents(fold.account, due_date)),
            reason=reason,
            **fold.owing(),
        )


def _left_to_pay(account: Core) -> Schedule:
    return schedule(uncovered(replace(account, covers=_debits(account)), account.book.asked))


def _debits(account: Core) -> list[Cover]:
    """The covers that can be counted on. Money in suspense may prove to be no payment."""
    return [c for c in account.covers if not (c.is_for_what_waits or c.ref.kind is Awaited.NOTICE)]
