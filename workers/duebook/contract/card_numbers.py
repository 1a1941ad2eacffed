"""Recognise a card number sent in place of a token, so that it is never kept."""

import re

import msgspec

_DIGITS = r"[2-6](?:[ -]?[0-9]){12,18}"
_WHOLE = re.compile(_DIGITS).fullmatch
_WITHIN = re.compile(rf"(?<![0-9]){_DIGITS}(?![0-9])")
_INSTRUMENT = re.compile(rb'"instrument_id"\s*:([^,}]{0,100})')


class _Instrument(msgspec.Struct):
    instrument_id: object = None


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


def mask_record(raw: bytes) -> bytes:
    """Mask a refused record that may hold a card number. Any other keeps every byte, long ids included."""
    named = (mask_cards(value) != value for value in _INSTRUMENT.findall(raw))
    try:
        escaped = msgspec.json.decode(raw, type=_Instrument).instrument_id
    except (msgspec.MsgspecError, ValueError, RecursionError):
        return mask_cards(raw)
    if any(named):
        return mask_cards(raw)
    return b"[withheld: instrument_id is a card number]" if looks_like_card(str(escaped)) else raw
