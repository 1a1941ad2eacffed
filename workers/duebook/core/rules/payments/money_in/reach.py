"""Whether new events can be judged by themselves, or may concern a report that came before them."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from functools import lru_cache

from duebook.contract.derived_ids import ROW_PREFIX
from duebook.contract.event import AUTOPAY_PREFIX, Event, payment_ref
from duebook.contract.parsing import Entry
from duebook.contract.payments import (
    PaymentDeclined,
    PaymentEvent,
    PaymentReceived,
    PaymentReturned,
    PaymentScheduled,
)
from duebook.core.account.memory import EarlierStepsNeeded, HistoryNeeded
from duebook.core.account.subjects import Account, Sighting
from duebook.core.rules.payments.money_in import quotes
from duebook.core.rules.payments.money_in.likeness import (
    SETTLES_WITHIN_DAYS,
    any_could_be_alike,
    sighting_of,
    with_day_and_month_changed_over,
)
from duebook.core.rules.payments.money_in.payments import APART

_DECLINED = "declined:"


def require_no_earlier_concern(account: Account, entries: Sequence[Entry]) -> None:
    """Raises HistoryNeeded. An earlier event with the same ref is left for the fold's questions to find."""
    sightings = []
    for entry in entries:
        event = entry.event
        if account.other_refs and _DECLINED + quotes.quoted_id(entry) in account.other_refs:
            raise HistoryNeeded
        if quotes.is_listed_as_void(entry):
            raise HistoryNeeded
        if type(event) is PaymentReceived:
            sightings.append(sighting := sighting_of(event, entry.day))
            _require_new_payment(account, entry, event, sighting)
        elif isinstance(event, PaymentScheduled):
            if _is_made_up(event.payment_id):
                raise EarlierStepsNeeded
        elif isinstance(event, quotes.QUOTING) and not isinstance(event, PaymentDeclined):
            _require_own_payment(account, entry, entries)
    if sightings and any_could_be_alike(account.sightings, sightings):
        raise EarlierStepsNeeded


def may_be_misread(event: Event) -> bool:
    """Whether it is a payment whose day or amount came from a flag, and so may be like one of any other."""
    if type(event) is not PaymentReceived:
        return False
    if (seen := event.seen_in_file) and (seen.date_given or seen.day_first or seen.other_cents):
        return True
    return bool(event.known_as and event.known_as.occurred_at)


@lru_cache(maxsize=1024)
def days_in_reach(day: date) -> tuple[date, date]:
    """For a payment that cannot be misread: the first day of another that could be like it, and one day more.

    That is the day that its row had, if it was once read with the day and the month changed over.
    """
    return day - timedelta(SETTLES_WITHIN_DAYS), with_day_and_month_changed_over(day) or day


def note_declined(account: Account, payment_id: str) -> None:
    """An autopay debit's id was declined before any such debit was ordered. No ref would show that later."""
    if payment_id.startswith(AUTOPAY_PREFIX):
        account.note_other_refs([_DECLINED + payment_id])


def has_only_its_own_ref(event: PaymentEvent) -> bool:
    """Whether any earlier payment under the event's id would have left an event with the same ref.

    An autopay debit has no event, and an imported payment is stored under the id that its sender gave.
    """
    if event.payment_id.startswith(AUTOPAY_PREFIX):
        return False
    if type(event) is PaymentReceived:
        return not event.known_as or _is_made_up(event.payment_id)
    return not _is_made_up(event.payment_id)


def own_refs(entries: Iterable[Entry]) -> list[str]:
    """Of the payments that are stored under a second id, but for those whose own can be told by sight."""
    reports = (entry.event for entry in entries if type(entry.event) is PaymentReceived)
    return [payment_ref(e.payment_id) for e in reports if e.known_as and not _is_made_up(e.payment_id)]


def _is_made_up(payment_id: str) -> bool:
    """Whether an import or the gate may have made this id, for a payment that is stored under another."""
    return "@" in payment_id or APART in payment_id or payment_id.startswith(ROW_PREFIX)


def _require_new_payment(account: Account, entry: Entry, event: PaymentReceived, sighting: Sighting) -> None:
    if sighting.other_day or sighting.undated_batch:
        # It may be like a payment that is no longer in sight.
        raise HistoryNeeded
    payment_id = event.payment_id
    if not (event.known_as or event.seen_in_file) and _is_made_up(payment_id):
        raise EarlierStepsNeeded
    # A return that waits may have quoted it in a way that has another ref.
    if account.waiting and (
        event.check_number or event.known_as or (entry.ref and entry.ref[2:].isdecimal())
    ):
        raise EarlierStepsNeeded


def _require_own_payment(account: Account, entry: Entry, entries: Sequence[Entry]) -> None:
    """For an event that may mean an earlier payment by its check number, or by its id without the zeros."""
    event, quoted = entry.event, quotes.quoted_id(entry)
    check_number = event.check_number if isinstance(event, PaymentReturned) else None
    if not (check_number or quoted.isdecimal()):
        return
    events = [each.event for each in entries]
    before = (each.event for each in entries if each.position < entry.position)
    paid = [e for e in before if isinstance(e, PaymentReceived) and quoted == (e.known_as or e).payment_id]
    if isinstance(event, PaymentReturned) and check_number:
        again = sum(isinstance(e, PaymentReturned) and e.check_number == check_number for e in events) > 1
        if again or account.has_moved_payments:
            raise HistoryNeeded
        paid = [e for e in paid if event.amount_cents in (None, e.amount_cents)]
    if quoted and not paid:
        raise EarlierStepsNeeded
