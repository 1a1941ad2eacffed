"""One entry of a bank file. It never holds a whole bank account number."""

import re
from collections.abc import Iterable
from datetime import date
from typing import Literal

from msgspec import Struct

from duebook.contract.masking import mask_number
from duebook.contract.money import to_cents

Kind = Literal["return", "noc", "forward", "rejected", "dishonored_return", "contested_dishonored_return"]
Direction = Literal["debit", "credit"]


class BankEntry(Struct, kw_only=True):
    record: int
    kind: Kind = "forward"
    direction: Direction
    amount: str
    code: str | None = None
    trace_number: str
    original_trace_number: str | None = None
    identification_number: str
    name: str
    bank_account: str
    corrected_data: str | None = None
    sec: str | None
    transaction_code: str
    description: str
    effective_date: date | None

    @property
    def cents(self) -> int:
        return to_cents(self.amount)

    @property
    def label(self) -> str:
        return f"{self.kind}.{self.direction}"


def without_numbers(text: str, numbers: Iterable[str]) -> str:
    """Masks these account numbers where the text repeats them, with or without leading zeros and dashes."""
    for number in numbers:
        # A very short number would be found by chance inside others.
        if len(number) > 5:
            text = text.replace(number, mask_number(number))
        elif number and number in text:
            text = re.sub(rf"(?<!\S){re.escape(number)}(?!\S)", _masked, text)
        # Making a pattern is slow, and few texts hold the number.
        if len(bare := _unspaced(number).lstrip("0")) > 5 and bare in _unspaced(text):
            text = re.sub("[ -]?".join(map(re.escape, bare)), _masked, text)
    return text


def _unspaced(text: str) -> str:
    return text.replace(" ", "").replace("-", "")


def _masked(found: re.Match[str]) -> str:
    return mask_number(found.group())
