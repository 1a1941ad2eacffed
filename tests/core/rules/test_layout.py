"""The table names every event, and each subject alone writes its state."""

import random
from pathlib import Path

import pytest

import duebook
from duebook.contract.accounts import StateEvent
from duebook.contract.event import EVENT_TYPES
from duebook.core.rules.handovers import Arrival
from duebook.core.rules.sequence import SEQUENCE
from tests.core.rating.reads import EVERY_STATE
from tests.core.rules.state_writes import SUBJECTS, noting_writes
from tests.events import Run, day, hold, opened
from tests.workload import life

# For each field of the account, the module or folder of the core that may change it.
OWNERS = {
    "cycle": "rules.billing",
    "due_day": "rules.billing.due_date",
    "paperless": "rules.billing.paperless",
    "replacement": "rules.billing.replacement",
    "methods": "account.payment_methods",
    "autopay": "rules.payments.autopay",
    "scheduled": "rules.payments.scheduled_payments",
    "orders": "rules.payments.order_status",
    "refunds": "rules.payments.refunds",
    "held_refunds": "rules.payments.held_refunds",
    "debit_notices": "rules.payments.debit_notices",
    "delinquency": "rules.collections.delinquency",
    "referral": "rules.collections.referral",
    "holds": "rules.collections.holds",
    "metering": "rules.metering",
    "plans": "rules.plans",
    "conversion": "rules.conversion",
    "sightings": "rules.payments.money_in.gate",
    "telling": "rules.telling",
    "warnings": "rules.collections.against_customer",
    "money_unread": "rules.arrangement",
    "unopened": "rules.payments.unopened",
    "spared": "rules.arrangement",
    "deposit_review": "rules.billing.deposits",
    "leaving": "rules.leaving",
    "recoveries": "rules.leaving.left_behind",
    "protections": "rules.protections",
    "pledges": "rules.payments.pledges",
}
# After an undoing, it replaces each state that was worked out again.
TAKES_WHOLE_STATES = "engine.passes"


def test_every_event_of_an_account_has_a_handler():
    published = {m for m in EVENT_TYPES.values() if not issubclass(m, StateEvent)}
    assert set(SEQUENCE.handlers) == published | set(Arrival.__subclasses__())


def test_no_folder_holds_more_than_25_modules():
    folders = {path.parent for path in Path(duebook.__file__).parent.rglob("*.py")}
    assert [f.name for f in folders if len(list(f.glob("[!_]*.py"))) > 25] == []


def strangers(writes):
    return {
        (subject, writer)
        for subject, writer in writes
        if not writer.removeprefix("duebook.core.").startswith((OWNERS[subject], TAKES_WHOLE_STATES))
    }


def test_only_its_own_subject_writes_a_state():
    with noting_writes() as writes:
        for seed in range(12):
            Run(day("01-20"), *life(random.Random(seed), ["A1"], 60, 130), day("07-01"), rates=EVERY_STATE)
    assert {subject for subject, _ in writes} == set(SUBJECTS) == set(OWNERS)
    assert strangers(writes) == set()


@pytest.mark.parametrize(
    ("subject", "change"),
    [
        ("autopay", lambda account: setattr(account.autopay, "enrollment", None)),
        ("holds", lambda account: setattr(account, "holds", [])),
        ("holds", lambda account: account.holds.append(None)),
        ("holds", lambda account: setattr(account.holds[0], "reason", "dispute")),
        ("autopay", lambda account: account.autopay.collections.clear()),
        ("held_refunds", lambda account: account.held_refunds.by_refund_id.update(R1=None)),
    ],
    ids=["field", "whole list", "append", "field of an item", "inner list", "inner map"],
)
def test_a_write_from_elsewhere_is_caught(subject, change):
    account = Run(opened(), hold("01-05", "03-01"), day("01-06")).replay.accounts["A1"].account()
    with noting_writes() as writes:
        change(account)
    assert strangers(writes) == {(subject, __name__)}
