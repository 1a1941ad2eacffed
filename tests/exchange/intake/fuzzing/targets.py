"""What must hold for any bytes at all, reader by reader. The first byte chooses the flags."""

import json
from contextlib import suppress
from datetime import date
from pathlib import Path
from tempfile import NamedTemporaryFile

from duebook.base.errors import DuebookError
from duebook.books.store.scratch import scratch
from duebook.exchange.intake.findings import Findings
from duebook.exchange.intake.nacha.importing import NachaImport
from duebook.exchange.intake.readers import CheckedEvents
from duebook.exchange.intake.sheets.dates import DateOrder, to_instant, with_time
from duebook.exchange.intake.sheets.payments.importing import import_payments
from duebook.exchange.intake.sheets.profile import SenderProfile
from duebook.exchange.intake.sheets.workbook import is_workbook

FAR_FUTURE_US = 2**62
PROFILES = [
    SenderProfile(),
    SenderProfile(method="check", suspense=True, date_order="mdy"),
    SenderProfile(kind="mixed", decimal="implied", zone="UTC", date_order="ymd", method="ach"),
    SenderProfile(kind="return", decimal="comma", literal_ids=True, reason="R01"),
]


def checked(data, check):
    """Whether the file passed. Only a DuebookError may stop it, and every message must be printable."""
    findings = Findings()
    with NamedTemporaryFile() as file, suppress(DuebookError):
        file.write(data[1:])
        file.flush()
        check(Path(file.name), findings)
        json.dumps([findings.faults.listed(), findings.warnings.listed()])
        return findings if not findings.faults.count else None
    return None


def nacha(data):
    with scratch() as kept:

        def check(path, findings):
            job = NachaImport(path, kept, None, "debit")
            job.check(findings, FAR_FUTURE_US, force=bool(data[0] % 2), encoding=None)
            for _, _, entry in job.entries():
                assert len(entry.bank_account.lstrip("*")) <= 4
                assert entry.kind != "forward" or not entry.trace_number.startswith("REJ0")

        if data:
            checked(data, check)


def sheet(data):
    # A workbook is read in another process, which the fuzzer cannot see into.
    if not data or is_workbook(data[1:]):
        return
    with scratch() as kept:

        def check(path, findings):
            events = CheckedEvents(kept, findings, FAR_FUTURE_US)
            import_payments(path, PROFILES[data[0] % 4], events, date="2026-01-28" if data[0] % 2 else None)

        if findings := checked(data, check):
            events = [json.loads(each.body) for each in CheckedEvents(kept, findings, FAR_FUTURE_US)]
            paid = [(e["account_id"], e["payment_id"]) for e in events if e["type"] == "payment.received"]
            assert len(set(paid)) == len(paid) == findings.totals.counts["payment.received"]


def dates(data):
    day, _, time = data[1:].decode(errors="replace").partition("|")
    text = with_time(day, time) if time else day
    DateOrder(date(2026, 6, 1)).see(2, text)
    try:
        instant = to_instant(text, (None, "mdy", "dmy", "ymd")[data[0] % 4] if data else None)
    except ValueError as error:
        assert str(error).startswith(("is ", "could ", "has ", "ends ")), "the cause is not in our words"
    else:
        assert to_instant(instant.isoformat(), None).timestamp() == instant.timestamp()


TARGETS = {"nacha": nacha, "sheet": sheet, "dates": dates}
