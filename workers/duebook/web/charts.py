"""The geometry of a line chart. templates/parts.html draws it as SVG."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from duebook.contract.parsing import ZONE

WIDTH, HEIGHT = 440, 110


class Chart(NamedTuple):
    # SVG path data. A stretch with no readings is a gap, and is never drawn as zero.
    path: str
    top: int
    first_at: datetime
    last_at: datetime


def line_chart(points: Sequence[tuple[float, float | None]], gap_seconds: float) -> Chart | None:
    """`points` are (seconds since the epoch, value), in order. None until two of them have a value."""
    known = [(at, value) for at, value in points if value is not None]
    if len(known) < 2:
        return None
    first, last = points[0][0], points[-1][0]
    top, commands, before = _round_up(max(value for _, value in known)), [], -math.inf
    for at, value in points:
        if value is None:
            before = -math.inf
            continue
        place = f"{WIDTH * (at - first) / ((last - first) or 1):.1f},{HEIGHT * (1 - value / top):.1f}"
        # A line of no length shows a lone reading as a dot.
        commands.append(f"M{place}h0" if at - before > gap_seconds else f"L{place}")
        before = at
    return Chart("".join(commands), top, *(datetime.fromtimestamp(at, ZONE) for at in (first, last)))


def _round_up(value: float) -> int:
    """An even, round number, so that the middle of the axis is whole too."""
    scale: int = 10 ** math.floor(math.log10(max(value, 1)))
    return next(step * scale for step in (2, 4, 6, 8, 10) if step * scale >= value)
