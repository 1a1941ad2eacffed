"""Keeps each matter in the database, so that a report is read with all that came before it."""

import asyncio
from collections import defaultdict
from collections.abc import Mapping, Sequence

from msgspec import json

from duebook.books.store.connecting import replication
from duebook.books.store.database import Pool
from duebook.books.store.processors import processor_matters
from duebook.books.store.processors.processor_matters import Note
from duebook.contract.event import EVENT_TYPES
from duebook.contract.parsing import encode_json
from duebook.exchange.processors.payment_reports import Body, Booked, IssuedEvent, PaymentReports, by_matter
from duebook.exchange.processors.reports import Report
from duebook.kafka.sender import Sendable, Sender
from duebook.settings import Settings

_KAFKA_SECONDS = 10
# Each takes a lock for each of its names, and PostgreSQL has room for a few thousand in all.
_MATTERS_AT_ONCE = 200
_decode_report, _decode_issued = json.Decoder(Report).decode, json.Decoder(IssuedEvent).decode


class Reporter:
    """Each method returns only once Kafka has the events."""

    def __init__(self, pool: Pool, settings: Settings, processor: str) -> None:
        self._pool, self._processor = pool, processor
        self._sender, self._turn = Sender(settings, _KAFKA_SECONDS), asyncio.Lock()

    async def report(self, reports: Sequence[Report]) -> None:
        for group in by_matter(reports):
            matter = await take_in(self._pool, self._processor, group)
            await self.publish([issued.event for issued in matter.issued])

    async def publish(self, events: Sequence[Body]) -> None:
        if events:
            # A send that fails closes the producer, so no two share it.
            async with asyncio.timeout(_KAFKA_SECONDS), self._turn:
                await self._sender.send(map(_sendable, events))

    async def close(self) -> None:
        await self._sender.close()


async def take_in(pool: Pool, processor: str, reports: Sequence[Report]) -> PaymentReports:
    """Adds reports about one matter to what is known of it.

    Publish all of `issued`, and not only what is new: an earlier try may have ended before Kafka had it.
    """
    return (await take_in_all(pool, processor, [reports]))[0]


async def take_in_all(
    pool: Pool, processor: str, groups: Sequence[Sequence[Report]], *, keep: bool = True
) -> list[PaymentReports]:
    """As `take_in` for each group in turn, with many in one transaction."""
    matters = []
    for start in range(0, len(groups), _MATTERS_AT_ONCE):
        part = groups[start : start + _MATTERS_AT_ONCE]
        names = sorted({name for reports in part for report in reports for name in report.names})
        async with pool.acquire() as db, db.transaction():
            await processor_matters.lock(db, processor, names)
            known = _Known(processor, await processor_matters.read(db, processor, names))
            paid = await processor_matters.payments_booked(db, list({*names, *known.names}))
            booked = {name: Booked(home, name, *owner) for name, (home, owner) in paid.items()}
            matters += [known.take_in(reports, booked) for reports in part]
            if keep:
                await processor_matters.add(db, processor, known.new)
                await replication.confirm(db)
    return matters


class _Known:
    """The notes about some matters. Two groups of a file may prove to be one matter, by an earlier note."""

    def __init__(self, processor: str, stored: Sequence[Note]) -> None:
        self._processor, self._notes, self._stored = processor, list[Note](), len(stored)
        # The places of the notes that have each name.
        self.names: dict[str, list[int]] = defaultdict(list)
        for note in stored:
            self._add(note)

    @property
    def new(self) -> list[Note]:
        return self._notes[self._stored :]

    def take_in(self, reports: Sequence[Report], booked: Mapping[str, Booked]) -> PaymentReports:
        matter = PaymentReports(self._processor)
        for _, is_event, body in self._about({name for report in reports for name in report.names}):
            if is_event:
                matter.issued.append(_decode_issued(body))
            else:
                matter.add(_decode_report(body))
        new: list[Report | IssuedEvent] = [report for report in reports if matter.add(report)]
        new += matter.issue(booked)
        names = matter.names
        for each in new:
            self._add(Note(names, isinstance(each, IssuedEvent), json.encode(each).decode()))
        return matter

    def _about(self, names: set[str]) -> list[Note]:
        """Those under these names, and under any name that shares a note with them, oldest first."""
        places, unseen = set[int](), list(names)
        while unseen:
            for place in self.names.get(unseen.pop(), ()):
                places.add(place)
                unseen += (more := set(self._notes[place].names) - names)
                names |= more
        return [self._notes[place] for place in sorted(places)]

    def _add(self, note: Note) -> None:
        for name in note.names:
            self.names[name].append(len(self._notes))
        self._notes.append(note)


def _sendable(event: Body) -> Sendable:
    return EVENT_TYPES[event["type"]].TOPIC, event["account_id"].encode(), encode_json(event), []
