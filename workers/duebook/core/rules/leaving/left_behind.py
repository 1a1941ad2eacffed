"""What a closed account is left with: debt that is written off or transferred, and credit nobody claims.

Nothing here happens unasked. The tariff has only the prior obligation (WA Rule 4, sheet 4.1.2).
"""

from datetime import date

from duebook.contract.account_life import (
    CreditHandedToState,
    DebtRecovered,
    PriorObligationRemoved,
    PriorObligationUndone,
    WriteOffPosted,
)
from duebook.contract.accounts import CreditEscheated, DebtWrittenOff
from duebook.contract.money import dollars
from duebook.core.account import ledger, parcels
from duebook.core.account.allocation import by_status, total
from duebook.core.account.balances import collected_cents, refundable_cents, written_off_cents
from duebook.core.account.charge_kinds import DISCHARGED, PRE_PETITION, STAYED, WRITTEN_OFF
from duebook.core.account.fold import Fold
from duebook.core.account.memory import KeyedBy, OnUndoing, Records
from duebook.core.account.movements import Movement
from duebook.core.account.set_aside import ASKED, DEFERRED, TRANSFERRED, RecoverLast, SetAside
from duebook.core.rules import asked, handovers
from duebook.core.rules.collections import delinquency
from duebook.core.rules.handovers import ObligationAskedAbout, ObligationGivenBack, ObligationTaken
from duebook.core.rules.payments import refunds
from duebook.core.rules.plans import lifecycle
from duebook.core.tariff import clauses

# The line and the amount of each transfer, by the account that took it and the obligation's id there.
_TRANSFERS = Records[tuple[str, str], tuple[int, int]](KeyedBy.OTHER, OnUndoing.WORK_OUT_AGAIN)


def write_off(fold: Fold, event: DebtWrittenOff) -> None:
    """Never more than is owed today, so a payment that is returned later is not written off unasked."""
    owed_cents = total([charge for charge in fold.account.book.asked if charge.kind != "deposit"])
    if not fold.profile.closed:
        fold.decline(clauses.WRITE_OFFS, "not_closed")
    elif not (cents := min(event.amount_cents or owed_cents, owed_cents)):
        fold.decline(clauses.WRITE_OFFS, "no_debt")
    else:
        fold.move(SetAside(WRITTEN_OFF, (ASKED,), cents))
        delinquency.end_in_silence(fold)
        fields = {"amount": dollars(cents), "written_off": dollars(written_off_cents(fold.account.book))}
        fold.emit(WriteOffPosted, clauses.WRITE_OFFS, f"{cents}|{fold.cause}", **fields, **fold.owing())


def announce_recovery(fold: Fold) -> None:
    """Money of any kind may have paid it. After a return, the same debt can be recovered again."""
    state, book = fold.account.recoveries, fold.account.book
    if (cents := book.aside.recovered_cents - state.announced_cents) > 0:
        fields = {"amount": dollars(cents), "written_off": dollars(written_off_cents(book))}
        fold.emit(DebtRecovered, clauses.WRITE_OFFS, f"{cents}|{fold.cause}", **fields)
    if cents:
        state.announced_cents = book.aside.recovered_cents


def recover_last_after_reopening(fold: Fold, opened_date: date, closed_date: date) -> None:
    """She has service to lose again, so no recovery may leave a bill unpaid."""
    if fold.account.book.aside.uncollected:
        fold.move(RecoverLast())


def answer_proposal(fold: Fold, event: ObligationAskedAbout) -> None:
    """Debt from after a petition may still be moved, so only an amount that reaches beyond it is refused."""
    proposal, to_account_id = handovers.receive(fold, event, parcels.ObligationProposed)
    book = fold.account.book
    collectable_cents = collected_cents(book) + total(by_status(book.aside, WRITTEN_OFF))
    has_protected = any(status in (PRE_PETITION, STAYED, DISCHARGED) for status, _ in book.aside.uncollected)
    answer = parcels.ObligationAnswer(has_protected and proposal.cents > collectable_cents)
    handovers.send(fold, to_account_id, answer)


def give_up_obligation(fold: Fold, event: ObligationTaken) -> None:
    """If she has paid some of it here, or it may not be collected, that much is credit and follows her."""
    obligation, to_account_id = handovers.receive(fold, event, parcels.Obligation)
    state, cents = fold.account.leaving, obligation.cents
    if fold.account.plans.current and fold.account.book.deferred:
        lifecycle.end_without_fault(fold, "balance_moved")
    line = fold.move(SetAside(TRANSFERRED, (ASKED, DEFERRED, WRITTEN_OFF), cents))
    fold.note(_TRANSFERS, (to_account_id, obligation.obligation_id), (line, cents))
    if not state.has_moved:
        state.successor_id = to_account_id
    fields = {"obligation_id": obligation.obligation_id, "amount": dollars(cents), **fold.owing()}
    fold.emit(PriorObligationRemoved, clauses.PRIOR_OBLIGATION, to_account_id=to_account_id, **fields)


def take_back_obligation(fold: Fold, event: ObligationGivenBack) -> None:
    undone, from_account_id = handovers.receive(fold, event, parcels.ObligationUndone)
    if not (transfer := fold.forget(_TRANSFERS, (from_account_id, undone.obligation_id))):
        return
    state = fold.account.leaving
    with asked.without_fault(fold, "transfer_undone"):
        fold.restate(transfer[0], Movement())
    if state.successor_id == from_account_id and not state.has_moved:
        state.successor_id = None
    fields = {"obligation_id": undone.obligation_id, "amount": dollars(transfer[1]), **fold.owing()}
    fold.emit(
        PriorObligationUndone, clauses.PRIOR_OBLIGATION, old_account_id=fold.account.account_id, **fields
    )


def hand_to_state(fold: Fold, event: CreditEscheated) -> None:
    credit_cents, since_date = refundable_cents(fold.account.book), fold.account.refunds.failed_date
    if not (credit_cents and since_date):
        fold.decline(clauses.UNCLAIMED, "no_unclaimed_credit")
        return
    cents = min(event.amount_cents or credit_cents, credit_cents)
    refunds.pay_out(fold, cents, ledger.UNCLAIMED_PROPERTY)
    fields = {"amount": dollars(cents), "unclaimed_since_date": since_date, **fold.owing()}
    fold.emit(CreditHandedToState, clauses.UNCLAIMED, f"{cents}|{fold.cause}", **fields)
