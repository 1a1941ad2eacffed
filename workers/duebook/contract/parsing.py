"""Bytes into a checked event, or a refusal that names the field."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Any

import msgspec
from pydantic import ValidationError

from duebook.base.errors import DuebookError
from duebook.contract import accounts, bills, conversion, limits, payments, usage
from duebook.contract.envelopes import cloudevents
from duebook.contract.event import EVENT_TYPES, NEW_EVENT, Event
from duebook.contract.fields import to_instant
from duebook.contract.masking import card_as_id, mask_cards, mask_record, may_need_masking
from duebook.contract.service_area import local_date, require_same_zone, require_served

# Fields beyond the contract which say that an amount is not dollars received.
# Unknown fields are ignored, but to ignore these would credit money that never came in.

_US_DOLLARS = {"", "USD", "840", "US$", "$"}
_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])").findall
_NOT_RECEIVED = re.compile(
    r"\b(?<!\bno )(?<!\bnot )(?<!partially )(?:"
    # It failed.
    r"fail(?:ed|ure)?|declined?|denied|reject(?:ed)?|refused|error(?:ed)?|unsuccessful|blocked|unpaid"
    r"|returned|bounced|nsf|insufficient funds|dishonou?red|reversed|charged? ?back|timed? ?out"
    r"|not (?:paid|settled|received|captured|cleared|completed?|successful|approved|honou?red|processed)"
    # It is pending. A card payment that is captured and only awaits the night's batch is received.
    r"|(?<!captured )pending|processing(?! complete)|in ?(?:progress|process|transit|review)|under review"
    r"|requires|awaiting|waiting|initiated|queued|scheduled|on ?hold|incomplete|uncaptured|unsettled"
    # It is void.
    r"|void(?:ed)?|cancell?ed|cancel|expired|abandoned|aborted"
    r")\b"
).search


def require_us_dollars(fields: dict[str, Any], path: str = "") -> None:
    """Raises ValueError. An event that names no currency is in dollars."""
    currency = fields.get("currency")
    if currency is not None and str(currency).strip().upper() not in _US_DOLLARS:
        raise ValueError(f"{path}currency: {str(currency)[:40]!r} is not USD, the only currency of the books")
    if isinstance(charges := fields.get("charges"), list):
        for number, charge in enumerate(charges):
            if isinstance(charge, dict):
                require_us_dollars(charge, f"{path}charges[{number}].")


def require_received(status: object) -> None:
    """Raises ValueError. A status that is not known passes: to refuse a real payment harms its customer."""
    for text in status.values() if isinstance(status, dict) else (status,):
        if isinstance(text, str) and any(_NOT_RECEIVED(_words(form)) for form in (text, text.lower())):
            raise ValueError(
                f"status: {text[:40]!r} says that the money was not received. Send payment.received once "
                "it is, and a failure as payment.declined or payment.returned"
            )


def _words(text: str) -> str:
    """`FDSPendingReview` is three words."""
    return " ".join(_WORDS(text)).lower()


# Importing a module registers its events.
EVENT_MODULES = (accounts, bills, conversion, payments, usage)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_BACKSLASH, _BRACE, _BRACKET = b"\\{["
_DECIMAL = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?").fullmatch
_decode = msgspec.json.Decoder(float_hook=Decimal).decode

encode_json = msgspec.json.Encoder(decimal_format="number").encode
Position = tuple[int, int, str, str]


class Refused(DuebookError):
    """A record that is not a valid event."""

    def __init__(self, reason: str) -> None:
        super().__init__(mask_cards(reason.encode(errors="replace").decode()).replace("\0", "\\0")[:1000])


class Entry(msgspec.Struct, gc=False):
    """An event with its place in the account's order and the JSON it came as."""

    event: Event
    position: Position
    day: date
    ref: str | None
    body: bytes
    # The event's own, which is slower to reach.
    account_id: str
    # The event's source and id, which also end its position.
    identity: tuple[str, str]


def parse(raw: bytes | None, headers: cloudevents.Headers = ()) -> Entry:
    """Check one record: a plain event, or a CloudEvent."""
    if raw is None:
        raise Refused("value: is empty (a tombstone); events are corrected by other events")
    raw = raw.removeprefix(b"\xef\xbb\xbf")
    fields = load_object(raw or (b"{}" if headers else raw))
    try:
        flat = cloudevents.flatten(fields, headers, load_object)
    except ValueError as error:
        raise Refused(str(error)) from None
    if flat is not None:
        raw = encode_json(flat)
        fields = load_object(raw)
    if may_need_masking(raw, fields):
        if path := card_as_id(fields):
            wanted = "the processor's token" if path.endswith("instrument_id") else "an id that holds none"
            raise Refused(f"{path}: looks like a card number: send {wanted}")
        if (masked := mask_record(raw)) != raw:
            raw, fields = masked, _decode(masked)
    entry = _entry(fields, raw, NEW_EVENT)
    # Not part of the events' models, since an event that an earlier release stored must still be read.
    try:
        require_same_zone(headers)
        require_us_dollars(fields)
        if "state" in fields and (state := getattr(entry.event, "state", None)):
            require_served(state)
        if "status" in fields and isinstance(entry.event, payments.PaymentReceived):
            require_received(fields["status"])
        if entry.account_id == payments.SUSPENSE and isinstance(entry.event, accounts.AccountOpened):
            raise ValueError(
                f"account_id: {entry.account_id} holds money with no account, and is never opened"
            )
        if fields.get("confirms") and getattr(entry.event, "confirms", "") is None:
            raise ValueError(f"confirms: must be an order's id, of at most {limits.ID_CHARACTERS} characters")
    except ValueError as error:
        raise Refused(str(error)) from None
    return entry


def refuse_future(entry: Entry, latest_us: int) -> None:
    """A stamp after `latest_us`, in microseconds since 1970, is a publisher's mistake."""
    if entry.position[0] > latest_us:
        raise in_the_future(entry)


def in_the_future(entry: Entry) -> Refused:
    return Refused(f"occurred_at: {entry.event.occurred_at.isoformat()} is in the future")


def reread(body: bytes) -> Entry:
    """Read an event that `parse` once accepted."""
    return _entry(_decode(body), body)


def load_object(raw: bytes) -> dict[str, Any]:
    """Decode a JSON object within the limits, with numbers exact."""
    if len(raw) > limits.RECORD_BYTES:
        raise Refused(f"value: is {len(raw)} bytes, above the limit of {limits.RECORD_BYTES}")
    try:
        fields = _decode(raw)
    except RecursionError:
        raise Refused(f"value: is nested deeper than {limits.NESTING} levels") from None
    except (msgspec.MsgspecError, ValueError, ArithmeticError) as error:
        cause = "it holds a NUL character" if b"\0" in raw else error
        raise Refused(f"value: is not JSON in UTF-8 ({cause})") from None
    if not isinstance(fields, dict):
        raise Refused("value: must be a JSON object")
    if not _is_plain(raw):
        _inspect(fields, ())
    return fields


def same_event(first: bytes, second: bytes) -> bool:
    """Whether two bodies say the same, whatever their spacing, key order or spelling of values."""

    def meaning(body: bytes) -> tuple[type, dict[str, Any], dict[str, Any]]:
        # An earlier release may have stored whole what is now masked.
        event = reread(body := mask_record(body)).event
        known = {"type", *(field.alias or name for name, field in type(event).model_fields.items())}
        unknown = {name: value for name, value in _decode(body).items() if name not in known}
        return type(event), {**vars(event), "source": event.source or ""}, _however_spelled(unknown)

    return first == second or meaning(first) == meaning(second)


def _however_spelled(value: Any) -> Any:
    """For an unknown field. Avro has a null, a decimal and an instant where JSON has none or text."""
    if isinstance(value, dict):
        return {name: _however_spelled(item) for name, item in value.items() if item is not None}
    if isinstance(value, list):
        return list(map(_however_spelled, value))
    if isinstance(value, str) and _DECIMAL(value):
        return Decimal(value)
    with suppress(ValueError):
        return to_instant(value)
    return value


def identity_taken(entry: Entry) -> Refused:
    return Refused(f"id: {entry.event.id!r} was already used by this source for a different event")


def _entry(fields: dict[str, Any], body: bytes, context: object = None) -> Entry:
    name = fields.get("type")
    if not isinstance(name, str):
        raise Refused("type: is required, as a string")
    model = EVENT_TYPES.get(name.lower())
    if model is None:
        raise Refused(f"type: {name[:80]!r} is not a known event type")
    try:
        event = model.__pydantic_validator__.validate_python(fields, context=context)
    except ValidationError as error:
        raise Refused(explain(error)) from None
    account_id = event.account_id
    if account_id == accounts.ALL_ACCOUNTS and not isinstance(event, accounts.StateEvent):
        raise Refused('account_id: "*" is kept for holds on a whole state')
    at_us = (event.occurred_at - _EPOCH) // _MICROSECOND
    source, event_id = identity = event.source or "", event.id
    position = (at_us, int(model.RANK), source, event_id)
    return Entry(event, position, local_date(at_us), event.ref(), body, account_id, identity)


def explain(error: ValidationError) -> str:
    """Name each field at fault. Values are left out, since one may be a secret."""
    problems = []
    for problem in error.errors(include_input=False, include_url=False)[:5]:
        text = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
        text = "is required" if problem["type"] == "missing" else text
        problems.append(f"{_path(problem['loc'])}: {text}" if problem["loc"] else text)
    return "; ".join(problems)


def _path(parts: tuple[str | int, ...]) -> str:
    return "".join(f"[{p}]" if isinstance(p, int) else f".{p[:80]}" for p in parts).lstrip(".")


def _is_plain(raw: bytes) -> bool:
    """Whether it can hold no NUL and no deep nesting. Seeking a single byte is much the quickest test."""
    if _BACKSLASH in raw and b"\\u0000" in raw:
        return False
    is_flat = _BRACKET not in raw and raw.find(_BRACE, 1) < 0
    return is_flat or raw.count(_BRACE) + raw.count(_BRACKET) <= limits.NESTING


def _inspect(value: object, path: tuple[str | int, ...]) -> None:
    if isinstance(value, str) and "\0" in value:
        raise Refused(f"{_path(path)}: holds a NUL character")
    if isinstance(value, dict | list):
        if len(path) >= limits.NESTING:
            raise Refused(f"{_path(path[:1])}: is nested deeper than {limits.NESTING} levels")
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            _inspect(key, (*path, key))
            _inspect(item, (*path, key))
