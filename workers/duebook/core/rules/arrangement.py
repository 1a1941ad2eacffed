"""What is settled before events are folded, because it does not depend on the order of their stamps.

A dismissal, a review, a move and a conversion each change what earlier events mean. So do some reports of a
payment. Events that follow a checkpoint are arranged in the same way, as far as that can be done without the
ones before it.
"""

from collections.abc import Container, Sequence

from msgspec.structs import replace

from duebook.contract.accounts import AccountOpened, EventDismissed, PriorObligationEvent
from duebook.contract.bills import BillIssued, CreditIssued
from duebook.contract.conversion import AccountConverted
from duebook.contract.event import AUTOPAY_PREFIX
from duebook.contract.parsing import Entry
from duebook.contract.payments import PaymentEvent, PaymentMoved, PaymentReceived, PaymentReviewed
from duebook.contract.usage import UsageRead
from duebook.core.account.facts import Debited, Fact, Forgone, MoneyUnread
from duebook.core.account.fold import Fold
from duebook.core.account.memory import HistoryNeeded, KeyedBy, NewIds
from duebook.core.account.state import Awaited, Ref, Waiting, dismissals
from duebook.core.account.subjects import Account, Spared
from duebook.core.rules import handovers
from duebook.core.rules.conversion import cutover
from duebook.core.rules.handovers import ObligationAskedAbout, ObligationGivenBack, ObligationTaken
from duebook.core.rules.payments import pending_payments, receipts, suspense, unopened
from duebook.core.rules.payments.money_in import gate, reach, verdicts

_CHANGE_EARLIER_EVENTS = {AccountOpened, AccountConverted, EventDismissed, PaymentMoved, PaymentReviewed}


def arrange_history(fold: Fold, entries: list[Entry], facts: Sequence[Fact]) -> list[Entry]:
    """All of a blank account's events as they are to be folded, its opening first. None, if it has none."""
    account = fold.account
    entries = [*entries, *handovers.arrivals(account.account_id, facts)] if facts else entries
    arranged = cutover.arrange(account.account_id, entries, facts)
    routing = arranged.routing
    account.waiting, account.has_moved_payments = arranged.waiting, routing.has_moved_in
    account.dismissed = dismissals(routing.entries)
    account.forgone = {fact.order_id: fact.date for fact in facts if isinstance(fact, Forgone)}
    account.spared = next((fact for fact in reversed(facts) if isinstance(fact, Spared)), None)
    account.money_unread = {f.since_date: f.until_date for f in facts if isinstance(f, MoneyUnread)}
    account.note_other_refs(reach.own_refs(entries))
    as_they_came, entries = entries, pending_payments.settled_on_their_days(routing.entries)
    fold.note(cutover.CUTOVER, None, arranged.cutover)
    for payment_id, move in routing.made.items():
        fold.note(receipts.MOVED_OUT, payment_id, move)
    for fact in routing.moved_out:
        fold.decide(fact)
    # The earliest opening goes first, wherever its stamp falls among other events.
    if opening := next((entry for entry in entries if isinstance(entry.event, AccountOpened)), None):
        gate.keep_all_in_sight(account, arranged.reports_left_out(as_they_came))
        return [opening, *(entry for entry in entries if entry is not opening)]
    here = [entry for entry in entries if entry.identity not in routing.left_behind]
    here = gate.without_repeats(fold, here)
    account.waiting = [
        Waiting.of(entry, "the account is not opened", Ref(Awaited.ACCOUNT))
        for entry in here
        # A prior obligation may well come from an account that duebook does not keep.
        if not isinstance(
            entry.event, EventDismissed | ObligationAskedAbout | ObligationTaken | ObligationGivenBack
        )
    ]
    suspense.book_unopened(fold, here)
    unopened.remember(account, as_they_came, facts)
    return []


def require_unrelated_payments(account: Account, entries: list[Entry], known_refs: Container[str]) -> None:
    """For an account that is not opened. Raises HistoryNeeded unless no earlier event bears on these."""
    assert account.unopened
    unopened.require_unquoted_payments(account, entries)
    # All of its events wait. Those that may quote a payment have just been looked at.
    in_sight = replace(account, waiting=[], sightings=list(account.unopened.sightings))
    reach.require_no_earlier_concern(in_sight, entries)
    new_ids = _new_ids(account, entries, known_refs)[KeyedBy.PAYMENT]
    if any(getattr(entry.event, "payment_id", None) not in new_ids for entry in entries):
        raise HistoryNeeded


def arrange_later_events(
    account: Account, entries: list[Entry], known_refs: Container[str], facts: Sequence[Fact] = ()
) -> tuple[list[Entry], NewIds]:
    """Events that follow every step so far, as they are to be folded, and the ids that are new with them.

    `known_refs` must hold each of their refs that an earlier event also has. Raises HistoryNeeded if they may
    change what an earlier event means.
    """
    if any(type(entry.event) in _CHANGE_EARLIER_EVENTS for entry in entries):
        raise HistoryNeeded
    reach.require_no_earlier_concern(account, entries)
    new_ids = _new_ids(account, entries, known_refs)
    if facts and not account.waiting:
        new_ids[KeyedBy.PAYMENT] = new_ids[KeyedBy.PAYMENT] | _debits_to_come(account, entries, facts)
    account.note_other_refs(reach.own_refs(entries))
    if len(entries) < 2:
        return verdicts.alone(entries), new_ids
    return pending_payments.settled_on_their_days(verdicts.judge(entries, is_opened=True)), new_ids


def _new_ids(account: Account, entries: list[Entry], known_refs: Container[str]) -> dict[KeyedBy, set[str]]:
    payment_ids = set[str]()
    new_ids = {KeyedBy.PAYMENT: payment_ids, KeyedBy.NAMED_PAYMENT: payment_ids}
    for entry in entries:
        event = entry.event
        if entry.ref is None or _is_met(account, entry.ref, known_refs):
            continue
        if type(event) is PaymentReceived or isinstance(event, PaymentEvent):
            if reach.has_only_its_own_ref(event):
                payment_ids.add(event.payment_id)
        elif isinstance(event, BillIssued | UsageRead):
            new_ids.setdefault(KeyedBy.BILL, set()).add(event.bill_id)
            payment_ids.add(AUTOPAY_PREFIX + event.bill_id)
        elif isinstance(event, CreditIssued):
            new_ids.setdefault(KeyedBy.CREDIT, set()).add(event.credit_id)
        elif isinstance(event, PriorObligationEvent):
            new_ids.setdefault(KeyedBy.OBLIGATION, set()).add(event.obligation_id)
    return new_ids


def _is_met(account: Account, ref: str, known_refs: Container[str]) -> bool:
    """Whether the account has met the ref, in a stored event or otherwise."""
    return (
        ref in known_refs
        or ref in account.other_refs
        or (account.has_moved_payments and "/" in ref)
        or (account.conversion is not None and ref in account.conversion.refs)
    )


def _debits_to_come(account: Account, entries: list[Entry], facts: Sequence[Fact]) -> set[str]:
    """No money was posted under the id of a later order, unless a report took that id for another order's."""
    ordered = {fact.payment_id for fact in facts if isinstance(fact, Debited) and fact.date > account.today}
    reports = (entry.event for entry in entries if type(entry.event) is PaymentReceived)
    claimed = (report.payment_id for report in reports if report.confirms not in (None, report.payment_id))
    return ordered.difference(claimed, (order.confirmed_as for order in account.orders))
