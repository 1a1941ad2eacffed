"""The account as others see it. Its shape is contract/view.py."""

from datetime import date
from typing import Any

from msgspec.structs import replace

from duebook.contract.money import dollars
from duebook.core.account.allocation import PaymentOrder, in_order, total
from duebook.core.account.balances import (
    deposit_held_cents,
    pre_petition_cents,
    real_charges,
    refundable_cents,
    written_off_cents,
)
from duebook.core.account.subjects import Account, Hold, Order
from duebook.core.rules.payments.autopay import paused_until
from duebook.core.rules.to_pay import figures
from duebook.core.tariff.calendar import NEVER, day_text
from duebook.core.tariff.dated import Tariff


def account_view(account: Account, tariff: Tariff, day: date = NEVER) -> dict[str, Any] | None:
    """None until the account is opened. It is as of the account's last step, or of a later `day`.

    A day on which a figure would change is a step, so a later day can only change how she may pay.
    """
    profile, book, plan, today = account.profile, account.book, account.plans.current, account.today
    if profile is None:
        return None
    charges, deferred, credit = real_charges(book, book.asked)
    if deferred:
        charges += tuple(replace(charge, due_date=None) for charge in deferred)
    by_kind = {"deposit": 0, "gas": 0, "non_gas": 0, "fee": 0, "prior_obligation": 0}
    open_charges = []
    day = day if day > today else today
    terms = tariff.terms(profile.state, day)
    to_pay = figures(account, terms, day)
    if len(charges) > 1:
        charges = tuple(in_order(charges, today, PaymentOrder(terms.allocation_ranks, profile.services)))
    for charge in charges:
        by_kind[charge.kind] += charge.open_cents
        open_charges.append(
            {
                "kind": charge.kind,
                "bill_id": charge.bill_id,
                "service_id": charge.service_id,
                "due_date": charge.due_date and day_text(charge.due_date),
                "open": dollars(charge.open_cents),
            }
        )
    pre_petition = pre_petition_cents(book)
    view = {
        "account_id": account.account_id,
        "date": None if day == NEVER else day_text(day),
        "to_pay": to_pay,
        "state": profile.state,
        "customer_class": profile.customer_class,
        "balance": to_pay["balance"],
        "amount_due": dollars(total(book.asked)),
        "past_due": to_pay["past_due"],
        "credit": dollars(credit),
        "open": {
            "deposit": dollars(by_kind["deposit"]),
            "gas": dollars(by_kind["gas"]),
            "non_gas": dollars(by_kind["non_gas"]),
            "fee": dollars(by_kind["fee"]),
        },
        "open_charges": open_charges,
        "prior_obligation": dollars(by_kind["prior_obligation"]),
        "pre_petition": dollars(pre_petition),
        "written_off": dollars(written_off_cents(book)),
        "deposit_held": dollars(deposit_held_cents(book)),
        "replacement_due": to_pay["replacement_due"],
        "delinquent": account.delinquency.opened_key is not None,
        "referred": to_pay["referred"],
        "autopay": to_pay["autopay"],
        "restricted_until_date": account.methods.restricted_until_date
        and account.methods.restricted_until_date.isoformat(),
        "cards_allowed": "card" in to_pay["methods"],
        "plan": plan
        and {
            "kind": plan.kind,
            "installment": dollars(plan.installment_cents),
            "payments_left": plan.payments_left,
        },
        "holds": list(map(_hold, account.holds)) if account.holds else [],
        "paperless": account.paperless.enrolled,
        "preferred_due_day": account.due_day.preferred,
        "closed": profile.closed,
        "low_income": profile.low_income,
        "orders": list(map(order_view, account.orders)) if account.orders else [],
    }
    if account.holds and to_pay["autopay"] and (until_date := paused_until(account, terms)):
        view["autopay_paused_until_date"] = day_text(until_date)
    if account.held_refunds.by_refund_id:
        view["held_refunds"] = held_refund_views(account)
    if account.pledges and (pledges := _pledges(account)):
        view["pledges"] = pledges
    if account.protections.flag:
        view["flag"] = account.protections.flag
    if account.leaving.has_moved:
        view["moved_to_account_id"] = account.leaving.successor_id
    if account.refunds.failed_date and refundable_cents(book):
        view["unclaimed_since_date"] = day_text(account.refunds.failed_date)
    return view


def as_any_release_knew(view: dict[str, Any] | None) -> dict[str, Any]:
    """Without what an earlier release's snapshot cannot give. Releases also differ in the days they skip."""
    unknown = "deposit_held", "unclaimed_since_date", "date"
    return {name: value for name, value in (view or {}).items() if name not in unknown}


def _pledges(account: Account) -> list[dict[str, str]]:
    return [
        {
            "pledge_id": pledge_id,
            "agency": pledge.agency,
            "amount": dollars(pledge.left_cents),
            "end_date": day_text(pledge.end_date),
        }
        for pledge_id, pledge in account.pledges.items()
        if pledge.left_cents and pledge.end_date > account.today
    ]


def held_refund_views(account: Account) -> list[dict[str, Any]]:
    return [
        {
            "refund_id": refund_id,
            "amount": dollars(held.amount_cents),
            "held_date": day_text(held.held_date),
            "approved": held.approved,
        }
        for refund_id, held in account.held_refunds.by_refund_id.items()
    ]


def _hold(hold: Hold) -> dict[str, str]:
    return {"hold_id": hold.hold_id, "reason": hold.reason, "end_date": day_text(hold.end_date)}


def order_view(order: Order) -> dict[str, Any]:
    return {
        "kind": order.kind,
        "order_id": order.order_id,
        "reference": order.reference,
        "ordered_date": day_text(order.ordered_date),
        "amount": dollars(order.amount_cents),
        "status": order.status,
        "confirmed_as": order.confirmed_as,
        "confirm_by_date": order.confirm_by_date and day_text(order.confirm_by_date),
    }
