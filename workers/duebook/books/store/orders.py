"""Orders: those that await their confirmation, and those that a restore reads back."""

from collections.abc import AsyncIterator, Collection
from datetime import date, datetime

from duebook.books.store.accounts import COLUMNS, AccountRow
from duebook.books.store.database import Connection, Pool
from duebook.core.account.facts import Debited, Refunded, decode_fact
from duebook.core.account.subjects import Order

# An order's account, its type, and its id there.
Key = tuple[str, type, str]
_OF_TRANSFERS = "type IN ('debit.requested', 'refund.issued')"


async def unconfirmed(
    db: Connection, before_date: date, most_accounts: int | None = None
) -> AsyncIterator[tuple[str, Order]]:
    """Those to be confirmed before that day, with their accounts, the longest awaited first."""
    async for row in awaiting_accounts(db, before_date, most_accounts):
        account = row.account()
        for order in account.orders if account else ():
            if order.confirm_by_date and order.confirm_by_date < before_date:
                yield row.account_id, order


async def awaiting_accounts(
    db: Connection, before_date: date, limit: int | None = None
) -> AsyncIterator[AccountRow]:
    """Those with an order to be confirmed before that day."""
    query = f"SELECT {COLUMNS} FROM accounts WHERE confirm_by_dates[1] < $1 ORDER BY confirm_by_dates[1], 1"
    async for record in db.cursor(query + " LIMIT $2", before_date, limit, prefetch=500):
        yield AccountRow(*record)


async def by_reference(db: Connection, references: list[str]) -> list[str]:
    """Their bodies, as they were first published."""
    records = await db.fetch(
        "SELECT first.body FROM unnest($1::text[]) reference, LATERAL (SELECT body FROM outputs"
        f" WHERE {_OF_TRANSFERS} AND body::json ->> 'reference' = reference ORDER BY sequence LIMIT 1) first",
        references,
    )
    return [body for (body,) in records]


async def count_overdue(db: Connection, opened_date: date) -> int:
    query = "SELECT count(*) FROM accounts, unnest(confirm_by_dates) day WHERE confirm_by_dates[1] < $1"
    return int(await db.fetchval(query + " AND day < $1", opened_date))


async def stored(db: Connection, account_ids: Collection[str]) -> dict[Key, Debited | Refunded]:
    query = "SELECT account_id, body FROM facts WHERE account_id = ANY($1::text[]) AND is_order(body)"
    found: dict[Key, Debited | Refunded] = {}
    for account_id, body in await db.fetch(query, list(account_ids)):
        fact = decode_fact(body)
        assert isinstance(fact, Debited | Refunded)
        found[account_id, type(fact), fact.order_id] = fact
    return found


async def last_recorded_at(pool: Pool) -> datetime | None:
    at: datetime | None = await pool.fetchval(
        "SELECT greatest((SELECT max(recorded_at) FROM events), (SELECT max(recorded_at) FROM facts))"
    )
    return at
