"""Credit stays on the account unless the customer asks for it back (OR Rule 7, sheet RR-7)."""

from collections.abc import Iterable
from datetime import date

from duebook.account import replacement
from duebook.account.facts import Refunded
from duebook.account.fold import Fold
from duebook.account.ledger import Movement, Post, refundable_cents
from duebook.account.orders import order, post_refund
from duebook.account.registry import Phase, at_opening, on, wakes
from duebook.account.state import RefundRequest
from duebook.contract.accounts import RefundPaid, RefundRequested
from duebook.contract.identity import digest
from duebook.contract.money import dollars
from duebook.contract.notifications import RefundDeclined, RefundReturned
from duebook.contract.payments import RefundFailed
from duebook.tariff import clauses
from duebook.tariff.calendar import DAY


@on(RefundRequested)
def request(fold: Fold, event: RefundRequested) -> None:
    """The refund's id is short, and the same in every rebuild."""
    assert fold.entry
    refund_id = "refund:" + digest(repr(fold.entry.identity))[:16]
    fold.account.refund_failed = False
    fold.account.refunds.append(RefundRequest(refund_id, event.amount_cents, fold.day))


@at_opening.add(Phase.REFUNDS)
def decide(fold: Fold) -> None:
    """Issue what the credit covers. One that a late event shows was missed waits for the next new day."""
    account = fold.account
    for asked in account.refunds:
        if any(isinstance(o, Refunded) and o.refund_id == asked.refund_id for o in fold.orders):
            continue
        credit = refundable_cents(account.book)
        cents = asked.amount_cents or credit
        if asked.automatic:
            cents = min(cents, credit)
        if "r:" + asked.refund_id in fold.memory.amounts:
            _drop(fold, asked, None, credit)
        elif asked.asked_date + DAY < fold.rulebook.orders_date:
            _drop(fold, asked, "before_go_live", credit)
        elif not 0 < cents <= credit:
            _drop(fold, asked, "insufficient_credit", credit)
        elif fold.may_order:
            order(fold, Refunded(fold.day, asked.refund_id, cents))


@wakes.when("refunds")
def next_day(fold: Fold) -> Iterable[date]:
    return (fold.account.today + DAY,)


@on(RefundPaid)
def record(fold: Fold, event: RefundPaid) -> None:
    """For a refund that duebook ordered, this only confirms it."""
    ordered = [
        f.amount_cents for f in fold.facts if isinstance(f, Refunded) and f.refund_id == event.refund_id
    ]
    earlier = ordered[0] if ordered else fold.recall().amounts.get(event.ref())
    if not fold.is_repeat(f"refund {event.refund_id}", event.amount_cents, earlier):
        post_refund(fold, event.refund_id, event.amount_cents)


@on(RefundFailed)
def fail(fold: Fold, event: RefundFailed) -> None:
    memory = fold.recall()
    line = memory.line_of.get(event.ref())
    if line is None:
        fold.wait(f"refund {event.refund_id} is not known", event.ref())
    elif isinstance(memory.lines[line].movement, Post):
        with replacement.following_correction(fold):
            fold.restate(line, Movement())
        fold.account.refund_failed = True
        fields = {
            "refund_id": event.refund_id,
            "amount": dollars(memory.amounts[event.ref()]),
            **fold.owing(),
        }
        fold.emit(RefundReturned, clauses.REFUNDS, event.refund_id, **fields)


def _drop(fold: Fold, asked: RefundRequest, reason: str | None, credit: int) -> None:
    fold.account.refunds = [r for r in fold.account.refunds if r is not asked]
    if reason and not asked.automatic:
        fields = {"refund_id": asked.refund_id, "reason": reason, "credit": dollars(credit)}
        fold.emit(RefundDeclined, clauses.REFUNDS, asked.refund_id, **fields)
