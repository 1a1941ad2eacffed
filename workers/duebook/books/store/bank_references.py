"""Payments and refunds, found by the references that a bank quotes when it sends one back."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from duebook.books.store.database import Connection
from duebook.contract.accounts import RefundPaid
from duebook.contract.derived_ids import order_reference
from duebook.contract.event import Event, payment_ref
from duebook.contract.parsing import Entry, reread
from duebook.contract.payments import PaymentReceived
from duebook.core.account.facts import Debited, Refunded, decode_fact
from duebook.core.rules.payments.money_in.payments import APART
from duebook.core.rules.payments.money_in.verdicts import ids_of_order, judge, order_claimed_by

# The width of both fields in an ACH entry.
_WIDTH = 15
COLUMNS = ("amount_cents", "trace_number", "identification_number")
_NONE = (None, None, None)
# A reference that this many payments share identifies none of them.
CROWD = 500


class Sought(NamedTuple):
    trace_number: str | None
    identification_number: str | None
    # None for any amount.
    amount_cents: int | None


@dataclass
class Known:
    """One payment or refund, from every report of it: duebook's order, and each publisher's event."""

    account_id: str
    is_refund: bool
    id: str
    first_date: date = date.max
    amounts: set[int] = field(default_factory=set)
    traces: set[str] = field(default_factory=set)
    identifications: set[str] = field(default_factory=set)
    # Its own id, which processors commonly put in the entry. Unlike a given reference, it rules nothing out.
    implied_identification: str | None = None
    instrument_id: str | None = None
    # For an order, the reference that no other shares.
    reference: str | None = None


def trace(text: str | None) -> str | None:
    """A trace number that has been through a spreadsheet has lost its leading zeros."""
    text = (text or "").strip().lstrip("0")
    return text.zfill(_WIDTH) if text else None


def identification(text: str | None) -> str | None:
    """As the field holds it: banks cut it to length, and many change its case."""
    return (text or "").strip()[:_WIDTH].rstrip().upper() or None


def columns(event: Event) -> tuple[int | None, str | None, str | None]:
    """An event's values for COLUMNS in the events table."""
    if type(event) is not PaymentReceived and type(event) is not RefundPaid:
        return _NONE
    given = event.identification_number
    return (
        event.amount_cents,
        event.trace_number and trace(event.trace_number),
        identification(given) if given else _implied(event),
    )


async def find(db: Connection, sought: Sequence[Sought]) -> list[list[Known]]:
    """For each, what has its amount and one of its references. Whether that is a match is for the caller."""
    amount = "amount_cents BETWEEN coalesce(u.cents, 0) AND coalesce(u.cents, 1e15::bigint)"
    hits = await db.fetch(
        "SELECT u.n, hit.* FROM unnest($1::text[], $2::text[], $3::bigint[])"
        " WITH ORDINALITY u (trace, identification, cents, n), LATERAL ("
        f" (SELECT account_id, body, false FROM events WHERE trace_number = u.trace AND {amount} LIMIT $4)"
        "  UNION (SELECT account_id, body, false FROM events"
        f"   WHERE identification_number = u.identification AND {amount}"
        "    AND coalesce(trace_number = u.trace, true) LIMIT $4)"
        "  UNION (SELECT account_id, body, true FROM facts WHERE order_reference(body) = u.identification"
        "    AND length(order_reference(body)) <= 15"
        "    AND coalesce((body::jsonb ->> 'amount_cents')::bigint = u.cents, true) LIMIT $4)"
        "  UNION (SELECT account_id, facts.body, true FROM outputs JOIN facts USING (account_id)"
        "   WHERE type IN ('debit.requested', 'refund.issued')"
        "    AND outputs.body::json ->> 'reference' = u.identification AND is_order(facts.body)"
        "    AND (facts.body::jsonb ->> 'payment_id' = outputs.body::json ->> 'payment_id'"
        "     OR facts.body::jsonb ->> 'refund_id' = outputs.body::json ->> 'refund_id')"
        "    AND coalesce((facts.body::jsonb ->> 'amount_cents')::bigint = u.cents, true))"
        ") hit",
        *zip(*sought, strict=True),
        CROWD,
    )
    keys: list[set[tuple[str, bool, str]]] = [set() for _ in sought]
    for number, account_id, body, is_fact in hits:
        keys[number - 1].add((account_id, *_name(_report(body, is_fact)[0])))
    known = await read(db, set().union(*keys))
    # Two keys may be ids of one payment.
    return [list({id(known[key]): known[key] for key in sorted(found)}.values()) for found in keys]


async def read(db: Connection, keys: set[tuple[str, bool, str]]) -> dict[tuple[str, bool, str], Known]:
    """Those that exist. A key is an account, whether it is a refund, and the payment's or refund's id."""
    records = await db.fetch(
        "SELECT u.account_id, report.* FROM unnest($1::text[], $2::text[]) u (account_id, ref), LATERAL ("
        "  SELECT body, false FROM events"
        "  WHERE account_id = u.account_id AND amount_cents IS NOT NULL"
        # A payment with a second id has that one's ref, and a confirmation may have its own.
        "   AND (ref = u.ref OR strpos(body, '\"known_as\"') > 0 OR strpos(body, '\"confirms\"') > 0)"
        "  UNION ALL SELECT body, true FROM facts WHERE account_id = u.account_id AND is_order(body)"
        ") report",
        [account_id for account_id, _, _ in keys],
        ["r:" + name if is_refund else payment_ref(name.rpartition(APART)[2]) for _, is_refund, name in keys],
    )
    known: dict[tuple[str, bool, str], Known] = {}
    found: dict[tuple[str, bool, str], Known] = {}
    for account_id, report, day, name in _named_as_the_rules_do(records):
        its_key = (account_id, *name)
        _note(known.setdefault(its_key, Known(*its_key)), report, day)
        for key in {(account_id, *_name(report)), its_key} & keys:
            found.setdefault(key, known[its_key])
    return found


_Report = PaymentReceived | RefundPaid | Debited | Refunded


def _report(body: str, is_fact: bool) -> tuple[_Report, date]:
    if is_fact:
        fact = decode_fact(body)
        assert isinstance(fact, Debited | Refunded)
        return fact, fact.date
    entry = reread(body.encode())
    assert isinstance(entry.event, PaymentReceived | RefundPaid)
    return entry.event, entry.day


def _named_as_the_rules_do(records: Iterable[Any]) -> Iterator[tuple[str, _Report, date, tuple[bool, str]]]:
    events: dict[str, dict[str, Entry]] = defaultdict(dict)
    # By account, and then by each order's id and by its reference.
    orders: dict[str, dict[str, str]] = defaultdict(dict)
    for account_id, body, is_fact in records:
        if is_fact:
            fact, day = _report(body, is_fact)
            assert isinstance(fact, Debited | Refunded)
            orders[account_id] |= ids_of_order(account_id, fact)
            yield account_id, fact, day, _name(fact)
        else:
            events[account_id][body] = reread(body.encode())
    for account_id, by_body in events.items():
        entries = sorted(by_body.values(), key=lambda entry: entry.position)
        for entry, named in zip(entries, judge(entries, is_opened=True), strict=True):
            assert isinstance(entry.event, _Report) and isinstance(named.event, PaymentReceived | RefundPaid)
            is_refund, name = _name(named.event)
            order_id = order_claimed_by(named.event, orders[account_id])
            yield account_id, entry.event, entry.day, (is_refund, order_id or name)


def _name(report: _Report) -> tuple[bool, str]:
    if isinstance(report, PaymentReceived | Debited):
        return False, report.payment_id
    return True, report.refund_id


def _implied(report: _Report) -> str | None:
    """For an order, this is what order_reference gives in SQL."""
    if isinstance(report, PaymentReceived | Debited):
        known_as = report.known_as if isinstance(report, PaymentReceived) else None
        payment_id = (known_as or report).payment_id
        return payment_id.upper() if len(payment_id) <= _WIDTH and report.method in ("ach", "check") else None
    # An ordered refund's id is a digest, so its start is as good as the whole.
    fits = len(report.refund_id) <= _WIDTH or report.refund_id.startswith("refund:")
    return report.refund_id[:_WIDTH].upper() if fits else None


def _note(known: Known, report: _Report, day: date) -> None:
    known.first_date = min(known.first_date, day)
    known.amounts.add(report.amount_cents)
    known.implied_identification = known.implied_identification or _implied(report)
    known.instrument_id = known.instrument_id or getattr(report, "instrument_id", None)
    if isinstance(report, Event):
        known.traces.update(filter(None, [trace(report.trace_number)]))
        known.identifications.update(filter(None, [identification(report.identification_number)]))
    else:
        known.reference = order_reference(
            known.account_id, "refund" if known.is_refund else "debit", known.id
        )
