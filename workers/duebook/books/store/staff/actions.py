"""What staff asked for, who they were, and what came of it."""

import datetime
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager

from msgspec import Struct, json

from duebook.books.store.database import Connection, Pool
from duebook.contract.service_area import ZONE


class ActionRow(Struct):
    id: str
    name: str
    fields: str
    summary: str
    account_ids: list[str]
    amount_cents: int
    asked_subject: str
    asked_by: str
    reason: str
    asked_at: datetime.datetime
    state: str = "awaiting"
    second_subject: str | None = None
    second_by: str | None = None
    second_reason: str | None = None
    # The books' day on which it was asked for, and once it is done, the day on which it counts.
    date: datetime.date | None = None
    event: str | None = None
    event_source: str | None = None
    event_id: str | None = None
    decided_at: datetime.datetime | None = None
    published_at: datetime.datetime | None = None
    # No column: whether its event is in the books.
    is_applied: bool = False


_COLUMNS = ActionRow.__struct_fields__[:-1]
_ASKED = (*_COLUMNS[: _COLUMNS.index("state")], "date")
_DECIDED = ("account_ids", "amount_cents", *_COLUMNS[_COLUMNS.index("state") : _COLUMNS.index("decided_at")])
# With OFFSET, PostgreSQL looks each one up, and never reads all the events to join them.
_APPLIED = "EXISTS (SELECT FROM events e WHERE (e.id, e.source) = (event_id, event_source) OFFSET 0)"
_SELECT = f"SELECT {', '.join(_COLUMNS)}, {_APPLIED} FROM"


@asynccontextmanager
async def one_at_a_time(pool: Pool) -> AsyncIterator[Connection]:
    """Sees the books as of one moment. LOCK takes no snapshot, so that moment follows the action before."""
    async with pool.acquire() as db, db.transaction(isolation="repeatable_read"):
        await db.execute("SET LOCAL idle_in_transaction_session_timeout = '60s'")
        await db.execute("LOCK actions IN SHARE ROW EXCLUSIVE MODE")
        yield db


async def add(db: Connection, row: ActionRow) -> None:
    places = ", ".join(f"${n + 1}" for n in range(len(_ASKED)))
    query = f"INSERT INTO actions ({', '.join(_ASKED)}) VALUES ({places})"
    await db.execute(query, *(getattr(row, name) for name in _ASKED))


async def decide(db: Connection, row: ActionRow) -> None:
    changes = ", ".join(f"{name} = ${n + 2}" for n, name in enumerate(_DECIDED))
    query = f"UPDATE actions SET {changes}, decided_at = clock_timestamp() WHERE id = $1"
    await db.execute(query, row.id, *(getattr(row, name) for name in _DECIDED))


async def read(db: Connection, action_id: str) -> ActionRow | None:
    record = (
        await db.fetchrow(f"{_SELECT} actions WHERE id = $1", action_id) if action_id.isprintable() else None
    )
    return ActionRow(*record) if record else None


async def latest(
    db: Connection, limit: int | None, state: str | None, account_id: str | None, offset: int = 0
) -> list[ActionRow]:
    given = [] if account_id is None else [[account_id]]
    query = f"{_SELECT} {_among('account_ids && $3::text[]') if given else 'actions'}"
    query += f" WHERE state = ${len(given) + 3}" if state else ""
    query += " ORDER BY asked_at DESC, id LIMIT $1 OFFSET $2"
    return await _rows(db, query, limit, offset, *given, *filter(None, [state]))


async def longest_awaiting(db: Connection, limit: int, offset: int) -> list[ActionRow]:
    query = f"{_SELECT} actions WHERE state = 'awaiting' ORDER BY asked_at, id LIMIT $1 OFFSET $2"
    return await _rows(db, query, limit, offset)


async def count_awaiting(db: Connection) -> int:
    return int(await db.fetchval("SELECT count(*) FROM actions WHERE state = 'awaiting'"))


async def awaiting_on(db: Connection, name: str, account_ids: Sequence[str]) -> list[ActionRow]:
    awaiting = _among("state = 'awaiting' AND name = $1")
    return await _rows(
        db, f"{_SELECT} {awaiting} WHERE account_ids && $2::text[] ORDER BY asked_at", name, account_ids
    )


async def asked_between(
    db: Connection, first: datetime.date, last: datetime.date
) -> AsyncIterator[ActionRow]:
    query = (
        f"{_SELECT} actions WHERE asked_at >= ($1::date::timestamp AT TIME ZONE $3)"
        " AND asked_at < (($2::date + 1)::timestamp AT TIME ZONE $3) ORDER BY asked_at"
    )
    async for record in db.cursor(query, first, last, ZONE.key):
        yield ActionRow(*record)


async def alike(db: Connection, name: str, fields: str, but_id: str, days: int) -> list[ActionRow]:
    """The same action under another id: those that await a second person first, then the latest done."""
    query = (
        f"{_SELECT} {_among('fields::jsonb @> $2::text::jsonb')} WHERE (name, fields) = ($1, $2) AND id <> $3"
        " AND (state = 'awaiting' OR (state = 'done' AND asked_at > now() - make_interval(days => $4)))"
        " ORDER BY state, asked_at DESC LIMIT 3"
    )
    return await _rows(db, query, name, fields, but_id, days)


async def not_done_about(db: Connection, fields: Mapping[str, object], but_id: str) -> list[ActionRow]:
    """The latest that have these fields, and were rejected or still await. `action` is a field too."""
    query = (
        f"{_SELECT} {_among('fields::jsonb @> $1::text::jsonb')}"
        " WHERE state <> 'done' AND id <> $2 AND name = coalesce($3, name) ORDER BY asked_at DESC LIMIT 5"
    )
    own = {name: value for name, value in fields.items() if name != "action"}
    return await _rows(db, query, json.encode(own).decode(), but_id, fields.get("action"))


async def cents_done_alone(db: Connection, account_ids: Sequence[str], days: int) -> int:
    query = (
        "SELECT coalesce(sum(amount_cents), 0) FROM actions WHERE account_ids && $1::text[]"
        " AND state = 'done' AND second_subject IS NULL AND asked_at > now() - make_interval(days => $2)"
    )
    return int(await db.fetchval(query, account_ids, days))


async def on_their_way(db: Connection, account_ids: Sequence[str]) -> list[str]:
    """The events of actions on these accounts that no worker has applied yet."""
    query = (
        "SELECT event FROM actions WHERE account_ids && $1::text[] AND event IS NOT NULL"
        f" AND coalesce(published_at > now() - interval '7 days', true) AND NOT {_APPLIED}"
        " ORDER BY decided_at"
    )
    return [record["event"] for record in await db.fetch(query, account_ids)]


async def unsent(db: Connection) -> dict[str, str]:
    query = (
        "SELECT id, event FROM actions WHERE event IS NOT NULL AND published_at IS NULL ORDER BY decided_at"
    )
    return {record["id"]: record["event"] for record in await db.fetch(query)}


async def note_published(db: Connection, ids: Sequence[str]) -> None:
    query = "UPDATE actions SET published_at = now() WHERE id = ANY($1::text[]) AND published_at IS NULL"
    await db.execute(query, ids)


def _among(condition: str) -> str:
    """Those few are found first, by their own index. PostgreSQL might otherwise walk back through all."""
    return f"(SELECT * FROM actions WHERE {condition} OFFSET 0) actions"


async def _rows(db: Connection, query: str, *arguments: object) -> list[ActionRow]:
    return [ActionRow(*record) for record in await db.fetch(query, *arguments)]
