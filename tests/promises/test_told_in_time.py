"""No autopay debit is larger than its latest notice, and nobody is referred before the day she was given."""

import random
from collections import Counter
from copy import deepcopy
from datetime import date, timedelta
from decimal import Decimal
from operator import itemgetter
from unittest.mock import patch

import pytest

from duebook.contract.parsing import encode_json, parse
from duebook.core.engine.replay import Replay
from duebook.core.rules import to_pay
from duebook.core.rules.payments import debit_notices
from duebook.core.rules.plans import lifecycle
from tests.core.rating.reads import EVERY_STATE
from tests.events import Run, autopay, bill, day, payment, standing
from tests.promises.customers import Erratic, Punctual
from tests.promises.world import World
from tests.seeds import FEW, SEEDS, SOME, hold_for
from tests.workload import START, life

REFERRED = "disconnection.referred"


class OnAutopay(Punctual):
    """Also pays by hand, schedules and cancels payments, and changes her bank."""

    def begin(self):
        self._enroll()

    def evening(self):
        world, chance = self.world, self.world.rng.random()
        if chance < 0.02:
            world.send(
                "payment.received", payment_id=world.new_id("P"), amount=world.amount(50), method="ach"
            )
        elif chance < 0.05:
            self._schedule(world.amount(50), world.day + timedelta(world.rng.randrange(15)))
        elif chance < 0.08 and self.on_its_way:
            world.send("payment.cancelled", payment_id=list(self.on_its_way)[-1])
        elif chance < 0.1:
            self._enroll()

    def _enroll(self):
        self.world.send(
            "autopay.requested", method="ach", instrument_id=f"bank-{self.world.rng.randint(1, 2)}"
        )


def debits_are_announced(seed):
    """Returns how many there were."""
    world = World(seed, OnAutopay if seed % 4 else Erratic).live()
    latest, taken, retracted = {}, Counter(), {o["output_id"] for o in world.said("output.retracted")}
    for output in world.said("autopay.upcoming", "debit.requested"):
        if output["type"] == "autopay.upcoming":
            days = (date.fromisoformat(output["debit_date"]) - date.fromisoformat(output["date"])).days
            assert 0 <= days <= 10, f"announced out of time: {output}"
            if output["id"] not in retracted:
                latest[output["debit_date"]] = output
        elif output["payment_id"].startswith("autopay:"):
            taken[output["date"]] += Decimal(output["amount"])
            notice = latest.get(output["date"])
            assert notice and notice["instrument_id"] == output["instrument_id"], f"unannounced: {output}"
            assert taken[output["date"]] <= Decimal(notice["amount"]), f"more than announced: {output}"
            assert notice["date"] < output["date"] or any(
                o["date"] == output["date"] for o in world.said("scheduled_payment.cancelled")
            ), f"announced only on the day: {output}\n{world.history()}"
    return len(taken)


def test_no_autopay_debit_is_larger_than_its_latest_notice():
    counts = []
    hold_for(SOME, lambda seed: counts.append(debits_are_announced(seed)))
    assert sum(counts) > len(SOME)


def announced_whatever_arrives_late(seed):
    """Every kind of event, a fifth of them up to a month late. Returns how many debits there were."""
    rng, arrivals = random.Random(seed), []
    events = [e for e in life(rng, ["A1"], 25, 130) if e["type"] != "autopay.cancelled"]
    events += [autopay(str(START + timedelta(n))) for n in (0, 40, 80)]
    events += [
        bill(f"M{n}", str(START + timedelta(n)), str(START + timedelta(n + 21)), "300.00")
        for n in range(5, 130, 25)
    ]
    for number, line in enumerate(events):
        line["id"] = f"late-{number}"
        delay = timedelta(rng.randrange(30) * (rng.random() < 0.2))
        arrivals.append((str(date.fromisoformat(line["occurred_at"][:10]) + delay), line))
    lines = [step for on, line in sorted(arrivals, key=itemgetter(0)) for step in (day(on), line)]
    outputs = Run(*lines, day(str(START + timedelta(200))), rates=EVERY_STATE).outputs
    latest, taken = {}, Counter()
    for o in (o for o in standing(outputs) if o["account_id"] == "A1"):
        if o["type"] == "autopay.upcoming":
            latest[o["debit_date"]] = Decimal(o["amount"])
        elif o["type"] == "debit.requested" and o["payment_id"].startswith("autopay:"):
            taken[o["date"]] += Decimal(o["amount"])
            assert taken[o["date"]] <= latest.get(o["date"], 0), f"more than announced: {o}"
    return len(taken)


def test_late_events_leave_no_debit_larger_than_its_notice():
    counts = []
    hold_for(SEEDS, lambda seed: counts.append(announced_whatever_arrives_late(seed)))
    assert sum(counts) > len(SEEDS) / 2


def test_not_announcing_a_debit_that_grows_breaks_it():
    notice = debit_notices.DebitNotice
    with (
        patch.object(debit_notices, "DebitNotice", lambda on, cents, bank: notice(on, 10**9, bank)),
        pytest.raises(AssertionError, match="more than announced"),
    ):
        hold_for(FEW, announced_whatever_arrives_late)


class LeftAlone(World):
    """Whenever she is given a last day to pay, a copy of the books runs on with no more events, and
    another with only the payment that she was asked for.
    """

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.checked, self._read = [], 0

    def _deliver(self):
        super()._deliver()
        new, self._read = self.outputs[self._read :], len(self.outputs)
        told = [o for o in new if "to_pay" in o][-1:]
        if told and told[0] is new[-1] and told[0]["date"] == str(self.day) and self.view["delinquent"]:
            self._check(told[0]["to_pay"])

    def _check(self, told):
        if told["referred"]:
            return
        later = self._copy()
        later.open_through(self.day + timedelta(365))
        harms = [
            o for o in standing(later.outputs) if o["type"] == REFERRED or o.get("reason") == "defaulted"
        ]
        eve = str(harms[0]["date"] - timedelta(1)) if any(o["type"] == REFERRED for o in harms) else None
        if told["autopay"] or told["scheduled"] != "0.00" or self.customer.on_its_way:
            assert (eve or "9") >= (told["pay_by_date"] or "9"), f"referred before the day: {told}"
        else:
            assert eve == told["pay_by_date"], f"not the day before the referral: {told}\n{self.history()}"
            if eve:
                self._pay_on_the_last_day(told)
        self.checked.append(eve)

    def _pay_on_the_last_day(self, told):
        later, last_date = self._copy(), told["pay_by_date"]
        due = [Decimal(each["amount"]) for each in told["upcoming"] if each["due_date"] <= last_date]
        amount = max(Decimal(told["past_due"]) + sum(due), Decimal(told["replacement_due"]))
        later.open_through(date.fromisoformat(last_date))
        later.receive(
            parse(encode_json(payment("LAST", f"{last_date}T20:00:00-08:00", str(amount), "cash", id="last")))
        )
        later.open_through(date.fromisoformat(last_date) + timedelta(5))
        assert not later.views()["A1"]["referred"], (
            f"referred though she paid by the day: {told}\n{self.history()}"
        )

    def _copy(self):
        later = Replay(self.replay.rulebook)
        later.accounts["A1"] = deepcopy(self.replay.accounts["A1"])
        return later


def the_last_day_holds(seed):
    world = LeftAlone(seed, Erratic).live()
    for output in world.said("delinquency.opened"):
        assert output["to_pay"]["referred"] or output["pay_by_date"] == output["to_pay"]["pay_by_date"]
    return world.checked


def test_the_last_day_to_pay_is_the_eve_of_the_referral():
    checked = []
    hold_for(SOME, lambda seed: checked.extend(the_last_day_holds(seed)))
    assert None in checked and any(checked)


def test_forgetting_that_a_plan_can_default_breaks_it():
    steps = tuple(step for step in to_pay._UNPAID if step is not lifecycle.end_in_default)
    with (
        patch.object(to_pay, "_UNPAID", steps),
        patch.object(to_pay.lifecycle, "removal_dates", lambda fold: ()),
        pytest.raises(AssertionError, match="the day"),
    ):
        hold_for(FEW, the_last_day_holds)
