"""A NACHA file into stored entries: checked whole first, and each entry named by what it says."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time
from itertools import islice
from pathlib import Path

from msgspec import json, msgpack

from duebook.base.text_files import name_of, read_pieces
from duebook.books.store import bank_entries
from duebook.books.store.bank_entries import BankEntryRow
from duebook.books.store.scratch import Scratch
from duebook.contract.derived_ids import digest
from duebook.contract.service_area import ZONE
from duebook.exchange.intake.findings import Findings
from duebook.exchange.intake.nacha import matching
from duebook.exchange.intake.nacha.desk import AT_ONCE, BankDesk, MatchingSummary
from duebook.exchange.intake.nacha.entry import BankEntry
from duebook.exchange.intake.nacha.reader import NachaReader
from duebook.settings import today

_unpack = msgpack.Decoder(tuple[str, date, BankEntry]).decode


@dataclass
class NachaImport:
    path: Path
    scratch: Scratch
    # Stands in for the date in the file's header.
    file_date: date | None = None
    # The direction of the forward entries that are payments, if any are.
    forward_payments: str | None = None
    to_store: int = 0

    def check(self, findings: Findings, latest_us: int, *, force: bool, encoding: str | None) -> None:
        reader, dated_files, now = NachaReader(findings, force=force), 0, today()
        for entry in reader.entries(read_pieces(self.path, encoding, findings.warnings.add)):
            findings.progress(1)
            findings.totals.add(entry.label, entry.cents)
            day = self.file_date or reader.file_date or now
            if self._is_stored(entry):
                self.to_store += 1
                if entry.kind == "forward" and _is_after(entry.effective_date or day, latest_us):
                    findings.faults.add(f"record {entry.record}: is not yet effective: import it when it is")
                if dated_files < reader.file_number:
                    dated_files = reader.file_number
                    if not (self.file_date or reader.file_date):
                        findings.warnings.add("the file has no date, so it is dated today: see --date")
                    if _is_after(day, latest_us):
                        findings.faults.add(f"the file's date, {day}, is in the future: give --date")
            said = _said(entry)
            # Counted per file, so that a download holding one file twice adds nothing.
            ordinal = self.scratch.ordinal(f"{reader.file_number}:{said}")
            entry_id = digest(f"{said}:{ordinal}")
            if earlier := self.scratch.add(entry.record, msgpack.encode((entry_id, day, entry)), entry_id):
                self.to_store -= self._is_stored(entry)
                findings.warnings.add(f"record {entry.record}: repeats record {earlier[0]}, and counts once")

    def entries(self) -> Iterator[tuple[str, date, BankEntry]]:
        return (_unpack(body) for _, body in self.scratch)

    async def store(self, desk: BankDesk, progress: Callable[[int], object]) -> tuple[int, MatchingSummary]:
        """Returns how many entries were new, and what became of all. Cut short, it can be run again."""
        new, result = 0, MatchingSummary()
        name = name_of(Path(self.path.name)).encode(errors="replace").decode()
        rest = (_row(name, *kept) for kept in self.entries() if self._is_stored(kept[2]))
        while rows := list(islice(rest, AT_ONCE)):
            async with desk.pool.acquire() as db, db.transaction():
                new += await bank_entries.add(db, rows, redate=self.file_date is not None)
            await desk.match([row.id for row in rows], result)
            progress(len(rows))
        return new, result

    def _is_stored(self, entry: BankEntry) -> bool:
        # Other transaction codes are prenotifications and remittance notices, which move no money.
        moves_money = entry.transaction_code[1] in "257" and entry.cents > 0
        return entry.kind != "forward" or (entry.direction == self.forward_payments and moves_money)


def _row(file_name: str, entry_id: str, day: date, entry: BankEntry) -> BankEntryRow:
    reason = matching.never_matched(entry) or "not matched yet: earlier events are still being applied"
    return BankEntryRow(entry_id, file_name, day, json.encode(entry).decode(), reason)


def _said(entry: BankEntry) -> str:
    """What makes an entry the same entry in another file. A change here would import old files anew."""
    traces = (entry.trace_number, entry.original_trace_number)
    # An international entry's identification number is in addenda, which a bank may leave out.
    payer = ("" if entry.sec == "IAT" else entry.identification_number, entry.bank_account.lstrip("*"))
    said = (*traces, entry.direction, entry.amount, entry.code, *payer, entry.effective_date)
    return digest(json.encode((*said, entry.corrected_data)).decode())


def _is_after(day: date, latest_us: int) -> bool:
    return datetime.combine(day, time(), ZONE).timestamp() * 1e6 > latest_us
