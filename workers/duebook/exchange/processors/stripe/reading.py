"""Stripe's events and objects into reports."""

from datetime import UTC, datetime
from typing import Any, TypeVar

import msgspec
from msgspec.structs import replace

from duebook.contract import limits
from duebook.contract.accounts import ALL_ACCOUNTS
from duebook.contract.parsing import Refused
from duebook.exchange.processors.reports import Report, ReportKind, refund_name
from duebook.exchange.processors.stripe import reasons
from duebook.exchange.processors.stripe.objects import (
    Charge,
    ChargeOutcome,
    Dispute,
    Envelope,
    Intent,
    Linked,
    Metadata,
    Page,
    Refund,
    id_of,
)

T = TypeVar("T")
# The metadata that the adapter puts on what it makes. The account is also for any payment page to set.
ACCOUNT, ORDER_ID, PAYMENT_ID = "account_id", "duebook_order_id", "duebook_payment_id"
REFUND_ID, REFUND_CENTS = "duebook_refund_id", "duebook_refund_cents"

_CHARGE_TELLS = {
    "charge.succeeded": ReportKind.PAID,
    "charge.captured": ReportKind.PAID,
    "charge.failed": ReportKind.DECLINED,
    "charge.pending": ReportKind.PENDING,
    "charge.updated": ReportKind.SEEN,
    "charge.refunded": ReportKind.SEEN,
}
_INTENT_TELLS = {
    "payment_intent.succeeded": ReportKind.PAID,
    "payment_intent.payment_failed": ReportKind.DECLINED,
    "payment_intent.processing": ReportKind.PENDING,
}
_DISPUTE_TELLS = {
    "charge.dispute.funds_withdrawn": ReportKind.RETURNED,
    "charge.dispute.funds_reinstated": ReportKind.REINSTATED,
}
_REFUND_TYPES = ("refund.created", "refund.updated", "refund.failed", "charge.refund.updated")
_CANCELLED = "payment_intent.canceled"
EVENT_TYPES = (*_CHARGE_TELLS, *_INTENT_TELLS, _CANCELLED, *_DISPUTE_TELLS, *_REFUND_TYPES)
# Before this API version, the release of what was never captured was reported as a refund.
_NO_REFUND_OF_A_RELEASE = "2025-03-31"
_METHODS = {
    "card": "card card_present interac_present",
    "ach": "us_bank_account ach_debit ach_credit_transfer bank_account customer_balance",
    "check": "paper_check",
}
_METHOD_OF = {name: method for method, names in _METHODS.items() for name in names.split()}


def envelope_of(document: object) -> Envelope:
    """Raises Refused, as everything here does for what it cannot read."""
    kind = document.get("object") if isinstance(document, dict) else None
    if kind == "v2.core.event":
        raise Refused("is a thin event, which holds no object: have Stripe send snapshot events")
    if isinstance(kind, str) and kind != "event":
        raise Refused(f"is a {kind[:40]!r}, and no event: give the events that Stripe sends or lists")
    return read(document, Envelope, "")


def of_event(event: Envelope) -> list[Report]:
    """None for a type that is passed over."""
    if (event.api_version or "") < _NO_REFUND_OF_A_RELEASE:
        return _of_event(event)
    return [replace(report, uncaptured_cents=0) for report in _of_event(event)]


def _of_event(event: Envelope) -> list[Report]:
    fields, where = event.data.object, "data.object"
    if kind := _CHARGE_TELLS.get(event.type):
        charge = read(fields, Charge, where)
        report = of_charge(charge, event.created)
        found = [report if report.kind is kind else replace(report, kind=ReportKind.SEEN)]
        if event.type != "charge.refunded":
            return found
        refunds = charge.refunds.data if isinstance(charge.refunds, Page) else charge.refunds or []
        return found + [r for refund in refunds for r in of_refund(refund, event.created, report.names)]
    if kind := _INTENT_TELLS.get(event.type):
        return [r for r in of_intent(read(fields, Intent, where), event.created) if r.kind is kind]
    if event.type == _CANCELLED:
        return [_of_cancellation(read(fields, Intent, where), event.created)]
    if kind := _DISPUTE_TELLS.get(event.type):
        return _of_dispute(read(fields, Dispute, where), kind, event.created)
    return of_refund(read(fields, Refund, where), event.created) if event.type in _REFUND_TYPES else []


def of_charge(charge: Charge, told: int | None) -> Report:
    """A payment dates from its charge, which for a bank debit is days before it succeeds."""
    kind, reason = ReportKind.SEEN, None
    cents = 0 if charge.captured is False else charge.amount_captured or charge.amount
    if charge.status == "failed" or (charge.status is None and charge.failure_code):
        outcome = charge.outcome or ChargeOutcome()
        kind = ReportKind.DECLINED
        reason = reasons.of_decline(charge.failure_code, outcome.reason, outcome.type)
    elif cents and charge.paid is not False and charge.status in ("succeeded", "paid", None):
        kind = ReportKind.PAID
    elif cents and charge.status == "pending":
        kind = ReportKind.PENDING
    return Report(
        kind=kind,
        id=charge.id,
        names=_names(charge.id, id_of(charge.payment_intent)),
        at=_instant(max(charge.created or 0, told or 0) if reason else charge.created or told),
        cents=cents,
        currency=charge.currency.lower(),
        account_id=_text(charge.metadata, ACCOUNT),
        method=_method(charge),
        instrument_id=id_of(charge.payment_method) or id_of(charge.source),
        reason=reason,
        order=_text(charge.metadata, PAYMENT_ID),
        uncaptured_cents=max(0, charge.amount - cents),
        refunded_cents=charge.amount_refunded or 0 if cents else 0,
    )


def of_intent(intent: Intent, told: int | None) -> list[Report]:
    """None unless it is paid, declined or under way. An intent may be made long before it is paid."""
    error, latest = intent.last_payment_error, intent.latest_charge
    charges = [read(latest, Charge, "data.object.latest_charge")] if isinstance(latest, dict) else []
    charges += intent.charges.data if intent.charges else []
    if intent.status == "succeeded":
        kind, charge_id = ReportKind.PAID, latest if isinstance(latest, str) else None
    elif intent.status == "processing":
        kind, charge_id = ReportKind.PENDING, latest if isinstance(latest, str) else None
    elif error and intent.status in ("requires_payment_method", "requires_source"):
        kind, charge_id = ReportKind.DECLINED, error.charge
    else:
        return []
    is_unreceived = intent.amount_received is None or kind is ReportKind.PENDING
    cents = intent.amount if is_unreceived else intent.amount_received or 0
    report = Report(
        kind=kind,
        id=(None if kind is ReportKind.PAID else charge_id) or intent.id,
        names=_names(charge_id, intent.id),
        at=_instant(told or intent.created),
        cents=cents,
        currency=intent.currency.lower(),
        method=_likely_method(intent, charge_id),
        instrument_id=id_of(intent.payment_method or (error.payment_method if error else None)),
        reason=reasons.of_decline(error.code, error.decline_code, error.type) if error else None,
        uncaptured_cents=max(0, intent.amount - cents),
        is_reason_doubtful=bool(
            error and error.charge and reasons.may_be_blocked(error.code, error.decline_code)
        ),
    )
    for charge in (of_charge(charge, told) for charge in charges if charge_id in (None, charge.id)):
        if charge.kind is kind:
            report = replace(charge, names=_names(charge.id, intent.id))
            break
    account_id, order = _text(intent.metadata, ACCOUNT), _text(intent.metadata, PAYMENT_ID)
    report = replace(report, account_id=report.account_id or account_id, order=report.order or order)
    if kind is ReportKind.PENDING and report.id == intent.id:
        # Its end will come under its charge's id, which only the charge's own event can now give.
        report = replace(report, kind=ReportKind.SEEN)
    return [report] if report.cents or kind is ReportKind.DECLINED else []


def of_refund(refund: Refund, told: int | None, names: tuple[str, ...] = ()) -> list[Report]:
    """One that is pending counts, since Stripe has taken it on and reports it if it fails."""
    names = names or _names(id_of(refund.charge), id_of(refund.payment_intent)) or (refund.id,)
    if refund.status == "requires_action":
        return []
    has_failed, made = refund.status in ("failed", "canceled"), refund.created or told
    report = Report(
        kind=ReportKind.REFUND_FAILED if has_failed else ReportKind.REFUNDED,
        id=refund.id,
        names=names,
        at=_instant(max(made or 0, told or 0) if has_failed else made),
        cents=refund.amount,
        currency=refund.currency.lower(),
        account_id=_text(refund.metadata, ACCOUNT),
        reason=refund.failure_reason,
    )
    order, cents = _text(refund.metadata, REFUND_ID), _text(refund.metadata, REFUND_CENTS) or ""
    if report.account_id and order and cents.isdecimal() and int(cents):
        ours = replace(
            report, names=(refund_name(report.account_id, order),), order=order, order_cents=int(cents)
        )
        return [ours, replace(report, kind=ReportKind.SEEN, account_id=None)]
    return [report]


def read(fields: object, model: type[T], where: str) -> T:
    try:
        return msgspec.convert(fields, model)
    except msgspec.ValidationError as error:
        problem, _, path = str(error).partition(" - at `$")
        path = (where + path.rstrip("`")).lstrip(".")
        problem = problem.replace("Object missing required field", "has no").replace("Expected", "must be")
        raise Refused(f"{path}: {problem}" if path else f"is no Stripe event: it {problem}") from None


def _of_cancellation(intent: Intent, told: int | None) -> Report:
    """Most are of intents that were never tried. Those that were under way are known by their charges."""
    latest = intent.latest_charge
    charge_ids = [
        read(latest, Linked, "data.object.latest_charge").id if isinstance(latest, dict) else latest
    ]
    charge_ids += (charge.id for charge in (intent.charges.data if intent.charges else ()))
    return Report(
        kind=ReportKind.CANCELLED,
        id=intent.id,
        names=_names(*dict.fromkeys(charge_ids), intent.id),
        at=_instant(intent.canceled_at or told),
        account_id=_text(intent.metadata, ACCOUNT),
        order=_text(intent.metadata, PAYMENT_ID),
    )


def _of_dispute(dispute: Dispute, kind: ReportKind, told: int | None) -> list[Report]:
    found, charge_id = [], dispute.charge
    if isinstance(charge_id, dict):
        charge = of_charge(read(charge_id, Charge, "data.object.charge"), told)
        found, charge_id = [replace(charge, kind=ReportKind.SEEN)], charge.id
    is_return = kind is ReportKind.RETURNED
    transactions = dispute.balance_transactions or []
    moved = [t.created or 0 for t in transactions if (t.amount < 0) == is_return]
    # When a charge that was partly refunded is lost, Stripe gives back only the refunded part.
    given_back_cents = sum(t.amount for t in transactions if t.amount > 0)
    is_part = not is_return and 0 < given_back_cents < -sum(t.amount for t in transactions if t.amount < 0)
    report = Report(
        kind=ReportKind.PART_REINSTATED if is_part else kind,
        id=dispute.id or charge_id,
        names=_names(charge_id, id_of(dispute.payment_intent)),
        at=_instant(max(moved, default=0) or max(dispute.created or 0, told or 0)),
        cents=given_back_cents if is_part else dispute.amount,
        currency=dispute.currency.lower(),
        account_id=_text(dispute.metadata, ACCOUNT),
        reason=reasons.of_dispute(dispute.reason),
    )
    return [*found, report]


def _method(charge: Charge) -> str:
    details = charge.payment_method_details or {}
    source = charge.source.object if isinstance(charge.source, Linked) else None
    card = details.get("card")
    if isinstance(card, dict) and card.get("wallet"):
        return "wallet"
    if kind := details.get("type") or source:
        return _METHOD_OF.get(str(kind), "wallet")
    return "ach" if charge.id.startswith("py_") else "card"


def _likely_method(intent: Intent, charge_id: str | None) -> str:
    """An intent lists the methods that it allowed. The id of a charge that is no card's starts with py_."""
    allowed = {_METHOD_OF.get(name, "wallet") for name in intent.payment_method_types or ()}
    if charge_id and charge_id.startswith("py_"):
        allowed = allowed - {"card"} or {"ach"}
    return next((method for method in ("card", "ach", "check", "wallet") if method in allowed), "card")


def _text(metadata: Metadata, key: str) -> str | None:
    """A value that can be no id counts as none, so that its money waits in suspense."""
    value: Any = (metadata or {}).get(key)
    text = str(value).strip() if type(value) in (str, int) else ""
    is_id = 0 < len(text) <= limits.ID_CHARACTERS and text != ALL_ACCOUNTS and text.isprintable()
    return text if is_id else None


def _names(*names: str | None) -> tuple[str, ...]:
    return tuple(filter(None, names))


def _instant(seconds: int | None) -> datetime:
    if not seconds:
        raise Refused("created: is in neither the event nor its object")
    return datetime.fromtimestamp(seconds, UTC)
