"""A spreadsheet of any kind: its detail rows, with its titles and totals set apart and checked.

with read_sheet(path, vocabulary, profile, findings) as sheet:
    sheet.take_each(take)
"""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from msgspec import msgpack

from duebook.base.errors import DuebookError
from duebook.base.text_files import decode_pieces, name_of, opened, split_lines
from duebook.books.store.scratch import Scratch, scratch
from duebook.contract.masking import mask_cards
from duebook.contract.parsing import Refused
from duebook.exchange.intake.findings import Findings
from duebook.exchange.intake.sheets import amounts, footers, limits
from duebook.exchange.intake.sheets.cells import SKIP, squeeze
from duebook.exchange.intake.sheets.columns import Columns, Vocabulary, key_of
from duebook.exchange.intake.sheets.footers import Footer, Footers, RowKind
from duebook.exchange.intake.sheets.profile import SenderProfile
from duebook.exchange.intake.sheets.row import SheetLayout, SheetRow
from duebook.exchange.intake.sheets.rows import SavedRow, Table, text_table
from duebook.exchange.intake.sheets.survey import SheetSurvey
from duebook.exchange.intake.sheets.tally import WRITTEN, Stated, Tally
from duebook.exchange.intake.sheets.workbook import is_workbook, workbook_table
from duebook.settings import today

# What --value gives a word in the account's column that is no label.
DETAIL = "detail"
_BEFORE_COMMA = re.compile(r"[-(]?\$? ?-?[0-9]{1,3}").fullmatch
_AFTER_COMMA = re.compile(r"[0-9]{3}(?P<cents>\.[0-9]{1,2}\)?)?|[0-9]{1,2}").fullmatch
_MONEY_NAME = re.compile(
    "amount|amt|bal|fee|due|total|net|gross|paid|tax|charge|credit|debit|owed|tender|change"
).search
_pack, _unpack = msgpack.Encoder().encode, msgpack.Decoder(tuple[SavedRow, Footer | None]).decode

# Takes a detail row. Returns what it adds to any measures of its own, by name: see tally.py.
Take = Callable[[SheetRow], Mapping[str, int] | None]
# The measures that a total with these words in its label may add up, the likeliest first.
Measures = Callable[[set[str]], Collection[str]]


@contextmanager
def read_sheet(
    path: Path, vocabulary: Vocabulary, profile: SenderProfile, findings: Findings
) -> Iterator["Sheet"]:
    """Rows are set aside first, since a late one may be the first to show how the file is written."""
    columns = Columns(vocabulary, profile.column, profile.ignore)
    with scratch() as kept:
        with opened_table(path, columns, profile, findings) as table:
            sheet = Sheet(table, SheetLayout(columns, profile, table.delimiter), kept, findings)
        yield sheet


@contextmanager
def opened_table(path: Path, columns: Columns, profile: SenderProfile, findings: Findings) -> Iterator[Table]:
    """The rows of a text file or a workbook, as they were saved. `columns` adopts its header."""
    warn = findings.warnings.add
    with opened(path) as (head, file), ExitStack() as stack:
        if is_workbook(head):
            table = stack.enter_context(workbook_table(head, file, profile.sheet, columns, warn))
        else:
            pieces = decode_pieces(name_of(path), head, file, profile.encoding, warn)
            table = text_table(split_lines(pieces, limits.ROW_CHARACTERS), columns)
        columns.adopt(table.header.cells)
        yield table


class Sheet:
    def __init__(self, table: Table, layout: SheetLayout, kept: Scratch, findings: Findings) -> None:
        self.layout, self.columns = layout, layout.columns
        self._kept, self._findings, self._tally = kept, findings, Tally()
        self._survey, self._footers = SheetSurvey(layout, findings, today()), Footers(layout.columns)
        header = self.columns.header
        self._named_width = max(at for at, name in enumerate(header) if name) + 1
        self._last_amount_row, self._has_footers = 0, False
        for line in table.titles:
            self._keep_title(line)
        for line in table.lines:
            self._keep(line)
        self._survey.complete_layout()

    def details(self, *, doubtful_too: bool = False) -> Iterator[SheetRow]:
        """A look ahead at the rows that are surely detail rows, or at all that may prove to be."""
        return (row for row, footer in self._rows() if doubtful_too or footer is None)

    def details_unless_totals(self) -> Iterator[SheetRow]:
        """As `details`, with the rows whose account is no number, and so might be a total's label."""
        kinds = RowKind.TOTAL_IF_IT_TIES, RowKind.UNCLEAR
        return (row for row, footer in self._rows() if footer is None or footer.kind in kinds)

    def take_each(self, take: Take, *, force: bool, measures: Measures = lambda words: (WRITTEN,)) -> None:
        """A ValueError or Refused from `take` becomes a fault of its row."""
        for row, footer in self._rows():
            self._findings.progress(1)
            try:
                if footer is None or not self._take_footer(row, footer, measures(footer.words)):
                    row.require_sound_cells()
                    if self._has_footers:
                        self._tally.add(self.written_cents(row), take(row) or {})
                    else:
                        take(row)
            except (ValueError, Refused) as error:
                self.fault(row.number, str(error))
        # A row at fault would make every total after it disagree too.
        if not self._findings.faults.count:
            for text in self._tally.disagreements():
                self._findings.disagree(text, force=force)

    def fault(self, number: int, text: str) -> None:
        self._findings.faults.add(f"row {number}: {mask_cards(text.encode(errors='replace').decode())}")

    def _warn(self, number: int, text: str) -> None:
        self._findings.warnings.add(f"row {number}: {text}")

    def _rows(self) -> Iterator[tuple[SheetRow, Footer | None]]:
        for _, body in self._kept:
            line, footer = _unpack(body)
            yield SheetRow(line, self.layout), footer

    def _keep_title(self, line: SavedRow) -> None:
        self._survey.see_note(line.number, " ".join(line.cells))
        if total := footers.in_title(line.cells):
            self._has_footers = True
            self._kept.add(line.number, _pack((SavedRow(line.number, []), total)))
        elif sum(map(bool, line.cells)) >= len(self.columns.places):
            self._warn(line.number, "is above the header, and was passed over as a title")

    def _keep(self, line: SavedRow) -> None:
        row, footer = SheetRow(line, self.layout), None
        account = row.fields.get("account_id", "")
        is_an_id, said = footers.looks_like_id(account), row.said("account_id")
        if not is_an_id and self._is_header(line):
            footer = Footer(RowKind.NOTE)
        elif said == SKIP != account:
            footer = Footer(RowKind.BALANCE, account)
        elif said != DETAIL:
            footer = self._footers.classify(line.cells, row.fields)
            if footer and self.columns.vocabulary.lists_balances:
                footer = footers.among_balances(footer, line.cells, row.fields)
        if footer and (meaning := self.layout.values.get(squeeze(footer.label))) in (SKIP, DETAIL):
            footer = Footer(RowKind.BALANCE, footer.label) if meaning == SKIP else None
        if not (footer and footer.kind in (RowKind.NOTE, RowKind.BALANCE)) and (
            problem := self._shifted(line.cells)
        ):
            self.fault(line.number, problem)
            return
        if footer and footer.kind is RowKind.NOTE:
            self._survey.see_note(line.number, footer.label)
        elif footer is None or footer.kind in (RowKind.TOTAL_IF_IT_TIES, RowKind.UNCLEAR):
            self._survey.see(row, account_is_an_id=is_an_id)
        if footer:
            self._has_footers = True
        if self._amount_field(row):
            self._last_amount_row = line.number
        self._kept.add(line.number, _pack((line, footer)))

    def _is_header(self, line: SavedRow) -> bool:
        """Files that were joined, and reports with pages, repeat it."""
        cells, header = line.cells, self.columns.header
        if all(
            at < len(cells) and key_of(cells[at]) == key_of(header[at]) for at in self.columns.places.values()
        ):
            return True
        if self.columns.score(cells) >= min(3, len(self.columns.places)) and not any(
            map(footers.looks_like_id, cells)
        ):
            raise DuebookError(
                f"row {line.number}: is a second header, with other columns: split the file there"
            )
        return False

    def _shifted(self, cells: list[str]) -> str | None:
        """Why the cells are not under their columns, if they are not."""
        delimiter, header, places = self.layout.delimiter, self.columns.header, self.columns.places
        if not delimiter:
            return None
        if len(cells) > len(header) and any(cells[len(header) :]):
            return f"has more cells than the header: quote any that holds {delimiter!r}"
        for name in self.columns.vocabulary.amounts if delimiter == "," else ():
            if (
                (at := places.get(name)) is None
                or at + 1 >= len(cells)
                or "." in cells[at]
                or not _BEFORE_COMMA(cells[at])
                or not (after := _AFTER_COMMA(cells[at + 1]))
            ):
                continue
            overflows = len(cells) > len(header) or any(cells[self._named_width :]) or not header[at + 1]
            if overflows or (after["cents"] and not _MONEY_NAME(header[at + 1].lower())):
                return (
                    f"{header[at]} {cells[at]!r} and the next cell, {cells[at + 1]!r}, look like one amount "
                    "cut in two at its comma: put quotes round it, or write it with no thousands comma"
                )
        return None

    def _amount_field(self, row: SheetRow) -> str | None:
        for name in self.columns.vocabulary.amounts:
            if name in row.fields:
                return name
        return None

    def written_cents(self, row: SheetRow) -> int:
        try:
            return row.cents(name) if (name := self._amount_field(row)) else 0
        except ValueError:
            return 0

    def _take_footer(self, row: SheetRow, footer: Footer, measures: Collection[str]) -> bool:
        """False if it proves to be a detail row."""
        if footer.kind is RowKind.NOTE:
            self._tally.mark()
            if any(c.isalnum() for c in footer.label):
                self._warn(row.number, "is a note, and was passed over")
        elif footer.kind is RowKind.BALANCE:
            self._warn(row.number, f"{footer.label[:60]!r} is no total of the rows, and was passed over")
        elif footer.kind is RowKind.FEE:
            self._tally.add_fee(self._stated(row, footer, measures).cents or 0)
            self._warn(row.number, "is a fee, and was passed over")
        elif footer.kind is not RowKind.TOTAL:
            return self._take_doubtful(row, footer, measures)
        elif (stated := self._stated(row, footer, measures)).cents is not None or stated.rows is not None:
            self._tally.state(stated)
        else:
            self._tally.mark()
            self._warn(row.number, "is a total with no amount, and was passed over")
        return True

    def _take_doubtful(self, row: SheetRow, footer: Footer, measures: Collection[str]) -> bool:
        account, suspense = row.fields.get("account_id"), self.layout.profile.suspense
        if footer.label == account and not self._survey.accounts_are_ids:
            return False
        stated = self._stated(row, footer, measures)
        # The same amount twice in a row is no coincidence, so one row above proves little.
        rows = self._tally.rows_since_mark
        if self._tally.ties_above(stated) and (rows != 1 or not (account or suspense)):
            self._tally.mark()
            self._warn(row.number, "equals the rows above it, and was taken for their total")
            return True
        if footer.kind is RowKind.UNCLEAR:
            word = footer.label[:60]
            raise ValueError(
                f"{word!r} may head a total or a balance, but the rows above do not add up to it: give "
                f"--value '{word}={SKIP}' to pass it over, "
                f"or --value '{word}={DETAIL}' if it is a row like the rest"
            )
        # A last row with nothing but an amount is a total that is wrong.
        is_total = row.number == self._last_amount_row and sum(map(bool, row.cells)) == 1 and rows > 1
        if is_total:
            self._tally.state(stated)
        return is_total

    def _stated(self, row: SheetRow, footer: Footer, measures: Collection[str]) -> Stated:
        name, cents = self._amount_field(row), None
        text = row.fields[name] if name else footer.figure
        if footer.may_be_count and text.isdecimal() and len(text) < 10:
            return Stated(row.number, measures, self.written_cents(row), int(text), either=True)
        if name and any(c.isdigit() for c in text):
            cents = row.cents(name)
        elif footer.figure:
            cents = amounts.to_signed_cents(footer.figure, "point", ",")
        return Stated(row.number, measures, cents, footer.count)
