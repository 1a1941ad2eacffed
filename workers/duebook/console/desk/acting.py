"""Takes an action once, with a second person where one is needed, and publishes its event.

The record and its event are committed before the event is sent, and never change. So whatever fails,
and however often an action is sent, the books get one event.
"""

import asyncio
import re
import secrets
from collections.abc import Iterable
from datetime import UTC, datetime

from msgspec import json

from duebook.base.logs import log
from duebook.base.wording import money
from duebook.books.store import tariff_and_clock
from duebook.books.store.connecting import replication
from duebook.books.store.database import Connection, Pool, read_only
from duebook.books.store.staff import actions as stored
from duebook.books.store.staff.actions import ActionRow
from duebook.console.desk import counter_payments, plans
from duebook.console.desk.actions import ACTIONS, Action, ApproveRefund
from duebook.console.desk.forms import Decision
from duebook.console.desk.plans import ActionPlan
from duebook.console.desk.records import as_record, read_record
from duebook.console.desk.shapes import Preview, Record, Refusal
from duebook.console.desk.staff import Role, Staff
from duebook.console.desk.subjects import subject_of
from duebook.contract.derived_ids import digest
from duebook.contract.money import dollars
from duebook.contract.parsing import reread
from duebook.contract.service_area import ZONE
from duebook.kafka import clients
from duebook.kafka.sender import Sender
from duebook.settings import Settings
from duebook.worker.monitoring.reporting import report_failure

ID_PATTERN = r"^[A-Za-z0-9_-]{8,64}$"
# What one person did alone on an account in this many days counts towards the limit.
RECENT_DAYS = 30
_LOGGED = {"id", "summary", "account_ids", "state", "asked_by", "second_by"}
_SENT_BEFORE = "This form was sent once already. If you mean another action, preview it again."
_SEND_SECONDS = 8
_RESEND_SECONDS = 15


class Desk:
    """`is_alone` is for an operator's command where nobody can sign in to be the second person."""

    def __init__(self, pool: Pool, settings: Settings, *, is_alone: bool = False) -> None:
        self._pool, self._settings, self._is_alone = pool, settings, is_alone

    async def preview(self, action: Action, action_id: str) -> Preview:
        async with read_only(self._pool) as db:
            if await stored.read(db, _checked(action_id)):
                raise Refusal("id_taken", f"Action {action_id} has been asked for already.", _SENT_BEFORE)
            return (await self._work_out(db, action, action_id))[1]

    async def preview_awaiting(self, action_id: str) -> Preview:
        async with read_only(self._pool) as db:
            row = await _existing(db, action_id)
            if row.state != "awaiting":
                raise _decided(row)
            return (await self._work_out(db, _action_of(row), row.id, asked=row))[1]

    async def take(
        self, staff: Staff, action: Action, action_id: str, seen: str | None = None, *, again: bool = False
    ) -> Record:
        """Sent again with the same id, it only gives the record.

        Under a new id, an action equal to a recent one takes `again`: whoever sends it may simply not have
        heard that the first was done.
        """
        staff.require(Role.CLERK)
        fields = _fields(action)
        async with stored.one_at_a_time(self._pool) as db:
            if earlier := await stored.read(db, _checked(action_id)):
                if (earlier.name, earlier.fields, earlier.asked_subject) != (
                    action.NAME,
                    fields,
                    staff.subject,
                ):
                    raise Refusal(
                        "id_taken", f"The id {action_id} was already used for another action.", _SENT_BEFORE
                    )
            else:
                plan, preview = await self._work_out(db, action, action_id, seen)
                if preview.repeats and not again:
                    raise Refusal(
                        "already_done",
                        f"This was already done, as action {preview.repeats}, so nothing is changed. "
                        "To do it a second time, add --again, or `again` in the API.",
                        "This was already done, so nothing is changed. Preview it to do it a second time.",
                    )
                row = _asked(staff, action, action_id, plan)
                await stored.add(db, row)
                if not preview.second_person:
                    await _carry_out(db, row, plan)
                else:
                    await counter_payments.note_under_way(db, row, plan.entry)
        return await self._deliver(action_id)

    async def take_each(self, staff: Staff, actions: Iterable[Action]) -> list[Record]:
        """One that already awaits a second person gives that record, so the same list can be sent again."""
        records = []
        for action in actions:
            async with self._pool.acquire() as db:
                earlier = await stored.alike(db, action.NAME, _fields(action), "", 0)
            taken = as_record(earlier[0]) if earlier else None
            records.append(taken or await self.take(staff, action, secrets.token_hex(8), again=True))
        return records

    async def note_done(self, staff: Staff, action: Action, action_id: str) -> None:
        """For the record of what a command has applied to the books itself."""
        async with stored.one_at_a_time(self._pool) as db:
            day = plans.desk_time(self._settings, await tariff_and_clock.read(db)).date()
            subject = await subject_of(db, action.fields())
            assert subject
            plan = ActionPlan(day, action.summary(subject.name), account_ids=subject.account_ids)
            await stored.add(db, row := _asked(staff, action, action_id, plan))
            await _carry_out(db, row, plan)

    async def approve(self, staff: Staff, action_id: str, said: Decision, seen: str | None = None) -> Record:
        """The action is worked out again, on the account as it now stands."""
        staff.require(Role.SUPERVISOR)
        async with stored.one_at_a_time(self._pool) as db:
            row = await _existing(db, action_id)
            if is_same_person(staff, row.asked_subject, row.asked_by):
                raise Refusal("same_person", "The second person can never be the one who asked.")
            if _is_undecided(row, staff, "done"):
                plan, _ = await self._work_out(db, _action_of(row), row.id, seen, asked=row)
                row.second_subject, row.second_by, row.second_reason = staff.subject, staff.name, said.reason
                await _carry_out(db, row, plan)
        return await self._deliver(action_id)

    async def reject(self, staff: Staff, action_id: str, said: Decision) -> Record:
        """A supervisor may reject any action, and whoever asked may withdraw their own."""
        staff.require(Role.CLERK)
        async with stored.one_at_a_time(self._pool) as db:
            row = await _existing(db, action_id)
            if row.asked_subject != staff.subject:
                staff.require(Role.SUPERVISOR)
            if _is_undecided(row, staff, "rejected"):
                row.second_subject, row.second_by, row.second_reason = staff.subject, staff.name, said.reason
                row.state = "rejected"
                await stored.decide(db, row)
                await counter_payments.call_off(db, self._settings, row, staff)
        return await self._deliver(action_id)

    async def _work_out(
        self,
        db: Connection,
        action: Action,
        action_id: str,
        seen: str | None = None,
        asked: ActionRow | None = None,
    ) -> tuple[ActionPlan, Preview]:
        plan = await plans.plan(db, self._settings, action, action_id, asked)
        earlier = await stored.alike(db, action.NAME, _fields(action), action_id, RECENT_DAYS)
        for alike in earlier:
            same = f"{alike.asked_by} asked for the same on {_when(alike)}"
            if alike.state == "awaiting":
                awaits = f"{same}, and it awaits a second person"
                raise Refusal("already_awaiting", f"{awaits}: see {alike.id}.", f"{awaits}.")
            plan.cautions.append(f"{same}, and it was done.")
        plan.cautions += map(_as_caution, await stored.not_done_about(db, _subject_key(action), action_id))
        preview = Preview(
            action=action.NAME,
            summary=plan.summary,
            subject=plan.subject.facts if plan.subject else {},
            amount=dollars(plan.cents),
            second_person=await self._why_two(db, action, plan),
            repeats=earlier[0].id if earlier else None,
            cautions=plan.cautions,
            effects=plan.effects,
            seen="",
        )
        preview.seen = digest(preview.model_dump_json())
        if seen and seen != preview.seen:
            raise Refusal("preview_changed", "The books have changed since the preview. Look at it again.")
        return plan, preview

    async def _why_two(self, db: Connection, action: Action, plan: ActionPlan) -> str | None:
        limit = self._settings.second_person_above_cents
        if self._is_alone:
            return None
        if isinstance(action, ApproveRefund):
            return "a held refund always takes two people"
        if plan.cents > limit:
            return f"{money(plan.cents)} is more than {money(limit)}"
        # Suspense is nobody's account, so what leaves it does not add up.
        opened = [effect.account_id for effect in plan.effects if effect.balance_after is not None]
        if (
            plan.cents
            and (lately := await stored.cents_done_alone(db, opened, RECENT_DAYS)) + plan.cents > limit
        ):
            return (
                f"with {money(lately)} in the last {RECENT_DAYS} days, it comes to more than {money(limit)}"
            )
        return None

    async def _deliver(self, action_id: str) -> Record:
        try:
            await send_unsent(self._pool, self._settings)
        except (*clients.TRANSIENT, TimeoutError) as error:
            report_failure("actions", error)
        record = await read_record(self._pool, action_id)
        # A restore brings back the events since its backup, but not who stood behind them.
        log.info("action recorded", **record.model_dump(include=_LOGGED))
        return record


def is_same_person(staff: Staff, subject: str, name: str) -> bool:
    """By name too, since one person can have two logins, or get a new id from a new provider."""
    return staff.subject == subject or staff.name.casefold() == name.casefold()


async def send_unsent(pool: Pool, settings: Settings) -> None:
    """Two who send at once may both publish an event, which the books take once."""
    async with pool.acquire() as db:
        if not (bodies := await stored.unsent(db)):
            return
        await replication.confirm(db)
    sender, entries = Sender(settings, _SEND_SECONDS), [reread(body.encode()) for body in bodies.values()]
    try:
        await sender.send((entry.event.TOPIC, entry.account_id.encode(), entry.body, []) for entry in entries)
    finally:
        await sender.close()
    async with pool.acquire() as db:
        await stored.note_published(db, list(bodies))


async def keep_sending(pool: Pool, settings: Settings) -> None:
    """The worker's job, for what an outage or a crash left unsent."""
    while True:
        try:
            await send_unsent(pool, settings)
        except Exception as error:
            report_failure("actions", error)
        await asyncio.sleep(_RESEND_SECONDS)


def _asked(staff: Staff, action: Action, action_id: str, plan: ActionPlan) -> ActionRow:
    return ActionRow(
        *(action_id, action.NAME, _fields(action), plan.summary, plan.account_ids, plan.cents),
        *(staff.subject, staff.name, action.reason, datetime.now(UTC)),
        date=plan.date,
    )


def _subject_key(action: Action) -> dict[str, object]:
    """The fields that another action about the same thing would share."""
    fields = action.fields()
    for names in (["letter_id"], ["entry_id"], ["account_id", "payment_id"]):
        if all(name in fields for name in names):
            return {name: fields[name] for name in names}
    return {"action": action.NAME, "account_id": fields["account_id"]}


def _as_caution(other: ActionRow) -> str:
    asked = f"On {_when(other)}, {other.asked_by} asked: “{other.summary}”."
    if other.state == "awaiting":
        return f"{asked} That still awaits a second person."
    verb = "withdrew" if other.second_subject == other.asked_subject else "rejected"
    return f"{asked} {other.second_by} {verb} it: {other.second_reason}"


def _when(row: ActionRow) -> str:
    return f"{row.asked_at.astimezone(ZONE):%Y-%m-%d %H:%M}"


async def _carry_out(db: Connection, row: ActionRow, plan: ActionPlan) -> None:
    row.state, row.date, row.account_ids, row.amount_cents = "done", plan.date, plan.account_ids, plan.cents
    if plan.entry:
        row.event, (row.event_source, row.event_id) = plan.entry.body.decode(), plan.entry.identity
    await stored.decide(db, row)
    if plan.settle:
        await plan.settle()


async def _existing(db: Connection, action_id: str) -> ActionRow:
    if row := await stored.read(db, action_id):
        return row
    raise Refusal("unknown_action", "There is no such action.")


def _is_undecided(row: ActionRow, staff: Staff, outcome: str) -> bool:
    """False where this same decision is sent again."""
    if row.state != "awaiting" and (row.state, row.second_subject) != (outcome, staff.subject):
        raise _decided(row)
    return row.state == "awaiting"


def _decided(row: ActionRow) -> Refusal:
    return Refusal("already_decided", f"It is already {row.state}, by {row.second_by or row.asked_by}.")


def _action_of(row: ActionRow) -> Action:
    return ACTIONS[row.name].read({**json.decode(row.fields), "reason": row.reason})


def _checked(action_id: str) -> str:
    if not re.fullmatch(ID_PATTERN, action_id):
        raise Refusal(
            "bad_request",
            "id: must be 8 to 64 letters, digits, dashes or underscores",
            "Load the form again.",
        )
    return action_id


def _fields(action: Action) -> str:
    return json.encode(action.fields(), order="sorted").decode()
