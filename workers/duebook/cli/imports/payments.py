"""`duebook import csv`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from duebook.base.errors import DuebookError
from duebook.cli import services
from duebook.cli.imports import sheet_flags
from duebook.cli.output import Json, count, day_option
from duebook.cli.whole_file import DryRun, Encoding, Force, publish_whole
from duebook.contract.fields import MethodName
from duebook.contract.money import dollars
from duebook.exchange.intake.findings import FileTotals
from duebook.exchange.intake.readers import CheckedEvents, FileSummary
from duebook.exchange.intake.sheets import profile as profiles
from duebook.exchange.intake.sheets.payments.importing import import_payments
from duebook.exchange.intake.sheets.payments.in_the_books import find_repeats

_IF_IDS_RECUR = " (if the sender uses its ids again, import its files with --column reference=NAME)"


def csv(
    file: Annotated[
        Path,
        typer.Argument(help="Payments or returns, one a row, as text or a workbook; - for standard input."),
    ],
    dry_run: DryRun = False,
    profile: sheet_flags.ProfileFile = None,
    save_profile: sheet_flags.SaveProfile = None,
    sheet: sheet_flags.Sheet = None,
    column: sheet_flags.Column = None,
    ignore: sheet_flags.Ignore = None,
    value: sheet_flags.Value = None,
    kind: Annotated[
        Literal["payment", "return", "mixed"] | None,
        typer.Option(
            case_sensitive=False, help="What the rows are. In `mixed`, one with a reason is a return."
        ),
    ] = None,
    method: Annotated[
        MethodName | None, typer.Option(case_sensitive=False, help="For payments that state none.")
    ] = None,
    reason: Annotated[str | None, typer.Option(metavar="CODE", help="For returns that state none.")] = None,
    date: sheet_flags.Date = None,
    date_order: sheet_flags.DateOrder = None,
    zone: sheet_flags.Zone = None,
    decimal: sheet_flags.DecimalMark = None,
    literal_ids: sheet_flags.LiteralIds = False,
    suspense: Annotated[
        bool, typer.Option("--suspense", help="Let the money of rows with no account wait for staff.")
    ] = False,
    list_known: Annotated[
        bool,
        typer.Option("--list-known", help="List the rows that the books already hold. Needs the database."),
    ] = False,
    source: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The events' source, csv if not given. Always give one sender the same."
        ),
    ] = None,
    force: Force = False,
    encoding: Encoding = None,
    as_json: Json = False,
) -> None:
    """Check a spreadsheet of payments or returns whole, then publish its rows as events."""
    choices = sheet_flags.choices(
        profile,
        column,
        value,
        ignore=ignore,
        sheet=sheet,
        kind=kind,
        method=method,
        reason=reason,
        date_order=date_order,
        zone=zone,
        decimal=decimal,
        literal_ids=literal_ids,
        suspense=suspense,
        source=source,
        encoding=encoding,
    )
    day = day_option(date, "--date").isoformat() if date else None

    def read(path: Path, events: CheckedEvents) -> FileSummary:
        outcome = import_payments(path, choices, events, date=day, force=force)
        report = FileSummary(
            {"left_out": outcome.left_out.as_json(), "suspense": outcome.suspense.as_json()},
            [("left out: ", outcome.left_out), ("of these, in suspense: ", outcome.suspense)],
        )
        if not events.findings.faults.count:
            if save_profile:
                profiles.save_profile(outcome.profile, save_profile)
            _add_known(report, events, dry_run=dry_run, listing=list_known)
        return report

    publish_whole(file, read, dry_run=dry_run, as_json=as_json, list_events=True)


def _add_known(report: FileSummary, events: CheckedEvents, *, dry_run: bool, listing: bool) -> None:
    """Only the summary depends on the database. The rules count a payment once whatever it says."""
    report.json["already_in_books"] = None
    if not listing and (dry_run or "database_url" not in services.settings().model_fields_set):
        return
    try:
        known, listed = services.run(_known(events, listing=listing))
    except DuebookError as error:
        if listing:
            raise
        events.findings.warnings.add(f"the books were not asked which rows they already hold: {error}")
        return
    report.json |= {"already_in_books": known.as_json()} | ({"known_rows": listed} if listing else {})
    report.totals.append(("of these, already in the books: ", known))
    number = known.counts.total()
    more = " See --list-known." * bool(number and not listing)
    report.sentences.append(f"Already in the books, and not counted again: {count(number, 'row')}.{more}")
    report.sentences += (
        "Row {row}: {type} of account {account_id} is there as payment {payment_id}, dated {date}.".format(
            **row
        )
        for row in listed
    )


async def _known(events: CheckedEvents, *, listing: bool) -> tuple[FileTotals, list[dict[str, Any]]]:
    known, listed = FileTotals(), []
    async with services.database() as pool:
        async for repeat in find_repeats(pool, events, None if listing else known):
            new, old = vars(repeat.entry.event), vars(repeat.booked.event)
            if repeat.doubt:
                is_same_id = new["payment_id"] == old["payment_id"] and not new["seen_in_file"]
                events.findings.warnings.add(
                    f"row {repeat.row}: waits for review, since {repeat.doubt}{_IF_IDS_RECUR * is_same_id}"
                )
                continue
            known.add(repeat.entry.event.TYPE, new["amount_cents"] or 0)
            if listing:
                listed.append(
                    {
                        "row": repeat.row,
                        "type": repeat.entry.event.TYPE,
                        "account_id": repeat.entry.account_id,
                        "payment_id": old["payment_id"],
                        "amount": new["amount_cents"] and dollars(new["amount_cents"]),
                        "date": repeat.booked.day,
                    }
                )
    return known, sorted(listed, key=lambda row: row["row"])
