"""Closed months, what is kept of each, and the books as they were known when one closed."""

from collections import Counter
from collections.abc import AsyncIterator, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from typing import NamedTuple

from msgspec import json

from duebook.books.store import outputs
from duebook.books.store.database import Connection
from duebook.books.store.history import StoredHistory
from duebook.contract.accounts import ALL_ACCOUNTS
from duebook.contract.delinquency import DelinquencyOpened, DisconnectionReferred
from duebook.contract.output import OutputRetracted
from duebook.core.account.rulebook import Rulebook, state_holds
from duebook.core.engine.publishing import Sent
from duebook.core.tariff.dated import Tariff
from duebook.core.tariff.rates import RateBook

_KNOWN = "($2::timestamptz IS NULL OR recorded_at <= $2)"
# As the indexes outputs_of_collections have it.
_OF_COLLECTIONS = (
    f"type IN ('{DelinquencyOpened.TYPE}', '{DisconnectionReferred.TYPE}', '{OutputRetracted.TYPE}')"
)


class Closing(NamedTuple):
    last_date: date
    # Every row that is recorded later came after it.
    closed_at: datetime
    closed_by: str
    # What the customers' accounts came to on the last day.
    balance_cents: int
    # Each ledger account's balance on the last day. Debits are above zero.
    ledger_cents: dict[str, int]


async def every(db: Connection) -> list[Closing]:
    """Oldest first."""
    records = await db.fetch(f"SELECT {', '.join(Closing._fields)} FROM closings ORDER BY last_date")
    return [Closing._make([*fields, json.decode(ledger)]) for *fields, ledger in records]


async def add(
    db: Connection, closing: Closing, unsettled: Mapping[str, object], pages: Iterable[str]
) -> None:
    """Needs the rulebook's lock held alone. Each page is a JSON list of accounts."""
    await db.execute(
        f"INSERT INTO closings ({', '.join(Closing._fields)}, unsettled, tariff, rates)"
        " SELECT $1, $2, $3, $4, $5, $6, tariff, rates FROM rulebook",
        *closing[:-1],
        json.encode(closing.ledger_cents).decode(),
        json.encode(unsettled).decode(),
    )
    rows = [(closing.last_date, number, page) for number, page in enumerate(pages)]
    await db.executemany("INSERT INTO closed_accounts VALUES ($1, $2, $3)", rows)


async def known_rulebook(db: Connection, closing: Closing, present: Rulebook) -> Rulebook:
    """With the tariff, the rates and the state-wide holds that the books had at this closing."""
    query = "SELECT tariff, rates FROM closings WHERE last_date = $1"
    tariff, rates = (await db.fetch(query, closing.last_date))[0]
    holds = (await known_inputs(db, [ALL_ACCOUNTS], closing))[ALL_ACCOUNTS].decode()
    return replace(
        present,
        tariff=Tariff(tariff, start_dates=present.tariff.start_dates),
        rates=RateBook(rates),
        state_holds=state_holds(holds.entries, holds.facts),
    )


async def account_pages(db: Connection, last_date: date) -> AsyncIterator[str]:
    """Needs a transaction."""
    query = "SELECT accounts FROM closed_accounts WHERE last_date = $1 ORDER BY page"
    async for (page,) in db.cursor(query, last_date, prefetch=10):
        yield page


async def account_versions(db: Connection) -> dict[str, int]:
    """Whatever is written for an account gives it a new version."""
    return {record[0]: record[1] for record in await db.fetch("SELECT account_id, version FROM accounts")}


async def balance_cents(db: Connection) -> int:
    """Of all the accounts together, as they are now."""
    return int(await db.fetchval("SELECT coalesce(sum(balance_cents), 0) FROM accounts"))


async def known_inputs(
    db: Connection, account_ids: Sequence[str], closing: Closing | None
) -> dict[str, StoredHistory]:
    """Each account's events and facts: those that the books had at this closing, or else all."""
    found = {account_id: StoredHistory() for account_id in account_ids}
    if found:
        where, arguments = f"account_id = ANY($1::text[]) AND {_KNOWN}", (account_ids, _moment(closing))
        for name, body in await db.fetch(f"SELECT account_id, body FROM events WHERE {where}", *arguments):
            found[name].events.append(body)
        query = f"SELECT account_id, body FROM facts WHERE {where} ORDER BY account_id, number"
        for name, body in await db.fetch(query, *arguments):
            found[name].facts.append(body)
    return found


async def reported_late(db: Connection, closing: Closing, day: date) -> set[str]:
    """The accounts with an event of this day or an earlier one that came after the closing."""
    query = "SELECT DISTINCT account_id FROM events WHERE date <= $1 AND recorded_at > $2"
    return {name for (name,) in await db.fetch(query, day, closing.closed_at)}


async def given_facts(db: Connection, closing: Closing, account_ids: Sequence[str]) -> set[str]:
    """Those among them that have had a fact from outside since the closing, such as a payment moved in."""
    query = "SELECT account_id FROM facts WHERE account_id = ANY($1) AND use_date = $2 AND recorded_at > $3"
    return {name for (name,) in await db.fetch(query, account_ids, date.max, closing.closed_at)}


async def known_inputs_behind(
    db: Connection, causes: Mapping[str, Collection[str]], since: date, closing: Closing | None
) -> dict[str, StoredHistory]:
    """Of those, the events that the causes name or share a ref with, and the orders since a day."""
    found = {account_id: StoredHistory() for account_id in causes}
    named = [
        (account_id, source, event_id)
        for account_id, some in causes.items()
        for cause in some
        for source, event_id in _identities(cause)
    ]
    events = await db.fetch(
        "SELECT DISTINCT u.account_id, related.body"
        " FROM json_array_elements($1) j,"
        " LATERAL (VALUES (j ->> 0, j ->> 1, j ->> 2)) u (account_id, source, id),"
        " LATERAL (SELECT ref, body FROM events"
        "  WHERE (id, source) = (u.id, u.source) AND account_id || '' = u.account_id OFFSET 0) e,"
        " LATERAL (SELECT e.body UNION ALL SELECT body FROM events WHERE account_id = u.account_id"
        f"  AND hashtext(ref) = hashtext(e.ref) AND ref = e.ref AND {_KNOWN}) related",
        json.encode(named).decode(),
        _moment(closing),
    )
    for name, body in events:
        found[name].events.append(body)
    # `coalesce` keeps it from reading the index of all orders, for each group of accounts.
    query = (
        "SELECT account_id, body FROM facts WHERE account_id = ANY($1::text[])"
        f" AND {_KNOWN} AND use_date >= $3 AND coalesce(is_order(body), false) ORDER BY account_id, number"
    )
    for name, body in await db.fetch(query, list(causes), _moment(closing), since):
        found[name].facts.append(body)
    return found


async def collection_notices(
    db: Connection,
    period: tuple[date, date],
    previous: Closing | None,
    closing: Closing | None,
    account_ids: Collection[str] | None,
) -> Counter[tuple[str, str]]:
    """By account and type, the delinquency notices and referrals of a period that were not retracted.

    Those that came too late for the `previous` closing count here.
    """
    query = (
        f"SELECT account_id, {outputs.COLUMNS} FROM outputs WHERE {_OF_COLLECTIONS} AND {_KNOWN}"
        " AND (date BETWEEN $3 AND $4 OR (recorded_at > $1 AND date + 0 < $3))"
        f" AND {'$5::text[] IS NULL' if account_ids is None else 'account_id = ANY($5::text[])'}"
        " ORDER BY account_id, sequence"
    )
    standing: dict[tuple[str, str], Sent] = {}
    chosen = None if account_ids is None else list(account_ids)
    for name, *fields in await db.fetch(query, _moment(previous), _moment(closing), *period, chosen):
        sent = outputs.OutputRow(*fields).sent()
        standing[name, sent.key] = sent
    return Counter((name, sent.type) for (name, _), sent in standing.items())


def _moment(closing: Closing | None) -> datetime | None:
    return closing.closed_at if closing else None


def _identities(cause: str) -> list[tuple[str, str]]:
    """A cause is an event's id, after its source and a slash if it has one. Both may hold slashes."""
    return [("", cause), *((cause[:at], cause[at + 1 :]) for at, mark in enumerate(cause) if mark == "/")]
