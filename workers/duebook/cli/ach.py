"""`duebook ach`."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from duebook.base.errors import DuebookError
from duebook.base.wording import money
from duebook.books.store import tariff_and_clock
from duebook.books.transactions import Books
from duebook.cli import services
from duebook.cli.imports import sheet_flags
from duebook.cli.output import Json, count, day_option, print_json, say, table, warn
from duebook.cli.whole_file import Encoding
from duebook.contract.money import dollars
from duebook.contract.service_area import ZONE
from duebook.exchange.ach import settling, writing
from duebook.exchange.ach.bank_file import Originator
from duebook.exchange.ach.file_log import FileLog, LoggedFile, file_log
from duebook.exchange.ach.unsent_orders import UnwrittenOrder, find_unsent, refuse_backlog
from duebook.exchange.ach.vault import Vault, read_vault
from duebook.exchange.intake.findings import Findings
from duebook.worker import clock
from duebook.worker.relay import Relay

app = typer.Typer(no_args_is_help=True, help="Send debits and refunds to your bank in NACHA files.")
WhichFile = Annotated[str, typer.Argument(metavar="FILE", help="Its number, or the path it was written to.")]
_CATCH_UP_SECONDS = 60


class _Turn(NamedTuple):
    books: Books
    log: FileLog
    # Local time. On the manual clock, its day is the last one opened.
    now: datetime


@app.command()
def write(
    file: Annotated[Path, typer.Argument(help="Where to write it. It must not exist.")],
    instruments: Annotated[
        Path, typer.Option(metavar="VAULT.csv", help="Your list of bank accounts; - for standard input.")
    ],
    again: Annotated[
        str | None, typer.Option(metavar="NUMBER", help="Write a lost file again, and take no new order.")
    ] = None,
    backlog: Annotated[
        bool,
        typer.Option("--backlog", help="Let the first file take unsent orders of earlier days."),
    ] = False,
    column: sheet_flags.Column = None,
    sheet: sheet_flags.Sheet = None,
    encoding: Encoding = None,
    literal_ids: Annotated[
        bool, typer.Option("--literal-ids", help="No account number in the vault has lost leading zeros.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Write the ACH debits and refunds that have not gone yet."""
    if str(file) == "-":
        raise DuebookError("the file holds bank account numbers, so it is never printed: give a path")
    originator = Originator.from_settings(services.settings())
    findings = Findings()
    choices = sheet_flags.choices(None, column, None, sheet=sheet, encoding=encoding, literal_ids=literal_ids)
    vault = read_vault(instruments, choices, findings)
    for warning in findings.warnings.listed():
        warn(f"warning: {warning}")
    result = services.run(
        _write_again(file, vault, again) if again else _write(file, vault, originator, backlog)
    )
    if as_json:
        print_json(result)
        return
    if unwritten := result["not_written"]:
        names = ("ordered_date", "account_id", "order_id", "amount", "instrument_id", "reason")
        columns = ("Ordered", "Account", "Order", ">Amount", "Instrument", "Not written, because")
        table(columns, ([order[name] for name in names] for order in unwritten))
    if written := result["file"]:
        contents = f"{_contents(written)}, effective {written['effective_date']}"
        say(f"Wrote file {written['number']} to {file}: {contents}.")
        if written["settled_date"]:
            say(f"It settled on {written['settled_date']}. Do not send it again.")
    else:
        say("There is nothing to write, so no file was made.")
    if unwritten:
        say(f"Not written: {count(len(unwritten), 'order')}, which the next run tries again.")
    if result["others"]:
        say(f"Left to others: {count(result['others'], 'unconfirmed order')}. See `duebook orders --all`.")


@app.command()
def settle(
    file: WhichFile,
    date: Annotated[
        str | None,
        typer.Option("--date", metavar="DATE", help="The day it settled, if not its effective date."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Confirm a file's orders, once your bank has settled it."""
    given_date = day_option(date, "--date") if date else None

    async def work() -> dict[str, Any]:
        async with _turn() as (books, log, now):
            _, refused = await settling.settle(books.pool, log, await log.find(file), given_date, now.date())
            names = ("account_id", "order_id", "reference")
            left = [{name: getattr(entry, name) for name in names} for entry in refused]
            return {"file": _summary(await log.find(file)), "failed_before": left}

    result = services.run(work())
    if as_json:
        print_json(result)
        return
    settled = result["file"]
    say(f"File {settled['number']} settled on {settled['settled_date']}: {_contents(settled)}.")
    for order in result["failed_before"]:
        say(f"Not confirmed, since it had already failed: {order['order_id']} of {order['account_id']}.")


@app.command()
def withdraw(
    file: WhichFile,
    confirm: Annotated[
        bool, typer.Option("--confirm", help="Your bank has said that it took none of the file.")
    ] = False,
    force: Annotated[
        bool,
        typer.Option("--force", help="Though its day has come, or an order has been reported on."),
    ] = False,
    as_json: Json = False,
) -> None:
    """Take back a file that your bank rejected or never got. Its orders go in the next."""

    async def work() -> dict[str, Any]:
        async with _turn() as (books, log, now):
            found = await log.find(file)
            await settling.withdraw(books.pool, log, found, now.date(), confirm=confirm, force=force)
            return _summary(await log.find(file))

    withdrawn = services.run(work())
    if as_json:
        print_json({"file": withdrawn})
    else:
        say(f"Withdrew file {withdrawn['number']}: {_contents(withdrawn)}. Delete every copy of it.")


@app.command()
def files(
    limit: Annotated[int, typer.Option(min=1, max=1000, help="The most to list, latest first.")] = 20,
    as_json: Json = False,
) -> None:
    """List the files that were written, and what became of each."""

    async def work() -> list[dict[str, Any]]:
        async with services.database(reports=False) as pool, file_log(pool, services.settings()) as log:
            return list(map(_summary, await log.latest(limit)))

    found = services.run(work())
    if as_json:
        print_json({"files": found})
    elif found:
        table([">File", "Written", "Effective", "State", "Settled", "Holds", "Path"], map(_cells, found))
    else:
        say("There are none.")


@asynccontextmanager
async def _turn() -> AsyncIterator[_Turn]:
    """This command's turn at the files, on books that hold every void and return published so far."""
    settings = services.settings()
    async with services.books() as books, file_log(books.pool, settings) as log:
        try:
            async with asyncio.timeout(_CATCH_UP_SECONDS):
                await clock.wait_for_books(books)
        except TimeoutError:
            raise DuebookError(
                "Kafka has events that are not yet applied, and one may stop an order: "
                "start `duebook worker` or see `duebook lag`, and run this again"
            ) from None
        for note in await writing.finish_interrupted(log):
            warn(f"warning: {note}")
        now = datetime.now(ZONE).replace(second=0, microsecond=0)
        if settings.clock == "manual":
            now = datetime.combine(await tariff_and_clock.opened_date(books.pool), now.timetz())
        yield _Turn(books, log, now)


async def _write(path: Path, vault: Vault, originator: Originator, takes_backlog: bool) -> dict[str, Any]:
    async with _turn() as (books, log, now):
        assert books.settings.ach_orders_date
        await clock.settle(books)
        unsent, summary = await find_unsent(books.pool, vault, books.settings.ach_orders_date), None
        if unsent.entries:
            if not (takes_backlog or await log.latest(1)):
                refuse_backlog(unsent, now.date())
            # Only an order that is on Kafka is sure to be in the books again after a failover.
            relay = Relay(books, books.settings)
            try:
                await relay.drain()
            finally:
                await relay.close()
            file = await writing.write_new(log, path, unsent.entries, vault, originator, now)
            summary = _summary(await log.find(str(file.number)))
    return {"file": summary, "not_written": list(map(_unwritten, unsent.unwritten)), "others": unsent.others}


async def _write_again(path: Path, vault: Vault, name: str) -> dict[str, Any]:
    async with _turn() as (_, log, _):
        await writing.write_again(log, path, await log.find(name), vault)
        return {"file": _summary(await log.find(name)), "not_written": [], "others": 0}


def _summary(logged: LoggedFile) -> dict[str, Any]:
    state, settled_date, file = logged
    refunds = sum(entry.is_refund for entry in file.entries)
    return {
        "number": file.number,
        "path": file.path,
        "state": state,
        "written_date": file.created_at.date(),
        "effective_date": file.effective_date,
        "settled_date": settled_date,
        "debits": {"count": len(file.entries) - refunds, "amount": dollars(file.total_cents(refunds=False))},
        "refunds": {"count": refunds, "amount": dollars(file.total_cents(refunds=True))},
    }


def _unwritten(unwritten: UnwrittenOrder) -> dict[str, Any]:
    order = unwritten.order
    return {
        "ordered_date": order.date,
        "account_id": order.account_id,
        "order_id": order.name,
        "amount": order.amount,
        "instrument_id": unwritten.instrument_id,
        "reason": unwritten.reason,
    }


def _contents(summary: dict[str, Any]) -> str:
    parts = ((noun, summary[noun + "s"]) for noun in ("debit", "refund"))
    return " and ".join(
        f"{count(p['count'], noun)} of {money(p['amount'])}" for noun, p in parts if p["count"]
    )


def _cells(summary: dict[str, Any]) -> list[object]:
    names = ("number", "written_date", "effective_date", "state")
    return [
        *(summary[name] for name in names),
        summary["settled_date"] or "",
        _contents(summary),
        summary["path"],
    ]
