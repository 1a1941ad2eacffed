"""Checkpoints, and the part of a history that comes after one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from msgspec.structs import astuple

from duebook.account.facts import decode_fact
from duebook.contract.parsing import Entry, local_date, reread
from duebook.engine.checkpoints import Checkpoint
from duebook.engine.publishing import Sent
from duebook.engine.tail import Tail
from duebook.store import history
from duebook.store.database import Connection

_STARTS = "unnest($1::text[], $2::date[]) c (account_id, day)"
_EVENTS = """
SELECT c.account_id, e.* FROM unnest($1::text[], $2::date[], $3::integer[]) c (account_id, day, ms), LATERAL (
    SELECT source, id, body, CASE WHEN EXISTS (
        SELECT FROM events WHERE account_id = c.account_id AND ref = e.ref
            AND (date, stamp_ms) < (c.day, c.ms) OFFSET 0
    ) THEN ref END
    FROM events e WHERE account_id = c.account_id AND (date, stamp_ms) >= (c.day, c.ms) OFFSET 0
) e
"""
_FACTS = f"""
SELECT c.account_id, f.body FROM {_STARTS},
    LATERAL (SELECT body FROM facts WHERE account_id = c.account_id AND use_date >= c.day ORDER BY number) f
"""
_SENT = f"""
SELECT c.account_id, o.* FROM unnest($1::text[], $2::date[], $3::bigint[]) c (account_id, day, after),
LATERAL (
    SELECT {history.SENT} FROM outputs WHERE account_id = c.account_id AND sequence > c.after
    UNION ALL SELECT {history.SENT} FROM outputs WHERE account_id = c.account_id
        AND type = 'output.retracted' AND date >= c.day AND sequence + 0 <= c.after
    ORDER BY sequence
) o
"""
_CORRECTED = f"""
SELECT c.account_id, j.* FROM {_STARTS}, LATERAL (
    SELECT date, cause FROM journal WHERE account_id = c.account_id AND correction AND date >= c.day OFFSET 0
) j
"""


@dataclass
class StoredTail:
    """As read. Decoding is put off, so that its failure falls on its own account alone."""

    events: dict[tuple[str, str], str] = field(default_factory=dict)
    facts: list[str] = field(default_factory=list)
    rest: Tail = field(default_factory=Tail)

    def decode(self, arrived: Sequence[Entry]) -> Tail:
        at_hand, tail = {entry.identity: entry for entry in arrived}, self.rest
        tail.entries = [at_hand.get(name) or reread(body.encode()) for name, body in self.events.items()]
        tail.facts = [decode_fact(body) for body in self.facts]
        return tail


async def read(db: Connection, account_ids: Sequence[str]) -> dict[str, list[Checkpoint]]:
    """For the accounts that have any."""
    query = "SELECT account_id, level, events, sequence, snapshot FROM checkpoints WHERE account_id = ANY($1)"
    found: dict[str, list[Checkpoint]] = {}
    for account_id, *fields in await db.fetch(query, account_ids) if account_ids else ():
        found.setdefault(account_id, []).append(Checkpoint(*fields))
    return found


async def read_tails(db: Connection, starts: Mapping[str, Checkpoint]) -> dict[str, StoredTail]:
    found, names = {account_id: StoredTail() for account_id in starts}, list(starts)
    days: list[date] = []
    stamps: list[tuple[date, int]] = []
    for checkpoint in starts.values():
        account = checkpoint.account()
        assert account.position
        days.append(account.today)
        day = local_date(account.position[0])
        stamps.append((day, history.stamp_ms(account.position[0], day)))
    for name, source, event_id, body, known_ref in await db.fetch(_EVENTS, names, *zip(*stamps, strict=True)):
        found[name].events[source, event_id] = body
        if known_ref:
            found[name].rest.known_refs.add(known_ref)
    for name, body in await db.fetch(_FACTS, names, days):
        found[name].facts.append(body)
    for name, *fields in await db.fetch(_SENT, names, days, [each.sequence for each in starts.values()]):
        found[name].rest.sent.append(Sent(*fields))
    for name, day, cause in await db.fetch(_CORRECTED, names, days):
        found[name].rest.corrected.append((day, cause))
    return found


async def replace(
    db: Connection, keep_through: Mapping[str, int], new: Mapping[str, Sequence[Checkpoint]]
) -> None:
    """Drops each account's checkpoints after so many events. A new one takes its level's place."""
    if keep_through:
        await db.execute(
            "DELETE FROM checkpoints c USING unnest($1::text[], $2::bigint[]) u (account_id, events)"
            " WHERE c.account_id = u.account_id AND c.events > u.events",
            list(keep_through),
            list(keep_through.values()),
        )
    if rows := [(account_id, *astuple(each)) for account_id, some in new.items() for each in some]:
        await db.execute(
            "INSERT INTO checkpoints SELECT * FROM unnest($1::checkpoints[]) ON CONFLICT (account_id, level)"
            " DO UPDATE SET (events, sequence, snapshot)"
            " = (excluded.events, excluded.sequence, excluded.snapshot)",
            rows,
        )
