"""A payment is valid only when honored (WA sheets B.1, B.4 and 4.1.1; OR Rule 7, sheet RR-7)."""

from collections import Counter
from contextlib import AbstractContextManager, nullcontext
from datetime import date
from itertools import pairwise

from msgspec.structs import replace

from duebook.contract.event import AUTOPAY_PREFIX
from duebook.contract.money import dollars
from duebook.contract.notifications import (
    PaymentFailed,
    PaymentNotHonored,
    PaymentReinstated,
    PaymentReversed,
)
from duebook.contract.payments import PaymentDeclined, PaymentReturned, ReturnReversed
from duebook.contract.return_codes import ENDS_DEBITS, NO_FAULT, nacha_group, return_class
from duebook.core.account.allocation import Paid
from duebook.core.account.facts import Announced
from duebook.core.account.fold import Fold, Signal
from duebook.core.account.memory import KeyedBy, OnUndoing, Records
from duebook.core.account.movements import Pay
from duebook.core.account.state import Awaited, Book
from duebook.core.rules import asked, telling, undoing
from duebook.core.rules.billing import fees, replacement
from duebook.core.rules.payments import autopay, order_status, pending_payments, receipts, scheduled_payments
from duebook.core.rules.payments.money_in import returns
from duebook.core.rules.payments.money_in.returns import RETURNS, Return
from duebook.core.rules.payments.pending_payments import PENDING
from duebook.core.rules.payments.receipts import PAYMENTS, Payment
from duebook.core.rules.returns import restriction
from duebook.core.tariff import clauses
from duebook.core.tariff.calendar import NEVER

# With the day of the return, before the account is folded again without it.
REVERSED: Signal[[date]] = Signal()
DEATH_REPORTED: Signal[[]] = Signal()
# With the instrument's id and the reason.
DEBITS_ENDED: Signal[[str, str]] = Signal()


# By payment, the events whose return has been reversed. A void's reversal names none.
_REVERSED_RETURNS = Records[str, frozenset[tuple[str, str]]](KeyedBy.PAYMENT, OnUndoing.BIND)
# The classes of failure that were reported for each attempt that never posted, or that was voided.
_FAILURES = Records[str, frozenset[str]](KeyedBy.NAMED_PAYMENT, OnUndoing.KEEP)


def return_payment(fold: Fold, event: PaymentReturned) -> None:
    if payment := fold.find(PAYMENTS, event.payment_id):
        _take_back(fold, event.payment_id, payment, event.amount_cents or payment.cents, event.reason)
    elif fold.find(PENDING, event.payment_id):
        _fail_while_under_way(fold, event.payment_id, event.reason, None)
    else:
        fold.wait(f"payment {event.payment_id} is not known", receipts.awaited(event.payment_id))


def decline_card(fold: Fold, event: PaymentDeclined) -> None:
    """An attempt that never posted costs no fee and no strike."""
    payment_id = event.payment_id
    if payment := fold.find(PAYMENTS, payment_id):
        payment = replace(payment, instrument_id=payment.instrument_id or event.instrument_id)
        _take_back(fold, payment_id, payment, payment.cents, event.reason)
    elif fold.find(PENDING, payment_id):
        _fail_while_under_way(fold, payment_id, event.reason, event.instrument_id)
    elif autopay.will_debit(fold, payment_id) or any(
        s.payment_id == payment_id for s in fold.account.scheduled
    ):
        fold.wait(f"payment {payment_id} is not known", receipts.awaited(payment_id))
    else:
        _fail_unposted(fold, payment_id, return_class(event.reason), event.instrument_id)


def _fail_unposted(fold: Fold, payment_id: str, failure: str, instrument_id: str | None) -> None:
    if not fold.find(_FAILURES, payment_id):
        fields = {
            "payment_id": payment_id,
            "reason": _reason_for_letter(failure),
            "instrument_id": instrument_id,
        }
        fold.emit(PaymentFailed, clauses.BILL_OPTIONS, payment_id, **fields)
    _stop_using_instrument_once(fold, payment_id, failure, instrument_id)


def _fail_while_under_way(fold: Fold, payment_id: str, reason: str, instrument_id: str | None) -> None:
    """A bank debit is then a payment not honored. Any other is an attempt that never posted."""
    pending, failure = fold.recall(PENDING, payment_id), return_class(reason)
    instrument_id = pending.instrument_id or instrument_id
    if pending.method != "ach":
        pending_payments.fail(fold, payment_id, is_her_fault=failure not in NO_FAULT)
        _fail_unposted(fold, payment_id, failure, instrument_id)
        return
    pending_payments.forget(fold, payment_id)
    payment = Payment(pending.cents, pending.method, instrument_id)
    with fold.as_one_entry():
        receipts.post_unannounced(fold, payment_id, payment, pending.made_date)
        _take_back(fold, payment_id, payment, payment.cents, reason)


def reverse_return(fold: Fold, event: ReturnReversed) -> None:
    """The account stands as if there had been no return."""
    payment_id = event.payment_id
    payment = fold.find(PAYMENTS, payment_id)
    if (
        payment
        and payment.is_void
        and not fold.find(RETURNS, payment_id)
        and fold.find(_FAILURES, payment_id)
    ):
        fold.note(_REVERSED_RETURNS, payment_id, frozenset())
        with undoing.undo(fold, payment.step):
            pass  # The void took the money back, so only the stop on the instrument is undone.
    elif returned := returns.to_reverse(fold, payment_id, event.return_id):
        with undo(fold, payment_id, [returned]):
            fields = {**_fields(payment_id, returned), **fold.owing()}
            fold.emit(PaymentReinstated, clauses.NOT_HONORED, returned.about, **fields)
        # Another dispute may have been waiting, since this one had left nothing to take.
        fold.release(Awaited.RETURN, payment_id)


def undo(fold: Fold, payment_id: str, undone: list[Return]) -> AbstractContextManager[None]:
    """`undone` are returns of this payment, the earliest first."""
    already = fold.find(_REVERSED_RETURNS, payment_id) or frozenset()
    fold.note(_REVERSED_RETURNS, payment_id, already | {returned.identity for returned in undone})
    fold.dispatch(REVERSED, undone[0].reported_date)
    for returned in undone:
        undoing.count_as_paid(fold, returned.cents, returned.reported_date, returned.position)
    return undoing.undo(fold, undone[0].step)


def _take_back(fold: Fold, payment_id: str, payment: Payment, cents: int, reason: str) -> None:
    if payment.is_void:
        # It has been taken back already.
        failure = return_class(reason)
        if failure == "unauthorized" or fold.find(_REVERSED_RETURNS, payment_id) is None:
            _stop_using_instrument_once(fold, payment_id, failure, payment.instrument_id)
        return
    is_held_against_her = any(each.is_her_fault for each in returns.standing_returns(fold, payment_id))
    if not (returned := returns.admit(fold, payment_id, payment, cents)):
        return
    account, failure = fold.account, return_class(reason)
    assert fold.entry
    returned.reversed = returned.identity in (fold.find(_REVERSED_RETURNS, payment_id) or ())
    if returned.reversed:
        if failure == "unauthorized":
            # Whoever won the dispute, the customer has said that this instrument is not to be debited.
            _stop_using_instrument(fold, failure, payment.instrument_id)
        return
    paid = fold.line(payment.line).movement
    assert isinstance(paid, Pay)
    if not (left_cents := paid.cents - cents):
        fold.recall(PAYMENTS, payment_id).failed_at = fold.entry.event.occurred_at
    order_status.take_back(fold, "debit", payment_id, left_cents, "failed")
    cure_date = _cure_date(fold, returned.about)
    replacement.allow_until(fold, cure_date)
    fields = {**_fields(payment_id, returned), "method": payment.method}
    if payment.agency:
        fields["agency"] = payment.agency
    if failure in NO_FAULT or payment.agency:
        with asked.without_fault(fold, "payment_reversed"):
            fold.restate(payment.line, replace(paid, cents=left_cents))
            output = fold.emit(PaymentReversed, clauses.NOT_HONORED, returned.about, **fields, **fold.owing())
        if not payment.agency:
            _stop_using_instrument(fold, failure, payment.instrument_id)
        if not left_cents:
            count_error(fold, payment_id)
    else:
        before, went_to = account.book, fold.line(payment.line).paid
        with replacement.asking_for_what_reopens(fold):
            fold.restate(payment.line, replace(paid, cents=left_cents))
        # One payment is not honored once, however many disputes it takes.
        # The fee for one from before a petition would be a debt from before it.
        petition_date = account.protections.petition_date or account.protections.discharged_petition_date
        is_free = is_held_against_her or returned.payment_date <= petition_date
        fee = 0 if is_free else fold.terms.not_honored_fee_cents
        returned.fee_line, returned.is_her_fault = fees.charge(fold, fee), True
        output = fold.emit(
            PaymentNotHonored,
            clauses.NOT_HONORED,
            returned.about,
            **fields,
            instrument_id=payment.instrument_id,
            bill_ids=_bills_paid(went_to, paid.cents, before, account.book),
            reason=_reason_for_letter(failure),
            fee=dollars(fee),
            replacement_due=dollars(account.replacement.cents),
            cure_date=cure_date,
            **fold.owing(),
        )
        _stop_using_instrument(fold, failure, payment.instrument_id)
        if not is_held_against_her:
            restriction.strike(fold, payment_id)
        output.fields |= restriction.outlook(fold)
    if payment.method == "ach":
        output.tally = nacha_group(reason)
    fold.release(Awaited.RETURN, payment_id)


def _fields(payment_id: str, returned: Return) -> dict[str, object]:
    amount = dollars(returned.cents)
    return {"payment_id": payment_id, "amount": amount, "payment_date": returned.payment_date}


def _bills_paid(went_to: Paid, cents: int, before: Book, after: Book) -> list[str]:
    """Those that it paid when it posted and, if it left credit, the later ones that its return reopened."""
    bill_ids = [charge.bill_id for charge, _ in went_to]
    if sum(part for _, part in went_to) < cents:
        reopened: Counter[str | None] = Counter()
        for sign, book in ((1, after), (-1, before)):
            for charge in book.asked:
                reopened[charge.bill_id] += sign * charge.open_cents
        bill_ids += +reopened
    return [bill_id for bill_id in dict.fromkeys(bill_ids) if bill_id]


def _cure_date(fold: Fold, payment_id: str) -> date:
    """The window runs from the notice, which is later than the return when the return reaches us late."""
    fact = fold.fact(Announced, payment_id)
    if fact is None:
        fact = Announced(fold.notice_date if fold.day >= fold.rulebook.go_live_date else NEVER, payment_id)
        fold.decide(fact)
    # What it reopens may be a bill that reached duebook later still.
    told_date = telling.debts_heard_date(fold, max(fold.day, fact.date))
    cure_date = fold.calendar.add_business_days(told_date, fold.terms.cure_business_days)
    return max(cure_date, fact.told_cure_date or NEVER)


def _reason_for_letter(failure: str) -> str:
    """Whoever reads the letter may be the thief, so it never says that a card was reported."""
    return "other" if failure == "fraud" else failure


def _stop_using_instrument_once(fold: Fold, payment_id: str, failure: str, instrument_id: str | None) -> None:
    """Reported again, a failure must not undo what staff or the customer have done since."""
    reported = fold.find(_FAILURES, payment_id) or frozenset()
    if failure not in reported:
        fold.note(_FAILURES, payment_id, reported | {failure})
        _stop_using_instrument(fold, failure, instrument_id)


def count_error(fold: Fold, payment_id: str) -> None:
    """The second debit running that fails through no fault of hers shows that the instrument cannot pay."""
    failed = fold.recall(PAYMENTS, payment_id)
    if not (failed.instrument_id and _is_debit(payment_id, failed)):
        return
    failed.has_failed_by_error = True
    alike = (
        (name, each)
        for name, each in fold.every(PAYMENTS).items()
        if each.instrument_id == failed.instrument_id
    )
    debits = sorted((each for name, each in alike if _is_debit(name, each)), key=lambda each: each.line)
    if any(
        first.has_failed_by_error and second.has_failed_by_error and failed.line in (first.line, second.line)
        for first, second in pairwise(debits)
    ):
        _end_debits(fold, failed.instrument_id, "repeated_errors")


def _is_debit(payment_id: str, payment: Payment) -> bool:
    return payment.is_ordered or payment_id.startswith(AUTOPAY_PREFIX)


def _end_debits(fold: Fold, instrument_id: str, reason: str) -> None:
    stop_debiting(fold, instrument_id, reason)
    fold.dispatch(DEBITS_ENDED, instrument_id, reason)


def stop_debiting(fold: Fold, instrument_id: str, reason: str) -> None:
    enrollment = fold.account.autopay.enrollment
    is_her_fault = reason not in (*NO_FAULT, "repeated_errors")
    with nullcontext() if is_her_fault else autopay.ending_debits_without_fault(fold):
        if enrollment and enrollment.instrument_id == instrument_id:
            autopay.terminate(fold, reason)
        scheduled_payments.call_off_instrument(fold, instrument_id, reason)


def _stop_using_instrument(fold: Fold, failure: str, instrument_id: str | None) -> None:
    account = fold.account
    if failure in ENDS_DEBITS and instrument_id:
        _end_debits(fold, instrument_id, "no_longer_eligible" if failure == "fraud" else failure)
    if failure == "deceased":
        fold.dispatch(DEATH_REPORTED)
    if failure == "fraud" and fold.terms.fraud_denies_cards:
        account.methods.deny_cards(True)
        autopay.end_if_cards_are_not_allowed(fold)
