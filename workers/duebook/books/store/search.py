"""Events and orders across all accounts. Every query here follows an index, and stops at its limit."""

import json
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from duebook.books.store import bank_references
from duebook.books.store.database import Connection
from duebook.contract.event import bill_ref, payment_ref
from duebook.contract.parsing import Entry, reread
from duebook.core.account.facts import Fact, decode_fact


class Hit(NamedTuple):
    entry: Entry
    waits: str | None
    # Whether no other event of its account has its ref.
    is_alone: bool


class Within(NamedTuple):
    """What narrows a search. None stands for any."""

    cents: int | None = None
    days: Sequence[date] | None = None


_OF_HIT = """
body, (
    SELECT reason FROM waiting w
    WHERE (w.account_id, w.source, w.event_id) = (hit.account_id, hit.source, hit.id)
), NOT EXISTS (
    SELECT FROM events e WHERE e.account_id = hit.account_id AND hashtext(e.ref) = hashtext(hit.ref)
        AND e.ref = hit.ref OFFSET 1
)
"""
_EVENTS = "SELECT account_id, source, id, ref, date, stamp_ms, body FROM events"
_NARROWED = "($1::bigint IS NULL OR amount_cents = $1) AND ($2::date[] IS NULL OR date = ANY($2))"
# Each order is total, so that one page of results goes on where the one before it ended.
_LATEST = "ORDER BY date DESC, stamp_ms DESC, id, source LIMIT $3"
# As the indexes' own conditions.
_HAS_CHECK = """body LIKE '%"check\\_number"%'"""
_HAS_SECOND_ID = """type = 'payment.received' AND body LIKE '%"known\\_as"%' """
_ORDER_DAY, _ORDER_CENTS = "body::jsonb ->> 'date'", "(body::jsonb ->> 'amount_cents')::bigint"
_LATEST_ORDERS = f"ORDER BY {_ORDER_DAY} DESC, account_id, number"


async def by_index(db: Connection) -> None:
    """For the rest of the transaction. Statistics gathered before a bulk load would have it scan."""
    await db.execute("SET LOCAL enable_seqscan = off; SET LOCAL plan_cache_mode = force_custom_plan")


async def events_quoting(db: Connection, text: str, within: Within, limit: int) -> list[Hit]:
    """The latest `limit`, whichever kind of id or number the text is."""
    # A moved payment's id has each account that it left before it.
    ids = [text, *(text[n + 1 :] for n, sign in enumerate(text) if sign == "/")][:4]
    refs = {*map(payment_ref, ids), bill_ref(text), "r:" + text, "c:" + text}
    tests = [("hashtext(ref) = hashtext({0}) AND ref = {0} AND ref <> ''", ref) for ref in refs]
    written = {json.dumps(name, ensure_ascii=escaped)[1:-1] for name in ids for escaped in (True, False)}
    tests += [
        (f'{_HAS_SECOND_ID} AND own_payment_id(body) COLLATE "C" = left({{}}, 200)', w) for w in written
    ]
    if check := text.lstrip("#0 "):
        tests.append((f'{_HAS_CHECK} AND check_number(body) COLLATE "C" = upper(left({{}}, 40))', check))
    if trace := bank_references.trace(text):
        tests.append(("trace_number = {}", trace))
    if (short := bank_references.identification(text)) and len(short) == len(text):
        tests.append(("identification_number = {}", short))
    parts = " UNION ".join(
        f"({_EVENTS} WHERE {test.format(f'${n}')} AND {_NARROWED} {_LATEST})"
        for n, (test, _) in enumerate(tests, 4)
    )
    return await _hits(db, parts, *within, limit, *(value for _, value in tests))


async def events_of_amount(db: Connection, within: Within, limit: int) -> list[Hit]:
    query = f"{_EVENTS} WHERE amount_cents = $1 AND date = ANY($2::date[]) {_LATEST}"
    return await _hits(db, query, *within, limit)


async def orders_quoting(db: Connection, text: str, limit: int) -> list[tuple[str, Fact]]:
    """Those whose id starts as a bank's entry would quote it, and the account's with that reference."""
    query = (
        "(SELECT account_id, body FROM facts WHERE order_reference(body) = $1"
        f" AND length(order_reference(body)) <= 15 {_LATEST_ORDERS} LIMIT $2)"
        " UNION SELECT account_id, body FROM facts WHERE is_order(body) AND account_id = ANY(ARRAY("
        "  SELECT account_id FROM outputs"
        "  WHERE type IN ('debit.requested', 'refund.issued') AND body::json ->> 'reference' = $1))"
    )
    return await _facts(db, query, bank_references.identification(text), limit)


async def orders_of_amount(db: Connection, within: Within, limit: int) -> list[tuple[str, Fact]]:
    query = (
        f"SELECT account_id, body FROM facts WHERE is_order(body) AND {_ORDER_DAY} = ANY($2::text[])"
        f" AND {_ORDER_CENTS} = $1 {_LATEST_ORDERS} LIMIT $3"
    )
    return await _facts(db, query, within.cents, [day.isoformat() for day in within.days or ()], limit)


async def orders_of(db: Connection, account_ids: Sequence[str]) -> list[tuple[str, Fact]]:
    query = "SELECT account_id, body FROM facts WHERE account_id = ANY($1::text[]) AND is_order(body)"
    return await _facts(db, query, account_ids)


async def balances(db: Connection, account_ids: Sequence[str]) -> dict[str, int]:
    """Of those that are opened accounts."""
    query = (
        "SELECT account_id, balance_cents FROM accounts a WHERE account_id = ANY($1::text[]) AND EXISTS"
        " (SELECT FROM events WHERE account_id = a.account_id AND hashtext(ref) IS NULL"
        "  AND type = 'account.opened' OFFSET 0)"
    )
    return {record[0]: record[1] for record in await db.fetch(query, account_ids)}


async def accounts_owing(db: Connection, cents: int, limit: int) -> list[str]:
    query = "SELECT account_id FROM accounts WHERE balance_cents = $1 AND balance_cents > 0 LIMIT $2"
    return [record["account_id"] for record in await db.fetch(query, cents, limit)]


async def _hits(db: Connection, events: str, *arguments: object) -> list[Hit]:
    records = await db.fetch(f"SELECT {_OF_HIT} FROM ({events}) hit {_LATEST}", *arguments)
    return [Hit(reread(body.encode()), waits, is_alone) for body, waits, is_alone in records]


async def _facts(db: Connection, query: str, *arguments: object) -> list[tuple[str, Fact]]:
    return [(account_id, decode_fact(body)) for account_id, body in await db.fetch(query, *arguments)]
