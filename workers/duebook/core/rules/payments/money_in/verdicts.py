"""What an account's reports of money are, as far as the reports themselves can show.

This is settled before they are folded, since a later event can decide an earlier one: staff review a payment
a week after it came. Each event then has the id of the payment that it is about, so that every rule sees one
id for one payment.
"""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any

from msgspec import Struct

from duebook.contract.accounts import AccountOpened, EventDismissed, RefundPaid
from duebook.contract.bills import FeeWaived
from duebook.contract.derived_ids import order_reference
from duebook.contract.parsing import Entry, load_object
from duebook.contract.payments import (
    PaymentDeclined,
    PaymentReceived,
    PaymentReturned,
    PaymentReviewed,
    PaymentScheduled,
    ReturnReversed,
)
from duebook.core.account.facts import Debited, Refunded
from duebook.core.rules.payments.money_in import quotes
from duebook.core.rules.payments.money_in.likeness import Report
from duebook.core.rules.payments.money_in.payments import ReportedPayment, ReportedPayments

Identity = tuple[str, str]
_JUDGED = (PaymentReceived, RefundPaid, *quotes.QUOTING)


class Verdict(Struct, frozen=True, gc=False):
    # The report that this one repeats. For a decline, the success that it came with.
    original: Identity | None = None
    # It has no step of its own, though its original may come after it in the same instant.
    is_passed_over: bool = False
    # The payment that it may be, and why it waits.
    like: str | None = None
    reason: str = ""
    is_conflict: bool = False
    # It is in doubt only because the order under its id seems to have failed.
    follows_failed_order: bool = False
    # That payment has the same instant, and is folded after it.
    precedes_like: bool = False
    # Staff have said what it is.
    is_reviewed: bool = False
    # For a payment that goes by another id than its sender gave it, the event as it came.
    published: PaymentReceived | None = None


class JudgedEntry(Entry, gc=False):
    verdict: Verdict


_ORDINARY = Verdict()


def verdict_of(entry: Entry | None) -> Verdict:
    return entry.verdict if isinstance(entry, JudgedEntry) else _ORDINARY


class MovedInEntry(Struct, gc=False):
    """An event of another account's payment."""

    name: str
    # As it was published, and as this account sees it.
    published: Entry
    adopted: Entry


def judge(
    entries: Iterable[Entry],
    moved_in: Sequence[MovedInEntry] = (),
    handed_over: Callable[[str], Container[Identity]] = lambda payment_id: (),
    *,
    is_opened: bool = False,
) -> list[Entry]:
    """All the events in order, those that were moved in among them.

    `handed_over` gives the events that went to another account under an id. `is_opened` says that the
    account was opened before any of these.
    """
    own = list(entries)
    everything = sorted([*own, *(each.adopted for each in moved_in)], key=lambda entry: entry.position)
    if not any(isinstance(entry.event, _JUDGED) for entry in everything):
        return everything
    is_opened = is_opened or any(isinstance(entry.event, AccountOpened) for entry in own)
    reviewed: set[Identity] = set()
    while True:
        judging = _Judging(everything, moved_in, reviewed)
        judging.payments.give_names(handed_over, is_opened=is_opened)
        # A payment that staff found to be money of its own may in turn be what another repeats.
        if not (newly := judging.take_reviews() - reviewed):
            return judging.entries()
        reviewed |= newly


def alone(entries: list[Entry]) -> list[Entry]:
    """As `judge`, and quicker, for at most one event. A payment by itself is nothing but what it says."""
    if not entries or type(entries[0].event) is PaymentReceived or not isinstance(entries[0].event, _JUDGED):
        return entries
    return judge(entries, is_opened=True)


def ids_of_order(account_id: str, order: Debited | Refunded) -> dict[str, str]:
    """Its id, under that and under its reference. This is for `order_claimed_by`."""
    reference = order_reference(
        account_id, "debit" if isinstance(order, Debited) else "refund", order.order_id
    )
    return {order.order_id: order.order_id, reference: order.order_id}


def claims_of(report: PaymentReceived | RefundPaid) -> list[str]:
    """What may name the order that it confirms: its `confirms`, or else any reference that it bears."""
    if report.confirms:
        return [report.confirms]
    own_id = report.refund_id if isinstance(report, RefundPaid) else (report.known_as or report).payment_id
    return [text.strip().upper() for text in (own_id, report.identification_number) if text]


def order_claimed_by(report: PaymentReceived | RefundPaid, order_ids: Mapping[str, str]) -> str | None:
    """For those who have an account's orders, and fold nothing."""
    return next((order_ids[text] for text in claims_of(report) if text in order_ids), None)


class _Judging:
    def __init__(
        self, entries: list[Entry], moved_in: Sequence[MovedInEntry], reviewed: set[Identity]
    ) -> None:
        self._entries = entries
        self._moved_in = {id(each.adopted): each for each in moved_in}
        events = [entry.event for entry in entries]
        scheduled = {e.payment_id: e for e in reversed(events) if isinstance(e, PaymentScheduled)}
        self._dismissed = {
            (e.event_source or "", e.event_id) for e in events if isinstance(e, EventDismissed)
        }
        self.payments = ReportedPayments(scheduled, reviewed)
        # By the entry's place in memory, since a payment that is moved back has the identity it left with.
        self._reports = {id(e): self._report(e) for e in entries if isinstance(e.event, PaymentReceived)}
        self._successes = self._declines_that_came_with_a_success()
        self._traces = _traces_of_returns(entries)
        # By payment: what staff last said that it confirms. Money of its own confirms itself.
        self._reviews: dict[str, str] = {}
        self._reviewed_names: dict[int, str] = {}
        for entry in sorted(entries, key=self._turn):
            if report := self._reports.get(id(entry)):
                self.payments.add(report)
            elif isinstance(entry.event, PaymentReturned | PaymentDeclined | ReturnReversed):
                self._note_return(entry)

    def take_reviews(self) -> set[Identity]:
        """Returns the first report of each payment in doubt that staff found to be money of its own."""
        by_name = {payment.name: payment for payment in self.payments.all}
        for entry in self._entries:
            if isinstance(event := entry.event, PaymentReviewed):
                name = self._reviewed_names[id(entry)] = self._name_for_review(entry)
                self._reviews[name] = event.confirms or name
        own = set()
        for payment in self.payments.all:
            if not (doubt := payment.doubt):
                continue
            said, first = self._reviews.get(payment.name), payment.first
            if not said and first.entry.identity in self._dismissed and not doubt.is_conflict:
                # To dismiss it is to say that it is what it is like.
                said = self._reviews[payment.name] = doubt.like.name if doubt.like else first.payment_id
            other = by_name.get(said or "")
            if other is payment:
                payment.doubt = None
                own.add(first.entry.identity)
            elif other and other.first.cents == first.cents and (other.taken_for or other) is not payment:
                payment.taken_for = other
                self._reviews.pop(payment.name, None)
            elif said:
                payment.doubt = None
        for payment in self.payments.all:
            seen = [payment]
            while (further := seen[-1].taken_for) and further not in seen:
                seen.append(further)
            payment.taken_for = seen[-1] if len(seen) > 1 else None
        return own

    def entries(self) -> list[Entry]:
        judged: dict[int, Entry] = {}
        for payment in self.payments.all:
            judged |= self._of_payment(payment)
        # The payment that the latest return meant by each id, which its reversal and waiver mean too.
        meant: dict[tuple[str, str | None], str] = {}
        returned: dict[str, Entry] = {}
        known = {payment.name for payment in self.payments.all}
        known.update(entry.event.refund_id for entry in self._entries if isinstance(entry.event, RefundPaid))
        for entry in self._entries:
            event, quoted = entry.event, quotes.quoted_id(entry)
            if success := self._successes.get(id(entry)):
                judged[id(entry)] = _with(entry, {}, Verdict(success.identity, is_passed_over=True))
            elif isinstance(event, RefundPaid):
                judged[id(entry)] = self._of_refund(entry, event)
            elif quotes.is_listed_as_void(entry):
                judged[id(entry)] = self._of_listed_void(entry)
            elif isinstance(event, PaymentReviewed):
                # One that found a repeat stays with the repeat's name, and so follows no move.
                name = self._reviewed_names[id(entry)]
                judged[id(entry)] = _with(entry, {"payment_id": name}, Verdict(is_reviewed=name in known))
            elif isinstance(event, quotes.QUOTING) and (quoted or isinstance(event, PaymentReturned)):
                return_id = _return_id(entry)
                if isinstance(event, ReturnReversed | FeeWaived) and (quoted, None) in meant:
                    name = meant.get((quoted, return_id)) or meant[quoted, None]
                elif isinstance(event, PaymentReturned):
                    name = meant[quoted, None] = meant[quoted, return_id] = self._name_for_return(
                        entry, returned
                    )
                else:
                    name = self._name_for(entry)
                fields = {"payment_id": name} | ({"return_id": return_id} if return_id else {})
                judged[id(entry)] = _with(entry, fields, _ORDINARY)
        return [judged.get(id(entry), entry) for entry in self._entries]

    def _report(self, entry: Entry) -> Report:
        moved = self._moved_in.get(id(entry))
        return Report(moved.published, moved.name, entry) if moved else Report(entry)

    def _turn(self, entry: Entry) -> tuple[Any, ...]:
        """Of the reports of one instant, those likeliest to have been in the books first come first."""
        report = self._reports.get(id(entry))
        newness = (report.has_evidence, report.seen.batch_rows) if report else (False, 0)
        # Of a row that was read with two amounts, the lesser is posted, so that too much is never refunded.
        cents = report.cents if report and report.has_evidence else 0
        return entry.position[:2], newness, cents, entry.position

    def _declines_that_came_with_a_success(self) -> dict[int, Entry]:
        """Files and processors stamp a day's attempts alike. The one that succeeded was the last."""
        declines = [entry for entry in self._entries if isinstance(entry.event, PaymentDeclined)]
        successes = {
            (report.entry.position[0], payment_id): report.entry
            for report in (self._reports.values() if declines else ())
            for payment_id in (
                report.moved_as or report.payment_id,
                report.known_as_id,
                report.event.confirms,
            )
        }
        found = {id(entry): successes.get((entry.position[0], quotes.quoted_id(entry))) for entry in declines}
        return {key: success for key, success in found.items() if success}

    def _note_return(self, entry: Entry) -> None:
        """A payment that is reported again after its return may have been paid again."""
        if id(entry) in self._successes:
            return
        is_reversal, quoted = isinstance(entry.event, ReturnReversed), quotes.quoted_id(entry)
        found = quotes.fitting(self.payments, entry, self._traces.get(id(entry)))
        if len(found) == 1:
            found[0].returned_date = None if is_reversal else found[0].returned_date or entry.day
        elif is_reversal:
            self.payments.failed_orders.pop(quoted, None)
        elif not found and self.payments.may_fail_an_order(entry):
            self.payments.failed_orders.setdefault(
                quoted, (entry.day, getattr(entry.event, "amount_cents", None))
            )

    def _name_for(self, entry: Entry) -> str:
        if id(entry) in self._moved_in:
            return quotes.quoted_id(entry)
        return quotes.name_for(entry, quotes.fitting(self.payments, entry, self._traces.get(id(entry))))

    def _name_for_review(self, entry: Entry) -> str:
        """A review under a sender's own id is about the payment in doubt, and not the one that it is like."""
        quoted = quotes.quoted_id(entry)
        doubted = [
            payment.name
            for payment in self.payments.quoted_as(quoted)
            if payment.doubt and not payment.doubt.is_conflict and payment.first.day <= entry.day
        ]
        if not doubted or quoted in doubted or id(entry) in self._moved_in:
            return self._name_for(entry)
        return next((name for name in doubted if name not in self._reviews), doubted[-1])

    def _name_for_return(self, entry: Entry, returned: dict[str, Entry]) -> str:
        """A second return, on another day, may repeat the first or be of another payment that fits."""
        name = self._name_for(entry)
        earlier = returned.setdefault(name, entry)
        if earlier.day != entry.day and id(entry) not in self._moved_in:
            alike = quotes.alike_for_return(self.payments, entry, self._traces.get(id(entry)))
            if any(payment.name not in returned and not payment.taken_for for payment in alike):
                return quotes.name_for(entry, alike)
        return name

    def _of_refund(self, entry: Entry, event: RefundPaid) -> Entry:
        found, review = quotes.fitting(self.payments, entry), self._reviews.get(event.refund_id)
        payment_id = quotes.name_for(entry, found) if len(found) == 1 else event.payment_id
        fields = {"payment_id": payment_id, "confirms": review or event.confirms}
        return _with(entry, fields, Verdict(is_reviewed=True) if review else _ORDINARY)

    def _of_listed_void(self, entry: Entry) -> Entry:
        payment, is_sure = quotes.listed_as_void(self.payments, entry)
        name = payment and (payment.taken_for or payment).name
        if is_sure:
            return _with(entry, {"payment_id": name}, _ORDINARY)
        verdict = Verdict(is_passed_over=True)
        if name:
            status = "failed" if getattr(entry.event, "listed_as_failed", None) else "void"
            reason = f"a file lists a row like payment {name} as {status}: is it that one?"
            verdict = Verdict(like=name, reason=reason)
        # Under a name that no payment has, so that nothing takes it for a void that took effect.
        return _with(entry, {"payment_id": f"{quotes.quoted_id(entry)} (listed as void)"}, verdict)

    def _of_payment(self, payment: ReportedPayment) -> dict[int, Entry]:
        """Each report gets the last word on what it confirms. Staff's word beats a publisher's."""
        counted = payment.taken_for or payment
        name, first = counted.name, counted.first
        claims = (report.event.confirms for report in (*counted.reports, *payment.reports))
        confirms = self._reviews.get(name) or next(filter(None, claims), None)
        about: dict[str, Any] = {"is_reviewed": True} if name in self._reviews or payment.taken_for else {}
        if doubt := counted.doubt:
            like = doubt.like and (doubt.like.taken_for or doubt.like)
            like_name = like.name if like else first.payment_id
            about |= {
                "like": like_name,
                "reason": doubt.reason.format(name=name, like=like_name),
                "is_conflict": doubt.is_conflict,
                "follows_failed_order": like is None,
                "precedes_like": bool(like and like.first.entry.position > first.entry.position),
            }
        judged = {}
        for report in payment.reports:
            own: dict[str, Any] = about | ({"published": report.event} if report.payment_id != name else {})
            verdict = Verdict(**own) if own else _ORDINARY
            if report is not first and report.cents == first.cents:
                is_early = report.entry.position < first.entry.position
                verdict = Verdict(first.entry.identity, is_early or payment.taken_for is not None, **own)
            judged[id(report.here)] = _with(report.here, {"payment_id": name, "confirms": confirms}, verdict)
        return judged


def _with(entry: Entry, fields: Mapping[str, object], verdict: Verdict) -> Entry:
    event = entry.event
    if changed := {name: value for name, value in fields.items() if getattr(event, name) != value}:
        event = event.model_copy(update=changed)
    elif verdict is _ORDINARY:
        return entry
    return JudgedEntry(
        event, entry.position, entry.day, entry.ref, entry.body, entry.account_id, entry.identity, verdict
    )


def _return_id(entry: Entry) -> str | None:
    """Before there was a `return_id`, the Stripe adapter gave each dispute's id as `processor_id`."""
    if not isinstance(event := entry.event, PaymentReturned | ReturnReversed):
        return None
    if event.return_id or event.source != "stripe":
        return event.return_id
    stored_id = load_object(entry.body).get("processor_id")
    return stored_id if isinstance(stored_id, str) else None


def _traces_of_returns(entries: Sequence[Entry]) -> dict[int, str]:
    """An earlier release reported no trace numbers. Its return has that of the same row, imported again."""
    returns = [(entry, entry.event) for entry in entries if isinstance(entry.event, PaymentReturned)]
    rows = {id(entry): (e.source, e.payment_id, e.occurred_at, e.amount_cents) for entry, e in returns}
    by_row = {rows[id(entry)]: e.trace_number for entry, e in returns if e.trace_number}
    traces = {id(entry): e.trace_number or by_row.get(rows[id(entry)]) for entry, e in returns}
    return {key: trace for key, trace in traces.items() if trace}
