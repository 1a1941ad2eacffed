"""Bounds memory: histories are read a group of accounts at a time."""

from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter

from duebook.store.accounts import Row

_EVENTS_AT_ONCE = 10_000


def in_groups(rows: Iterable[Row], size: Callable[[Row], int] = attrgetter("events")) -> Iterator[list[Row]]:
    """A group ends with the account that takes it past the bound."""
    group: list[Row] = []
    events = 0
    for row in rows:
        group.append(row)
        events += size(row)
        if events >= _EVENTS_AT_ONCE:
            yield group
            group, events = [], 0
    if group:
        yield group
