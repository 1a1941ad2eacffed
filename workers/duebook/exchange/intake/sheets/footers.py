"""Tells a sheet's rows of totals, balances and notes from its detail rows, wherever they stand."""

import re
from collections.abc import Mapping, Sequence
from enum import Enum, auto

from msgspec import Struct

from duebook.exchange.intake.sheets.cells import is_blank
from duebook.exchange.intake.sheets.columns import Columns
from duebook.exchange.intake.sheets.limits import VALUE_CHARACTERS


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_TOTAL = _set("total totals subtotal subtotals grandtotal sum summary trailer tot ttl")
_COUNT = _set("item items count record records rows entries transactions payments checks")
# These head a row of totals, but may also describe a payment.
_WEAK = _COUNT | _set("deposit deposits deposited net gross control credits debits receipts remitted")
_BALANCE = _set("balance balances bal forward fwd average avg mtd ytd hash previous prior")
_FEE = _set("fee fees commission commissions")
# With one of these, as in `Payment of previous balance`, the row is money that moved.
_MOVEMENT = _FEE | _set("payment paid received deposit check ach wire returned")
_KEY = _TOTAL | _WEAK | _BALANCE | _FEE
_HEADS = _TOTAL | {"balance"}
_OTHER = _set(
    "grand sub batch batches report file page lockbox day daily week month monthly period of for the all as"
    " at on by in to date year s no number amount amt usd opening closing beginning starting ending end"
    " final due new running current ledger available account statement brought carried less bank service"
    " processing payment transaction received paid posted processed approved declined returned returns"
    " credit debit cash check card cards ach wire wires money order orders drawer register kiosk shift"
    " jan feb mar apr may jun jul aug sep oct nov dec january february march april june july august"
    " september october november december"
)
_LABEL_WORDS = _KEY | _OTHER
_NO_ACCOUNT = _set("unknown unidentified unapplied unmatched suspense missing tbd misc")
_LETTERS = re.compile(r"[^\W\d_]+").findall
_FIRST_WORD = re.compile(r"[^\W\d_]{2,}").search
_ID = re.compile(r"[^\s:]*[0-9][^\s:]*|[0-9][0-9 -]*").fullmatch
_FIGURE = re.compile(r"(?<![\w./-])(?:-?\$ ?[0-9][0-9,]*(?:\.[0-9]{2})?|-?[0-9][0-9,]*\.[0-9]{2})(?![\w./-])")
_COUNTED = "|".join(_COUNT)
_COUNT_STATED = re.compile(
    rf"(?:^|[|(:,] ?|\b(?:total|of|for) )([0-9]{{1,9}}) (?:{_COUNTED})\b"
    rf"|\b(?:{_COUNTED})[ :=|]+([0-9]{{1,9}})(?![\w./,-])",
    re.IGNORECASE,
).search


class RowKind(Enum):
    TOTAL = auto()
    # A total if it equals the rows above it, and otherwise a detail row.
    TOTAL_IF_IT_TIES = auto()
    # A total if it equals the rows above it, and otherwise for the user to say.
    UNCLEAR = auto()
    BALANCE = auto()
    FEE = auto()
    NOTE = auto()


class Footer(Struct, array_like=True):
    kind: RowKind
    label: str = ""
    # An amount that stands elsewhere than in the amount's column.
    figure: str = ""
    count: int | None = None

    @property
    def words(self) -> set[str]:
        return _words(self.label)

    @property
    def may_be_count(self) -> bool:
        """Whether a whole number in the amount's column may be a number of rows."""
        return self.count is None and bool(self.words & _COUNT)


def looks_like_id(text: str) -> bool:
    return len(text) <= VALUE_CHARACTERS and ((text.isdigit() and text.isascii()) or bool(_ID(text)))


def in_title(cells: Sequence[str]) -> Footer | None:
    """A total that is stated above the header."""
    text = " | ".join(filter(None, cells))
    if _words(text) & _TOTAL and _is_label(text):
        footer = _labelled(text, cells, has_amount=False)
        return footer if footer.kind is RowKind.TOTAL and (footer.figure or footer.count) else None
    return None


def among_balances(footer: Footer, cells: Sequence[str], fields: Mapping[str, str]) -> Footer | None:
    """In a list of balances, `Opening balance` is an account's row, and `Total balance` is checked."""
    if footer.kind not in (RowKind.BALANCE, RowKind.FEE, RowKind.UNCLEAR):
        return footer
    if looks_like_id(fields.get("account_id", "")) and not footer.words & _TOTAL:
        return None
    if footer.kind is RowKind.UNCLEAR:
        return footer
    figures = _FIGURE.findall(" | ".join(cells)[: 4 * VALUE_CHARACTERS])
    return Footer(RowKind.TOTAL, footer.label, figures[0] if figures else "", footer.count)


class Footers:
    def __init__(self, columns: Columns) -> None:
        vocabulary, places = columns.vocabulary, columns.places
        self._columns, self._amounts = columns, vocabulary.amounts
        self._dates = vocabulary.dates
        self._ids = [field for field in vocabulary.ids if field in places]
        self._details = [field for field in vocabulary.details if field in places]

    def classify(self, cells: Sequence[str], fields: Mapping[str, str]) -> Footer | None:
        """None for a detail row."""
        account = fields.get("account_id", "")
        has_id, described = _has_no_label(fields, self._ids), _has_no_label(fields, self._details)
        dated = False
        for field in self._dates:
            dated = dated or (field in fields and looks_dated(fields[field]))
        marks = has_id + dated + described
        if (
            looks_like_id(account)
            and marks >= 2
            and (has_id or account.isdigit() or not _words(account) & _TOTAL)
        ):
            return None
        has_amount = any(field in fields for field in self._amounts)
        label = self._label(cells, account, has_id=has_id, marks=marks)
        needs_account = self._columns.vocabulary.needs_account
        if dated and not needs_account and self._is_statement_line(cells, fields, label or ""):
            return None
        if label is None:
            return self._unlabelled(cells, fields, has_amount=has_amount, marks=marks, has_id=has_id)
        footer = _labelled(label, self._beside_amount(cells), has_amount=has_amount)
        if label != account and has_amount:
            if looks_like_id(account) and self._is_whole(marks) and label != next(filter(None, cells)):
                footer.kind = RowKind.UNCLEAR
            elif not account and marks and footer.kind is RowKind.TOTAL and not footer.words & _TOTAL:
                footer.kind = RowKind.TOTAL_IF_IT_TIES
        return footer

    def _is_statement_line(self, cells: Sequence[str], fields: Mapping[str, str], label: str) -> bool:
        """For a dated row of a sheet that needs no account. It is one even if its amount is missing."""
        words = _words(label)
        if words & _TOTAL or (words & _BALANCE and not words & _MOVEMENT):
            return False
        if any(field in fields for field in self._amounts) or any(map(_FIGURE.fullmatch, cells)):
            return True
        starts_with_date = any(fields.get(field, "")[:1].isdigit() for field in self._dates)
        return starts_with_date and sum(map(bool, cells)) > 1

    def _is_whole(self, marks: int) -> bool:
        """Whether a row with so many marks of a detail row has all that this sheet's columns allow."""
        has_dates = any(field in self._columns.places for field in self._dates)
        return marks >= bool(self._ids) + has_dates + bool(self._details)

    def _label(self, cells: Sequence[str], account: str, *, has_id: bool, marks: int) -> str | None:
        if _is_label(account) or (marks < 3 and not looks_like_id(account) and _words(account) & _HEADS):
            return account
        filled = [cell for cell in cells if cell and cell != account]
        if looks_like_id(account):
            # A memo may say `balance` or `total`, and a customer may be called Total Wine.
            places = self._columns.places.values()
            own = {cells[at] for at in places if at < len(cells)} | {next(filter(None, cells))}
            labels = [
                cell
                for cell in filled
                if _is_label(cell)
                and (
                    (cell in own and _words(cell) & _TOTAL)
                    or (
                        _words(cell) & _BALANCE
                        and _words(cell) & {"opening", "closing", "beginning", "ending"}
                    )
                )
            ]
        elif has_id or (account and marks >= 2):
            labels = [cell for cell in filled if not account and _is_label(cell) and _words(cell) & _TOTAL]
        else:
            labels = [cell for cell in filled if _is_label(cell)]
            labels = labels or [cell for cell in filled if not account and _words(cell) & _TOTAL]
        return next(iter(labels), None)

    def _unlabelled(
        self, cells: Sequence[str], fields: Mapping[str, str], *, has_amount: bool, marks: int, has_id: bool
    ) -> Footer | None:
        account, filled = fields.get("account_id", ""), [cell for cell in cells if not is_blank(cell)]
        amount = next((fields[field] for field in self._amounts if field in fields), "")
        if not any(c.isdigit() for c in amount):
            is_rule = not any(c.isalnum() for cell in filled for c in cell)
            is_text = not looks_like_id(account) and not any(map(_FIGURE.fullmatch, filled))
            is_heading = marks == 0 or not any(
                c.isdigit() for cell in filled for c in cell[:VALUE_CHARACTERS]
            )
            is_heading = is_heading or (not has_id and not has_amount and len(filled) <= 2)
            return (
                Footer(RowKind.NOTE, " ".join(filled)[:300]) if is_rule or (is_text and is_heading) else None
            )
        if not account:
            return Footer(RowKind.TOTAL_IF_IT_TIES) if not has_id and marks < 2 else None
        if looks_like_id(account):
            # Some trailers put nines, or the number of rows, where the account goes.
            if len(account) > 3 and not account.strip("9") and marks < 2:
                return Footer(RowKind.TOTAL_IF_IT_TIES)
            is_count = account.isdecimal() and len(account) <= 6 and account[0] != "0" and not marks
            return Footer(RowKind.TOTAL_IF_IT_TIES, count=int(account)) if is_count else None
        if (has_id and marks >= 2) or _words(account) & _NO_ACCOUNT:
            return None
        return Footer(RowKind.TOTAL_IF_IT_TIES if marks >= 2 else RowKind.UNCLEAR, account)

    def _beside_amount(self, cells: Sequence[str]) -> list[str]:
        """The cells that may hold a label's figures. One under a name such as Fee totals something else."""
        columns = self._columns
        amounts = {columns.places[field] for field in self._amounts if field in columns.places}
        is_short = len(cells) <= min(amounts, default=0)
        return [
            cell
            for at, cell in enumerate(cells)
            if at not in amounts
            and (is_short or at in columns.places.values() or at >= len(columns.header) or _LETTERS(cell))
        ]


def looks_dated(text: str) -> bool:
    has_digit = text[:1].isdigit() or any(c.isdigit() for c in text[:VALUE_CHARACTERS])
    return has_digit and not (_FIRST_WORD(text) and _words(text) & _KEY)


def _words(text: str) -> set[str]:
    return set(_LETTERS(text[: 2 * VALUE_CHARACTERS].lower()))


def _has_no_label(fields: Mapping[str, str], names: Sequence[str]) -> bool:
    """Whether one of these fields is filled with something else."""
    for name in names:  # noqa: SIM110
        if name in fields and not _is_label(fields[name]):
            return True
    return False


def _is_label(text: str) -> bool:
    """Whether it is made wholly of the words of footers, beside any numbers and single letters."""
    first = _FIRST_WORD(text[: 2 * VALUE_CHARACTERS].lower())
    if not first or first[0] not in _LABEL_WORDS:
        return False
    words = _words(text)
    return bool(words & _KEY) and all(word in _LABEL_WORDS or len(word) == 1 for word in words)


def _labelled(label: str, cells: Sequence[str], *, has_amount: bool) -> Footer:
    words = _words(label)
    if words & _BALANCE or " to date" in label.lower().replace("-", " "):
        return Footer(RowKind.BALANCE, label)
    text = " | ".join(filter(None, cells))[: 4 * VALUE_CHARACTERS]
    figures, count = _FIGURE.findall(text), _COUNT_STATED(text)
    return Footer(
        RowKind.FEE if words & _FEE and "net" not in words else RowKind.TOTAL,
        label,
        figures[0] if figures and not has_amount else "",
        int(count[1] or count[2]) if count else None,
    )
