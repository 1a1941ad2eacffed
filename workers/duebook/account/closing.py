"""A closed account has its final balance told and its credit refunded (OR Rule 7; WA sheet 4.1.1)."""

from duebook.account import autopay, plans
from duebook.account.fold import Fold
from duebook.account.ledger import refundable_cents
from duebook.account.orders import after_order
from duebook.account.registry import Phase, after_event, on
from duebook.account.state import RefundRequest
from duebook.contract.accounts import AccountClosed
from duebook.contract.identity import digest
from duebook.contract.money import dollars
from duebook.contract.notifications import FinalBalance
from duebook.tariff import clauses


@on(AccountClosed)
def close(fold: Fold, event: AccountClosed) -> None:
    """The final bill keeps its due date, and what a plan deferred falls due with it."""
    account = fold.account
    if account.closed:
        return
    account.closed, account.refund_failed = True, False
    if account.plan:
        plans.end(
            fold, "service_ended", max([fold.day, *(c.due_date for c in account.book.asked if c.due_date)])
        )
    autopay.terminate(fold, "service_ended")
    fold.emit(FinalBalance, clauses.BILLS, refund=dollars(refundable_cents(account.book)), **fold.owing())


@after_event.add(Phase.REFUNDS)
def refund_after_event(fold: Fold) -> None:
    if fold.account.closed and fold.entry:
        refund_credit(fold, repr(fold.entry.identity))


@after_order.add()
def refund_credit(fold: Fold, cause: str) -> None:
    """No later bill will use credit on a closed account. A refund that came back is left for staff."""
    account = fold.account
    if not (account.closed and account.book.credit_cents) or account.refund_failed:
        return
    if all(asked.amount_cents for asked in account.refunds):
        refund_id = "closing:" + digest(cause)[:16]
        account.refunds.append(RefundRequest(refund_id, None, fold.day, automatic=True))
