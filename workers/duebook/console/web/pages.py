"""Renders the console's templates. Publishers' text is never taken as markup or a change of direction."""

import math
import re
from collections.abc import Sequence
from datetime import datetime
from importlib import resources
from typing import NamedTuple
from urllib.parse import urlencode

from aiohttp import web
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from duebook.base.wording import duration, money, plain
from duebook.console.desk.subjects import entry_kind
from duebook.console.web.access import visit_of
from duebook.console.web.shapes import Problem
from duebook.contract.sentences import either, words
from duebook.contract.service_area import ZONE
from duebook.core.tariff.calendar import NEVER

WIDTH, HEIGHT = 440, 110
_UNBROKEN = re.compile(r"(?<!\S)([0-9]{4}-[0-9]{2}-[0-9]{2}|-\$[0-9,.]+|[A-Z]+-[0-9]{1,12})[.,:]?(?!\S)")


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


def address(path: str, /, **query: object) -> str:
    given = urlencode({name: value for name, value in query.items() if value}, errors="replace")
    return f"{path}?{given}" if given else path


def _local_time(instant: datetime, form: str = "%Y-%m-%d %H:%M %Z") -> str:
    return instant.astimezone(ZONE).strftime(form)


def _prose(text: object) -> Markup:
    """A browser would break a line inside a date or a negative amount."""
    return Markup(_UNBROKEN.sub(r'<span class="whole">\g<0></span>', str(escape(plain(text)))))


_templates = Environment(
    loader=PackageLoader("duebook.console.web"),
    autoescape=True,
    finalize=lambda value: value if isinstance(value, Markup) else plain(value),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.globals.update(address=address, NEVER=NEVER, WIDTH=WIDTH, HEIGHT=HEIGHT)
_templates.filters.update(
    account_url=lambda account_id: address("/console/account", id=account_id),
    duration=duration,
    money=money,
    number=lambda value: f"{value:,.0f}",
    local_time=_local_time,
    percent=lambda ratio: f"{ratio:.2%}",
    prose=_prose,
    # A record may have no space in it, and its lines should break between its fields.
    record=lambda text: Markup(",<wbr>").join(plain(text).split(",")),
    either=either,
    entry_kind=entry_kind,
    words=words,
)


def compile_templates() -> None:
    for name in _templates.list_templates():
        _templates.get_template(name)


def page(request: web.Request, name: str, status: int = 200, /, **values: object) -> web.Response:
    text = _templates.get_template(name).render(values, visit=visit_of(request), here=request.raw_path)
    return web.Response(text=text, status=status, content_type="text/html")


def problem_page(request: web.Request, problem: Problem) -> web.Response:
    return page(request, "problem.html", problem.status, problem=problem)


def see_other(location: str) -> web.Response:
    return web.Response(status=303, headers={"Location": location})


async def asset(name: str, content_type: str, request: web.Request) -> web.Response:
    text = resources.files("duebook.console.web").joinpath(name).read_text("utf-8")
    return web.Response(text=text, content_type=content_type)
