"""The two ends of a file: the bank settles it, or rejects it and it is withdrawn."""

from datetime import date, datetime, time

from duebook.base.errors import DuebookError
from duebook.books.store import ach_files
from duebook.books.store.database import Pool
from duebook.contract.accounts import RefundPaid
from duebook.contract.event import Event, payment_ref
from duebook.contract.money import dollars
from duebook.contract.parsing import encode_json, reread
from duebook.contract.payments import PaymentDeclined, PaymentReceived, PaymentReturned, RefundFailed
from duebook.contract.service_area import ZONE
from duebook.core.tariff.calendar import DAY, add_banking_days
from duebook.exchange.ach.bank_file import BankFile, FileEntry, NumberedEntry
from duebook.exchange.ach.file_log import FileLog, FileState, LoggedFile
from duebook.kafka.sender import Sendable

SOURCE = "ach"
_FAILURES = (PaymentReturned, PaymentDeclined, RefundFailed)


async def settle(
    pool: Pool, log: FileLog, logged: LoggedFile, given_date: date | None, today: date
) -> tuple[date, list[FileEntry]]:
    """Confirms the file's orders. Returns the day, and those that had failed before it, which are left.

    The day is recorded first, so a second run publishes the same events, and they count once.
    """
    state, settled_date, file = logged
    day = settled_date or given_date or file.effective_date
    if state is FileState.WITHDRAWN:
        raise DuebookError(f"file {file.number} was withdrawn, and its orders go in another")
    if given_date not in (None, day):
        raise DuebookError(f"file {file.number} is already settled, on {day}")
    if day > today:
        raise DuebookError(
            f"file {file.number} cannot have settled yet: its day is {day}, and today is {today}"
        )
    if day < file.created_at.date():
        raise DuebookError(f"--date: file {file.number} was not written until {file.created_at.date()}")
    if state is not FileState.SETTLED:
        if (banking_date := add_banking_days(day - DAY, 1)) != day:
            raise DuebookError(
                f"--date: no file settles on {day}, and the next banking day is {banking_date}"
            )
        await log.record(file, FileState.SETTLED, day)
    # An entry that the bank refused at once never settled, and its confirmation would look like a retry.
    refused = {entry for entry, failed_date in await _reported(pool, file, _FAILURES) if failed_date < day}
    settled = (numbered for numbered in file.numbered() if numbered.entry not in refused)
    await log.sender.send(_confirmation(file, numbered, day) for numbered in settled)
    return day, [entry for entry in file.entries if entry in refused]


async def withdraw(
    pool: Pool, log: FileLog, logged: LoggedFile, today: date, *, confirm: bool, force: bool
) -> None:
    """Only the bank knows whether it took the file, so the operator must say that it did not."""
    state, settled_date, file = logged
    if state is FileState.SETTLED:
        raise DuebookError(
            f"file {file.number} settled on {settled_date}, so its orders would be taken twice"
        )
    if state is FileState.WITHDRAWN:
        return
    if not force and (reports := await _reported(pool, file, (*_FAILURES, PaymentReceived, RefundPaid))):
        entry = reports[0][0]
        raise DuebookError(
            f"order {entry.order_id} of account {entry.account_id} has been returned or confirmed, so the "
            f"bank may have taken file {file.number}: give --force if it rejected the whole file"
        )
    if not force and today >= file.effective_date:
        raise DuebookError(
            f"file {file.number} was to settle on {file.effective_date}, so the bank may have taken it: "
            "find it missing from that day's statement, and then give --force"
        )
    if not (confirm or force):
        raise DuebookError(
            f"the orders of file {file.number}, written to {file.path} on {file.created_at.date()}, would "
            "go again in the next, and be taken twice if the bank has them: once it has said that it took "
            "none, give --confirm"
        )
    await log.record(file, FileState.WITHDRAWN)


async def _reported(
    pool: Pool, file: BankFile, models: tuple[type[Event], ...]
) -> list[tuple[FileEntry, date]]:
    """The entries that such an event names, each with that event's day."""
    entries = {(entry.account_id, entry.is_refund, entry.order_id): entry for entry in file.entries}
    refs = [
        (account_id, f"r:{name}" if is_refund else payment_ref(name))
        for account_id, is_refund, name in entries
    ]
    found = []
    for account_id, day, body in await ach_files.reports_of(pool, refs, [model.TYPE for model in models]):
        event = reread(body.encode()).event
        refund_id = getattr(event, "refund_id", None)
        if entry := entries.get((account_id, bool(refund_id), refund_id or getattr(event, "payment_id", ""))):
            found.append((entry, day))
    return found


def _confirmation(file: BankFile, numbered: NumberedEntry, day: date) -> Sendable:
    """Stamped at the start of its day, as a bank's return is, so a return of that day comes after it."""
    entry = numbered.entry
    model = RefundPaid if entry.is_refund else PaymentReceived
    debit = {"payment_id": entry.order_id, "method": "ach", "instrument_id": entry.instrument_id}
    event = {
        "id": f"{file.number}:{entry.reference}",
        "source": SOURCE,
        "type": model.TYPE,
        "account_id": entry.account_id,
        "occurred_at": datetime.combine(day, time(), ZONE).isoformat(),
        **({"refund_id": entry.order_id} if entry.is_refund else debit),
        "amount": dollars(entry.amount_cents),
        "trace_number": numbered.trace_number,
        "identification_number": entry.reference,
        # By these, `duebook reconcile` ties a bank's line to the whole file or to one batch of it.
        "settlement_id": f"ach-{file.number}",
        "settlement_batch": numbered.batch_number,
    }
    return model.TOPIC, entry.account_id.encode(), encode_json(event), []
