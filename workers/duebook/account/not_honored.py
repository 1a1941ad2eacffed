"""A payment is valid only when honored (WA sheets B.1, B.4 and 4.1.1; OR Rule 7, sheet RR-7)."""

from datetime import date

from duebook.account import autopay, restriction, scheduled_payments
from duebook.account.facts import Announced
from duebook.account.fold import Fold
from duebook.account.ledger import Movement, Pay, Post, service_cents
from duebook.account.memory import Payment, Return
from duebook.account.registry import on
from duebook.account.state import Charge
from duebook.contract.event import payment_ref
from duebook.contract.money import dollars
from duebook.contract.notifications import (
    PaymentFailed,
    PaymentNotHonored,
    PaymentReinstated,
    PaymentReversed,
)
from duebook.contract.payments import PaymentDeclined, PaymentReturned, ReturnReversed
from duebook.contract.return_codes import nacha_group, return_class
from duebook.tariff import clauses
from duebook.tariff.calendar import DAY, NEVER, business_day_from

ENDS_AUTOPAY = {"account_closed", "expired_card", "invalid_account", "unauthorized", "fraud"}


@on(PaymentReturned)
def return_payment(fold: Fold, event: PaymentReturned) -> None:
    if payment := fold.recall().payments.get(event.payment_id):
        _take_back(fold, event.payment_id, payment, event.amount_cents or payment.cents, event.reason)
    else:
        fold.wait(f"payment {event.payment_id} is not known", payment_ref(event.payment_id))


@on(PaymentDeclined)
def decline_card(fold: Fold, event: PaymentDeclined) -> None:
    """An attempt that never posted costs no fee and no strike."""
    memory, payment_id = fold.recall(), event.payment_id
    if payment := memory.payments.get(payment_id):
        payment.instrument_id = payment.instrument_id or event.instrument_id
        _take_back(fold, payment_id, payment, payment.cents, event.reason)
    elif autopay.will_debit(fold, payment_id) or any(
        s.payment_id == payment_id for s in fold.account.scheduled
    ):
        fold.wait(f"payment {payment_id} is not known", payment_ref(payment_id))
    else:
        failure = return_class(event.reason)
        if "d:" + payment_id not in memory.amounts:
            memory.amounts["d:" + payment_id] = 0
            fold.emit(
                PaymentFailed, clauses.BILL_OPTIONS, payment_id, payment_id=payment_id, reason=_told(failure)
            )
        # Reported again, it must not undo what staff or the customer have done since.
        if (report := f"dr:{failure}:{payment_id}") not in memory.amounts:
            memory.amounts[report] = 0
            _distrust(fold, failure, event.instrument_id)


@on(ReturnReversed)
def reverse_return(fold: Fold, event: ReturnReversed) -> None:
    """The payment stands again, and its fee and strike go. Ended autopay needs a new authorization."""
    account, payment_id = fold.account, event.payment_id
    payment = fold.recall().payments.get(payment_id)
    if payment is None or payment.returned is None:
        fold.wait(f"payment {payment_id} has no return to reverse", "returned:" + payment_id)
    elif not payment.returned.reversed:
        returned = payment.returned
        returned.reversed = True
        fold.restate(payment.line, Pay(f"payment {payment_id}", payment.cents))
        if returned.fee_line is not None:
            fold.restate(returned.fee_line, Movement())
        account.replacement_cents = max(0, account.replacement_cents - returned.cents)
        fields = {"payment_id": payment_id, "amount": dollars(returned.cents), **fold.owing()}
        fold.emit(PaymentReinstated, clauses.NOT_HONORED, payment_id, **fields)
        restriction.forgive(fold, payment_id)


def _take_back(fold: Fold, payment_id: str, payment: Payment, cents: int, reason: str) -> None:
    if cents > payment.cents:
        fold.wait(
            f"the return of {dollars(cents)} is more than payment {payment_id} of {dollars(payment.cents)}"
        )
        return
    if payment.returned:
        if payment.returned.reversed:
            fold.wait(f"payment {payment_id} was returned again after its return was reversed")
        else:
            fold.is_repeat(f"the return of payment {payment_id}", cents, payment.returned.cents)
        return
    account, failure = fold.account, return_class(reason)
    payment.returned = Return(cents)
    open_before = service_cents(account.book)
    fold.restate(payment.line, Pay(f"payment {payment_id}", payment.cents - cents))
    cure_date = _cure_date(fold, payment_id)
    account.cure_date = max(account.cure_date, cure_date)
    fields: dict[str, object] = {"payment_id": payment_id, "amount": dollars(cents)}
    if failure == "originator_error":
        output = fold.emit(PaymentReversed, clauses.NOT_HONORED, payment_id, **fields, **fold.owing())
    else:
        account.replacement_cents += max(0, service_cents(account.book) - open_before)
        fee = fold.terms.not_honored_fee_cents
        payment.returned.fee_line = fold.move(Post((Charge("fee", fee),)))
        output = fold.emit(
            PaymentNotHonored,
            clauses.NOT_HONORED,
            payment_id,
            **fields,
            method=payment.method,
            reason=_told(failure),
            fee=dollars(fee),
            replacement_due=dollars(account.replacement_cents),
            cure_date=cure_date,
            **fold.owing(),
        )
        _distrust(fold, failure, payment.instrument_id)
        restriction.strike(fold, payment_id)
    if payment.method == "ach":
        output.tally = nacha_group(reason)
    fold.release("returned:" + payment_id)


def _cure_date(fold: Fold, payment_id: str) -> date:
    """The window runs from the notice, which is later than the return when the return reaches us late."""
    announced_date = fold.announced.get(payment_id)
    if announced_date is None:
        announced_date = fold.notice_date if fold.day >= fold.rulebook.go_live_date else NEVER
        fold.new_facts.append(Announced(announced_date, payment_id))
    day = max(fold.day, announced_date)
    for _ in range(fold.terms.cure_business_days):
        day = business_day_from(day + DAY, fold.profile.state)
    return day


def _told(failure: str) -> str:
    """Whoever reads the letter may be the thief, so it never says that a card was reported."""
    return "other" if failure == "fraud" else failure


def _distrust(fold: Fold, failure: str, instrument_id: str | None) -> None:
    account = fold.account
    if failure in ENDS_AUTOPAY and instrument_id:
        reason = "no_longer_eligible" if failure == "fraud" else failure
        if account.autopay and account.autopay.instrument_id == instrument_id:
            autopay.terminate(fold, reason)
        scheduled_payments.call_off_instrument(fold, instrument_id, reason)
    if failure == "fraud" and fold.terms.fraud_denies_cards:
        account.cards_denied = True
        autopay.end_if_cards_are_not_allowed(fold)
