"""Each autopay debit is announced ten days ahead (Regulation E, 12 CFR 1005.10(d); WA sheet B.3).

A notice is an upper limit. A debit that shrinks needs no other, and one that grows is announced again.
"""

from collections.abc import Iterable, Iterator
from copy import copy
from datetime import date

from duebook.contract.money import dollars
from duebook.contract.notifications import AutopayUpcoming
from duebook.core.account.fold import Fold
from duebook.core.account.movements import MovementRecord, Pay
from duebook.core.account.state import Core
from duebook.core.account.subjects import Collection, DebitNotice
from duebook.core.rules import asked
from duebook.core.rules.payments import autopay, money_out
from duebook.core.rules.payments.autopay import NOTICE
from duebook.core.tariff import clauses
from duebook.core.tariff.calendar import DAY


def announce(fold: Fold) -> None:
    """An event stamped after the last day opened is folded again when its day opens, and announced then."""
    account = fold.account
    if account.debit_notices:
        is_on = account.autopay.enrollment is not None
        account.debit_notices = [n for n in account.debit_notices if is_on and n.debit_date > account.today]
    if account.autopay.enrollment and not account.ahead:
        _announce(fold, fold.day + DAY, fold.day + NOTICE)


def announce_todays(fold: Fold) -> None:
    """For a debit that this very opening raised, or that falls on the first day with notices."""
    if fold.account.autopay.enrollment and fold.may_order:
        _announce(fold, fold.day, fold.day)


def notice_dates(fold: Fold) -> Iterable[date]:
    first_date = _first_date(fold)
    return [max(due.due_date - NOTICE, first_date) for due in autopay.to_be_debited(fold)]


def _announce(fold: Fold, first_date: date, last_date: date) -> None:
    account, enrollment = fold.account, fold.account.autopay.enrollment
    assert enrollment
    if fold.day < _first_date(fold):
        return
    instrument_id = enrollment.instrument_id
    if money_out.doubts_debit(fold, instrument_id, first_date):
        return
    # A review may end on any day, so she still gets her notice. It is not repeated after the due date.
    if account.waiting and any(money_out.doubts_amount_due(fold, owed) for owed in autopay.owed_ids(fold)):
        return
    for debit_date, cents in _debits(fold, first_date, last_date):
        told = next((n for n in account.debit_notices if n.debit_date == debit_date), None)
        if told is None:
            reason = "first_notice"
        elif cents > told.cents:
            reason = "amount_increased"
        elif instrument_id != told.instrument_id:
            reason = "instrument_changed"
        else:
            continue
        others = [notice for notice in account.debit_notices if notice is not told]
        account.debit_notices = [*others, DebitNotice(debit_date, cents, instrument_id)]
        if fold.may_order and any(
            money_out.puts_off_debit(fold, owed, debit_date) for owed in autopay.owed_ids(fold)
        ):
            # That day opens in this same pass and takes nothing, so a rebuild finds this notice lapsed.
            continue
        fold.emit(
            AutopayUpcoming,
            clauses.AUTOPAY,
            f"{debit_date}|{cents}|{instrument_id}|{fold.cause}",
            amount=dollars(cents),
            debit_date=debit_date,
            method=enrollment.method,
            instrument_id=instrument_id,
            reason=reason,
        )


def _debits(fold: Fold, first_date: date, last_date: date) -> Iterator[tuple[date, int]]:
    """What autopay will take on each of these days if nothing else happens.

    Each payment is tried on a copy, since what it leaves for the next depends on the charges that it pays.
    """
    by_day: dict[date, list[Collection]] = {}
    for due in sorted(autopay.to_be_debited(fold), key=lambda c: c.is_unbilled):
        if due.due_date <= last_date:
            by_day.setdefault(max(due.due_date, first_date), []).append(due)
    if not by_day:
        return
    later = copy(fold.account)
    for day, dues in sorted(by_day.items()):
        # Those scheduled for today have been made already.
        for cover in [c for c in later.covers if c.cents and fold.day < day >= c.debit_date]:
            _pay(fold, later, cover.cents or 0, max(cover.debit_date, first_date), by_autopay=False)
            asked.uncover(later, cover.ref)
        later.covers = [cover for cover in later.covers if not cover.end_date or cover.end_date > day]
        taken = 0
        for due in dues:
            cents = autopay.debit_cents(later, due, day)
            # What is left to the next bill is postponed, so a later debit does not take it either.
            _pay(fold, later, cents, day, by_autopay=True)
            taken += 0 if autopay.is_left_to_next_bill(fold, due, day) else cents
        later.covers = [cover for cover in later.covers if cover.cents]
        if taken:
            yield day, taken


def _pay(fold: Fold, account: Core, cents: int, day: date, *, by_autopay: bool) -> None:
    money = Pay("", cents, on_time_date=asked.on_time_date(account, day, by_autopay=by_autopay))
    account.book = MovementRecord(money, day, fold.payment_order, account.book, []).run(account.book)


def _first_date(fold: Fold) -> date:
    """Nothing is sent for days before the go-live date or an upgrade, so their notices wait until then."""
    return max(fold.rulebook.go_live_date, fold.start_date(AutopayUpcoming.TYPE))
