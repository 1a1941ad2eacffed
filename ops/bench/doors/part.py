"""The part of `make bench` that times every door."""

import random
import re
import sys
import tempfile
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, ExitStack, closing
from functools import partial
from itertools import groupby
from pathlib import Path

from duebook.cli.main import COMMANDS
from duebook.cli.sandbox.postgres import Postgres
from ops.bench.doors import commands, growth, imports, odd_events, routes
from ops.bench.doors.books import SampleBooks, sample_books
from ops.bench.doors.door import Command, Cost, Delivery, Door
from ops.bench.doors.measuring import Failed, Launcher, deliver, serving
from ops.bench.measures import Figures, note

# In the order in which they are used: a door finds the books as those before it left them.
DOORS: list[Door] = [
    *commands.READING,
    *routes.DOORS,
    *odd_events.DOORS,
    *commands.CHANGING,
    *commands.LAST,
    *imports.DOORS,
]
# The doors that are not timed, each with the reason.
UNTIMED = commands.UNTIMED | routes.UNTIMED
_COPIES, _MONTHS = 3, 12
Costs = dict[str, Cost] | Failed


async def doors(
    postgres: Postgres,
    kafka_address: str,
    seed: int | None,
    scale: float = 1,
    matching: str = "",
    shapes: Sequence[str] = tuple(growth.SHAPES),
) -> Figures:
    """Prints a line for each door whose name matches, and returns those that grow faster than their job.

    Without a seed it draws one, so that nothing is tuned to the books.
    """
    seed = random.randrange(10**6) if seed is None else seed
    chosen, too_fast, failed = [door for door in DOORS if re.search(matching, door.name)], {}, []
    async with AsyncExitStack() as stack:
        folder, sets = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="duebook-doors-"))), []
        for name, (wider, older) in growth.SHAPES.items():
            if name == "small" or name in shapes:
                size = wider * max(_COPIES, round(_COPIES * scale)), older * _MONTHS
                made = sample_books(name, *size, seed, postgres, kafka_address, folder)
                sets.append(books := await stack.enter_async_context(made))
                note(f"{name}: {books.accounts:,} accounts of {books.months} months, from seed {seed}")
        print(growth.HEADING, file=sys.stderr)
        async for door, costs in _measure(chosen, sets):
            if isinstance(costs, Failed):
                failed.append(door.name)
                print(f"{door.name} FAILED: {costs}", file=sys.stderr)
                continue
            print(growth.line(door, costs), file=sys.stderr, flush=True)
            if isinstance(door, Command) and door.rows_per_account and "wide" in costs:
                print(growth.by_the_row(costs, door.rows_per_account * sets[0].accounts), file=sys.stderr)
            if marks := growth.faster_than_its_job(door, costs):
                too_fast[door.name] = marks
    if failed:
        raise SystemExit(f"these doors did not answer as expected: {', '.join(failed)}")
    return {"doors_timed": len(chosen), "doors_seed": seed, "doors_growing_faster_than_their_job": too_fast}


async def _measure(chosen: list[Door], sets: list[SampleBooks]) -> AsyncIterator[tuple[Door, Costs]]:
    for (kind, words), group in groupby(chosen, lambda door: (type(door), _what_it_imports(door))):
        with ExitStack() as stack:
            if kind is Command:
                launcher = stack.enter_context(closing(Launcher(words)))
                ways = [partial(launcher.measure, books=books) for books in sets]
            elif kind is Delivery:
                ways = [partial(deliver, books=books) for books in sets]
            else:
                ways = [stack.enter_context(serving(books)).measure for books in sets]
            for door in group:
                try:
                    costs: Costs = {
                        books.name: await way(door) for books, way in zip(sets, ways, strict=True)
                    }
                except Failed as failure:
                    costs = failure
                yield door, costs


def _what_it_imports(door: Door) -> list[str]:
    """The words that name a command's module."""
    if not isinstance(door, Command):
        return []
    words = door.name.split()
    return words[: 2 if isinstance(COMMANDS[words[0]][0], dict) else 1]
