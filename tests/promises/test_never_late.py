"""Whoever pays what was asked, by the day asked, is never late."""

from unittest.mock import patch

import pytest

from duebook.core.rules import asked
from tests.events import standing
from tests.promises.customers import Punctual
from tests.promises.test_money import MoneyWatched, count_the_money
from tests.promises.world import circumstances
from tests.seeds import FEW, SEEDS, hold_for

DUNNING = ("delinquency.opened", "disconnection.referred", "late_charge.assessed", "plan.removal_warning")


def never_late(seed):
    """duebook cannot know of a payment that has not reached it, but then it takes its notices back."""
    how = circumstances(seed) | {"converts": False}
    world = MoneyWatched(seed, Punctual, without={"bounce"}, **how).live()
    count_the_money(world)
    dunning = standing(world.said(*DUNNING, "output.retracted")) if how["lateness"] else world.said(*DUNNING)
    assert dunning == [], f"{dunning[0]}\n{world.history()}"


def test_whoever_pays_what_was_asked_by_the_day_asked_is_never_late():
    hold_for(SEEDS, never_late)


@pytest.mark.parametrize(
    "fault",
    [
        patch.object(asked, "uncovered", lambda account, charges: charges),
        patch.object(asked, "postpone", lambda fold, parts, reason: None),
        patch("duebook.core.account.allocation._keep_days_to_pay", lambda charges, *rest: charges),
    ],
    ids=["a debit on its way does not count", "nothing is postponed", "a deposit makes the gas late"],
)
def test_a_planted_fault_breaks_it(fault):
    with fault, pytest.raises(AssertionError, match=r"delinquency.opened|late_charge|removal_warning"):
        hold_for(FEW, never_late)
