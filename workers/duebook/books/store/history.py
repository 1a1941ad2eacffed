"""An account's history, and the append-only tables of its events, facts and journal entries."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date

import asyncpg

from duebook.books.store import bank_references, outputs
from duebook.books.store.bank_references import COLUMNS as _REFERENCES
from duebook.books.store.database import Connection, Pool, json_list
from duebook.books.store.outputs import OutputRow
from duebook.contract.parsing import Entry, encode_json, reread
from duebook.core.account.facts import Fact, MovedOut, decode_fact, encode_fact
from duebook.core.account.journal import Posting
from duebook.core.engine.update import History

_PAIRS = "ROWS FROM (json_array_elements_text($1), json_array_elements_text($2))"
_OF_ACCOUNTS = "WHERE account_id = ANY($1::text[])"
_COLUMNS = {
    "events": ("source", "id", "account_id", "ref", "type", "date", "stamp_ms", "body", *_REFERENCES),
    "facts": ("account_id", "use_date", "body"),
}
_EPOCH_ORDINAL = date(1970, 1, 1).toordinal()


class IdentityTaken(asyncpg.UniqueViolationError):
    """A stored event has the source and id of one that was taken for new. The transaction is spoilt."""


@dataclass
class StoredHistory:
    """A history as read. Decoding is put off, so that its failure falls on its own account alone."""

    events: list[str] = field(default_factory=list)
    facts: list[str] = field(default_factory=list)
    outputs: list[OutputRow] = field(default_factory=list)
    postings: list[Posting] = field(default_factory=list)

    def decode(self) -> History:
        entries = [reread(body.encode()) for body in self.events]
        facts, sent = list(map(decode_fact, self.facts)), [row.sent() for row in self.outputs]
        return History(entries, facts, sent, self.postings)


async def read_inputs(db: Connection | Pool, account_ids: Sequence[str]) -> dict[str, StoredHistory]:
    """Events and facts: all that a fold needs."""
    found = {account_id: StoredHistory() for account_id in account_ids}
    if not found:
        return found
    for account_id, body in await db.fetch(
        f"SELECT account_id, body FROM events {_OF_ACCOUNTS}", account_ids
    ):
        found[account_id].events.append(body)
    query = f"SELECT account_id, body FROM facts {_OF_ACCOUNTS} ORDER BY account_id, number"
    for account_id, body in await db.fetch(query, account_ids):
        found[account_id].facts.append(body)
    return found


async def read(db: Connection, account_ids: Sequence[str]) -> dict[str, StoredHistory]:
    """With the outputs and journal entries too, which a rebuild corrects."""
    found = await read_inputs(db, account_ids)
    if not found:
        return found
    for account_id, row in await outputs.of_accounts(db, account_ids):
        found[account_id].outputs.append(row)
    query = (
        f"SELECT account_id, date, cause, debit, credit, amount_cents, correction FROM journal {_OF_ACCOUNTS}"
    )
    for account_id, day, cause, debit, credit, cents, correction in await db.fetch(query, account_ids):
        found[account_id].postings.append(Posting(day, cause, debit, credit, cents, correction))
    return found


async def events_on(db: Connection, account_id: str, day: date) -> list[Entry]:
    query = "SELECT body FROM events WHERE account_id = $1 AND date = $2"
    return [reread(body.encode()) for (body,) in await db.fetch(query, account_id, day)]


async def events_about(db: Connection, account_id: str, refs: Collection[str]) -> list[Entry]:
    """The account's events with one of these refs, and those with none."""
    records = await db.fetch(
        "SELECT body FROM unnest($2::text[]) wanted, LATERAL (SELECT body FROM events"
        "  WHERE account_id = $1 AND hashtext(ref) = hashtext(wanted) AND ref = wanted OFFSET 0) e"
        " UNION ALL SELECT body FROM events WHERE account_id = $1 AND hashtext(ref) IS NULL",
        account_id,
        list(refs),
    )
    return [reread(body.encode()) for (body,) in records]


async def events_with(db: Connection, identities: Sequence[tuple[str, str]]) -> list[Entry]:
    query = (
        f"SELECT body FROM {_PAIRS} u (source, id),"
        " LATERAL (SELECT body FROM events WHERE (source, id) = (u.source, u.id) OFFSET 0) e"
    )
    sources, ids = (json_list(identity[n] for identity in identities) for n in range(2))
    return [reread(body.encode()) for (body,) in await db.fetch(query, sources, ids)]


async def moves_of(db: Connection, account_id: str, payment_ids: Collection[str]) -> list[Fact]:
    """The facts by which the account handed these payments to others, in their order."""
    blanks = (encode_fact(MovedOut(payment_id, "", ())).decode() for payment_id in payment_ids)
    query = "SELECT body FROM facts WHERE account_id = $1 AND body ^@ ANY($2::text[]) ORDER BY number"
    starts = [blank[: blank.rindex('"to_account_id"')] for blank in blanks]
    return [decode_fact(body) for (body,) in await db.fetch(query, account_id, starts)]


async def bodies_by_identity(db: Connection, entries: Sequence[Entry]) -> dict[tuple[str, str], bytes]:
    """The stored events that share an identity with one of these."""
    if not entries:
        return {}
    ids_by_source = defaultdict(list)
    for entry in entries:
        source, event_id = entry.identity
        ids_by_source[source].append(event_id)
    # One search for each source's ids, in order, is quicker than one search for each event.
    records = await db.fetch(
        "SELECT source, id, body FROM json_each($1) u, LATERAL (SELECT * FROM events WHERE source = u.key"
        "  AND id = ANY(ARRAY(SELECT json_array_elements_text(u.value))) OFFSET 0) e",
        encode_json(ids_by_source).decode(),
    )
    return {(source, event_id): body.encode() for source, event_id, body in records}


async def bodies_with_id(db: Connection, event_id: str) -> dict[str, str]:
    """By source."""
    records = await db.fetch("SELECT source, body FROM events WHERE id = $1", event_id)
    return {record["source"]: record["body"] for record in records}


async def known_refs(db: Connection, entries: Sequence[Entry]) -> set[tuple[str, str | None]]:
    """Those of the entries' refs that a stored event of the same account has, each with that account."""
    entries = [entry for entry in entries if entry.ref]
    records = await db.fetch(
        f"SELECT u.* FROM {_PAIRS} u (account_id, ref),"
        " LATERAL (SELECT FROM events e WHERE e.account_id = u.account_id"
        "  AND hashtext(e.ref) = hashtext(u.ref) AND e.ref = u.ref LIMIT 1) e",
        json_list([entry.account_id for entry in entries]),
        json_list([entry.ref for entry in entries]),
    )
    return {(account_id, ref) for account_id, ref in records}


async def count_facts(db: Connection, account_id: str) -> int:
    return int(await db.fetchval("SELECT count(*) FROM facts WHERE account_id = $1", account_id))


async def has_events(db: Connection) -> bool:
    return bool(await db.fetchval("SELECT EXISTS (SELECT FROM events)"))


async def latest_date(db: Connection) -> date | None:
    day: date | None = await db.fetchval("SELECT max(date) FROM events")
    return day


async def add_events(db: Connection, entries: Sequence[Entry]) -> None:
    try:
        await append(db, "events", list(map(_event_row, entries)))
    except asyncpg.UniqueViolationError as error:
        raise IdentityTaken(str(error)) from None


def _event_row(entry: Entry) -> tuple[object, ...]:
    event, (at_us, _, source, event_id), day = entry.event, entry.position, entry.day
    row = (source, event_id, entry.account_id, entry.ref, event.TYPE, day, stamp_ms(at_us, day))
    return (*row, entry.body.decode(), *bank_references.columns(event))


def stamp_ms(at_us: int, day: date) -> int:
    return at_us // 1000 - (day.toordinal() - _EPOCH_ORDINAL) * 86_400_000


async def append(db: Connection, table: str, rows: Sequence[tuple[object, ...]]) -> None:
    if rows:
        await db.copy_records_to_table(table, columns=_COLUMNS[table], records=rows)
