"""The accounts that are flagged or hold a refund. Their rows say so, and no snapshot is read to list them."""

from typing import Any, NamedTuple

from msgspec import json

from duebook.books.store.accounts import COLUMNS, AccountRow
from duebook.books.store.database import Connection
from duebook.contract.money import dollars
from duebook.core.account.balances import real_charges
from duebook.core.account.subjects import Account
from duebook.core.engine.view import held_refund_views

_HELD = "accounts, jsonb_array_elements(for_staff -> 'held_refunds') refund WHERE for_staff IS NOT NULL"
_FLAGGED = "accounts WHERE for_staff IS NOT NULL AND for_staff ? 'flag'"


class ReviewCounts(NamedTuple):
    flagged: int
    held_refunds: int
    unapproved_refunds: int


def for_staff(account: Account) -> str | None:
    """Its row's column of that name."""
    if not (account.protections.flag or account.held_refunds.by_refund_id):
        return None
    credit = dollars(real_charges(account.book, account.book.asked)[2])
    noted: dict[str, object] = {
        "flag": account.protections.flag,
        "held_refunds": [refund | {"credit": credit} for refund in held_refund_views(account)],
    }
    return json.encode({name: value for name, value in noted.items() if value}).decode()


async def note_earlier_refunds(db: Connection) -> None:
    """For the migration that adds the column. An account that holds a refund has a day to open every day."""
    records = await db.fetch(
        f"SELECT {COLUMNS} FROM accounts WHERE next_date IS NOT NULL"
        " AND account_id = ANY(ARRAY(SELECT DISTINCT account_id FROM outputs WHERE type = 'refund.held'))"
    )
    accounts = filter(None, (AccountRow(*record).account() for record in records))
    await db.executemany(
        "UPDATE accounts SET for_staff = $2 WHERE account_id = $1",
        [(account.account_id, for_staff(account)) for account in accounts],
    )


async def counts(db: Connection) -> ReviewCounts:
    (record,) = await db.fetch(
        f"SELECT (SELECT count(*) FROM {_FLAGGED}), count(*),"
        f" count(*) FILTER (WHERE refund -> 'approved' = 'false') FROM {_HELD}"
    )
    return ReviewCounts(*record)


async def flagged(db: Connection, limit: int, offset: int) -> dict[str, str]:
    """Each account's flag."""
    query = f"SELECT account_id, for_staff ->> 'flag' FROM {_FLAGGED} ORDER BY 1 LIMIT $1 OFFSET $2"
    return {record[0]: record[1] for record in await db.fetch(query, limit, offset)}


async def held_refunds(db: Connection, limit: int, offset: int) -> list[dict[str, Any]]:
    """The longest held first, each as the account's view has it, with its account and that one's credit."""
    records = await db.fetch(
        f"SELECT account_id, refund FROM {_HELD}"
        " ORDER BY refund ->> 'held_date', account_id, refund ->> 'refund_id' LIMIT $1 OFFSET $2",
        limit,
        offset,
    )
    return [json.decode(refund) | {"account_id": account_id} for account_id, refund in records]
