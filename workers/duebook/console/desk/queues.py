"""Everything that waits for a person."""

from datetime import date
from typing import Any

from duebook.books.store import (
    accounts,
    bank_entries,
    dead_letters,
    orders,
    suspense,
    tariff_and_clock,
    waiting,
)
from duebook.books.store.coverage import gaps
from duebook.books.store.database import Connection, Pool, read_only
from duebook.books.store.staff import actions, flags_and_refunds
from duebook.console.desk.actions import ApproveRefund
from duebook.console.desk.records import as_record
from duebook.contract.account_life import AccountFlagged
from duebook.contract.money import dollars
from duebook.contract.sentences import reason_sentence
from duebook.core.engine.view import order_view


async def read_queues(
    pool: Pool, limit: int, offset: int = 0, *, with_suspense: bool = True
) -> dict[str, Any]:
    """In the shape of shapes.Queues, all from one moment.

    Unless `with_suspense`, the waiting events leave out those that the list of suspense has.
    """
    async with read_only(pool) as db:
        opened_date = (await tariff_and_clock.read(db)).opened_date
        held, waits = await suspense.totals(db), await waiting.totals(db)
        to_review = await flags_and_refunds.counts(db)
        items = [item async for item in suspense.oldest(db, limit, offset)]
        for item in items:
            item["amount"] = dollars(item.pop("amount_cents"))
        quarantined = await accounts.quarantined(db, limit, offset)
        awaiting = await actions.longest_awaiting(db, limit, offset)
        flags = await flags_and_refunds.flagged(db, limit, offset)
        return {
            "total": waits.events if with_suspense else waits.outside_suspense,
            "waiting": await waiting.oldest(db, limit, None, offset, with_suspense=with_suspense),
            "totals": waits.by_type,
            "suspense": {"count": held.items, "amount": dollars(held.cents), "items": items},
            "held_refunds_total": to_review.held_refunds,
            "held_refunds": await _held_refunds(db, limit, offset),
            "awaiting_total": await actions.count_awaiting(db),
            "awaiting": [as_record(row).model_dump() for row in awaiting],
            "bank_entries_total": await bank_entries.count_waiting(db),
            "bank_entries": await bank_entries.oldest_waiting(db, limit, offset),
            "dead_letters_total": await dead_letters.count_open(db),
            "dead_letters": await dead_letters.open_letters(db, limit, offset),
            "quarantined_total": await accounts.count_quarantined(db),
            "quarantined": [{"account_id": name, "reason": reason} for name, reason in quarantined.items()],
            "overdue_orders_total": await orders.count_overdue(db, opened_date),
            "overdue_orders": await _overdue_orders(db, opened_date, limit, offset),
            "flagged_total": to_review.flagged,
            "flagged": [
                {"account_id": name, "reason": reason_sentence(AccountFlagged, flag)}
                for name, flag in flags.items()
            ],
            "gaps": [{"id": g.id, "found_at": g.found_at, "what": str(g)} for g in await gaps.unaccepted(db)],
        }


async def _overdue_orders(db: Connection, opened_date: date, limit: int, offset: int) -> list[dict[str, Any]]:
    found = []
    async for account_id, order in orders.unconfirmed(db, opened_date, offset + limit):
        found.append({"account_id": account_id, **order_view(order)})
        if len(found) == offset + limit:
            break
    return found[offset:]


async def _held_refunds(db: Connection, limit: int, offset: int) -> list[dict[str, Any]]:
    held = await flags_and_refunds.held_refunds(db, limit, offset)
    rows = await actions.awaiting_on(db, ApproveRefund.NAME, [r["account_id"] for r in held]) if held else []
    asked = {
        (record.fields["account_id"], record.fields["amount"]): record.id for record in map(as_record, rows)
    }
    return [refund | {"awaiting_id": asked.get((refund["account_id"], refund["amount"]))} for refund in held]
