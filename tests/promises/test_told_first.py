"""She is told first. Nothing is held against her until she has been told of it and has had her days.

Every check here goes by the day on which an output was published, and not by the date that it bears.
test_together.py tries them on the rules as they are.
"""

from datetime import date, timedelta
from functools import partial
from unittest.mock import patch

import pytest

from duebook.core.rules import to_pay
from duebook.core.rules.collections import against_customer
from duebook.core.rules.plans import plan_requests
from duebook.core.rules.returns import restriction
from tests.events import standing
from tests.promises.customers import Erratic
from tests.promises.world import World, circumstances
from tests.seeds import FEW, hold_for

# The outputs that say that each of these has started or ended.
SAYS_SO = {
    "autopay": ("autopay.enrolled", "autopay.terminated", "autopay.stopped"),
    "restricted_until_date": ("payment_methods.restricted", "payment_methods.restored"),
    "plan": ("plan.started", "plan.ended"),
    "referred": ("disconnection.referred", "disconnection.withdrawn"),
}


def days_between(first, last):
    return (date.fromisoformat(last) - date.fromisoformat(first)).days


class TellingWatched(World):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self._seen, self._was = 0, dict.fromkeys(SAYS_SO, False)
        # The days at whose end her notices still asked for something, and the last days that they gave her.
        self._knew_she_owed, self._last_days = set(), {}

    def evening(self):
        super().evening()
        if self.customer.due_by(self.day) > 0:
            self._knew_she_owed.add(self.day)
        if notice := self.customer.latest_notice:
            self._last_days[self.day] = notice["to_pay"]

    def _deliver(self):
        super()._deliver()
        new, self._seen = self.outputs[self._seen :], len(self.outputs)
        now = {name: bool(self.view[name]) for name in SAYS_SO}
        types = {output.get("output_type", output["type"]) for output in new}
        for name, told_by in SAYS_SO.items():
            assert now[name] == self._was[name] or types & {*told_by, "conversion.applied"}, (
                f"{name} changed in silence on {self.day}\n{self.history()}"
            )
        for output in new:
            if fault := self._fault_of(output):
                raise AssertionError(f"{fault}: {output}\n{self.history()}")
        self._was = now

    def _fault_of(self, output):
        match output["type"], output.get("reason"):
            case "disconnection.referred", "past_due":
                if days_between(self._published("delinquency.opened", output), output["date"]) <= 10:
                    return "referred within ten days of the notice"
                if not (self._was["referred"] or output["date"] < str(self.day) or self._is_past_her_day()):
                    return "referred before the last day that she was given"
            case "disconnection.referred", "payment_not_honored":
                if days_between(self._published("payment.not_honored", output), output["date"]) < 2:
                    return "referred with no day to replace the payment"
            case "plan.ended", "defaulted":
                if days_between(self._published("plan.removal_warning", output), output["date"]) < 10:
                    return "a default within ten days of the warning"
            case "late_charge.assessed", _ if "paperless" not in self.without and not self.converts:
                eve = date.fromisoformat(output["date"]) - timedelta(1)
                if eve not in self._knew_she_owed and not self._counts_on_a_payment():
                    return "a late charge on what she was never asked for"
            case "plan.declined", "past_due" | "not_delinquent" | "balance_not_zero" | "credit_status":
                started = (o for o in self.said("plan.started") if o["cause"] == output["cause"])
                if any(o["published_date"] < str(self.day) for o in list(started)[-1:]):
                    return "a plan that was granted is taken away"
        return None

    def _published(self, type, output):
        """When she first had the latest such notice before this output. A late event may send it again."""
        before = [o for o in standing(self.said(type, "output.retracted")) if o["date"] <= output["date"]]
        if not before:
            return output["date"]
        last_date = max(o["date"] for o in before)
        return min(o["published_date"] for o in self.said(type) if o["date"] == last_date)

    def _is_past_her_day(self):
        told = self._last_days[self.day - timedelta(1)]
        return (told["pay_by_date"] or "9") < str(self.day) or told["referred"]

    def _counts_on_a_payment(self):
        """She takes her own payment off what she owes, and duebook cannot while it is late or under way."""
        waiting = (line for lines in self._in_the_post.values() for line in lines)
        return self.customer.way == "bank" or any(line["type"].startswith("payment") for line in waiting)


def told_first(seed):
    how = circumstances(seed) | {"lateness": (0.15, 0.4, 0)[seed % 3]}
    return TellingWatched(seed, Erratic, without={"paperless"} if seed % 5 < 2 else (), **how).live()


def promising_more_days(tell, fold):
    return (day := tell(fold)) and day + timedelta(20)


def judging_afresh(judge, fold, event, was_granted):
    return judge(fold, event, was_granted=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "shows_as"),
    [
        (patch.object(against_customer, "first_date", lambda fold, harm: date.min), "within ten days"),
        (patch.object(to_pay, "dollars", lambda cents: "0.00"), "never asked for"),
        (
            patch.object(to_pay, "_tell_any_change", partial(promising_more_days, to_pay._tell_any_change)),
            "before the last day",
        ),
        (
            patch.object(restriction, "_restore", lambda fold, _: fold.account.methods.restrict_until(None)),
            "in silence",
        ),
        (
            patch.object(plan_requests, "_judge", partial(judging_afresh, plan_requests._judge)),
            "granted is taken away",
        ),
    ],
)
def test_a_planted_fault_breaks_it(fault, shows_as):
    with fault, pytest.raises(AssertionError, match=shows_as):
        hold_for(FEW, told_first)
