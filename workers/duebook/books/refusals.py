"""Makes a dead letter of a refused record, and keeps that record refused when it is read again."""

import base64
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from duebook.books.store import accounts, dead_letters
from duebook.books.store.coverage import positions
from duebook.books.store.database import Connection
from duebook.books.store.dead_letters import KafkaRecord, Letter, StoredRecord, UnframedRecord, as_text
from duebook.books.store.outbox import Outgoing
from duebook.contract import limits, topics
from duebook.contract.accounts import AccountOpened
from duebook.contract.derived_ids import digest
from duebook.contract.envelopes import cloudevents
from duebook.contract.envelopes.trace_context import trace_in
from duebook.contract.masking import (
    is_written_as_card,
    looks_like_card,
    mask_cards,
    mask_record,
    mask_refused,
)
from duebook.contract.parsing import Entry, Refused, encode_json, load_object
from duebook.contract.payments import PaymentMoved
from duebook.contract.service_area import ZONE_HEADER

# Kafka's default limit is 1 MB. A letter that would come near it carries only the start of its record.
_WHOLE_BYTES = 900_000
_CUT_BYTES = 32_000
# A framed record is stored as its JSON, which staff can read, with its own bytes under this header.
_AS_FRAMED = "duebook_framed"
CARD_AS_ACCOUNT = "account_id: looks like a card number, and no such account is opened"

Arrival = tuple[Entry, KafkaRecord]


def letter_for(record: KafkaRecord, refusal: Refused) -> Letter:
    """Only the books know whether its account's id is a card number, so `screen_accounts` sees to that."""
    framed = _as_framed(record)
    # Other headers are of no use to a retry, and may hold a publisher's credentials.
    headers = [(name, text) for name, text in record.headers if name.startswith("ce_") or name == ZONE_HEADER]
    if trace := trace_in(record.headers):
        headers += trace.headers()
    if framed:
        headers.append((_AS_FRAMED, framed))
    whole = StoredRecord(record.topic, record.partition, record.offset, record.key, record.value, headers)
    # By its own bytes, so that a record has one letter whether or not its frame could be read. A digest of
    # a card number would give it away, so the id is of what is left once that is masked.
    place = f"{record.topic}|{record.partition}|{record.offset}"
    least = record.value and mask_refused(record.value, accounts_too=True)
    whole_id = digest(f"{place}|{framed or record.value!r}")
    letter_id = whole_id if least == record.value else digest(f"{place}|{least!r}")
    account_id, source, event_id = _names(record)
    return masked(Letter(letter_id, whole, False, account_id, str(refusal), source, event_id, whole_id))


def named(letter: Letter) -> Letter:
    """With its source and event id, which an earlier release did not store."""
    _, source, event_id = _names(letter.record)
    return letter if letter.event_id else letter._replace(source=source, event_id=event_id)


def masked(letter: Letter, *, accounts_too: bool = False) -> Letter:
    record, account_id = letter.record, letter.account_id
    kept_ids = {"ce_id", "ce_source", "traceparent", *(() if accounts_too else ["ce_subject"])}
    value = record.value and mask_refused(record.value, accounts_too=accounts_too)

    def is_card(name: str | None) -> bool:
        """Whether this id or source was masked in the record, or would be."""
        if not name or name == mask_cards(name):
            return False
        shown = mask_cards(name).encode(errors="replace")
        return is_written_as_card(name) or (value != record.value and shown in (value or b""))

    def is_kept(name: str, text: bytes | None) -> bool:
        return name == _AS_FRAMED or (name in kept_ids and not is_card(as_text(text)))

    headers = [
        (name, text if is_kept(name, text) else text and mask_record(text))
        for name, text in record.headers
        if name != _AS_FRAMED or value == record.value
    ]
    key = record.key
    if key and (accounts_too or as_text(key) != account_id):
        key = mask_record(key)
    return letter._replace(
        record=StoredRecord(record.topic, record.partition, record.offset, key, value, headers),
        masked=letter.masked or (value, headers) != (record.value, list(record.headers)),
        account_id=mask_cards(account_id) if accounts_too and account_id else account_id,
        source=mask_cards(letter.source or "") if is_card(letter.source) else letter.source,
        event_id=mask_cards(letter.event_id or "") if is_card(letter.event_id) else letter.event_id,
    )


async def screen_accounts(
    db: Connection, arrivals: Sequence[Arrival], refused: Sequence[Letter]
) -> tuple[Sequence[Arrival], list[Letter]]:
    """An account id that looks like a card number is taken for one, unless the books know it as an id.

    Such an event is refused, and its letter masked. If the account is opened after all, worker/retrying.py
    reads the record from Kafka again. Returns the other arrivals, and all the letters.
    """
    named = {entry.account_id for entry, _ in arrivals} | {x.account_id for x in refused if x.account_id}
    named.update(entry.event.to_account_id for entry, _ in arrivals if isinstance(entry.event, PaymentMoved))
    cards = {name for name in named if len(name) > 12 and looks_like_card(name)}
    ids = set(cards)
    if cards:
        cards -= {entry.account_id for entry, _ in arrivals if isinstance(entry.event, AccountOpened)}
        cards -= await accounts.known_as_ids(db, cards)
        ids -= cards
    letters = [x if x.account_id in ids else masked(x, accounts_too=True) for x in refused]
    if not cards:
        return arrivals, letters
    others = []
    for entry, record in arrivals:
        if card := cards & {entry.account_id, getattr(entry.event, "to_account_id", None)}:
            letter = letter_for(record, Refused(CARD_AS_ACCOUNT))._replace(account_id=min(card))
            letters.append(masked(letter, accounts_too=True))
        else:
            others.append((entry, record))
    return others, letters


def outgoing(letter: Letter) -> Outgoing:
    record = letter.record
    value = _published(letter)
    if len(value) > _WHOLE_BYTES:
        value = _published(letter, _CUT_BYTES)
    key = (
        letter.account_id.encode() if letter.account_id else record.key and record.key[: limits.ID_CHARACTERS]
    )
    return Outgoing(
        topics.DEAD_LETTERS, key, letter.id, "record.refused", value, trace=trace_in(record.headers)
    )


def _as_framed(record: KafkaRecord) -> bytes | None:
    if isinstance(record, UnframedRecord):
        return record.framed
    # Only a letter that is being retried can be trusted for this header.
    return dict(record.headers).get(_AS_FRAMED) if isinstance(record, StoredRecord) else None


def _published(letter: Letter, most_bytes: int | None = None) -> bytes:
    record = letter.record
    whole = dict(record.headers).get(_AS_FRAMED, record.value)
    text, value = (each and each[:most_bytes] for each in (record.value, whole))
    return encode_json(
        {
            "id": letter.id,
            "type": "record.refused",
            "account_id": letter.account_id,
            "reason": letter.reason,
            "origin": {"topic": record.topic, "partition": record.partition, "offset": record.offset},
            "key": as_text(record.key and record.key[:1000]),
            "value": as_text(text),
            "value_base64": None if value is None else base64.b64encode(value).decode(),
            "size": len(whole or b""),
            "truncated": (text, value) != (record.value, whole),
        }
    )


def _names(record: KafkaRecord) -> list[str | None]:
    """The account, the source and the id that a record gives, as far as they can be read."""
    fields: dict[str, Any] = {}
    with suppress(Refused, ValueError):
        fields = load_object((record.value or b"{}").removeprefix(b"\xef\xbb\xbf"))
        fields = cloudevents.flatten(fields, record.headers, load_object) or fields
    given = (fields.get(name) for name in ("account_id", "source", "id"))
    texts = (str(value) if type(value) in (str, int) else "" for value in given)
    return [text if 0 < len(text) <= limits.ID_CHARACTERS and "\0" not in text else None for text in texts]


# Keeps a dead letter's record refused when it is read again, though this release would take it.
# An upgrade or a restore reads old input again, and staff may long since have entered such a payment by hand.


class RefusedBefore:
    """Only letters from before this process began can differ from its own verdicts, so new input is free."""

    def __init__(self) -> None:
        self._last_offsets: dict[tuple[str, int], int] | None = None

    async def sort_out(
        self, db: Connection, arrivals: Sequence[Arrival]
    ) -> tuple[Sequence[Arrival], list[Letter]]:
        """Returns the others, and these records' letters."""
        if self._last_offsets is None:
            self._last_offsets = await positions.last_refused(db)
        doubtful = {
            n: letter_for(record, Refused("was refused before"))
            for n, (_, record) in enumerate(arrivals)
            if record.offset <= self._last_offsets.get((record.topic, record.partition), -1)
        }
        if not doubtful:
            return arrivals, []
        stored = await dead_letters.met_before(db, list(doubtful.values()))
        refused = {n: letter for n, letter in doubtful.items() if letter.id in stored}
        return [arrival for n, arrival in enumerate(arrivals) if n not in refused], list(refused.values())
