"""Dollars at the edges, integer cents inside."""

import re
from decimal import Decimal

from duebook.contract import limits

DOLLARS_PATTERN = r"^[0-9]+(\.[0-9]{1,2})?$"
_TWO_PLACES = re.compile(r"[0-9]{1,9}\.[0-9]{2}").fullmatch
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?").fullmatch
_CENT = Decimal("0.01")
_FRACTIONS = [f".{cents:02d}" for cents in range(100)]


def to_cents(value: object) -> int:
    """Read dollars exactly, from a string, an integer or a Decimal."""
    if isinstance(value, str):
        if _TWO_PLACES(value):
            return int(value.replace(".", ""))
        if not _NUMBER(value):
            raise ValueError('must be dollars, such as "12.50"')
    elif isinstance(value, bool) or not isinstance(value, int | Decimal):
        raise ValueError('must be dollars, as a string such as "12.50" or a number')
    number = Decimal(value)
    if not number.is_finite() or number.copy_abs() > limits.AMOUNT_CENTS // 100:
        raise ValueError(f"is above the limit of {dollars(limits.AMOUNT_CENTS)}")
    if number != number.quantize(_CENT):
        raise ValueError("has more than two decimals")
    return int(number.quantize(_CENT) * 100)


def dollars(cents: int) -> str:
    if cents > 0:
        return f"{cents // 100}{_FRACTIONS[cents % 100]}"
    return "-" + dollars(-cents) if cents else "0.00"


def share(cents: int, parts: int) -> int:
    """One of `parts` equal shares, rounded half up to the cent."""
    return (2 * cents + parts) // (2 * parts)
