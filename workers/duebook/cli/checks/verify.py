"""`duebook verify`."""

from dataclasses import asdict
from typing import TYPE_CHECKING

import typer

from duebook.cli import services
from duebook.cli.checks import gaps
from duebook.cli.output import Json, count, print_json, say, warn

if TYPE_CHECKING:
    from duebook.books.verify import Verdict
    from duebook.stream.shortfall import Shortfall


def verify(processes: services.Processes = 1, as_json: Json = False) -> None:
    """Compare each account with its events, and the books with Kafka. Exits 1 on a difference or a gap."""
    verdict, shortfall = services.run(_verify(processes))
    is_ok = not (verdict.differing or shortfall.gaps or shortfall.lost_commits)
    if as_json:
        documents = list(map(gaps.as_document, shortfall.gaps))
        print_json({"ok": is_ok, **asdict(verdict), **vars(shortfall), "gaps": documents})
    else:
        for found in verdict.differences:
            say(f"{found['account_id']}: {found['difference']}")
        checked = f"{count(verdict.accounts, 'account')} and {count(verdict.events, 'event')}"
        say(f"Checked {checked}: {verdict.differing or 'none'} differ.")
        if verdict.behind:
            say(f"Not compared, since a rebuild is already scheduled: {count(verdict.behind, 'account')}.")
        _say_shortfall(shortfall)
    raise typer.Exit(not is_ok)


def _say_shortfall(shortfall: "Shortfall") -> None:
    for gap in shortfall.gaps:
        say(f"Gap: {gap}.")
    if shortfall.gaps:
        say("No day opens until each gap is accepted: see `duebook gaps list`.")
    for words in shortfall.lost_commits:
        say(f"Behind Kafka: {words}.")
    if shortfall.lost_commits:
        say("The database has lost commits. A worker, or `duebook restore`, reads them again.")
    if shortfall.kafka_error:
        warn(f"The books were not compared with Kafka: {shortfall.kafka_error}")


async def _verify(processes: int) -> tuple["Verdict", "Shortfall"]:
    from duebook.books.jobs import Jobs
    from duebook.books.verify import verify
    from duebook.stream.shortfall import find_shortfall

    async with services.database() as pool:
        shortfall = await find_shortfall(pool, services.settings())
        return await verify(pool, Jobs(processes, services.settings())), shortfall
