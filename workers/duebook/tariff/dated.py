"""A tariff file: each value as a list of dated entries with their sources."""

import tomllib
from bisect import bisect_right
from datetime import date
from decimal import Decimal
from functools import cache
from importlib import resources
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from duebook.contract.parsing import explain
from duebook.errors import DuebookError
from duebook.tariff.calendar import NEVER
from duebook.tariff.terms import Terms

STATES = ("OR", "WA")


class Dated(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)

    value: Any
    source: str = Field(min_length=1)
    assumed: bool = False
    from_date: date = Field(NEVER, alias="from", strict=True)


Values = dict[str, list[Dated]]


class Tariff:
    """Reads the text of a tariff file. `[both]` holds what a state's own table does not give."""

    def __init__(self, text: str, name: str = "tariff") -> None:
        self.text = text
        try:
            tables = TypeAdapter(dict[str, Values]).validate_python(tomllib.loads(text, parse_float=Decimal))
        except tomllib.TOMLDecodeError as error:
            raise DuebookError(f"{name}: not TOML: {error}") from None
        except ValidationError as error:
            raise DuebookError(f"{name}: {explain(error)}") from None
        if unknown := set(tables) - {"both", *STATES}:
            raise DuebookError(f"{name}: [{min(unknown)}] is not one of [both], [OR] and [WA]")
        self.values = {state: tables.get("both", {}) | tables.get(state, {}) for state in STATES}
        self._dates: dict[str, list[date]] = {}
        self._terms: dict[str, list[Terms]] = {}
        for state, values in self.values.items():
            self._dates[state] = _change_dates(values, f"{name}: {state}")
            self._terms[state] = [_terms(values, day, f"{name}: {state}") for day in self._dates[state]]

    def terms(self, state: str, day: date) -> Terms:
        return self._terms[state][bisect_right(self._dates[state], day) - 1]

    def next_change(self, state: str, day: date) -> date | None:
        dates = self._dates[state]
        return dates[bisect_right(dates, day)] if dates[-1] > day else None

    def first_difference(self, other: "Tariff") -> tuple[date, str, str] | None:
        """The earliest day on which a value differs, with its state and name."""
        found = [
            (day, state, field.alias or name)
            for state in STATES
            for day in {*self._dates[state], *other._dates[state]}
            for name, field in Terms.model_fields.items()
            if getattr(self.terms(state, day), name) != getattr(other.terms(state, day), name)
        ]
        return min(found, default=None)

    def assumed(self, state: str, day: date) -> list[str]:
        return [name for name, entries in self.values[state].items() if _in_force(entries, day).assumed]


def _in_force(entries: list[Dated], day: date) -> Dated:
    return [entry for entry in entries if entry.from_date <= day][-1]


def _change_dates(values: Values, where: str) -> list[date]:
    for name, entries in values.items():
        dates = [entry.from_date for entry in entries]
        if dates[:1] != [NEVER] or dates != sorted(set(dates)):
            raise DuebookError(
                f"{where}.{name}: the first entry takes no `from`, and each later one a later date"
            )
    return sorted({NEVER} | {entry.from_date for entries in values.values() for entry in entries})


def _terms(values: Values, day: date, where: str) -> Terms:
    try:
        return Terms.model_validate({name: _in_force(entries, day).value for name, entries in values.items()})
    except ValidationError as error:
        raise DuebookError(f"{where}.{explain(error)}") from None


@cache
def shipped_tariff() -> Tariff:
    return Tariff(resources.files(__package__).joinpath("nw_natural.toml").read_text("utf-8"))
