"""`duebook search`, `duebook waiting` and `duebook orders`."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated, Any

import typer

from duebook.base.wording import money
from duebook.books.store import orders as stored_orders
from duebook.books.store import tariff_and_clock
from duebook.books.store.database import read_only
from duebook.cli import services
from duebook.cli.output import Json, count, print_json, say, table
from duebook.console.desk import search as finding
from duebook.console.desk.queues import read_queues
from duebook.console.desk.shapes import Found, Match
from duebook.contract.money import dollars
from duebook.contract.sentences import words
from duebook.core.engine.view import order_view


def search(
    text: Annotated[str | None, typer.Argument(metavar="[TEXT]")] = None,
    amount: Annotated[str | None, typer.Option(metavar="DOLLARS", help="Of a payment or refund.")] = None,
    day: Annotated[
        str | None, typer.Option(metavar="DATE", help="Its day, in the utility's time zone.")
    ] = None,
    around: Annotated[int, typer.Option(metavar="DAYS", help="Also this many days before and after.")] = 0,
    offset: Annotated[int, typer.Option(metavar="N", help="Pass over this many of the latest.")] = 0,
    as_json: Json = False,
) -> None:
    """Find an account, or money by its id, check or trace number, reference, or amount and day."""
    asked = {"q": text, "amount": amount, "day": day, "around": around, "offset": offset}
    question = finding.Question.read(asked)

    async def work() -> Found:
        async with services.database() as pool:
            return await finding.search(pool, question)

    found = services.run(work())
    if as_json:
        print_json(found.model_dump(mode="json"))
        return
    for each in found.accounts:
        balance = f"balance {money(each.balance)}" if each.balance else "not opened"
        say(f"{'Account' if each.is_exact else 'Perhaps account'} {each.account_id}: {balance}.")
    if not (found.matches or found.accounts):
        say("Nothing matches.")
    elif found.matches:
        rows = [
            (m.date, m.account_id, m.type, m.id, m.amount and money(m.amount), _about(m))
            for m in found.matches
        ]
        table(["Day", "Account", "What", "Id", ">Amount", "Details"], rows)
        if found.more:
            say(f"There are earlier ones too: add --offset {offset + len(rows)}.")


def _about(match: Match) -> str:
    notes = (
        match.state and words(match.state),
        match.moved_to and f"moved to {match.moved_to}, as {match.id_there}",
        match.waits and f"waits: {match.waits}",
    )
    return "; ".join(filter(None, (match.details, *notes)))


_CUT = {
    "held_refunds": "Held refunds",
    "awaiting": "Actions that await a second person",
    "flagged": "Flagged accounts",
    "quarantined": "Quarantined accounts",
}


def waiting(
    limit: Annotated[int, typer.Option(min=1, help="How many of each kind to list, oldest first.")] = 1000,
    as_json: Json = False,
) -> None:
    """List what needs a person: waiting events, suspense, held refunds, bank entries and quarantines."""
    found = services.run(_read(limit))
    if as_json:
        print_json(found)
        return
    if events := found["waiting"]:
        rows = [(e["date"], e["age_days"], e["account_id"], e["id"], _money(e), e["reason"]) for e in events]
        table(["Day", ">Days old", "Account", "Event", "Payment", "Waits because"], rows)
    for kind, total in found["totals"].items():
        say(f"  {total['count']:,} {kind}" + f", for {money(total['amount'])}" * (total["amount"] != "0.00"))
    say(f"{count(found['total'], 'event')} waiting.")
    if (held := found["suspense"])["count"]:
        say(f"In suspense: {money(held['amount'])}, in {count(held['count'], 'item')}.")
    for refund in found["held_refunds"]:
        state = "approved" if refund["approved"] else f"since {refund['held_date']}"
        say(f"Held refund: account {refund['account_id']}: {money(refund['amount'])}, {state}.")
    for action in found["awaiting"]:
        accounts, why = ", ".join(action["account_ids"]), f"{action['asked_by']}: {action['reason']}"
        say(f"Awaits a second person: {action['id']}: {action['summary']} ({accounts}). {why}")
    if found["bank_entries_total"]:
        show_entries(found["bank_entries"])
        say(f"Bank file entries to review: {found['bank_entries_total']:,}. See `duebook bank-entries`.")
    if found["overdue_orders_total"]:
        say(f"Overdue orders: {found['overdue_orders_total']:,}. See `duebook orders`.")
    for flagged in found["flagged"]:
        say(f"Flagged: account {flagged['account_id']}: {flagged['reason']}")
    for gap in found["gaps"]:
        say(f"Gap {gap['id']}, which holds back every day: {gap['what']}.")
    for held in found["quarantined"]:
        say(f"Quarantined: account {held['account_id']}: {held['reason']}")
    for queue, name in _CUT.items():
        if more := found[f"{queue}_total"] - len(found[queue]):
            say(f"{name} not listed: {more:,}. Raise --limit.")


def _money(event: dict[str, Any]) -> str:
    amount = money(event["amount"]) if "amount" in event else None
    return " for ".join(filter(None, (event.get("payment_id"), amount)))


async def _read(limit: int) -> dict[str, Any]:
    async with services.database() as pool:
        return await read_queues(pool, limit)


def orders(
    every: Annotated[bool, typer.Option("--all", help="Also list those that still have time.")] = False,
    limit: Annotated[int, typer.Option(min=1, help="How many to list, oldest first.")] = 1000,
    as_json: Json = False,
) -> None:
    """List the debits and refunds that the processor has not confirmed in time."""
    found = services.run(_read_orders(every, limit))
    if as_json:
        print_json(found)
        return
    if listed := found["orders"]:
        names = ("ordered_date", "confirm_by_date", "account_id", "kind", "order_id", "reference", "amount")
        columns = ("Ordered", "Confirm by", "Account", "Kind", "Order", "Reference", ">Amount")
        table(columns, ([order[name] for name in names] for order in listed))
    debits, refunds = money(found["debits"]), money(found["refunds"])
    what = count(found["total"], "unconfirmed order" if every else "overdue order")
    say(f"{what}: {debits} of debits and {refunds} of refunds in transit." if listed else f"{what}.")


async def _read_orders(every: bool, limit: int) -> dict[str, Any]:
    listed: list[dict[str, Any]] = []
    total, cents = 0, {"debit": 0, "refund": 0}
    async with services.database() as pool, read_only(pool) as db:
        opened_date = (await tariff_and_clock.read(db)).opened_date
        async for account_id, order in stored_orders.unconfirmed(db, date.max if every else opened_date):
            total += 1
            cents[order.kind] += order.transit_cents
            if len(listed) < limit:
                listed.append({"account_id": account_id, **order_view(order)})
    sums = {"debits": dollars(cents["debit"]), "refunds": dollars(cents["refund"])}
    return {"total": total, **sums, "orders": listed}


def show_entries(entries: Sequence[dict[str, Any]]) -> None:
    """Not a table, since staff copy the id and a narrow screen would fold it."""
    for e in entries:
        what = " ".join(filter(None, (e["kind"], e["code"], e["direction"], f"${e['amount']}", e["name"])))
        trace = e["original_trace_number"] or e["trace_number"]
        say(f"{e['id']}  {what}", "bold")
        say(f"  trace {trace}, identification {e['identification_number']!r}, bank {e['bank_account']}")
        say(f"  {e['reason']}")
