"""One account, as people and programs ask about it."""

from dataclasses import dataclass, replace
from typing import Any

from msgspec import json

from duebook.books.store import accounts, history, outputs, tariff_and_clock, waiting
from duebook.books.store.accounts import AccountRow
from duebook.books.store.database import Connection, Pool, read_only
from duebook.books.store.staff import actions
from duebook.core.account.movements import Post
from duebook.core.account.rulebook import Rulebook
from duebook.core.account.subjects import Account
from duebook.core.engine import story, update
from duebook.core.engine.passes import Pass
from duebook.core.engine.story import Story, TimelineStep
from duebook.core.engine.view import account_view
from duebook.core.rules.payments.money_in.returns import RETURNS
from duebook.core.rules.payments.receipts import PAYMENTS
from duebook.core.rules.payments.refund_sources import REFUNDS


@dataclass
class Reading:
    account: Account | None
    # None until the account is opened.
    view: dict[str, Any] | None
    rulebook: Rulebook
    quarantine: str | None
    waiting: list[dict[str, Any]]
    events: int
    story: Story | None = None
    # What the story was told from: the events and facts, and their fold.
    history: update.History | None = None
    fold: Pass | None = None


def as_of(row: AccountRow, book: Rulebook) -> Rulebook:
    """The rulebook as far as this account has been brought, which is behind while a day is opening."""
    return replace(book, opened_date=update.decided_date(row.next_date, book))


async def account_of(db: Connection, row: AccountRow, book: Rulebook) -> Account | None:
    """The snapshot, or a fold of the history where that is behind or unreadable.

    A quarantined account is as it last stood, or None if that cannot be read.
    """
    account = row.account()
    if row.quarantine is not None or (account is not None and row.rebuild_at is None):
        return account
    return _fold(row, await _history(db, row), book).account


async def read_account(
    pool: Pool, account_id: str, *, with_story: bool = False, most_events: int | None = None
) -> Reading | None:
    """None if no event has named the account. A quarantined one is shown as it last stood.

    It has no story, and nor has one with more than `most_events`.
    """
    if "\0" in account_id:
        return None
    async with read_only(pool) as db:
        row = await accounts.read(db, account_id)
        if row is None:
            return None
        book = await tariff_and_clock.read(db)
        account = await account_of(db, row, book)
        view = account_view(account, book.tariff, as_of(row, book).opened_date) if account else None
        waits = await waiting.oldest(db, 100, account_id)
        reading = Reading(account, view, book, row.quarantine, waits, row.events)
        if with_story and row.quarantine is None and row.events <= (most_events or row.events):
            sent = [(key, json.decode(body)) for key, body in await outputs.keys_and_bodies(db, account_id)]
            reading.history = await _history(db, row)
            reading.fold = _fold(row, reading.history, book)
            reading.story = story.story_of_fold(reading.fold, reading.history, sent)
            for action in reversed(await actions.latest(db, None, "done", account_id)):
                _add_to_timeline(reading.story.steps, action)
        return reading


def _add_to_timeline(steps: list[TimelineStep], action: actions.ActionRow) -> None:
    """Before what its event brought, or else at the end of its day."""
    assert action.date
    # A summary is worded as an order, such as "Void payment P1". Unquoted, it would read as work to do.
    text = f"At the desk, {action.asked_by} did this: “{action.summary}”. Reason: “{action.reason}”."
    if action.second_by:
        text += f" It was approved by {action.second_by}: “{action.second_reason}”."
    brought = (n for n, step in enumerate(steps) if step.date == action.date and step.event_id == action.id)
    place = next(brought, sum(step.date <= action.date for step in steps))
    steps.insert(place, TimelineStep(action.date, "action", text, "", action.id))


async def _history(db: Connection, row: AccountRow) -> update.History:
    return (await history.read_inputs(db, [row.account_id]))[row.account_id].decode()


def _fold(row: AccountRow, whole: update.History, book: Rulebook) -> Pass:
    own = as_of(row, book)
    return update.fold_history(row.account_id, whole, own, own.opened_date, own.opened_date)


async def standing_of(pool: Pool, account_id: str, order_id: str) -> str | None:
    """`ordered`, `confirmed`, `failed` or `voided`.

    None if the books lack it, as after a restore, or cannot say, as when the account is quarantined.
    """
    async with read_only(pool) as db:
        row = await accounts.read(db, account_id)
        if row is None or row.quarantine is not None:
            return None
        book = await tariff_and_clock.read(db)
        account = await account_of(db, row, book)
        for order in account.orders if account else ():
            if order.order_id == order_id:
                return order.status
        # A snapshot lists only the latest orders, and those whose confirmation it awaits.
        stored, book = (await history.read_inputs(db, [account_id]))[account_id], as_of(row, book)
    fold = update.fold_history(account_id, stored.decode(), book, book.opened_date, book.opened_date)
    if payment := fold.find(PAYMENTS, order_id):
        if payment.is_void or fold.find(RETURNS, order_id) is not None:
            return "voided" if payment.is_void else "failed"
        return "confirmed" if payment.is_confirmed else "ordered"
    if refund := fold.find(REFUNDS, order_id):
        if not isinstance(fold.lines[refund.line].movement, Post):
            return "failed"
        return "confirmed" if refund.is_confirmed else "ordered"
    return None
