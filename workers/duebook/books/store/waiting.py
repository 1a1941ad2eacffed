"""Events kept without effect so far, listed for operators."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from duebook.books.store.database import Connection
from duebook.contract.bills import cents_of
from duebook.contract.money import dollars
from duebook.contract.parsing import reread
from duebook.core.account.state import Waiting

# From a row's `date` to the last day opened, or to today while none has been.
AGE_DAYS = (
    "greatest(0, (SELECT coalesce(nullif(opened_date, '1970-01-01'), current_date) FROM rulebook) - date)"
    " AS age_days"
)
_IN_SUSPENSE = (
    "EXISTS (SELECT FROM suspense s WHERE (s.account_id, s.source, s.event_id)"
    " = (waiting.account_id, waiting.source, waiting.event_id) OFFSET 0)"
)
_DESCRIBED_AT_ONCE = 1000


class WaitingTotals(NamedTuple):
    events: int
    # Those that the list of suspense does not have.
    outside_suspense: int
    # Each type's count and amount.
    by_type: dict[str, dict[str, Any]]


async def replace(db: Connection, by_account: Mapping[str, list[Waiting]]) -> None:
    """Set these accounts' lists. An event that was already waiting keeps its time."""
    if not by_account:
        return
    rows = [(account_id, w.source, w.event_id, w.reason) for account_id, ws in by_account.items() for w in ws]
    await db.execute(
        "WITH now_waiting AS ("
        "  SELECT * FROM unnest($2::text[], $3::text[], $4::text[], $5::text[])"
        "  u (account_id, source, event_id, reason)"
        "), gone AS ("
        "  DELETE FROM waiting WHERE account_id = ANY($1::text[])"
        "  AND (account_id, source, event_id) NOT IN (SELECT account_id, source, event_id FROM now_waiting)"
        ") INSERT INTO waiting SELECT * FROM now_waiting ON CONFLICT (account_id, source, event_id)"
        " DO UPDATE SET reason = excluded.reason WHERE waiting.reason <> excluded.reason",
        list(by_account),
        *([row[n] for row in rows] for n in range(4)),
    )


async def describe(db: Connection, account_ids: Sequence[str]) -> None:
    """Notes what the totals need, so that they read no event. Call it once both lists of these are set."""
    if not account_ids:
        return
    # What another account handed over is no event, and has no type.
    records = await db.fetch(
        f"SELECT account_id, source, event_id, {_IN_SUSPENSE}, (SELECT body FROM events e"
        "  WHERE (e.id, e.source) = (waiting.event_id, waiting.source))"
        " FROM waiting WHERE account_id = ANY($1::text[])"
        f" AND (type IS NULL OR in_suspense <> {_IN_SUSPENSE})",
        account_ids,
    )
    if records:
        events = [body and reread(body.encode()).event for *_, body in records]
        await db.execute(
            "UPDATE waiting w SET (in_suspense, type, amount_cents) = (u.in_suspense, u.type, u.cents)"
            " FROM unnest($1::text[], $2::text[], $3::text[], $4::boolean[], $5::text[], $6::bigint[])"
            " u (account_id, source, event_id, in_suspense, type, cents)"
            " WHERE (w.account_id, w.source, w.event_id) = (u.account_id, u.source, u.event_id)",
            *([record[n] for record in records] for n in range(4)),
            [event.TYPE if event else "" for event in events],
            [event and cents_of(event) for event in events],
        )


async def describe_all(db: Connection) -> None:
    """For the migration that adds those columns."""
    account_ids = [name for (name,) in await db.fetch("SELECT DISTINCT account_id FROM waiting")]
    for start in range(0, len(account_ids), _DESCRIBED_AT_ONCE):
        await describe(db, account_ids[start : start + _DESCRIBED_AT_ONCE])


async def oldest(
    db: Connection, limit: int, account_id: str | None = None, offset: int = 0, *, with_suspense: bool = True
) -> list[dict[str, Any]]:
    """Each with its day, its age and its sentence, and its payment's id and its amount if it has them."""
    # An account's own are gathered first, so that the whole queue is never walked in search of them.
    whose = "waiting" if account_id is None else "(SELECT * FROM waiting WHERE account_id = $3 OFFSET 0) own"
    records = await db.fetch(
        f"SELECT w.*, type, date, {AGE_DAYS}, body, ("
        "  SELECT payment_id FROM suspense s"
        "  WHERE (s.account_id, s.source, s.event_id) = (w.account_id, w.source, w.id)"
        ") AS held_as FROM ("
        "  SELECT event_id AS id, source, account_id, reason, since_at, in_suspense"
        f"  FROM {whose} {'' if with_suspense else 'WHERE NOT in_suspense'}"
        "  ORDER BY since_at, account_id, event_id, source LIMIT $1 OFFSET $2"
        ") w, LATERAL (SELECT type, date, body FROM events WHERE (id, source) = (w.id, w.source) OFFSET 0) e"
        " ORDER BY since_at, account_id, id, source",
        *(limit, offset, *([] if account_id is None else [account_id])),
    )
    listed = [dict(record) for record in records]
    for waiting in listed:
        event = reread(waiting.pop("body").encode()).event
        waiting["text"] = event.sentence()
        # In suspense it may go by another id than its sender gave it, and staff must quote that one.
        if payment_id := waiting.pop("held_as") or getattr(event, "payment_id", None):
            waiting["payment_id"] = payment_id
        if (cents := cents_of(event)) is not None:
            waiting["amount"] = dollars(cents)
    return listed


async def totals(db: Connection) -> WaitingTotals:
    records = await db.fetch(
        "SELECT type, count(*), count(*) FILTER (WHERE NOT in_suspense) AS outside,"
        " coalesce(sum(amount_cents), 0)::bigint AS cents FROM waiting GROUP BY type ORDER BY type"
    )
    return WaitingTotals(
        sum(record["count"] for record in records),
        sum(record["outside"] for record in records),
        {r["type"]: {"count": r["count"], "amount": dollars(r["cents"])} for r in records if r["type"]},
    )


async def count_outside_suspense(db: Connection) -> int:
    return int(await db.fetchval("SELECT count(*) FROM waiting WHERE NOT in_suspense"))
