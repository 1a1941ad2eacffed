"""The columns that hold no field, judged by their cells.

A column of other amounts, currency codes, error values or flags could change what its rows mean, whatever it
is called. So it stops the import until the user has it read or ignored. A name can only excuse a column.

    unread = UnreadColumns(sheet)
    unread.see(row)  # For each detail row.
    unread.finish()
"""

import re
from dataclasses import dataclass, field

from duebook.exchange.intake.sheets.amounts import number_to_cents, to_signed_cents
from duebook.exchange.intake.sheets.cells import BLANKS, is_error_value, spaced
from duebook.exchange.intake.sheets.limits import VALUE_CHARACTERS
from duebook.exchange.intake.sheets.row import SheetRow
from duebook.exchange.intake.sheets.sheet import Sheet

US_DOLLARS = ("USD", "US$", "$", "840")
_IS_CURRENCY = re.compile(
    r"AED|ARS|AUD|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EUR|GBP|HKD|HUF|IDR|ILS|INR|JPY|KRW|MXN|MYR|NGN|NOK|NZD|PHP"
    r"|PLN|RUB|SAR|SEK|SGD|THB|TRY|TWD|UAH|USD|VND|ZAR|[A-Z]{0,3}[$€£¥]"
).fullmatch
# In place of a field: a flag may be read either way round.
_FLAG = "flag"
_YES = {"y", "yes", "true", "t", "x", "✓", "✔", "☑"}
_NO = {"n", "no", "false", "f", "✗", "✘", "☐"}
_NUMBER = re.compile(
    r"[-+(\u2212]?(?P<sign>[A-Z]{0,3} ?[$€£¥]|[A-Z]{3} )? ?[-(]?(?=[.,]?[0-9])"
    r"(?:[0-9]{1,3}(?:[,. '][0-9]{3})+|[0-9]*)(?P<cents>[.,][0-9]{1,2})?\)?-?"
    r"(?: ?(?:[CD][RB]|[A-Z]{3}|[$€£¥]))?"
).fullmatch
# An error value, a flag, a currency or a number is short, or starts so. Other cells are mere words.
_MAY_BE_MORE_THAN_WORDS = re.compile(r"[^A-Za-z]|.{1,5}\Z|[A-Z]{0,3}[ $€£¥]|Err:", re.DOTALL).match
_PLAIN_CELLS = 500
_NAMES_MONEY = re.compile(
    r"\b(amount|amt|fees?|surcharge|total|net|gross|paid|received|applied|tendered|remaining|due|cents)\b"
    r"(?!.*\b(id|number|no|code|date|day|days|by|on|at|count|type|items?|qty)\b)"
).search
_NAMES_A_BALANCE = re.compile(
    r"^(?!.*\b(paid|applied|received)\b).*\b(balance|bal|running|cumulative)\b"
).search
_NAMES_A_FEE = re.compile(r"\b(fees?|surcharge)\b").search
_NAMES_A_CURRENCY = re.compile(r"\b(currency|ccy|curr)( code| id)?$").search
# Flags that are surely about the customer, her card or her envelope, and not about her money.
_NAMES_A_HARMLESS_FLAG = re.compile(
    r"^(is )?(avs|cvv2?|cvc|paperless|e ?bill|recurring|envelope|correspondence|address change|middle|initial"
    r"|mi\b|auto ?pay( enrolled| flag)?$)"
).search
# A `No` under one of these is good news.
_NAMES_A_MISHAP = re.compile(
    r"^(?!.*\b(not|non|no)\b).*(return|bounce|\bnsf\b|dishono|charge ?back|dispute|revers|refund|void|cancel"
    r"|declin|\bfail|reject|\berror|delet|\btest\b|pending|writ(e|ten) off)"
).search
_NAMES_A_SUCCESS = re.compile(
    r"^(is )?(approved|success(ful)?|accepted|settled|posted|cleared|captured|completed?|live ?mode)( flag)?$"
).search


@dataclass(slots=True)
class _Column:
    """What the cells of one column have been so far."""

    at: int
    name: str
    is_currency: bool
    filled: int = 0
    flags: int = 0
    zeros: int = 0
    ones: int = 0
    currencies: int = 0
    codes: int = 0
    numbers: int = 0
    has_cents: bool = False
    # How many of its numbers are their row's own amount, and how many move by it as a running balance does.
    equal: int = 0
    steps: int = 0
    last_cents: int | None = None
    # By what it is an example of, the first such cell of a row that counts, with that row's number.
    first: dict[str, tuple[int, str]] = field(default_factory=dict)
    # Some of its cells that are mere words, which need no second look.
    plain: set[str] = field(default_factory=set)


class UnreadColumns:
    def __init__(self, sheet: Sheet, *, other_amounts_matter: bool = True) -> None:
        """Other amounts never matter once the user has named the amount's column."""
        self._sheet, columns = sheet, sheet.columns
        names = {at: spaced(columns.header[at]) for at in columns.unread()}
        self._columns = [_Column(at, name, bool(_NAMES_A_CURRENCY(name))) for at, name in names.items()]
        self._other_amounts_matter = other_amounts_matter and not columns.given.get("amount")
        self._last_cents = 0

    def see(self, row: SheetRow, *, counts: bool = True) -> None:
        """A row that is left out does not count. It is only needed to follow a running balance."""
        if not self._columns:
            return
        own_cents, cells, width = abs(self._sheet.written_cents(row)), row.cells, len(row.cells)
        for column in self._columns:
            cell = cells[column.at] if column.at < width else ""
            if cell in BLANKS:
                if counts and "blank" not in column.first:
                    column.first["blank"] = row.number, cell
                continue
            column.filled += 1
            if cell in column.plain or len(cell) > VALUE_CHARACTERS:
                continue
            for example in self._count(column, row, cell, own_cents):
                if counts and example not in column.first:
                    column.first[example] = row.number, cell
        self._last_cents = own_cents

    def forget(self, at: int) -> None:
        """That column has already stopped the import."""
        self._columns = [column for column in self._columns if column.at != at]

    def finish(self) -> None:
        """Adds one fault for each column that is in doubt."""
        for column in self._columns:
            if doubt := self._doubt(column):
                example, says, read_as = doubt
                number, cell = column.first[example]
                self._sheet.fault(number, unread_fault(self._sheet, column.at, cell, says, read_as))

    def _count(self, column: _Column, row: SheetRow, cell: str, own_cents: int) -> list[str]:
        is_number = column.at in row.numbers
        if not (is_number or column.is_currency or _MAY_BE_MORE_THAN_WORDS(cell)):
            return []
        if is_error_value(cell):
            return ["error"]
        word, examples = cell.lower(), list[str]()
        if word in _YES or word in _NO:
            column.flags += 1
            return ["yes" if word in _YES else "no"]
        if column.is_currency or _IS_CURRENCY(cell.upper()):
            column.currencies += 1
            return [] if cell.upper() in US_DOLLARS else ["currency"]
        if len(cell) == 3 and cell.isdecimal():
            examples.append("dollar code" if cell in US_DOLLARS else "other code")
            column.codes += 1
        if cell in ("0", "1"):
            column.zeros, column.ones = column.zeros + (cell == "0"), column.ones + (cell == "1")
            examples.append("yes" if cell == "1" else "no")
        if found := _NUMBER(cell):
            column.has_cents |= bool(found["cents"] or found["sign"])
        elif is_number:
            column.has_cents = True
        else:
            # A workbook may hold the same text as a number in another row, but only if it starts as one does.
            if cell[0].isalpha() and len(column.plain) < _PLAIN_CELLS:
                column.plain.add(cell)
            return examples
        column.numbers += 1
        cents = _cents(row, cell, is_number=is_number)
        if cents and column.last_cents and cents != column.last_cents:
            column.steps += abs(cents - column.last_cents) in (own_cents, self._last_cents)
        column.last_cents = cents
        if cents is not None and abs(cents) == own_cents:
            column.equal += 1
            return [*examples, "negative" if cents < 0 else "positive"]
        return [*examples, "zero" if cents == 0 else "amount"]

    def _doubt(self, column: _Column) -> tuple[str, str, str | None] | None:
        """The example to show, what the column may do, and the field that would read it."""
        if "error" in column.first:
            return "error", "hide something about its row", None
        if "currency" in column.first and 2 * column.currencies >= column.filled:
            return "currency", "say that a row is not in US dollars", "currency"
        if column.codes == column.filled and column.first.keys() >= {"dollar code", "other code"}:
            return "other code", "say that a row is not in US dollars", "currency"
        if example := _doubtful_flag(column):
            return example, "decide which rows count", _FLAG
        if self._other_amounts_matter and (example := self._doubtful_amount(column)):
            amount = self._sheet.columns.name("amount")
            if _NAMES_A_FEE(column.name) and "fee" in self._sheet.columns.vocabulary.fields:
                return example, f"take a fee out of {amount!r}", "fee"
            return example, f"show that {amount!r} is not the amount", "amount"
        return None

    def _doubtful_amount(self, column: _Column) -> str | None:
        columns = self._sheet.columns
        mirrors = column.equal > 0 and 2 * column.equal >= column.numbers
        is_money = column.has_cents or mirrors or _NAMES_MONEY(column.name)
        is_running = column.steps > 0 and 5 * column.steps >= 4 * (column.numbers - 1)
        if not is_money or 2 * column.numbers < max(1, column.filled) or is_running:
            return None
        # In a list of balances, another balance is a rival to the one that is read.
        if _NAMES_A_BALANCE(column.name) and not columns.vocabulary.lists_balances:
            return None
        if column.first.keys() >= {"positive", "negative"}:
            return "negative"
        # No fee is no news. Nothing received, beside an amount that was billed, is.
        is_rival = mirrors or columns.usual_field(column.at) == "amount"
        return next((e for e in ("amount", *("zero", "blank") * is_rival) if e in column.first), None)


def unread_fault(sheet: Sheet, at: int, cell: str, says: str, read_as: str | None) -> str:
    """Names the column, and the flags that settle it. A profile keeps either."""
    name = sheet.columns.header[at]
    read, fields = "", sheet.columns.vocabulary.fields
    if name and read_as == _FLAG and "voided" in fields:
        read = f"give --column 'approved={name}' if a yes counts or 'voided={name}' if a no counts, or "
    elif name and read_as in fields:
        read = f"give --column '{read_as}={name}' to read it, or "
    name = name or f"column {at + 1}"
    shown = re.sub("[0-9]{5,}", "...", cell[:40])  # It could be a bank account number.
    return (
        f"column {name!r} holds {repr(shown) if shown else 'nothing here'}, and may {says}: "
        f"{read}give --ignore '{name}' if it does not"
    )


def _doubtful_flag(column: _Column) -> str | None:
    """A column of nothing but ones, or nothing but zeros, is as likely a count."""
    is_binary = column.zeros and column.ones and column.zeros + column.ones == column.filled
    if not (is_binary or 2 * column.flags > column.filled) or _NAMES_A_HARMLESS_FLAG(column.name):
        return None
    harmless = "no" if _NAMES_A_MISHAP(column.name) else "yes" if _NAMES_A_SUCCESS(column.name) else None
    return next((e for e in ("yes", "no") if e != harmless and e in column.first), None)


def _cents(row: SheetRow, cell: str, *, is_number: bool) -> int | None:
    layout = row.layout
    decimal = layout.decimals.get("amount")
    try:
        return (
            number_to_cents(cell, decimal) if is_number else to_signed_cents(cell, decimal, layout.delimiter)
        )
    except (ValueError, ArithmeticError):
        return None
