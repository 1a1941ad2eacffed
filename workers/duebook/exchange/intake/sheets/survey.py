"""What only a whole file shows: the order of its dates, the zone of its times, and where its cents are."""

import re
from datetime import date, tzinfo

from duebook.base.errors import DuebookError
from duebook.exchange.intake.findings import Findings
from duebook.exchange.intake.sheets.amounts import IMPLIED_OR_NOT, bare_digits
from duebook.exchange.intake.sheets.dates import DateOrder
from duebook.exchange.intake.sheets.row import SheetLayout, SheetRow
from duebook.exchange.intake.sheets.zones import split_header, to_zone, zone_in_title

_ORDER_IN_HEADER = re.compile(r"\b(m+|d+|y+)[-/.]?(m+|d+)[-/.]?(d+|y+)\b").search
_CENTS_IN_HEADER = re.compile(r"(?<![a-z])(?:cents|pennies|minor|implied)|(?<=[a-z]{3})cents$").search
_LIKE_A_ZONE = re.compile(r"[A-Z]{1,3}[SDE]T|(GMT|UTC).*").fullmatch


class SheetSurvey:
    def __init__(self, layout: SheetLayout, findings: Findings, today: date) -> None:
        self._layout, self._findings, self._order = layout, findings, DateOrder(today)
        self._vocabulary = layout.columns.vocabulary
        self._title_zone: tuple[int, str] | None = None
        # How many amounts there are, how many are bare digits, and the first and number of four or more.
        self._amounts = self._bare = self._large = 0
        self._first_large = ""
        self._accounts_like_ids = self._other_accounts = 0

    @property
    def accounts_are_ids(self) -> bool:
        """Whether words in the account's column are out of the ordinary."""
        return self._accounts_like_ids >= max(1, self._other_accounts)

    def see_note(self, number: int, text: str) -> None:
        if not self._title_zone and (name := zone_in_title(text)):
            self._title_zone = number, name

    def see(self, row: SheetRow, *, account_is_an_id: bool) -> None:
        fields = row.fields
        if account_is_an_id:
            self._accounts_like_ids += 1
        elif "account_id" in fields:
            self._other_accounts += 1
        for name in self._vocabulary.dates:
            if name in fields:
                self._order.see(row.number, fields[name])
        for name in self._vocabulary.amounts:
            if name in fields:
                self._amounts += 1
                if "." not in fields[name] and (digits := bare_digits(fields[name])):
                    self._see_bare_amount(row, name, digits)

    def _see_bare_amount(self, row: SheetRow, name: str, digits: str) -> None:
        self._bare += 1
        if 4 <= len(digits) <= 12 and digits[0] != "0" and not _CENTS_IN_HEADER(self._name(name).lower()):
            self._large += 1
            self._first_large = self._first_large or f"row {row.number}: {row.quote(name)}"

    def complete_layout(self) -> None:
        """Raises DuebookError for a doubt that would touch every row."""
        layout, profile = self._layout, self._layout.profile
        try:
            layout.date_order = profile.date_order or self._order_in_header() or self._order.decide()
        except ValueError as error:
            raise DuebookError(str(error)) from None
        for name in self._vocabulary.amounts:
            in_cents = _CENTS_IN_HEADER(self._name(name).lower())
            layout.decimals[name] = profile.decimal or ("implied" if in_cents else None)
        # Few gas payments reach $1,000, and most reach 1,000 cents.
        if not profile.decimal and self._bare == self._amounts and 2 * self._large > self._amounts:
            raise DuebookError(
                f"{self._first_large} may be cents, since no amount has a decimal point: {IMPLIED_OR_NOT}"
            )
        usual = self._usual_zone()
        for at, name in enumerate(self._vocabulary.dates):
            if zone := (None if at else self._zone_in_header("time")) or self._zone_in_header(name) or usual:
                layout.zones[name] = zone

    def _name(self, field: str) -> str:
        columns = self._layout.columns
        return columns.name(field) if field in columns.places else ""

    def _order_in_header(self) -> str | None:
        for name in self._vocabulary.dates:
            if found := _ORDER_IN_HEADER(split_header(self._name(name))[1].lower()):
                order = "".join(part[0] for part in found.groups())
                return order if order in ("mdy", "dmy", "ymd") else None
        return None

    def _usual_zone(self) -> tzinfo | None:
        if given := self._layout.profile.zone:
            if zone := to_zone(given, all_year=True):
                return zone
            raise DuebookError(f"--zone: {given!r} is not known: give one such as UTC or America/New_York")
        if not self._title_zone:
            return None
        number, name = self._title_zone
        self._findings.warnings.add(f"row {number}: says that times are {name}, and they were read so")
        return to_zone(name, all_year=True)

    def _zone_in_header(self, field: str) -> tzinfo | None:
        name = self._name(field)
        remark = split_header(name)[1]
        zones = (to_zone(part, all_year=True) for part in (remark, *re.split(r",| in ", remark)))
        zone = next(filter(None, zones), None)
        if remark.lower().startswith("local") and self._layout.profile.zone:
            return None
        if not zone and _LIKE_A_ZONE(remark) and not self._layout.profile.zone:
            raise DuebookError(f"column {name!r} names a time zone that is not known: give --zone NAME")
        return zone
