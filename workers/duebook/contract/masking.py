"""The one home of masking: card and bank account numbers are never stored or logged whole.

An event's ids are never masked, since the books go by them and a long one may pass for a card number. If one
is written as only a card is, the record is refused. Everything else in a record is masked: free text, fields
that duebook does not know, and all of a record that cannot be read.
"""

import base64
import re
from collections import Counter
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import cache, partial
from typing import Any, get_args

import msgspec

from duebook.contract.event import EVENT_TYPES, Part

# Digits in a card network's range, as people and programs group them. Digests and UUIDs are passed over.
_DIGIT_RUN = re.compile(
    r"\b(?:[0-9a-f]{32,}|[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})\b"
    r"|(?<![0-9])(?=((?:2[2-7]|[3-6][0-9])"
    r"(?:[- ._+\u00a0\u2009\u202f\u2010-\u2015]{0,3}[0-9]){11,26}))[0-9]+",
    re.ASCII | re.IGNORECASE,
)
_CARD_LENGTHS = (16, 15, 14, 13, 19, 18, 17)
_MONTH = "(?:0[1-9]|1[0-2])"
_EXPIRY = re.compile(
    rf"[-_ ]?(?:exp\D{{0,8}})?(?:{_MONTH}\D?(?:20)?[2-4]\d|[2-4]\d\D?{_MONTH})(?:\D?\d{{3,4}})?"
)
_BEFORE_A_CARD = re.compile(r"%B|(?:visa|master_?card|mc|amex|discover|pan)[-_]?", re.IGNORECASE).fullmatch
# The first digits and the lengths that the networks issue. An ACH trace number is never one.
_IS_ISSUED = re.compile(
    r"4[0-9]{12}(?:[0-9]{3}){0,2}|(?:5[1-5]|2[2-7])[0-9]{14}|3[47][0-9]{13}|3[0689][0-9]{12}"
    r"|(?:35|6[0245])[0-9]{14,17}"
).fullmatch
_IS_GROUPED = re.compile(r"[0-9]{4}(\D)(?:[0-9]{4}\1[0-9]{4}\1[0-9]{4}|[0-9]{6}\1[0-9]{4,5})").fullmatch
# An expiry as it is printed, or the rest of a magnetic track. No id goes on in such a way.
_AFTER_ONLY_A_CARD = re.compile(
    rf"\W{{0,3}}(?:exp|{_MONTH} ?/ ?(?:20)?[2-4][0-9](?![0-9]))|\^|=[2-4][0-9]{_MONTH}", re.IGNORECASE
).match
_QUOTED = re.compile(rb'"(?:[^"\\]|\\.)*+"')
_DOUBLED = bytes.maketrans(b"0123456789", b"0246813579")
_SEPARATORS = b"- ._+" + bytes(range(128, 256))
_ALL_ZEROS = bytes.maketrans(b"123456789", b"000000000")

_BANK = r"(?:bank|checking|savings|dfi|ach|eft)"
_BANK_NUMBER = (
    rf"(?:[a-z]{{1,20}}[-_ ]?)?(?:{_BANK}[-_ ]?)?(?:account|acct)[-_ ]?(?:number|num|nbr|no)"
    rf"|{_BANK}[-_ ]?(?:account|acct)|(?:iban|dda|micr)(?:[-_ ]?(?:number|line))?"
)
_IS_BANK_NUMBER = re.compile(_BANK_NUMBER, re.IGNORECASE).fullmatch
# These mean a bank account only beside a routing number, or inside a field that is named for a bank.
_MAY_BE_BANK_NUMBER = re.compile("account|acct|number|num|no", re.IGNORECASE).fullmatch
_HOLDS_BANK_DETAILS = re.compile(rf"bank|^{_BANK}(?![a-z])", re.IGNORECASE).search
_IS_ROUTING = re.compile(r"routing|transit|^(?:aba|rtn)(?![a-z])", re.IGNORECASE).search
_IS_SECURITY_CODE = re.compile(r"(?:card_?)?(?:cv[vc]2?|security_?code)", re.IGNORECASE).fullmatch
_IS_CORRECTED_DATA = re.compile(r"correct(?:ed|ion)?[_-]?data", re.IGNORECASE).fullmatch
_NAMES_A_NUMBER = re.compile("acc|iban|dda|micr|routing|transit|aba|rtn|cv|security|correct", re.I).search
# JSON that was written into a string has a backslash before each quote.
_NAMED_IN_TEXT = re.compile(
    rf'("(?:{_BANK_NUMBER}|corrected_?data)\\*"\s*:\s*(?:\\*")?)([^",{{}}\\]+)', re.IGNORECASE
)
_AFTER_ROUTING = re.compile(
    r"(?<![\w.-])[AT]?([0-9]{9})(?:T ?|[\s/|:;,\u2446]{1,3})(?:(?:account|acct)[a-z .:#]{0,12})?"
    r"([0-9]{5,17})(?![0-9]|[-.][0-9])",
    re.IGNORECASE,
)
_AFTER_BANK_WORDS = re.compile(
    r"\b(?:checking|savings|bank (?:account|acct))(?: (?:account|acct|number|no))*[ .:#]{1,3}([0-9]{5,17})\b",
    re.IGNORECASE,
)
_BASE64_DATA = re.compile(rb'("data_base64"\s*:\s*")([A-Za-z0-9+/=_\\-]+)')
# The shortest card number takes 18 letters.
_IS_BASE64 = re.compile(rb"[A-Za-z0-9+/_-]{18}[A-Za-z0-9+/_\r\n-]*+=*\s*").fullmatch
_ACCOUNT_FIELDS = ("account_id", "to_account_id", "subject")
_ACCOUNT_CHANGES = ("C01", "C03", "C06", "C07")

_decode = msgspec.json.Decoder(float_hook=Decimal).decode
_encode = msgspec.json.Encoder(decimal_format="number").encode


# Card numbers.


def looks_like_card(text: str) -> bool:
    """Whether an id or a token is a card number, alone or with words before it or its expiry after it.

    Digits that are only a part of a longer word, as in `tok_4111111111111111`, are taken for a token's,
    unless the word before them is a card network's name.
    """
    for start, end in _card_spans(text):
        before, after = text[:start], text[end:]
        starts_word = _BEFORE_A_CARD(before) or not re.search(r"[\w-]$", before)
        if starts_word and (not re.match(r"[\w-]", after) or _EXPIRY.fullmatch(after.strip())):
            return True
    return False


def is_written_as_card(text: str) -> bool:
    """Whether more than its digits shows a card number: a card's groups, an expiry or a magnetic track."""
    for start, end in _card_spans(text):
        before, number, after = text[:start], text[start:end], text[end:]
        is_grouped = re.search(r"\s", number) or (_IS_GROUPED(number) and looks_like_card(text))
        if _IS_ISSUED(_digits(number)) and (is_grouped or before.endswith("%B") or _AFTER_ONLY_A_CARD(after)):
            return True
    return False


def mask_cards(text: str) -> str:
    """Star all but the last four digits of every card number."""
    parts: list[str] = []
    done = 0
    for start, end in _card_spans(text):
        parts += text[done:start], re.sub("[0-9]", "*", text[start : end - 4]), text[end - 4 : end]
        done = end
    return "".join(parts) + text[done:]


def _card_spans(text: str) -> Iterator[tuple[int, int]]:
    """A card number passes the Luhn check, and ends with a group of digits or where its expiry begins."""
    # The pattern is slow over long text, and most has no run of so many digits.
    if b"0" * 13 not in text.encode(errors="surrogatepass").translate(_ALL_ZEROS, _SEPARATORS):
        return
    done = 0
    for found in _DIGIT_RUN.finditer(text):
        if not (run := found[1]) or found.start() < done:
            continue
        digits = run.encode().translate(None, _SEPARATORS)
        for length in _CARD_LENGTHS:
            if length <= len(digits) and _passes_luhn(digits[:length]):
                end = [place for place, character in enumerate(run, 1) if character.isdigit()][length - 1]
                rest_of_group = re.split(r"\D", run[end:], maxsplit=1)[0]
                if not rest_of_group or (length in (15, 16) and _EXPIRY.fullmatch(rest_of_group)):
                    yield found.start(), (done := found.start() + end)
                    break


def _digits(text: str) -> str:
    return re.sub("[^0-9]", "", text)


def _numbers_in(text: str) -> list[str]:
    return [_digits(text[start:end]) for start, end in _card_spans(text)]


def _passes_luhn(digits: bytes) -> bool:
    return (sum(digits[-1::-2]) + sum(digits[-2::-2].translate(_DOUBLED)) - ord("0") * len(digits)) % 10 == 0


# Bank account numbers, which are known only by where they stand.


def mask_number(number: str) -> str:
    """Shows at most the last four characters, and at most half."""
    shown = min(4, len(number) // 2)
    return "*" * (len(number) - shown) + number[len(number) - shown :]


def mask_corrected_data(code: str, data: str) -> str:
    """A routing number is public and stays. Banks misplace the parts, so every other number is masked."""
    routing, rest, ending = _corrected_parts(code, data)
    number = r"\S(.*\S)?" if code in _ACCOUNT_CHANGES else r"[0-9][0-9 -]+[0-9]"
    masked = re.sub(number, lambda found: mask_number(found.group()), rest)
    return " ".join(f"{routing} {masked} {ending}".split())


def corrected_account(code: str, data: str) -> str:
    return _corrected_parts(code, data)[1].strip() if code in _ACCOUNT_CHANGES else ""


def _corrected_parts(code: str, data: str) -> tuple[str, str, str]:
    """The routing number, what may be an account number, and the transaction code."""
    routing = re.match(r"[0-9]{9}", data) if code in ("C02", "C03", "C07") else None
    kept = routing.group() if routing else ""
    rest = data[len(kept) :].rstrip()
    # Where the bank left the routing number out, the first nine digits are the account's.
    if kept and code != "C02" and not (rest[:1] == " " or (len(rest) >= 4 and is_routing_number(kept))):
        kept, rest = "", kept + rest
    # The account field is 17 wide, and a transaction code may follow it.
    ending = rest[17:] if code in ("C06", "C07") and re.fullmatch(r" *[0-9]{2}", rest[17:]) else ""
    return kept, rest.removesuffix(ending), ending


def is_routing_number(digits: str) -> bool:
    if not re.fullmatch("(?!0{9})[0-9]{9}", digits):
        return False
    return sum(int(digit) * weight for digit, weight in zip(digits, (3, 7, 1) * 3, strict=True)) % 10 == 0


def _mask_unless_masked(code: str, data: str) -> str:
    """What shows no more than four digits of an account stays as it is, so masking twice changes nothing."""
    rest = _corrected_parts(code, data)[1]
    rest = re.sub(r" [0-9]{2}$", "", rest) if code in ("C06", "C07") else rest
    return mask_corrected_data(code, data) if re.search(r"[0-9](?:[ -]?[0-9]){4}", rest) else data


def _mask_text(text: str) -> str:
    """Free text shows a bank account number by the field name, routing number or words before it."""

    def after_routing(found: re.Match[str]) -> str:
        return after_words(found) if is_routing_number(found[1]) else found[0]

    def after_words(found: re.Match[str]) -> str:
        number = found.groups()[-1]
        return found[0].removesuffix(number) + mask_number(number)

    text = mask_cards(text)
    if b"0" * 5 not in text.encode(errors="surrogatepass").translate(_ALL_ZEROS, _SEPARATORS):
        return text
    text = _NAMED_IN_TEXT.sub(lambda found: found[1] + _mask_unless_masked("C01", found[2]), text)
    return _AFTER_BANK_WORDS.sub(after_words, _AFTER_ROUTING.sub(after_routing, text))


# Whole records.


def may_need_masking(raw: bytes, fields: dict[str, Any]) -> bool:
    """A quick test, which spares nearly every event the walk through its fields."""
    if b"\\u" in raw:
        return True
    if b"0" * 13 in raw.translate(_ALL_ZEROS, _SEPARATORS):
        # No card number spans a quote, so only the pieces with enough digits need be searched.
        for piece in raw.split(b'"'):
            if (
                len(piece) >= 13
                and b"0" * 13 in piece.translate(_ALL_ZEROS, _SEPARATORS)
                and _count_cards(piece)
            ):
                return True
    return not fields.keys() <= _plain_names() and any(
        isinstance(value := fields[name], dict | list)
        or _NAMES_A_NUMBER(name)
        or (isinstance(value, str) and len(value) > 12 and name not in _id_names())
        for name in fields.keys() - _plain_names()
    )


def mask_record(raw: bytes, *, accounts_too: bool = False) -> bytes:
    """An event, or whatever was sent as one. A record with nothing to mask keeps every byte."""
    return _mask_around_base64(raw, partial(mask_record, accounts_too=accounts_too), accounts_too)


def mask_refused(raw: bytes, *, accounts_too: bool = False) -> bytes:
    """Nothing goes by a refused record's ids. So those are masked too that the record shows to be cards."""
    masked = _mask_around_base64(raw, partial(mask_refused, accounts_too=accounts_too), accounts_too)
    if not (left := Counter(_numbers_in(masked.decode(errors="replace")))):
        return masked
    masked_elsewhere = Counter(_numbers_in(raw.decode(errors="replace"))) - left

    def mask_if_shown(found: re.Match[bytes]) -> bytes:
        text = found[0].decode(errors="surrogateescape")
        is_shown = is_written_as_card(text) or masked_elsewhere.keys() & _numbers_in(text)
        return mask_cards(text).encode(errors="surrogateescape") if is_shown else found[0]

    return _QUOTED.sub(mask_if_shown, masked)


def _mask_around_base64(raw: bytes, mask_data: Callable[[bytes], bytes], accounts_too: bool) -> bytes:
    raw = _BASE64_DATA.sub(lambda found: found[1] + _mask_base64(found[2], mask_data), raw)
    try:
        fields = _decode(raw)
        if not isinstance(fields, dict | list | str):
            return _mask_unreadable(raw)
        ids = _id_names() if accounts_too else _id_names() | {*_ACCOUNT_FIELDS}
        masked = _encode(_mask_value(fields, ids if isinstance(fields, dict) else frozenset()))
        plain = _encode(fields)
    except (msgspec.MsgspecError, ValueError, ArithmeticError, RecursionError):
        return _mask_unreadable(raw)
    # Decoding drops the first of two fields with one name, and that one may hold a number.
    return raw if masked == plain and _count_cards(raw) <= _count_cards(plain) else masked


def card_as_id(value: object, path: str = "") -> str | None:
    """The path of the first `instrument_id` that is a card number, or other id that is written as one."""
    if isinstance(value, list):
        found = (card_as_id(item, f"{path}[{n}]") for n, item in enumerate(value))
    elif isinstance(value, dict):
        if looks_like_card(str(value.get("instrument_id"))):
            return f"{path}.instrument_id".lstrip(".")
        known = (name for name in value if name in _known_names())
        found = (card_as_id(value[name], f"{path}.{name}") for name in known)
    else:
        name = path.rpartition(".")[2].partition("[")[0]
        is_id = name in _id_names() and name != "check_number"
        return path.lstrip(".") if is_id and is_written_as_card(str(value)) else None
    return next(filter(None, found), None)


def _mask_value(value: Any, ids: frozenset[str], of_bank: bool = False) -> Any:
    """`ids` are the fields that are ids here. Inside a field that duebook does not know there are none."""
    if isinstance(value, dict):
        code = str(value.get("code", "")).upper()
        of_bank = of_bank or any(map(_IS_ROUTING, value))
        return {mask_cards(name): _mask_field(name, item, code, ids, of_bank) for name, item in value.items()}
    if isinstance(value, list):
        return [_mask_value(item, ids, of_bank) for item in value]
    if (
        isinstance(value, str | int | Decimal)
        and (masked := _mask_text_or_base64(text := str(value))) != text
    ):
        return masked
    return value


def _mask_field(name: str, value: Any, code: str, ids: frozenset[str], of_bank: bool) -> Any:
    if type(value) not in (str, int):
        if name in ids and isinstance(value, list) and all(isinstance(item, str) for item in value):
            return value
        ids = ids if name == "data" or name in _known_names() else frozenset()
        return _mask_value(value, ids, bool(_HOLDS_BANK_DETAILS(name)))
    text = masked = str(value)
    if name == "check_number" and any(map(_IS_ISSUED, _numbers_in(text))):
        return mask_cards(text)  # Its return is masked alike, and so still finds it.
    if name in ids or (ids and name == "instrument_id" and not looks_like_card(text)):
        return value
    if _IS_SECURITY_CODE(name):
        masked = "***"
    elif _IS_CORRECTED_DATA(name) or _IS_BANK_NUMBER(name) or (of_bank and _MAY_BE_BANK_NUMBER(name)):
        masked = _mask_unless_masked(code if _IS_CORRECTED_DATA(name) else "C01", text)
    return value if (masked := _mask_text_or_base64(masked)) == text else masked


def _mask_text_or_base64(text: str) -> str:
    if len(text) >= 18 and text.isascii() and _IS_BASE64(letters := text.encode()):
        text = _mask_base64(letters, mask_record).decode()
    return _mask_text(text)


def _mask_unreadable(raw: bytes) -> bytes:
    """UTF-16 has a NUL beside every digit, so the text is tried without them too."""
    for each in (raw.replace(b"\0", b""), raw) if raw.count(b"\0") * 3 > len(raw) else (raw,):
        text = each.decode(errors="surrogateescape")
        if (masked := _mask_text_or_base64(text)) != text:
            return masked.encode(errors="surrogateescape")
    return raw


def _mask_base64(text: bytes, mask: Callable[[bytes], bytes]) -> bytes:
    """Read as leniently as anyone might read it: cut short, wrapped in lines, or in the alphabet for URLs."""
    letters = re.sub(rb"\\[nr]|[\\=\s]", b"", text).replace(b"-", b"+").replace(b"_", b"/")
    data = base64.b64decode(letters[: len(letters) - (len(letters) % 4 == 1)] + b"==")
    masked = mask(data)
    return text if masked == data else base64.b64encode(masked)


def _count_cards(raw: bytes) -> int:
    return sum(1 for _ in _card_spans(raw.decode(errors="replace")))


@cache
def _known_names() -> frozenset[str]:
    """Of every field of every event, at any depth."""

    def names_in(kind: Any) -> Iterator[str]:
        if isinstance(kind, type) and issubclass(kind, Part):
            for name, field in kind.model_fields.items():
                yield field.alias or name
                yield from names_in(field.annotation)
        for argument in get_args(kind):
            yield from names_in(argument)

    return frozenset({"type", *(name for model in EVENT_TYPES.values() for name in names_in(model))})


@cache
def _plain_names() -> frozenset[str]:
    """The fields whose values the contract leaves no room for a bank account number in."""
    return _known_names() - {"corrected_data", "note", "reason"}


@cache
def _id_names() -> frozenset[str]:
    """All that the books go by, but for accounts' and instruments'. Reconciling reads the last two."""
    named = {name for name in _known_names() if name.endswith(("_id", "_number", "source"))}
    named |= {"id", "confirms", "replaces", "processor_id", "settlement_id"}
    return frozenset(named - {"instrument_id", "case_number", *_ACCOUNT_FIELDS})
