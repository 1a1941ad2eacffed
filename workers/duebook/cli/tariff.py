"""`duebook tariff`."""

from pathlib import Path
from typing import Annotated

import typer

from duebook.cli import services
from duebook.cli.output import Json, print_json, say, table


def tariff(
    file: Annotated[
        Path | None, typer.Argument(help="A tariff file to check, in place of the usual one.")
    ] = None,
    toml: Annotated[
        bool, typer.Option("--toml", help="Print the file itself, to start your own from.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Show each tariff value with its source, and mark the assumed ones."""
    from duebook.settings import read_tariff
    from duebook.tariff.calendar import NEVER

    read = read_tariff(file or services.settings().tariff_file)
    if toml:
        print(read.text, end="")
        return
    values = [
        {"state": state, "name": name, "from_date": None if entry.from_date == NEVER else entry.from_date}
        | {"value": entry.value, "source": entry.source, "assumed": entry.assumed}
        for state, by_name in read.values.items()
        for name, entries in by_name.items()
        for entry in entries
    ]
    if as_json:
        print_json({"values": values})
        return
    rows = [
        (
            v["state"],
            v["name"],
            v["from_date"],
            _words(v["value"]),
            "ASSUMED" * bool(v["assumed"]),
            v["source"],
        )
        for v in values
    ]
    table(["State", "Name", "From", "Value", "", "Source"], rows)
    say()
    say("An ASSUMED value is not in the filed sheets at hand. Check each before going live.")


def _words(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "none"
    return str(value).lower() if isinstance(value, bool) else str(value)
