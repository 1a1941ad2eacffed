"""A closed account has its final balance told and its credit refunded (OR Rule 7; WA sheet 4.1.1)."""

from duebook.account import autopay, plans
from duebook.account.fold import Fold
from duebook.account.ledger import refundable_cents
from duebook.account.refunds import refund_id_of
from duebook.account.registry import Phase, after_event, on
from duebook.account.state import RefundRequest
from duebook.contract.accounts import AccountClosed
from duebook.contract.money import dollars
from duebook.contract.notifications import FinalBalance
from duebook.tariff import clauses


@on(AccountClosed)
def close(fold: Fold, event: AccountClosed) -> None:
    """The final bill keeps its due date, and what a plan deferred falls due with it."""
    account = fold.account
    if account.closed:
        return
    account.closed = True
    if account.plan:
        plans.end(
            fold, "service_ended", max([fold.day, *(c.due_date for c in account.book.asked if c.due_date)])
        )
    autopay.terminate(fold, "service_ended")
    fold.emit(FinalBalance, clauses.BILLS, refund=dollars(refundable_cents(account.book)), **fold.owing())


@after_event.add(Phase.REFUNDS)
def refund_credit(fold: Fold) -> None:
    """No later bill will use credit on a closed account. A refund that came back is left for staff."""
    account = fold.account
    if account.closed and not account.refunds and account.book.credit_cents and not account.refund_failed:
        account.refunds.append(RefundRequest(refund_id_of(fold), None, fold.day, automatic=True))
