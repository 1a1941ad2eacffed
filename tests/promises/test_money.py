"""No money leaves that did not come in, and none is taken twice or lost.

test_together.py tries these checks on the rules as they are.
"""

from collections import Counter
from datetime import date
from decimal import Decimal
from unittest.mock import patch

import pytest

from duebook.core.account.balances import unpaid_deposit_cents
from duebook.core.rules import asked
from duebook.core.rules.payments import money_out, receipts
from duebook.core.rules.returns import not_honored
from duebook.core.tariff.calendar import add_banking_days
from tests.events import standing
from tests.promises.customers import Erratic, Punctual
from tests.promises.world import World, circumstances
from tests.seeds import FEW, hold_for


class MoneyWatched(World):
    """Checks each order against the account as it stood the evening before, and against the events."""

    def open_next_day(self):
        view, told = self.view, len(self.outputs)
        on_its_way = {
            name: n
            for name, n in self.customer.on_its_way.items()
            if name in self.known_payments and name[0] == "S"
        }
        waiting = [self.sent[each.event_id] for each in self.waiting]
        super().open_next_day()
        credit, due = Decimal(view["credit"]), Decimal(view["amount_due"])
        for output in self.outputs[told:]:
            if output["type"] == "debit.requested" and output["payment_id"].startswith("autopay:"):
                assert not self._cannot_pay(), f"debited an instrument that cannot pay: {output}"
            if output["type"] == "refund.issued":
                doubts = [line for line in waiting if line["type"] in ("payment.returned", "usage.read")]
                assert not doubts, f"refunded on a doubt: {output}"
                credit -= Decimal(output["amount"])
                assert credit >= 0, f"refunded more than the credit: {output}"
                assert self.day >= self._cleared_date(), f"refunded fresh money: {output}"
            elif output["type"] == "debit.requested" and output["payment_id"].startswith("autopay:"):
                pay_dates = {e["payment_id"]: e["pay_date"] for e in self.events("payment.scheduled")}
                scheduled = sum(
                    n
                    for name, n in on_its_way.items()
                    if pay_dates[name] < str(self.day) or self._is_today(output, pay_dates[name])
                )
                due -= Decimal(output["amount"])
                assert due >= scheduled, f"taken twice: {output}"
                assert all(hold["reason"] != "dispute" for hold in self.view["holds"]), (
                    f"in dispute: {output}"
                )

    def events(self, type):
        return [line for line in self.lines if line["type"] == type]

    def _cannot_pay(self):
        """Whether duebook has a return of a debit that ends autopay, and she has not enrolled since."""
        enrolled = [line["occurred_at"] for line in self.events("autopay.requested")]
        undone = {
            line["payment_id"] for line in self.events("return.reversed") + self.events("payment.voided")
        }
        return any(
            line["payment_id"].startswith("autopay:")
            and line["payment_id"] not in undone
            and line["reason"] in ("R02", "R08", "R13")
            and line["occurred_at"] > max(enrolled)
            for line in self.events("payment.returned")
        )

    def _is_today(self, debit, pay_date):
        """A debit for an earlier day, such as a down payment, does not allow for what is scheduled later."""
        return pay_date == str(self.day) and debit["payment_id"].startswith(("autopay:B", "autopay:due"))

    def _cleared_date(self):
        days = [
            o["date"]
            for o in standing(self.said("payment.applied", "output.retracted"))
            if o["method"] == "ach"
        ]
        return add_banking_days(date.fromisoformat(max(days, default="2000-01-01")), 3)


def total(lines, name="amount"):
    return sum(Decimal(line[name]) for line in lines)


def count_the_money(world):
    debits, refunded = world.said("debit.requested"), world.said("refund.issued")
    assert (
        max(Counter(o.get("payment_id") or o["refund_id"] for o in debits + refunded).values(), default=1)
        == 1
    )
    back = {e["payment_id"].split("/")[-1] for e in world.events("payment.returned")}
    back -= {e["payment_id"].split("/")[-1] for e in world.events("return.reversed")}
    back |= {e["payment_id"].split("/")[-1] for e in world.events("payment.voided")}
    received = [line for line in world.events("payment.received") if "confirms" not in line]
    paid = [line for line in received + debits if line["payment_id"] not in back]
    cash, brought = total(paid) - total(refunded), 0
    for old in world.events("account.converted"):
        cash -= total(payment for payment in old["recent_payments"] if payment["payment_id"] in back)
        brought = Decimal(old["plan"]["deferred"] if old["plan"] else 0) - Decimal(old["credit"])
    booked = Counter()
    for kept in world.replay.accounts.values():
        for posting in kept.history.postings:
            booked[posting.debit] += Decimal(posting.cents) / 100
            booked[posting.credit] -= Decimal(posting.cents) / 100
    assert booked["voided_payments"] == 0
    booked["cash"] += booked["suspense"] + booked["in_transit:debits"] + booked["in_transit:refunds"]
    assert (booked["cash"], booked["misapplied_payments"]) == (cash, 0), "cash is lost or doubled"
    billed = sum(total(charges) for charges, _ in world.bills.values()) - booked["revenue:fee"]
    billed += total(standing(world.said("bill.rated", "output.retracted")))
    owed = brought + billed - total(world.events("credit.issued")) - cash
    # A deposit is her money, whether it is held or has come back, and one that is unpaid is no debt for gas.
    views, books = world.replay.views().values(), [k.account().book for k in world.replay.accounts.values()]
    owed -= sum(total(c for c in charges if c["kind"] == "deposit") for charges, _ in world.bills.values())
    owed -= booked["deposit_interest"] + booked["unclaimed_property"] + total(views, "written_off")
    # A deposit that staff say was returned some other way takes back an adjustment.
    owed += total(world.events("credit.issued")) - booked["adjustments"]
    deposits = total(views, "deposit_held") + Decimal(sum(map(unpaid_deposit_cents, books))) / 100
    assert booked["deposits_held"] == -deposits, "the journal's deposits are not the accounts'"
    assert (booked["between_accounts"], booked["prior_accounts"]) == (0, 0), "a handover is lost or doubled"
    assert total(views, "balance") - deposits == owed, "the balances are not bills less money"


def money_adds_up(seed):
    count_the_money(MoneyWatched(seed, Erratic if seed % 3 else Punctual, **circumstances(seed)).live())


@pytest.mark.parametrize(
    ("fault", "shows_as"),
    [
        (patch.object(money_out, "has_fresh_money", lambda fold: False), "refunded fresh money"),
        (patch.object(money_out, "still_waiting", lambda account: []), "on a doubt"),
        (patch.object(not_honored, "ENDS_DEBITS", ()), "cannot pay"),
        (
            patch.object(asked, "to_collect_cents", lambda a, _, day: 2 * asked.due_by_cents(a, day)),
            "taken twice",
        ),
        (patch.object(receipts, "take_away_misapplied", lambda fold, payment_id: None), "lost or doubled"),
    ],
)
def test_a_planted_fault_breaks_it(fault, shows_as):
    with fault, pytest.raises(AssertionError, match=shows_as):
        hold_for(FEW, money_adds_up)
