"""What is undone leaves no trace: a history with an undone event ends as the history without it."""

import random
from datetime import timedelta
from decimal import Decimal
from unittest.mock import patch

import pytest

from duebook.core.engine import passes
from tests.events import Run, bill, day, event, returned, tariff_with
from tests.promises.customers import Erratic, Punctual
from tests.promises.test_never_late import DUNNING
from tests.promises.world import START, VALUES, World
from tests.seeds import FEW, SEEDS, SOME, hold_for

# Money ordered stays ordered, so two histories can be alike only where duebook orders none.
NO_ORDERS = tariff_with(
    **VALUES, autopay_debits=False, refund_wait_business_days=100, equal_pay_refund_above="99999.00"
)
AS_IF = ("autopay", "cards_allowed", "restricted_until_date", "plan", "preferred_due_day")
MONEY = ("balance", "credit", "open", "amount_due", "deposit_held", "pre_petition", "written_off")


def undone(rng, events):
    """An event to slip into the history, its undoing, and the day of that."""
    returns = {e["payment_id"] for e in events if e["type"] in ("payment.returned", "payment.moved")}
    received = [e for e in events if e["type"] == "payment.received" and "confirms" not in e]
    payments = [e for e in received if e["payment_id"] not in returns]
    first = START + timedelta(rng.randrange(120))
    if payment := rng.random() < 0.6 and payments and rng.choice(payments):
        first = max(first, START.fromisoformat(payment["occurred_at"][:10]))
    last = first + timedelta(rng.randint(1, 90))
    at, undo_at = f"{first}T18:00:00-08:00", f"{last}T19:00:00-08:00"
    if payment:
        name = payment["payment_id"]
        wrong = returned(name, at, rng.choice(["R01", "R02", "fraud", "expired_card"]), id="wrong")
        return wrong, event("return.reversed", undo_at, payment_id=name, id="undo"), last
    wrong = bill(
        "WRONG", at, str(first + timedelta(21)), rng.choice(["9.00", "150.00", "900.00"]), id="wrong"
    )
    return wrong, event("bill.cancelled", undo_at, bill_id="WRONG", id="undo"), last


def history(seed):
    without = {"close", "ask_for_refund", "read_meter", "correct_county"}
    lived = World(seed, Erratic, tariff=NO_ORDERS, without=without).live(200)
    events = [line for line in lived.lines if line["type"] not in ("day.opened", "payment.scheduled")]
    wrong, undo, last = undone(random.Random(seed), events)
    return [e for e in events if e["occurred_at"][:10] <= str(last)], wrong, undo, last


def leaves_no_trace(seed):
    return compare(*history(seed))


def compare(events, wrong, undo, last):
    """Returns whether the two histories could be compared."""
    never, both = (Run(*events, *more, day(str(last)), tariff=NO_ORDERS) for more in ((), (wrong, undo)))
    # Another correction in between keeps to what she was told then, and lowers late charges for good.
    between = (e for e in events if e["occurred_at"] > wrong["occurred_at"])
    is_corrected = any("replaces" in e or e["type"] in ("bill.cancelled", "return.reversed") for e in between)
    has_less_fees = Decimal(both.view("open")["fee"]) < Decimal(never.view("open")["fee"])
    if (is_corrected and has_less_fees) or _was_promised_more(never, both, wrong):
        return False
    names = AS_IF + MONEY
    assert dict(zip(names, both.view(*names), strict=True)) == dict(
        zip(names, never.view(*names), strict=True)
    ), "a trace"
    assert Decimal(both.view("past_due")) <= Decimal(never.view("past_due")), "a trace"
    assert both.view("delinquent") <= never.view("delinquent"), "a trace"
    return True


def _was_promised_more(never, both, wrong):
    """What holds against a refold: no penalty grows, no plan is withdrawn, and what was told stands."""

    def days(run, type, *names):
        return set(run.said(type, "date", *names))

    def late_charges(run):
        return {day: Decimal(amount) for day, amount in days(run, "late_charge.assessed", "amount")}

    def corrections(run):
        return {told for told in days(run, "balance.postponed", "amount", "reason") if "correction" in told}

    def defaults(run):
        return {day for day, reason in days(run, "plan.ended", "reason") if reason == "defaulted"}

    plans = days(both, "plan.started", "plan") - days(never, "plan.started", "plan")
    return (
        any(amount > late_charges(both).get(day, 0) for day, amount in late_charges(never).items())
        or bool(defaults(never) - defaults(both))
        or any(kind == "equal_pay" or wrong["type"] == "bill.issued" for _, kind in plans)
        or bool(corrections(never) - corrections(both))
    )


def test_a_history_with_an_undone_event_ends_as_the_history_without_it():
    compared = []
    hold_for(SEEDS, lambda seed: compared.append(leaves_no_trace(seed)))
    assert sum(compared) > 0.6 * len(compared)


def test_taking_only_the_money_from_a_refold_breaks_it():
    with (
        patch.object(passes, "WORKED_OUT_AGAIN", []),
        pytest.raises(AssertionError, match="a trace"),
    ):
        hold_for(FEW, leaves_no_trace)


class Wronged(World):
    """The bank returns good payments, and always admits it. The customer pays nothing over again."""

    wronged, has_erred = 0, False

    def originator_error(self):
        """Once, since a second one running would end autopay."""
        if not self.has_erred and (payment_id := self._take_payment()):
            self.has_erred = True
            self.send("payment.returned", payment_id=payment_id, reason="R24")

    def void(self):
        if not self.has_erred:
            self.has_erred = True
            super().void()

    def bounce(self):
        if payment_id := self._take_payment():
            self.wronged += 1
            self.send("payment.returned", payment_id=payment_id, reason=self.rng.choice(["R01", "R02"]))
            self.soon(60, lambda: self._admit(payment_id))

    def _admit(self, payment_id):
        self.send("return.reversed", payment_id=payment_id)
        self.wronged -= 1

    def open_next_day(self):
        told = len(self.outputs)
        super().open_next_day()
        if self.day > START and not self.wronged:
            view, dunning = self.view, [o for o in self.outputs[told:] if o["type"] in DUNNING]
            assert (view["autopay"], view["delinquent"], dunning) == (True, False, []), self.history()
            assert (view["open"]["fee"], view["restricted_until_date"]) == ("0.00", None), self.history()


class OnAutopay(Punctual):
    def begin(self):
        self.world.send("autopay.requested", method="ach", instrument_id="bank-1")

    def evening(self):
        pass


def autopay_carries_on(seed):
    Wronged(seed, OnAutopay, without={"close", "death"}).live()


def test_an_autopay_customer_whose_returns_are_all_reversed_is_as_good_as_before():
    hold_for(SOME, autopay_carries_on)
