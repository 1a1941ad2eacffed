"""Works out what an action comes to: its event, what it would do, and the money at stake. Writes nothing."""

import datetime as dt
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

from msgspec import json

from duebook.base.errors import DuebookError
from duebook.base.wording import money
from duebook.books.store import bank_entries, dead_letters, history, tariff_and_clock
from duebook.books.store.database import Connection
from duebook.books.store.staff import actions as stored_actions
from duebook.books.store.staff.actions import ActionRow
from duebook.console.desk import actions
from duebook.console.desk.payments import AccountPayments, PaymentFinder
from duebook.console.desk.rehearsal import Rehearsal, Tried
from duebook.console.desk.shapes import Effect, not_possible
from duebook.console.desk.subjects import Subject, subject_of
from duebook.contract.accounts import (
    ALL_ACCOUNTS,
    CreditEscheated,
    DepositSettled,
    EventDismissed,
    RefundApproved,
    RefundPaid,
    RefundRequested,
)
from duebook.contract.bills import cents_of
from duebook.contract.derived_ids import digest
from duebook.contract.event import Event
from duebook.contract.money import to_cents
from duebook.contract.notifications import PaymentFlagged, PlanDeclined, RequestDeclined
from duebook.contract.output import OUTPUT_TYPES
from duebook.contract.parsing import Entry, Refused, encode_json, parse, refuse_future, reread, same_event
from duebook.contract.payments import PaymentMoved, PaymentReceived, PaymentVoided
from duebook.contract.sentences import reason_sentence
from duebook.contract.service_area import ZONE
from duebook.core.account.facts import Refunded
from duebook.core.account.rulebook import Rulebook
from duebook.core.engine.update import History
from duebook.core.tariff.calendar import NEVER
from duebook.exchange.intake.nacha import desk as bank_desk
from duebook.exchange.intake.nacha.entry import BankEntry
from duebook.kafka.registry.client import RegistryUnavailable
from duebook.kafka.registry.inputs import unframed
from duebook.settings import Settings

# The outputs by which the rules turn down what staff asked for.
_OBJECTIONS = (RequestDeclined.TYPE, PlanDeclined.TYPE, PaymentFlagged.TYPE)
SOURCE = "desk"


@dataclass
class ActionPlan:
    date: dt.date
    summary: str
    subject: Subject | None = None
    entry: Entry | None = None
    # What it gives up, sends out or moves.
    cents: int = 0
    effects: list[Effect] = field(default_factory=list)
    account_ids: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    # Takes the bank entry or dead letter off its list.
    settle: Callable[[], Awaitable[None]] | None = None


async def plan(
    db: Connection, settings: Settings, action: actions.Action, action_id: str, asked: ActionRow | None = None
) -> ActionPlan:
    """`asked` is its record, if it was asked for earlier and has awaited a second person."""
    book = await tariff_and_clock.read(db)
    now = desk_time(settings, book)
    subject = await subject_of(db, action.fields())
    made = ActionPlan(now.date(), action.summary(subject.name if subject else None), subject)
    planner = _Planner(db, settings, book, now, made)
    if isinstance(action, actions.AccountAction):
        await planner.on_account(action, action_id, asked)
    elif isinstance(action, actions.BankEntryAction):
        await planner.on_bank_entry(action)
    else:
        assert isinstance(action, actions.DeadLetterAction)
        await planner.on_dead_letter(action)
    return made


def desk_time(settings: Settings, book: Rulebook) -> datetime:
    """Now, or on the manual clock this time of day on the last day opened."""
    now = datetime.now(ZONE)
    is_manual = settings.clock == "manual" and book.opened_date != NEVER
    return datetime.combine(book.opened_date, now.timetz()) if is_manual else now


class _Planner:
    def __init__(
        self, db: Connection, settings: Settings, book: Rulebook, now: datetime, plan: ActionPlan
    ) -> None:
        self._db, self._settings, self._book, self._now, self.plan = db, settings, book, now, plan
        self._rehearsal = Rehearsal(db, book, now.date())

    async def on_account(
        self, action: actions.AccountAction, action_id: str, asked: ActionRow | None
    ) -> None:
        fields = action.event_fields(f"{SOURCE}-{digest(action_id)[:10]}")
        await self._catch_up(action.account_id, *filter(None, [fields.get("to_account_id")]))
        if action.EVENT in (PaymentMoved, PaymentVoided, RefundPaid):
            refund_ref = f"r:{fields['refund_id']}" if action.EVENT is RefundPaid else None
            await self._rehearsal.keep_to_payment(action.account_id, fields["payment_id"], refund_ref)
        tried = await self._rehearsal.account(action.account_id)
        if action.account_id == ALL_ACCOUNTS or not (tried.is_in_the_books or tried.now.added.entries):
            raise not_possible(f"there is no account {action.account_id}")
        stamp = await self._stamp(tried)
        if action.EVENT is PaymentReceived and asked and asked.date:
            # She paid when she stood at the counter, however long the supervisor takes.
            stamp = datetime.combine(asked.date, asked.asked_at.astimezone(ZONE).timetz())
            self.plan.date = asked.date
        if day := action.fields().get(actions.EVENT_DATE):
            if (event_date := dt.date.fromisoformat(day)) > self._now.date():
                raise not_possible(f"{day} has not come yet")
            stamp = min(stamp, datetime.combine(event_date, dt.time.max, ZONE))
        head = {
            "id": action_id,
            "source": SOURCE,
            "type": action.EVENT.TYPE,
            "occurred_at": stamp.isoformat(),
        }
        try:
            entry = parse(encode_json(head | fields))
        except Refused as refusal:
            raise not_possible(f"its event would be refused ({refusal})") from None
        self.plan.cents = await self._check(entry.event, tried)
        if await self._is_in_the_books(entry):
            raise not_possible(f"the books already hold event {action_id}")
        if why := await self._try(entry):
            raise not_possible(why)
        # A refund is decided when a later day opens.
        if not (tried.has_changed or isinstance(entry.event, RefundRequested)):
            raise not_possible("it would change nothing, so it may have been done already")

    async def on_bank_entry(self, action: actions.BankEntryAction) -> None:
        db = self._db
        rows = await bank_entries.read(db, [action.entry_id], dismissed_too=True)
        if not rows:
            raise not_possible(f"there is no bank entry {action.entry_id}")
        if rows[0].event:
            raise not_possible(f"that entry is already an event of account {rows[0].account_id}")
        entry = json.decode(rows[0].entry, type=BankEntry)
        if not isinstance(action, actions.MatchBankEntry):
            if not await bank_entries.read(db, [action.entry_id]):
                raise not_possible("that entry is no longer on the list")
            self.plan.cents = entry.cents
            self.plan.settle = partial(bank_entries.dismiss, db, [action.entry_id], action.reason)
            return
        is_refund = entry.kind == "return" and entry.direction == "credit"
        account_id, payment_id = action.account_id, action.payment_id
        if payment_id and entry.kind == "return" and not is_refund:
            account_id, payment_id = await self._as_reported(account_id, payment_id)
        target = (is_refund, payment_id) if payment_id else None
        try:
            row = await bank_desk.decide_by_hand(db, rows[0].id, account_id, target, partial=action.partial)
        except DuebookError as error:
            raise not_possible(str(error)) from None
        assert row.event
        await self._try_foreign(parse(row.event.encode()))
        self.plan.settle = partial(bank_entries.save, db, [row])

    async def _as_reported(self, account_id: str, payment_id: str) -> tuple[str, str]:
        """The account and the id that a return must name. From there it follows a payment that was moved."""
        finder = PaymentFinder(self._db, self._book)
        paid = (await finder.of_account(account_id)).by_id.get(payment_id)
        report = await finder.first_report(account_id, payment_id)
        now = (report and await finder.follow(report)) or paid
        if now and now.state == "voided":
            raise not_possible(
                f"payment {payment_id} was voided, so the books hold no money for the bank to take back. "
                "If this is that payment's return, dismiss the entry"
            )
        if report and isinstance(report.event, PaymentReceived):
            return report.account_id, report.event.payment_id
        return account_id, payment_id

    async def on_dead_letter(self, action: actions.DeadLetterAction) -> None:
        letter = await dead_letters.read(self._db, action.letter_id)
        if letter is None or not await dead_letters.is_open(self._db, letter.id):
            raise not_possible(f"dead letter {action.letter_id} is not on the list")
        self.plan.settle = partial(dead_letters.resolve, self._db, letter.id)
        if isinstance(action, actions.DismissDeadLetter):
            assert self.plan.subject
            self.plan.cents, self.plan.account_ids = self.plan.subject.cents, self.plan.subject.account_ids
            return
        if letter.masked:
            raise not_possible(
                "a number was masked in it, so only an operator can retry it, from Kafka's own copy"
            )
        try:
            record = await unframed(letter.record, self._settings)
            entry = parse(record.value, record.headers)
            latest_seconds = max(self._now, datetime.now(UTC)).timestamp()
            refuse_future(entry, self._settings.latest_stamp_us(latest_seconds))
        except Refused as refusal:
            raise not_possible(f"it would be refused again ({refusal})") from None
        except RegistryUnavailable as error:
            raise not_possible(str(error)) from None
        if await self._is_in_the_books(entry):
            self.plan.cautions.append("The books already hold this event, so it will count once.")
        if isinstance(entry.event, RefundApproved):
            self.plan.cents = entry.event.amount_cents
        await self._try_foreign(entry)

    async def _check(self, event: Event, tried: Tried) -> int:
        """Refuses what the rules would take and staff cannot mean. Returns money that no balance shows."""
        if to_account_id := getattr(event, "to_account_id", None):
            if to_account_id == event.account_id:
                raise not_possible("it is on that account already")
            if not (await self._rehearsal.account(to_account_id)).now.view:
                raise not_possible(f"there is no opened account {to_account_id}")
        if isinstance(event, EventDismissed):
            return _dismissed_cents(event, tried, await self._rehearsal.history(tried))
        if isinstance(event, PaymentMoved | PaymentVoided):
            return self._payment_cents(event.payment_id, tried, await self._rehearsal.history(tried))
        if isinstance(event, RefundPaid):
            return _paid_back_cents(event, tried, await self._rehearsal.history(tried))
        if not tried.now.view:
            raise not_possible(f"account {event.account_id} is not opened")
        if isinstance(event, RefundRequested | CreditEscheated):
            return _credit_cents(event, tried.now.view)
        if isinstance(event, DepositSettled):
            return to_cents(tried.now.view["deposit_held"])
        return event.amount_cents if isinstance(event, RefundApproved) else 0

    def _payment_cents(self, payment_id: str, tried: Tried, past: History) -> int:
        for fact in past.facts:
            if isinstance(fact, Refunded) and fact.refund_id == payment_id:
                return fact.amount_cents
        here = AccountPayments(tried.account_id, past, self._book)
        for move in here.moves():
            if move.payment_id == payment_id:
                where = f"account {move.to_account_id}, as {tried.account_id}/{payment_id}"
                raise not_possible(f"payment {payment_id} was moved to {where}")
        if not (paid := here.by_id.get(payment_id)):
            raise not_possible(f"account {tried.account_id} has no payment {payment_id}")
        if paid.state in ("voided", "paid_back"):
            raise not_possible(f"payment {payment_id} was {paid.state.replace('_', ' ')}")
        return paid.cents

    async def _catch_up(self, *account_ids: str) -> None:
        bodies = await stored_actions.on_their_way(self._db, account_ids)
        await self._rehearsal.take_as_done(reread(body.encode()) for body in bodies)

    async def _stamp(self, tried: Tried) -> datetime:
        """After all of the day's events that staff could see, even where a publisher's clock runs fast."""
        day = self._now.date()
        entries = await history.events_on(self._db, tried.account_id, day) + tried.now.added.entries
        seen = (entry.event.occurred_at for entry in entries if entry.day == day)
        latest = max(seen, default=self._now) + timedelta(microseconds=1)
        return max(self._now, latest).astimezone(ZONE)

    async def _is_in_the_books(self, entry: Entry) -> bool:
        body = (await history.bodies_by_identity(self._db, [entry])).get(entry.identity)
        if body and not same_event(body, entry.body):
            raise not_possible(f"the id {entry.event.id} was already used for a different event")
        return body is not None

    async def _try_foreign(self, entry: Entry) -> None:
        """A bank's or a publisher's event goes out even if it will wait."""
        if entry.account_id == ALL_ACCOUNTS:
            self.plan.entry = entry
            self.plan.cautions.append("It concerns every account in a state, and those are not shown.")
            return
        await self._catch_up(entry.account_id)
        if why := await self._try(entry):
            self.plan.cautions.append(f"It will have no effect for now: {why}.")

    async def _try(self, entry: Entry) -> str | None:
        """Returns why the event would have no effect, if it would wait or be declined."""
        await self._rehearsal.account(entry.account_id)
        self._rehearsal.begin()
        plan, own = self.plan, await self._rehearsal.apply(entry)
        touched = [t for t in self._rehearsal.accounts.values() if t is own or t.has_changed]
        plan.entry, plan.effects = entry, [await self._rehearsal.effect(tried) for tried in touched]
        plan.account_ids = [tried.account_id for tried in touched]
        for effect in plan.effects:
            if effect.balance_before and effect.balance_after:
                plan.cents = max(plan.cents, to_cents(effect.balance_before) - to_cents(effect.balance_after))
        plan.cents = max(plan.cents, own.before.suspense_cents - own.now.suspense_cents)
        for waiting in own.now.waiting:
            if (waiting.source, waiting.event_id) == entry.identity:
                return waiting.reason
        for body in (message.body for message in own.messages):
            if body["type"] in _OBJECTIONS and body["cause"]["id"] == entry.event.id:
                why = reason_sentence(OUTPUT_TYPES[body["type"]], body["reason"]).removesuffix(".")
                return f"the rules would turn it down, saying “{why}”"
        return None


def _dismissed_cents(dismissal: EventDismissed, tried: Tried, past: History) -> int:
    identity = (dismissal.event_source or "", dismissal.event_id)
    if all((waiting.source, waiting.event_id) != identity for waiting in tried.now.waiting):
        raise not_possible(f"event {dismissal.event_id} of account {dismissal.account_id} is not waiting")
    event = next((entry.event for entry in past.entries if entry.identity == identity), None)
    if any((item.source, item.event_id) == identity for item in tried.now.suspense if item.amount_cents > 0):
        raise not_possible("this is money in suspense, so move, review, pay back or void the payment")
    return (event and cents_of(event)) or 0


def _paid_back_cents(refund: RefundPaid, tried: Tried, past: History) -> int:
    if tried.now.view:
        raise not_possible("this is a customer's account, so review the payment, and then request a refund")
    held = [item.amount_cents for item in tried.now.suspense if item.payment_id == refund.payment_id]
    if not held or held[0] <= 0:
        raise not_possible(f"payment {refund.payment_id} is not in suspense")
    if refund.amount_cents != held[0]:
        raise not_possible(f"a payment is paid back whole, and this one is {money(held[0])}")
    events = (entry.event for entry in past.entries)
    if any(isinstance(event, RefundPaid) and event.refund_id == refund.refund_id for event in events):
        raise not_possible(f"an earlier refund has the number {refund.refund_id}")
    return refund.amount_cents


def _credit_cents(request: RefundRequested | CreditEscheated, view: Mapping[str, Any]) -> int:
    credit_cents = to_cents(view["credit"])
    if credit_cents < (request.amount_cents or 1):
        raise not_possible(f"the account's credit is {money(credit_cents)}")
    return request.amount_cents or credit_cents
