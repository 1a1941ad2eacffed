"""`duebook bank-entries`."""

import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated, Any

import typer

from duebook.base.errors import DuebookError
from duebook.books.store import bank_entries
from duebook.cli import services
from duebook.cli.desk.lookups import show_entries
from duebook.cli.desk.signing_in import NO_NOTE, As, Note, at_the_desk, show_if_unfinished
from duebook.cli.output import Json, count, print_json, say
from duebook.cli.whole_file import show_totals
from duebook.console.desk.actions import DismissBankEntry, MatchBankEntry
from duebook.console.desk.shapes import Record
from duebook.exchange.intake.nacha.desk import BankDesk, MatchingSummary, bank_desk
from duebook.kafka import clients

app = typer.Typer(no_args_is_help=True, help="Settle the bank file entries that `duebook waiting` lists.")


@app.command()
def rematch(as_json: Json = False) -> None:
    """Match every waiting entry again, as the worker does each minute."""

    async def work() -> MatchingSummary:
        async with desk() as opened:
            return await opened.rematch()

    result = services.run(work())
    if as_json:
        print_json(summary(result))
    else:
        show_result(result)


@app.command()
def match(
    entry_id: Annotated[str, typer.Argument(metavar="ID")],
    account: Annotated[str, typer.Option(metavar="ID", help="The account that the entry is about.")],
    payment: Annotated[str | None, typer.Option(metavar="ID", help="The payment that came back.")] = None,
    refund: Annotated[str | None, typer.Option(metavar="ID", help="The refund that came back.")] = None,
    partial: Annotated[bool, typer.Option("--partial", help="Only part of the payment came back.")] = False,
    reason: Note = NO_NOTE,
    who: As = None,
    as_json: Json = False,
) -> None:
    """Say what a waiting entry is about, and publish its event."""
    if payment and refund:
        raise DuebookError("give --payment or --refund, not both")
    named = {"entry_id": entry_id, "account_id": account, "payment_id": payment or refund}
    action = MatchBankEntry.read(named | {"partial": partial, "reason": reason})

    async def work() -> Record:
        async with at_the_desk(who, or_operator=True) as (at_desk, staff):
            return await at_desk.take(staff, action, secrets.token_hex(8))

    record = services.run(work())
    if as_json:
        print_json({"event": record.event, "action_id": record.id, "state": record.state})
        return
    if record.event and record.delivery != "unsent":
        say(f"Published {record.event['type']} for account {record.event['account_id']}.")
    show_if_unfinished(record)


@app.command()
def dismiss(
    ids: Annotated[list[str], typer.Argument(metavar="ID...")],
    reason: Note = NO_NOTE,
    who: As = None,
    as_json: Json = False,
) -> None:
    """Take entries off the list. They stay stored, and `match` can still take one up."""

    async def work() -> list[Record]:
        async with services.database() as pool, pool.acquire() as db:
            stored = await bank_entries.read(db, ids, dismissed_too=True)
            listed = await bank_entries.read(db, ids)
        if unknown := set(ids) - {row.id for row in stored}:
            raise DuebookError(f"there is no bank entry {', '.join(sorted(unknown))}: see `duebook waiting`")
        actions = [DismissBankEntry.read({"entry_id": row.id, "reason": reason}) for row in listed]
        async with at_the_desk(who, or_operator=True) as (at_desk, staff):
            return await at_desk.take_each(staff, actions)

    awaiting = {
        record.fields["entry_id"]: record for record in services.run(work()) if record.state != "done"
    }
    dismissed = [entry_id for entry_id in ids if entry_id not in awaiting]
    if as_json:
        print_json({"dismissed": dismissed} | ({"awaiting": list(awaiting)} if awaiting else {}))
        return
    say(f"Dismissed {', '.join(dismissed) or 'nothing'}.")
    for record in awaiting.values():
        show_if_unfinished(record)


@asynccontextmanager
async def desk() -> AsyncIterator[BankDesk]:
    settings = services.settings()
    await clients.require_topics(settings)
    async with services.database(reports=False) as pool, bank_desk(pool, settings) as opened:
        yield opened


def summary(result: MatchingSummary) -> dict[str, Any]:
    return {
        "published": result.published.counts.total(),
        "published_totals": result.published.as_json(),
        "waiting": result.waiting.counts.total(),
        "waiting_totals": result.waiting.as_json(),
        "waiting_entries": result.first_waiting,
        "dismissed": result.dismissed,
    }


def show_result(result: MatchingSummary) -> None:
    show_totals(("published ", result.published), ("waiting ", result.waiting))
    waiting, published = result.waiting.counts.total(), result.published.counts.total()
    dismissed = f" {result.dismissed:,} dismissed earlier." * bool(result.dismissed)
    say(f"Published {count(published, 'event')}; {waiting:,} left for review.{dismissed}")
    if waiting:
        say()
        show_entries(result.first_waiting)
        say("`duebook waiting` lists them all, and `duebook bank-entries` settles them.")
