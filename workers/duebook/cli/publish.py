"""`duebook publish`."""

from pathlib import Path
from typing import Annotated

import typer

from duebook.cli import services
from duebook.cli.output import Json, count, print_json, say, warn
from duebook.errors import DuebookError


def publish(
    file: Annotated[Path, typer.Argument(help="JSON Lines or a JSON array; - for standard input.")],
    as_json: Json = False,
) -> None:
    """Check a file of events whole, then send each to its topic."""
    from duebook.contract.parsing import Refused, parse
    from duebook.intake.event_file import read_events
    from duebook.stream.publisher import publish_events

    entries, refused = [], 0
    for line, raw in read_events(file):
        try:
            entries.append(parse(raw))
        except Refused as refusal:
            refused += 1
            warn(f"line {line}: {refusal}")
    if refused:
        raise DuebookError(f"{count(refused, 'line')} refused, so nothing was published")
    services.run(publish_events(services.settings(), entries))
    if as_json:
        print_json({"published": len(entries)})
    else:
        say(f"Published {count(len(entries), 'event')}.")
