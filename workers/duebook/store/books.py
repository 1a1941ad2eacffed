"""The transactions that change the books. Each can be run again after any failure, with one effect."""

from collections import Counter
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime

from duebook.contract.accounts import ALL_ACCOUNTS
from duebook.contract.parsing import Entry, identity_taken, same_event
from duebook.settings import Settings, today
from duebook.store import accounts, dead_letters, history, rulebook
from duebook.store.accounts import Row
from duebook.store.breaker import Breaker, Count
from duebook.store.database import Connection, Pool
from duebook.store.dead_letters import Letter, Record
from duebook.store.one_pass import Pass
from duebook.tariff.calendar import NEVER

Arrival = tuple[Entry, Record]


@dataclass
class Outcome:
    # Records by event type and result: applied, duplicate or refused.
    results: Counter[tuple[str, str]] = field(default_factory=Counter)
    applied: list[Entry] = field(default_factory=list)
    # Every record refused, and those among them not refused before.
    refused: list[Letter] = field(default_factory=list)
    letters: list[Letter] = field(default_factory=list)
    quarantined: list[str] = field(default_factory=list)
    accounts: int = 0
    rebuilds: int = 0
    messages: int = 0


class Books:
    def __init__(self, pool: Pool, settings: Settings) -> None:
        self.pool = pool
        self._automatic = settings.clock == "auto"
        self._breaker = Breaker(settings.divert_share, settings.divert_minimum)

    async def apply(self, arrivals: Sequence[Arrival], refused: Sequence[Letter] = ()) -> Outcome:
        """One batch: store each event once, run the rules, and write state, journal and outbox."""
        outcome = Outcome(refused=list(refused))
        account_ids = {entry.account_id for entry, _ in arrivals}
        traffic = len(arrivals) + len(refused)
        async with self._transaction(alone=ALL_ACCOUNTS in account_ids) as (db, count):
            rows = await accounts.lock(db, account_ids - {ALL_ACCOUNTS})
            await _sort_out_repeats(db, arrivals, outcome)
            new, known_refs = await _store_events(db, outcome.applied)
            if ALL_ACCOUNTS in new:
                await rulebook.note_state_holds(db)
                rows = await accounts.lock(db, rows.keys())
            one = await self._pass(
                db, {account_id: row for account_id, row in rows.items() if account_id in new}
            )
            await accounts.discard_unused(db, [row for row in rows.values() if row.account_id not in new])
            await one.run(new, known_refs)
            outcome.letters = await dead_letters.add(db, outcome.refused)
            one.messages += map(dead_letters.outgoing, outcome.letters)
            await self._finish(one, outcome, count, traffic)
        return outcome

    async def sweep(self, limit: int = 200, *, early: bool = False) -> Outcome:
        """Open days for some accounts that have one due, and make rebuilds that are owed."""
        outcome = Outcome()
        async with self._transaction() as (db, count):
            one = await self._pass(db, {})
            one.rows = await accounts.lock_due(db, one.rulebook.opened_date, limit, early=early)
            await one.run({}, {})
            await self._finish(one, outcome, count, len(one.rows))
        return outcome

    async def rebuild(self, account_ids: Collection[str]) -> Outcome:
        """Fold these accounts again from their events, which also ends a quarantine whose cause is gone."""
        outcome = Outcome()
        async with self._transaction() as (db, count):
            one = await self._pass(db, await accounts.lock(db, account_ids))
            for row in one.rows.values():
                # As for any rebuild that was owed: its status goes out, and its notices date from now.
                row.rebuild_at = row.rebuild_at or datetime.now(UTC)
            await one.rebuild(list(one.rows.values()), {})
            await self._finish(one, outcome, count, len(one.rows))
        return outcome

    @asynccontextmanager
    async def _transaction(self, *, alone: bool = False) -> AsyncIterator[tuple[Connection, Count]]:
        with self._breaker.counting() as count:
            async with self.pool.acquire() as db, db.transaction():
                await rulebook.lock(db, alone=alone)
                yield db, count

    async def _pass(self, db: Connection, rows: dict[str, Row]) -> Pass:
        return Pass(db, await rulebook.read(db), today() if self._automatic else NEVER, rows)

    async def _finish(self, one: Pass, outcome: Outcome, count: Count, traffic: int) -> None:
        self._breaker.check(count, traffic, len(outcome.letters) + len(one.quarantined))
        await one.write()
        outcome.quarantined, outcome.accounts = one.quarantined, len(one.rows)
        outcome.rebuilds, outcome.messages = one.rebuilds, len(one.messages)


async def _sort_out_repeats(db: Connection, arrivals: Sequence[Arrival], outcome: Outcome) -> None:
    bodies = await history.bodies_by_identity(db, [entry for entry, _ in arrivals])
    if outcome.refused:
        outcome.results["invalid", "refused"] = len(outcome.refused)
    for entry, record in arrivals:
        identity = entry.position[2:]
        if identity not in bodies:
            bodies[identity] = entry.body
            outcome.applied.append(entry)
        elif same_event(bodies[identity], entry.body):
            outcome.results[entry.event.TYPE, "duplicate"] += 1
        else:
            outcome.results[entry.event.TYPE, "refused"] += 1
            outcome.refused.append(dead_letters.letter_for(record, identity_taken(entry)))
    outcome.results.update([(entry.event.TYPE, "applied") for entry in outcome.applied])


async def _store_events(
    db: Connection, entries: list[Entry]
) -> tuple[dict[str, list[Entry]], dict[str, set[str]]]:
    """Returns the events by account, and the refs among them that their account has met before."""
    new: dict[str, list[Entry]] = {}
    known: dict[str, set[str]] = {}
    if not entries:
        return new, known
    for account_id, ref in await history.known_refs(db, entries):
        known.setdefault(account_id, set()).add(ref)
    await history.add_events(db, entries)
    seen = set()
    for entry in entries:
        account_id = entry.account_id
        new.setdefault(account_id, []).append(entry)
        if entry.ref:
            if (account_id, entry.ref) in seen:
                known.setdefault(account_id, set()).add(entry.ref)
            seen.add((account_id, entry.ref))
    return new, known
