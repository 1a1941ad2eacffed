"""The benchmark times every command, route and page, or says why not."""

import typer

from duebook.cli.main import app
from duebook.console.web.app import make_app
from duebook.settings import Settings
from ops.bench.doors import growth
from ops.bench.doors.door import Command, Cost, Job, Request
from ops.bench.doors.part import DOORS, UNTIMED
from ops.reference import commands_under


def _assert_covered(there_are, kind):
    timed = {door.door for door in DOORS if isinstance(door, kind)}
    excused = {name for name in UNTIMED if ("/" in name) == (kind is Request)}
    assert sorted(there_are - timed - excused) == [], "add these to a table in ops/bench/doors/"
    assert sorted((timed | excused) - there_are) == [], "these are gone"
    assert timed & excused == set()


def test_every_command_is_timed():
    _assert_covered({name for name, _ in commands_under(typer.main.get_command(app))}, Command)


def test_every_route_and_page_is_timed():
    routes = make_app(Settings(), None, None, None).router.routes()
    _assert_covered({f"{r.method} {r.resource.canonical}" for r in routes if r.method != "HEAD"}, Request)


def test_no_two_doors_share_a_name():
    assert len({door.name for door in DOORS}) == len(DOORS)


def test_a_door_is_marked_only_where_it_outgrows_its_job():
    small, tenfold = Cost(100, 20, 60, rows=1000), Cost(1000, 200, 65, rows=10_000)
    costs = {"small": small, "wide": tenfold, "old": small._replace(rows=10_000)}

    assert growth.faster_than_its_job(Command("verify", Job.ALL_HISTORY), costs) == []
    assert growth.faster_than_its_job(Command("export aging", Job.ALL_ACCOUNTS), costs) == ["rows with age"]
    assert growth.faster_than_its_job(Command("account", Job.ONE_HISTORY), costs) == [
        "time with accounts",
        "rows with accounts",
    ]
