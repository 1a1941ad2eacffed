"""The utility's own list of bank accounts, as a spreadsheet.

No message here quotes a cell, since a bank account number may be in any column of a row that has slipped.
"""

import re
import unicodedata
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from duebook.base.errors import DuebookError
from duebook.contract.masking import is_routing_number
from duebook.exchange.intake.findings import Findings
from duebook.exchange.intake.sheets.cells import is_blank, squeeze, word_list
from duebook.exchange.intake.sheets.columns import Columns, Vocabulary
from duebook.exchange.intake.sheets.profile import SenderProfile
from duebook.exchange.intake.sheets.rows import SavedRow, Table
from duebook.exchange.intake.sheets.sheet import opened_table

_REQUIRED = {
    "instrument_id": "instrument id, instrument | token",
    "routing_number": "routing number, bank routing number, routing, aba, aba number, rtn",
    "account_number": "bank account number, bank account | account number, acct number",
    "account_type": "account type, bank account type, acct type | type",
    "name": "account holder, account holder name, name on account | name | customer name",
}
_VOCABULARY = Vocabulary(
    names=_REQUIRED | {"entry_class": "entry class, sec, sec code"},
    spare_names={},
    dates=(),
    amounts=(),
    ids=(),
    details=(),
    example_header=",".join(_REQUIRED),
    needs_account=False,
)
_ACCOUNT_TYPES = word_list(checking="c, ck, chk, check, dda, 22, 27", savings="s, sv, sav, saving, 32, 37")
# A word before the type, as in `business checking`, says whose the bank account is.
_CLASS_OF_HOLDER = {"business": "CCD", "corporate": "CCD", "personal": "PPD", "consumer": "PPD"}
_ENTRY_CLASSES = ("PPD", "WEB", "TEL", "CCD")
_SEPARATORS = str.maketrans("", "", " -")
_ACCOUNT_NUMBER = re.compile(r"(?!XX)(?=.*[1-9])[0-9A-Z]{1,17}").fullmatch
_MADE_A_NUMBER = re.compile(r"[0-9][0-9.,]*(E\+?[0-9]+)|[0-9]+[.,][0-9.,]+").fullmatch
_LATIN_LETTER = re.compile(r"LATIN CAPITAL (?:LETTER|LIGATURE) ([A-Z]{1,2})\b").match
_AS_TEXT = "export the vault with its numbers as text"


class Unusable(Exception):
    """Why no entry can be made for an instrument."""


class BankAccount(NamedTuple):
    routing_number: str
    account_number: str
    is_savings: bool
    # As a bank file can hold it. Empty for a name with no Latin letter.
    name: str
    # None where the vault does not say.
    entry_class: str | None


def read_vault(path: Path, profile: SenderProfile, findings: Findings) -> "Vault":
    columns = Columns(_VOCABULARY, profile.column, profile.ignore)
    try:
        with opened_table(path, columns, profile, findings) as table:
            for field in _REQUIRED:
                if field not in columns.places:
                    raise DuebookError(f"no column is the {field}: add it, or give --column {field}=NAME")
            return Vault(table, columns, literal=profile.literal_ids)
    except DuebookError as error:
        raise DuebookError(f"--instruments: {error}") from None


class Vault:
    """A row is judged only when an order needs it, so a faulty one stops no other."""

    def __init__(self, table: Table, columns: Columns, *, literal: bool) -> None:
        self._places, self._literal = columns.places, literal
        self._width = max(at for at, name in enumerate(columns.header) if name) + 1
        self._rows: dict[str, list[SavedRow]] = defaultdict(list)
        # An order needs its row when it is chosen, and again when it is written.
        self._judged: dict[str, BankAccount] = {}
        has_short_routing = routing_kept_a_zero = self._an_account_kept_a_zero = False
        for row in table.lines:
            self._rows[self._cell(row, "instrument_id")].append(row)
            if self._an_account_kept_a_zero:
                continue
            routing, account = self._number(row, "routing_number"), self._number(row, "account_number")
            has_short_routing = has_short_routing or _lost_its_zeros(routing)
            routing_kept_a_zero |= routing.startswith("0")
            self._an_account_kept_a_zero |= account.startswith("0") and account.isdecimal()
        self._all_rows_lost_zeros = has_short_routing and not routing_kept_a_zero

    def __contains__(self, instrument_id: str) -> bool:
        return instrument_id in self._rows

    def bank_account(self, instrument_id: str) -> BankAccount:
        """Raises Unusable."""
        if instrument_id not in self._judged:
            self._judged[instrument_id] = self._judge(instrument_id)
        return self._judged[instrument_id]

    def _judge(self, instrument_id: str) -> BankAccount:
        if not (rows := self._rows.get(instrument_id)):
            if instrument_id.isdecimal() and instrument_id.lstrip("0") in self._rows:
                raise Unusable(f"the vault has it only without its leading zeros: {_AS_TEXT}")
            raise Unusable("it is not in the vault")
        found: dict[BankAccount, int] = {}
        for row in rows:
            try:
                found.setdefault(self._read(row), row.number)
            except Unusable as fault:
                raise Unusable(f"row {row.number} of the vault: {fault}") from None
        if len(found) > 1:
            first, second, *_ = found.values()
            raise Unusable(f"rows {first} and {second} of the vault give it different details: keep one")
        return next(iter(found))

    def _read(self, row: SavedRow) -> BankAccount:
        if any(row.cells[self._width :]):
            raise Unusable("has more cells than the header: put quotes round a name that holds a comma")
        for field in _REQUIRED:
            # Na and Null are surnames.
            if not (cell := self._cell(row, field)) or (field != "name" and is_blank(cell)):
                raise Unusable(f"{field} is empty")
        routing_number = self._number(row, "routing_number")
        # Its length is fixed and it has a check digit, so its zeros can be put back. An account's cannot.
        is_short = _lost_its_zeros(routing_number)
        if not (is_short or is_routing_number(routing_number)):
            raise Unusable("routing_number is not nine digits with a right check digit")
        is_savings, class_of_holder = _account_type(self._cell(row, "account_type"))
        entry_class = self._cell(row, "entry_class").upper()
        if not (is_blank(entry_class) or entry_class in _ENTRY_CLASSES):
            raise Unusable(f"entry_class is none of {', '.join(_ENTRY_CLASSES)}")
        return BankAccount(
            routing_number.zfill(9),
            self._account_number(row, routing_lost_zeros=is_short),
            is_savings,
            bank_text(self._cell(row, "name")),
            class_of_holder if is_blank(entry_class) else entry_class,
        )

    def _account_number(self, row: SavedRow, *, routing_lost_zeros: bool) -> str:
        number = self._number(row, "account_number")
        is_held_as_number = self._places["account_number"] in row.numbers
        if _MADE_A_NUMBER(number) or (is_held_as_number and len(number) > 15):
            raise Unusable(
                f"a spreadsheet made a number of account_number, and digits may be lost: {_AS_TEXT}"
            )
        if not _ACCOUNT_NUMBER(number):
            raise Unusable("account_number is masked, or is not 1 to 17 digits and letters")
        if self._literal or not number.isdecimal() or number.startswith("0"):
            return number
        if is_held_as_number:
            sign = "the workbook holds account_number as a number, so it"
        elif (routing_lost_zeros or self._all_rows_lost_zeros) and not self._an_account_kept_a_zero:
            sign = "routing numbers have lost their leading zeros, so account_number too"
        else:
            return number
        raise Unusable(f"{sign} may have lost leading zeros: {_AS_TEXT}, or give --literal-ids if none has")

    def _cell(self, row: SavedRow, field: str) -> str:
        at = self._places.get(field, len(row.cells))
        return row.cells[at] if at < len(row.cells) else ""

    def _number(self, row: SavedRow, field: str) -> str:
        return self._cell(row, field).translate(_SEPARATORS).upper()


def bank_text(text: str) -> str:
    """In capitals and without accents, since a bank file holds only ASCII."""
    is_plain = text.isascii() and text.isprintable()
    return " ".join((text.upper() if is_plain else "".join(map(_in_ascii, text.upper()))).split())


def _in_ascii(character: str) -> str:
    if " " <= character <= "~":
        return character
    letter = _LATIN_LETTER(unicodedata.name(character, ""))
    return letter[1] if letter else "'" if character == "\u2019" else " "


def _lost_its_zeros(routing_number: str) -> bool:
    return len(routing_number) in (7, 8) and is_routing_number(routing_number.zfill(9))


def _account_type(text: str) -> tuple[bool, str | None]:
    """Whether it is a savings account, and the entry class that its holder calls for, if it says."""
    word = squeeze(text).removesuffix("account")
    holder = next((holder for holder in _CLASS_OF_HOLDER if word.startswith(holder)), "")
    if not (kind := _ACCOUNT_TYPES.get(word.removeprefix(holder))):
        raise Unusable("account_type is neither checking nor savings")
    return kind == "savings", _CLASS_OF_HOLDER.get(holder)
