"""A balance from an old account moves here only after notice, and is tracked apart (WA sheet 4.1.2)."""

from duebook.account.fold import Fold
from duebook.account.ledger import Post
from duebook.account.registry import on
from duebook.account.state import Charge
from duebook.contract.accounts import PriorObligationProposed, PriorObligationTransferred
from duebook.contract.money import dollars
from duebook.contract.notifications import PriorObligationNotice, PriorObligationPosted
from duebook.tariff import clauses


@on(PriorObligationProposed)
def give_notice(fold: Fold, event: PriorObligationProposed) -> None:
    ref = event.ref()
    if fold.is_repeat(
        f"prior obligation {event.obligation_id}", event.amount_cents, fold.memory.amounts.get(ref)
    ):
        return
    if fold.profile.customer_class not in fold.terms.prior_obligation_classes:
        fold.decline(clauses.PRIOR_OBLIGATION, "not_residential")
        return
    fold.memory.amounts[ref] = event.amount_cents
    fold.emit(
        PriorObligationNotice,
        clauses.PRIOR_OBLIGATION,
        f"{event.amount_cents}|{event.obligation_id}",
        obligation_id=event.obligation_id,
        amount=dollars(event.amount_cents),
        old_account_id=event.old_account_id,
        start_date=event.start_date,
        end_date=event.end_date,
    )
    fold.release(ref)


@on(PriorObligationTransferred)
def transfer(fold: Fold, event: PriorObligationTransferred) -> None:
    """It has no due date, so it is never past due, debited or referred."""
    memory, ref = fold.recall(), event.ref()
    if ref not in memory.amounts:
        fold.wait(f"no notice of prior obligation {event.obligation_id} has been given", ref)
    elif ref not in memory.line_of:
        memory.line_of[ref] = fold.move(Post((Charge("prior_obligation", memory.amounts[ref]),)))
        fields = {
            "obligation_id": event.obligation_id,
            "amount": dollars(memory.amounts[ref]),
            **fold.owing(),
        }
        fold.emit(PriorObligationPosted, clauses.PRIOR_OBLIGATION, event.obligation_id, **fields)
