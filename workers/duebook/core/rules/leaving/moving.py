"""She moves house, and what is hers follows her (OAR 860-021-0215(4); WAC 480-90-118(3); sheets B.2, 4.1.2).

Her credit follows after the final bill, in the place of the closing's refund: see payments/refunds.py.
"""

from msgspec.structs import replace

from duebook.contract.account_life import CreditMovedIn, CreditMovedOut, MoveCompleted
from duebook.contract.accounts import AccountMoved
from duebook.contract.money import dollars
from duebook.contract.return_codes import ENDS_DEBITS
from duebook.core.account import ledger, parcels
from duebook.core.account.facts import CreditMoved
from duebook.core.account.fold import Fold
from duebook.core.account.movements import Pay
from duebook.core.account.set_aside import HoldDeposit
from duebook.core.account.state import still_waiting
from duebook.core.rules import handovers, profile
from duebook.core.rules.billing import deposits, replacement
from duebook.core.rules.collections import holds
from duebook.core.rules.handovers import CreditArrived, HouseholdArrived, InstrumentDoubted, InstrumentFailed
from duebook.core.rules.leaving import closing
from duebook.core.rules.payments import autopay, refunds
from duebook.core.rules.plans import moving_plans
from duebook.core.rules.returns import not_honored, restriction
from duebook.core.tariff import clauses


def move(fold: Fold, event: AccountMoved) -> None:
    """Autopay also stays on here through the final bill, as at any closing."""
    account, state = fold.account, fold.account.leaving
    if state.has_moved and state.successor_id:
        handovers.redirect(fold, state.successor_id, event.to_account_id)
        state.successor_id = event.to_account_id
        return
    state.successor_id, state.has_moved, state.earlier_ids = event.to_account_id, True, ()
    enrollment, methods = account.autopay.enrollment, account.methods
    household = parcels.Household(
        account.book.aside.deposits,
        (enrollment.method, enrollment.instrument_id) if enrollment else None,
        methods.restricted_until_date,
        tuple(methods.strike_dates),
        methods.cards_denied,
        fold.profile.low_income,
        medical_hold=holds.longest(fold, "medical"),
    )
    deposits.end_with_service(fold, goes_along=True)
    plan = moving_plans.take_along(fold, event.annual_estimate_cents, closing.final_due_date(fold))
    handovers.send(fold, event.to_account_id, replace(household, plan=plan))
    closing.close(fold, event)


def arrive(fold: Fold, event: HouseholdArrived) -> None:
    """What she has already set up on the new account stands."""
    household, from_account_id = handovers.receive(fold, event, parcels.Household)
    fields = {
        "from_account_id": from_account_id,
        "deposit": dollars(sum(d.cents for d in household.deposits)),
    }
    fold.emit(MoveCompleted, clauses.MOVING, f"{fields['deposit']}|{fold.cause}", **fields)
    if household.deposits:
        fold.move(HoldDeposit(household.deposits, ledger.BETWEEN_ACCOUNTS))
    if household.low_income:
        profile.mark_low_income(fold)
    if (hold := household.medical_hold) and not holds.longest(fold, "medical"):
        holds.start(fold, hold)
    restriction.bring_along(fold, household)
    if household.autopay and not fold.account.autopay.enrollment:
        autopay.start(fold, *household.autopay)
    if household.plan:
        moving_plans.carry_on(fold, household.plan, from_account_id)


def pass_on_failure(fold: Fold, instrument_id: str, reason: str, earlier_ids: tuple[str, ...] = ()) -> None:
    """The final bill's debit may show that the instrument which went along with her cannot pay.

    That follows each of her moves, but never back to an account that it came through: in a circle it would
    outlast the reversal of its return.
    """
    state = fold.account.leaving
    if state.has_moved and state.successor_id and state.successor_id not in earlier_ids:
        unusable = parcels.UnusableInstrument(instrument_id, reason, earlier_ids)
        handovers.send(fold, state.successor_id, unusable)


def take_failure(fold: Fold, event: InstrumentFailed) -> None:
    unusable, from_account_id = handovers.receive(fold, event, parcels.UnusableInstrument)
    not_honored.stop_debiting(fold, unusable.instrument_id, unusable.reason)
    earlier_ids = (*unusable.earlier_account_ids, from_account_id)
    pass_on_failure(fold, unusable.instrument_id, unusable.reason, earlier_ids)


def pass_on_doubts(fold: Fold) -> None:
    """While a return waits here that would end debits, her new account makes none from its instrument."""
    state = fold.account.leaving
    if state.has_moved and state.successor_id:
        ids = tuple(each.instrument_id for each in still_waiting(fold.account) if each.failure in ENDS_DEBITS)
        handovers.keep_current(
            fold, state.successor_id, parcels.DoubtfulInstruments(ids) if ids else None, "doubts"
        )


def take_doubts(fold: Fold, event: InstrumentDoubted) -> None:
    """An instrument that is not known is taken to be the one that her autopay here has."""
    doubtful, _ = handovers.receive(fold, event, parcels.DoubtfulInstruments)
    state, enrollment = fold.account.leaving, fold.account.autopay.enrollment
    own_id = enrollment.instrument_id if enrollment else None
    ids = (own_id if each is None else each for each in doubtful.instrument_ids)
    state.doubtful_instrument_ids += tuple(filter(None, ids))


def send_credit(fold: Fold, fact: CreditMoved) -> None:
    state = fold.account.leaving
    to_account_id = state.successor_id or fact.to_account_id
    refunds.pay_out(fold, fact.amount_cents, ledger.BETWEEN_ACCOUNTS)
    handovers.send(fold, to_account_id, parcels.Credit(fact.amount_cents, state.earlier_ids), fact.order_id)
    fields = {"amount": dollars(fact.amount_cents), "to_account_id": to_account_id, **fold.owing()}
    fold.emit(CreditMovedOut, clauses.MOVING, f"{fact.order_id}|{to_account_id}", **fields)


def take_credit(fold: Fold, event: CreditArrived) -> None:
    """Credit never goes round in a circle of closed accounts. The one that would send it back refunds it."""
    credit, from_account_id = handovers.receive(fold, event, parcels.Credit)
    state = fold.account.leaving
    state.earlier_ids = tuple(
        dict.fromkeys((*state.earlier_ids, *credit.earlier_account_ids, from_account_id))
    )
    fold.move(Pay(f"credit from account {from_account_id}", credit.cents, ledger.BETWEEN_ACCOUNTS))
    replacement.reduce(fold, credit.cents)
    fields = {"amount": dollars(credit.cents), "from_account_id": from_account_id, **fold.owing()}
    fold.emit(CreditMovedIn, clauses.MOVING, **fields)
