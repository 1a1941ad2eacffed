"""One account's history folded twice: under the stored rulebook, and under another.

Both folds take the same events and keep the same facts, so whatever differs is the other rulebook's doing.
"""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from operator import add
from typing import Any, NamedTuple

from msgspec.structs import replace

from duebook.contract.accounts import RefundPaid
from duebook.contract.money import to_cents
from duebook.contract.parsing import Entry
from duebook.contract.payments import PaymentReceived, PaymentReturned, PaymentReviewed
from duebook.core.account.facts import Debited, Fact, Rated, Refunded
from duebook.core.account.rulebook import Rulebook
from duebook.core.engine import story, update
from duebook.core.engine.update import History
from duebook.core.rules.payments.money_in.verdicts import judge
from duebook.core.tariff.calendar import NEVER

Order = Debited | Refunded
# These tell of the account as a whole, and would make one change show in every later output.
_RUNNING = frozenset({"id", "sequence", "now", "balance", "amount_due", "to_pay", "cause"})


class Side(NamedTuple):
    """What one of the two folds came to."""

    account_id: str
    rulebook: Rulebook
    # With the facts that the fold decided.
    history: History
    view: dict[str, Any] | None
    # Those since the go-live date, by key.
    outputs: dict[str, dict[str, Any]]

    @property
    def balance_cents(self) -> int:
        return to_cents(self.view["balance"]) if self.view else 0

    def ordered_cents(self, kind: type[Order]) -> int:
        return sum(order.amount_cents for order in _orders(self.history.facts) if isinstance(order, kind))

    def steps(self) -> list[story.TimelineStep]:
        return story.story_of(self.account_id, self.history, self.rulebook).steps


class Difference(NamedTuple):
    """The other side less the stored one. The counters are of outputs, by type."""

    account_id: str
    balance_cents: int
    debits_cents: int
    refunds_cents: int
    added: Counter[str]
    removed: Counter[str]
    # Sent on both sides, and saying something else, such as another fee.
    altered: Counter[str]

    def plus(self, other: "Difference") -> "Difference":
        return Difference(self.account_id, *map(add, self[1:], other[1:]))


def fold_both(account_id: str, history: History, stored: Rulebook, other: Rulebook) -> tuple[Side, Side]:
    """Debits and refunds are decided afresh on both sides, so that autopay follows a changed bill.

    An order that the stored rulebook would not make afresh was made before some late event arrived. It
    stays on both sides, since its money moved and may have come back.
    """
    orders = _orders(history.facts)
    entries = _without_ordered_amounts(history.entries, orders)
    facts: list[Fact] = [fact for fact in history.facts if not isinstance(fact, Order)]
    before = _fold(account_id, entries, facts, stored)
    if kept := _lacking(orders, before):
        before = _fold(account_id, entries, [*facts, *kept], stored)
    if other.rates.text != stored.rates.text:
        repriced = _repriced_bills(account_id, entries, facts, stored, other)
        facts = [fact for fact in facts if _rated_bill_id(fact) not in repriced]
    after = _fold(account_id, entries, facts, other)
    # One that the other rulebook orders by itself must not be made twice.
    if kept := _lacking(kept, after):
        after = _fold(account_id, entries, [*facts, *kept], other)
    return before, after


def difference(before: Side, after: Side) -> Difference | None:
    """None if the account would stand as it does, and have been told the same."""
    old, new = before.outputs, after.outputs
    if before.view == after.view and old == new:
        return None
    return Difference(
        before.account_id,
        after.balance_cents - before.balance_cents,
        after.ordered_cents(Debited) - before.ordered_cents(Debited),
        after.ordered_cents(Refunded) - before.ordered_cents(Refunded),
        added=Counter(body["type"] for key, body in new.items() if key not in old),
        removed=Counter(body["type"] for key, body in old.items() if key not in new),
        altered=Counter(body["type"] for key, body in new.items() if old.get(key, body) != body),
    )


def _fold(account_id: str, entries: list[Entry], facts: list[Fact], rulebook: Rulebook) -> Side:
    """Every day opens as for the first time, and nothing new is announced late."""
    rulebook = dataclasses.replace(rulebook, restored_date=NEVER)
    change = update.rebuild(account_id, 0, History(entries, facts), rulebook, NEVER, NEVER)
    outputs = {
        message.sent.key: {name: value for name, value in message.body.items() if name not in _RUNNING}
        for message in change.messages
    }
    return Side(account_id, rulebook, History(entries, [*facts, *change.facts]), change.view(), outputs)


def _orders(facts: Iterable[Fact]) -> list[Order]:
    return [fact for fact in facts if isinstance(fact, Order)]


def _lacking(orders: Sequence[Order], side: Side) -> list[Order]:
    made = {(type(order), order.order_id) for order in _orders(side.history.facts)}
    return [order for order in orders if (type(order), order.order_id) not in made]


def _under_order_ids(entries: list[Entry], debits: dict[str, int]) -> Iterator[Entry]:
    """With its confirmation gone an order stays open, so a later payment must say that it is another."""
    entries = sorted(entries, key=lambda entry: entry.position)
    claims = {
        entry.event.payment_id: judged.event.confirms
        for entry, judged in zip(entries, judge(entries), strict=True)
        if isinstance(entry.event, PaymentReceived) and isinstance(judged.event, PaymentReceived)
    }
    order_ids = {payment_id: order_id for payment_id, order_id in claims.items() if order_id in debits}
    confirmed_cents = set()
    for entry in entries:
        event, fields = entry.event, {}
        if order_id := order_ids.get(getattr(event, "payment_id", "")):
            fields = {"payment_id": order_id}
        if isinstance(event, PaymentReceived):
            if order_id or event.payment_id in debits:
                confirmed_cents.add(event.amount_cents)
            elif event.amount_cents in confirmed_cents and not claims[event.payment_id]:
                fields = {"confirms": event.payment_id}
        yield replace(entry, event=event.model_copy(update=fields)) if fields else entry


def _without_ordered_amounts(entries: list[Entry], orders: Sequence[Order]) -> list[Entry]:
    """An order may now be for another amount. So its confirmation goes, and a whole return stays whole."""
    debits = {order.payment_id: order.amount_cents for order in orders if isinstance(order, Debited)}
    refunds = {order.refund_id for order in orders if isinstance(order, Refunded)}
    kept = []
    for entry in _under_order_ids(entries, debits):
        match event := entry.event:
            case PaymentReceived() | PaymentReviewed() if event.payment_id in debits:
                pass
            case RefundPaid() if event.refund_id in refunds:
                pass
            case PaymentReturned() if event.amount_cents == debits.get(event.payment_id, 0):
                kept.append(replace(entry, event=event.model_copy(update={"amount_cents": None})))
            case _:
                kept.append(entry)
    return kept


def _repriced_bills(
    account_id: str, entries: list[Entry], facts: list[Fact], stored: Rulebook, other: Rulebook
) -> set[str]:
    """The bills that the two sets of rates price differently.

    Any other stays as it was rated, perhaps by rates that have since been replaced.
    """
    rated = _bills(facts)
    if not rated:
        return set()
    unrated = [fact for fact in facts if not _rated_bill_id(fact)]
    old, new = (_bills(_fold(account_id, entries, unrated, book).history.facts) for book in (stored, other))
    return {bill_id for bill_id in rated if old.get(bill_id) != new.get(bill_id)}


def _bills(facts: Iterable[Fact]) -> dict[str, list[Fact]]:
    found: dict[str, list[Fact]] = {}
    for fact in facts:
        if bill_id := _rated_bill_id(fact):
            found.setdefault(bill_id, []).append(fact)
    return found


def _rated_bill_id(fact: Fact) -> str | None:
    """A read that staff dismissed has a fact and no bill, and stays dismissed."""
    return fact.bill_id if isinstance(fact, Rated) and fact.bill else None
