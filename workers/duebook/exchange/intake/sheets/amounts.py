"""Amounts as spreadsheets hold them."""

import re
from decimal import ROUND_HALF_UP, Decimal

from duebook.contract.money import to_cents
from duebook.exchange.intake.sheets.limits import VALUE_CHARACTERS

_CURRENCY = re.compile(r"usd|us\$|\$", re.IGNORECASE)
_NEGATIVE = re.compile(r"\((.*)\)|[-\u2212\u2013](.*)|(.*)-").fullmatch
_SIDE = re.compile(r"(?<=[0-9)]) ?([CD])[RB]$", re.IGNORECASE).search
_AMOUNT = {
    mark: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}(?:[{other} '\u2019][0-9]{{3}})+)(?:[{mark}]([0-9]+))?"
    ).fullmatch
    for mark, other in ((".", ","), (",", "."))
}
_THOUSAND_OR_ONE = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}").fullmatch
# As nearly every amount is written. No doubt about its marks or its sign can arise.
_PLAIN = re.compile(r"\$?(0|[1-9][0-9]{0,8})(?:\.([0-9]{2}))?").fullmatch
_BARE = re.compile(r"[-+]?([0-9]+)[-+]?").fullmatch
IMPLIED_OR_NOT = "give --decimal implied if the last two digits are cents, or --decimal point if not"


def bare_digits(text: str) -> str | None:
    """The digits of an amount that has nothing to show whether they count dollars or cents."""
    return (found := _BARE(text)) and found[1]


def side_of(text: str) -> str | None:
    """`credit` or `debit`, for an amount that ends in CR or DR."""
    found = None if text[-1:].isdigit() else _SIDE(text)
    return found and ("credit" if found[1] in "Cc" else "debit")


def to_signed_cents(text: str, decimal: str | None, delimiter: str) -> int:
    """`decimal` is `point`, `comma` or `implied`, if the user has said. A closing CR or DR is no sign."""
    if decimal in (None, "point") and (plain := _PLAIN(text)):
        return int(plain[1] + (plain[2] or "00"))
    number = text[: side.start()] if (side := _SIDE(text)) else text
    number = _CURRENCY.sub("", number).strip().strip("+")
    negative = _NEGATIVE(number)
    number = "".join(filter(None, negative.groups())).strip() if negative else number
    if len(text) > VALUE_CHARACTERS or not any(c.isdigit() for c in number):
        raise ValueError("is not an amount of dollars")
    if decimal == "implied":
        if not bare_digits(number):
            raise ValueError("is not plain digits, as --decimal implied needs")
        cents = to_cents(Decimal(number.strip("+-")).scaleb(-2))
    else:
        cents = _marked_cents(number, decimal, delimiter)
    return -cents if negative else cents


def number_to_cents(text: str, decimal: str | None) -> int:
    """A workbook's number is a binary fraction, such as 19.989999999999998, so it is rounded, once."""
    if decimal != "implied" and (plain := _PLAIN(text)):
        return int(plain[1] + (plain[2] or "00"))
    number = Decimal(text)
    if decimal == "implied":
        if number != number.to_integral_value():
            raise ValueError("is not a whole number, as --decimal implied needs")
        return to_cents(number.scaleb(-2))
    return to_cents(number.scaleb(2).to_integral_value(ROUND_HALF_UP).scaleb(-2))


def _marked_cents(number: str, decimal: str | None, delimiter: str) -> int:
    if decimal is None and number[0] == "0" and number.isdigit() and number.strip("0"):
        raise ValueError(f"is padded with zeros and has no decimal point: {IMPLIED_OR_NOT}")
    # Semicolons are what a spreadsheet writes where the comma is the decimal mark.
    if decimal is None and _THOUSAND_OR_ONE(number) and ("." in number or delimiter == ";"):
        raise ValueError("could have decimals or thousands: give --decimal point or --decimal comma")
    mark, other = ",." if decimal == "comma" else ".,"
    found = _AMOUNT[mark](number)
    if not found and _AMOUNT[other](number):
        name = "comma" if other == "," else "point"
        raise ValueError(f"seems to have a decimal {name}: if the file's amounts do, give --decimal {name}")
    if not found:
        raise ValueError("is not an amount of dollars")
    return to_cents(f"{re.sub('[^0-9]', '', found[1]) or 0}.{found[2] or 0}")
