"""Staff waive a Schedule C fee. A strike that came with it stays."""

from duebook.account import due_date, replacement
from duebook.account.allocation import total
from duebook.account.fold import Fold
from duebook.account.ledger import Movement, Post
from duebook.account.registry import on
from duebook.contract.bills import FeeWaived
from duebook.contract.money import dollars
from duebook.contract.notifications import FeeRemoved
from duebook.tariff import clauses


@on(FeeWaived)
def waive(fold: Fold, event: FeeWaived) -> None:
    memory = fold.recall()
    if event.payment_id:
        payment = memory.payments.get(event.payment_id)
        if payment is None or payment.returned is None:
            fold.wait(f"payment {event.payment_id} has no fee to waive", f"returned:{event.payment_id}")
            return
        line = payment.returned.fee_line
    else:
        bill = memory.bills.get(event.bill_id or "")
        if bill is None or bill.late_charge_line is None:
            fold.wait(f"bill {event.bill_id} has no late charge to waive", f"late:{event.bill_id}")
            return
        line = bill.late_charge_line
    if line is None or not waive_line(fold, line, payment_id=event.payment_id, bill_id=event.bill_id):
        fold.decline(clauses.NOT_HONORED if event.payment_id else clauses.LATE_CHARGE, "no_fee_stands")


def waive_line(fold: Fold, line: int, *, payment_id: str | None = None, bill_id: str | None = None) -> bool:
    fee = fold.memory.lines[line].movement
    if not isinstance(fee, Post):
        return False
    with replacement.following_correction(fold):
        fold.restate(line, Movement())
    if bill_id:
        due_date.uncount_late_charge(fold, fold.memory.lines[line].day)
    fields = {
        "amount": dollars(total(fee.charges)),
        "payment_id": payment_id,
        "bill_id": bill_id,
        **fold.owing(),
    }
    clause = clauses.NOT_HONORED if payment_id else clauses.LATE_CHARGE
    fold.emit(FeeRemoved, clause, repr((payment_id, bill_id)), **fields)
    return True
