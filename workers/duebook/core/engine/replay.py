"""Many accounts in memory, taking arrivals one at a time as the worker would."""

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from typing import Any

from msgspec import structs

from duebook.contract.accounts import StateEvent
from duebook.contract.output import OutputRetracted
from duebook.contract.parsing import Entry, identity_taken, reread, same_event
from duebook.contract.service_area import serve
from duebook.core.account.facts import Fact
from duebook.core.account.rulebook import Rulebook, late_arrivals, state_holds
from duebook.core.account.state import still_waiting
from duebook.core.account.subjects import Account
from duebook.core.engine import update
from duebook.core.engine.attempts import StoredAccount, Wanted, bring_up_to_date
from duebook.core.engine.checkpoints import Checkpoint
from duebook.core.engine.snapshots import SNAPSHOT_VERSION, decode_account, encode_account
from duebook.core.engine.tail import Tail
from duebook.core.engine.update import Change, History
from duebook.core.engine.view import account_view
from duebook.core.rules.collections import referral

# A worker takes a run of arrivals as one batch. Here they come singly, so an account whose whole history
# takes more steps than this gathers the events that need it until the next day opens, or the input ends.
_LONG_HISTORY = 1000


@dataclass(slots=True)
class InMemoryAccount:
    """An account as the database holds it. Decoded, its state and events take several times the memory."""

    account_id: str
    snapshot: bytes
    snapshot_version: int = SNAPSHOT_VERSION
    events: int = 0
    sequence: int = 0
    bodies: list[bytes] = field(default_factory=list)
    # The history, but for its events.
    results: History = field(default_factory=History)
    # Beside each event, its stamp in microseconds, and beside each fact, the last day on which it is used.
    stamps_us: list[int] = field(default_factory=list)
    use_dates: list[date] = field(default_factory=list)
    # The earliest stamp of each ref.
    refs: dict[str, int] = field(default_factory=dict)
    checkpoints: Sequence[Checkpoint] = ()
    next_date: date | None = None
    retracted_date: date | None = None
    is_current: bool = True
    # By the undoings in its last pass from the first event.
    steps_redone: int = 0

    def account(self) -> Account:
        return decode_account(self.snapshot)

    @property
    def history(self) -> History:
        return structs.replace(self.results, entries=[reread(body) for body in self.bodies])

    def read(self, wanted: Wanted | Checkpoint) -> object:
        if isinstance(wanted, Checkpoint):
            return self.tail(wanted)
        return self.history if wanted is Wanted.HISTORY else self.checkpoints

    def tail(self, checkpoint: Checkpoint) -> Tail:
        start, results = checkpoint.place(), self.results
        assert start.position
        first_us, day = start.position[0], start.today
        entries = [
            reread(body) for body, us in zip(self.bodies, self.stamps_us, strict=True) if us >= first_us
        ]
        return Tail(
            entries,
            {entry.ref for entry in entries if entry.ref and self.refs[entry.ref] < first_us},
            [fact for fact, last in zip(results.facts, self.use_dates, strict=True) if last >= day],
            [
                record
                for record in results.sent
                if record.sequence > checkpoint.sequence
                or (record.type == OutputRetracted.TYPE and record.date >= day)
            ],
            [(each.date, each.cause) for each in results.postings if each.correction and each.date >= day],
        )


class Replay:
    """Outputs go to `send` if it is given, and are otherwise kept in `outputs`."""

    def __init__(self, rulebook: Rulebook, send: Callable[[dict[str, Any]], object] | None = None) -> None:
        serve(rulebook.tariff.area)
        self.rulebook = rulebook
        self.accounts: dict[str, InMemoryAccount] = {}
        self.outputs: list[dict[str, Any]] = []
        self._send = send or self.outputs.append
        self._bodies: dict[tuple[str, str], bytes] = {}
        self._state_events: list[Entry] = []
        self._state_facts: list[Fact] = []

    def receive(self, entry: Entry) -> None:
        """Raises Refused if the event's identity was used for another."""
        if (earlier := self._bodies.get(entry.identity)) is not None:
            if not same_event(earlier, entry.body):
                raise identity_taken(entry)
            return
        self._bodies[entry.identity] = entry.body
        if isinstance(entry.event, StateEvent):
            self._state_events.append(entry)
            self._state_facts += late_arrivals([entry], self.rulebook.opened_date)
            periods = state_holds(self._state_events, self._state_facts)
            self.rulebook = replace(self.rulebook, state_holds=periods)
            for kept in [k for k in self.accounts.values() if referral.is_changed_by(k.account(), [entry])]:
                self._rebuild(kept)
            return
        kept = self._kept(entry.event.account_id)
        kept.bodies.append(entry.body)
        kept.stamps_us.append(at_us := entry.position[0])
        kept.events += 1
        known_refs = [entry.ref] if entry.ref in kept.refs else []
        if entry.ref:
            kept.refs[entry.ref] = min(kept.refs.get(entry.ref, at_us), at_us)
        if kept.is_current:
            self._update(kept, [entry], known_refs)

    def open_through(self, day: date) -> None:
        self.settle()
        if day > self.rulebook.opened_date:
            self.rulebook = replace(self.rulebook, opened_date=day)
            for kept in list(self.accounts.values()):
                if kept.next_date and kept.next_date <= day:
                    self._update(kept, [])

    def settle(self) -> None:
        """Make the rebuilds that long histories put off."""
        for kept in [k for k in self.accounts.values() if not k.is_current]:
            self._rebuild(kept)

    def views(self) -> dict[str, dict[str, Any]]:
        return dict(self.each_view())

    def each_view(self) -> Iterator[tuple[str, dict[str, Any]]]:
        for account_id, kept in self.accounts.items():
            if view := account_view(kept.account(), self.rulebook.tariff):
                yield account_id, view

    def waiting(self) -> list[dict[str, str]]:
        return [
            {"id": w.event_id, "source": w.source, "account_id": account_id, "reason": w.reason}
            for account_id, kept in self.accounts.items()
            for w in still_waiting(kept.account())
        ]

    def _kept(self, account_id: str) -> InMemoryAccount:
        if account_id not in self.accounts:
            self.accounts[account_id] = InMemoryAccount(account_id, encode_account(Account(account_id)))
        return self.accounts[account_id]

    def _update(self, kept: InMemoryAccount, arrived: list[Entry], known_refs: Container[str] = ()) -> None:
        may_put_off = arrived and kept.events + kept.steps_redone > _LONG_HISTORY
        # All of an account's days have opened before an event arrives, so this is then the last day opened.
        notice_date = update.decided_date(kept.next_date, self.rulebook)
        attempts = bring_up_to_date(kept, arrived, known_refs, self.rulebook, notice_date, _raise)
        try:
            wanted = next(attempts)
            while not (may_put_off and wanted is Wanted.HISTORY):
                wanted = attempts.send(partial(kept.read, wanted))
            kept.is_current = False
            return
        except StopIteration as done:
            change: Change = done.value
        self._keep(kept, change)
        for account_id, fact in change.handovers:
            target = self._kept(account_id)
            target.results.facts.append(fact)
            target.use_dates.append(date.max)
            self._rebuild(target)

    def _rebuild(self, kept: InMemoryAccount) -> None:
        kept.is_current = False
        self._update(kept, [])

    def _keep(self, kept: InMemoryAccount, change: Change) -> None:
        kept.snapshot, kept.next_date = encode_account(change.account), change.account.next_date
        kept.is_current, kept.retracted_date = True, change.retracted_date(kept.retracted_date)
        if (through := change.keeps_checkpoints_through) is not None:
            kept.checkpoints = [each for each in kept.checkpoints if each.events <= through]
        if change.checkpoints:
            kept.checkpoints = [
                *{each.level: each for each in (*kept.checkpoints, *change.checkpoints)}.values()
            ]
        kept.results.facts += change.facts
        kept.use_dates += map(change.latest_use_date, change.facts)
        kept.results.postings += change.postings
        kept.steps_redone = change.steps_redone or kept.steps_redone
        kept.sequence += len(change.messages)
        for message in change.messages:
            kept.results.sent.append(message.sent)
            self._send(message.body)


def _raise(stored: StoredAccount, error: Exception) -> None:
    """Nothing in memory is ever damaged, so a checkpoint that fails is a fault to be seen."""
    raise error
