"""What on an account an action can be about, so that staff choose from a list and type no ids."""

from collections.abc import Mapping

from duebook.base.wording import money
from duebook.books.reading import Reading
from duebook.books.store import tariff_and_clock
from duebook.books.store.database import Pool, read_only
from duebook.console.desk import actions
from duebook.console.desk.payments import AccountPayments, PaymentFinder
from duebook.contract.accounts import RefundPaid
from duebook.contract.money import dollars
from duebook.core.account.facts import Refunded
from duebook.core.rules.collections.late_charge import LATE_CHARGES

# For each field, its values with their labels.
Choices = dict[str, dict[str, str]]
# The states in which a payment is still money that could be somewhere else.
MOVABLE = ("posted", "in_suspense", "partly_returned")
_WITH_LISTS = (
    *(actions.MovePayment, actions.VoidPayment, actions.ReviewPayment, actions.PayBack),
    *(actions.ReverseReturn, actions.WaiveFee, actions.LiftHold, actions.ApproveRefund),
)


async def choices(pool: Pool, kind: type[actions.Action], fixed: Mapping[str, str]) -> Choices:
    """`fixed` has the fields that the form's address gave."""
    if "account_id" not in fixed or kind not in _WITH_LISTS:
        return {}
    # A review names a second payment too.
    only = None if kind is actions.ReviewPayment else fixed.get("payment_id")
    async with read_only(pool) as db:
        finder = PaymentFinder(db, await tariff_and_clock.read(db))
        here = await finder.of_account_in_order(fixed["account_id"], only)
    return _of_every_action(here)[kind] if here else {}


def fitting_actions(reading: Reading) -> list[type[actions.AccountAction]]:
    """Those that the account's standing allows, less any whose form is known to offer no choice."""
    lists = {}
    if reading.history and reading.fold:
        account_id = reading.fold.account.account_id
        lists = _of_every_action(AccountPayments(account_id, reading.history, reading.rulebook, reading.fold))
    offered = actions.offered_for(reading.view)
    return [kind for kind in offered if kind not in lists or any(lists[kind].values())]


def _of_every_action(here: AccountPayments) -> dict[type[actions.Action], Choices]:
    account = here.fold.account
    latest_first = sorted(here.by_id.items(), key=lambda pair: pair[1].day, reverse=True)

    def payments(*states: str, reported: bool = False) -> dict[str, str]:
        return {
            name: f"{name}: {paid}"
            for name, paid in latest_first
            if paid.state in states and (paid.report or not reported)
        }

    returned = payments("returned", "partly_returned")
    refunds = {
        fact.refund_id: f"{fact.refund_id}: a refund of {money(fact.amount_cents)} on {fact.date}"
        for fact in here.history.facts
        if isinstance(fact, Refunded)
    }
    waiting = {(each.source, each.event_id) for each in account.waiting}
    refunds_in_doubt = {
        event.refund_id: f"{event.refund_id}: a refund of {money(event.amount_cents)}, reported as paid"
        for entry in here.history.entries
        if isinstance(event := entry.event, RefundPaid) and entry.identity in waiting
    }
    held = [refund.amount_cents for refund in account.held_refunds.by_refund_id.values()]
    return {
        # A returned payment takes its fee and its strike along.
        actions.MovePayment: {"payment_id": payments(*MOVABLE, "returned", reported=True)},
        actions.VoidPayment: {"payment_id": payments(*MOVABLE, "returned") | refunds},
        actions.ReviewPayment: {
            "payment_id": payments("in_suspense") | refunds_in_doubt,
            "confirms": payments("posted", "partly_returned", "returned", "voided") | refunds,
        },
        actions.PayBack: {"payment_id": payments("in_suspense")},
        actions.ReverseReturn: {"payment_id": returned},
        actions.WaiveFee: {
            "payment_id": returned,
            "bill_id": {name: name for name in here.fold.every(LATE_CHARGES)},
        },
        actions.LiftHold: {"hold_id": {h.hold_id: f"{h.reason}, until {h.end_date}" for h in account.holds}},
        actions.ApproveRefund: {"amount": {dollars(cents): money(cents) for cents in held}},
    }
