"""What is undone leaves no trace: a reversed return, and a bill cancelled or re-billed.

No rule patches the effects of such an event. It is noted in a record, and the account's steps are taken again
from the one that is undone, as if it had never been. Three things hold all the same, since they reached the
customer: money ordered stays ordered, no penalty grows, and nothing is due sooner than she was told.
"""

from collections.abc import Container, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import date

from msgspec import Struct

from duebook.contract.parsing import Position
from duebook.contract.payments import PaymentVoided, ReturnReversed
from duebook.core.account.allocation import in_order, split
from duebook.core.account.fold import Fold, Redone, Signal
from duebook.core.account.memory import KeyedBy, OnUndoing, Records
from duebook.core.account.sequence import Rule, do_nothing
from duebook.core.account.state import Charge
from duebook.core.account.subjects import EQUAL_PAY, Account
from duebook.core.rules import asked

# The account goes on from an undoing. With the account as it stood before.
RESUMED: Signal[[Account]] = Signal()
# The customer is to hear what changed.
CHANGED: Signal[[Redone]] = Signal()


class Undoing(Struct):
    before: Account
    position: Position
    # What the customer had been told was due. Less the voided bills, it binds the days before `until_date`.
    told: Sequence[Charge]
    voided_ids: Container[str | None]
    until_date: date
    post: Rule
    # What binds, by due date. Every later undoing asks for it again.
    binding: asked.Schedule | None = None


# By the event that undid something.
UNDOINGS = Records[tuple[str, str], Undoing](KeyedBy.PRESENT_STEP, OnUndoing.BIND)


@contextmanager
def undo(
    fold: Fold,
    step: int,
    *,
    voided_ids: Container[str | None] = (),
    told_date: date | None = None,
    post: Rule = do_nothing,
    within: AbstractContextManager[None] | None = None,
) -> Iterator[None]:
    """Go on as if `step` had always been what the records now say that it is.

    The enclosed code says what was undone, and then each subject tells the customer what that changed.
    She will no longer pay the bills in `voided_ids`. A re-bill tells her anew what is due by `told_date`, and
    `post` posts what it adds. `within` is entered around the change of the book.
    """
    assert fold.entry
    told = in_order(fold.account.book.asked, fold.day, fold.payment_order)
    with within or nullcontext():
        redone = fold.redo_since(step)
        post(fold)
    undoing = Undoing(redone.before, fold.entry.position, told, voided_ids, told_date or date.max, post)
    fold.note(UNDOINGS, fold.entry.identity, undoing)
    _resume(fold, undoing)
    yield
    fold.dispatch(CHANGED, redone)


def repeat_earlier_undoing(fold: Fold) -> None:
    """When a later undoing takes such an event again, what held against the first one still holds."""
    assert fold.entry
    if undoing := fold.find(UNDOINGS, fold.entry.identity):
        undoing.post(fold)
        _resume(fold, undoing)


def count_as_paid(fold: Fold, cents: int, returned_date: date, returned_at: Position) -> None:
    """What she was told while a return stood was more by this much than it would have been.

    Not so under an agreement that took the return in, since that asked for only a share of it.
    """
    for undoing in fold.since(UNDOINGS, returned_date).values():
        plan = undoing.before.plans.current
        was_taken_in = plan and plan.kind != EQUAL_PAY and plan.start_date >= returned_date
        if undoing.position > returned_at and not was_taken_in:
            undoing.told, undoing.binding = split(undoing.told, cents)[1], None


def undoes_a_return(fold: Fold) -> bool:
    """Whether the present undoing is of a return, and not of a bill."""
    return fold.entry is not None and isinstance(fold.entry.event, ReturnReversed | PaymentVoided)


def _resume(fold: Fold, undoing: Undoing) -> None:
    fold.dispatch(RESUMED, undoing.before)
    if undoing.binding is None:
        undoing.binding = asked.schedule(c for c in undoing.told if c.bill_id not in undoing.voided_ids)
    excess = asked.excess_over_notified(undoing.binding, asked.schedule(fold.account.book.asked))
    asked.postpone(fold, {day: n for day, n in excess.items() if day < undoing.until_date}, "correction")
