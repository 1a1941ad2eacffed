"""A counter payment that awaits a supervisor is reported as under way, so that she is not late meanwhile.

Each report has a record of its own, since a record and its event never change. The approved payment has the
same id as the one under way, and so settles it.
"""

from datetime import UTC, datetime, timedelta

from msgspec import json

from duebook.base.wording import money
from duebook.books.store import tariff_and_clock
from duebook.books.store.database import Connection
from duebook.books.store.staff import actions as stored
from duebook.books.store.staff.actions import ActionRow
from duebook.console.desk.actions import TakePayment
from duebook.console.desk.plans import SOURCE, desk_time
from duebook.console.desk.staff import Staff
from duebook.contract.parsing import Entry, encode_json, parse, reread
from duebook.contract.payments import PaymentPending, PaymentVoided
from duebook.settings import Settings

_NOTED, _ENDED = "note-under-way", "end-under-way"


async def note_under_way(db: Connection, asked: ActionRow, payment: Entry | None) -> None:
    """`payment` is the event that the action will have once it is approved."""
    if asked.name != TakePayment.NAME or not payment:
        return
    given = json.decode(payment.body)
    fields = {name: given[name] for name in ("occurred_at", "payment_id", "amount", "method")}
    summary = f"Count {money(given['amount'])} as under way, until a supervisor decides"
    by = asked.asked_subject, asked.asked_by, asked.reason
    await _record(db, asked, _NOTED, summary, by, fields | {"type": PaymentPending.TYPE})


async def call_off(db: Connection, settings: Settings, rejected: ActionRow, staff: Staff) -> None:
    """Does nothing for any other action."""
    noted = await stored.read(db, _id_of(rejected, _NOTED))
    if not (noted and noted.event):
        return
    pending = reread(noted.event.encode()).event
    assert isinstance(pending, PaymentPending)
    now = desk_time(settings, await tariff_and_clock.read(db))
    stamp = max(now, pending.occurred_at + timedelta(microseconds=1))
    fields = {"type": PaymentVoided.TYPE, "occurred_at": stamp.isoformat(), "payment_id": pending.payment_id}
    summary = f"No longer count {money(pending.amount_cents)} as under way"
    await _record(
        db, rejected, _ENDED, summary, (staff.subject, staff.name, rejected.second_reason or ""), fields
    )


async def _record(
    db: Connection,
    action: ActionRow,
    name: str,
    summary: str,
    by: tuple[str, str, str],
    fields: dict[str, str],
) -> None:
    """It moves no money, so it needs no second person and counts towards no limit."""
    record_id, account_id = _id_of(action, name), json.decode(action.fields)["account_id"]
    entry = parse(encode_json({"id": record_id, "source": SOURCE, "account_id": account_id} | fields))
    about = encode_json({"account_id": account_id, "action_id": action.id}).decode()
    row = ActionRow(record_id, name, about, summary, [account_id], 0, *by, datetime.now(UTC), date=entry.day)
    await stored.add(db, row)
    row.state, row.event, (row.event_source, row.event_id) = "done", entry.body.decode(), entry.identity
    await stored.decide(db, row)


def _id_of(action: ActionRow, name: str) -> str:
    """No action's own id has a colon."""
    return f"{action.id}:{name}"
