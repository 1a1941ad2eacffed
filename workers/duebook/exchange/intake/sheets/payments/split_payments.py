"""One payment that a file lists in several rows under one id, a row for each bill that it pays."""

from contextlib import suppress
from functools import cached_property

from msgspec import json

from duebook.books.store.scratch import Scratch
from duebook.exchange.intake.sheets.payments.meaning import Meaning, Meanings
from duebook.exchange.intake.sheets.row import SheetRow
from duebook.exchange.intake.sheets.sheet import Sheet


class SplitPayments:
    """The file is looked through again only when there is need."""

    def __init__(self, sheet: Sheet, kept: Scratch) -> None:
        self._sheet, self._kept = sheet, kept

    def join(self, row: SheetRow, meaning: Meaning) -> bool:
        """Gives the first row of a payment the sum of them all. False for its other rows.

        That is only where the user has named the column that tells them apart.
        """
        if "line" not in self._sheet.columns.places or not (key := _payment_key(row, meaning)):
            return True
        row.restate("amount", self._sums.tally(key, 0) or row.cents("amount"))
        return self._kept.ordinal(f"taken {key}") == 1

    def require_same_line(self, row: SheetRow, earlier_number: int) -> None:
        """For a row that repeats every field of an earlier one. Its other cells may show that it is not."""
        columns = self._sheet.columns
        if not (unread := columns.unread()):
            return
        earlier = json.decode(self._unread_cells.get(f"row {earlier_number}"), type=list[str])
        for at, cell in zip(unread, earlier, strict=True):
            if cell != row.cell(at):
                name = columns.header[at] or f"column {at + 1}"
                raise ValueError(
                    f"has the id and amount of row {earlier_number}, but another {name}: give --column "
                    f"'line={name}' if such rows are parts of one payment and add up, or --ignore '{name}' "
                    "if each gives the whole amount"
                )

    @cached_property
    def _sums(self) -> Scratch:
        meanings = Meanings(self._sheet.layout.profile.kind)
        for row in self._sheet.details():
            with suppress(ValueError):
                if key := _payment_key(row, meanings.of(row)):
                    line = f"{key} line {row.fields.get('line')!r} {row.cents('amount')}"
                    self._kept.tally(key, row.cents("amount") * (self._kept.ordinal(line) == 1))
        return self._kept

    @cached_property
    def _unread_cells(self) -> Scratch:
        unread = self._sheet.columns.unread()
        for row in self._sheet.details(doubtful_too=True):
            self._kept.add(row.number, json.encode([row.cell(at) for at in unread]), f"row {row.number}")
        return self._kept


def _payment_key(row: SheetRow, meaning: Meaning) -> str | None:
    ids = [row.fields.get(name) for name in ("payment_id", "reference")]
    if not ("amount" in row and any(ids)):
        return None
    return repr([meaning.value, row.fields.get("account_id"), row.fields.get("date"), *ids])
