"""Only a real debt for gas puts service at risk. test_together.py tries it on erratic customers."""

from decimal import Decimal
from unittest.mock import patch

import pytest

from duebook.core.rules.collections import referral
from tests.events import tariff_with
from tests.promises.customers import Erratic
from tests.promises.world import TARIFF, VALUES, World, circumstances
from tests.seeds import FEW, SOME, hold_for

MINIMUM = Decimal("25.00")


class ServiceWatched(World):
    def open_next_day(self):
        super().open_next_day()
        if (view := self.view)["referred"]:
            assert gas_owed(view) >= MINIMUM, f"referred with no debt for gas: {view}"
            assert not (view["holds"] or view["closed"]), f"referred while protected: {view}"


def gas_owed(view):
    return Decimal(view["open"]["gas"]) + Decimal(view["open"]["deposit"])


class PaysForGasOnly:
    """Pays for gas at once, but a few dollars short. Her checks for anything else always bounce."""

    def __init__(self, world):
        self.world, self.short = world, Decimal(world.rng.randrange(2500)) / 100

    def begin(self):
        pass

    def read(self, output):
        pass

    def evening(self):
        world = self.world
        if (amount := gas_owed(world.view) - self.short) > 0:
            world.send("payment.received", payment_id=world.new_id("P"), amount=amount, method="cash")
        elif world.view["open"]["non_gas"] != "0.00" and not world.view["plan"] and world.rng.random() < 0.1:
            payment_id, amount = world.new_id("N"), world.view["open"]["non_gas"]
            world.send("payment.received", payment_id=payment_id, amount=amount, method="check")
            world.send("payment.returned", payment_id=payment_id, reason="R01")


def referred_only_for_gas(seed, tariff=TARIFF):
    if seed % 2:
        return ServiceWatched(seed, Erratic, tariff=tariff, **circumstances(seed // 2)).live()
    world = ServiceWatched(seed, PaysForGasOnly, tariff=tariff, without={"bounce"}).live(150)
    assert world.said("disconnection.referred") == [], f"referred though the gas is paid: {world.history()}"
    return world


def test_whoever_pays_for_gas_and_nothing_else_is_never_referred():
    hold_for(SOME, lambda seed: referred_only_for_gas(2 * seed))


@pytest.mark.parametrize("reason", ["past_due", "payment_not_honored"])
def test_it_is_tried_on_each_kind_of_referral(reason):
    worlds = (referred_only_for_gas(seed) for seed in FEW[1::2])
    assert any(sent["reason"] == reason for world in worlds for sent in world.said("disconnection.referred"))


def test_counting_non_gas_as_a_ground_breaks_it():
    with (
        patch.object(referral, "GROUNDS_FOR_REFERRAL", ("gas", "deposit", "non_gas")),
        pytest.raises(AssertionError, match="referred"),
    ):
        hold_for(FEW, referred_only_for_gas)


def test_having_no_minimum_breaks_it():
    tariff = tariff_with(**VALUES, referral_minimum="0.00")
    with pytest.raises(AssertionError, match="referred"):
        hold_for(FEW, lambda seed: referred_only_for_gas(seed, tariff))
