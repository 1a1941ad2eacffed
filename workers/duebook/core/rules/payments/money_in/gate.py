"""Each report's step in the fold: a repeat does nothing, a doubt waits in suspense, and the rest go on."""

from collections.abc import Iterable
from typing import Any

from duebook.contract.parsing import Entry
from duebook.contract.payments import PaymentDeclined, PaymentReceived, PaymentReviewed, PaymentVoided
from duebook.contract.service_area import local_date
from duebook.core.account.fold import REPEATS, Fold, Original
from duebook.core.account.sequence import Handler
from duebook.core.account.subjects import Account
from duebook.core.rules import telling
from duebook.core.rules.billing import replacement
from duebook.core.rules.payments import receipts, suspense
from duebook.core.rules.payments.money_in import confirmations
from duebook.core.rules.payments.money_in.likeness import last_day_alike, sighting_of
from duebook.core.rules.payments.money_in.reach import note_declined
from duebook.core.rules.payments.money_in.returns import standing_returns
from duebook.core.rules.payments.money_in.verdicts import Verdict, verdict_of
from duebook.core.rules.payments.receipts import MOVED_OUT, ORDER_IDS, PAYMENTS
from duebook.core.rules.payments.suspense import SUSPENDED


def receive(fold: Fold, event: PaymentReceived, *, may_doubt: bool = True) -> None:
    assert fold.entry
    verdict, name, book = verdict_of(fold.entry), event.payment_id, fold.account.book
    if not fold.is_released:
        _keep_in_sight(fold.account, verdict.published or event, fold.entry)
    if verdict.is_passed_over:
        fold.note_repeat(f"payment {name}", verdict.original)
        fold.pass_over()
    elif verdict.like is None:
        confirmations.receive(fold, event, may_doubt=may_doubt)
    elif verdict.precedes_like or (_still_doubts(fold, verdict) and not fold.find(ORDER_IDS, name)):
        _hold_for_review(fold, event, verdict)
    else:
        # What it is like never took effect, or the order that it follows never failed.
        confirmations.receive(
            fold, event.model_copy(update={"payment_id": verdict.like}), may_doubt=may_doubt
        )
        fold.note(ORDER_IDS, name, verdict.like)
    if fold.account.book is book and (verdict.is_reviewed or fold.entry.identity in fold.account.dismissed):
        _give_days_after_review(fold, fold.entry, event)


def _give_days_after_review(fold: Fold, entry: Entry, event: PaymentReceived) -> None:
    """While the report waited it stood for a payment. Staff have since found that it is no new money."""
    decided_date = telling.date_told(fold, f"no new money|{entry.identity!r}")
    telling.note_protection_lost(fold, event.amount_cents, decided_date)
    if fold.account.replacement.cents:
        replacement.allow_again(fold, decided_date)


def receive_with_no_new_doubt(fold: Fold, event: PaymentReceived) -> None:
    """Policy: a report that took effect is not sent for review because a bill or a return is undone."""
    receive(fold, event, may_doubt=False)


def review(fold: Fold, event: PaymentReviewed) -> None:
    """A review holds whatever its stamp, so it has had its effect in the verdict on what it names."""
    if not verdict_of(fold.entry).is_reviewed:
        fold.wait(f"payment {event.payment_id} is not known")


def by_either_id(handler: Handler) -> Handler:
    """The handler of an event about a payment sees the order's id, where the event gave another for it."""

    def handle(fold: Fold, event: Any) -> None:
        payment_id, verdict = event.payment_id, verdict_of(fold.entry)
        if verdict.is_passed_over:
            fold.note_repeat(f"an attempt at payment {payment_id}, which succeeded", verdict.original)
        elif payment_id and (order_id := confirmations.order_quoted_as(fold, payment_id)):
            handler(fold, event.model_copy(update={"payment_id": order_id}))
        elif payment_id and fold.find(SUSPENDED, payment_id) and not fold.find(PAYMENTS, payment_id):
            suspense.follow(fold, payment_id, event)
            fold.wait(f"payment {payment_id} is waiting for review", receipts.awaited(payment_id))
        else:
            if isinstance(event, PaymentDeclined) and not fold.find(PAYMENTS, payment_id):
                note_declined(fold.account, payment_id)
            handler(fold, event)

    return handle


def without_repeats(fold: Fold, entries: list[Entry]) -> list[Entry]:
    """For an account that is not opened. Staff need see each of its payments only once."""
    kept = []
    for entry in entries:
        if isinstance(entry.event, PaymentReceived) and (original := verdict_of(entry).original):
            fold.note(REPEATS, entry.identity, Original(f"payment {entry.event.payment_id}", original))
        elif not (isinstance(entry.event, PaymentVoided) and verdict_of(entry).is_passed_over):
            kept.append(entry)
    return kept


def keep_all_in_sight(account: Account, entries: Iterable[Entry]) -> None:
    """For reports that have no step here, as those that were moved away. A later one may repeat them."""
    account.sightings += (
        sighting_of(e.event, e.day) for e in entries if isinstance(e.event, PaymentReceived)
    )


def _keep_in_sight(account: Account, event: PaymentReceived, entry: Entry) -> None:
    sightings = account.sightings
    if sightings and sightings[-1].day != entry.day:
        sightings = account.sightings = [each for each in sightings if entry.day <= last_day_alike(each)]
    # One that was under way is folded on an earlier day than its report, which a repeat would follow.
    sightings.append(
        sighting_of(event, max(entry.day, local_date(int(event.occurred_at.timestamp()) * 10**6)))
    )


def _still_doubts(fold: Fold, verdict: Verdict) -> bool:
    """What it is like may have had no effect, as when that was stamped before the account's conversion."""
    assert verdict.like
    name = verdict.like
    if verdict.follows_failed_order:
        return bool(standing_returns(fold, name))
    return (
        fold.find(SUSPENDED, name) is not None
        or receipts.is_used(fold, name)
        or bool(fold.find(ORDER_IDS, name))
    )


def _hold_for_review(fold: Fold, event: PaymentReceived, verdict: Verdict) -> None:
    assert fold.entry and verdict.like
    name, like = event.payment_id, verdict.like
    if verdict.original:
        fold.note_repeat(f"payment {name}", verdict.original)
        fold.pass_over()
    elif held := fold.find(SUSPENDED, name):
        fold.is_repeat(f"payment {name}", event.amount_cents, held.amount_cents, held.identity)
    elif not fold.find(MOVED_OUT, name):
        fold.wait(verdict.reason)
        if not verdict.is_conflict:
            suspense.take_in(fold, fold.entry, name, event.amount_cents)
            suspense.protect_from_delinquency(fold, name, event.amount_cents)
        elif fold.entry.identity not in fold.account.dismissed and (first := fold.find(PAYMENTS, like)):
            suspense.protect_from_delinquency(fold, name, event.amount_cents - first.cents)
