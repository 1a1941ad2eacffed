"""Recognise a card number sent in place of a token, so that it is never kept."""

import re

_DIGITS = r"[2-6](?:[ -]?[0-9]){12,18}"
_WHOLE = re.compile(_DIGITS).fullmatch
_WITHIN = re.compile(rf"(?<![0-9]){_DIGITS}(?![0-9])")


def looks_like_card(text: str) -> bool:
    """13 to 19 digits in a card network's range that pass the Luhn check."""
    if not _WHOLE(text.strip()):
        return False
    digits = [int(c) for c in reversed(text) if c.isdigit()]
    return (sum(digits[::2]) + sum(sum(divmod(2 * d, 10)) for d in digits[1::2])) % 10 == 0


def mask_cards(raw: bytes) -> bytes:
    """Star all but the last four digits of every card number."""

    def mask(found: re.Match[str]) -> str:
        text = found.group()
        return re.sub("[0-9]", "*", text[:-4]) + text[-4:] if looks_like_card(text) else text

    return _WITHIN.sub(mask, raw.decode("latin-1")).encode("latin-1")
