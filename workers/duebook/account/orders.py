"""Money ordered stays ordered: a debit or refund is decided once, and every rebuild makes it again."""

from collections.abc import Callable

from duebook.account.facts import Debited, Refunded
from duebook.account.fold import Fold
from duebook.account.ledger import Post
from duebook.account.payments import post_payment
from duebook.account.registry import Hooks, Phase, at_opening
from duebook.account.state import Charge
from duebook.contract.event import AUTOPAY_PREFIX
from duebook.contract.money import dollars
from duebook.contract.transfers import DebitRequested, RefundIssued
from duebook.tariff import clauses

# Confirmations of this many of the latest debits are recognised without reading history.
RECENT_DEBITS = 2
# Called once a debit or refund has posted, with its cause in the journal.
after_order: Hooks[Callable[[Fold, str], None]] = Hooks()
# Each says whether a debit of its kind is due and not yet ordered.
late_debits: Hooks[Callable[[Fold], bool]] = Hooks()


def debit_is_late(fold: Fold) -> bool:
    """Whether the customer is waiting on a debit that duebook owes. They must not suffer for that."""
    return any(is_late(fold) for is_late in late_debits)


def order(fold: Fold, fact: Debited | Refunded) -> None:
    assert fold.may_order
    fold.new_facts.append(fact)
    _make(fold, fact)


@at_opening.add(Phase.ORDERS_KEPT)
def keep_orders(fold: Fold) -> None:
    while fold.orders and fold.orders[-1].date == fold.day:
        _make(fold, fold.orders.pop())


def post_refund(fold: Fold, refund_id: str, cents: int) -> None:
    """A refund stands as a gas charge due that day, so a payment returned afterwards leaves it owed."""
    ref = "r:" + refund_id
    fold.memory.amounts[ref] = cents
    fold.memory.line_of[ref] = fold.move(Post((Charge("gas", cents, fold.day),), origin="cash"))
    fold.release(ref)


def _make(fold: Fold, fact: Debited | Refunded) -> None:
    account, cause, amount = fold.account, fold.cause, dollars(fact.amount_cents)
    if isinstance(fact, Refunded):
        fold.cause = f"refund:{fact.refund_id}"
        account.refunds = [r for r in account.refunds if r.refund_id != fact.refund_id]
        fold.emit(RefundIssued, clauses.REFUNDS, fact.refund_id, refund_id=fact.refund_id, amount=amount)
        post_refund(fold, fact.refund_id, fact.amount_cents)
    else:
        fold.cause = f"debit:{fact.payment_id}"
        fold.emit(
            DebitRequested,
            clauses.AUTOPAY if fact.payment_id.startswith(AUTOPAY_PREFIX) else clauses.BILL_OPTIONS,
            fact.payment_id,
            payment_id=fact.payment_id,
            amount=amount,
            method=fact.method,
            instrument_id=fact.instrument_id,
        )
        recent = [*account.recent_debits.items(), (fact.payment_id, fact.amount_cents)]
        account.recent_debits = dict(recent[-RECENT_DEBITS:])
        post_payment(fold, fact.payment_id, fact.amount_cents, fact.method, fact.instrument_id)
    for hook in after_order:
        hook(fold, fold.cause)
    fold.cause = cause
