"""A report of money that duebook ordered confirms the order, under whichever id it comes, and adds nothing.

A report that may or may not be such a confirmation waits in suspense until staff say which it is. One
that comes after its order has failed is a retry, and is posted.
"""

from datetime import time

from duebook.contract.derived_ids import BANK_ENTRY_PREFIX, ROW_PREFIX, is_debit_reference, order_reference
from duebook.contract.event import AUTOPAY_PREFIX, payment_ref, reference_ref
from duebook.contract.money import dollars
from duebook.contract.payments import PaymentReceived
from duebook.contract.service_area import ZONE
from duebook.core.account.facts import Debited
from duebook.core.account.fold import Fold
from duebook.core.account.ledger import CASH, JournalStamp
from duebook.core.account.memory import KeyedBy, OnUndoing, Records
from duebook.core.account.state import Awaited
from duebook.core.rules.payments import autopay, order_status, receipts, suspense
from duebook.core.rules.payments.money_in.payments import APART
from duebook.core.rules.payments.money_in.verdicts import claims_of, verdict_of
from duebook.core.rules.payments.receipts import MOVED_OUT, ORDER_IDS, PAYMENTS, Payment
from duebook.core.rules.payments.scheduled_payments import SCHEDULES
from duebook.core.rules.payments.suspense import SUSPENDED
from duebook.core.tariff import start_dates

# The order that each dismissed look-alike is taken for.
_TAKEN_FOR = Records[str, str](KeyedBy.PAYMENT, OnUndoing.BIND)
# The payments that came after their order had failed. They stay money of their own if the return is reversed.
_RETRIES = Records[str, bool](KeyedBy.PAYMENT, OnUndoing.BIND)


def order_quoted_as(fold: Fold, payment_id: str) -> str | None:
    """The order that an event means by a processor's own id for it, or by its reference."""
    if order_id := fold.find(ORDER_IDS, payment_id):
        return order_id
    is_reference = is_debit_reference(payment_id) and not receipts.is_used(fold, payment_id)
    return (
        _with_reference(fold, payment_id) if is_reference and not fold.find(SUSPENDED, payment_id) else None
    )


def receive(fold: Fold, event: PaymentReceived, *, may_doubt: bool = True) -> None:
    payment_id = event.payment_id
    if event.confirms in (None, payment_id) and _is_the_usual_confirmation(fold, event, payment_id):
        _confirm(fold, event, payment_id, CASH)
        return
    if fold.find(MOVED_OUT, payment_id):
        if event.confirms in (None, payment_id):
            receipts.stand_in(fold, event)
        return
    order_id = _claimed_order(fold, event) or fold.find(_TAKEN_FOR, payment_id) or payment_id
    if fold.find(SUSPENDED, payment_id) and _repeats_what_waits(fold, event, order_id):
        return
    if _is_the_usual_confirmation(fold, event, order_id) and not fold.find(ORDER_IDS, payment_id):
        _confirm(fold, event, order_id, CASH)
    elif payment := fold.find(PAYMENTS, order_id):
        _report_of(fold, event, order_id, payment, may_doubt)
    elif fold.is_order_to_come(Debited, order_id):
        _hold(fold, event, order_id, f"order {order_id} is not yet made", may_doubt)
    elif order_id == payment_id:
        _report_of_no_order(fold, event, may_doubt)
    elif _takes_the_place_of(fold, order_id):
        _post_as(fold, event, order_id)
    else:
        reason = f"payment {payment_id} confirms {order_id}, which is not known"
        _hold(fold, event, order_id, reason, may_doubt)


def _with_reference(fold: Fold, text: str | None) -> str | None:
    """The debit that duebook ordered under this reference, or is going to."""
    if not (text and is_debit_reference(text)):
        return None
    account_id, reference = fold.account.account_id, text.upper()
    if order := next((order for order in fold.account.orders if order.reference == reference), None):
        return order.order_id
    ordered = [payment_id for payment_id, payment in fold.every(PAYMENTS).items() if payment.is_ordered]
    # A report that the order was made in spite of, and so for what that left unpaid, is not about it.
    ordered += [order.payment_id for order in fold.orders_to_come(Debited) if not order.reference_was_taken]
    # An event must mean the same before and after its order is made.
    ordered += [scheduled.payment_id for scheduled in fold.account.scheduled]
    ordered += [AUTOPAY_PREFIX + collection.name for collection in fold.account.autopay.collections]
    order_id = next(
        (each for each in ordered if order_reference(account_id, "debit", each) == reference), None
    )
    if order_id is None:
        fold.account.note_other_refs([reference_ref(reference)])
    return order_id


def _claimed_order(fold: Fold, event: PaymentReceived) -> str | None:
    """The order that it names in `confirms`, or whose reference it bears."""
    if fold.find(_RETRIES, event.payment_id):
        return None
    return next(filter(None, (_with_reference(fold, text) for text in claims_of(event))), event.confirms)


def _is_the_usual_confirmation(fold: Fold, event: PaymentReceived, order_id: str) -> bool:
    """The order awaits just this amount, and nothing on the account is in doubt."""
    orders = fold.account.orders
    if not orders or fold.account.waiting or fold.is_released:
        return False
    order = order_status.find(orders, "debit", order_id)
    return (
        order is not None
        and (order.status, order.amount_cents) == ("ordered", event.amount_cents)
        and all(other.confirmed_as != event.payment_id for other in orders)
    )


def _report_of(fold: Fold, event: PaymentReceived, order_id: str, payment: Payment, may_doubt: bool) -> None:
    payment_id, cents = event.payment_id, event.amount_cents
    is_own_id = payment_id != order_id
    if fold.find(ORDER_IDS, payment_id) or (payment.is_confirmed and not is_own_id):
        suspense.take_out(fold, payment_id, 0)
        original = verdict_of(fold.entry).original or payment.reported_by
        fold.is_repeat(f"payment {payment_id}", cents, payment.cents, original)
    elif payment.is_void:
        # It was carried out after all.
        _post_as(fold, event, order_id)
    elif is_own_id and _follows_its_failure(fold, event, payment):
        _retry(fold, event, order_id, payment, may_doubt)
    elif not is_own_id and _comes_again(fold, payment):
        fold.wait(f"order {order_id} had failed: if this is a retry, send it under a new id")
    elif cents != payment.cents:
        was, now = dollars(payment.cents), dollars(cents)
        reason = f"payment {order_id} was reported as {was} and now as {now}"
        if is_own_id:
            reason = f"payment {payment_id} of {now} confirms {order_id}, which is for {was}"
        if _is_dismissed(fold):
            fold.wait(reason, receipts.awaited(order_id))
        elif payment.is_confirmed:
            _hold(fold, event, order_id, reason, may_doubt)
        else:
            is_in_transit = bool(order_status.transit_cents(fold, "debit", order_id))
            _hold(
                fold,
                event,
                order_id,
                reason,
                may_doubt,
                counted_cents=payment.cents,
                is_new_money=is_in_transit,
            )
    elif is_own_id and may_doubt and not _is_settled(fold) and (other_id := _other_charge(event, payment)):
        reason = f"payment {payment_id} confirms {order_id}, as {other_id} did: was it taken twice?"
        _hold(fold, event, order_id, reason, may_doubt)
    else:
        if payment.is_confirmed:
            fold.note_repeat(f"payment {order_id}", payment.reported_by)
        _confirm(fold, event, order_id, _source_of(fold, event, order_id))


def _other_charge(event: PaymentReceived, payment: Payment) -> str | None:
    """A bank's file may list a debit that its processor has confirmed. One sender lists each charge once."""
    return payment.listed_as.get(event.source or "") if is_only_listed(event) else payment.confirmed_as


def is_only_listed(event: PaymentReceived) -> bool:
    """Whether it is a statement's line, and not a processor's word that it made a charge under this id."""
    is_row = event.known_as is not None or event.seen_in_file is not None
    return is_row or event.confirms is None or is_debit_reference(event.confirms)


def _follows_its_failure(fold: Fold, event: PaymentReceived, payment: Payment) -> bool:
    """Staff may have found that it is the first attempt's confirmation, stamped late."""
    is_later = payment.failed_at is not None and event.occurred_at > payment.failed_at
    if not is_later or _is_settled(fold):
        return False
    # A retry is posted under its own id, which therefore cannot be an order's.
    return not event.payment_id.startswith(AUTOPAY_PREFIX) and fold.find(SCHEDULES, event.payment_id) is None


def _comes_again(fold: Fold, order: Payment) -> bool:
    """For an order that a conversion brought. Any other's verdict has given such a report its own name."""
    assert fold.entry
    is_later = order.failed_at is not None and fold.entry.day > order.failed_at.astimezone(ZONE).date()
    return is_later and not _is_settled(fold)


def _retry(fold: Fold, event: PaymentReceived, order_id: str, order: Payment, may_doubt: bool) -> None:
    assert fold.entry and order.failed_at
    payment_id, failed_at = event.payment_id, order.failed_at.astimezone(ZONE)
    earlier = fold.find(PAYMENTS, order.retried_as) if order.retried_as else None
    if earlier and receipts.standing_cents(fold, earlier):
        reason = f"payment {payment_id} retries {order_id}, as {order.retried_as} did: was it taken twice?"
        _hold(fold, event, order_id, reason, may_doubt)
    elif failed_at.date() == fold.entry.day and failed_at.time() == time():
        # A bank's file gives only the day of a return.
        reason = f"payment {payment_id} confirms {order_id}, which failed that day: is it a retry?"
        _hold(fold, event, order_id, reason, may_doubt)
    else:
        order.retried_as = payment_id
        fold.note(_RETRIES, payment_id, True)
        means = {"instrument_id": event.instrument_id or order.instrument_id}
        receipts.receive_payment(fold, event.model_copy(update=means), payment_id)


def _report_of_no_order(fold: Fold, event: PaymentReceived, may_doubt: bool) -> None:
    payment_id = event.payment_id
    order_id = _looks_like(fold, event) if may_doubt and fold.account.orders else None
    if held := fold.find(SUSPENDED, payment_id):
        order_id = held.like if held.like and not fold.recall(PAYMENTS, held.like).is_void else None
    if order_id is None:
        receipts.receive_payment(fold, event, payment_id)
        _keep_senders_id(fold, payment_id)
    elif _is_dismissed(fold):
        fold.note(_TAKEN_FOR, payment_id, order_id)
        _confirm(fold, event, order_id, _source_of(fold, event, order_id))
    else:
        means = "instrument" if event.instrument_id else "method"
        reason = f"payment {payment_id} has the {means} and amount of order {order_id}: is it the same money?"
        _hold(fold, event, order_id, reason, may_doubt)
        fold.recall(SUSPENDED, payment_id).like = order_id


def _keep_senders_id(fold: Fold, payment_id: str) -> None:
    """A refund must name the payment as its processor does."""
    if (published := verdict_of(fold.entry).published) and payment_id.endswith(APART + published.payment_id):
        fold.recall(PAYMENTS, payment_id).confirmed_as = published.payment_id


def _looks_like(fold: Fold, event: PaymentReceived) -> str | None:
    """An id that is kept for an order says by itself what it confirms."""
    payment_id, days = event.payment_id, fold.terms.look_alike_business_days
    if event.confirms or not days or payment_id.startswith(AUTOPAY_PREFIX):
        return None
    # Before this start date, only a bank's entry or a row with no id went by its method.
    goes_by_method = bool(event.seen_in_file) and payment_id.startswith((ROW_PREFIX, BANK_ENTRY_PREFIX))
    if fold.day >= fold.start_date(start_dates.LOOK_ALIKE_BY_METHOD) and not event.agency:
        goes_by_method = True
    for order in fold.account.orders:
        has_its_means = order.instrument_id == event.instrument_id
        if not event.instrument_id:
            has_its_means = goes_by_method and order.method == event.method
        if (
            (order.status, order.amount_cents) == ("ordered", event.amount_cents)
            and has_its_means
            and fold.day <= order_status.business_days_after(order.ordered_date, days)
            and not fold.find(SCHEDULES, payment_id)
        ):
            return order.order_id
    return None


def _takes_the_place_of(fold: Fold, order_id: str) -> bool:
    """Money that came ahead of its order, or where duebook orders none, is not to be debited as well."""
    if any(scheduled.payment_id == order_id for scheduled in fold.account.scheduled):
        return True
    is_ordered_elsewhere = fold.day < fold.rulebook.orders_date or not fold.terms.autopay_debits
    return autopay.will_debit(fold, order_id) or is_ordered_elsewhere


def _repeats_what_waits(fold: Fold, event: PaymentReceived, order_id: str) -> bool:
    assert fold.entry
    payment_id = event.payment_id
    held, payment = fold.recall(SUSPENDED, payment_id), fold.find(PAYMENTS, order_id)
    if held.identity == fold.entry.identity:
        return False
    if held.amount_cents == event.amount_cents:
        fold.note_repeat(f"payment {payment_id}", held.identity)
        fold.pass_over()
    elif payment and payment.cents == event.amount_cents:
        # The processor has put its own report right.
        suspense.take_out(fold, payment_id, 0)
        return False
    else:
        fold.is_repeat(f"payment {payment_id}", event.amount_cents, held.amount_cents, held.identity)
    return True


def _source_of(fold: Fold, event: PaymentReceived, order_id: str) -> str:
    return suspense.take_out(fold, event.payment_id, order_status.transit_cents(fold, "debit", order_id))


def _confirm(fold: Fold, event: PaymentReceived, order_id: str, source: str) -> None:
    """`source` is the ledger account that the money comes from."""
    assert fold.entry
    was_in_transit = order_status.transit_cents(fold, "debit", order_id)
    received, identity = JournalStamp(fold.entry.day, fold.cause), fold.entry.identity
    order_status.confirm(fold, "debit", order_id, event.payment_id, source)

    def mark_confirmed(payment: Payment) -> None:
        payment.is_confirmed, payment.reported_by = True, payment.reported_by or identity
        if was_in_transit:
            payment.received = received

    fold.amend(PAYMENTS, order_id, mark_confirmed)
    _join(fold, event, order_id)


def _post_as(fold: Fold, event: PaymentReceived, order_id: str) -> None:
    receipts.receive_payment(fold, event, order_id)
    if order_id != event.payment_id and not order_id.startswith(AUTOPAY_PREFIX):
        fold.account.note_other_refs([payment_ref(order_id)])
    order = order_status.find(fold.account.orders, "debit", order_id)
    if order and order.amount_cents == event.amount_cents:
        order_status.confirm(fold, "debit", order_id, event.payment_id)
    _join(fold, event, order_id)


def _join(fold: Fold, event: PaymentReceived, order_id: str) -> None:
    """From here on the two ids are one payment."""
    payment_id = event.payment_id

    def keep_first_own_id(payment: Payment) -> None:
        if not is_only_listed(event):
            payment.confirmed_as = payment.confirmed_as or payment_id
        elif not _is_dismissed(fold):
            payment.listed_as.setdefault(event.source or "", payment_id)

    if payment_id != order_id:
        fold.note(ORDER_IDS, payment_id, order_id)
        fold.amend(PAYMENTS, order_id, keep_first_own_id)
        fold.release(*receipts.awaited(payment_id))
        fold.release(Awaited.RETURN, payment_id)


def _hold(
    fold: Fold,
    event: PaymentReceived,
    order_id: str,
    reason: str,
    may_doubt: bool,
    *,
    counted_cents: int = 0,
    is_new_money: bool = True,
) -> None:
    """It is looked at again when its order is made or voided. `counted_cents` of it are in the book."""
    assert fold.entry
    fold.wait(reason, receipts.awaited(order_id))
    if may_doubt and not fold.find(SUSPENDED, event.payment_id):
        suspense.take_in(fold, fold.entry, event.payment_id, event.amount_cents, is_new_money=is_new_money)
        if not _is_dismissed(fold):
            suspense.protect_from_delinquency(fold, event.payment_id, event.amount_cents - counted_cents)


def _is_dismissed(fold: Fold) -> bool:
    return fold.entry is not None and fold.entry.identity in fold.account.dismissed


def _is_settled(fold: Fold) -> bool:
    return _is_dismissed(fold) or verdict_of(fold.entry).is_reviewed
