"""Which conversion counts, and what becomes of the events that are stamped before it.

The old system's standing may already hold an earlier event, so none moves money on its own stamp. One about
a payment that the standing names follows the conversion, and a bill that it names is a repeat. Others wait.
"""

from collections.abc import Container, Sequence
from datetime import datetime, time

from msgspec import Struct
from msgspec.structs import replace

from duebook.contract import accounts
from duebook.contract.bills import BillIssued
from duebook.contract.conversion import AccountConverted, RecentPayment
from duebook.contract.derived_ids import digest
from duebook.contract.event import Rank
from duebook.contract.money import dollars
from duebook.contract.parsing import Entry, encode_json, reread
from duebook.contract.payments import (
    ChangeNotified,
    PaymentDeclined,
    PaymentMoved,
    PaymentPending,
    PaymentReceived,
    PaymentReturned,
    PaymentScheduled,
    PaymentVoided,
)
from duebook.contract.service_area import ZONE
from duebook.contract.usage import ServiceRequested, UsageRead
from duebook.core.account.facts import Debited, Fact, Refunded
from duebook.core.account.memory import KeyedBy, OnUndoing, Records
from duebook.core.account.state import Waiting, dismissals
from duebook.core.rules.handovers import ObligationAskedAbout
from duebook.core.rules.payments import moved_payments
from duebook.core.rules.payments.money_in.likeness import CONVERSION
from duebook.core.rules.payments.moved_payments import Routing


class Cutover(Struct):
    """What is settled about an account's conversion before its history is folded."""

    # The conversion that counts, if one does.
    identity: tuple[str, str] | None = None
    # Why any other does not.
    objection: str = ""
    # Recent payments that were moved away and have come back under another id.
    came_back: set[str] = set()
    # She cancelled autopay before the conversion, and the old system's extract may not have known.
    autopay_was_cancelled: bool = False


# An account has one.
CUTOVER = Records[None, Cutover](KeyedBy.OTHER, OnUndoing.BIND)


# These move no money, and take effect on their own stamps.
_HARMLESS = (
    accounts.Details,
    accounts.AccountClosed,
    accounts.AutopayRequested,
    accounts.AutopayCancelled,
    accounts.PaperlessRequested,
    accounts.PaperlessCancelled,
    accounts.DueDateRequested,
    accounts.DueDateCancelled,
    accounts.HoldPlaced,
    accounts.HoldLifted,
    accounts.EventDismissed,
    accounts.PriorObligationProposed,
    ObligationAskedAbout,
    accounts.AssistancePledged,
    accounts.CustomerDeceased,
    accounts.FlagCleared,
    ChangeNotified,
    ServiceRequested,
    AccountConverted,
)


class Arranged(Struct):
    routing: Routing
    cutover: Cutover
    waiting: list[Waiting] = []
    # The old system's payments, as events.
    recent: list[Entry] = []

    def reports_left_out(self, entries: list[Entry]) -> list[Entry]:
        """Those of the account's events, and of the old system's payments, that will have no step."""
        if not (self.recent or self.waiting or self.routing.made):
            return []
        folded = {entry.identity for entry in self.routing.entries}
        return [entry for entry in (*entries, *self.recent) if entry.identity not in folded]


def arrange(account_id: str, entries: list[Entry], facts: Sequence[Fact]) -> Arranged:
    """The account's events as they are to be folded."""
    conversions = [entry for entry in entries if type(entry.event) is AccountConverted]
    cutover, conversion = _choose(conversions, entries, facts) if conversions else (Cutover(), None)
    if conversion is None:
        return Arranged(moved_payments.route(account_id, entries, facts), cutover)
    event = conversion.event
    assert isinstance(event, AccountConverted)
    cutover.autopay_was_cancelled = any(
        isinstance(e.event, accounts.AutopayCancelled) and e.position < conversion.position for e in entries
    )
    named = {*event.payment_ids()}
    named.update(moved_payments.moved_here(facts))
    # A move that the old system made is in both accounts' standings.
    old_moves = [
        e
        for e in entries
        if isinstance(e.event, PaymentMoved) and _is_before(e, conversion) and e.event.payment_id not in named
    ]
    named.update(_under_way(entries, conversion))
    # As events, recent payments are recognised and moved like any other. The conversion itself posts them.
    recent = {p.payment_id: _as_event(conversion, p) for p in event.recent_payments or ()}
    others = [entry for entry in entries if not any(entry is move for move in old_moves)]
    routing = moved_payments.route(account_id, [*others, *recent.values()], facts)
    routed, routing.entries = routing.entries, []
    arranged, cutover.came_back = (
        Arranged(routing, cutover, recent=[*recent.values()]),
        recent.keys() & routing.made.keys(),
    )
    for entry in (*routed, *old_moves):
        payment_id: str = getattr(entry.event, "payment_id", "")
        if isinstance(entry.event, PaymentReceived) and payment_id in recent:
            cutover.came_back.discard(payment_id)
            if payment_id in routing.made or entry.identity == recent[payment_id].identity:
                continue
        _place(arranged, entry, conversion, named)
    routing.entries.sort(key=lambda entry: entry.position)
    return arranged


def _choose(
    conversions: list[Entry], entries: list[Entry], facts: Sequence[Fact]
) -> tuple[Cutover, Entry | None]:
    """The earliest that staff have not dismissed, unless duebook was already ordering the account's money."""
    dismissed = dismissals(entries)
    standing = [entry for entry in conversions if entry.identity not in dismissed]
    if not standing or not any(isinstance(entry.event, accounts.AccountOpened) for entry in entries):
        return Cutover(None, "the conversion was dismissed"), None
    first = min(standing, key=lambda entry: entry.position)
    ordered_date = min((f.date for f in facts if isinstance(f, Debited | Refunded)), default=None)
    if ordered_date and ordered_date <= first.day:
        return Cutover(None, f"duebook already ordered money for the account on {ordered_date}"), None
    return Cutover(first.identity, f"the account was already converted on {first.day}"), first


def _place(arranged: Arranged, entry: Entry, conversion: Entry, named: Container[str]) -> None:
    event, converted, entries = entry.event, conversion.event, arranged.routing.entries
    assert isinstance(converted, AccountConverted)
    if not _is_before(entry, conversion) or isinstance(event, _HARMLESS):
        entries.append(entry)
    elif getattr(event, "payment_id", None) in named and not _may_be_counted(entry, converted):
        if not isinstance(event, PaymentScheduled):
            # After everything else of that instant, and in their own order.
            position = (conversion.position[0], len(Rank) + len(entries), *entry.identity)
            entries.append(replace(entry, position=position, day=conversion.day))
    elif not (isinstance(event, BillIssued | UsageRead) and event.bill_id in converted.bill_ids()):
        reason = (
            f"it is stamped before the conversion of {conversion.day}, whose standing may already hold it: "
            "if not, send it again with a new id and a later stamp"
        )
        arranged.waiting.append(Waiting.of(entry, reason))


def _under_way(entries: list[Entry], conversion: Entry) -> set[str]:
    """Payments whose outcome was not known at the conversion. No standing can say that they are to come."""
    events = [entry.event for entry in entries if _is_before(entry, conversion)]
    outcomes = PaymentReceived, PaymentReturned, PaymentDeclined, PaymentVoided
    ended = {event.payment_id for event in events if isinstance(event, outcomes)}
    return {event.payment_id for event in events if isinstance(event, PaymentPending)} - ended


def _is_before(entry: Entry, conversion: Entry) -> bool:
    return entry.position[0] < conversion.position[0]


def _may_be_counted(entry: Entry, converted: AccountConverted) -> bool:
    """Whether this is a return that the old system may have taken, since it counts a failure that late."""
    event = entry.event
    if not (isinstance(event, PaymentReturned | PaymentDeclined) and converted.not_honored_dates):
        return False
    paid_dates = (p.date for p in converted.recent_payments or () if p.payment_id == event.payment_id)
    return any(day <= max(converted.not_honored_dates) for day in paid_dates)


def _as_event(conversion: Entry, payment: RecentPayment) -> Entry:
    fields = {
        "id": digest(repr((conversion.identity, payment.payment_id))),
        "source": CONVERSION,
        "type": PaymentReceived.TYPE,
        "account_id": conversion.account_id,
        "occurred_at": datetime.combine(min(payment.date, conversion.day), time(), ZONE).isoformat(),
        "payment_id": payment.payment_id,
        "amount": dollars(payment.amount_cents),
        "method": payment.method,
        "instrument_id": payment.instrument_id,
        "check_number": payment.check_number,
    }
    return reread(encode_json(fields))
