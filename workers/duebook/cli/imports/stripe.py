"""`duebook import stripe`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from duebook.base.errors import DuebookError
from duebook.base.wording import money
from duebook.cli import services
from duebook.cli.output import Json, count
from duebook.cli.whole_file import DryRun, Encoding, publish_whole
from duebook.contract.money import to_cents
from duebook.contract.parsing import Refused, encode_json
from duebook.contract.payments import SUSPENSE
from duebook.exchange.intake.findings import FileTotals, Findings
from duebook.exchange.intake.readers import CheckedEvent, CheckedEvents, FileSummary
from duebook.exchange.processors import reports
from duebook.exchange.processors.memory import take_in_all
from duebook.exchange.processors.payment_reports import PaymentReports, by_matter
from duebook.exchange.processors.stripe import NAME
from duebook.exchange.processors.stripe.files import read_file


def stripe(
    file: Annotated[Path, typer.Argument(help="Stripe's events, as JSON; - for standard input.")],
    dry_run: DryRun = False,
    encoding: Encoding = None,
    as_json: Json = False,
) -> None:
    """Check a file of Stripe's events whole, then publish the money that they move."""

    def read(path: Path, events: CheckedEvents) -> FileSummary:
        findings, suspense = events.findings, FileTotals()
        contents = read_file(path, encoding, findings, test_mode=services.settings().stripe_test_mode)
        if contents.is_test_mode:
            # A dry run still shows how such a file is read.
            (findings.warnings if dry_run else findings.faults).add(
                "the file is from Stripe's test mode, so its money is not real and it cannot be imported: "
                "if these books are a sandbox, set DUEBOOK_STRIPE_TEST_MODE"
            )
        groups = by_matter(contents.reports)
        lines = [contents.reports[group[0]] for group in groups]
        # Nothing is kept in the database until the file, taken alone, has passed.
        matters, checked = list(map(_alone, groups)), dict[str, CheckedEvent]()
        for line, matter in zip(lines, matters, strict=True):
            try:
                for issued in matter.issued:
                    checked[issued.event["id"]] = events.check(line, encode_json(issued.event))
            except Refused as refusal:
                findings.faults.add(f"line {line}: {refusal}")
        if findings.faults.count:
            return FileSummary()
        for line, matter in zip(lines, _with_the_books(matters, findings, dry_run) or matters, strict=True):
            for event in (issued.event for issued in matter.issued):
                try:
                    is_repeat = events.keep(
                        checked.get(event["id"]) or events.check(line, encode_json(event))
                    )
                except Refused:
                    continue  # It came by the webhook, and is already a dead letter.
                if event["account_id"] == SUSPENSE and "amount" in event and not is_repeat:
                    suspense.add(event["type"], to_cents(event["amount"]))
                    findings.warnings.add(
                        f"line {line}: {matter.names[0]} named no account, so its {event['type']} of "
                        f"{money(event['amount'])} is published for account {SUSPENSE}"
                    )
            if matter.awaits_reason():
                findings.warnings.add(
                    f"line {line}: only {matter.names[0]} can tell whether Stripe or the bank declined it, "
                    "so the decline is not booked: import its charge.failed event"
                )
            if cents := matter.unnamed_refund_cents():
                findings.warnings.add(
                    f"line {line}: {matter.names[0]} has {money(cents)} of refunds that it does not list, "
                    "and they are not booked: import their refund.created events"
                )
        passed = contents.passed_over
        return FileSummary(
            {"passed_over": dict(sorted(passed.items())), "suspense": suspense.as_json()},
            [("of these, in suspense: ", suspense)],
            [f"Passed over, as moving no money: {count(passed.total(), 'Stripe event')}."] * bool(passed),
        )

    publish_whole(file, read, dry_run=dry_run, as_json=as_json, list_events=True)


def _alone(group: "Sequence[reports.Report]") -> PaymentReports:
    matter = PaymentReports(NAME, list(group))
    matter.issue({})
    return matter


def _with_the_books(
    matters: Sequence[PaymentReports], findings: Findings, dry_run: bool
) -> "list[PaymentReports] | None":
    """A dispute names only its charge, whose account an earlier file or webhook may have given."""

    async def ask() -> "list[PaymentReports]":
        async with services.database(reports=False) as pool:
            groups = [matter.reports for matter in matters]
            return await take_in_all(pool, NAME, groups, keep=not dry_run)

    if not dry_run:
        return services.run(ask())
    try:
        return services.run(ask()) if "database_url" in services.settings().model_fields_set else None
    except DuebookError as error:
        findings.warnings.add(f"the books were not asked whose payments these are: {error}")
        return None
