"""`duebook publish`."""

from pathlib import Path
from typing import Annotated

import typer

from duebook.cli.output import Json
from duebook.cli.whole_file import DryRun, Encoding, publish_whole


def publish(
    file: Annotated[Path, typer.Argument(help="JSON Lines or a JSON array; - for standard input.")],
    dry_run: DryRun = False,
    encoding: Encoding = None,
    as_json: Json = False,
) -> None:
    """Check a file of events whole, then send each to its topic."""
    publish_whole(lambda events: events.add_file(file, encoding), dry_run=dry_run, as_json=as_json)
