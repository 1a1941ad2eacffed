"""The part of accounts' histories that moves money, for tying the books to a bank's file."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from duebook.books.store.database import Connection
from duebook.contract.payments import PaymentReceived

_OF_ACCOUNTS = "WHERE account_id = ANY($1::text[])"
# As `date >= $3`. Written so, it cannot use the index of periods, which would read every account's events.
_SINCE = "(date, stamp_ms) >= ($3, -2147483648)"


@dataclass
class MoneyHistory:
    events: list[str] = field(default_factory=list)
    facts: list[str] = field(default_factory=list)
    # The reason, by the event's source and id.
    waiting: dict[tuple[str, str], str] = field(default_factory=dict)


async def accounts_with(
    db: Connection, types: Sequence[str], first: date, last: date, refs: Sequence[str]
) -> tuple[list[str], set[str]]:
    """Those with an order or such an event in these days, or with one of these refs.

    The set has those among them whose event with such a ref is of an earlier day.
    """
    # Each part is written as its index has it.
    records = await db.fetch(
        "SELECT account_id, false FROM events WHERE type = ANY($1::text[]) AND date BETWEEN $2 AND $3"
        " UNION SELECT account_id, date < $2 FROM unnest($4::text[]) u (ref), LATERAL ("
        "  SELECT account_id, date FROM events e WHERE hashtext(e.ref) = hashtext(u.ref)"
        "  AND e.ref = u.ref AND e.ref <> '' AND type = ANY($1::text[]) OFFSET 0) named"
        " UNION SELECT account_id, false FROM facts"
        "  WHERE is_order(body) AND body::jsonb ->> 'date' BETWEEN $5 AND $6",
        *(types, first, last, refs, first.isoformat(), last.isoformat()),
    )
    return sorted({name for name, _ in records}), {name for name, is_earlier in records if is_earlier}


async def looking_back(
    db: Connection, account_ids: Sequence[str], types: Sequence[str], first: date
) -> set[str]:
    """Those that have had such an event since that day, other than a payment under an id that was new."""
    records = await db.fetch(
        f"SELECT account_id FROM events e {_OF_ACCOUNTS} AND type = ANY($2::text[]) AND {_SINCE}"
        " AND (type <> $4 OR EXISTS (SELECT FROM events WHERE account_id = e.account_id"
        "  AND hashtext(ref) = hashtext(e.ref) AND ref = e.ref AND date < $3 OFFSET 0))",
        *(account_ids, types, first, PaymentReceived.TYPE),
    )
    return {account_id for (account_id,) in records}


async def read(
    db: Connection, account_ids: Sequence[str], types: Sequence[str], since: date = date.min
) -> dict[str, MoneyHistory]:
    found = {account_id: MoneyHistory() for account_id in account_ids}
    if not found:
        return found
    query = f"SELECT account_id, body FROM events {_OF_ACCOUNTS} AND type = ANY($2::text[]) AND {_SINCE}"
    for account_id, body in await db.fetch(query, account_ids, types, since):
        found[account_id].events.append(body)
    query = (
        f"SELECT account_id, body FROM facts {_OF_ACCOUNTS} AND use_date >= $2"
        ' AND (is_order(body) OR body LIKE \'{"type":"moved_in"%\') ORDER BY account_id, number'
    )
    for account_id, body in await db.fetch(query, account_ids, since):
        found[account_id].facts.append(body)
    query = f"SELECT account_id, source, event_id, reason FROM waiting {_OF_ACCOUNTS}"
    for account_id, source, event_id, reason in await db.fetch(query, account_ids):
        found[account_id].waiting[source, event_id] = reason
    return found
