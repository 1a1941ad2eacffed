"""She is told first: her days run from the day on which duebook could really tell her.

An event takes effect on the day of its stamp, however late it arrives and however long it waits. But the
customer has been going by the notices that she had. So what such an event adds to what she is asked is
unheard until the day on which it arrived:

- A debt that she knew of herself, a paper bill or a payment that her bank returned, keeps its due date. It
  may show that she was delinquent, but collections/against_customer.py holds nothing more against her for it.
- Anything else was for duebook to tell her. It is not late, and it is postponed if she hears of it too near
  its due date.

No rule does anything to get this: the account is compared before and after every event.
"""

from collections.abc import Iterable
from datetime import date, timedelta

from msgspec.structs import replace

from duebook.contract import accounts, payments
from duebook.contract.bills import BillIssued, CreditIssued, FeeWaived
from duebook.contract.conversion import AccountConverted
from duebook.contract.event import Event
from duebook.contract.notifications import BalanceUpdated
from duebook.contract.payments import PaymentDeclined, PaymentReceived, PaymentReturned
from duebook.contract.return_codes import NO_FAULT, return_class
from duebook.core.account.allocation import total
from duebook.core.account.facts import Arrived, Debited, Told
from duebook.core.account.fold import Fold, Implied
from duebook.core.account.state import Awaited, Book, Cover, Ref
from duebook.core.account.subjects import Unheard
from duebook.core.account.totals import totals
from duebook.core.rules import asked
from duebook.core.tariff import clauses
from duebook.core.tariff.calendar import DAY, NEVER

_NOTICE = Ref(Awaited.NOTICE)
# However late these come, she is asked no more and no sooner, so their arrival is not stored.
_ASKING_NO_MORE = {
    payments.PaymentReceived,
    payments.PaymentPending,
    payments.PaymentScheduled,
    payments.ChangeNotified,
    CreditIssued,
    FeeWaived,
    accounts.AutopayRequested,
    accounts.PaperlessRequested,
    accounts.RefundRequested,
}
# Many payments come in a file of the day before, or of a weekend. A later one's arrival is stored after all.
_USUAL_DELAY = timedelta(days=3)
# The day of a fact that takes back an earlier one with its key.
_FORGOTTEN = date.max


# When she hears of things. These are facts of arrival: they are stored, and every rebuild keeps them.


def date_sent(fold: Fold, notice: Implied) -> date:
    """The day on which a notice that starts her days really goes out."""
    if (sent_date := date_told(fold, notice.key)) > fold.day:
        fold.heard_date = max(fold.heard_date, sent_date)
        _expect_news(fold, sent_date)
    return sent_date


def date_told(fold: Fold, key: str) -> date:
    """The day on which the present step first came to this, and so could first be told to her."""
    if (fact := _told(fold, key)) is None:
        if not is_recorded(fold):
            return fold.day
        fold.decide(fact := Told(max(fold.day, fold.notice_date), key))
    return max(fold.day, fact.date)


def is_recorded(fold: Fold) -> bool:
    """Nobody is told anything before the go-live date, and an earlier release kept no such days."""
    return fold.day >= max(fold.rulebook.go_live_date, fold.start_date(BalanceUpdated.TYPE))


def date_of_hindsight(fold: Fold, output_type: str) -> date | None:
    """If today opened without this harm, and a late event brought it: the day on which that was found."""
    if not is_recorded(fold):
        return None
    if (fact := _told(fold, key := _harm_key(output_type, fold.day))) is None:
        until_date = fold.account.telling.old_notices_until_date
        is_new = not fold.may_order and fold.day <= min(fold.notice_date, until_date)
        # The day after, so that what is found later on its own day differs from what came on time.
        fold.decide(fact := Told(fold.notice_date + DAY if is_new else fold.day, key))
    return fact.date - DAY if fact.date > fold.day else None


def forget_what_is_retracted(fold: Fold, retracted: Iterable[tuple[str, str, date]]) -> None:
    """After a pass, with each output's key, type and day. If one holds again, she is told of it afresh."""
    keys = (
        each
        for key, output_type, day in retracted
        for each in (key, _harm_key(output_type, day), _missed_key(day - DAY))
    )
    for fact in fold.unasked(Told, keys):
        if fact.date != _FORGOTTEN:
            fold.decide(Told(_FORGOTTEN, fact.key))


def _told(fold: Fold, key: str) -> Told | None:
    fact = fold.fact(Told, key)
    return fact if fact and fact.date != _FORGOTTEN else None


def _harm_key(output_type: str, day: date) -> str:
    return f"{output_type} on {day}"


def _missed_key(due_date: date) -> str:
    return f"missed|{due_date}"


def latest_heard_date(fold: Fold) -> date:
    """By this day she has heard of every step so far."""
    return max([fold.day, fold.heard_date, *fold.account.telling.news])


def debts_heard_date(fold: Fold, earliest_date: date) -> date:
    """By this day duebook has heard of every debt so far."""
    return max([earliest_date, *(debt.heard_date for debt in fold.account.telling.debts)])


# What a late step adds.


def begin_event(fold: Fold) -> None:
    assert fold.entry
    account = fold.account
    if account.telling.news:
        _follow_payments(fold)
    if type(fold.entry.event) not in _ASKING_NO_MORE:
        fold.before_event = account.book, _terms(fold), account.autopay.enrollment is not None
        if _arrives_now(fold):
            fold.heard_date = _arrival_date(fold)
        elif fact := fold.fact(Arrived, repr(fold.entry.identity)):
            fold.heard_date = fact.date


def note_what_it_added(fold: Fold) -> None:
    """For a late event, and for every other between its stamp and its arrival."""
    assert fold.entry
    if not fold.has_effect:
        # It has not arrived until it stops waiting. No day is stored for it, so none may count.
        fold.heard_date = NEVER
        return
    if type(fold.entry.event) is PaymentReceived:
        _note_late_payment(fold, fold.entry.event)
    if fold.heard_date <= fold.day and not fold.account.telling.news:
        return
    if type(fold.entry.event) not in _ASKING_NO_MORE:
        if _arrives_now(fold):
            fold.decide(Arrived(_arrival_date(fold), *fold.entry.identity))
        _note_step(fold, fold.entry.event, *fold.before_event)


def note_increase(fold: Fold, cents: int, due_date: date, heard_date: date) -> None:
    """Of what the present step asks by `due_date`, she hears of `cents` only on `heard_date`."""
    if cents > 0 and heard_date > max(fold.day, fold.heard_date):
        _excuse(fold, {due_date: cents}, heard_date)
        _set_news(fold, heard_date, {})


def note_protection_lost(fold: Fold, cents: int, decided_date: date) -> None:
    """An event that waited kept so much from being held against her, until staff decided against it.

    Their decision counts from that event's own day. Her days to pay still run from the day of the decision.
    """
    _note_unheard(fold, Unheard(cents, NEVER, decided_date))


def excuse_what_is_newly_late(fold: Fold) -> None:
    """A late event that adds nothing may still take away days that she was given, such as a postponement.

    So a due date that she had not missed when the next day first opened is unheard until that is found.
    """
    account, state, due_date = fold.account, fold.account.telling, fold.day - DAY
    if not (account.book.asked and is_recorded(fold)):
        return
    if not (cents := total([charge for charge in asked.overdue(account) if charge.due_date == due_date])):
        return
    if (found := _told(fold, key := _missed_key(due_date))) is None:
        fold.decide(found := Told(fold.day if fold.may_order else max(fold.day, fold.notice_date), key))
    knew_of_it = state.debts or account.replacement.cents
    if fold.day < min(found.date, state.old_notices_until_date) and not knew_of_it:
        _excuse(fold, {due_date: cents}, found.date)
        _set_news(fold, found.date, {})


def end_step(fold: Fold) -> None:
    """This step's notices go out late with the news, or else she has them already and they lack it."""
    if fold.asking and (state := fold.account.telling).news:
        state.news = {
            day: _schedule(fold.account.book) if day == fold.heard_date and told != {} else {}
            for day, told in state.news.items()
        }
    fold.heard_date = NEVER


def _arrives_now(fold: Fold) -> bool:
    assert fold.entry
    return fold.entry.identity in fold.untaken and fold.day < fold.notice_date > fold.rulebook.go_live_date


def _arrival_date(fold: Fold) -> date:
    """An event from before going live is history. She hears the next day, once the rest of it is loaded."""
    return fold.notice_date + DAY if fold.day < fold.rulebook.go_live_date else fold.notice_date


def _note_late_payment(fold: Fold, event: PaymentReceived) -> None:
    """It asks no more of her, but the notices that she has had since it was made are out of date."""
    assert fold.entry
    fact = fold.fact(Arrived, repr(fold.entry.identity))
    if not fact and _arrives_now(fold) and fold.notice_date - event.occurred_at.date() > _USUAL_DELAY:
        fold.decide(fact := Arrived(_arrival_date(fold), *fold.entry.identity))
    if fact and fact.date > fold.day:
        _note_old_notices(fold, fact.date)
        _expect_news(fold, fact.date)


def _note_step(fold: Fold, event: Event, before: Book, terms: object, had_autopay: bool) -> None:
    state, heard_date = fold.account.telling, fold.heard_date
    is_late, added = heard_date > fold.day, _added(fold, before)
    is_return = isinstance(event, PaymentReturned | PaymentDeclined)
    if added and state.old_terms_until_date > fold.day and not (is_return and _knew_of_it(fold, event)):
        _excuse(fold, added, until_date := max(heard_date, state.old_terms_until_date))
        _set_news(fold, until_date, {})
    elif added and is_late and not _knew_of_it(fold, event):
        _excuse(fold, added, heard_date)
    elif added and (until_date := debts_heard_date(fold, heard_date)) > fold.day:
        state.debts = [*state.debts, *(Unheard(cents, day, until_date) for day, cents in added.items())]
    if is_late:
        _note_old_notices(fold, heard_date)
        if isinstance(event, BillIssued) and (dated := _dated_by_bill(fold, before, added)):
            _excuse(fold, dated, heard_date)
        if had_autopay and not fold.account.autopay.enrollment:
            _note_debits_never_made(fold, heard_date)
        if has_new_terms := _terms(fold) != terms:
            state.old_terms_until_date = max(state.old_terms_until_date, heard_date)
        if added or has_new_terms or fold.asking:
            _expect_news(fold, heard_date)


def _note_debits_never_made(fold: Fold, heard_date: date) -> None:
    """She counted on autopay until she heard that it had ended, and its debits may have been held back."""
    ordered_cents = sum(each.amount_cents for each in fold.orders_to_come(Debited) if each.date < heard_date)
    due_cents = sum(
        cents for day, cents in _schedule(fold.account.book).items() if fold.day <= day < heard_date
    )
    _note_unheard(fold, Unheard(due_cents - ordered_cents, fold.day, heard_date))


def _note_unheard(fold: Fold, debt: Unheard) -> None:
    if debt.cents > 0 and debt.heard_date > fold.day:
        fold.account.telling.debts = [*fold.account.telling.debts, debt]
        _expect_news(fold, debt.heard_date)


def _note_old_notices(fold: Fold, until_date: date) -> None:
    state = fold.account.telling
    state.old_notices_until_date = max(state.old_notices_until_date, until_date)


def _dated_by_bill(fold: Fold, before: Book, added: asked.Schedule) -> asked.Schedule:
    """What was postponed to a late bill. Her notices may have given it the date of the bill after that."""
    after = fold.account.book
    cents = total([c for c in before.asked if c.postponed]) - total([c for c in after.asked if c.postponed])
    due = _schedule(before)
    later = {day: n - due.get(day, 0) - added.get(day, 0) for day, n in _schedule(after).items()}
    return {day: min(cents, n) for day, n in later.items() if n > 0 and cents > 0}


def _knew_of_it(fold: Fold, event: Event) -> bool:
    """Whether someone other than duebook has told her: the billing system on paper, or her bank."""
    if isinstance(event, BillIssued):
        return not (event.replaces or fold.account.paperless.enrolled)
    if isinstance(event, PaymentReturned | PaymentDeclined):
        return return_class(event.reason) not in NO_FAULT
    return isinstance(event, AccountConverted)


def _terms(fold: Fold) -> object:
    """Whatever decides how much of a later bill is asked for, and by when."""
    account, plan = fold.account, fold.account.plans.current
    book = account.book
    return account.due_day.preferred, plan and (
        (plan.kind, plan.installment_cents, plan.payments_left, total(book.deferred), book.held_cents)
    )


def _added(fold: Fold, before: Book) -> asked.Schedule:
    """What the step asks that was not asked by then. Credit that it used will pay no later bill."""
    after = fold.account.book
    added = asked.excess_over_notified(_schedule(before), _schedule(after))
    if (used_cents := before.credit_cents - after.credit_cents) > 0:
        added[fold.day] = added.get(fold.day, 0) + used_cents
    return added


def _schedule(book: Book) -> asked.Schedule:
    return asked.schedule(totals(book.asked))


def _excuse(fold: Fold, added: asked.Schedule, heard_date: date) -> None:
    covers = [Cover(_NOTICE, cents, due_date, date.max, heard_date) for due_date, cents in added.items()]
    fold.account.covers = [*fold.account.covers, *covers]


def _follow_payments(fold: Fold) -> None:
    """Money that paid an unheard charge was meant for others, so from today they stand in its place."""
    account, state, due = fold.account, fold.account.telling, _schedule(fold.account.book)

    def is_paid_into(cents: int, due_date: date) -> bool:
        return due_date > fold.day and cents > sum(n for day, n in due.items() if day >= due_date)

    account.covers = [
        replace(c, from_date=fold.day) if c.ref == _NOTICE and is_paid_into(c.cents or 0, c.from_date) else c
        for c in account.covers
    ]
    state.debts = [
        replace(d, due_date=fold.day) if is_paid_into(d.cents, d.due_date) else d for d in state.debts
    ]


def _expect_news(fold: Fold, day: date) -> None:
    _set_news(fold, day, fold.account.telling.news.get(day))


def _set_news(fold: Fold, day: date, told: asked.Schedule | None) -> None:
    state = fold.account.telling
    state.news = state.news | {day: told}


# The day on which she hears.


def catch_up(fold: Fold) -> None:
    """She is told where she now stands, unless the notices that go out late have said so."""
    account, state = fold.account, fold.account.telling
    if state.debts:
        days = timedelta(fold.terms.referral_notice_days)
        state.debts = [debt for debt in state.debts if fold.day <= debt.heard_date + days]
    if account.covers:
        _postpone_what_she_hears_too_late(fold)
    if state.news and min(state.news) <= fold.day:
        is_untold = any(_is_untold(fold, told) for day, told in state.news.items() if day <= fold.day)
        state.news = {day: told for day, told in state.news.items() if day > fold.day}
        if is_untold and not fold.asking:
            update(fold, "late_report")


def update(fold: Fold, reason: str) -> None:
    fold.emit(BalanceUpdated, clauses.BILLS, reason=reason)


def news_dates(fold: Fold) -> Iterable[date]:
    return fold.account.telling.news


def _is_untold(fold: Fold, told: asked.Schedule | None) -> bool:
    account = fold.account
    if told is not None:
        return bool(asked.excess_over_notified(told, _schedule(account.book)))
    new = [debt for debt in account.telling.debts if debt.heard_date == fold.day]
    is_overdue = any(c.due_date and c.due_date >= d.due_date for d in new for c in asked.overdue(account))
    return is_overdue or bool(new and account.replacement.cents)


def _postpone_what_she_hears_too_late(fold: Fold) -> None:
    account = fold.account
    heard = [c for c in account.covers if c.ref == _NOTICE and c.end_date and c.end_date <= fold.day]
    if not heard:
        return
    account.covers = [cover for cover in account.covers if cover not in heard]
    too_near = [c for c in account.book.asked if c.due_date and c.due_date < fold.day + asked.DAYS_TO_PAY]
    left = asked.schedule(asked.less(too_near, heard))
    parts = {day: cents - left.get(day, 0) for day, cents in asked.schedule(too_near).items()}
    asked.postpone(fold, {day: cents for day, cents in parts.items() if cents}, "late_report")
