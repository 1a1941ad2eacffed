"""The transactions that change the books. Each can be run again after any failure, with one effect."""

from collections import Counter
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from datetime import date
from functools import partial

from duebook.base.errors import DuebookError
from duebook.base.logs import log
from duebook.books import lost_handovers, published, refusals, wall_clock
from duebook.books.breaker import Breaker, Count
from duebook.books.locked_accounts import LockedAccounts
from duebook.books.pacing import FoldingTime
from duebook.books.published import Lacking, Published
from duebook.books.refusals import RefusedBefore
from duebook.books.store import accounts, dead_letters, history, tariff_and_clock, traces
from duebook.books.store.accounts import AccountRow
from duebook.books.store.connecting import replication
from duebook.books.store.coverage import positions, standing
from duebook.books.store.coverage.positions import EVERY_LANE, OffsetRange
from duebook.books.store.database import Connection, Pool, read_only
from duebook.books.store.dead_letters import KafkaRecord, Letter
from duebook.books.store.traces import Identity
from duebook.books.wall_clock import Now
from duebook.contract.accounts import ALL_ACCOUNTS
from duebook.contract.envelopes.trace_context import Trace, trace_in
from duebook.contract.parsing import Entry, identity_taken, same_event
from duebook.contract.service_area import local_date
from duebook.core.tariff.calendar import NEVER
from duebook.settings import Settings

Arrival = tuple[Entry, KafkaRecord]
_FOLDS_APART = 3


@dataclass
class BatchOutcome:
    # Records by event type and result: applied, duplicate or refused.
    results: Counter[tuple[str, str]] = field(default_factory=Counter)
    applied: list[Entry] = field(default_factory=list)
    # Of those among them that came with one.
    traces: dict[Identity, Trace] = field(default_factory=dict)
    # Every record refused, and those among them not refused before.
    refused: list[Letter] = field(default_factory=list)
    letters: list[Letter] = field(default_factory=list)
    quarantined: list[str] = field(default_factory=list)
    # Those among them that `rebuild_apart` may yet fold.
    set_aside: list[str] = field(default_factory=list)
    accounts: int = 0
    # From a checkpoint or from the first event, and those from the first event.
    rebuilds: int = 0
    whole_rebuilds: int = 0
    messages: int = 0


class _ReadInAnotherZone(Exception):
    """The empty books took up another time zone after these events were parsed."""


class Books:
    def __init__(self, pool: Pool, settings: Settings) -> None:
        self.pool, self.settings = pool, settings
        self._breaker = Breaker(settings.divert_share, settings.divert_minimum)
        self._refused_before = RefusedBefore()

    def wall_date(self, now: Now, opened_date: date) -> date:
        """The real date under an automatic clock, or NEVER."""
        return now.agreed_date(opened_date) if self.settings.clock == "auto" else NEVER

    async def apply(
        self,
        arrivals: Sequence[Arrival],
        refused: Sequence[Letter] = (),
        stretches: Sequence[OffsetRange] = (),
        lanes: Sequence[int] = EVERY_LANE,
        *,
        is_restore: bool = False,
    ) -> BatchOutcome:
        """One batch: store each event once, run the rules, and write state, journal, outbox and positions.

        The records are these lanes' whole share of the stretches. Raises Behind if the books lack earlier
        ones. A restore, or books that are catching up, leave the rules until everything is stored.
        """
        batch = partial(self._apply, arrivals, refused, stretches, lanes, is_restore)
        try:
            return await batch(looks_up_all=False)
        except (history.IdentityTaken, _ReadInAnotherZone):
            for entry, _ in arrivals:
                entry.day = local_date(entry.position[0])
            return await batch(looks_up_all=True)

    async def _apply(
        self,
        arrivals: Sequence[Arrival],
        refused: Sequence[Letter],
        stretches: Sequence[OffsetRange],
        lanes: Sequence[int],
        is_restore: bool,
        *,
        looks_up_all: bool,
    ) -> BatchOutcome:
        outcome = BatchOutcome()
        account_ids = {entry.account_id for entry, _ in arrivals}
        async with self._transaction(alone=ALL_ACCOUNTS in account_ids) as (db, count):
            await positions.advance(db, stretches, lanes)
            now = await standing.read(db)
            now.require_compared()
            # A retry brings no stretch, and is the one way in for a record that has a dead letter.
            if stretches:
                arrivals, letters = await self._refused_before.sort_out(db, arrivals)
                refused = [*refused, *letters]
            arrivals, outcome.refused = await refusals.screen_accounts(db, arrivals, refused)
            rows = await accounts.lock(db, {entry.account_id for entry, _ in arrivals} - {ALL_ACCOUNTS})
            new, known_refs = await _store_events(db, arrivals, outcome, looks_up_all)
            await traces.add(db, outcome.traces)
            if ALL_ACCOUNTS in new:
                await tariff_and_clock.note_state_holds(db, new[ALL_ACCOUNTS])
                rows = await accounts.lock(db, rows.keys())
            locked = await self._take_up(
                db,
                {account_id: row for account_id, row in rows.items() if account_id in new},
                is_restore=is_restore,
            )
            if any(entry.day != local_date(entry.position[0]) for entry in outcome.applied):
                raise _ReadInAnotherZone
            locked.traces = outcome.traces
            await accounts.discard_unused(db, [row for row in rows.values() if row.account_id not in new])
            if is_restore or now.is_catching_up:
                locked.put_off(new)
            else:
                await locked.update(new, known_refs)
            outcome.letters = await dead_letters.add(db, outcome.refused)
            locked.messages += map(refusals.outgoing, outcome.letters)
            await self._finish(locked, outcome, count, len(arrivals))
            if not rows:
                # It may have locked and written nothing, and its records are about to be acknowledged.
                await replication.confirm(db)
        return outcome

    async def keep_published(self, found: Sequence[Published], stretches: Sequence[OffsetRange]) -> Lacking:
        """Outputs read from Kafka. If the books lack any, they have lost commits, and begin to catch up."""
        async with self._transaction() as (db, _):
            if not (lacking := await published.find_lacking(db, found)).outputs:
                await positions.advance(db, stretches)
                return lacking
        async with self._transaction(alone=True) as (db, _):
            await positions.advance(db, stretches)
            if (lacking := await published.find_lacking(db, found)).outputs:
                if not self.settings.go_live_date:
                    await tariff_and_clock.note_live_on(db, min(o.sent.date for o in lacking.outputs))
                rows = await accounts.lock(db, {output.account_id for output in lacking.outputs})
                locked = await self._take_up(db, rows, is_restore=True)
                await published.keep(locked, lacking.outputs)
                await locked.write()
                lost_date = max(output.opened_date for output in lacking.outputs)
                is_to_come = NEVER != locked.wall_date < lost_date
                await standing.begin_catching_up(db, locked.wall_date if is_to_come else lost_date)
        return lacking

    async def hand_over_again(self, db: Connection) -> None:
        """In the transaction that ends a recovery. A restore that is under way does it at its own end."""
        locked = await self._take_up(db, {}, is_restore=True)
        if not locked.rulebook.is_restoring:
            await lost_handovers.hand_over_again(locked)

    async def sweep(self, limit: int = 200, *, early: bool = False) -> BatchOutcome:
        """Open days for some accounts that have one due, and make rebuilds that are owed."""
        outcome = BatchOutcome()
        async with self._transaction() as (db, count):
            locked = await self._take_up(db, {})
            (await standing.read(db)).require_whole()
            locked.rows = await accounts.lock_due(db, locked.rulebook.opened_date, limit, early=early)
            await locked.update({}, {})
            await self._finish(locked, outcome, count, len(locked.rows))
        return outcome

    async def rebuild(self, account_ids: Collection[str]) -> BatchOutcome:
        """Fold these accounts again from their events, which also ends a quarantine whose cause is gone."""
        outcome = BatchOutcome()
        async with self._transaction() as (db, count):
            locked = await self._take_up(db, await accounts.lock(db, account_ids))
            (await standing.read(db)).require_whole()
            await locked.rebuild(list(locked.rows.values()))
            await self._finish(locked, outcome, count, len(locked.rows))
        return outcome

    async def rebuild_apart(self, account_id: str) -> bool:
        """For an account that was set aside. It is folded with no lock held, so it keeps nobody waiting.

        Returns False if a rule failed, or if the account or the rulebook changed during each of the folds.
        """
        for _ in range(_FOLDS_APART):
            async with read_only(self.pool) as db:
                before, row = await self._take_up(db, {}), await accounts.read(db, account_id)
                stored = (await history.read(db, [account_id]))[account_id]
            assert row
            try:
                change = before.fold_apart(row, stored)
            except Exception as error:
                log.error("account failed when folded apart", account_id=account_id, exc_info=error)
                return False
            async with self._transaction() as (db, count):
                locked = await self._take_up(db, await accounts.lock(db, [account_id]))
                (await standing.read(db)).require_whole()
                now = locked.rows[account_id]
                then = before.rulebook, before.wall_date, row.version, len(stored.facts)
                if then == (
                    locked.rulebook,
                    locked.wall_date,
                    now.version,
                    await history.count_facts(db, account_id),
                ):
                    await locked.keep_folded(now, change)
                    await self._finish(locked, BatchOutcome(), count, 1)
                    return True
        return False

    @asynccontextmanager
    async def _transaction(self, *, alone: bool = False) -> AsyncIterator[tuple[Connection, Count]]:
        with self._breaker.counting() as count:
            async with self.pool.acquire() as db, db.transaction():
                await tariff_and_clock.lock(db, alone=alone)
                yield db, count

    async def _take_up(
        self, db: Connection, rows: dict[str, AccountRow], *, is_restore: bool = False
    ) -> LockedAccounts:
        rulebook = await tariff_and_clock.read(db)
        if rulebook.is_restoring and not is_restore:
            raise DuebookError("a restore is unfinished: wait for `duebook restore`, or run it again")
        now = await wall_clock.read(db)
        wall_date, time = (
            self.wall_date(now, rulebook.opened_date),
            FoldingTime(db, self.settings.lock_seconds),
        )
        return LockedAccounts(db, rulebook, wall_date, now.server_at, rows, time)

    async def _finish(
        self, locked: LockedAccounts, outcome: BatchOutcome, count: Count, traffic: int
    ) -> None:
        self._breaker.check(count, traffic, len(locked.quarantined) - len(locked.set_aside))
        await locked.write()
        outcome.quarantined, outcome.accounts = locked.quarantined, len(locked.rows)
        outcome.set_aside = locked.set_aside
        outcome.whole_rebuilds, outcome.messages = locked.whole_rebuilds, len(locked.messages)
        outcome.rebuilds = locked.whole_rebuilds + locked.tail_rebuilds


async def _store_events(
    db: Connection, arrivals: Sequence[Arrival], outcome: BatchOutcome, looks_up_all: bool
) -> tuple[dict[str, list[Entry]], dict[str, set[str]]]:
    """Returns the new events by account, and the refs among them that their account has met before.

    A repeat has its original's account and ref, so few events need be looked up by their identity. It is left
    to the insert to find an identity that was used for something else, and raise IdentityTaken.
    """
    entries = [entry for entry, _ in arrivals]
    met = await history.known_refs(db, entries) if entries else set()
    if not looks_up_all:
        entries = [entry for entry in entries if not entry.ref or (entry.account_id, entry.ref) in met]
    _sort_out_repeats(arrivals, await history.bodies_by_identity(db, entries), outcome)
    await history.add_events(db, outcome.applied)
    new: dict[str, list[Entry]] = {}
    known: dict[str, set[str]] = {}
    for entry in outcome.applied:
        account_id, ref = key = entry.account_id, entry.ref
        new.setdefault(account_id, []).append(entry)
        if ref and key in met:
            known.setdefault(account_id, set()).add(ref)
        met.add(key)
    return new, known


def _sort_out_repeats(
    arrivals: Sequence[Arrival], bodies: dict[tuple[str, str], bytes], outcome: BatchOutcome
) -> None:
    if outcome.refused:
        outcome.results["invalid", "refused"] = len(outcome.refused)
    for entry, record in arrivals:
        identity = entry.identity
        if identity not in bodies:
            bodies[identity] = entry.body
            outcome.applied.append(entry)
            if record.headers and (trace := trace_in(record.headers)):
                outcome.traces[identity] = trace
        elif same_event(bodies[identity], entry.body):
            outcome.results[entry.event.TYPE, "duplicate"] += 1
        else:
            outcome.results[entry.event.TYPE, "refused"] += 1
            outcome.refused.append(refusals.letter_for(record, identity_taken(entry)))
    outcome.results.update([(entry.event.TYPE, "applied") for entry in outcome.applied])
