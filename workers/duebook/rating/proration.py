"""How much of a month a run of days counts for (OR Rule 7, sheet RR-7.1)."""

from fractions import Fraction
from typing import NamedTuple

from duebook.rating.periods import Span, calendar_month

SHORTEST_DAYS, LONGEST_DAYS, MONTH_DAYS = 26, 35, 30


class Share(NamedTuple):
    months: Fraction
    # As the tariff writes it, such as 10/30. None for a whole month.
    text: str | None


def share_of(part: Span, period: Span) -> Share:
    return Share(Fraction(part.days, period.days), None if part == period else f"{part.days}/{period.days}")


def month_share(part: Span, period: Span, kind: str, *, month_end: bool) -> Share:
    """What scales fixed charges and block sizes for `part` of a billing period.

    A regular period is one month however long it is: a change of read cycle is not prorated.
    """
    if kind == "regular" or (kind != "inactive" and SHORTEST_DAYS <= period.days <= LONGEST_DAYS):
        return share_of(part, period)
    if not month_end:
        return Share(Fraction(part.days, MONTH_DAYS), f"{part.days}/{MONTH_DAYS}")
    shares = [share_of(piece, calendar_month(piece.start_date)) for piece in part.by_month()]
    text = " + ".join(share.text or "1" for share in shares)
    return Share(sum((share.months for share in shares), Fraction()), None if text == "1" else text)
