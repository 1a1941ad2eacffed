"""The commands that read a sender's file. Each file has a few rows for each account of the books."""

from collections.abc import Callable
from pathlib import Path

from duebook.contract.money import dollars
from ops.bench.doors import sample_files as files
from ops.bench.doors.books import SampleBooks
from ops.bench.doors.door import Command, Job
from ops.bench.doors.sample_files import Rows, Sample
from ops.bench.workload import TODAY

_ROWS_PER_ACCOUNT = 5
Write = Callable[[Path, Sample], object]


def _reading(name: str, write: Write, *flags: object, **more: object) -> Command:
    def arguments(books: SampleBooks) -> list[object]:
        account_ids = [customer.account_id for kind in books.customers.values() for customer in kind]
        sample = Sample(books.maker.name(""), _ROWS_PER_ACCOUNT * books.accounts, account_ids, TODAY)
        write(path := books.folder / "imported", sample)
        return [path, *flags]

    return Command(name, Job.ALL_ACCOUNTS, arguments, rows_per_account=_ROWS_PER_ACCOUNT, **more)


def _text(rows: Callable[[Sample], Rows]) -> Write:
    return lambda path, sample: files.write_csv(path, rows(sample))


def _lines(documents: Callable[[Sample], object]) -> Write:
    return lambda path, sample: files.write_lines(path, documents(sample))


def _wide(sample: Sample) -> Rows:
    return files.with_more_columns(files.plain_list(sample), 60)


def _one_accounts_refunds(sample: Sample) -> Rows:
    sample.accounts = sample.accounts[:1]
    return files.with_refunds(sample)


def _workbook(path: Path, sample: Sample) -> None:
    files.write_xlsx(path, files.processor_export(sample))


def _unknown_deposits(sample: Sample) -> Rows:
    """Lines that name no payment, so that every way of matching is tried for each."""
    yield "Date", "Description", "Amount"
    for n, _, cents, at in sample.payments():
        yield at.date(), f"DEPOSIT {7_000_000 + n}", dollars(cents)


# No worker applies what these publish, so they come last. The first waits for the workers.
DOORS = [
    _reading("import nacha --forward-payments credit", files.write_nacha, needs_input_applied=True),
    _reading("import csv --source plain", _text(files.plain_list)),
    _reading("import csv --source processor", _text(files.processor_export)),
    _reading("import csv --source processor --dry-run", _text(files.processor_export)),
    _reading("import csv --source workbook", _workbook),
    _reading("import csv --source lockbox", _text(files.lockbox_file), "--date-order", "mdy"),
    _reading("import csv --source kiosk", _text(files.kiosk_log), "--date-order", "mdy"),
    _reading("import csv --source wide", _text(_wide)),
    _reading("import csv --source one-account", _text(_one_accounts_refunds)),
    _reading("import balances --open-accounts", _text(files.open_charges), "--date", TODAY),
    _reading("import stripe", _lines(files.stripe_events)),
    _reading("publish --json", _lines(files.events)),
    _reading("reconcile --json", _text(_unknown_deposits), exit_status=1),
]
