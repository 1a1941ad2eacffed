"""What became of an event, for its publisher and for staff. Nothing is stored for this: it is worked out."""

from datetime import datetime
from typing import Any

from msgspec import json

from duebook.books import refusals
from duebook.books.reading import as_of
from duebook.books.store import accounts, dead_letters, history, outputs, tariff_and_clock
from duebook.books.store.database import Connection, Pool, read_only
from duebook.books.store.dead_letters import Letter
from duebook.console.desk.shapes import EventFate, Refusal, RefusedRecord, RepeatOf
from duebook.console.desk.unopened import part_about
from duebook.contract import limits
from duebook.contract.output import OutputRetracted
from duebook.contract.parsing import Entry, reread
from duebook.core.account.facts import MovedOut
from duebook.core.account.fold import REPEATS
from duebook.core.engine import update

_LISTED = 100


async def fate_of(pool: Pool, event_id: str, source: str | None) -> EventFate:
    """With no `source`, the id must be only one publisher's. An empty one means an event that gave none."""
    if "\0" in event_id + (source or ""):
        raise Refusal("bad_request", "The id or the source holds a character that is not text.")
    async with read_only(pool) as db:
        bodies = await history.bodies_with_id(db, event_id)
        letters = [refusals.named(letter) for letter in await dead_letters.that_may_name(db, event_id)]
        letters = [letter for letter in letters if letter.event_id == event_id]
        source = _chosen_source(event_id, source, {*bodies, *(letter.source or "" for letter in letters)})
        refused = await _refused(db, [letter for letter in letters if (letter.source or "") == source])
        head: dict[str, Any] = {"id": event_id, "source": source or None, "refused": refused}
        if source not in bodies:
            return EventFate(
                **head, fate="refused", account_id=refused[-1].account_id, reason=refused[-1].reason
            )
        entry = reread(bodies[source].encode())
        fate = EventFate(**head, fate="applied", type=entry.event.TYPE, account_id=entry.account_id)
        account_ids = await _follow(db, entry, fate)
    for account_id in account_ids:
        await _add_outputs(pool, account_id, fate)
    return fate


async def refused_records(pool: Pool, account_id: str) -> list[RefusedRecord]:
    """The account's oldest dead letters that are still open."""
    if "\0" in account_id:
        return []
    async with read_only(pool) as db:
        letters = await dead_letters.open_for_account(db, account_id, _LISTED)
        return await _refused(db, list(map(refusals.named, letters)))


def _chosen_source(event_id: str, source: str | None, sources: set[str]) -> str:
    shown, others = event_id[: limits.ID_CHARACTERS], ", ".join(map(repr, sorted(sources)[:10]))
    if source is None and len(sources) > 1 and "" not in sources:
        raise Refusal("bad_request", f"Several sources have an event {shown}, so give one of them: {others}.")
    chosen = min(sources, default="") if source is None else source
    if chosen not in sources:
        hint = f"That id has the source {others}." if sources else "If it was just sent, see `duebook lag`."
        raise Refusal("unknown_event", f"duebook has read no such event {shown}. {hint}")
    return chosen


async def _refused(db: Connection, letters: list[Letter]) -> list[RefusedRecord]:
    states = await dead_letters.states_of(db, [letter.id for letter in letters]) if letters else {}
    return [_as_refused(letter, *states[letter.id]) for letter in letters]


def _as_refused(letter: Letter, refused_at: datetime, is_open: bool) -> RefusedRecord:
    record = letter.record
    return RefusedRecord(
        dead_letter_id=letter.id,
        event_id=letter.event_id,
        source=letter.source,
        account_id=letter.account_id,
        reason=letter.reason,
        origin=f"{record.topic}/{record.partition}/{record.offset}",
        refused_at=refused_at,
        open=is_open,
    )


async def _follow(db: Connection, entry: Entry, fate: EventFate) -> list[str]:
    """Folds the event's account, and each that its payment was moved to. Returns those accounts."""
    book, account_ids = await tariff_and_clock.read(db), [entry.account_id]
    for account_id in account_ids:
        # A hold on a whole state has no account.
        if not (row := await accounts.read(db, account_id)):
            continue
        if row.quarantine is not None:
            last = row.account()
            if not (last and last.position and entry.position <= last.position):
                fate.fate, fate.reason = "waiting", f"account {account_id} is quarantined: {row.quarantine}"
            continue
        own, payment_id = as_of(row, book), getattr(entry.event, "payment_id", None)
        is_own = entry.ref and account_id == entry.account_id
        if payment_id and is_own and (part := await part_about(db, row, own, payment_id, [entry.ref])):
            past, fold = part.history, part.fold
        else:
            past = (await history.read_inputs(db, [account_id]))[account_id].decode()
            fold = update.fold_history(account_id, past, own, own.opened_date, own.opened_date)
        if original := fold.every(REPEATS).get(entry.identity):
            source, first_id = original.identity or (None, None)
            fate.fate, fate.repeat_of = (
                "repeat",
                RepeatOf(what=original.what, id=first_id, source=source or None),
            )
        for waiting in fold.account.waiting:
            if (waiting.source, waiting.event_id) == entry.identity:
                is_dismissed = entry.identity in fold.account.dismissed
                fate.fate, fate.reason = "dismissed" if is_dismissed else "waiting", waiting.reason
        for fact in past.facts:
            if (
                isinstance(fact, MovedOut)
                and fact.to_account_id not in account_ids
                and any(reread(body.encode()).identity == entry.identity for body in fact.bodies)
            ):
                account_ids.append(fact.to_account_id)
    return account_ids


async def _add_outputs(pool: Pool, account_id: str, fate: EventFate) -> None:
    async for *_, body in outputs.with_bodies(pool, account_id=account_id):
        output = json.decode(body)
        cause = output.get("cause", {})
        if (cause.get("id"), cause.get("source")) == (fate.id, fate.source):
            fate.outputs.append(output)
        if output["type"] == OutputRetracted.TYPE and any(
            o["id"] == output["output_id"] for o in fate.outputs
        ):
            fate.retracted.append(output["output_id"])
