"""The one interface of everything that turns a file into events.

A reader only reports what it saw. It never decides that a payment is one that the books already hold: the
rules do, for every sender alike. Nothing is published until the whole file has passed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Protocol

from msgspec import Struct, msgpack

from duebook.books.store.scratch import Scratch
from duebook.contract.conversion import AccountConverted
from duebook.contract.event import Event
from duebook.contract.parsing import Entry, parse, refuse_future, reread, same_event
from duebook.core.rules.payments.money_in.reach import may_be_misread
from duebook.exchange.intake.findings import FileTotals, Findings


class Reader(Protocol):
    def __call__(self, path: Path, events: "CheckedEvents", /) -> "FileSummary":
        """Adds an event for each thing that the file reports, and any faults to `events.findings`.

        Raises DuebookError for a fault that touches the whole file. The path - is standard input.
        """


@dataclass
class FileSummary:
    """What one kind of file adds to the summary."""

    json: dict[str, Any] = field(default_factory=dict)
    # Each is a prefix for its kinds, and their totals.
    totals: list[tuple[str, FileTotals]] = field(default_factory=list)
    sentences: list[str] = field(default_factory=list)


class CheckedEvent(Struct, array_like=True, gc=False):
    """With what is needed to look for it in the books and to publish it, so that it is parsed only once."""

    line: int
    body: bytes
    type: str
    account_id: str
    identity: tuple[str, str]
    ref: str | None
    day: date
    cents: int
    may_be_misread: bool


_pack, _unpack = msgpack.Encoder().encode, msgpack.Decoder(CheckedEvent).decode


class CheckedEvents:
    """Events that passed the worker's own checks, held until their whole file has."""

    def __init__(self, scratch: Scratch, findings: Findings, latest_us: int) -> None:
        self._scratch, self.findings, self.latest_us = scratch, findings, latest_us
        self.repeats = FileTotals()

    def add(self, line: int, raw: bytes, key: str | None = None) -> tuple[int, bool] | None:
        """Keep an event, unless an earlier one has its key, which by default is its identity.

        Then returns that one's line, and whether it says the same. Raises Refused for an invalid event.
        """
        return self.keep(self.check(line, raw), key)

    def check(self, line: int, raw: bytes) -> CheckedEvent:
        """The first half of `add`, which keeps nothing."""
        entry = parse(raw)
        refuse_future(entry, self.latest_us)
        event = entry.event
        return CheckedEvent(
            line,
            entry.body,
            event.TYPE,
            entry.account_id,
            entry.identity,
            entry.ref,
            entry.day,
            _cents(event),
            may_be_misread(event),
        )

    def keep(self, event: CheckedEvent, key: str | None = None) -> tuple[int, bool] | None:
        earlier = self._scratch.add(event.line, _pack(event), key or repr(event.identity))
        (self.repeats if earlier else self.findings.totals).add(event.type, event.cents)
        return earlier and (earlier[0], same_event(_unpack(earlier[1]).body, event.body))

    def get(self, key: str) -> CheckedEvent:
        return _unpack(self._scratch.get(key))

    def __iter__(self) -> Iterator[CheckedEvent]:
        return (_unpack(packed) for _, packed in self._scratch)

    def entries(self, model: type[Event]) -> Iterator[Entry]:
        """Those of one type, parsed again."""
        return (reread(each.body) for each in self if each.type == model.TYPE)


def _cents(event: Event) -> int:
    if isinstance(event, AccountConverted):
        return event.balance_cents
    fields = vars(event)
    return fields.get("amount_cents") or sum(charge.amount_cents for charge in fields.get("charges") or ())
