"""Runs the rules on locked accounts inside one transaction, and writes all that comes of it."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import partial
from typing import Any

from duebook.base.logs import log
from duebook.books import output_traces
from duebook.books.pacing import FoldingTime, TooSlow, in_groups
from duebook.books.store import accounts, checkpoints, history, outbox
from duebook.books.store.accounts import AccountRow
from duebook.books.store.database import Connection
from duebook.books.store.history import StoredHistory
from duebook.books.store.outbox import Outgoing
from duebook.books.store.staff.flags_and_refunds import for_staff
from duebook.books.store.traces import Identity
from duebook.books.writes import Writes
from duebook.contract import topics
from duebook.contract.envelopes.trace_context import Trace
from duebook.contract.parsing import Entry, encode_json
from duebook.core.account.balances import balance_cents
from duebook.core.account.facts import Fact
from duebook.core.account.rulebook import Rulebook
from duebook.core.engine import update
from duebook.core.engine.attempts import Attempts, StoredAccount, Wanted, bring_up_to_date
from duebook.core.engine.checkpoints import Checkpoint
from duebook.core.engine.publishing import Sent, latest_retracted_date
from duebook.core.engine.snapshots import SNAPSHOT_VERSION, encode_account
from duebook.core.engine.update import Change
from duebook.core.engine.view import account_view, as_any_release_knew
from duebook.core.rules.payments.order_status import confirm_by_dates
from duebook.core.tariff.calendar import DAY, NEVER

# The `rebuild_at` of an account whose events were stored and put off: it is due at once.
_PUT_OFF_AT = datetime.fromtimestamp(0, UTC)
# The same, for one that has also had outputs read back from Kafka.
_READ_BACK_AT = datetime.fromtimestamp(1, UTC)
# A fold takes about three times the size of the events that it reads, and each lane may have one.
_MOST_BYTES = 48 << 20


@dataclass(slots=True)
class _Update:
    """One account on its way to being up to date, and what it wants to have read next."""

    row: AccountRow
    arrived: list[Entry]
    attempts: Attempts
    wanted: Wanted | Checkpoint | None = None


@dataclass
class LockedAccounts:
    db: Connection
    rulebook: Rulebook
    # The real date under an automatic clock: a notice cannot be older than the day it is sent.
    wall_date: date
    # By PostgreSQL's clock, which is the one that says when a rebuild is due.
    server_at: datetime
    rows: dict[str, AccountRow]
    time: FoldingTime
    messages: list[Outgoing] = field(default_factory=list)
    quarantined: list[str] = field(default_factory=list)
    # Those among them in which no rule failed, but that are too slow or too large to fold in a batch.
    set_aside: list[str] = field(default_factory=list)
    whole_rebuilds: int = 0
    tail_rebuilds: int = 0
    # Of the events that this transaction stored.
    traces: Mapping[Identity, Trace] = field(default_factory=dict)
    _new: Mapping[str, Sequence[Entry]] = field(default_factory=dict)
    _rebuilt: set[str] = field(default_factory=set)
    _changed: dict[str, AccountRow] = field(default_factory=dict)
    _writes: Writes = field(init=False)
    _wanting: list[_Update] = field(default_factory=list)
    _handovers: list[tuple[str, Fact]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._writes = Writes(on_manual_clock=self.wall_date == NEVER)

    async def update(self, new: Mapping[str, list[Entry]], known_refs: Mapping[str, Container[str]]) -> None:
        """Bring every locked account up to date. `new` holds the events just stored for it, if any."""
        self._new = new

        def take_up(row: AccountRow) -> None:
            arrived = new.get(row.account_id) or []
            row.count(arrived)
            self._changed[row.account_id] = row
            if row.quarantine is None:
                self._begin(row, arrived, known_refs.get(row.account_id, ()))

        def first_type(row: AccountRow) -> str:
            return arrived[0].event.TYPE if (arrived := new.get(row.account_id)) else ""

        # The processor runs the rules faster when one account after another takes the same path through them.
        await self.time.for_each(take_up, sorted(self.rows.values(), key=first_type))
        await self._read_what_is_wanted()

    def put_off(self, new: Mapping[str, list[Entry]], facts: Iterable[tuple[str, Fact]] = ()) -> None:
        """Count these events, which are stored, and store these facts. The rules run at the next sweep."""
        for account_id, fact in facts:
            self._writes.add_fact(account_id, fact)
        for row in self.rows.values():
            row.count(new.get(row.account_id, ()))
            self._changed[row.account_id] = row
            if row.quarantine is None:
                row.rebuild_at = row.rebuild_at or _PUT_OFF_AT
                row.next_date = min(row.next_date or date.max, self.rulebook.opened_date + DAY)

    def note_sent(self, account_id: str, sent: Sent, body: str) -> None:
        """Record an output that is on its topic already."""
        row = self._changed[account_id] = self.rows[account_id]
        if row.quarantine is None:
            row.rebuild_at = _READ_BACK_AT
        row.sequence = max(row.sequence, sent.sequence)
        row.retracted_date = latest_retracted_date([sent], row.retracted_date)
        self._writes.outputs.append((account_id, sent, body.encode()))

    async def rebuild(self, rows: Iterable[AccountRow]) -> None:
        """Fold these accounts from their first events. Their status goes out, and notices date from now."""
        for row in rows:
            row.rebuild_at = row.rebuild_at or self.server_at
            self._changed[row.account_id] = row
            self._begin(row, [], ())
        await self._read_what_is_wanted()

    def fold_apart(self, row: AccountRow, stored: StoredHistory) -> Change:
        """As `rebuild`, with no limit on time. It uses no database, so the transaction may have ended."""
        row.rebuild_at = self.server_at
        attempts = self._attempts(row, [], ())
        next(attempts)
        try:
            attempts.send(stored.decode)
        except StopIteration as done:
            change: Change = done.value
            return change
        raise AssertionError("an account that is behind wants only its history")

    async def keep_folded(self, row: AccountRow, change: Change) -> None:
        """`change` is from `fold_apart`, for this row as it still is."""
        row.rebuild_at = self.server_at
        self._changed[row.account_id] = row
        self._rebuilt.add(row.account_id)
        self.whole_rebuilds += 1
        self._keep(row, change)
        await self._hand_over()

    async def write(self) -> None:
        await self._writes.write(self.db)
        for row in self._changed.values():
            row.version += 1
        await accounts.save(self.db, list(self._changed.values()))
        await output_traces.attach(self.db, self.messages, self._new, self.traces, self._rebuilt)
        await outbox.add(self.db, self.messages)

    def _begin(self, row: AccountRow, arrived: list[Entry], known_refs: Container[str]) -> None:
        self._go_on(_Update(row, arrived, self._attempts(row, arrived, known_refs)), None)

    def _attempts(self, row: AccountRow, arrived: list[Entry], known_refs: Container[str]) -> Attempts:
        book = self.rulebook
        opened_date = (
            book.opened_date if arrived or row.rebuild_at else update.decided_date(row.next_date, book)
        )
        notice_date = max(self.wall_date, opened_date)
        return bring_up_to_date(
            row,
            arrived,
            known_refs,
            book,
            notice_date,
            _complain,
            was_read_back=row.rebuild_at == _READ_BACK_AT,
        )

    def _go_on(self, each: _Update, decode: Callable[[], Any] | None) -> None:
        """Run the account's attempts until they want something read, or give its change."""
        row = each.row
        try:
            try:
                each.wanted = self.time.limited(each.attempts.send, decode)
            except StopIteration as done:
                self._keep(row, done.value)
                return
        except TooSlow as error:
            self._set_aside(row, str(error))
            return
        except Exception as error:
            self._quarantine(row, each.arrived, error)
            return
        if each.wanted is Wanted.HISTORY and not row.version and 0 < len(each.arrived) == row.events:
            self._go_on(each, partial(update.History, each.arrived))  # A new account has nothing to read.
        elif _bytes_wanted(each) > _MOST_BYTES:
            self._set_aside(row, f"its fold would read more than {_MOST_BYTES >> 20} MiB of events")
        else:
            self._wanting.append(each)

    async def _read_what_is_wanted(self) -> None:
        """For all accounts at once, the cheapest reads first."""
        if wanting := self._those_wanting(lambda wanted: wanted is Wanted.CHECKPOINTS):
            kept = await checkpoints.read(self.db, list(wanting))
            await self._answer(wanting, {name: partial(kept.get, name, []) for name in wanting})
        while wanting := self._those_wanting(lambda wanted: isinstance(wanted, Checkpoint)):
            await self._read_tails(wanting)
        wanting = self._those_wanting(lambda wanted: wanted is Wanted.HISTORY)
        self._rebuilt.update(wanting)
        self.whole_rebuilds += len(wanting)
        for group in in_groups(each.row for each in wanting.values()):
            stored = await history.read(self.db, [row.account_id for row in group])
            await self._answer(wanting, {name: each.decode for name, each in stored.items()})
        await self._hand_over()

    async def _read_tails(self, wanting: Mapping[str, _Update]) -> None:
        starts = {name: each.wanted for name, each in wanting.items() if isinstance(each.wanted, Checkpoint)}
        rows = [each.row for each in wanting.values()]
        for group in in_groups(rows, lambda row: row.events - starts[row.account_id].events):
            tails = await checkpoints.read_tails(self.db, {r.account_id: starts[r.account_id] for r in group})
            await self._answer(
                wanting, {n: partial(tail.decode, wanting[n].arrived) for n, tail in tails.items()}
            )

    def _those_wanting(self, is_chosen: Callable[[object], bool]) -> dict[str, _Update]:
        chosen = {each.row.account_id: each for each in self._wanting if is_chosen(each.wanted)}
        self._wanting = [each for each in self._wanting if each.row.account_id not in chosen]
        return chosen

    async def _answer(
        self, wanting: Mapping[str, _Update], decoders: Mapping[str, Callable[[], Any]]
    ) -> None:
        await self.time.for_each(lambda name: self._go_on(wanting[name], decoders[name]), decoders)

    async def _hand_over(self) -> None:
        handovers, self._handovers = self._handovers, []
        if not handovers:
            return
        for target, fact in handovers:
            self._writes.add_fact(target, fact)
        await self._writes.write_history(self.db)
        targets = sorted({target for target, _ in handovers})
        self.rows |= await accounts.lock(self.db, set(targets) - self.rows.keys())
        rows = [self.rows[target] for target in targets if self.rows[target].quarantine is None]
        for row in rows:
            row.rebuild_at = row.rebuild_at or _PUT_OFF_AT
        await self.rebuild(rows)

    def _keep(self, row: AccountRow, change: Change) -> None:
        # Everything that can fail comes before the first change to the row or the lists.
        account, account_id = change.account, row.account_id
        snapshot = encode_account(account)
        bodies = [encode_json(message.body) for message in change.messages]
        view = change.view()
        status = view and self._has_news(row, snapshot, view) and encode_json(view)
        self._writes.add(change)
        if change.facts:
            self._handovers += change.handovers
        if change.keeps_checkpoints_through:
            self._rebuilt.add(account_id)
            self.tail_rebuilds += 1
        key = account_id.encode()
        for message, body in zip(change.messages, bodies, strict=True):
            row.sequence += 1
            self._writes.outputs.append((account_id, message.sent, body))
            if not message.was_sent:
                sent = message.sent
                receipt = encode_json((sent.key, sent.tally, self.rulebook.opened_date, message.facts))
                self.messages.append(
                    Outgoing(message.topic, key, message.body["id"], sent.type, body, receipt)
                )
        if status:
            status_id = f"{account_id}:{row.version + 1}"
            self.messages.append(Outgoing(topics.ACCOUNT_STATUS, key, status_id, "account.status", status))
        row.retracted_date = change.retracted_date(row.retracted_date)
        row.snapshot, row.snapshot_version = snapshot, SNAPSHOT_VERSION
        row.balance_cents, row.next_date = balance_cents(account.book), account.next_date
        row.confirm_by_dates = confirm_by_dates(account.orders) if account.orders else None
        row.for_staff = for_staff(account)
        row.referable, row.rebuild_at, row.quarantine = account.referral.ever_referable, None, None

    def _has_news(self, row: AccountRow, snapshot: bytes, view: dict[str, Any]) -> bool:
        """Whether the account's status is to be published. A new form of snapshot alone is no news."""
        if row.snapshot_version != SNAPSHOT_VERSION and (before := row.account()):
            shown = account_view(before, self.rulebook.tariff)
            return as_any_release_knew(shown) != as_any_release_knew(view)
        return snapshot != row.snapshot or row.rebuild_at is not None

    def _quarantine(self, row: AccountRow, entries: list[Entry], error: Exception) -> None:
        row.quarantine = f"{type(error).__name__}: {error}"[:1000].replace("\0", "")
        row.next_date = row.rebuild_at = None
        self.quarantined.append(row.account_id)
        event_ids = [entry.event.id for entry in entries[:20]]
        log.error("account quarantined", account_id=row.account_id, event_ids=event_ids, exc_info=error)

    def _set_aside(self, row: AccountRow, cause: str) -> None:
        row.quarantine = f"Set aside, since {cause}: `duebook rebuild --quarantined` folds it apart"
        row.next_date = row.rebuild_at = None
        self.quarantined.append(row.account_id)
        self.set_aside.append(row.account_id)
        log.error("account set aside", account_id=row.account_id, cause=cause, events=row.events)


def _bytes_wanted(each: _Update) -> int:
    if isinstance(each.wanted, Checkpoint):
        return each.row.bytes_of(each.row.events - each.wanted.events)
    return each.row.event_bytes if each.wanted is Wanted.HISTORY else 0


def _complain(row: StoredAccount, error: Exception) -> None:
    log.warning("checkpoint failed; folding the whole history", account_id=row.account_id, exc_info=error)
