"""Refused records: stored with card and bank numbers masked, and open until retried or dismissed."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple, Protocol

from msgspec import Struct, msgpack

from duebook.books.store.database import Connection
from duebook.contract.masking import mask_cards

# These bound the cost of a reading, and the series in a metric.
_LATEST, _CAUSES = 1000, 10
# Quoted text, and any word with a digit in it but the name of an encoding.
_VALUES = re.compile(r"""(?<!\w)('.*'|".*")|(?<!\S)(?!UTF-8)\S*\d\S*""")


class KafkaRecord(Protocol):
    topic: str
    partition: int
    offset: int
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]]
    timestamp: int | None


class StoredRecord(Struct):
    topic: str
    partition: int
    offset: int
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]]
    timestamp: int | None = None


class UnframedRecord(StoredRecord):
    """One that came in Confluent's wire format, with its JSON for a value."""

    framed: bytes = b""


class Letter(NamedTuple):
    id: str
    record: StoredRecord
    # A number was masked, so only Kafka has the record as it came.
    masked: bool
    account_id: str | None
    reason: str
    source: str | None = None
    event_id: str | None = None
    # The id of its letter where a release before masking stored it whole. It is only looked up, never stored.
    whole_id: str = ""


async def add(db: Connection, letters: Sequence[Letter]) -> list[Letter]:
    """Returns those not stored before: reading a record again makes no second letter."""
    if not letters:
        return []
    if stored := await met_before(db, [letter for letter in letters if letter.whole_id != letter.id]):
        return await add(db, [letter for letter in letters if letter.id not in stored])
    rows = [
        (
            x.id,
            r.topic,
            r.partition,
            r.offset,
            r.key,
            r.value,
            msgpack.encode(r.headers),
            x.masked,
            x.account_id,
            x.reason,
            x.source,
            x.event_id,
        )
        for x in sorted(letters, key=lambda letter: letter.id)
        for r in (x.record,)
    ]
    records = await db.fetch(
        'INSERT INTO dead_letters (id, topic, partition, "offset", key, value, headers, masked, account_id,'
        " reason, source, event_id) SELECT * FROM unnest($1::text[], $2::text[], $3::integer[], $4::bigint[],"
        " $5::bytea[], $6::bytea[], $7::bytea[], $8::boolean[], $9::text[], $10::text[], $11::text[],"
        " $12::text[])"
        " ON CONFLICT DO NOTHING RETURNING id",
        *zip(*rows, strict=True),
    )
    new = {record["id"] for record in records}
    return [letter for letter in letters if letter.id in new]


async def open_letters(db: Connection, limit: int, offset: int = 0) -> list[dict[str, Any]]:
    """The oldest that are not resolved, each with the start of its value."""
    records = await db.fetch(
        'SELECT id, topic, partition, "offset", account_id, reason, recorded_at, length(value) AS size,'
        " substr(value, 1, 2000) AS value FROM dead_letters WHERE resolved_at IS NULL"
        " ORDER BY recorded_at, id LIMIT $1 OFFSET $2",
        limit,
        offset,
    )
    return [{**record, "value": as_text(record["value"])} for record in records]


async def stored_among(db: Connection, ids: Sequence[str]) -> set[str]:
    return {
        row["id"] for row in await db.fetch("SELECT id FROM dead_letters WHERE id = ANY($1::text[])", ids)
    }


async def met_before(db: Connection, letters: Sequence[Letter]) -> set[str]:
    """The ids of those whose records have a stored letter."""
    if not letters:
        return set()
    stored = await stored_among(db, [name for letter in letters for name in (letter.id, letter.whole_id)])
    return {letter.id for letter in letters if letter.id in stored or letter.whole_id in stored}


async def awaiting_accounts(db: Connection, reason: str) -> list[tuple[str, int]]:
    """Open letters with this reason, each with the count of accounts that its masked account id may be."""
    records = await db.fetch(
        "SELECT l.id, count(*) FROM dead_letters l JOIN accounts a"
        '  ON right(a.account_id, 4) = right(l.account_id, 4) COLLATE "C" AND length(a.account_id) > 12'
        "  AND a.account_id ~ '[0-9]{4}$' AND length(a.account_id) = length(l.account_id)"
        " WHERE l.resolved_at IS NULL AND l.masked AND l.reason = $1 GROUP BY l.id",
        reason,
    )
    return [(letter_id, count) for letter_id, count in records]


async def is_open(db: Connection, letter_id: str) -> bool:
    return bool(await db.fetchval("SELECT resolved_at IS NULL FROM dead_letters WHERE id = $1", letter_id))


async def count_open(db: Connection) -> int:
    return int(await db.fetchval("SELECT count(*) FROM dead_letters WHERE resolved_at IS NULL"))


async def open_ids(db: Connection) -> list[str]:
    query = 'SELECT id FROM dead_letters WHERE resolved_at IS NULL ORDER BY recorded_at, "offset"'
    return [record["id"] for record in await db.fetch(query)]


async def read(db: Connection, letter_id: str) -> Letter | None:
    row = await db.fetchrow("SELECT * FROM dead_letters WHERE id = $1", letter_id)
    return _letter(row) if row else None


async def that_may_name(db: Connection, event_id: str) -> list[Letter]:
    """The latest hundred, oldest first. Those of an earlier release have no `event_id`, and are searched."""
    rows = await db.fetch(
        "SELECT * FROM dead_letters WHERE event_id = $1"
        " OR (event_id IS NULL"
        "  AND recorded_at < (SELECT applied_at + interval '1 hour' FROM schema_migrations WHERE version = 4)"
        "  AND position($2::bytea IN coalesce(value, '') || headers) > 0)"
        ' ORDER BY recorded_at DESC, "offset" DESC LIMIT 100',
        event_id,
        event_id.encode(errors="replace"),
    )
    return list(map(_letter, reversed(rows)))


async def open_for_account(db: Connection, account_id: str, limit: int) -> list[Letter]:
    query = (
        "SELECT * FROM dead_letters WHERE account_id = $1 AND resolved_at IS NULL"
        ' ORDER BY recorded_at, "offset" LIMIT $2'
    )
    return list(map(_letter, await db.fetch(query, account_id, limit)))


async def states_of(db: Connection, ids: Sequence[str]) -> dict[str, tuple[datetime, bool]]:
    """When each was refused, and whether it is still open."""
    query = "SELECT id, recorded_at, resolved_at IS NULL FROM dead_letters WHERE id = ANY($1::text[])"
    return {letter_id: (at, still_open) for letter_id, at, still_open in await db.fetch(query, ids)}


def _letter(row: Any) -> Letter:
    headers = [(name, text) for name, text in msgpack.decode(row["headers"])]
    record = StoredRecord(row["topic"], row["partition"], row["offset"], row["key"], row["value"], headers)
    return Letter(
        row["id"], record, row["masked"], row["account_id"], row["reason"], row["source"], row["event_id"]
    )


async def resolve(db: Connection, letter_id: str) -> None:
    await db.execute(
        "UPDATE dead_letters SET resolved_at = coalesce(resolved_at, now()) WHERE id = $1", letter_id
    )


def as_text(raw: bytes | None) -> str | None:
    return None if raw is None else raw.decode(errors="replace")


async def commonest_causes(db: Connection) -> list[tuple[str, str, str, int]]:
    """Among the latest open letters: the topic, the source, the reason without its values, and how many."""
    counts: Counter[tuple[str, str, str]] = Counter()
    for topic, source, reason in await db.fetch(
        "SELECT topic, source, reason FROM dead_letters WHERE resolved_at IS NULL"
        " ORDER BY recorded_at DESC LIMIT $1",
        _LATEST,
    ):
        counts[topic, source or "", _VALUES.sub("…", reason)[:120]] += 1
    named: Counter[tuple[str, str, str]] = Counter()
    for (topic, source, cause), count in counts.most_common(_CAUSES):
        named[topic, mask_cards(source)[:60], cause] += count
    return [(*labels, count) for labels, count in named.items()]
