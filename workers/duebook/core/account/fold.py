"""All that a rule can see and do. engine/passes.py runs the rules in order, and hands each a fold."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from datetime import date
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from duebook.contract.money import dollars
from duebook.contract.notifications import RequestDeclined
from duebook.contract.output import Output
from duebook.contract.parsing import Entry
from duebook.core.account import journal
from duebook.core.account.allocation import PaymentOrder, total
from duebook.core.account.balances import add_balances, balance_cents
from duebook.core.account.facts import Debited, Fact, Ordered, Refunded, by_key
from duebook.core.account.journal import BrokenInvariant, Posting
from duebook.core.account.ledger import JournalStamp
from duebook.core.account.memory import (
    EarlierStepsNeeded,
    HistoryNeeded,
    Horizon,
    K,
    KeyedBy,
    Memory,
    OnUndoing,
    Records,
    Table,
    V,
)
from duebook.core.account.movements import Legs, Movement, MovementRecord, Pay, Post
from duebook.core.account.rulebook import Rulebook
from duebook.core.account.state import Awaited, Book, Profile, Ref, Waiting
from duebook.core.account.subjects import Account
from duebook.core.account.totals import totals
from duebook.core.tariff.calendar import NEVER, Calendar, day_text
from duebook.core.tariff.clauses import Clause
from duebook.core.tariff.terms import Terms

P = ParamSpec("P")
F = TypeVar("F", bound=Fact)


class Signal(Generic[P]):
    """Something that a subject tells the subjects above it. P is what its listeners get after the fold."""


Listeners = Mapping[Signal[...], tuple[Callable[..., None], ...]]


class Implied(Struct, gc=False):
    """An output that the history implies. It still holds for as long as its key is implied."""

    key: str
    model: type[Output]
    date: datetime.date
    rule: str
    fields: dict[str, Any]
    entry: Entry | None
    # What it counts towards in NACHA's return rates.
    tally: str | None = None
    was_sent: bool = False


class Original(NamedTuple):
    # Such as `payment P1`, or `the return of payment P1`.
    what: str
    # The source and id of the event that first reported it, where that is known.
    identity: tuple[str, str] | None


# By the source and id of the repeat.
REPEATS = Records[tuple[str, str], Original](KeyedBy.PRESENT_STEP, OnUndoing.HIDE)


class Redone(NamedTuple):
    """What came of taking steps again without something that is undone."""

    # The account as it stood before.
    before: Account
    first_step: int
    tables_before: Mapping[Records[Any, Any], Table]
    tables_after: Mapping[Records[Any, Any], Table]

    def records(self, records: Records[K, V]) -> tuple[dict[K, V], dict[K, V]]:
        """Those that the steps had noted, and those that they noted when they were taken again."""
        before, after = (tables.get(records) or Table() for tables in (self.tables_before, self.tables_after))
        return before.new_since(self.first_step), after.new_since(self.first_step)


class Fold(Memory, ABC):
    """An account at one step of its history: an event, or the opening of a day."""

    # With more than 30 attributes and no slots, an object is slow to make and to read.
    __slots__ = (
        "_asked_keys", "_blocked", "_facts", "_facts_by_key", "_has_waited", "_is_without_effect",
        "_line_changes", "_lines", "_listeners", "_new_facts", "_orders", "_outputs", "_postings",
        "_released", "account", "asking", "before_event", "cause", "decided_date", "entry", "heard_date",
        "is_released", "notice_date", "of_new_days", "rulebook", "untaken",
    )  # fmt: skip

    def __init__(
        self,
        listeners: Listeners,
        account: Account,
        rulebook: Rulebook,
        decided_date: date,
        notice_date: date,
        facts: Sequence[Fact],
        horizon: Horizon | None,
    ) -> None:
        super().__init__(horizon)
        self.account = account
        self.rulebook = rulebook
        # Later days open for the first time, and only those order money.
        self.decided_date = max(decided_date, rulebook.restored_date)
        # The day on which the customer hears of whatever has just arrived.
        self.notice_date = notice_date
        self.day = account.today
        # None while a day opens.
        self.entry: Entry | None = None
        # Whether the present event has waited, and is now tried again.
        self.is_released = False
        # The events that have just arrived late, and those that were waiting: they have had no effect so far.
        self.untaken: Container[tuple[str, str]] = ()
        # The events of this pass that are stamped on days which open for the first time, in order.
        self.of_new_days: Sequence[Entry] = ()
        # For rules/telling.py: the day on which the customer hears of the present step, if that is a later
        # one, and the book, the terms of payment and whether she had autopay before the present event.
        self.heard_date = NEVER
        self.before_event: tuple[Book, object, bool] = (account.book, None, False)
        # The present step, as the journal names it.
        self.cause = ""
        # The outputs of the present step that are still to be told what the customer is to pay.
        self.asking: list[Implied] = []
        self._listeners = listeners
        self._outputs: list[Implied] = []
        self._postings: list[Posting] = []
        self._facts = facts
        self._new_facts: list[Fact] = []
        self._facts_by_key: dict[tuple[type, str], Fact] | None = None
        # The keys of the facts that rules have asked for.
        self._asked_keys: list[str] = []
        self._lines: list[MovementRecord] = []
        # The step, the line, and what it was before that step changed it.
        self._line_changes: list[tuple[int, int, MovementRecord]] = []
        # Money already ordered and not yet reached, latest first.
        self._orders: list[Ordered] = []
        if facts:
            orders = [f for f in facts if isinstance(f, Ordered) and f.date > account.today]
            self._orders = sorted(orders, key=lambda f: f.date)[::-1]
        self._has_waited = False
        self._is_without_effect = False
        self._blocked: dict[Ref, list[Entry]] = {}
        self._released: list[Entry] = []

    # What a rule reads. Memory has the questions about earlier steps.

    @property
    def profile(self) -> Profile:
        assert self.account.profile
        return self.account.profile

    @property
    def terms(self) -> Terms:
        return self.rulebook.tariff.terms(self.profile.state, self.day)

    @property
    def calendar(self) -> Calendar:
        return self.rulebook.tariff.calendars[self.profile.state]

    @property
    def payment_order(self) -> PaymentOrder:
        return PaymentOrder(self.terms.allocation_ranks, self.profile.services)

    def cite(self, clause: Clause) -> str:
        return self.rulebook.tariff.cite(clause, self.profile.state)

    @property
    def may_order(self) -> bool:
        """Money is ordered only by a day that opens for the first time."""
        return self.day > self.decided_date

    def start_date(self, name: str) -> date:
        """The day from which a type of output, or a change in tariff/start_dates.py, holds in these books."""
        return self.rulebook.tariff.start_date(name)

    def forgoes(self, order_id: str, day: date | None = None) -> bool:
        """Whether this is a debit or refund for the past that an upgrade found, and so is not ordered."""
        return (day or self.day) > self.account.forgone.get(order_id, date.max)

    def owing(self) -> dict[str, str]:
        book = self.account.book
        return {
            "balance": dollars(balance_cents(book)),
            "amount_due": dollars(total(totals(book.asked))),
        }

    def line(self, number: int) -> MovementRecord:
        """A movement that was made, by the number that `move` gave it."""
        return self._lines[number]

    def earlier_lines(self) -> Iterator[MovementRecord]:
        """Every movement so far, latest first. This folds the whole history."""
        if self._horizon:
            raise HistoryNeeded
        self._has_needed_whole_history = True
        return reversed(self._lines)

    # Facts: what was decided when an event arrived or a day first opened, and holds in every later fold.

    def fact(self, kind: type[F], key: str) -> F | None:
        """What the present step decided when it was taken before, if it was."""
        if not (self._facts or self._new_facts):
            return None
        if self._facts_by_key is None:
            self._facts_by_key = by_key([*self._facts, *self._new_facts])
        self._asked_keys.append(key)
        fact = self._facts_by_key.get((kind, key))
        return fact if isinstance(fact, kind) else None

    def unasked(self, kind: type[F], keys: Iterable[str]) -> list[F]:
        """The stored facts with these keys that no step so far has asked for, and so none depends on."""
        stored = by_key(self._facts)
        found = (stored.get((kind, key)) for key in sorted(set(keys).difference(self._asked_keys)))
        return [fact for fact in found if isinstance(fact, kind)]

    def facts(self, kind: type[F]) -> list[F]:
        """In the order they were decided. They include all that the present step ever decided."""
        return [fact for fact in (*self._facts, *self._new_facts) if isinstance(fact, kind)]

    def decide(self, fact: Fact) -> None:
        self._new_facts.append(fact)
        if self._facts_by_key is not None:
            self._facts_by_key[type(fact), fact.key] = fact

    def orders_to_come(self, kind: type[F]) -> list[F]:
        """The debits or refunds that were ordered on a later day. There are some only behind a late event."""
        return [order for order in self._orders if isinstance(order, kind)]

    def is_order_to_come(self, kind: type[Debited | Refunded], order_id: str) -> bool:
        return any(isinstance(order, kind) and order.order_id == order_id for order in self._orders)

    def take_todays_orders(self) -> Iterator[Ordered]:
        while self._orders and self._orders[-1].date == self.day:
            yield self._orders.pop()

    # Money.

    def move(self, movement: Movement) -> int:
        """Make a movement and journal it. Returns its line, by which it can be restated."""
        before = self.account.book
        line = MovementRecord(movement, self.day, self.payment_order, before, [])
        self._lines.append(line)
        self._record(line.run(before), movement.contra())
        return len(self._lines) - 1

    @contextmanager
    def as_one_entry(self) -> Iterator[None]:
        """The journal gets only what the enclosed movements come to."""
        start = len(self._postings)
        yield
        legs: Legs = {}
        for posting in self._postings[start:]:
            journal.add(legs, {posting.debit: posting.cents, posting.credit: -posting.cents})
        self._postings[start:] = journal.postings(self.day, self.cause, legs)

    def restate(self, number: int, movement: Movement) -> None:
        """From now on, every open amount is what it would be had that line been `movement`."""
        lines = [self._line_to_change(later) for later in range(number, len(self._lines))]
        contra = journal.add(movement.contra(), lines[0].movement.contra(), -1)
        lines[0].movement = movement
        book = lines[0].before
        for line in lines:
            book = line.run(book)
        self._record(book, contra)

    def post(self, debit: str, credit: str, cents: int, stamp: JournalStamp | None = None) -> None:
        """Journal money that moves outside the customer's account: in the present step, or under `stamp`."""
        day, cause = stamp or (self.day, self.cause)
        self._postings += journal.postings(day, cause, {debit: cents, credit: -cents})

    def rebook(self, number: int, origin: str) -> None:
        """The money of that line has been posted on to `origin`, so that is where a restatement takes it."""
        line = self._line_to_change(number)
        if isinstance(line.movement, Pay | Post):
            line.movement = replace(line.movement, origin=origin)

    # Other steps than those that really happened.

    @abstractmethod
    def last_step_before(self, day: date) -> int:
        """For an undoing that must take all the steps of this day and the later ones again."""

    @abstractmethod
    def redo_since(self, step: int) -> Redone:
        """Take the steps from this one on again, and go on from there. Rules call `undoing.undo`.

        Those steps order no money, and their outputs are dropped. The journal gets the difference, today.
        """

    @abstractmethod
    def forecast(self) -> "Fold":
        """A copy on which to try the openings of later days. It remembers nothing, and orders no money."""

    # Outputs, and other rules.

    def emit(
        self, model: type[Output], clause: Clause, about: str | None = None, /, **fields: Any
    ) -> Implied:
        """Imply an output. It is one output for as long as its type, day, `about` and reason stay."""
        if about is None:
            about = repr(self.entry.identity) if self.entry else ""
        reason = fields["reason"] if "reason" in fields and model.REASON_IN_KEY else ""
        key = f"{model.TYPE}|{day_text(self.day)}|{reason}|{about}"
        output = Implied(key, model, self.day, self.cite(clause), fields, self.entry)
        self._outputs.append(output)
        if model.ASKS:
            self.asking.append(output)
        return output

    def decline(self, clause: Clause, reason: str) -> None:
        assert self.entry
        event = self.entry.event
        self.emit(RequestDeclined, clause, request=event.TYPE, event_id=event.id, reason=reason)

    def dispatch(self, signal: Signal[P], /, *args: P.args, **kwargs: P.kwargs) -> None:
        """Run the rules that listen for this signal, in the order that rules/sequence.py gives."""
        for listener in self._listeners[signal]:
            listener(self, *args, **kwargs)

    # Events that cannot take effect yet.

    def wait(self, reason: str, ref: Ref | None = None) -> None:
        """Keep the present event without effect: until `ref` is released, or else for review."""
        assert self.entry
        self._has_waited = self._is_without_effect = True
        if ref:
            self._blocked.setdefault(ref, []).append(self.entry)
        self.account.waiting.append(Waiting.of(self.entry, reason, ref))

    @property
    def has_effect(self) -> bool:
        """Whether the present event does not wait."""
        return not self._is_without_effect

    def pass_over(self) -> None:
        """The present event concerns only one that waits, so an undoing takes neither of them again."""
        self._is_without_effect = True

    def stop_waiting(self, identity: tuple[str, str]) -> None:
        """That event will never take effect."""
        self.account.waiting = [w for w in self.account.waiting if (w.source, w.event_id) != identity]
        for blocked in self._blocked.values():
            blocked[:] = [entry for entry in blocked if entry.identity != identity]

    def blocked_by(self, kind: Awaited, id: str = "") -> Sequence[Entry]:
        """The events that wait for this."""
        if not (self.account.waiting and (count := sum(w.ref == (kind, id) for w in self.account.waiting))):
            return ()
        blocked = self._blocked.get(Ref(kind, id), ())
        if self._horizon and count > len(blocked):
            raise EarlierStepsNeeded
        return blocked

    def release(self, kind: Awaited, id: str = "") -> None:
        """Run the events that wait for this right after the present step."""
        if self.account.waiting and self.blocked_by(kind, id):
            self.account.waiting = [w for w in self.account.waiting if w.ref != (kind, id)]
            self._released += self._blocked.pop(Ref(kind, id))

    def is_repeat(
        self, what: str, cents: int, earlier_cents: int | None, original: tuple[str, str] | None = None
    ) -> bool:
        """A thing counts once. A later report of it with another amount waits for review."""
        if earlier_cents == cents:
            self.note_repeat(what, original)
        elif earlier_cents is not None:
            self.wait(f"{what} was reported as {dollars(earlier_cents)} and now as {dollars(cents)}")
        return earlier_cents is not None

    def note_repeat(self, what: str, original: tuple[str, str] | None) -> None:
        """The present event adds nothing. Its publisher can ask what it repeats."""
        assert self.entry
        self.note(REPEATS, self.entry.identity, Original(what, original))

    def _line_to_change(self, number: int) -> MovementRecord:
        if self._saves_changes:
            self._line_changes.append((self.step, number, self._lines[number]))
            self._lines[number] = copy(self._lines[number])
        return self._lines[number]

    def _record(self, after: Book, contra: Legs) -> None:
        if after.held_cents < 0 or after.credit_cents < 0 or (after.credit_cents and after.asked):
            raise BrokenInvariant(f"{self.cause} left credit below zero, or unspent beside open charges")
        add_balances(contra, after, 1)
        add_balances(contra, self.account.book, -1)
        self._postings += journal.postings(self.day, self.cause, contra)
        self.account.book = after
