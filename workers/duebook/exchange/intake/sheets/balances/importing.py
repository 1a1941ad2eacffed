"""An extract of open charges into events. Its rows come in any order, so they are set aside by account."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time
from itertools import count, groupby
from pathlib import Path
from typing import Any

from msgspec import Struct, msgpack
from msgspec.structs import astuple, replace

from duebook.base.errors import DuebookError
from duebook.books.store.scratch import Scratch, scratch
from duebook.contract.accounts import AccountOpened
from duebook.contract.conversion import AccountConverted
from duebook.contract.derived_ids import digest
from duebook.contract.money import dollars
from duebook.contract.parsing import Refused, encode_json, load_object
from duebook.contract.service_area import ZONE
from duebook.exchange.intake.event_files import read_events
from duebook.exchange.intake.findings import FileTotals
from duebook.exchange.intake.readers import CheckedEvents
from duebook.exchange.intake.sheets.balances import account_columns, charges
from duebook.exchange.intake.sheets.balances.account_columns import Said
from duebook.exchange.intake.sheets.balances.charges import ExtractItem
from duebook.exchange.intake.sheets.balances.vocabulary import BALANCES, OTHER_AMOUNTS, SIDES
from duebook.exchange.intake.sheets.cells import SKIP, squeeze
from duebook.exchange.intake.sheets.profile import SenderProfile
from duebook.exchange.intake.sheets.row import SheetRow
from duebook.exchange.intake.sheets.sheet import DETAIL, Sheet, read_sheet
from duebook.exchange.intake.sheets.tally import WRITTEN
from duebook.exchange.intake.sheets.unread_columns import UnreadColumns, unread_fault

# A column that is named so may say that a row is not owed, or not all of it.
_CHANGES_MEANING = re.compile(
    r"status|paid|writ(e|ten).?off|void|cancel|revers|disput|bankrupt|arrear|past.?due|overdue|\bcurrent\b"
    r"|budget|auto.?pay|[0-9]+ *(-|to) *[0-9]+|over *[0-9]+|[0-9]+ *\+",
    re.IGNORECASE,
).search
_ONLY_DESCRIBES = re.compile(r"^days|days (past|over)|last", re.IGNORECASE).search
_STANDING_FIELDS = {
    info.alias or name for name, info in AccountConverted.model_fields.items()
} - AccountOpened.model_fields.keys()
_FROM_ROWS = {"open_charges", "credit"}


class _Part(Struct, array_like=True, gc=False):
    """One row of the extract, or one line of the standing file."""

    account_id: str
    where: str
    item: ExtractItem | None = None
    credit_cents: int = 0
    said: Said = {}
    # JSON, with fields of the event.
    more: bytes = b""


_unpack = msgpack.Decoder(_Part).decode


@dataclass
class Choices:
    as_of_date: date | None = None
    # For a file that does not state its day either.
    default_date: date | None = None
    standing: Path | None = None
    opens_accounts: bool = False
    force: bool = False


@dataclass
class ExtractSummary:
    profile: SenderProfile
    as_of_date: date
    accounts: int = 0
    by_kind: FileTotals = field(default_factory=FileTotals)
    left_out: FileTotals = field(default_factory=FileTotals)


def import_balances(
    path: Path, profile: SenderProfile, events: CheckedEvents, choices: Choices
) -> ExtractSummary:
    with read_sheet(path, BALANCES, profile, events.findings) as sheet, scratch() as parts:
        job = _Import(sheet, parts, events, choices)
        sheet.take_each(job.take, force=choices.force, measures=_measures)
        job.unread.finish()
        if choices.standing:
            job.take_standing(choices.standing)
        if not events.findings.faults.count:
            job.make_events()
        return job.outcome


def _measures(words: set[str]) -> Collection[str]:
    """A total may be of the balances, of the amounts as they are written, or of the kind that it names."""
    singular = {word.removesuffix("s") for word in words}
    return [*singular & {"credit", "deposit", "fee", "gas"}, "net", WRITTEN, "charge"]


class _Import:
    def __init__(self, sheet: Sheet, parts: Scratch, events: CheckedEvents, choices: Choices) -> None:
        self._sheet, self._parts, self._events, self._choices = sheet, parts, events, choices
        self._findings, layout = events.findings, sheet.layout
        layout.decimals |= dict.fromkeys(OTHER_AMOUNTS, layout.decimals["amount"])
        self._check_columns()
        # Beside a column that says it is what is still open, no other amount can be that.
        self.unread = UnreadColumns(sheet, other_amounts_matter=sheet.columns.ranks.get("amount") != 0)
        self._worded, self._places = sheet.columns.unread(), count()
        order: Any = layout.date_order
        self.outcome = ExtractSummary(replace(layout.profile, date_order=order), self._as_of_date())

    def take(self, row: SheetRow) -> dict[str, int]:
        if row.layout.values and any(row.said(name) == SKIP != row.fields[name] for name in row.fields):
            cents = row.cents("amount") if "amount" in row else 0
            self.outcome.left_out.add("skipped", cents)
            return {"net": cents}
        if "as_of_date" in row and charges.day_in(row, "as_of_date") != self.outcome.as_of_date:
            raise ValueError(
                f"{row.quote('as_of_date')} is not {self.outcome.as_of_date}, the conversion's day"
            )
        said = account_columns.said_in(row, opens=self._choices.opens_accounts)
        part = _Part(
            row.id("account_id"), f"row {row.number}", charges.item_of(row), charges.credit_of(row), said
        )
        self.unread.see(row)
        if part.item and part.item.is_charge:
            self._require_no_word_for_credit(row)
        self._keep(part, row.number)
        sums = defaultdict(int, net=-part.credit_cents)
        if part.credit_cents:
            sums["credit"] = part.credit_cents
        if item := part.item:
            sums["net"] += item.balance_cents
            sums[item.kind] += item.cents
            if item.is_charge:
                sums["charge"] += item.cents
        return sums

    def take_standing(self, path: Path) -> None:
        for line, raw in read_events(path, None, self._findings.warnings.add):
            where = f"{path.name}, line {line}"
            try:
                more = load_object(raw)
                if not isinstance(account_id := more.pop("account_id", None), str):
                    raise Refused("account_id: is required, as a string")
                if unknown := sorted(more.keys() - (_STANDING_FIELDS - _FROM_ROWS)):
                    known = (
                        "comes from the extract's rows"
                        if unknown[0] in _FROM_ROWS
                        else "is not a known field"
                    )
                    raise Refused(f"{unknown[0][:80]}: {known}")
                self._keep(_Part(account_id, where, more=encode_json(more)), 0)
            except Refused as refusal:
                self._findings.faults.add(f"{where}: {refusal}")

    def make_events(self) -> None:
        for account_id, grouped in groupby(self._in_order(), lambda pair: pair[1].account_id):
            numbers, parts = zip(*grouped, strict=True)
            try:
                self._convert(account_id, numbers[0], parts)
            except (ValueError, Refused) as error:
                self._findings.faults.add(f"{parts[0].where}: account {account_id[:60]}: {error}")
        if not (self.outcome.accounts or self._findings.faults.count):
            raise DuebookError("the file has no accounts")

    def _require_no_word_for_credit(self, row: SheetRow) -> None:
        """A credit memo or a payment is often written with no sign."""
        for at in self._worded:
            word = squeeze(row.cell(at))
            if len(word) > 2 and SIDES.get(word) == "credit":
                self._worded.remove(at)
                says = "say that the row is a credit"
                raise ValueError(unread_fault(self._sheet, at, row.cell(at), says, "side"))

    def _without_subtotal(self, parts: Collection[_Part]) -> Collection[_Part]:
        """A report may head each account's bills with a row for the account itself."""
        meaning = self._sheet.layout.values.get("subtotal")
        rows = [part for part in parts if part.item]
        if meaning == DETAIL or not (subtotal := _subtotal_among(rows)):
            return parts
        if meaning != SKIP:
            raise ValueError(
                f"{subtotal.where} has no invoice, and equals the sum of the account's other rows: give "
                f"--value subtotal={SKIP} to pass such rows over, or --value subtotal={DETAIL} if they count"
            )
        assert subtotal.item
        self.outcome.left_out.add("subtotal", subtotal.item.balance_cents)
        return [replace(part, item=None) if part is subtotal else part for part in parts]

    def _keep(self, part: _Part, number: int) -> None:
        key = f"{digest(part.account_id)}{next(self._places):012d}"
        self._parts.add(number, msgpack.encode(part), key)

    def _in_order(self) -> Iterator[tuple[int, _Part]]:
        return ((number, _unpack(body)) for number, body in self._parts.by_key())

    def _convert(self, account_id: str, number: int, parts: Collection[_Part]) -> None:
        day, said, items = self.outcome.as_of_date, _agreed(parts), self._items(self._without_subtotal(parts))
        sums = defaultdict[str, int](int)
        for item in items:
            sums[item.kind] += item.cents
        fields = _charge_fields([item for item in items if item.is_charge])
        fields |= {"credit": dollars(sums["credit"])} if sums["credit"] else {}
        fields |= account_columns.standing_fields(said, sums["deferred"], sums["deposit_held"])
        for part in (part for part in parts if part.more):
            more = load_object(part.more)
            if twice := sorted(more.keys() & fields.keys()):
                raise ValueError(f"{twice[0]} is given again in {part.where}")
            fields |= more
        if self._choices.opens_accounts:
            opened_date = min(date.fromisoformat(said.get("opened_date", day.isoformat())), day)
            opening = account_columns.opening_fields(said)
            self._add(
                number, AccountOpened.TYPE, account_id, datetime.combine(opened_date, time(), ZONE), opening
            )
        self._add(number, AccountConverted.TYPE, account_id, datetime.combine(day, time.max, ZONE), fields)
        self.outcome.accounts += 1

    def _items(self, parts: Collection[_Part]) -> list[ExtractItem]:
        credits = [part.credit_cents for part in parts if part.credit_cents]
        if len(credits) == len(parts) > 1 and len(set(credits)) == 1 and any(part.item for part in parts):
            raise ValueError(
                f"each of its rows has a credit of ${dollars(credits[0])}, which may be one credit repeated: "
                "give the account's credit once"
            )
        seen: dict[object, str] = {}
        for part in parts:
            if part.item and part.item.bill_id:
                first = seen.setdefault(astuple(part.item), part.where)
                if first != part.where:
                    self._findings.warnings.add(
                        f"{part.where}: says the same as {first}, and both were counted"
                    )
        items = [part.item for part in parts if part.item] + [
            ExtractItem("credit", cents) for cents in credits
        ]
        for item in (item for item in items if item.cents):
            self.outcome.by_kind.add(item.kind, item.balance_cents or item.cents)
        # The same standing is then the same event, however the file is sorted.
        return sorted(items, key=lambda item: (item.due_date or date.max, repr(item)))

    def _add(self, number: int, kind: str, account_id: str, at: datetime, fields: dict[str, Any]) -> None:
        """The id does not depend on the amounts, so a changed extract can never displace the first."""
        source = self._sheet.layout.profile.source
        head = {
            "id": digest(repr((kind, account_id, self.outcome.as_of_date.isoformat()))),
            "source": "balances" if source is None else source,
            "type": kind,
            "account_id": account_id,
            "occurred_at": at.isoformat(),
        }
        self._events.add(number, encode_json(head | fields))

    def _as_of_date(self) -> date:
        rows = self._sheet.details() if "as_of_date" in self._sheet.columns.places else ()
        stated = next((row for row in rows if "as_of_date" in row), None)
        try:
            day = self._choices.as_of_date or (stated and charges.day_in(stated, "as_of_date"))
        except ValueError as error:
            raise DuebookError(f"row {stated and stated.number}: {error}") from None
        if day := day or self._choices.default_date:
            return day
        raise DuebookError(
            "the day of the balances is not known: give --date DATE, the last day that the old system posted"
        )

    def _check_columns(self) -> None:
        columns = self._sheet.columns
        if not columns.places.keys() & set(BALANCES.amounts):
            raise DuebookError(
                "no column is the open amount: give --column amount=NAME, with one row per open charge"
            )
        unread = [columns.header[at] for at in columns.unread() if columns.header[at]]
        for name in unread:
            if _CHANGES_MEANING(name.replace("_", " ")) and not _ONLY_DESCRIBES(name):
                raise DuebookError(
                    f"column {name[:60]!r} may change what is owed, and is not read. Give one row per "
                    f"open charge, with what is still unpaid. If it has that, give --ignore {name[:60]!r}"
                )
        if unread:
            self._findings.warnings.add(
                f"columns not read: {', '.join(repr(name[:40]) for name in unread[:20])}"
            )
        if "kind" not in columns.places:
            self._findings.warnings.add("no column is the kind, so every charge is taken to be gas")


def _subtotal_among(rows: list[_Part]) -> _Part | None:
    """A row that names no bill and no kind of its own, and is as much as all the others."""
    items = [part.item for part in rows if part.item]
    if len(items) < 3 and not any(item.bill_id for item in items):
        return None
    total_cents = sum(item.balance_cents for item in items)
    for part, item in zip(rows, items, strict=True):
        if not item.bill_id and item.kind in ("gas", "credit") and 2 * item.balance_cents == total_cents != 0:
            return part
    return None


def _agreed(parts: Collection[_Part]) -> Said:
    said: Said = {}
    for part in parts:
        for name, value in part.said.items():
            if said.setdefault(name, value) != value:
                raise ValueError(f"{part.where} gives another {name} than an earlier row")
    return said


def _charge_fields(items: list[ExtractItem]) -> dict[str, Any]:
    def written(item: ExtractItem, cents: int, **more: object) -> dict[str, object]:
        fields = {"kind": item.kind, "amount": dollars(cents), "service_id": item.service_id, **more}
        return {name: value for name, value in fields.items() if value is not None}

    bills: dict[str, dict[str, Any]] = {}
    for item in items:
        if item.bill_id and item.billed_cents is not None:
            dates = {"date": item.bill_date, "due_date": item.due_date}
            bills.setdefault(item.bill_id, {"bill_id": item.bill_id, **dates, "charges": []})
    for item in items:
        if item.bill_id in bills and item.kind not in charges.UNDATED:
            bills[item.bill_id or ""]["charges"].append(written(item, item.billed_cents or item.cents))
    unpaid = [written(i, i.cents, due_date=i.due_date, bill_id=i.bill_id) for i in items if i.cents]
    return {
        name: found for name, found in (("open_charges", unpaid), ("past_bills", [*bills.values()])) if found
    }
