"""Keeps an account with hundreds of open charges about as quick as one with two.

Most rules ask only how much is open by kind, due date and service. A long list of charges carries those
totals with it, and they are adjusted as it changes rather than added up again. It also carries a letter for
each charge's group, so that a search of that text finds a group's charges.
"""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from operator import attrgetter

from duebook.core.account.state import Charge

Charges = tuple[Charge, ...]
Group = tuple[str, date | None, str | None, bool]
LONG = 24


class _Long(tuple[Charge, ...]):
    totals: Charges
    by_group: dict[Group, Charge]
    by_kind: dict[str, int]
    text: str
    # Shared with the lists that it came from and gives, so it only grows.
    letters: dict[Group, str]


group: Callable[[Charge], Group] = attrgetter("kind", "due_date", "service_id", "postponed")
_kind_and_cents: Callable[[Charge], tuple[str, int]] = attrgetter("kind", "open_cents")


def totals(charges: Charges) -> Charges:
    """The same amounts, in which charges that differ only in their bill may be merged."""
    return charges.totals if type(charges) is _Long else charges


def cents_by_kind(charges: Charges) -> Iterable[tuple[str, int]]:
    """A kind may come more than once."""
    return charges.by_kind.items() if type(charges) is _Long else map(_kind_and_cents, charges)


def places(charges: Charges, merged: Charge) -> Iterator[int]:
    """Where the charges of one total's group are."""
    if type(charges) is not _Long:
        yield from (place for place, charge in enumerate(charges) if group(charge) == group(merged))
        return
    letter, place = charges.letters[group(merged)], -1
    while (place := charges.text.find(letter, place + 1)) >= 0:
        yield place


def added(charges: Charges, new: Charges) -> Charges:
    if len(charges) + len(new) < LONG:
        return charges + new
    before = _as_long(charges)
    text = before.text + _spelled(new, before.letters)
    return _long(before + new, text, before.letters, new, (), before)


def replaced(charges: Charges, changes: dict[int, Charge | None]) -> Charges:
    """With another charge, or none, in each of these places."""
    after = list(charges)
    before = _as_long(charges) if len(charges) >= LONG else None
    text = before.text if before else ""
    for place in sorted(changes, reverse=True):
        new = (charge,) if (charge := changes[place]) else ()
        after[place : place + 1] = new
        if before:
            text = text[:place] + _spelled(new, before.letters) + text[place + 1 :]
    if before is None:
        return tuple(after)
    gained = tuple(filter(None, changes.values()))
    return _long(after, text, before.letters, gained, [charges[place] for place in changes], before)


def _as_long(charges: Charges) -> _Long:
    if type(charges) is _Long:
        return charges
    letters: dict[Group, str] = {}
    return _long(charges, _spelled(charges, letters), letters, charges, ())


def _spelled(charges: Charges, letters: dict[Group, str]) -> str:
    return "".join([letters.setdefault(each, chr(len(letters))) for each in map(group, charges)])


def _long(
    charges: Iterable[Charge],
    text: str,
    letters: dict[Group, str],
    gained: Charges,
    lost: Iterable[Charge],
    before: _Long | None = None,
) -> _Long:
    """Only the totals that change are made again."""
    by_group, by_kind = (before.by_group.copy(), before.by_kind.copy()) if before else ({}, {})
    changes: dict[Group, int] = {}
    for sign, some in ((1, gained), (-1, lost)):
        for charge in some:
            changes[group(charge)] = changes.get(group(charge), 0) + sign * charge.open_cents
    for each, change in changes.items():
        kind, day, service, later = each
        by_kind[kind] = by_kind.get(kind, 0) + change
        if cents := change + (by_group[each].open_cents if each in by_group else 0):
            by_group[each] = Charge(kind, cents, day, None, service, later)
        else:
            by_group.pop(each, None)
    long = _Long(charges)
    long.text, long.letters, long.totals = text, letters, tuple(by_group.values())
    long.by_group, long.by_kind = by_group, {kind: cents for kind, cents in by_kind.items() if cents}
    return long
