"""Runs of days. Every one ends exclusive."""

from collections.abc import Iterable
from datetime import date
from itertools import pairwise

from msgspec import Struct

from duebook.tariff.calendar import add_months


class Span(Struct, frozen=True, order=True, array_like=True, gc=False):
    start_date: date
    end_date: date

    def __str__(self) -> str:
        return f"{self.start_date} to {self.end_date}"

    @property
    def days(self) -> int:
        return (self.end_date - self.start_date).days

    @property
    def middle_date(self) -> date:
        return self.start_date + (self.end_date - self.start_date) / 2

    def holds(self, day: date) -> bool:
        return self.start_date <= day < self.end_date

    def overlaps(self, other: "Span") -> bool:
        return max(self.start_date, other.start_date) < min(self.end_date, other.end_date)

    def cut(self, dates: Iterable[date]) -> list["Span"]:
        inside = sorted({day for day in dates if self.start_date < day < self.end_date})
        return [Span(*pair) for pair in pairwise([self.start_date, *inside, self.end_date])]

    def without(self, others: list["Span"]) -> list["Span"]:
        pieces = self.cut(day for other in others for day in (other.start_date, other.end_date))
        return [piece for piece in pieces if not any(piece.overlaps(other) for other in others)]

    def by_month(self) -> list["Span"]:
        first = self.start_date.replace(day=1)
        return self.cut(add_months(first, n) for n in range(1, self.days // 28 + 2))


def calendar_month(day: date) -> Span:
    first = day.replace(day=1)
    return Span(first, add_months(first, 1))
