"""Decides the event for each stored bank entry, and publishes it.

The decision is committed before the event is sent, and is never changed. So whatever fails, and however
often an entry is imported, its event has one body.
"""

import asyncio
from collections.abc import AsyncIterator, Container, Iterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Any

from msgspec import Struct, json

from duebook.base.errors import DuebookError
from duebook.base.logs import log
from duebook.books.store import accounts, bank_entries, bank_references
from duebook.books.store.bank_entries import BankEntryRow
from duebook.books.store.bank_references import Known
from duebook.books.store.connecting import replication
from duebook.books.store.database import Connection, Pool
from duebook.books.transactions import Books
from duebook.contract.derived_ids import is_debit_reference
from duebook.contract.event import EVENT_TYPES
from duebook.contract.money import dollars
from duebook.contract.parsing import Refused, parse
from duebook.exchange.intake.findings import FileTotals
from duebook.exchange.intake.nacha import matching
from duebook.exchange.intake.nacha.entry import BankEntry
from duebook.exchange.intake.nacha.matching import Undecided
from duebook.kafka.sender import Sender
from duebook.settings import Settings
from duebook.worker import clock
from duebook.worker.monitoring.reporting import report_failure
from duebook.worker.recovery import InputGone

AT_ONCE = 1000
_CATCH_UP_SECONDS = 15
_REMATCH_SECONDS = 60
_LISTED = 100
_decode = json.Decoder(BankEntry).decode


class _Addressed(Struct):
    """Of an event that was checked when it was decided, all that sending it needs."""

    type: str
    account_id: str


_address = json.Decoder(_Addressed).decode


@dataclass
class MatchingSummary:
    # By type of event, and by kind of entry.
    published: FileTotals = field(default_factory=FileTotals)
    waiting: FileTotals = field(default_factory=FileTotals)
    dismissed: int = 0
    first_waiting: list[dict[str, Any]] = field(default_factory=list)


class BankDesk:
    def __init__(self, pool: Pool, settings: Settings, sender: Sender) -> None:
        self.pool, self._settings, self._sender = pool, settings, sender
        self._caught_up: bool | None = None

    async def match(self, ids: Sequence[str], result: MatchingSummary) -> None:
        """Decide those entries that can be decided, and publish all that have an event."""
        async with self.pool.acquire() as db:
            rows = await bank_entries.read(db, ids)
        # A payment still in Kafka may be the right one, or make the only other match one of several.
        deciding = any(_matchable(rows)) and await self._wait_for_books()
        async with self.pool.acquire() as db, db.transaction():
            await bank_entries.lock(db)
            rows = await bank_entries.read(db, ids)
            if deciding:
                await _decide(db, list(_matchable(rows)))
            if any(row.event for row in rows):
                await replication.confirm(db)
        result.dismissed += len(ids) - len(rows)
        await self._publish(rows, result)

    async def rematch(self) -> MatchingSummary:
        """Try every waiting entry again, and send any event that a failure left unsent."""
        result, after = MatchingSummary(), 0
        while True:
            async with self.pool.acquire() as db:
                page = await bank_entries.unfinished(db, after, AT_ONCE)
            if not page:
                return result
            after = page[-1][0]
            await self.match([entry_id for _, entry_id in page], result)

    async def _wait_for_books(self) -> bool:
        if self._caught_up is None:
            try:
                async with asyncio.timeout(_CATCH_UP_SECONDS):
                    await clock.wait_for_books(Books(self.pool, self._settings))
                self._caught_up = True
            except (TimeoutError, InputGone):
                self._caught_up = False
        return self._caught_up

    async def _publish(self, rows: Sequence[BankEntryRow], result: MatchingSummary) -> None:
        records = []
        for row in rows:
            entry = _decode(row.entry)
            if row.event:
                event = _address(row.event)
                topic = EVENT_TYPES[event.type].TOPIC
                records.append((topic, event.account_id.encode(), row.event.encode(), list[Any]()))
                result.published.add(event.type, entry.cents)
                continue
            result.waiting.add(entry.label, entry.cents)
            if len(result.first_waiting) < _LISTED:
                result.first_waiting.append({"id": row.id, "reason": row.reason, **json.decode(row.entry)})
        if records:
            await self._sender.send(records)
            async with self.pool.acquire() as db, db.transaction():
                await bank_entries.note_published(db, [row.id for row in rows if row.event])


@asynccontextmanager
async def bank_desk(pool: Pool, settings: Settings) -> AsyncIterator[BankDesk]:
    sender = Sender(settings)
    try:
        yield BankDesk(pool, settings, sender)
    finally:
        await sender.close()


async def keep_matching(pool: Pool, settings: Settings) -> None:
    """The worker's job. No failure here is a reason to stop applying events."""
    while True:
        try:
            async with bank_desk(pool, settings) as desk:
                if published := (await desk.rematch()).published.counts.total():
                    log.info("bank entries matched", published=published)
        except Exception as error:
            report_failure("bank_matching", error)
        await asyncio.sleep(_REMATCH_SECONDS)


async def decide_by_hand(
    db: Connection, entry_id: str, account_id: str, target: tuple[bool, str] | None, *, partial: bool
) -> BankEntryRow:
    """The undecided entry with its event, not yet saved. `target` is whether it is a refund, and its id."""
    await bank_entries.lock(db)
    (row,) = await bank_entries.read(db, [entry_id], dismissed_too=True)
    entry = _decode(row.entry)
    try:
        about = await _named_by_hand(db, entry, account_id, target, partial=partial)
        _settle(row, entry, account_id, about, await _returned(db, about), "matched by staff")
    except Undecided as why:
        raise DuebookError(str(why)) from None
    return row


def _matchable(rows: Sequence[BankEntryRow]) -> Iterator[tuple[BankEntryRow, BankEntry]]:
    undecided = ((row, _decode(row.entry)) for row in rows if row.event is None)
    return ((row, entry) for row, entry in undecided if not matching.never_matched(entry))


async def _decide(db: Connection, pairs: Sequence[tuple[BankEntryRow, BankEntry]]) -> None:
    if not pairs:
        return
    # A forward entry is about nothing in the books, unless it bears an order's reference.
    sought = {
        row.id: matching.sought(entry)
        for row, entry in pairs
        if entry.kind != "forward" or is_debit_reference(entry.identification_number)
    }
    hits = await bank_references.find(db, list(sought.values())) if sought else []
    found = dict(zip(sought, hits, strict=True))
    returned = await _returned(db, [known for candidates in hits for known in candidates])
    named = [entry.identification_number for _, entry in pairs if entry.kind == "forward"]
    account_ids = {account.account_id for account in await accounts.read_many(db, named)}
    for row, entry in pairs:
        candidates = found.get(row.id, [])
        try:
            if entry.kind == "forward":
                account_id = _account_paid(entry, candidates, account_ids)
                _settle(row, entry, account_id, [], returned, "names its account")
            else:
                about = matching.choose(entry, row.file_date, candidates)
                _settle(row, entry, about[0].account_id, about, returned, "matched by its references")
        except Undecided as why:
            row.reason = str(why)
    await bank_entries.save(db, [row for row, _ in pairs])


def _account_paid(entry: BankEntry, candidates: Sequence[Known], account_ids: Container[str]) -> str:
    """For a forward entry. Whether the account has that payment already is for the rules to say."""
    account_id = entry.identification_number
    if ordered := [k for k in candidates if not k.is_refund and k.reference == account_id.upper()]:
        account_id = ordered[0].account_id
    if entry.description.upper() in ("REVERSAL", "RETRY PYMT"):
        raise Undecided(f"its batch is marked {entry.description}, so it may be no new payment")
    if not ordered and account_id not in account_ids:
        raise Undecided(f"its identification number, {account_id!r}, is not the id of an account")
    return account_id


async def _named_by_hand(
    db: Connection, entry: BankEntry, account_id: str, target: tuple[bool, str] | None, *, partial: bool
) -> list[Known]:
    if why := matching.never_matched(entry):
        raise Undecided(f"{why}; then dismiss it")
    if await accounts.read(db, account_id) is None:
        raise Undecided(f"there is no account {account_id}")
    if entry.kind == "return" and target is None:
        raise Undecided("it is a return, so name the payment or refund that came back")
    if target is None:
        return []
    if entry.kind == "forward":
        raise Undecided("it is a payment itself: name only its account, or dismiss it")
    about = list((await bank_references.read(db, {(account_id, *target)})).values())
    if not about:
        raise Undecided(f"account {account_id} has no {'refund' if target[0] else 'payment'} {target[1]}")
    if entry.kind == "return" and entry.cents not in about[0].amounts:
        cents = min(about[0].amounts)
        may_be_part = entry.cents < cents and not about[0].is_refund
        if not (may_be_part and partial):
            hint = ": mark it as partial if only part came back" * may_be_part
            raise Undecided(
                f"it is for {entry.amount}, and {matching.named(about[0])} for {dollars(cents)}{hint}"
            )
    return about


def _target(known: Known) -> tuple[str, str]:
    return known.account_id, ("r:" if known.is_refund else "p:") + known.id


async def _returned(db: Connection, candidates: Sequence[Known]) -> dict[tuple[str, str], str]:
    return await bank_entries.returned_by(db, [_target(known) for known in candidates])


def _settle(
    row: BankEntryRow,
    entry: BankEntry,
    account_id: str,
    about: Sequence[Known],
    returned: dict[tuple[str, str], str],
    how: str,
) -> None:
    event = matching.event_for(row.id, entry, row.file_date, account_id, about)
    try:
        parse(event.encode())
    except Refused as refusal:
        raise Undecided(f"its event would be refused: {refusal}") from None
    if entry.kind == "return":
        # The rules would count a second return as a repeat, and hide that the bank took the money twice.
        target = _target(about[0])
        if (other := returned.setdefault(target, row.id)) != row.id:
            raise Undecided(f"{matching.named(about[0])} was already returned by entry {other}")
        row.returns = target[1]
    row.event, row.account_id, row.reason = event, account_id, how
