"""A balance from an old account moves here only after notice, and is tracked apart (WA sheet 4.1.2).

If duebook keeps the old account, the balance leaves it: see leaving/left_behind.py.
"""

from datetime import date

from msgspec import Struct

from duebook.contract.account_life import PriorObligationUndone
from duebook.contract.accounts import (
    ALL_ACCOUNTS,
    PriorObligationProposed,
    PriorObligationReversed,
    PriorObligationTransferred,
)
from duebook.contract.money import dollars
from duebook.contract.notifications import PriorObligationNotice, PriorObligationPosted
from duebook.core.account import parcels
from duebook.core.account.fold import Fold
from duebook.core.account.memory import KeyedBy, OnUndoing, Records
from duebook.core.account.movements import Movement, Post
from duebook.core.account.state import Awaited, Charge, Ref
from duebook.core.rules import handovers
from duebook.core.rules.billing import replacement
from duebook.core.tariff import clauses, start_dates


class Obligation(Struct, gc=False):
    cents: int
    old_account_id: str
    # Set while it stands on this account.
    line: int | None = None
    transfers: int = 0


OBLIGATIONS = Records[str, Obligation](KeyedBy.OBLIGATION, OnUndoing.WORK_OUT_AGAIN)


def give_notice(fold: Fold, event: PriorObligationProposed) -> None:
    name, cents = event.obligation_id, event.amount_cents
    earlier = fold.find(OBLIGATIONS, name)
    if fold.is_repeat(f"prior obligation {name}", cents, earlier.cents if earlier else None):
        return
    if fold.profile.customer_class not in fold.terms.prior_obligation_classes:
        fold.decline(clauses.PRIOR_OBLIGATION, "not_residential")
    elif fold.account.protections.petition_date:
        fold.decline(clauses.BANKRUPTCY, "petition_stands")
    elif _old_account_agrees(fold, event):
        fold.note(OBLIGATIONS, name, Obligation(cents, event.old_account_id))
        announce(fold, name, cents, event.old_account_id, event.start_date, event.end_date)
        fold.release(Awaited.PRIOR_OBLIGATION, name)


def _old_account_agrees(fold: Fold, event: PriorObligationProposed) -> bool:
    """The notice asks her to pay, so none goes out for stayed or discharged debt (11 U.S.C. 362, 524)."""
    if not _deals_with(fold, event.old_account_id):
        return True
    answer = handovers.ask(fold, event.old_account_id, parcels.ObligationProposed(event.amount_cents))
    if answer and answer.is_protected:
        fold.decline(clauses.BANKRUPTCY, "old_debt_protected")
    return answer is not None and not answer.is_protected


def announce(
    fold: Fold, obligation_id: str, cents: int, old_account_id: str, start_date: date, end_date: date
) -> None:
    fold.emit(
        PriorObligationNotice,
        clauses.PRIOR_OBLIGATION,
        f"{cents}|{obligation_id}",
        obligation_id=obligation_id,
        amount=dollars(cents),
        old_account_id=old_account_id,
        start_date=start_date,
        end_date=end_date,
    )


def transfer(fold: Fold, event: PriorObligationTransferred) -> None:
    """It has no due date, so it is never past due, debited or referred."""
    name = event.obligation_id
    obligation = fold.find(OBLIGATIONS, name)
    if obligation is None:
        fold.wait(f"no notice of prior obligation {name} has been given", Ref(Awaited.PRIOR_OBLIGATION, name))
    elif obligation.line is not None:
        fold.note_repeat(f"the transfer of prior obligation {name}", None)
    elif fold.account.protections.petition_date:
        fold.decline(clauses.BANKRUPTCY, "petition_stands")
    else:
        obligation.line = fold.move(Post((Charge("prior_obligation", obligation.cents),)))
        about = f"{name}|{obligation.transfers}" if obligation.transfers else name
        obligation.transfers += 1
        fields = {"obligation_id": name, "amount": dollars(obligation.cents), **fold.owing()}
        fold.emit(PriorObligationPosted, clauses.PRIOR_OBLIGATION, about, **fields)
        _tell_old_account(fold, obligation, parcels.Obligation(name, obligation.cents))


def reverse(fold: Fold, event: PriorObligationReversed) -> None:
    name = event.obligation_id
    obligation = fold.find(OBLIGATIONS, name)
    if obligation is None or obligation.line is None:
        fold.decline(clauses.PRIOR_OBLIGATION, "not_transferred")
        return
    with replacement.following_correction(fold):
        fold.restate(obligation.line, Movement())
    obligation.line = None
    fields = {"obligation_id": name, "amount": dollars(obligation.cents), **fold.owing()}
    fold.emit(
        PriorObligationUndone, clauses.PRIOR_OBLIGATION, old_account_id=obligation.old_account_id, **fields
    )
    _tell_old_account(fold, obligation, parcels.ObligationUndone(name))


def _tell_old_account(fold: Fold, obligation: Obligation, parcel: parcels.Parcel) -> None:
    if _deals_with(fold, obligation.old_account_id):
        handovers.send(fold, obligation.old_account_id, parcel)


def _deals_with(fold: Fold, old_account_id: str) -> bool:
    """Before the upgrade, staff checked and cleared the old account themselves."""
    is_another = old_account_id not in (fold.account.account_id, ALL_ACCOUNTS)
    return is_another and fold.day >= fold.start_date(start_dates.ACCOUNT_LIFE)
