"""Closing and reopening a Schedule 43 account for the season (WA Schedule 43, sheet 143.1)."""

from duebook.rating.periods import Span
from duebook.tariff.calendar import add_months

WINDOW_MONTHS, BILLED_MONTHS = 24, 12
BILLED_OCCURRENCE, TRANSFER_OCCURRENCE = 2, 3


def occurrence(gaps: list[Span]) -> int:
    """Which reactivation within 24 months the last is. Each gap runs from a closing to its reopening."""
    day = gaps[-1].end_date
    return sum(day < add_months(gap.end_date, WINDOW_MONTHS) for gap in gaps)


def owed_days(gaps: list[Span], assessed: list[Span]) -> list[Span]:
    """The inactive days of the last twelve months that now owe the minimum bill, and did not before."""
    if occurrence(gaps) < BILLED_OCCURRENCE:
        return []
    since_date = add_months(gaps[-1].end_date, -BILLED_MONTHS)
    recent = [Span(max(gap.start_date, since_date), gap.end_date) for gap in gaps]
    return [piece for gap in recent if gap.days > 0 for piece in gap.without(assessed)]
