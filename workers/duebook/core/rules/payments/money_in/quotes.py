"""Which payment an event means by the id, the check number or the trace number that it quotes."""

from collections.abc import Sequence

from duebook.contract.bills import FeeWaived
from duebook.contract.derived_ids import ROW_PREFIX, is_debit_reference, without_padding
from duebook.contract.money import dollars
from duebook.contract.parsing import Entry
from duebook.contract.payments import (
    PaymentDeclined,
    PaymentMoved,
    PaymentReturned,
    PaymentReviewed,
    PaymentVoided,
    ReturnReversed,
)
from duebook.core.account.payment_methods import CARDS
from duebook.core.rules.payments.money_in.likeness import SETTLES_WITHIN_DAYS, Report
from duebook.core.rules.payments.money_in.payments import ReportedPayment, ReportedPayments

QUOTING = (
    PaymentReturned,
    PaymentDeclined,
    ReturnReversed,
    PaymentMoved,
    PaymentReviewed,
    PaymentVoided,
    FeeWaived,
)
_BY_STAFF = (PaymentMoved, PaymentReviewed, PaymentVoided)


def quoted_id(entry: Entry) -> str:
    return getattr(entry.event, "payment_id", None) or ""


def fitting(
    payments: ReportedPayments, entry: Entry, trace_number: str | None = None
) -> list[ReportedPayment]:
    """The payments that fit all that the event says. If it can mean only the last, that one alone."""
    event, named = entry.event, _named(payments, entry)
    if isinstance(event, PaymentReturned) and event.amount_cents:
        if alike := alike_for_return(payments, entry, trace_number):
            return alike[-1:]
    elif trace := (trace_number or "").lstrip("0"):
        named = [p for p in named if any(report.trace == trace for report in p.reports)] or named
    named = [p for p in named if not (p.doubt and p.doubt.is_conflict)] or named
    named = [p for p in named if p.first.day <= entry.day] or named
    # A sender that uses a lasting id again means its latest payment. A reference could mean any.
    is_one_series = len({(p.first.sender, without_padding(p.first.payment_id)) for p in named}) == 1
    return named[-1:] if is_one_series and not isinstance(event, _BY_STAFF) else named


def alike_for_return(
    payments: ReportedPayments, entry: Entry, trace_number: str | None
) -> list[ReportedPayment]:
    """Those of the return's amount that are alike in every way that it gives. It takes the last of them."""
    event = entry.event
    assert isinstance(event, PaymentReturned)
    equal, check, trace = payments.of_cents(event.amount_cents or 0), event.check_number, trace_number
    by_id = [p for p in _named(payments, entry) if p.first.cents == event.amount_cents]
    by_check = [p for p in equal if check and any(report.is_check(check) for report in p.reports)]
    by_trace = [p for p in by_id if trace and any(report.trace == trace.lstrip("0") for report in p.reports)]
    for alike in (by_trace, [p for p in by_id if p in by_check], by_id, by_check):
        # One that may be a repeat is not what came back, while the payment that it is like still stands.
        alike = [
            p for p in alike if not (p.doubt and p.doubt.like in alike and not p.doubt.came_again)
        ] or alike
        if len({p.first.sender for p in alike}) > 1 and alike is not by_check and not check:
            return []
        before = [p for p in alike if p.first.event.occurred_at <= event.occurred_at]
        if found := before or [p for p in alike if p.first.day <= entry.day][:1]:
            return found
    return []


def _named(payments: ReportedPayments, entry: Entry) -> list[ReportedPayment]:
    event, quoted = entry.event, quoted_id(entry)
    named = payments.quoted_as(quoted) if quoted else []
    exact = [
        p for p in named if any(quoted in (r.moved_as or r.payment_id, r.known_as_id) for r in p.reports)
    ]
    if isinstance(event, PaymentDeclined):
        # A declined attempt posts nothing, so no payment need ever have its id.
        named = exact
    elif exact and exact[0].first.day <= entry.day:
        # The same check may have come again, in a file that was saved without its zeros.
        spelled = {(p.first.sender, p.first.cents) for p in exact}
        named = [p for p in named if p in exact or (p.first.sender, p.first.cents) in spelled]
    # An earlier event meant the order by its id or its reference, and not what was paid again under that.
    is_reference = is_debit_reference(quoted) and not isinstance(event, _BY_STAFF)
    named = [
        p
        for p in named
        if p.first.entry.position < entry.position or not (p.follows_failed_order or is_reference)
    ]
    # Ids belong to their sender.
    named = [p for p in named if entry.identity[0] in p.senders] or named
    if isinstance(event, _BY_STAFF) or quoted.startswith(ROW_PREFIX):
        # Staff copy an id from the books, and so does whoever quotes one that duebook made.
        named = [p for p in named if p.name == quoted] or named
    return payments.called(quoted) or named


def is_listed_as_void(entry: Entry) -> bool:
    """A file's row whose status is void or failed. Mostly it was so from the start, and never a payment."""
    return isinstance(entry.event, PaymentVoided) and entry.event.listed_cents is not None


def listed_as_void(payments: ReportedPayments, entry: Entry) -> tuple[ReportedPayment | None, bool]:
    """The earlier payment that such a row may be, and whether it surely is."""
    assert isinstance(entry.event, PaymentVoided)
    cents = entry.event.listed_cents
    earlier = [p for p in payments.quoted_as(quoted_id(entry)) if p.first.entry.position < entry.position]
    own = [p for p in earlier if entry.identity[0] in p.senders]
    if not (found := [p for p in own or earlier if p.first.cents == cents] or own):
        return None, False
    payment = found[-1]
    # With no lasting id, it may be another attempt of that day. So it may under an id that was used long ago.
    is_near = (entry.day - payment.first.day).days <= SETTLES_WITHIN_DAYS
    has_its_id = any(report.kind == "lasting" for report in payment.reports)
    if entry.event.listed_as_failed and _may_have_been_tried_again(payment.first, entry):
        return payment, False
    return payment, bool(own) and has_its_id and is_near and cents in (0, payment.first.cents)


def _may_have_been_tried_again(paid: Report, failure: Entry) -> bool:
    """A card fails at once, so with no time of day the success may be the later. A bank takes days."""
    is_same_day = paid.day == failure.day and not paid.is_timed
    return is_same_day and paid.event.method in CARDS


def name_for(entry: Entry, found: Sequence[ReportedPayment]) -> str:
    """Where none fits or several do, a name that no payment has, so that the event waits and says why."""
    event, quoted = entry.event, quoted_id(entry)
    if len(found) == 1:
        return (found[0].taken_for or found[0]).name
    if found:
        return f"{quoted} (one of {', '.join(p.name_apart or p.name for p in found[-5:])})"
    if isinstance(event, PaymentReturned) and not quoted:
        return f"by check {event.check_number} for {dollars(event.amount_cents or 0)}"
    return quoted
