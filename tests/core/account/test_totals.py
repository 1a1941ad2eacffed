"""A long list of charges carries its totals, and a change makes only those again that it touches."""

import random
from collections import Counter
from datetime import date, timedelta
from unittest.mock import patch

from duebook.core.account import totals
from duebook.core.account.state import Charge


def charge(kind, days, cents=100):
    return Charge(kind, cents, date(2026, 1, 1) + timedelta(days), f"B{days}")


def summed(pairs):
    cents = Counter()
    for key, more in pairs:
        cents[key] += more
    return dict(cents)


def test_the_totals_stay_those_of_the_charges():
    rng, charges = random.Random(1), ()
    for _ in range(400):
        new = charge(rng.choice(["gas", "fee", "deposit"]), rng.randrange(20), rng.randint(1, 99))
        if len(charges) > rng.randrange(15, 90):
            places = rng.sample(range(len(charges)), 3)
            charges = totals.replaced(charges, dict(zip(places, (None, None, new), strict=True)))
        else:
            charges = totals.added(charges, (new,))
        kept, own = (
            [(totals.group(c), c.open_cents) for c in some] for some in (totals.totals(charges), charges)
        )
        assert summed(kept) == summed(own)
        assert summed(totals.cents_by_kind(charges)) == summed((c.kind, c.open_cents) for c in charges)


def test_one_more_charge_makes_one_total():
    charges = totals.added((), tuple(charge("gas", days) for days in range(200)))
    with patch.object(totals, "Charge", wraps=Charge) as made:
        charges = totals.added(charges, (charge("gas", 200),))
    assert (made.call_count, list(totals.cents_by_kind(charges))) == (1, [("gas", 20_100)])
