"""What an account that is not opened remembers, so that a new payment need not be judged with all before it.

The account SUSPENSE is one. It gathers every payment that names no customer, for as long as the books last.
"""

from collections.abc import Iterator, Sequence
from datetime import timedelta

from duebook.contract.derived_ids import without_padding
from duebook.contract.parsing import Entry, reread
from duebook.contract.payments import PaymentReceived, PaymentReturned
from duebook.core.account.facts import Fact
from duebook.core.account.memory import HistoryNeeded
from duebook.core.account.state import Waiting
from duebook.core.account.subjects import Account, Unopened
from duebook.core.rules.payments.money_in.likeness import last_day_alike, sighting_of
from duebook.core.rules.payments.money_in.payments import APART
from duebook.core.rules.payments.money_in.quotes import quoted_id
from duebook.core.rules.payments.moved_payments import moved_here
from duebook.core.tariff.calendar import NEVER

# A file may list payments that were made this long before staff last cleared an item.
_FILES_ARE_LATE_BY = timedelta(days=7)


def remember(account: Account, entries: Sequence[Entry], facts: Sequence[Fact]) -> None:
    """`entries` are all of its own events, as they came."""
    reports = [(entry.event, entry.day) for entry in entries if isinstance(entry.event, PaymentReceived)]
    others = [entry for entry in entries if not isinstance(entry.event, PaymentReceived)]
    first_date = max((entry.day - _FILES_ARE_LATE_BY for entry in others), default=NEVER)
    paid_dates = {event.payment_id: day for event, day in sorted(reports, key=lambda r: r[1], reverse=True)}
    quoted = {_comparable(name) for entry in entries if (name := getattr(entry.event, "confirms", None))}
    for entry in others:
        # An old event that had found its payment by its day can mean no later one.
        if entry.day >= first_date or paid_dates.get(quoted_id(entry), first_date) > entry.day:
            quoted.update(_quotes(entry, is_recent=entry.day >= first_date))
    moved_in = (reread(body.encode()) for fact in moved_here(facts).values() for body in fact.bodies)
    reports += ((entry.event, entry.day) for entry in moved_in if isinstance(entry.event, PaymentReceived))
    in_sight = (each for report in reports if last_day_alike(each := sighting_of(*report)) >= first_date)
    account.unopened = Unopened(first_date, frozenset(in_sight), frozenset(quoted))
    account.waiting.sort(key=_place_in_line)


def require_unquoted_payments(account: Account, entries: Sequence[Entry]) -> None:
    """Raises HistoryNeeded unless these are all payments, and no earlier event may be about one of them."""
    assert account.unopened
    for entry in entries:
        event = entry.event
        if type(event) is not PaymentReceived or event.confirms or entry.day < account.unopened.first_date:
            raise HistoryNeeded
        own_id = (event.known_as or event).payment_id
        names = _comparable(event.payment_id), _comparable(own_id), _by_amount(event.amount_cents)
        if not account.unopened.quoted.isdisjoint(names) or entry.identity in account.dismissed:
            raise HistoryNeeded


def add(account: Account, new: Account) -> None:
    """`new` is what the account would be, had it only the payments that have just come."""
    assert account.unopened and new.unopened
    first_date, sightings, quoted = account.unopened
    account.unopened = Unopened(first_date, sightings | new.unopened.sightings, quoted)
    account.waiting = sorted([*account.waiting, *new.waiting], key=_place_in_line)


def _quotes(entry: Entry, *, is_recent: bool) -> Iterator[str]:
    if name := quoted_id(entry):
        yield _comparable(name)
    if is_recent and isinstance(event := entry.event, PaymentReturned) and event.check_number:
        # A check number is looked for among the payments of the return's amount.
        yield _by_amount(event.amount_cents or 0)


def _comparable(name: str) -> str:
    """Without the prefix that tells it apart, and without leading zeros."""
    return without_padding(name.rpartition(APART)[2])


def _by_amount(cents: int) -> str:
    return f"{APART}{cents}"


def _place_in_line(waiting: Waiting) -> tuple[object, ...]:
    return waiting.day, waiting.source, waiting.event_id
