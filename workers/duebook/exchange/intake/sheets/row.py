"""One detail row of a sheet, whose cells are read by field. A fault is a ValueError that names the cell."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from typing import Any, TypeVar

from duebook.contract.service_area import ZONE
from duebook.exchange.intake.sheets import amounts, dates
from duebook.exchange.intake.sheets.cells import BLANKS, is_error_value, squeeze, to_id, to_word
from duebook.exchange.intake.sheets.columns import Columns
from duebook.exchange.intake.sheets.profile import SenderProfile
from duebook.exchange.intake.sheets.rows import SavedRow
from duebook.exchange.intake.sheets.zones import to_zone

T = TypeVar("T")


@dataclass
class SheetLayout:
    """How one file is written: what the user said, completed by what the file shows."""

    columns: Columns
    profile: SenderProfile
    delimiter: str = ""
    date_order: str | None = None
    # By field.
    decimals: dict[str, str | None] = field(default_factory=dict)
    zones: dict[str, tzinfo] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.values = {squeeze(word): meaning for word, meaning in self.profile.value.items()}


class SheetRow:
    __slots__ = ("_cents", "_merged", "cells", "fields", "layout", "number", "numbers")

    def __init__(self, line: SavedRow, layout: SheetLayout) -> None:
        self.number, self.cells, self.layout = line.number, line.cells, layout
        self.numbers, self._merged = line.numbers, line.merged
        self._cents: dict[str, int] = {}
        # The text of each field that is not blank.
        self.fields: dict[str, str] = {}
        cells, fields, width = line.cells, self.fields, len(line.cells)
        for name, at in layout.columns.places.items():
            if at < width and cells[at] not in BLANKS:
                fields[name] = cells[at]

    def __contains__(self, name: str) -> bool:
        return name in self.fields

    def cell(self, at: int | None) -> str:
        return self.cells[at] if at is not None and at < len(self.cells) else ""

    def require_sound_cells(self) -> None:
        """An error value is no empty cell, and an amount merged over several rows is not each one's."""
        texts = "".join(self.fields.values())
        if not (self._merged or "#" in texts or "Err:" in texts):
            return
        columns = self.layout.columns
        for name, text in self.fields.items():
            if is_error_value(text):
                raise ValueError(f"{self.quote(name)} is a spreadsheet's error value: correct the cell")
            if self._merged and name in columns.vocabulary.amounts and columns.places[name] in self._merged:
                raise ValueError(f"{self.quote(name)} is merged with the row above: give each row its own")

    def said(self, name: str) -> str:
        """The field's text, or what --value says that it means. Empty if the field is blank."""
        text, values = self.fields.get(name, ""), self.layout.values
        return values.get(squeeze(text), text) if values and text else text

    def word(self, name: str, words: dict[str, str]) -> str:
        return words.get(squeeze(self.said(name))) or self.read(
            name, lambda _: to_word(self.said(name), words)
        )

    def id(self, name: str) -> str:
        is_number = bool(self.numbers) and self._is_number(name)
        return self.read(name, to_id, self.layout.profile.literal_ids, is_number)

    def cents(self, name: str) -> int:
        if (cents := self._cents.get(name)) is None:
            layout = self.layout
            if self.numbers and self._is_number(name):
                cents = self.read(name, amounts.number_to_cents, layout.decimals.get(name))
            else:
                cents = self.read(name, amounts.to_signed_cents, layout.decimals.get(name), layout.delimiter)
            self._cents[name] = cents
        return cents

    def restate(self, name: str, cents: int) -> None:
        """From now on this stands in for what the field's cell gives."""
        self._cents[name] = cents

    def instant(self, name: str) -> datetime:
        """The vocabulary's first date takes its time of day from the field `time`, if it has none itself."""
        layout, fields = self.layout, self.fields
        zone = self.read("zone", _to_known_zone) if "zone" in fields else layout.zones.get(name, ZONE)
        is_timed = "time" in fields and name == layout.columns.vocabulary.dates[0]
        if is_timed and name in fields and not dates.has_time(day := fields[name]):
            self.read(name, dates.to_instant, order := layout.date_order)
            return self.read("time", lambda time: dates.to_instant(dates.with_time(day, time), order, zone))
        return self.read(name, dates.to_instant, layout.date_order, zone)

    def read(self, name: str, read: Callable[..., T], *arguments: Any) -> T:
        """`read` is given the field's text, and then the arguments."""
        if (text := self.fields.get(name)) is None:
            if name not in self.layout.columns.places:
                raise ValueError(f"no column is the {name}: give --column {name}=NAME")
            raise ValueError(f"{self.layout.columns.name(name)} is empty")
        try:
            return read(text, *arguments)
        except ValueError as error:
            columns = self.layout.columns
            guessed = columns.has_spare_name(name) and "--value" in str(error)
            other = f", or give --ignore {columns.name(name)!r} if it is about something else" * guessed
            raise ValueError(f"{self.quote(name)} {error}{other}") from None

    def quote(self, name: str) -> str:
        # A token's column is where a bank account number would be put by mistake.
        shown = "" if name == "instrument_id" else f" {self.fields.get(name, '')[:60]!r}"
        return f"{self.layout.columns.name(name)}{shown}"

    def _is_number(self, name: str) -> bool:
        return self.layout.columns.places.get(name) in self.numbers


def _to_known_zone(text: str) -> tzinfo:
    if zone := to_zone(text):
        return zone
    raise ValueError("is no known time zone: correct it, or give --column zone= and --zone NAME")
