"""The order in which money pays charges (OR Rule 7, sheet RR-7; WA Rule 4, sheet 4.1.2)."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from functools import partial
from heapq import merge
from itertools import chain, count
from operator import attrgetter

from msgspec import Struct
from msgspec.structs import replace

from duebook.core.account.charge_kinds import KINDS, PLACE_IN_DAY, WRITTEN_OFF
from duebook.core.account.state import Aside, Book, Charge, Deposit
from duebook.core.account.totals import Charges, places, replaced, totals
from duebook.core.tariff.terms import AllocationRank

# The charges that some money paid, each with the amount it took.
Paid = list[tuple[Charge, int]]
# What is postponed falls due after this long if no bill comes first.
POSTPONEMENT = timedelta(days=30)

_GAS = ("deposit", "gas", "installment")
_all_but_the_amount = attrgetter("kind", "due_date", "bill_id", "service_id", "postponed", "earliest_date")


class PaymentOrder(Struct, frozen=True, gc=False):
    """What decides which charge an account's money pays first."""

    ranks: Mapping[str, AllocationRank]
    # The day on which each non-gas service was activated.
    services: Mapping[str, date]


def priority(charge: Charge, day: date, order: PaymentOrder) -> tuple[object, ...]:
    """By the rank of its kind, and gas by due date. Ties keep the order posted.

    Among non-gas charges, fees, and kinds that share a rank, what is past due goes first, and then the
    service that was activated earliest.
    """
    kind, due_date = charge.kind, charge.due_date or date.max
    rank, place = order.ranks[kind]
    if kind in ("non_gas", "fee"):
        return (rank, due_date >= day, place, order.services.get(charge.service_id or "", date.max), due_date)
    if place is not None:
        return (rank, due_date >= day, place, date.max, due_date)
    return (rank, due_date) if kind in ("gas", "installment") else (rank,)


def in_order(charges: Sequence[Charge], day: date, order: PaymentOrder) -> Sequence[Charge]:
    return charges if len(charges) < 2 else sorted(charges, key=lambda c: priority(c, day, order))


def each_in_order(charges: Charges, day: date, order: PaymentOrder) -> Iterator[Charge]:
    """For when only the first few may be wanted."""
    return map(charges.__getitem__, _places_in_order(charges, day, order))


def with_amount(charge: Charge, cents: int) -> Charge:
    return replace(charge, open_cents=cents)


def split(charges: Sequence[Charge], cents: int) -> tuple[tuple[Charge, ...], tuple[Charge, ...]]:
    """Cut a run of charges after its first `cents`."""
    taken = []
    for index, charge in enumerate(charges):
        if cents < charge.open_cents:
            if cents:
                taken.append(with_amount(charge, cents))
            return tuple(taken), (with_amount(charge, charge.open_cents - cents), *charges[index + 1 :])
        taken.append(charge)
        cents -= charge.open_cents
    return tuple(taken), ()


def total(charges: Sequence[Charge]) -> int:
    cents = 0
    for charge in charges:
        cents += charge.open_cents
    return cents


def joined(parts: Iterable[Charge]) -> Charges:
    """With the parts of one charge put together again, in the place of the first."""
    charges = parts if isinstance(parts, tuple) else tuple(parts)
    first_places: dict[object, int] = {}
    changes: dict[int, Charge | None] = {}
    for place, first in enumerate(map(first_places.setdefault, map(_all_but_the_amount, charges), count())):
        if first != place:
            whole = changes.get(first) or charges[first]
            changes[first] = with_amount(whole, whole.open_cents + charges[place].open_cents)
            changes[place] = None
    return replaced(charges, changes) if changes else charges


def by_due_date(charges: Iterable[Charge]) -> list[Charge]:
    """Those that have a due date, earliest first, and within a day gas before non-gas."""
    dated = [charge for charge in charges if charge.due_date]
    return sorted(dated, key=lambda c: (c.due_date, PLACE_IN_DAY[c.kind], c.service_id or "", c.postponed))


def postponed(charge: Charge, due_date: date, day: date, earliest_date: date | None = None) -> Charge:
    """Due with the next bill or on `due_date`, but never before `earliest_date` or the day it was due."""
    own_date = charge.earliest_date if charge.postponed else charge.due_date
    first_date = max(own_date or day, earliest_date or day)
    return replace(
        charge, due_date=due_date, postponed=True, earliest_date=first_date if first_date > day else None
    )


def put_off(
    asked: Charges, chosen: Iterable[Charge], cents: int, later: Callable[[Charge], Charge]
) -> Charges:
    """`later` gives its new due date to each part of the first `cents` of the chosen charges."""
    taken, _ = split(list(chosen), cents)
    less = [with_amount(charge, -charge.open_cents) for charge in taken]
    return tuple(charge for charge in joined([*asked, *less, *map(later, taken)]) if charge.open_cents)


def settle(book: Book, day: date, order: PaymentOrder, on_time_date: date) -> tuple[Book, Paid]:
    """Spend the credit on what is asked or written off, and paid installments on what a plan defers."""
    recovered: Paid = []
    if book.credit_cents and book.aside.uncollected:
        book, recovered = _recover(book, on_time_date)
    asked, credit, deferred, held = book.asked, book.credit_cents, book.deferred, book.held_cents
    aside, paid = book.aside, recovered
    if credit and asked:
        asked, paid = _pay(asked, credit, day, order)
        for charge, cents in paid:
            credit -= cents
            if charge.kind == "installment":
                held += cents
            elif charge.kind == "deposit":
                aside = _with_deposit(aside, cents, day)
        if asked:
            asked = _keep_days_to_pay(asked, paid, day, on_time_date, order)
        if recovered:
            paid = recovered + paid
    elif not (held and deferred):
        return book, paid
    if held and deferred:
        covered, deferred = split(deferred, held)
        held -= total(covered)
        for charge in covered:
            if charge.kind == "deposit":
                aside = _with_deposit(aside, charge.open_cents, day)
    return Book(asked, credit, deferred, held, aside), paid


def by_status(aside: Aside, status: str) -> list[Charge]:
    return [charge for its_status, charge in aside.uncollected if its_status == status]


def with_status(aside: Aside, status: str, charges: Iterable[Charge]) -> Aside:
    """With these in the place of the charges that had the status."""
    others = (each for each in aside.uncollected if each[0] != status)
    return replace(aside, uncollected=(*others, *((status, charge) for charge in charges)))


def _recover(book: Book, on_time_date: date) -> tuple[Book, Paid]:
    """What was written off is her oldest debt. Only a charge that she may yet pay on time comes before it."""
    aside, since_date = book.aside, min(book.aside.written_off_date, on_time_date)
    newer = [c for c in totals(book.asked) if (c.due_date >= since_date if c.due_date else c.kind == "fee")]
    recovered, left = split(by_status(aside, WRITTEN_OFF), max(0, book.credit_cents - total(newer)))
    if not (cents := total(recovered)):
        return book, []
    aside = replace(with_status(aside, WRITTEN_OFF, left), recovered_cents=aside.recovered_cents + cents)
    book = replace(book, credit_cents=book.credit_cents - cents, aside=aside)
    return book, [(charge, charge.open_cents) for charge in recovered]


def _with_deposit(aside: Aside, cents: int, day: date) -> Aside:
    return replace(aside, deposits=(*aside.deposits, Deposit(cents, day, day)))


def _keep_days_to_pay(
    asked: Charges, paid: Paid, day: date, on_time_date: date, order: PaymentOrder
) -> Charges:
    """Priority can send money to a charge that is due later than one left open. That one then gets its date.

    Otherwise a customer who paid exactly what was due would be late. A charge already late on `on_time_date`
    gains only from one not yet due that goes ahead of gas or of a deposit, and only if it was next in line.
    """
    for taker, cents in paid:
        due_date = taker.due_date or day + POSTPONEMENT
        if not any(c.due_date and c.due_date < due_date for c in totals(asked)):
            continue
        next_in_line: Container[str] = ()
        if due_date > day and any(order.ranks[taker.kind].rank < order.ranks[kind].rank for kind in _GAS):
            next_in_line = _GAS if any(c.kind in _GAS for c in totals(asked)) else KINDS
        passed = by_due_date(
            c
            for c in asked
            if c.due_date and c.due_date < due_date and (c.due_date >= on_time_date or c.kind in next_in_line)
        )
        if passed:
            asked = put_off(asked, passed, cents, partial(_due_with, taker, day))
    return asked


def _due_with(taker: Charge, day: date, charge: Charge) -> Charge:
    if taker.postponed or not taker.due_date:
        return postponed(charge, taker.due_date or day + POSTPONEMENT, day, taker.earliest_date)
    return replace(charge, due_date=taker.due_date, postponed=False, earliest_date=None)


def _pay(asked: Charges, credit: int, day: date, order: PaymentOrder) -> tuple[Charges, Paid]:
    left: dict[int, Charge | None] = {}
    paid: Paid = []
    for place in _places_in_order(asked, day, order):
        charge = asked[place]
        cents = min(credit, charge.open_cents)
        paid.append((charge, cents))
        left[place] = with_amount(charge, charge.open_cents - cents) if cents < charge.open_cents else None
        credit -= cents
        if not credit:
            break
    return replaced(asked, left), paid


def _places_in_order(charges: Charges, day: date, order: PaymentOrder) -> Iterable[int]:
    """In a long list they are found only as they are wanted: a payment seldom reaches more than a few."""
    if len(charges) == 1:
        return (0,)
    if totals(charges) is charges:
        return sorted(range(len(charges)), key=lambda i: priority(charges[i], day, order))
    tiers: dict[tuple[object, ...], list[Iterator[int]]] = {}
    for merged in totals(charges):
        tiers.setdefault(priority(merged, day, order), []).append(places(charges, merged))
    return chain.from_iterable(merge(*tiers[tier]) for tier in sorted(tiers))
