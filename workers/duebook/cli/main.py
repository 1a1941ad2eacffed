"""The `duebook` command, and the table of its commands. Only the one that is run is imported."""

import atexit
import gc
import sys
from collections.abc import Iterator, Mapping
from pkgutil import resolve_name
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from duebook.base.errors import DuebookError
from duebook.base.wording import plain

# Each command's function or Typer under duebook.cli, or its own table, and its line in `--help`.
Table = dict[str, tuple["str | Table", str]]
IMPORTS: Table = {
    "nacha": ("imports.nacha:nacha", "Import a bank's file of ACH returns and changes."),
    "csv": ("imports.payments:csv", "Import a spreadsheet of payments or returns."),
    "stripe": ("imports.stripe:stripe", "Import saved Stripe events."),
    "balances": ("imports.balances:balances", "Convert accounts from an old system's extract."),
}
COMMANDS: Table = {
    "demo": ("sandbox.commands:demo", "Send a sample year through embedded services."),
    "sandbox": ("sandbox.commands:sandbox", "Keep an embedded broker and PostgreSQL up."),
    "setup": ("worker:setup", "Migrate the database and create the topics."),
    "worker": ("wiring:worker", "Apply events, open days and publish outputs."),
    "publish": ("whole_file:publish", "Check a file of events, and send them to Kafka."),
    "open-day": ("open_day:open_day", "Open each day through a date."),
    "account": ("account:account", "Show an account and its history."),
    "event": ("account:event", "Say what became of an event."),
    "search": ("desk.lookups:search", "Find an account or a payment."),
    "lag": ("checks.lag:lag", "Show how far the workers are behind their input."),
    "doctor": ("doctor.command:doctor", "Check how PostgreSQL and Kafka are set up."),
    "verify": ("checks.verify:verify", "Compare each account with its events."),
    "reconcile": ("reconcile:reconcile", "Compare a settlement report with the books."),
    "close-month": ("close_month:close_month", "Close a month, so that its reports never change."),
    "preview": ("preview:preview", "Show what another tariff would change."),
    "replay": ("replay:replay", "Run a file of events through the rules, offline."),
    "rate": ("tariff:rate", "Turn meter reads into bills, offline."),
    "tariff": ("tariff:tariff", "Show the tariff's values and their sources."),
    "waiting": ("desk.lookups:waiting", "List what waits for staff."),
    "orders": ("desk.lookups:orders", "List debits and refunds that are not confirmed."),
    "rebuild": ("checks.verify:rebuild", "Rebuild accounts, and publish any corrections."),
    "restore": ("worker:restore", "Catch a restored backup up from Kafka."),
    "mask-numbers": ("mask_numbers:mask_numbers", "Mask card and bank numbers that are stored whole."),
    "act": ("desk.act:app", "Preview and take a staff action."),
    "dead-letters": ("dead_letters:app", "List, retry or dismiss refused records."),
    "gaps": ("checks.gaps:app", "List or accept records that Kafka lost."),
    "import": (IMPORTS, "Turn a bank's, a processor's or an old system's file into events."),
    "bank-entries": ("bank_entries:app", "Review bank file entries that match no payment."),
    "export": ("export:app", "Write the journal and other reports."),
    "schemas": ("worker:app", "Put duebook's JSON Schemas in a schema registry."),
    "ach": ("ach:app", "Send debits and refunds to your bank in NACHA files."),
    "stripe": ("stripe:app", "Run or inspect the adapter for Stripe."),
}
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_PLAIN: dict[str, Any] = {
    "add_completion": False,
    "pretty_exceptions_enable": False,
    "rich_markup_mode": None,
}


class _Commands(Mapping[str, Any]):
    """Imports a command when it is looked up."""

    def __init__(self, table: Table) -> None:
        self._table = table

    def __iter__(self) -> Iterator[str]:
        return iter(self._table)

    def __len__(self) -> int:
        return len(self._table)

    def __getitem__(self, name: str) -> Any:
        place, summary = self._table[name]
        if isinstance(place, dict):
            return _group(place)(name=name, help=summary, no_args_is_help=True, rich_markup_mode=None)
        found, holder = resolve_name(f"duebook.cli.{place}"), typer.Typer(**_PLAIN)
        if isinstance(found, typer.Typer):
            holder.add_typer(found, name=name)
        else:
            holder.command(name)(found)
        return typer.main.get_group(holder).commands[name]


def _group(table: Table) -> type[TyperGroup]:
    class Group(TyperGroup):
        def __init__(self, **options: Any) -> None:
            options["commands"] = _Commands(table)
            super().__init__(**options)

        def get_command(self, ctx: Any, cmd_name: str) -> Any:
            # Mapping.get would take a KeyError during the import for an unknown command.
            return self.commands[cmd_name] if cmd_name in table else None

        def list_commands(self, ctx: Any) -> list[str]:
            return list(table)

        def format_commands(self, ctx: Any, formatter: Any) -> None:
            with formatter.section("Commands"):
                formatter.write_dl([(name, summary) for name, (_, summary) in table.items()])

    return Group


app = typer.Typer(cls=_group(COMMANDS), no_args_is_help=True, **_PLAIN)


def _version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(f"duebook {metadata.version('duebook')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Keeps a gas utility's receivables as its filed tariff says. Settings come from DUEBOOK_* variables."""


def main() -> None:
    # Nearly all that the imports make lasts. Looking for garbage in it, as it is made and again at the exit,
    # would take a third of a short command.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="duebook")
    except DuebookError as error:
        print(plain(f"duebook: {error}"), file=sys.stderr)
        sys.exit(1)
