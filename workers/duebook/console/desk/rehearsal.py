"""Tries an event on copies of the stored accounts, through the engine that the worker uses.

So it costs what the event will cost the worker, and reads a history only where the worker would.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from typing import Any

from msgspec import json

from duebook.base.logs import log
from duebook.books.store import accounts, checkpoints, history, outputs, suspense
from duebook.books.store.accounts import AccountRow
from duebook.books.store.database import Connection
from duebook.console.desk.shapes import Effect, Notice, not_possible
from duebook.console.desk.unopened import part_about
from duebook.contract.money import dollars
from duebook.contract.notifications import WAIT_NOTICES
from duebook.contract.output import OutputRetracted, sentence
from duebook.contract.parsing import Entry
from duebook.core.account.rulebook import Rulebook
from duebook.core.account.state import Waiting, still_waiting
from duebook.core.account.subjects import Account
from duebook.core.engine.attempts import StoredAccount, Wanted, bring_up_to_date
from duebook.core.engine.checkpoints import Checkpoint
from duebook.core.engine.publishing import DAY_OPENED, Message
from duebook.core.engine.snapshots import SNAPSHOT_VERSION, encode_account, read_snapshot
from duebook.core.engine.suspense import SuspenseItem, items
from duebook.core.engine.update import Change, History
from duebook.core.engine.view import account_view
from duebook.core.tariff.calendar import DAY, NEVER


@dataclass
class RehearsedAccount:
    """An account at one moment. Two are equal if staff would see no difference."""

    account_id: str
    view: dict[str, Any] | None = None
    waiting: list[Waiting] = field(default_factory=list)
    # In the order of their events' identities.
    suspense: Sequence[SuspenseItem] = ()
    # What the rehearsal has added to the stored history.
    added: History = field(default_factory=History, compare=False)
    # The rest is its row, as the worker would have left it.
    snapshot: bytes | None = field(default=None, compare=False)
    snapshot_version: int = field(default=SNAPSHOT_VERSION, compare=False)
    is_current: bool = field(default=False, compare=False)
    events: int = field(default=0, compare=False)
    sequence: int = field(default=0, compare=False)
    next_date: date | None = field(default=None, compare=False)
    retracted_date: date | None = field(default=None, compare=False)

    @classmethod
    def of(cls, row: AccountRow) -> "RehearsedAccount":
        names = (
            "snapshot",
            "snapshot_version",
            "is_current",
            "events",
            "sequence",
            "next_date",
            "retracted_date",
        )
        return cls(row.account_id, **{name: getattr(row, name) for name in names})

    def account(self) -> Account | None:
        return read_snapshot(self.snapshot_version, self.snapshot) if self.snapshot else None

    @property
    def suspense_cents(self) -> int:
        return sum(item.amount_cents for item in self.suspense)


@dataclass
class Tried:
    """One account: as it stands now, and as it stood when the rehearsal began."""

    now: RehearsedAccount
    before: RehearsedAccount
    is_in_the_books: bool
    # Read when it is first wanted.
    stored: History | None = None
    # Where `stored` is only one payment's part, what the others have in suspense.
    other_suspense_cents: int = 0
    messages: list[Message] = field(default_factory=list)
    earlier_messages: list[Message] = field(default_factory=list)

    @property
    def account_id(self) -> str:
        return self.now.account_id

    def begin(self) -> None:
        self.earlier_messages += self.messages
        self.before, self.messages = self.now, []

    @property
    def has_changed(self) -> bool:
        return bool(self.messages) or self.now != self.before


class Rehearsal:
    def __init__(self, db: Connection, book: Rulebook, day: date) -> None:
        self._db, self._book, self._day = db, book, day
        self.accounts: dict[str, Tried] = {}

    async def account(self, account_id: str) -> Tried:
        if account_id not in self.accounts:
            row = await self._row(account_id)
            now = RehearsedAccount.of(row) if row else RehearsedAccount(account_id)
            tried = self.accounts[account_id] = Tried(now, now, row is not None)
            if account := now.account():
                held = await suspense.of_account(self._db, account_id) if account.waiting else []
                self._show(now, account, held)
            if not (account and now.is_current) or (now.next_date or date.max) <= self._book.opened_date:
                await self._update(tried, [])
            tried.begin()
        return self.accounts[account_id]

    async def keep_to_payment(self, account_id: str, payment_id: str, ref: str | None) -> None:
        """For an event with this `ref` that concerns no other payment. It may spare reading the others."""
        row = None if account_id in self.accounts else await self._row(account_id)
        if row and (part := await part_about(self._db, row, self._book, payment_id, [ref])):
            now = RehearsedAccount(account_id)
            self._show(now, part.fold.account, items(part.fold, part.history.entries))
            self.accounts[account_id] = Tried(now, now, True, part.history, part.other_cents)

    async def history(self, tried: Tried) -> History:
        return await self._history(tried, tried.now)

    async def take_as_done(self, entries: Iterable[Entry]) -> None:
        """For events that are on their way to the books."""
        for entry in entries:
            await self.apply(entry)

    def begin(self) -> None:
        """What has happened so far is none of the next event's doing."""
        for tried in self.accounts.values():
            tried.begin()

    async def apply(self, entry: Entry) -> Tried:
        tried = await self.account(entry.account_id)
        is_added = any(known.identity == entry.identity for known in tried.now.added.entries)
        if not (is_added or await history.bodies_by_identity(self._db, [entry])):
            await self._update(tried, [entry])
        return tried

    async def effect(self, tried: Tried) -> Effect:
        coming, was_coming = [await self._next_day(tried, each) for each in (tried.now, tried.before)]
        before, after = tried.before.view or {}, tried.now.view or {}
        held = [
            dollars(each.suspense_cents + tried.other_suspense_cents) for each in (tried.before, tried.now)
        ]
        has_suspense = tried.before.suspense or tried.now.suspense or tried.other_suspense_cents
        return Effect(
            account_id=tried.account_id,
            balance_before=before.get("balance"),
            balance_after=after.get("balance"),
            amount_due_before=before.get("amount_due"),
            amount_due_after=after.get("amount_due"),
            suspense_before=held[0] if has_suspense else None,
            suspense_after=held[1] if has_suspense else None,
            sends=[_notice(message) for message in tried.messages if not _retracts(message)],
            retracts=await self._retracted(tried),
            next_day_sends=[notice for notice in coming if notice not in was_coming],
            next_day_spares=[notice for notice in was_coming if notice not in coming],
        )

    async def _row(self, account_id: str) -> AccountRow | None:
        row = await accounts.read(self._db, account_id)
        if row and row.quarantine is not None:
            raise not_possible(f"account {account_id} is quarantined")
        return row

    async def _retracted(self, tried: Tried) -> list[Notice]:
        """Each in the words in which it was sent."""
        if not (retractions := list(filter(_retracts, tried.messages))):
            return []
        keys = {message.sent.key for message in retractions}
        stored = await outputs.keys_and_bodies(self._db, tried.account_id)
        sent = [(key, json.decode(body)) for key, body in stored if key in keys]
        sent += ((message.sent.key, message.body) for message in (*tried.earlier_messages, *tried.messages))
        said = {key: body for key, body in sent if body["type"] != OutputRetracted.TYPE}
        return [
            Notice(type=m.body["output_type"], text=f"{m.body['date']}: {sentence(said[m.sent.key])}")
            for m in retractions
        ]

    async def _next_day(self, tried: Tried, moment: RehearsedAccount) -> list[Notice]:
        """Only what the opening itself brings, which has no event for a cause."""
        opened_date = self._book.opened_date
        last_date = max(opened_date, self._day) + DAY
        if opened_date == NEVER or not moment.view or (moment.next_date or date.max) > last_date:
            return []
        change = await self._run(tried, moment, [], replace(self._book, opened_date=last_date))
        return [
            _notice(message)
            for message in change.messages
            if message.sent.date > opened_date
            and message.body["cause"] == DAY_OPENED
            and not _retracts(message)
        ]

    async def _update(self, tried: Tried, arrived: list[Entry]) -> None:
        was = tried.now
        now = replace(was, events=was.events + len(arrived), added=_joined(was.added, History(arrived)))
        change = await self._run(tried, now, arrived, self._book)
        sent = [message.sent for message in change.messages]
        now.added = _joined(now.added, History([], change.facts, sent, change.postings))
        now.snapshot, now.snapshot_version, now.is_current = (
            encode_account(change.account),
            SNAPSHOT_VERSION,
            True,
        )
        now.sequence, now.next_date = was.sequence + len(sent), change.account.next_date
        now.retracted_date = change.retracted_date(was.retracted_date)
        kept = () if change.keeps_checkpoints_through == 0 else was.suspense
        self._show(now, change.account, [*kept, *change.suspense])
        tried.now = now
        tried.messages += (message for message in change.messages if message.sent.type not in WAIT_NOTICES)
        for account_id, fact in change.handovers:
            target = await self.account(account_id)
            added = _joined(target.now.added, History([], [fact]))
            target.now = replace(target.now, is_current=False, added=added)
            await self._update(target, [])

    def _show(self, moment: RehearsedAccount, account: Account, held: Iterable[SuspenseItem]) -> None:
        moment.view, moment.waiting = account_view(account, self._book.tariff), still_waiting(account)
        moment.suspense = sorted(held, key=lambda item: (item.source, item.event_id))

    async def _run(
        self, tried: Tried, moment: RehearsedAccount, arrived: list[Entry], book: Rulebook
    ) -> Change:
        """`moment` has the events that have `arrived` as the last that were added."""
        earlier = moment.added.entries[: len(moment.added.entries) - len(arrived)]
        refs = {entry.ref for entry in earlier if entry.ref}
        if arrived:
            refs.update(ref for _, ref in await history.known_refs(self._db, arrived) if ref)
        attempts = bring_up_to_date(moment, arrived, refs, book, self._day, _complain)
        # The stored checkpoints and tails know nothing of what was rehearsed before.
        is_as_stored = arrived and moment.added == History(arrived)
        name = moment.account_id
        try:
            wanted = next(attempts)
            while True:
                answer: object
                if isinstance(wanted, Checkpoint):
                    stored = (await checkpoints.read_tails(self._db, {name: wanted}))[name]
                    answer = tail = stored.decode(())
                    tail.entries += arrived
                    tail.known_refs |= refs - {entry.ref for entry in tail.entries[: -len(arrived)]}
                elif wanted is Wanted.CHECKPOINTS:
                    answer = (await checkpoints.read(self._db, [name] if is_as_stored else [])).get(name, [])
                else:
                    answer = await self._history(tried, moment)
                wanted = attempts.send(partial(_itself, answer))
        except StopIteration as done:
            change: Change = done.value
            return change

    async def _history(self, tried: Tried, moment: RehearsedAccount) -> History:
        if tried.stored is None:
            tried.stored = (await history.read(self._db, [tried.account_id]))[tried.account_id].decode()
        return _joined(tried.stored, moment.added)


def _joined(first: History, then: History) -> History:
    return History(
        first.entries + then.entries,
        first.facts + then.facts,
        first.sent + then.sent,
        first.postings + then.postings,
    )


def _itself(answer: object) -> object:
    return answer


def _complain(stored: StoredAccount, error: Exception) -> None:
    log.warning("checkpoint failed; folding the whole history", account_id=stored.account_id, exc_info=error)


def _retracts(message: Message) -> bool:
    return message.sent.type == OutputRetracted.TYPE


def _notice(message: Message) -> Notice:
    return Notice(type=message.sent.type, text=sentence(message.body))
