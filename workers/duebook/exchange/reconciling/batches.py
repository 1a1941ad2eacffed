"""The sets of movements that a bank may show as one line. No I/O."""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Sequence
from datetime import date
from itertools import product

from duebook.exchange.reconciling.money import BookMovement

_PAPER = ("cash", "check", "certified_check", "money_order")


def channel(item: BookMovement) -> str | None:
    """A bank takes paper, and a processor the rest."""
    return item.method and ("paper" if item.method in _PAPER else "electronic")


def settlements(items: Iterable[BookMovement]) -> dict[tuple[int, date], deque[list[BookMovement]]]:
    """By sum and day, each part of a settlement: its money in, its money out, their net, and each batch."""
    parts: dict[Hashable, list[BookMovement]] = defaultdict(list)
    for item in items:
        if item.settlement:
            name, batch = item.settlement
            for part in product(("*", item.cents > 0), dict.fromkeys(("*", batch))):
                parts[name, item.day, part].append(item)
    found: dict[tuple[int, date], deque[list[BookMovement]]] = defaultdict(deque)
    for members in parts.values():
        found[sum(item.cents for item in members), members[0].day].append(members)
    return found


def deposits(days: Sequence[Sequence[BookMovement]]) -> dict[int, list[list[BookMovement]]]:
    """By its sum, each batch that a deposit may be, the shortest and latest first.

    `days` go back from the deposit's. A batch is gross, or net of its days' returns and refunds.
    """
    groups: dict[Hashable, list[list[BookMovement]]] = defaultdict(lambda: [[] for _ in days])
    for at, items in enumerate(days):
        for item in items:
            ways = dict.fromkeys(("*", channel(item), item.method))
            for group_key in product(("*", item.source), ways, ("*", item.cents > 0)):
                groups[group_key][at].append(item)
    sums = {key: [sum(item.cents for item in day) for day in group] for key, group in groups.items()}
    found: dict[int, list[list[BookMovement]]] = {}
    for length in range(1, len(days) + 1):
        for start in range(len(days) - length + 1):
            for key, group in groups.items():
                found.setdefault(sum(sums[key][start : start + length]), group[start : start + length])
    return found
