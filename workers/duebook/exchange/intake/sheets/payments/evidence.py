"""What a file shows about each payment that helps the rules to know its row in another file.

A payment that has an id needs none, so its event is the same in every file that holds it.
"""

import re
from collections import defaultdict
from contextlib import suppress
from datetime import date, datetime
from functools import cached_property, lru_cache
from typing import Any

from duebook.books.store.scratch import Scratch
from duebook.contract import limits
from duebook.contract.derived_ids import ROW_PREFIX, digest
from duebook.exchange.intake.sheets import amounts, dates
from duebook.exchange.intake.sheets.cells import is_blank
from duebook.exchange.intake.sheets.payments import row_ids
from duebook.exchange.intake.sheets.row import SheetRow
from duebook.exchange.intake.sheets.sheet import Sheet

# The rules tell more equal rows than this apart by their ids.
_BESIDE = 8
_NO_BATCH = "0" * 16, 0
_DECIMALS = ("point", "comma", "implied")
# A number with no cents, in a column of unknown meaning, may be anything, and is not to be stored.
_HAS_CENTS = re.compile(r"\$? ?[\d,.]{1,10}[.,]\d\d?").fullmatch


class Evidence:
    def __init__(self, sheet: Sheet, kept: Scratch) -> None:
        self._sheet, self._kept, columns = sheet, kept, sheet.columns
        # A file that has gained a better column of ids went by one of these before.
        self._other_id_columns = [at for at in columns.unread() if columns.usual_field(at) == "payment_id"]
        self._other_date_columns = [at for at in columns.unread() if columns.usual_field(at) == "date"]
        # An import stops for a second column of amounts, until a flag says which one counts.
        self._other_amount_columns = list(columns.unread()) if "amount" in columns.given else []

    def of(self, row: SheetRow, event: dict[str, Any], at: datetime, marks: dict[str, str]) -> dict[str, Any]:
        """The event's field `seen_in_file`, if it is to have one."""
        payment_id, seen = event["payment_id"], dict[str, Any]()
        is_unnamed = payment_id.startswith(ROW_PREFIX)
        if beside := self._equal_before(row, event):
            seen["beside"] = beside
        if is_unnamed or "known_as" in event:
            self._add_other_readings(seen, row, at, is_unnamed=is_unnamed)
        if self._other_id_columns and (ids := list(filter(_is_an_id, map(row.cell, self._other_id_columns)))):
            seen["other_ids"] = ids
        if is_unnamed and marks:
            seen["marks"] = {name[:40]: _short_digest(text) for name, text in sorted(marks.items())}
        return {"seen_in_file": seen} if seen or is_unnamed else {}

    def _add_other_readings(
        self, seen: dict[str, Any], row: SheetRow, at: datetime, *, is_unnamed: bool
    ) -> None:
        """For a row with no lasting id: how it would be known if its file were read with other flags."""
        if "date" not in row.fields:
            seen["date_given"] = True
        elif _could_be_month_first(row, at):
            seen["day_first"] = True
        if "date_given" in seen or "day_first" in seen or (is_unnamed and not (at.hour or at.minute)):
            seen["batch"], seen["batch_rows"] = self._batches.get(_written_day(row, at), _NO_BATCH)
        if other_cents := self._other_cents(row):
            seen["other_cents"] = other_cents
        if self._other_date_columns and (days := self._days_to_other_dates(row, at)):
            seen["days_to_other_dates"] = days

    def _other_cents(self, row: SheetRow) -> list[int]:
        """With another --decimal, with its fee left in, or from another column."""
        layout, text = row.layout, row.fields["amount"]
        if not (layout.profile.decimal or self._other_amount_columns or "fee" in row.fields):
            return []
        decimal = layout.decimals.get("amount")
        readings: list[tuple[str, str | None]] = [(text, way) for way in _DECIMALS if layout.profile.decimal]
        readings += [
            (row.cell(at), decimal)
            for at in self._other_amount_columns
            if _HAS_CENTS(row.cell(at)) or layout.columns.usual_field(at) == "amount"
        ]
        found = {row.cents("amount") + abs(row.cents("fee"))} if "fee" in row else set()
        for cell, way in readings:
            with suppress(ValueError):
                found.add(abs(amounts.to_signed_cents(cell, way, layout.delimiter)))
        return sorted(found - {0, row.cents("amount")})[:_BESIDE]

    def _days_to_other_dates(self, row: SheetRow, at: datetime) -> list[int]:
        found = set()
        if day := _written_day(row, at):
            for cell in map(row.cell, self._other_date_columns):
                with suppress(ValueError):
                    found.add((dates.to_instant(cell, row.layout.date_order).date() - day).days)
        return sorted(found - {0})

    def _equal_before(self, row: SheetRow, event: dict[str, Any]) -> list[str]:
        """The ids of the file's earlier payments of the same account, amount and day."""
        key = f"{event['occurred_at'][:10]} {event['amount']} {event['account_id']}"
        payment_id = event["payment_id"]
        found: list[str] = []
        for place in range(_BESIDE):
            earlier = self._kept.add(row.number, payment_id.encode(), f"{place} {key}")
            if earlier is None or earlier[1].decode() == payment_id:
                break
            found.append(earlier[1].decode())
        return found

    @cached_property
    def _batches(self) -> dict[date | None, tuple[str, int]]:
        """For each day, a sum of digests that no order or spelling of its rows changes, and their count."""
        sums, counts = defaultdict[date | None, int](int), defaultdict[date | None, int](int)
        for row in self._sheet.details_unless_totals():
            fields = row.fields
            try:
                day = _written_day(row, row.instant("date")) if "date" in fields else None
                cents = row.cents("amount") - (abs(row.cents("fee")) if "fee" in fields else 0)
            except ValueError:
                continue
            sums[day] += int(digest(f"{fields.get('account_id', '').lstrip('0')} {cents}")[:16], 16)
            counts[day] += 1
        return {day: (f"{total % 2**64:016x}", counts[day]) for day, total in sums.items()}


@lru_cache(maxsize=1024)
def _short_digest(text: str) -> str:
    return digest(text)[:8]


def _is_an_id(cell: str) -> bool:
    return not is_blank(cell) and len(cell) <= limits.ID_CHARACTERS and cell.isprintable()


def _written_day(row: SheetRow, at: datetime) -> date | None:
    """The day in the row's own cell, whatever zone it is read in."""
    return row_ids.written_stamp(row, at).date() if "date" in row.fields else None


def _could_be_month_first(row: SheetRow, at: datetime) -> bool:
    starts_with_year = row.fields["date"][:4].isdigit()
    return row.layout.date_order == "dmy" and at.day <= 12 and at.day != at.month and not starts_with_year
