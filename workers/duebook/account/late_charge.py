"""The late payment charge of Schedule C (WA Rule 4, sheet 4.1.2; OR Rule 7, sheet RR-7.1)."""

from decimal import ROUND_HALF_UP

from duebook.account.bills import after_cancel
from duebook.account.due_date import count_late_charge
from duebook.account.fold import Fold
from duebook.account.ledger import Post
from duebook.account.orders import debit_is_late
from duebook.account.registry import Phase, at_opening
from duebook.account.state import Charge
from duebook.account.waivers import waive_line
from duebook.contract.money import dollars
from duebook.contract.notifications import LateChargeAssessed
from duebook.tariff import clauses
from duebook.tariff.calendar import DAY


@at_opening.add(Phase.CHARGES)
def assess(fold: Fold) -> None:
    """On the day after a bill's due date, a share of all that is past due, fees aside."""
    account, terms = fold.account, fold.terms
    if not terms.late_charge_percent or _is_exempt(fold):
        return
    late = [c for c in account.book.asked if c.kind != "fee" and c.due_date and c.due_date < fold.day]
    bill_ids = [c.bill_id for c in late if c.bill_id and c.due_date == fold.day - DAY]
    past_due = sum(c.open_cents for c in late)
    share = int((past_due * terms.late_charge_percent / 100).to_integral_value(ROUND_HALF_UP))
    cents = max(share, terms.late_charge_minimum_cents)
    if not (bill_ids and cents) or past_due <= terms.late_charge_above_cents:
        return
    # A plan's settlement makes many bills due at once, and the charge goes with the latest.
    bills = fold.recall().bills
    bill_id = max(bill_ids, key=lambda candidate: bills[candidate].line)
    if bills[bill_id].late_charge_line is None:
        bills[bill_id].late_charge_line = fold.move(Post((Charge("fee", cents, None, bill_id),)))
        fields = {"bill_id": bill_id, "amount": dollars(cents), "past_due": dollars(past_due), **fold.owing()}
        fold.emit(LateChargeAssessed, clauses.LATE_CHARGE, bill_id, **fields)
        fold.release("late:" + bill_id)
        count_late_charge(fold)


@after_cancel.add()
def waive_with_its_bill(fold: Fold, bill_id: str) -> None:
    line = fold.memory.bills[bill_id].late_charge_line
    if line is not None:
        waive_line(fold, line, bill_id=bill_id)


def _is_exempt(fold: Fold) -> bool:
    terms = fold.terms
    return (
        fold.profile.customer_class in terms.late_charge_exempt_classes
        or (fold.account.plan is not None and not terms.late_charge_on_plans)
        or any(hold.reason == "dispute" for hold in fold.account.holds)
        or debit_is_late(fold)
    )
