"""A spreadsheet of payments or returns into events. An event's id derives from what its row says."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from msgspec import json
from msgspec.structs import replace

from duebook.base.errors import DuebookError
from duebook.books.store.scratch import Scratch, scratch
from duebook.contract.derived_ids import digest, without_padding
from duebook.contract.event import UNNAMED_SENDER
from duebook.contract.money import dollars
from duebook.contract.parsing import Refused
from duebook.contract.payments import SUSPENSE, PaymentReceived, PaymentReturned, PaymentVoided
from duebook.exchange.intake.findings import FileTotals
from duebook.exchange.intake.readers import CheckedEvents
from duebook.exchange.intake.sheets.cells import FLAGS, SKIP, squeeze
from duebook.exchange.intake.sheets.dates import to_instant
from duebook.exchange.intake.sheets.payments import row_ids, taken_back
from duebook.exchange.intake.sheets.payments.evidence import Evidence
from duebook.exchange.intake.sheets.payments.meaning import (
    Meaning,
    Meanings,
    has_failed,
    is_a_transaction,
    is_void_itself,
    method_of,
    reason_in_mark,
)
from duebook.exchange.intake.sheets.payments.split_payments import SplitPayments
from duebook.exchange.intake.sheets.payments.unread_words import UnreadWords, adopt_zone
from duebook.exchange.intake.sheets.payments.vocabulary import METHODS, PAYMENTS, to_reason
from duebook.exchange.intake.sheets.profile import SenderProfile
from duebook.exchange.intake.sheets.row import SheetRow
from duebook.exchange.intake.sheets.sheet import Sheet, read_sheet
from duebook.exchange.intake.sheets.tally import WRITTEN
from duebook.exchange.intake.sheets.unread_columns import US_DOLLARS, UnreadColumns

_IDS = {"payment_id", "reference", "original_payment_id"}
_IF_ONE_PAYMENT = "if they are parts of one, give --column line=NAME for the column of their bills"
_QUOTED_IDS = ("instrument_id", "trace_number", "identification_number", "confirms")
_NO_PART_OF_A_PAYMENT = (Meaning.UNPAID, Meaning.DEBIT, Meaning.SKIPPED)
_TAKING_BACK = (Meaning.VOID, Meaning.REFUND, Meaning.DEBIT)
_SPREADSHEETS_MARKS = re.compile(r"\.00?$|,")
_UNPAID, _DEBIT = ("unpaid", "is declined, void or pending"), ("debit", "is a debit")
# The kind under which the summary totals such a row, and why it was left out.
_LEFT_OUT = {
    Meaning.UNPAID: _UNPAID,
    Meaning.VOID: _UNPAID,
    Meaning.DEBIT: _DEBIT,
    Meaning.REFUND: _DEBIT,
    Meaning.SKIPPED: ("skipped", "is skipped as --value asks"),
}
# The words by which a total says that it adds up only some rows.
_PARTS = {
    "return": {"returns", "returned"},
    "debit": {"debit", "debits", "refunds"},
    "unpaid": {"declined", "declines", "voids", "voided", "pending"},
}


@dataclass
class SheetSummary:
    """What a sheet held besides its events."""

    # With the order of dates that the file showed, since a later file may not show it.
    profile: SenderProfile
    left_out: FileTotals = field(default_factory=FileTotals)
    suspense: FileTotals = field(default_factory=FileTotals)


def import_payments(
    path: Path, profile: SenderProfile, events: CheckedEvents, *, date: str | None = None, force: bool = False
) -> SheetSummary:
    """`date` is for rows that state none."""
    if profile.reason:
        try:
            to_reason(profile.reason)
        except ValueError:
            raise DuebookError(
                f"--reason: {profile.reason!r} is no return code or class, such as R01"
            ) from None
    with read_sheet(path, PAYMENTS, profile, events.findings) as sheet, scratch() as notes:
        job = _Import(sheet, notes, events, date)
        sheet.take_each(job.take, force=force, measures=_measures)
        return job.finish()


def _measures(words: set[str]) -> Collection[str]:
    """A total may count every row, the payments alone, or the payments less what went out."""
    parts = [part for part, its_words in _PARTS.items() if words & its_words]
    methods = [
        method for word in words if (method := METHODS.get(word) or METHODS.get(word.removesuffix("s")))
    ]
    methods += ["money_order"] * ("money" in words) + ["card"] * bool(words & {"credit", "debit"})
    return [*parts, *methods, WRITTEN, "payment", "kept", "net"]


class _Import:
    def __init__(self, sheet: Sheet, notes: Scratch, events: CheckedEvents, date: str | None) -> None:
        self._sheet, self._events, self._findings = sheet, events, events.findings
        self._notes = notes
        self._profile = profile = sheet.layout.profile
        self._date = to_instant(date, None) if date else None
        # A flag for the whole file outranks a column that was only guessed at.
        for name, given in (("date", date), ("method", profile.method)):
            if given and sheet.columns.has_spare_name(name):
                sheet.columns.places.pop(name, None)
        if first := next(sheet.details(), None):
            adopt_zone(sheet.columns, first)
        sheet.layout.decimals["fee"] = sheet.layout.decimals["amount"]
        self._meanings = Meanings(profile.kind)
        self._unread = UnreadColumns(sheet, other_amounts_matter="fee" not in sheet.columns.places)
        self._words = UnreadWords(sheet, self._unread)
        self._evidence, self._split = Evidence(sheet, notes), SplitPayments(sheet, notes)
        self._taken_back: list[taken_back.TakenBack] = []
        order: Any = sheet.layout.date_order
        self._outcome = SheetSummary(replace(profile, date_order=order))
        self._without_reason = 0
        self._source = UNNAMED_SENDER if profile.source is None else profile.source
        self._id_fields = [name for name in _QUOTED_IDS if name in sheet.columns.places]

    def take(self, row: SheetRow) -> dict[str, int]:
        meaning = self._meanings.of(row)
        is_payment = meaning is Meaning.PAYMENT
        self._unread.see(row, counts=is_payment)
        if is_payment or meaning not in _NO_PART_OF_A_PAYMENT:
            if not self._split.join(row, meaning):
                return {}
            if "fee" in row.fields:
                _take_out_fee(row)
        is_foreign = row.fields.get("currency", "USD").upper() not in US_DOLLARS
        if meaning in _TAKING_BACK and not is_foreign:
            return self._set_aside(row, meaning)
        if meaning is Meaning.UNPAID and not is_foreign:
            self._set_aside_failure(row)
        if not is_payment and meaning in _LEFT_OUT:
            return self._leave_out(row, *_LEFT_OUT[meaning])
        if is_foreign:
            raise ValueError(f"{row.quote('currency')} is not US dollars")
        if not is_payment and (meaning is Meaning.RETURN or self._is_only_a_return(row)):
            cents = self._add_return(row, self._quoted_payment(row), is_marked=meaning is not Meaning.RETURN)
            return {"return": cents, "net": -cents}
        if (cents := row.cents("amount")) == 0:
            return self._leave_out(row, "zero", "has no money")
        if cents < 0 and row.layout.values.get("negative") in ("debit", SKIP):
            is_skipped = row.layout.values["negative"] == SKIP
            return self._leave_out(row, *_DEBIT) if is_skipped else self._set_aside(row, Meaning.DEBIT)
        if cents < 0:
            raise ValueError(
                f"{row.quote('amount')} is no payment: if it is a return, give it a reason; "
                "if negative amounts are money going out, give --value negative=debit"
            )
        if is_payment:
            self._words.require_harmless(row)
        payment = self._add_payment(row, cents)
        if is_payment:
            return {"payment": cents, payment["method"]: cents, "kept": cents, "net": cents}
        returned_cents = self._add_return(row, {"payment_id": payment["payment_id"]}, is_marked=True)
        return {"payment": cents, payment["method"]: cents, "return": returned_cents}

    def finish(self) -> SheetSummary:
        findings, left_out = self._findings, self._outcome.left_out
        self._unread.finish()
        self._add_taken_back()
        if left_out.counts["debit"] and not (findings.totals.counts or findings.faults.count):
            findings.faults.add(
                "no row is a credit. If the debits are what you collected from customers, say so with "
                "--value, as in --value Debit=payment"
            )
        if self._without_reason:
            findings.warnings.add(
                f"returns with no reason: {self._without_reason:,}. Each costs its customer the fee and "
                "counts as a payment not honored, unless --reason gives a class that does not"
            )
        return self._outcome

    @cached_property
    def _lists_payments(self) -> bool:
        """Whether any row is a plain payment. Looking ahead for them, it notes the id of each."""
        meanings, found = Meanings(self._profile.kind), False
        for row in self._sheet.details():
            with suppress(ValueError):
                if meanings.of(row) is Meaning.PAYMENT:
                    found = True
                    self._times_named(row)
        return found

    def _times_named(self, row: SheetRow) -> int:
        said = [row.fields.get(name) for name in ("account_id", "payment_id")]
        return self._notes.ordinal(f"named {said}")

    def _is_only_a_return(self, row: SheetRow) -> bool:
        """Whether a row marked as returned may bear the return's date, and so must make no payment."""
        if "amount" not in row or row.cents("amount") < 0:
            return True
        if not row.fields.keys() & {*_IDS, "check_number"}:
            return False
        if not self._lists_payments:
            return True
        if row_ids.has_lasting_id(row):
            return self._times_named(row) > 1
        # Only a status can stand on a row of its own. A flag or a second date is about the row's payment.
        return not row.fields.keys() & {"returned", "return_date", "return_amount"}

    def _leave_out(self, row: SheetRow, kind: str, why: str) -> dict[str, int]:
        cents = _any_cents(row)
        self._outcome.left_out.add(kind, cents)
        self._findings.warnings.add(f"row {row.number}: {why}, and was left out")
        return _outgoing(kind, cents)

    def _set_aside(self, row: SheetRow, meaning: Meaning) -> dict[str, int]:
        """A void, a refund or a debit waits until the file's payments are known."""
        try:
            cents = next(filter(None, (abs(row.cents(name)) for name in PAYMENTS.amounts if name in row)), 0)
            about = self._account_id(row), self._instant(row, "date"), cents, _check_number(row)
        except ValueError:
            if is_a_transaction(row) and ("account_id" in row or "original_payment_id" in row):
                raise
            # A bank's own charge has no account, and an attempt that was cancelled may have no date.
            return self._leave_out(row, *_LEFT_OUT[meaning])
        self._taken_back.append(taken_back.TakenBack(row, meaning, *about))
        is_undoing = meaning is Meaning.VOID and is_a_transaction(row)
        return _outgoing(_LEFT_OUT[meaning][0], cents) | (
            {"net": -cents, "kept": -cents} if is_undoing else {}
        )

    def _set_aside_failure(self, row: SheetRow) -> None:
        """An earlier export may have listed it as paid, unless it lacks what every payment has."""
        if not has_failed(row):
            return
        if row.fields.keys() >= {"account_id", "date", "amount"}:
            # It is not passed over because its date or amount could be read in two ways.
            row.instant("date")
            row.cents("amount")
        with suppress(ValueError):
            if self._split.join(row, Meaning.UNPAID):
                if "fee" in row:
                    _take_out_fee(row)
                about = self._account_id(row), self._instant(row, "date"), row.cents("amount"), None
                if about[2] > 0:
                    self._taken_back.append(taken_back.TakenBack(row, Meaning.UNPAID, *about))

    def _add_taken_back(self) -> None:
        for each, event in taken_back.events_for(
            self._taken_back, self._events, self._notes.ordinal, self._sheet.fault
        ):
            has_only_failed = each.meaning is Meaning.UNPAID
            if event is None:
                if not has_only_failed:
                    self._leave_out(each.row, *_LEFT_OUT[each.meaning])
                if not (event := self._void_of_an_earlier_export(each)):
                    continue
            key = repr([event["type"], event["account_id"], event.get("refund_id") or event["payment_id"]])
            try:
                earlier = self._events.add(each.row.number, self._body(event), key)
            except Refused as refusal:
                if not has_only_failed:
                    self._sheet.fault(each.row.number, str(refusal))
                continue
            if earlier and not earlier[1] and event["type"] != PaymentVoided.TYPE:
                self._sheet.fault(each.row.number, f"has the id of another refund, in row {earlier[0]}")

    def _void_of_an_earlier_export(self, each: taken_back.TakenBack) -> dict[str, Any] | None:
        """An earlier file may have listed the row while it stood. Only the rules can know that."""
        row = each.row
        if not (each.meaning is Meaning.UNPAID or is_void_itself(row)):
            return None
        try:
            payment_id = self._payment(row, each.at, each.cents)[0]["payment_id"]
        except ValueError:
            return None  # No import can have made a payment of such a row.
        if payment_id in each.standing_ids:
            return None
        about = {"payment_id": payment_id, "listed_amount": dollars(each.cents)}
        status = {"listed_as_failed": True} if each.meaning is Meaning.UNPAID else {}
        return self._start(row, PaymentVoided.TYPE, each.at) | about | status

    def _payment(self, row: SheetRow, at: datetime, cents: int) -> tuple[dict[str, Any], dict[str, str]]:
        """The row as a payment, and the marks that tell it from equal rows."""
        event, fields = self._start(row, PaymentReceived.TYPE, at), row.fields
        event["amount"], event["method"] = dollars(cents), method_of(row)
        is_named = "payment_id" in fields or "reference" in fields
        if is_named:
            event |= row_ids.with_reference(row, at, cents)
        for name in self._id_fields:
            if name in fields:
                event[name] = row.id(name)
        if "third_party" in fields:
            event["third_party"] = row.word("third_party", FLAGS) == "yes"
        if check_number := _check_number(row):
            event["check_number"] = check_number
        if is_named:
            return event, {}
        marks = self._words.marks(row)
        apart = sorted([text for _, text in marks])
        apart += [fields["trace_number"].lstrip("0")] if "trace_number" in fields else []
        if "account_id" not in fields:
            # With no account, the payer's name and the like are all that tell one row from another.
            apart += (words := self._words.everything(row))
            marks += [("words", repr(words))] * bool(words)
        event |= row_ids.without_reference(row, self._source, event, at, cents, apart, self._notes.ordinal)
        return event, dict(marks)

    def _add_payment(self, row: SheetRow, cents: int) -> dict[str, Any]:
        at = self._instant(row, "date")
        event, marks = self._payment(row, at, cents)
        event |= self._evidence.of(row, event, at, marks)
        if self._add(row, event) and "account_id" not in row.fields:
            self._outcome.suspense.add(PaymentReceived.TYPE, cents)
            self._findings.warnings.add(
                f"row {row.number}: has no account, so its ${dollars(cents)} waits as payment "
                f"{event['payment_id']} of account {SUSPENSE}"
            )
        return event

    def _quoted_payment(self, row: SheetRow) -> dict[str, str]:
        """How a row that is only a return names its payment."""
        quoted = {}
        if name := next((n for n in ("original_payment_id", "payment_id", "reference") if n in row), None):
            quoted["payment_id"] = row.id(name)
        if (check_number := _check_number(row)) and row.fields.keys() & {
            "amount",
            "return_amount",
            "debit_amount",
        }:
            quoted["check_number"] = check_number
        if "trace_number" in row and quoted:
            quoted["trace_number"] = row.id("trace_number")
        if name == "original_payment_id" and row_ids.has_lasting_id(row):
            own_id = without_padding(row.id("payment_id"))
            quoted |= {"return_id": own_id} if own_id != without_padding(quoted["payment_id"]) else {}
        if not quoted:
            raise ValueError(
                "is a return that names no payment: it needs a payment id, or a check number and an amount; "
                "see --column payment_id=NAME and --column check_number=NAME"
            )
        return quoted

    def _add_return(self, row: SheetRow, quoted: dict[str, str], *, is_marked: bool) -> int:
        event = self._start(row, PaymentReturned.TYPE, self._return_instant(row)) | quoted
        event["reason"] = self._reason(row, is_marked=is_marked)
        amounts = (
            abs(row.cents(name)) for name in ("return_amount", "amount", "debit_amount") if name in row
        )
        if (cents := next(filter(None, amounts), 0)) or row.fields.keys() & {"return_amount", "amount"}:
            event["amount"] = dollars(cents)
        if self._add(row, event) and "account_id" not in row:
            self._outcome.suspense.add(PaymentReturned.TYPE, cents)
        return cents

    def _return_instant(self, row: SheetRow) -> datetime:
        if "return_date" in row:
            return row.instant("return_date")
        is_date = sum(map(row.fields.get("returned", "").count, "/-")) >= 2
        return row.instant("returned") if is_date else self._instant(row, "date")

    def _reason(self, row: SheetRow, *, is_marked: bool) -> str:
        if "reason" in row:
            return row.read("reason", lambda _: to_reason(row.said("reason")))
        if text := reason_in_mark(row) or self._profile.reason:
            return to_reason(text)
        if "reason" in self._sheet.columns.places and not is_marked:
            raise ValueError(f"{self._sheet.columns.name('reason')} is empty: fill it, or give --reason")
        self._without_reason += 1
        return "other"

    def _instant(self, row: SheetRow, name: str) -> datetime:
        if name in row.fields:
            return row.instant(name)
        if self._date:
            return self._date
        if name in self._sheet.columns.places:
            raise ValueError(f"{self._sheet.columns.name(name)} is empty: fill it, or give --date")
        raise ValueError(
            "no column is the date: give --date DATE for the whole file, or give --column date=NAME"
        )

    def _account_id(self, row: SheetRow) -> str:
        if "account_id" in row.fields:
            return row.id("account_id")
        if not self._profile.suspense:
            raise ValueError(
                f"{self._sheet.columns.name('account_id')} is empty: fill it, or give --suspense "
                "to let the money wait for staff"
            )
        return SUSPENSE

    def _start(self, row: SheetRow, kind: str, at: datetime) -> dict[str, Any]:
        return {"type": kind, "account_id": self._account_id(row), "occurred_at": at.isoformat()}

    def _body(self, event: dict[str, Any]) -> bytes:
        event["source"] = self._source
        said = json.encode(event).decode()
        return f'{{"id":"{digest(said)}",{said[1:]}'.encode()

    def _may_come_again(self, event: dict[str, Any], key: str) -> bool:
        """A returned check is deposited again under its id on another day, and may be returned again too."""
        is_another_day = (
            json.decode(self._events.get(key).body)["occurred_at"][:10] != event["occurred_at"][:10]
        )
        is_return = event["type"] == PaymentReturned.TYPE
        return is_another_day and (is_return or self._notes.tally(_returns_key(event), 0) > 0)

    def _add(self, row: SheetRow, event: dict[str, Any]) -> bool:
        """False for a repeat of an earlier row."""
        key = [event["type"], event["account_id"], event.get("payment_id"), event.get("check_number")]
        if event["type"] == PaymentReceived.TYPE:
            key.pop()
        else:
            key += [event.get("return_id")]
            if row_ids.is_vague(row):
                key += [event["occurred_at"], event.get("amount"), event.get("trace_number")]
        body = self._body(event)
        earlier = self._events.add(row.number, body, repr(key))
        if earlier and not earlier[1] and self._may_come_again(event, repr(key)):
            earlier = self._events.add(row.number, body, repr([*key, event["occurred_at"][:10]]))
        if event["type"] == PaymentReturned.TYPE:
            self._notes.ordinal(_returns_key(event))
        if not earlier:
            return True
        number, same = earlier
        name = next(
            (n for n in ("original_payment_id", "payment_id", "reference") if n in row), "check_number"
        )
        if not same or (row_ids.is_vague(row) and name in ("payment_id", "reference")):
            column = self._sheet.columns.name(name)
            once = f"if it is one, give --column 'payment_id={column}'" if same else _IF_ONE_PAYMENT
            raise ValueError(
                f"has the account and {row.quote(name)} of row {number}: if they are two payments, that "
                f"column is no id, so give --column {name}= to do without it; {once}"
            )
        if event["type"] == PaymentReceived.TYPE:
            self._split.require_same_line(row, number)
        self._findings.warnings.add(f"row {row.number}: repeats row {number}, id included, and counts once")
        return False


def _returns_key(event: dict[str, Any]) -> str:
    return f"returns {event['account_id']!r} {event.get('payment_id')!r}"


def _take_out_fee(row: SheetRow) -> None:
    """The processor keeps it, so it is no part of the payment, nor of its return or refund."""
    if "amount" in row and (cents := row.cents("amount")):
        if (left_cents := abs(cents) - abs(row.cents("fee"))) <= 0:
            raise ValueError(f"{row.quote('fee')} leaves nothing of {row.quote('amount')}")
        row.restate("amount", left_cents if cents > 0 else -left_cents)


def _any_cents(row: SheetRow) -> int:
    try:
        return next(filter(None, (abs(row.cents(name)) for name in PAYMENTS.amounts if name in row)), 0)
    except ValueError:
        return 0


def _outgoing(kind: str, cents: int) -> dict[str, int]:
    """What a row that brought no money adds to the measures of the file's totals."""
    return {kind: cents} | ({"net": -cents} if kind == "debit" else {})


def _check_number(row: SheetRow) -> str | None:
    """Clerks also write `Cash` or `MO` in this column, and the number after the method."""
    text = row.fields.get("check_number", "")
    if not text and "check" in squeeze(method := row.fields.get("method", "")):
        text = method.rpartition(" ")[2].rpartition("#")[2]
    if not text:
        return None
    text = (text if text.isdigit() else _SPREADSHEETS_MARKS.sub("", text)).lstrip("#0 ")
    return text if len(text) <= 30 and text.isprintable() and any(map(str.isdigit, text)) else None
