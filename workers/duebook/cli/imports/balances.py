"""`duebook import balances`."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from duebook.base.errors import DuebookError
from duebook.base.wording import money
from duebook.books.aging import AgingTotals
from duebook.books.store.scratch import scratch
from duebook.cli import services
from duebook.cli.imports import sheet_flags
from duebook.cli.output import Json, count, day_option, print_json, say, table, warn
from duebook.cli.whole_file import (
    DryRun,
    Encoding,
    Force,
    checking,
    latest_stamp_us,
    publish_whole,
)
from duebook.contract.conversion import AccountConverted
from duebook.contract.money import dollars, to_cents
from duebook.contract.parsing import Entry
from duebook.core.tariff.calendar import DAY
from duebook.exchange.intake.readers import CheckedEvents, FileSummary
from duebook.exchange.intake.sheets import profile as profiles
from duebook.exchange.intake.sheets.balances import tying
from duebook.exchange.intake.sheets.balances.importing import Choices, ExtractSummary, import_balances
from duebook.exchange.intake.sheets.balances.tying import Tie, count_converted, expected_aging

_Read = Callable[[CheckedEvents], tuple[ExtractSummary, AgingTotals]]


def balances(
    file: Annotated[
        Path, typer.Argument(help="One row per open charge, as text or a workbook; - for standard input.")
    ],
    date: Annotated[
        str | None,
        typer.Option(
            "--date",
            metavar="DATE",
            help="The balances are as of this day's end. If neither this nor a column gives it, "
            "the day before the go-live date.",
        ),
    ] = None,
    dry_run: DryRun = False,
    tie: Annotated[
        bool, typer.Option("--tie", help="Publish nothing, and compare the file with the books' aging.")
    ] = False,
    total: Annotated[
        str | None, typer.Option(metavar="DOLLARS", help="The old system's total of all balances, to check.")
    ] = None,
    standing: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="JSON Lines: an account_id, and more fields of its conversion."),
    ] = None,
    open_accounts: Annotated[
        bool, typer.Option("--open-accounts", help="Open each account too, from its state and class columns.")
    ] = False,
    profile: sheet_flags.ProfileFile = None,
    save_profile: sheet_flags.SaveProfile = None,
    sheet: sheet_flags.Sheet = None,
    column: sheet_flags.Column = None,
    ignore: sheet_flags.Ignore = None,
    value: sheet_flags.Value = None,
    date_order: sheet_flags.DateOrder = None,
    decimal: sheet_flags.DecimalMark = None,
    literal_ids: sheet_flags.LiteralIds = False,
    source: Annotated[
        str | None, typer.Option(metavar="NAME", help="The events' source, balances if not given.")
    ] = None,
    force: Force = False,
    encoding: Encoding = None,
    as_json: Json = False,
) -> None:
    """Check the old system's open charges whole, then publish one conversion for each account."""
    layout = sheet_flags.choices(
        profile,
        column,
        value,
        ignore=ignore,
        sheet=sheet,
        date_order=date_order,
        decimal=decimal,
        literal_ids=literal_ids,
        source=source,
        encoding=encoding,
    )
    settings, total_cents = services.settings(), _total(total)
    tariff = services.take_up_tariff(needs_time_zone=not dry_run)
    eve_date = settings.go_live_date and settings.go_live_date - DAY
    choices = Choices(day_option(date, "--date") if date else None, eve_date, standing, open_accounts, force)

    def read(events: CheckedEvents) -> tuple[ExtractSummary, AgingTotals]:
        outcome, findings = import_balances(file, layout, events, choices), events.findings
        aging = expected_aging(
            () if findings.faults.count else _conversions(events), tariff, outcome.as_of_date
        )
        if not findings.faults.count and total_cents not in (None, aging.balance_cents):
            stated, found = dollars(total_cents or 0), dollars(aging.balance_cents)
            findings.disagree(f"--total is ${stated}, but the balances give ${found}", force=force)
        if save_profile and not findings.faults.count:
            profiles.save_profile(outcome.profile, save_profile)
        return outcome, aging

    if tie:
        _tie(read, as_json)
    else:
        publish_whole(
            file,
            lambda _, events: _report(events, *read(events), dry_run=dry_run),
            dry_run=dry_run,
            as_json=as_json,
            list_events=True,
        )


def _conversions(events: CheckedEvents) -> Iterator[Entry]:
    return events.entries(AccountConverted)


def _total(text: str | None) -> int | None:
    try:
        return None if text is None else to_cents(text.replace(",", "").replace("$", ""))
    except ValueError as error:
        raise DuebookError(f"--total: {text!r} {error}") from None


def _buckets(aging: AgingTotals) -> dict[str, int]:
    return aging.cents | {"balance": aging.balance_cents}


def _as_json(aging: AgingTotals) -> dict[str, str]:
    return {name: dollars(cents) for name, cents in _buckets(aging).items()}


def _report(
    events: CheckedEvents, outcome: ExtractSummary, aging: AgingTotals, *, dry_run: bool
) -> FileSummary:
    asks = (
        not (dry_run or events.findings.faults.count)
        and "database_url" in services.settings().model_fields_set
    )
    known = services.run(_count_converted(events)) if asks else None
    fields: dict[str, Any] = {
        "as_of_date": outcome.as_of_date,
        "accounts": outcome.accounts,
        "rows": outcome.by_kind.as_json(),
        "left_out": outcome.left_out.as_json(),
        "aging": _as_json(aging),
        "already_in_books": known,
    }
    buckets = ", ".join(f"{name} {money(cents)}" for name, cents in _buckets(aging).items() if cents)
    sentences = [f"As of {outcome.as_of_date}, `export aging` should give: {buckets or 'no balance'}."]
    if known:
        sentences.append(f"Already in the books, and not counted again: {count(known, 'account')}.")
    return FileSummary(fields, [("rows of ", outcome.by_kind), ("left out: ", outcome.left_out)], sentences)


async def _count_converted(events: CheckedEvents) -> int:
    async with services.database() as pool:
        return await count_converted(pool, _conversions(events), events.findings)


def _tie(read: "_Read", as_json: bool) -> None:
    async def compare() -> Tie:
        async with services.database() as pool:
            return await tying.tie(pool, _conversions(events), aging)

    latest_us = latest_stamp_us(dry_run=False)
    with scratch() as kept:
        with checking(as_json) as findings:
            outcome, aging = read(events := CheckedEvents(kept, findings, latest_us))
        found = services.run(compare())
    differences = found.differences
    if as_json:
        sides = {"aging": _as_json(aging), "books": _as_json(found.books)}
        print_json({"as_of_date": outcome.as_of_date, **sides, "differences": differences.listed()})
    else:
        booked = _buckets(found.books)
        table(
            ["Age", ">File", ">Books"], [(n, money(c), money(booked[n])) for n, c in _buckets(aging).items()]
        )
        for text in differences.listed():
            warn(text)
    if differences.count:
        raise DuebookError(f"the file does not tie to the books: {count(differences.count, 'difference')}")
    if not as_json:
        say(f"The file ties to the books, in {count(outcome.accounts, 'account')}.")
