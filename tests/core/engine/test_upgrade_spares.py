"""An upgrade holds nothing new against her for the past."""

from unittest.mock import patch

from duebook.core.engine.snapshots import SNAPSHOT_VERSION
from duebook.core.rules import asked
from tests.events import Run, bill, day, january, opened, payment, standing, tariff_with

CHARGING = tariff_with(late_charge_percent=2)
HARMS = ("delinquency.opened", "late_charge.assessed", "disconnection.referred")


def harms(run):
    return [(o["type"], o["date"][5:]) for o in standing(run.outputs) if o["type"] in HARMS]


def test_what_corrected_rules_find_late_is_held_against_her_only_from_the_upgrade_and_with_her_days():
    def overlooking_b2(account, charges):
        return [charge for charge in charges if charge.bill_id != "B2"]

    events = opened(), january(), payment("P1", "01-30", "102.00"), bill("B2", "02-04", "02-25", "100.00")
    run = Run(tariff=CHARGING)
    with patch.object(asked, "uncovered", overlooking_b2):
        run.then(*events, day("05-01"))
    before = harms(run)
    assert before == [("late_charge.assessed", "01-27"), ("delinquency.opened", "01-27")]

    kept = run.replay.accounts["A1"]
    kept.snapshot_version, kept.is_current = 3, False
    run.replay.settle()
    kept.snapshot_version = SNAPSHOT_VERSION
    assert harms(run.then()) == before
    assert harms(run.then(day("06-01"))) == [
        *before,
        ("delinquency.opened", "05-02"),
        ("disconnection.referred", "05-13"),
    ]
