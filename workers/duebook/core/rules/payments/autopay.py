"""The Auto Pay Plan (WA Schedule B, sheets B.3 and B.4)."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from functools import partial

from duebook.contract.accounts import AutopayCancelled, AutopayRequested
from duebook.contract.conversion import ConvertedAutopay
from duebook.contract.event import AUTOPAY_PREFIX
from duebook.contract.notifications import AutopayDenied, AutopayEnrolled, AutopayStopped, AutopayTerminated
from duebook.core.account.fold import Fold, Redone
from duebook.core.account.payment_methods import CARDS
from duebook.core.account.state import Awaited, Core, Cover, Ref
from duebook.core.account.subjects import Account, Collection, Enrollment
from duebook.core.account.totals import totals
from duebook.core.rules import asked, undoing
from duebook.core.rules.billing.bills import Draft
from duebook.core.rules.payments import money_out, receipts
from duebook.core.tariff import clauses
from duebook.core.tariff.calendar import DAY
from duebook.core.tariff.terms import Terms

_OWED = Ref(Awaited.AUTOPAY_DEBIT)
# Regulation E, 12 CFR 1005.10(d): the notice owed before a debit of another amount.
NOTICE = timedelta(days=10)


def enroll(fold: Fold, event: AutopayRequested) -> None:
    start(fold, event.method, event.instrument_id)


def start(fold: Fold, method: str, instrument_id: str) -> None:
    account = fold.account
    if account.methods.is_restricted(fold.day) and fold.terms.restriction_ends_autopay:
        fold.emit(AutopayDenied, clauses.AUTOPAY, reason="restricted")
    elif method in CARDS and not account.methods.cards_allowed(fold.profile, fold.terms):
        fold.emit(AutopayDenied, clauses.AUTOPAY, reason="card_not_eligible")
    elif fold.profile.closed:
        fold.emit(AutopayDenied, clauses.AUTOPAY, reason="service_ended")
    else:
        since_date = account.autopay.enrollment.since_date if account.autopay.enrollment else fold.day
        account.autopay.enrollment = Enrollment(method, instrument_id, since_date, fold.day)
        fold.emit(AutopayEnrolled, clauses.AUTOPAY, method=method, instrument_id=instrument_id)


def carry_over(fold: Fold, old: ConvertedAutopay | None, *, was_cancelled: bool) -> str | None:
    """Returns why the enrollment cannot stand, if so. Due dates that have passed were the old system's."""
    account, state, refusal = fold.account, fold.account.autopay, None
    if old and was_cancelled:
        # Nothing shows that she authorized it again. Only an enrollment of her own since then does.
        refusal = None if state.enrollment else "cancelled"
    elif old:
        state.enrollment = Enrollment(old.method, old.instrument_id, fold.day - DAY)
    if enrollment := state.enrollment:
        if old and account.protections.death_date:
            refusal = "customer_deceased"
        elif account.methods.is_restricted(fold.day) and fold.terms.restriction_ends_autopay:
            refusal = "repeated_failures"
        elif enrollment.method in CARDS and not account.methods.cards_allowed(fold.profile, fold.terms):
            refusal = "no_longer_eligible"
        elif fold.profile.closed and not fold.terms.autopay_final_bill_days:
            refusal = "service_ended"
    if refusal:
        state.enrollment = None
    elif fold.profile.closed:
        last_through_final_bill(fold)
    _await_converted_charges(fold)
    return refusal


def tell_not_carried(fold: Fold, reason: str) -> None:
    fold.emit(AutopayTerminated, clauses.AUTOPAY, "converted", reason=reason)


def leave(fold: Fold, event: AutopayCancelled) -> None:
    if fold.account.autopay.enrollment:
        fold.account.autopay.enrollment = None
        fold.emit(AutopayStopped, clauses.AUTOPAY)


def terminate(fold: Fold, reason: str) -> None:
    if fold.account.autopay.enrollment:
        fold.account.autopay.enrollment = None
        fold.emit(AutopayTerminated, clauses.AUTOPAY, reason=reason)


@contextmanager
def ending_debits_without_fault(fold: Fold) -> Iterator[None]:
    """She has counted on a debit whose day has come, so what it would have paid is postponed."""
    with asked.without_fault(fold, "debit_not_made", fold.day):
        yield
        if not fold.account.autopay.enrollment:
            asked.uncover(fold.account, _OWED)


def end_if_cards_are_not_allowed(fold: Fold) -> None:
    autopay = fold.account.autopay.enrollment
    if (
        autopay
        and autopay.method in CARDS
        and not fold.account.methods.cards_allowed(fold.profile, fold.terms)
    ):
        terminate(fold, "no_longer_eligible")


def last_through_final_bill(fold: Fold) -> None:
    """The final bill may come after the closing, with the next read of the meter."""
    account, days = fold.account, fold.terms.autopay_final_bill_days
    if not days:
        terminate(fold, "service_ended")
    elif account.autopay.enrollment:
        is_billed = account.cycle.last_gas_bill_date == fold.day
        account.autopay.end_date = fold.day if is_billed else fold.day + timedelta(days)


def await_due_date(fold: Fold, draft: Draft) -> None:
    state = fold.account.autopay
    if state.end_date and draft.gas_cents:
        state.end_date = fold.day
    # Dropping lapsed ones only keeps the list short, so it can wait until the first has lapsed.
    if state.collections and state.collections[0].due_date <= fold.day:
        state.collections = [c for c in state.collections if c.due_date > fold.day or _is_debited(fold, c)]
    # A bill posts once, so the list, which may be long, need not be searched for it.
    is_paid = receipts.is_used(fold, AUTOPAY_PREFIX + draft.bill_id)
    state.collections.append(Collection(draft.bill_id, draft.due_date, is_paid=is_paid))


def await_down_payment(fold: Fold) -> None:
    """It is due on a day that has already opened, so the next opening takes it."""
    _note(fold, Collection(f"down-{fold.day}", fold.day))


def make_up_for(fold: Fold, payment_id: str, pay_date: date) -> None:
    """A scheduled payment that autopay left room for will not be made after all."""
    if payment_id in fold.account.autopay.allowed_for:
        _note(fold, Collection(f"for-{payment_id}", pay_date))


def make_up_for_pending(fold: Fold, payment_id: str) -> None:
    """The money did not come. The debit answers for all that it would have paid."""
    enrollment, due = fold.account.autopay.enrollment, asked.schedule(totals(fold.account.book.asked))
    if enrollment and due:
        make_up_for(fold, payment_id, min(fold.day, max(min(due), enrollment.since_date + DAY)))


def never_debit_twice(fold: Fold, payment_id: str, method: str) -> None:
    if payment_id.startswith(AUTOPAY_PREFIX):
        name = payment_id.removeprefix(AUTOPAY_PREFIX)
        ahead = [c for c in fold.account.autopay.collections if c.name == name and c.due_date > fold.day]
        _forget(fold, name)
        for collection in ahead:
            _note(fold, collection)


def debit(fold: Fold) -> None:
    """Take all that is due. A debit that a late event shows was missed stays listed for the next new day."""
    account = fold.account
    # Where a bill shares a day with what was postponed, the debit goes by the bill.
    for due in sorted(
        (c for c in account.autopay.collections if c.due_date <= fold.day), key=lambda c: c.is_unbilled
    ):
        payment_id, enrollment = AUTOPAY_PREFIX + due.name, account.autopay.enrollment
        cents = debit_cents(account, due, fold.day)
        if not (cents and enrollment and _is_debited(fold, due)):
            _forget(fold, due.name)
        elif is_left_to_next_bill(fold, due, fold.day):
            _leave_to_next_bill(fold, [due], "dispute" if _is_disputed(fold, fold.day) else "debit_not_made")
        else:
            money_out.debit(fold, payment_id, cents, enrollment.method, enrollment.instrument_id)
    follow(fold)


def follow(fold: Fold) -> None:
    """A debit that duebook owes covers what it is for. With none to come, a closed account's autopay ends."""
    account, state = fold.account, fold.account.autopay
    if state.enrollment:
        _await_every_due_date(fold)
    if state.enrollment and (owed := _owed(fold)):
        first_date = min(collection.due_date for collection in owed)
        asked.cover(account, Cover(_OWED, None, first_date, first_date))
    elif account.covers:
        asked.uncover(account, _OWED)
    if state.end_date and not (state.enrollment and fold.profile.closed):
        state.end_date = None
    elif (
        state.end_date
        and state.end_date <= account.today
        and not any(map(partial(_is_debited, fold), state.collections))
    ):
        state.end_date = None
        terminate(fold, "service_ended")


def resume(fold: Fold, before: Account) -> None:
    """Bills that fell due while a return had autopay off are collected with the next bill."""
    state, was = fold.account.autopay, before.autopay
    was_owed = {collection.name for collection in was.collections if was.enrollment}
    if missed := [collection for collection in _owed(fold) if collection.name not in was_owed]:
        _leave_to_next_bill(fold, missed, "debit_not_made")
    # She has been told whether it ended with her service. Only undoing a return that ended it changes that.
    if fold.profile.closed and not (state.enrollment and (was.enrollment or undoing.undoes_a_return(fold))):
        state.enrollment, state.end_date = was.enrollment, was.end_date
    follow(fold)


def announce_change(fold: Fold, redone: Redone) -> None:
    now = fold.account.autopay.enrollment
    if now and not redone.before.autopay.enrollment:
        fold.emit(AutopayEnrolled, clauses.AUTOPAY, method=now.method, instrument_id=now.instrument_id)
    elif redone.before.autopay.enrollment and not now:
        fold.emit(AutopayTerminated, clauses.AUTOPAY, reason="no_longer_eligible")


def will_debit(fold: Fold, payment_id: str) -> bool:
    collections = fold.account.autopay.collections
    return any(AUTOPAY_PREFIX + c.name == payment_id and _is_debited(fold, c) for c in collections)


def to_be_debited(fold: Fold) -> list[Collection]:
    return [collection for collection in fold.account.autopay.collections if _is_debited(fold, collection)]


def debit_cents(account: Core, collection: Collection, day: date) -> int:
    cents = asked.to_collect_cents(account, collection.due_date, day)
    if collection.most_cents:
        # A re-bill may have raised what falls due on that day.
        own_cents = asked.schedule(totals(account.book.asked)).get(collection.due_date, 0)
        return min(cents, max(collection.most_cents, own_cents))
    return cents


def is_left_to_next_bill(fold: Fold, collection: Collection, day: date) -> bool:
    return _is_disputed(fold, day) or fold.forgoes(AUTOPAY_PREFIX + collection.name, day)


def owed_ids(fold: Fold) -> list[str]:
    return [AUTOPAY_PREFIX + collection.name for collection in _owed(fold)]


def due_dates(fold: Fold) -> Iterable[date]:
    account, state = fold.account, fold.account.autopay
    days = [max(c.due_date, account.today + DAY) for c in state.collections if _is_debited(fold, c)]
    return [*days, state.end_date] if state.end_date else days


def _note(fold: Fold, collection: Collection) -> None:
    state = fold.account.autopay
    if all(other.name != collection.name for other in state.collections):
        collection.is_paid = receipts.is_used(fold, AUTOPAY_PREFIX + collection.name)
        state.collections = [*state.collections, collection]


def _await_converted_charges(fold: Fold) -> None:
    account, first_date = fold.account, max(fold.day, fold.rulebook.orders_date)
    ahead = [c for c in account.book.asked if c.due_date and c.due_date >= first_date and not c.postponed]
    for due_date, cents in sorted(asked.schedule(ahead).items()):
        name = next(c.bill_id for c in ahead if c.due_date == due_date)
        if not name or any(collection.name == name for collection in account.autopay.collections):
            name = f"due-{due_date}"
        is_unwarned = account.autopay.enrollment and due_date < first_date + NOTICE
        _note(fold, Collection(name, due_date, most_cents=cents if is_unwarned else None))


def _await_every_due_date(fold: Fold) -> None:
    """What is postponed falls due on a day that no bill set."""
    account, state = fold.account, fold.account.autopay
    today = account.today
    days = {c.due_date for c in totals(account.book.asked) if c.due_date and c.due_date > today}
    state.collections = [
        c for c in state.collections if not c.is_unbilled or c.due_date <= today or c.due_date in days
    ]
    for day in sorted(days.difference(c.due_date for c in state.collections)):
        _note(fold, Collection(f"due-{day}", day, is_unbilled=True))


def _forget(fold: Fold, name: str) -> None:
    account, state = fold.account, fold.account.autopay
    for collection in state.collections:
        if collection.name == name and _is_debited(fold, collection):
            state.allowed_for = [
                s.payment_id for s in account.scheduled if s.pay_date and s.pay_date <= collection.due_date
            ]
            state.allowed_for += [c.ref.id for c in account.covers if c.ref.kind is Awaited.PENDING_PAYMENT]
    state.collections = [collection for collection in state.collections if collection.name != name]


def _leave_to_next_bill(fold: Fold, collections: list[Collection], reason: str) -> None:
    for collection in collections:
        _forget(fold, collection.name)
    first_date = min(collection.due_date for collection in collections)
    due = asked.schedule(fold.account.book.asked)
    asked.postpone(fold, {day: cents for day, cents in due.items() if first_date <= day <= fold.day}, reason)


def _owed(fold: Fold) -> list[Collection]:
    today = fold.account.today
    return [c for c in fold.account.autopay.collections if c.due_date <= today and _is_debited(fold, c)]


def paused_until(account: Account, terms: Terms) -> date | None:
    """The first day on which no dispute stops autopay, if one does."""
    end_dates = (hold.end_date for hold in account.holds if hold.reason == "dispute")
    return max(end_dates, default=None) if terms.autopay_stops_in_dispute else None


def _is_disputed(fold: Fold, day: date) -> bool:
    if not fold.account.holds:
        return False
    return day < (paused_until(fold.account, fold.rulebook.tariff.terms(fold.profile.state, day)) or day)


def _is_debited(fold: Fold, collection: Collection) -> bool:
    enrollment = fold.account.autopay.enrollment
    return (
        enrollment is not None
        and not collection.is_paid
        and enrollment.since_date < collection.due_date >= fold.rulebook.orders_date
        and fold.rulebook.tariff.terms(fold.profile.state, collection.due_date).autopay_debits
    )
