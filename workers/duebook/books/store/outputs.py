"""Every output that was written. An order stays text, since it is searched, and the others are packed."""

import datetime as dt
from collections.abc import AsyncGenerator, Collection, Iterable, Mapping, Sequence
from datetime import date, datetime
from typing import NamedTuple

from msgspec import json

from duebook.books.store.database import Connection, Pool, read_only
from duebook.contract.transfers import DebitRequested, RefundIssued
from duebook.core.engine.packed_outputs import pack, unpack
from duebook.core.engine.publishing import Sent

_ORDERS = (DebitRequested.TYPE, RefundIssued.TYPE)
_OF_ACCOUNTS = "WHERE account_id = ANY($1::text[])"


class OutputRow(NamedTuple):
    sequence: int
    type: str
    date: dt.date
    tally: str | None
    # Either these two, or `packed`.
    key: str | None
    rule: str | None
    packed: bytes | None

    def sent(self) -> Sent:
        key, rule = unpack(self.packed)[1:] if self.packed else (self.key or "", self.rule or "")
        return Sent(key, self.type, self.date, rule, self.tally, self.sequence)


COLUMNS = ", ".join(OutputRow._fields)


async def add(db: Connection, written: Iterable[tuple[str, Sent, bytes]]) -> None:
    """Each with its account and its body."""
    rows: list[tuple[object, ...]] = []
    for account_id, sent, body in written:
        plain = (account_id, sent.sequence, sent.type, sent.date, sent.tally)
        if sent.type in _ORDERS:
            rows.append((*plain, sent.key, sent.rule, None, body.decode()))
        else:
            rows.append((*plain, None, None, pack(sent, body), None))
    if rows:
        await db.copy_records_to_table(
            "outputs", columns=("account_id", *OutputRow._fields, "body"), records=rows
        )


async def of_accounts(db: Connection, account_ids: Sequence[str]) -> list[tuple[str, OutputRow]]:
    query = f"SELECT account_id, {COLUMNS} FROM outputs {_OF_ACCOUNTS} ORDER BY account_id, sequence"
    return [(account_id, OutputRow(*fields)) for account_id, *fields in await db.fetch(query, account_ids)]


async def keys_and_bodies(db: Connection, account_id: str) -> list[tuple[str, str]]:
    """In the order in which they were sent."""
    query = "SELECT body, key, packed FROM outputs WHERE account_id = $1 ORDER BY sequence"
    rows = await db.fetch(query, account_id)
    unpacked = (unpack(packed) if packed else (body, key) for body, key, packed in rows)
    return [(key, body) for body, key, *_ in unpacked]


async def bodies_since(
    db: Connection, spans: Mapping[str, tuple[date, date]], kind: str, later_kinds: Sequence[str]
) -> dict[str, list[str]]:
    """For each account, its outputs of this `kind` within its span of days, and those of `later_kinds` since.

    Nothing is read from before the last that was sent of that kind for an earlier day. So one that was sent
    out of order may be missing, but whatever was sent after one that is given is there too.
    """
    records = await db.fetch(
        "SELECT u.account_id, body, packed FROM unnest($1::text[], $2::date[], $3::date[])"
        " u (account_id, first_date, last_date), LATERAL ("
        "  SELECT body, packed FROM outputs WHERE account_id = u.account_id AND sequence > coalesce(("
        "   SELECT sequence FROM outputs WHERE account_id = u.account_id AND type = $4 AND date < first_date"
        "   ORDER BY sequence DESC LIMIT 1"
        "  ), 0) AND (type = ANY($5::text[]) OR (type = $4 AND date <= last_date)) OFFSET 0) sent",
        *(list(spans), [first for first, _ in spans.values()], [last for _, last in spans.values()]),
        *(kind, later_kinds),
    )
    found: dict[str, list[str]] = {}
    for account_id, body, packed in records:
        found.setdefault(account_id, []).append(_body(body, packed))
    return found


async def with_bodies(
    pool: Pool, first: date = date.min, last: date = date.max, account_id: str | None = None
) -> AsyncGenerator[tuple[str, OutputRow, datetime, str], None]:
    """In order, from one snapshot. Each has its account, when it was recorded, and its body."""
    whose = "$3::text IS NULL" if account_id is None else "account_id = $3"
    query = (
        f"SELECT account_id, recorded_at, body, {COLUMNS} FROM outputs WHERE date BETWEEN $1 AND $2"
        f" AND {whose} ORDER BY account_id, sequence"
    )
    async with read_only(pool) as db:
        async for name, at, body, *fields in db.cursor(query, first, last, account_id, prefetch=2000):
            yield name, OutputRow(*fields), at, _body(body, fields[-1])


async def ids_at(db: Connection, places: Sequence[tuple[str, int]]) -> set[str]:
    """The ids of the outputs that have these accounts and sequences."""
    records = await db.fetch(
        "SELECT body, packed FROM unnest($1::text[], $2::bigint[]) u (account_id, sequence)"
        " JOIN outputs USING (account_id, sequence)",
        [account_id for account_id, _ in places],
        [sequence for _, sequence in places],
    )
    return {json.decode(_body(*record))["id"] for record in records}


async def ids(db: Connection, account_ids: Collection[str]) -> set[str]:
    records = await db.fetch(f"SELECT body, packed FROM outputs {_OF_ACCOUNTS}", list(account_ids))
    return {json.decode(_body(*record))["id"] for record in records}


async def sequences(db: Connection, account_ids: Collection[str]) -> set[tuple[str, int]]:
    query = f"SELECT account_id, sequence FROM outputs {_OF_ACCOUNTS}"
    return {(account_id, sequence) for account_id, sequence in await db.fetch(query, list(account_ids))}


def _body(text: str | None, packed: bytes) -> str:
    return text or unpack(packed)[0]
