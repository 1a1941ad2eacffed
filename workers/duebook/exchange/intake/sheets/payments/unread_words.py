"""Words in the columns that hold no field, such as VOID in a memo, which may mean that a row is no payment.

sheets/unread_columns.py judges the amounts, currencies, error values and flags in such columns.
"""

import re

from duebook.exchange.intake.sheets.cells import BLANKS, FLAGS, spaced, squeeze, word_list
from duebook.exchange.intake.sheets.columns import Columns, key_of
from duebook.exchange.intake.sheets.limits import VALUE_CHARACTERS
from duebook.exchange.intake.sheets.payments.vocabulary import DIRECTIONS, METHODS, OUTCOMES
from duebook.exchange.intake.sheets.row import SheetRow
from duebook.exchange.intake.sheets.sheet import Sheet
from duebook.exchange.intake.sheets.unread_columns import UnreadColumns, unread_fault
from duebook.exchange.intake.sheets.zones import to_zone

# By the field that would read it, what a column's name may hold. Its words have single spaces between them.
_NAMES = {
    "zone": r"time ?zone|\btz\b|\boffset\b",
    "returned": r"return|\bret\b|\brtn (flag|ind|code)|bounce|\bnsf\b|dishono|charge ?back"
    r"|dispute|revers|refund",
    "voided": r"void|cancel|declin|\bfail|reject|\berror|delet|\btest\b|pending",
    "direction": r"debit|\b(dr|cr|dc)\b|direction|\bsign\b|\bflow\b",
    "approved": r"approved|success|accepted"
    r"|\b(settled|posted|cleared|captured|completed?)( flag| y n)?$|^(is )?paid$",
    "result": r"status|result|outcome|response|\bresp\b|disposition",
}
_ABOUT_SOMETHING_ELSE = re.compile(
    r"\b(address|addr|name|email|phone|avs|cvv|cvc|marital|fee|url|policy|by|envelope|cardholder|funding)\b"
    r"|\b(card|customer|account|acct|service|bill|auto ?pay)\b(?!.*(return|revers|refund|void|result|declin))"
).search
_A_TIME = re.compile(r"\b(date|time|at|on|amount|amt)\b").search
_BAD_NEWS = re.compile(
    r"(?:(?:ach|check|chk|card|payment|pmt|item|deposit|deposited|transaction) )*"
    r"(?:(?P<returned>return(?:ed)?|nsf|bounced|charge ?back|dishonored|revers(?:ed|al)|refund(?:ed)?"
    r"|insufficient funds|stop payment|r(?:0[1-9]|1[0-6]|2[09]))"
    r"|(?P<result>void(?:ed)?|declined?|denied|fail(?:ed|ure)?|rejected|cancell?ed|pending|test$|sandbox$))"
    # A payment may well be the fee for a returned check, or make one good.
    r"\b(?!.*\b(?:fee|charge|replace\w*|repay\w*|redeposit\w*|cover\w*|mail|envelope|call|move|service)\b).*"
).fullmatch
_NOTHING = re.compile(r"[0$., ]*").fullmatch
_ZONE = re.compile(r"(UTC|GMT)([-+][0-9:]+)?|[ECMP][SD]T|\w+/\w+|[-+][01][0-9]:[03]0").fullmatch
# Names of columns that tell two equal payments of one day apart. A row's place in its file does not.
_MARK = re.compile(
    r"(batch|deposit|lockbox|terminal|kiosk|register|drawer|till|location|store|branch|office|site|agent"
    r"|station|cashier|teller|clerk|shift)(id|number|code|name)?"
    r"|(auth|authorization|approval|receipt|conf|trans|tran|txn|transaction|order|payment|pmt|bank|document|doc)"
    r"(id|number|code|ref|reference)"
).fullmatch
_APPROVALS = {"approved", "settled", "succeeded", "success", "successful", "captured", "cleared", "posted"}
_SIDES = word_list(cr="ach credit, wire in", dr="db, ach debit, wire out")
_PASSED_CELLS = 500
_SAYS = {
    "zone": "give the time zone",
    "returned": "mark returns",
    "voided": "mark payments that were not made",
    "direction": "tell money in from money out",
    "approved": "say whether a payment was made",
    "result": "say whether a payment was made",
}


def adopt_zone(columns: Columns, first: SheetRow) -> None:
    """A column called Zone is a service zone, unless it plainly holds a time zone."""
    for at in columns.unread():
        if key_of(columns.header[at]) == "zone" and _ZONE(first.cell(at)) and "zone" not in columns.given:
            columns.places.setdefault("zone", at)


class UnreadWords:
    def __init__(self, sheet: Sheet, cells: UnreadColumns) -> None:
        self._sheet, self._cells, columns = sheet, cells, sheet.columns
        names = {at: spaced(columns.header[at]) for at in columns.unread()}
        self._marks = {at: key for at in names if _MARK(key := key_of(columns.header[at]))}
        # Each column still watched, with the field that its name suggests.
        self._watched = {
            at: _suggested(name) for at, name in names.items() if not _ABOUT_SOMETHING_ELSE(name)
        }
        self._unread = list(names)
        # By column, some cells that have passed, and would in any row.
        self._passed: dict[int, set[str]] = {at: set(BLANKS) for at in self._watched}
        for at in (at for at, suggested in self._watched.items() if suggested == "direction"):
            self._passed[at].remove("-")
        self._sides: dict[int, str] = {}
        # For each column of words, whether those seen so far were approvals.
        self._approvals: dict[int, bool] = {}

    def marks(self, row: SheetRow) -> list[tuple[str, str]]:
        """Where and in which batch the payment was taken, each with the name of its column."""
        return [
            (key, squeeze(cell).lstrip("0")) for at, key in self._marks.items() if (cell := _cell(row, at))
        ]

    def everything(self, row: SheetRow) -> list[str]:
        """All the words that the row holds besides its fields, such as the payer's name."""
        return sorted(squeeze(cell) for at in self._unread if (cell := _cell(row, at)) and not cell.isdigit())

    def require_harmless(self, row: SheetRow) -> None:
        """For a row that is about to be credited. Raises ValueError, once for each column."""
        cells, width = row.cells, len(row.cells)
        for at, passed in self._passed.items():
            if at >= width or (cell := cells[at]) in passed:
                continue
            if field := self._field_for(row, at, cell, self._watched[at]):
                del self._passed[at]
                self._cells.forget(at)
                raise ValueError(unread_fault(self._sheet, at, cell, _SAYS[field], field))

    def _field_for(self, row: SheetRow, at: int, cell: str, suggested: str | None) -> str | None:
        if not suggested and (len(cell) > VALUE_CHARACTERS or cell[0].isdigit()):
            return None
        word, values = squeeze(cell), row.layout.values
        word = squeeze(values[word]) if word in values else word
        if suggested and not _is_good_news(suggested, cell, word):
            return suggested
        if len(cell) > VALUE_CHARACTERS:
            return None
        is_zone, is_debit = _ZONE(cell) and to_zone(cell), word in ("debit", "withdrawal")
        if len(self._passed[at]) < _PASSED_CELLS and not (is_zone or is_debit):
            self._passed[at].add(cell)
        if found := _BAD_NEWS(spaced(cell)):
            # A route or a register may be called R01.
            return None if cell[1:].isdigit() and at in self._marks else found.lastgroup
        if is_zone and "zone" not in row:
            return "zone"
        if is_debit and METHODS.get(squeeze(row.said("method"))) != "card":
            return "direction"
        # DR alone may be a title or a street, and an ACH debit is money in unless credits stand beside it.
        if side := _SIDES.get(word):
            return "direction" if self._sides.setdefault(at, side) != side else None
        # A column that calls one row Settled and another something else holds a status, whatever its name.
        if not suggested and (word in _APPROVALS or OUTCOMES.get(word) != "payment"):
            is_approval = word in _APPROVALS
            return "result" if self._approvals.setdefault(at, is_approval) != is_approval else None
        return None


def _cell(row: SheetRow, at: int) -> str:
    return "" if (cell := row.cell(at)) in BLANKS else cell


def _suggested(name: str) -> str | None:
    field = next((field for field, pattern in _NAMES.items() if re.search(pattern, name)), None)
    return None if field in ("approved", "result") and _A_TIME(name) else field


def _is_good_news(field: str, cell: str, word: str) -> bool:
    if OUTCOMES.get(word) == "payment":
        return True
    if field == "approved":
        return FLAGS.get(word) == "yes" or (cell[0].isdigit() and not _NOTHING(cell))
    if field == "direction" and (DIRECTIONS.get(word) == "credit" or cell == "+"):
        return True
    if field == "result":
        return cell in ("00", "000")  # The card networks' code for an approval.
    return field != "zone" and (bool(_NOTHING(cell)) or FLAGS.get(word) == "no")
