"""All the reports about one payment or one ordered refund, and the events that they come to. No I/O.

Reports come in any order and any number of times, so the events are worked out from all of them each time.
An event is then kept as it was first issued, and publishing it again changes nothing.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from msgspec import Struct, json
from msgspec.structs import replace

from duebook.contract.accounts import EventDismissed, RefundPaid
from duebook.contract.derived_ids import digest
from duebook.contract.event import Event
from duebook.contract.money import dollars
from duebook.contract.payments import (
    SUSPENSE,
    PaymentDeclined,
    PaymentMoved,
    PaymentPending,
    PaymentReceived,
    PaymentReturned,
    PaymentVoided,
    RefundFailed,
    ReturnReversed,
)
from duebook.contract.service_area import ZONE
from duebook.exchange.processors.reports import DOLLARS, Report, ReportKind

Body = dict[str, Any]
_SECOND = timedelta(seconds=1)


class IssuedEvent(Struct, frozen=True):
    """An event that a matter came to. `about` is the same for every telling of one movement of money."""

    about: str
    event: Body


class Booked(Struct, frozen=True):
    """A payment that the books hold: where it was published, and whose it is after any moves."""

    account_id: str
    payment_id: str
    owner_id: str
    owners_payment_id: str


def by_matter(reports: Iterable[Report]) -> list[list[Report]]:
    """Groups the reports that share a name, directly or through others."""
    groups: dict[str, list[Report]] = {}
    for report in reports:
        met = list({id(groups[name]): groups[name] for name in report.names if name in groups}.values())
        group = met[0] if met else []
        joined = [*(each for other in met[1:] for each in other), report]
        group += joined
        groups |= {name: group for each in joined for name in each.names}
    return list({id(group): group for group in groups.values()}.values())


@dataclass
class PaymentReports:
    source: str
    reports: list[Report] = field(default_factory=list)
    issued: list[IssuedEvent] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for report in self.reports for name in report.names))

    def add(self, report: Report) -> bool:
        """False for one that it has."""
        is_new = report not in self.reports
        self.reports += [report] * is_new
        return is_new

    def issue(self, booked: Mapping[str, Booked]) -> list[IssuedEvent]:
        """Adds the events that are newly called for, and returns them. `booked` is by payment id."""
        before = len(self.issued)
        if any(report.order_cents for report in self.reports):
            wanted = self._for_ordered_refund()
        else:
            wanted = self._for_payment(next((booked[name] for name in self.names if name in booked), None))
        for about, event in wanted:
            earlier = self._latest(about)
            if earlier and earlier["account_id"] == SUSPENSE != event["account_id"]:
                self._take_from_suspense(about, earlier, event["account_id"])
            elif earlier and not _corrects(event, earlier):
                continue
            self._issue(about, event)
        return self.issued[before:]

    def unnamed_refund_cents(self) -> int:
        """What a charge says has been refunded, beyond the refunds that were reported themselves."""
        refunds = (
            r
            for r in self.reports
            if r.kind in (ReportKind.REFUNDED, ReportKind.SEEN) and r.id not in r.names
        )
        named = {report.id: report.cents for report in refunds}
        return max(0, max(r.refunded_cents for r in self.reports) - sum(named.values()))

    def awaits_reason(self) -> bool:
        """Whether an order was declined, and no report so far tells whose fault that was."""
        is_doubtful = any(report.order and report.is_reason_doubtful for report in self.reports)
        return is_doubtful and not self.issued

    def _take_from_suspense(self, about: str, event: Body, account_id: str) -> None:
        """For what cannot be moved: a confirmation, a refund, and a return that came before its payment."""
        at, note, taken = _at(event), f"Published again for account {account_id}", [event]
        if event["type"] == PaymentReceived.TYPE:
            self._issue(
                "void", body_of(PaymentVoided, SUSPENSE, at, payment_id=event["payment_id"], note=note)
            )
            taken.append(self.issued[-1].event)
        for each in taken:
            dismissal = body_of(EventDismissed, SUSPENSE, at, event_id=each["id"], event_source=self.source)
            self._issue(f"dismissed {about}", dismissal | {"note": note})

    def _for_payment(self, booked: Booked | None) -> Iterator[tuple[str, Body]]:
        paid, told = self._of(ReportKind.PAID), self._latest("payment")
        named = next((r.account_id for r in (*paid, *self.reports) if r.account_id), None)
        order = next((r.order for r in self.reports if r.order and r.account_id), None)
        # The order has failed and been taken back, so a later attempt that succeeds is a new payment.
        failure = self._latest("order declined")
        paid_ids = {name for report in paid for name in report.names[:1]}
        confirms = order if failure is None or failure.get("processor_id") in paid_ids else None
        if told and not (told["account_id"] == SUSPENSE and confirms):
            home, payment_id, confirms = told["account_id"], told["payment_id"], told.get("confirms")
        elif booked and not told:
            home, payment_id = booked.account_id, booked.payment_id
        else:
            # An intent that names no charge is the last resort, since disputes and reports quote the charge.
            ranked = sorted(
                paid + self._of(ReportKind.RETURNED) or self.reports, key=lambda report: -len(report.names)
            )
            home, payment_id = named or SUSPENSE, ranked[0].names[0]
        owner = home, payment_id
        if booked and booked.owner_id != SUSPENSE:
            owner = booked.owner_id, booked.owners_payment_id
        if paid:
            # A charge that is captured in parts reports its running total each time.
            first = min(paid, key=lambda report: (-report.cents, report.at, report.id != report.names[0]))
            fields = {"method": first.method, "instrument_id": first.instrument_id, "confirms": confirms}
            fields["processor_id"] = next((name for name in first.names if name != payment_id), None)
            yield "payment", _moving(PaymentReceived, home, first, payment_id=payment_id, **fields)
        if owner[0] == SUSPENSE and named:
            owner, at = (named, f"{SUSPENSE}/{payment_id}"), max(r.at for r in paid or self.reports)
            yield "move", body_of(PaymentMoved, SUSPENSE, at, payment_id=payment_id, to_account_id=named)
        # A return is published beside its payment, and follows it through every move.
        yield from self._disputes(home, payment_id)
        yield from self._parts_reinstated(owner[0])
        yield from self._refunds(*owner)
        paid_ids |= {booked.payment_id} if booked else set()
        if named and not order:
            yield from self._pending(named, paid_ids)
        if named and not paid_ids:
            yield from self._cancelled(named, order)
        for report in self._of(ReportKind.DECLINED):
            if report.id in paid_ids:
                yield from self._failure_after_success(home, payment_id, report)
            elif named:
                yield from self._decline(named, order, report, is_paid=bool(paid_ids))

    def _pending(self, account_id: str, paid_ids: set[str]) -> Iterator[tuple[str, Body]]:
        """One that has failed is published too, since that makes its failure a payment not honored."""
        for report in sorted(self._of(ReportKind.PENDING), key=lambda report: report.at):
            if report.id not in paid_ids:
                fields = {"method": report.method, "instrument_id": report.instrument_id}
                yield (
                    f"pending {report.id}",
                    _moving(PaymentPending, account_id, report, payment_id=report.id, **fields),
                )

    def _cancelled(self, account_id: str, order: str | None) -> Iterator[tuple[str, Body]]:
        """What was under way is voided. A charge that had failed before then keeps its fee."""
        for cancellation in self._of(ReportKind.CANCELLED):
            failed_ids = {r.id for r in self._of(ReportKind.DECLINED) if r.at < cancellation.at}
            for report in self._of(ReportKind.PENDING):
                if report.id not in failed_ids:
                    payment_id, at = order or report.id, max(cancellation.at, report.at)
                    yield (
                        f"cancelled {payment_id}",
                        body_of(PaymentVoided, account_id, at, payment_id=payment_id),
                    )

    def _failure_after_success(
        self, home: str, payment_id: str, report: Report
    ) -> Iterator[tuple[str, Body]]:
        """It takes the payment back, unless a dispute or an earlier telling of this failure has."""
        if not (self._of(ReportKind.RETURNED) or self._latest("order declined")):
            yield f"declined {report.id}", _declined(home, report, payment_id)

    def _decline(
        self, account_id: str, order: str | None, report: Report, *, is_paid: bool
    ) -> Iterator[tuple[str, Body]]:
        """Once another attempt has paid, a failed one matters only if the books count on it."""
        if order and not (is_paid or report.is_reason_doubtful):
            yield "order declined", _declined(account_id, report, order) | {"processor_id": report.id}
        elif not order and (not is_paid or self._latest(f"pending {report.id}")):
            yield f"declined {report.id}", _declined(account_id, report, report.id)

    def _parts_reinstated(self, owner: str) -> Iterator[tuple[str, Body]]:
        """A return is reversed only whole, so a part that comes back is booked as a payment of its own."""
        won = {report.id: report for report in self._of(ReportKind.REINSTATED)}
        method = next((report.method for report in self.reports if report.method), "card")
        booked_cents: Counter[str] = Counter()
        for report in self._of(ReportKind.PART_REINSTATED):
            if (cents := report.cents - booked_cents[report.id]) <= 0:
                continue
            booked_cents[report.id], part_id = report.cents, f"{report.id}:{report.cents}"
            if report.id not in won:
                fields = {"payment_id": part_id, "method": method, "processor_id": report.id}
                fields["reinstates"] = report.id
                yield (
                    f"part {part_id}",
                    _moving(PaymentReceived, owner, replace(report, cents=cents), **fields),
                )
            elif part := self._latest(f"part {part_id}"):
                at = max(report.at, won[report.id].at)
                yield f"void {part_id}", body_of(PaymentVoided, part["account_id"], at, payment_id=part_id)

    def _disputes(self, home: str, payment_id: str) -> Iterator[tuple[str, Body]]:
        withdrawn = {report.id: report.at for report in reversed(self._of(ReportKind.RETURNED))}
        for report in self._of(ReportKind.RETURNED):
            event = _moving(PaymentReturned, home, report, payment_id=payment_id, reason=report.reason)
            yield f"return {report.id}", event | {"processor_id": report.id, "return_id": report.id}
        for report in self._of(ReportKind.REINSTATED):
            at = max(report.at, withdrawn.get(report.id, report.at))
            event = body_of(ReturnReversed, home, at, payment_id=payment_id, processor_id=report.id)
            yield f"reversal {report.id}", event | {"return_id": report.id} | _foreign(report)

    def _refunds(self, owner: str, payment_id: str) -> Iterator[tuple[str, Body]]:
        # Older API versions report the release of what was never captured as a refund.
        charges = self._of(ReportKind.PAID) or [r for r in self._of(ReportKind.SEEN) if r.id in r.names]
        released = min((report.uncaptured_cents for report in charges), default=0)
        refunds = sorted(self._of(ReportKind.REFUNDED), key=lambda report: report.at)
        release = next((report.id for report in refunds if report.cents == released), None)
        for report in refunds:
            if report.id != release:
                event = _moving(RefundPaid, owner, report, refund_id=report.id, payment_id=payment_id)
                yield f"refund {report.id}", event
            elif (booked := self._latest(f"refund {report.id}")) and self._of(ReportKind.PAID):
                yield f"failure {report.id}", _failure(booked["account_id"], report, report.id, report.at)
        for report in self._of(ReportKind.REFUND_FAILED):
            yield f"failure {report.id}", _failure(owner, report, report.id, report.at)

    def _for_ordered_refund(self) -> Iterator[tuple[str, Body]]:
        """It is confirmed when all its parts are made. If one fails, all the credit is restored, and the
        parts that were made are booked as refunds of their own."""
        order = self.reports[0]
        assert order.account_id and order.order
        made = {report.id: report for report in reversed(self._of(ReportKind.REFUNDED))}
        failed = {report.id: report for report in reversed(self._of(ReportKind.REFUND_FAILED))}
        if failed:
            first = self._of(ReportKind.REFUND_FAILED)[0]
            yield "failure", _failure(order.account_id, first, order.order, first.at)
            for part in made.values():
                at = max(part.at, first.at) + _SECOND
                if part.id not in failed:
                    event = body_of(RefundPaid, order.account_id, at, refund_id=part.id)
                    yield f"refund {part.id}", event | {"amount": dollars(part.cents)}
                elif self._latest(f"refund {part.id}"):
                    at = max(at, failed[part.id].at)
                    yield f"failure {part.id}", _failure(order.account_id, failed[part.id], part.id, at)
        elif (cents := sum(part.cents for part in made.values())) >= order.order_cents:
            at = max(part.at for part in made.values())
            parts = [{"refund_id": name, "amount": dollars(made[name].cents)} for name in sorted(made)]
            event = body_of(RefundPaid, order.account_id, at, refund_id=order.order, amount=dollars(cents))
            yield "refund", event | {"parts": parts}

    def _of(self, kind: ReportKind) -> list[Report]:
        return [report for report in self.reports if report.kind is kind]

    def _latest(self, about: str) -> Body | None:
        return next((issued.event for issued in reversed(self.issued) if issued.about == about), None)

    def _issue(self, about: str, event: Body) -> None:
        self.issued.append(IssuedEvent(about, identified(event, self.source)))


def identified(event: Body, source: str) -> Body:
    """The id derives from all that the event says, so no two different events can ever share one."""
    event = event | {"source": source}
    return {"id": digest(json.encode(event, order="sorted").decode()), **event}


def _corrects(event: Body, earlier: Body) -> bool:
    """Of the reports of one payment the rules count the earliest, and hold another amount for review."""
    if event["type"] != PaymentReceived.TYPE:
        return False
    differs = _at(event).date() != _at(earlier).date() or event["method"] != earlier["method"]
    return bool(event["amount"] != earlier["amount"] or (differs and _at(event) <= _at(earlier)))


def _at(event: Body) -> datetime:
    return datetime.fromisoformat(event["occurred_at"])


def body_of(model: type[Event], account_id: str, at: datetime, **fields: object) -> Body:
    stated = {name: value for name, value in fields.items() if value is not None}
    occurred_at = at.astimezone(ZONE).isoformat()
    return {"type": model.TYPE, "account_id": account_id, "occurred_at": occurred_at, **stated}


def _moving(model: type[Event], account_id: str, report: Report, **fields: object) -> Body:
    return body_of(model, account_id, report.at, amount=dollars(report.cents), **fields) | _foreign(report)


def _declined(account_id: str, report: Report, payment_id: str) -> Body:
    fields = {"reason": report.reason, "instrument_id": report.instrument_id}
    return body_of(PaymentDeclined, account_id, report.at, payment_id=payment_id, **fields)


def _failure(account_id: str, report: Report, refund_id: str, at: datetime) -> Body:
    return body_of(RefundFailed, account_id, at, refund_id=refund_id, reason=report.reason) | _foreign(report)


def _foreign(report: Report) -> Body:
    """With its currency the event is refused, and so is kept as a dead letter."""
    return {} if report.currency == DOLLARS else {"currency": report.currency}
