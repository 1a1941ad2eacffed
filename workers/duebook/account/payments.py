"""Payments and credits post once, by priority (OR Rule 7, sheet RR-7; WA Rule 4, sheet 4.1.2)."""

from collections.abc import Callable
from typing import Any

from duebook.account.fold import Fold
from duebook.account.ledger import Pay
from duebook.account.memory import Payment
from duebook.account.payment_methods import CARDS, objection, recent_card_dates
from duebook.account.registry import Hooks, on
from duebook.contract.bills import CreditIssued
from duebook.contract.event import AUTOPAY_PREFIX, payment_ref
from duebook.contract.money import dollars
from duebook.contract.notifications import CreditApplied, PaymentApplied, PaymentFlagged
from duebook.contract.payments import PaymentReceived
from duebook.tariff import clauses

# Called with the payment's id.
after_payment: Hooks[Callable[[Fold, str], None]] = Hooks()


@on(PaymentReceived)
def receive_payment(fold: Fold, event: PaymentReceived) -> None:
    """Money that came by a method not allowed is still posted, and flagged."""
    account, payment_id = fold.account, event.payment_id
    if fold.is_repeat(f"payment {payment_id}", event.amount_cents, _counted_cents(fold, payment_id)):
        return
    terms = fold.terms
    reason = objection(account, terms, fold.day, event.method, third_party=bool(event.third_party))
    instrument_id = event.instrument_id
    if not instrument_id and account.autopay and payment_id.startswith(AUTOPAY_PREFIX):
        instrument_id = account.autopay.instrument_id  # The processor originated this debit.
    post_payment(fold, payment_id, event.amount_cents, event.method, instrument_id)
    if reason:
        clause = clauses.NOT_HONORED if reason == "restricted_method" else clauses.BILL_OPTIONS
        fold.emit(PaymentFlagged, clause, payment_id, payment_id=payment_id, reason=reason)
    if terms.card_limit and event.method in CARDS:
        account.card_dates = [*recent_card_dates(account, terms, fold.day), fold.day][-terms.card_limit :]


def post_payment(fold: Fold, payment_id: str, cents: int, method: str, instrument_id: str | None) -> None:
    line, fields = _apply(fold, Pay(f"payment {payment_id}", cents))
    fold.memory.payments[payment_id] = Payment(cents, method, instrument_id, line)
    output = fold.emit(
        PaymentApplied, clauses.ALLOCATION, payment_id, payment_id=payment_id, method=method, **fields
    )
    if method == "ach":
        output.tally = "debit"
    for hook in after_payment:
        hook(fold, payment_id)
    fold.release(payment_ref(payment_id))


@on(CreditIssued)
def issue_credit(fold: Fold, event: CreditIssued) -> None:
    if not fold.is_repeat(
        f"credit {event.credit_id}", event.amount_cents, fold.memory.amounts.get(event.ref())
    ):
        fold.memory.amounts[event.ref()] = event.amount_cents
        post_credit(fold, event.credit_id, event.amount_cents)


def post_credit(fold: Fold, credit_id: str, cents: int) -> int:
    line, fields = _apply(fold, Pay(f"credit {credit_id}", cents, "adjustments"))
    fold.emit(CreditApplied, clauses.ALLOCATION, credit_id, credit_id=credit_id, **fields)
    return line


def _counted_cents(fold: Fold, payment_id: str) -> int | None:
    """The amount of this payment if it has posted, or was ordered as a debit."""
    if payment := fold.memory.payments.get(payment_id):
        return payment.cents
    if debit := fold.ordered_debits.get(payment_id):
        return debit.amount_cents
    return fold.account.recent_debits.get(payment_id)


def _apply(fold: Fold, money: Pay) -> tuple[int, dict[str, Any]]:
    account = fold.account
    line = fold.move(money)
    account.replacement_cents = max(0, account.replacement_cents - money.cents)
    left = money.cents
    allocations = []
    for charge, cents in fold.memory.lines[line].paid:
        left -= cents
        allocations.append(
            {
                "kind": charge.kind,
                "bill_id": charge.bill_id,
                "service_id": charge.service_id,
                "due_date": charge.due_date,
                "amount": dollars(cents),
            }
        )
    return line, {
        "amount": dollars(money.cents),
        "allocations": allocations,
        "credit": dollars(left),
        **fold.owing(),
    }
