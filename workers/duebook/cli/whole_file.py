"""`duebook publish`, and what every command that takes a file shares: check it whole, then publish it."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from duebook.base.errors import DuebookError
from duebook.base.wording import money
from duebook.books import future_stamps
from duebook.books.store.scratch import scratch
from duebook.cli import services
from duebook.cli.output import Json, count, print_json, print_json_with_list, progress, say, table, warn
from duebook.contract.parsing import load_object
from duebook.exchange.intake.event_files import read_event_file
from duebook.exchange.intake.findings import FileTotals, Findings
from duebook.exchange.intake.readers import CheckedEvents, Reader
from duebook.kafka.sender import publish_events

DryRun = Annotated[bool, typer.Option("--dry-run", help="Check the file only. Needs no services.")]
Force = Annotated[bool, typer.Option("--force", help="Import although the file's own totals disagree.")]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="For a file that is not UTF-8, UTF-16 or Windows-1252.")
]


@contextmanager
def checking(as_json: bool, undone: str = "published") -> Iterator[Findings]:
    """On leaving, shows what was found, and stops the command if any of it is a fault."""
    with progress("Checking") as advance:
        findings = Findings(advance)
        try:
            yield findings
        except DuebookError as error:
            findings.faults.add(str(error))
    faults, warnings = findings.faults, findings.warnings.listed()
    for text in [f"warning: {warning}" for warning in warnings] + faults.listed():
        warn(text)
    if faults.count:
        if as_json:
            print_json({undone: 0, "errors": faults.listed(), "warnings": warnings})
        raise DuebookError(f"{count(faults.count, 'error')}, so nothing was {undone}")


def latest_stamp_us(dry_run: bool) -> int:
    """Where the future begins for the worker. Only the database knows how far a manual clock has run."""
    settings = services.settings()
    if dry_run or settings.clock == "auto" or "database_url" not in settings.model_fields_set:
        return settings.latest_stamp_us()

    async def ask() -> int:
        async with services.database() as pool:
            return await future_stamps.latest_stamp_us(pool, settings)

    return services.run(ask())


def publish_whole(
    path: Path,
    reader: Reader,
    *,
    dry_run: bool,
    as_json: bool,
    list_events: bool = False,
    needs_time_zone: bool = True,
) -> None:
    services.take_up_tariff(needs_time_zone=needs_time_zone and not dry_run)
    latest_us = latest_stamp_us(dry_run)
    with scratch() as kept:
        with checking(as_json) as findings:
            report = reader(path, events := CheckedEvents(kept, findings, latest_us))
        number, repeats = findings.totals.counts.total(), events.repeats.counts.total()
        if not dry_run:
            _send(events, number, in_local_time=needs_time_zone)
        summary: dict[str, Any] = {
            "published": 0 if dry_run else number,
            "totals": findings.totals.as_json(),
            "repeats": events.repeats.as_json(),
            **report.json,
            "warnings": findings.warnings.listed(),
        }
        if as_json and dry_run and list_events:
            print_json_with_list("events", (load_object(each.body) for each in events), lambda: summary)
        elif as_json:
            print_json(summary)
        else:
            show_totals(("", findings.totals), ("repeated ", events.repeats), *report.totals)
            outcome = "Checked {}, and published nothing." if dry_run else "Published {}."
            left_out = f" Left out {count(repeats, 'repeat')}." * bool(repeats)
            say(outcome.format(count(number, "event")) + left_out)
            for sentence in report.sentences:
                say(sentence)


def show_totals(*groups: tuple[str, FileTotals]) -> None:
    """Each group is a prefix for its kinds, and their totals."""
    rows = [
        (prefix + kind, f"{number:,}", money(totals.cents[kind]))
        for prefix, totals in groups
        for kind, number in sorted(totals.counts.items())
    ]
    if rows:
        table(["Kind", ">Count", ">Amount"], rows)


def _send(events: CheckedEvents, number: int, *, in_local_time: bool) -> None:
    services.run(services.require_agreed("topic_prefix"))
    with progress("Publishing", number) as advance:
        records = ((each.type, each.account_id, each.body) for each in events)
        services.run(publish_events(services.settings(), records, advance, in_local_time=in_local_time))


def publish(
    file: Annotated[Path, typer.Argument(help="JSON Lines or a JSON array; - for standard input.")],
    dry_run: DryRun = False,
    encoding: Encoding = None,
    as_json: Json = False,
) -> None:
    """Check a file of events whole, then send each to its topic."""
    reader = partial(read_event_file, encoding=encoding)
    publish_whole(file, reader, dry_run=dry_run, as_json=as_json, needs_time_zone=False)
