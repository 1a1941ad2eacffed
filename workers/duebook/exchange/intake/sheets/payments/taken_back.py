"""Rows that may void or refund a payment. They may stand anywhere in the file, so they are read last."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass
from datetime import datetime, time
from itertools import product
from typing import Any

from msgspec import json

from duebook.contract.accounts import RefundPaid
from duebook.contract.derived_ids import ROW_PREFIX, row_payment_id, without_padding
from duebook.contract.money import dollars
from duebook.contract.payments import PaymentReceived, PaymentVoided
from duebook.exchange.intake.readers import CheckedEvents
from duebook.exchange.intake.sheets.payments import row_ids
from duebook.exchange.intake.sheets.payments.meaning import Meaning, is_a_transaction
from duebook.exchange.intake.sheets.row import SheetRow

_ANY_CHECK = ""
# A refund names at most so many of the equal ones before it.
_BESIDE = 100


@dataclass
class TakenBack:
    """One void, refund, debit or failure, as its row gives it."""

    row: SheetRow
    meaning: Meaning
    account_id: str
    at: datetime
    cents: int
    check_number: str | None
    # The ids of its account's payments in the file, once those are known.
    standing_ids: Container[str] = ()


@dataclass(slots=True)
class _Paid:
    number: int
    payment_id: str
    # As the file writes it, which is how another row quotes it.
    quoted_id: str
    check_number: str | None
    at: datetime
    cents: int
    left_cents: int


class _Payments:
    """One account's payments in the file. Suspense may have thousands, so no row looks through them all."""

    def __init__(self) -> None:
        self.ids: set[str] = set()
        self.by_quoted_id: dict[str, list[_Paid]] = defaultdict(list)
        self.by_check_number: dict[str | None, list[_Paid]] = defaultdict(list)
        # By a check number or _ANY_CHECK, and by cents or None for any amount.
        self._in_order: dict[tuple[str | None, int | None], list[_Paid]] = defaultdict(list)

    def add(self, paid: _Paid) -> None:
        """In the order of their times, and then of their rows."""
        self.ids.add(paid.payment_id)
        self.by_quoted_id[paid.quoted_id].append(paid)
        self.by_check_number[paid.check_number].append(paid)
        for key in product((paid.check_number, _ANY_CHECK), (paid.cents, None)):
            self._in_order[key].append(paid)

    def candidates(self, each: "TakenBack") -> Iterator[_Paid]:
        """Of those that its check number allows, all that `_latest_that_fits` could choose for the row."""
        checks = (each.check_number, None) if each.check_number else (_ANY_CHECK,)
        for key in product(checks, (each.cents, None) if _may_be_part(each) else (each.cents,)):
            if in_order := self._in_order.get(key):
                yield from _latest_standing(each, in_order)


def events_for(
    rows: list[TakenBack],
    events: CheckedEvents,
    ordinal: Callable[[str], int],
    fault: Callable[[int, str], object],
) -> Iterator[tuple[TakenBack, dict[str, Any] | None]]:
    """Each row with its event. One that names no payment, and fits none in the file, has no event."""
    payments = _payments_of({each.account_id for each in rows}, events) if rows else {}
    # Rows that name their payment have it before any other row can take it by its amount.
    for each in sorted(rows, key=lambda each: ("original_payment_id" not in each.row, each.at)):
        each.standing_ids = payments[each.account_id].ids
        if each.meaning is Meaning.UNPAID:
            yield each, None  # Beside a payment in the same file, it is only an attempt that failed.
            continue
        try:
            yield each, _event(each, payments[each.account_id], ordinal)
        except ValueError as error:
            fault(each.row.number, str(error))


def _payments_of(account_ids: set[str], events: CheckedEvents) -> dict[str, _Payments]:
    found = []
    for checked in events:
        if checked.type == PaymentReceived.TYPE and checked.account_id in account_ids:
            event, number = json.decode(checked.body), checked.line
            quoted_id = without_padding(event.get("known_as", event)["payment_id"])
            at, cents = datetime.fromisoformat(event["occurred_at"]), checked.cents
            paid = _Paid(number, event["payment_id"], quoted_id, event.get("check_number"), at, cents, cents)
            found.append((checked.account_id, paid))
    by_account = {account_id: _Payments() for account_id in account_ids}
    for account_id, paid in sorted(found, key=lambda each: (each[1].at, each[1].number)):
        by_account[account_id].add(paid)
    return by_account


def _event(each: TakenBack, payments: _Payments, ordinal: Callable[[str], int]) -> dict[str, Any] | None:
    row, is_void = each.row, each.meaning is Meaning.VOID
    own_id = next((row.id(name) for name in ("payment_id", "reference") if name in row), None)
    original_id = row.id("original_payment_id") if "original_payment_id" in row else None
    if paid := _named(each, original_id or own_id, payments) or _by_amount(each, original_id, payments):
        if is_void and each.cents not in (0, paid.cents):
            raise ValueError(
                f"voids ${dollars(each.cents)} of the ${dollars(paid.cents)} in row {paid.number}, and a "
                "void takes back a whole payment: if it is a refund, say so as in --value Void=refund"
            )
        if each.meaning is Meaning.DEBIT and not each.cents:
            return None
        if each.cents > paid.cents:
            raise ValueError(f"refunds more than the ${dollars(paid.cents)} that row {paid.number} credits")
        paid.left_cents -= each.cents or paid.cents
        payment_id, at = paid.payment_id, max(each.at, paid.at)
    elif quoted := original_id or (is_void and is_a_transaction(row) and own_id):
        # An earlier file had the payment.
        payment_id, at = quoted, each.at
    else:
        return None
    event = {"account_id": each.account_id, "occurred_at": at.isoformat(), "payment_id": payment_id}
    if is_void:
        return {"type": PaymentVoided.TYPE, **event}
    if not each.cents:
        raise ValueError("is a refund, and has no amount")
    quoted_id = paid.quoted_id if paid else without_padding(payment_id)
    seen = {}
    if not (own_id and row_ids.has_lasting_id(row) and without_padding(own_id) != quoted_id):
        day, of = (
            row_ids.written_stamp(row, each.at).date(),
            "" if quoted_id.startswith(ROW_PREFIX) else quoted_id,
        )
        said = f"refund {each.account_id!r} {of!r} {day} {each.cents}"
        *earlier, own_id = (row_payment_id(said, n) for n in range(ordinal(said))[-_BESIDE - 1 :])
        seen = {"beside": earlier} if earlier else {}
    fields = {"refund_id": own_id, "amount": dollars(each.cents), "seen_in_file": seen}
    return {"type": RefundPaid.TYPE, **event, **fields}


def _named(each: TakenBack, quoted_id: str | None, payments: _Payments) -> _Paid | None:
    """The payment whose id, or else whose check number, the row gives."""
    row = each.row
    is_exact = "original_payment_id" in row or row_ids.has_lasting_id(row)
    if not (is_exact or is_a_transaction(row)):
        # An attempt that was voided and then run again has the same reference as the one that stands.
        return None
    named = payments.by_quoted_id.get(without_padding(quoted_id), []) if quoted_id else []
    if is_exact and len(named) == 1:
        return named[0]
    if not named and each.check_number and is_a_transaction(row):
        named = payments.by_check_number.get(each.check_number, [])
    return _latest_that_fits(each, named)


def _by_amount(each: TakenBack, original_id: str | None, payments: _Payments) -> _Paid | None:
    if original_id or not each.cents or (each.meaning is Meaning.VOID and not is_a_transaction(each.row)):
        return None
    paid = _latest_that_fits(each, list(payments.candidates(each)))
    if paid and each.meaning is Meaning.VOID and (paid.at, paid.number) > (each.at, each.row.number):
        word = each.row.fields["type"][:60]
        raise ValueError(
            f"may void the payment in row {paid.number}, or be an attempt before it: give --value "
            f"'{word}=skip' if such rows were never paid, or --column original_payment_id=NAME"
        )
    return paid


def _latest_that_fits(each: TakenBack, payments: list[_Paid]) -> _Paid | None:
    """One of the row's own amount if there is one."""
    until, least_cents = _last_instant(each), max(1, each.cents)
    standing = [paid for paid in payments if paid.at <= until and paid.left_cents >= least_cents]
    whole = [paid for paid in standing if each.cents in (0, paid.cents)]
    fitting = whole or (standing if _may_be_part(each) else [])
    return max(fitting, key=lambda p: (p.at, p.number < each.row.number, p.number), default=None)


def _latest_standing(each: TakenBack, in_order: list[_Paid]) -> Iterator[_Paid]:
    """At the last time when one has enough left for the row: the last above that row, and the last of all."""

    def last_before(end: int) -> _Paid | None:
        for at in range(end - 1, -1, -1):
            if in_order[at].left_cents >= each.cents:
                return in_order[at]
            if in_order[at].left_cents <= 0:
                del in_order[at]
        return None

    if last := last_before(bisect_right(in_order, _last_instant(each), key=lambda paid: paid.at)):
        yield last
        end = bisect_right(in_order, (last.at, each.row.number), key=lambda paid: (paid.at, paid.number))
        yield last_before(end) or last


def _last_instant(each: TakenBack) -> datetime:
    """A row with only a day may follow any payment of that day."""
    is_timed = each.at.hour or each.at.minute
    return each.at if is_timed else datetime.combine(each.at.date(), time.max, each.at.tzinfo)


def _may_be_part(each: TakenBack) -> bool:
    return each.meaning is Meaning.REFUND and is_a_transaction(each.row)
