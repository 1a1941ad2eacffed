"""Three promises that hold whatever the customer does, so that one history serves for all of them.

Each has its checks in its own file, with the planted faults that show that they can fail.
"""

from tests.promises.customers import Erratic, Punctual
from tests.promises.test_money import MoneyWatched, count_the_money
from tests.promises.test_service_at_risk import ServiceWatched
from tests.promises.test_told_first import TellingWatched
from tests.promises.world import circumstances
from tests.seeds import SEEDS, hold_for


class Watched(MoneyWatched, ServiceWatched, TellingWatched):
    pass


def keeps_all_three(seed):
    how = circumstances(seed) | {"lateness": (0.15, 0.4, 0)[seed % 3]}
    customer, without = Erratic if seed % 7 else Punctual, {"paperless"} if seed % 5 < 2 else ()
    world = Watched(seed, customer, without=without, **how).live()
    count_the_money(world)
    return world


def test_money_adds_up_and_only_a_debt_for_gas_is_referred_and_she_is_told_first():
    seen = set()
    hold_for(
        SEEDS, lambda seed: seen.update((o["type"], o.get("reason")) for o in keeps_all_three(seed).outputs)
    )
    assert {("disconnection.referred", "past_due"), ("balance.updated", "late_report")} <= seen
