"""Folding from any checkpoint equals folding from the first event."""

import random
from collections import Counter
from datetime import date, timedelta
from unittest.mock import patch

import pytest

from duebook.contract.parsing import encode_json, parse
from duebook.core.account.memory import HistoryNeeded
from duebook.core.account.rulebook import Rulebook
from duebook.core.engine import checkpoints, tail, update
from duebook.core.engine.replay import Replay
from duebook.core.engine.snapshots import encode_account
from duebook.core.tariff.dated import shipped_tariff
from tests.core.engine import test_order_properties, test_properties
from tests.core.rating.reads import EVERY_STATE
from tests.events import (
    Run,
    autopay,
    bill,
    by_day,
    confirmation,
    day,
    event,
    hold,
    months,
    opened,
    payment,
    plan,
    returned,
    tariff_with,
)
from tests.seeds import EXAMPLES, hold_for


def result(change):
    """How a cause's rows are paired in the journal means nothing."""
    legs = Counter()
    for each in change.postings:
        legs[each.date, each.cause, each.correction, each.debit] += each.cents
        legs[each.date, each.cause, each.correction, each.credit] -= each.cents
    legs = {leg: cents for leg, cents in legs.items() if cents}
    return change.account, change.view(), change.messages, legs, change.facts


class EveryCheckpoint(Replay):
    """Keeps a checkpoint after every event, and tries each against the whole history at every arrival."""

    def __init__(self, rulebook, tried):
        super().__init__(rulebook)
        self.tried, self.every = tried, {}

    def _keep(self, kept, change):
        through, name = change.keeps_checkpoints_through, change.account.account_id
        stand = [each for each in self.every.get(name, ()) if through is None or each.events <= through]
        self.every[name] = [*stand, *change.checkpoints]
        super()._keep(kept, change)

    def _update(self, kept, entries, known_refs=()):
        latest, sequence, rulebook = kept.account(), len(kept.results.sent), self.rulebook
        decided, whole = update.decided_date(latest.next_date, rulebook), None
        notice_date = decided
        for each in self.every.get(latest.account_id, ()) if kept.is_current else ():
            if not checkpoints.latest_that_serves([each], each.events, entries, rulebook.opened_date):
                continue
            try:
                part = tail.rebuild(each, latest, sequence, kept.tail(each), rulebook, notice_date, entries)
            except HistoryNeeded:
                continue
            whole = whole or update.rebuild(
                latest.account_id,
                sequence,
                kept.history,
                rulebook,
                decided,
                notice_date,
                latest.waiting,
                entries,
            )
            assert result(part) == result(whole), f"from the checkpoint after {each.events} events"
            self.tried.update({"checkpoints", *(message.sent.type for message in part.messages)})
            self.tried["corrections"] += any(posting.correction for posting in part.postings)
        super()._update(kept, entries, known_refs)


def compare(lines, tariff, tried):
    replay = EveryCheckpoint(Rulebook(tariff, rates=EVERY_STATE), tried)
    with (
        patch.object(checkpoints, "SPACING", 1),
        patch.object(checkpoints, "_latest_of_each_level", lambda events: range(1, events + 1)),
    ):
        for line in lines:
            if line["type"] == "day.opened":
                replay.open_through(date.fromisoformat(line["date"]))
            else:
                replay.receive(parse(encode_json(line)))
    assert len({output["id"] for output in replay.outputs}) == len(replay.outputs)


def ordinary(rng):
    """Some months of bills, payments and returns. A third of the events come early or late."""
    kind = rng.choice(["residential", "non_residential"])
    events = [opened(rng.choice(["OR", "WA"]), kind, rate_schedule="3")]
    if rng.random() < 0.5:
        events.append(autopay("01-01"))
    for n in range(rng.randint(3, 6)):
        first, amount = date(2026, 1, 5) + timedelta(30 * n), rng.choice(["80.00", "100.00"])

        def on(least, most, first=first):
            return str(first + timedelta(rng.randint(least, most)))

        due = rng.choice([21, 21, 35])
        events.append(bill(f"B{n}", str(first), on(due, due), amount))
        paid = rng.choice(
            [
                payment(f"P{n}", on(0, 40), amount, "ach", instrument_id="bank-1"),
                payment(f"P{n}", on(0, 40), amount, check_number=rng.randint(1, 2)),
                payment(f"P{n}", on(0, 40), amount, known_as={"payment_id": f"R{rng.randint(0, 9)}"}),
                payment(f"R{n}@1", on(0, 40), amount, known_as={"payment_id": f"R{n}"}),
                payment(f"autopay:B{n}", on(due - 1, due + 3), amount, "ach"),
                confirmation(on(due, due + 3), amount, f"ch_{n}", f"autopay:B{n}"),
            ]
        )
        named = rng.choice([paid["payment_id"]] * 3 + [f"autopay:B{n}"])
        others = [
            returned(named, on(due + 3, 45), rng.choice(["R01", "R01", "R02", "R24"])),
            returned(named, on(0, 45)),
            event("payment.returned", on(30, 45), reason="R01", amount=amount, check_number=1),
            event("payment.declined", on(0, 45), payment_id=named, reason="expired_card"),
            event("payment.declined", on(0, 45), payment_id=f"D{n}", reason="fraud", instrument_id="bank-1"),
            payment(f"X{n}", on(0, 30), "30.00"),
            event("credit.issued", on(0, 30), credit_id=f"C{n}", amount="5.00"),
            event("payment.scheduled", on(0, 9), payment_id=f"P{n}", amount=amount, pay_date=on(9, 20))
            | {"instrument_id": "bank-2"},
            rng.choice(
                [
                    plan(rng.choice(["equal_pay", "levelized"]), on(0, 30), "900.00"),
                    hold(on(0, 20), on(21, 50)[5:], rng.choice(["medical", "dispute"])),
                    autopay(on(0, 30)),
                    event("account.closed", on(0, 30)),
                    event("refund.requested", on(0, 30)),
                    event("return.reversed", on(40, 50), payment_id=named),
                    event("bill.cancelled", on(0, 50), bill_id=f"B{n}"),
                ]
            ),
        ]
        events += [paid, *rng.sample(others, rng.randint(0, 2))]
    lines = [events[0]]
    for when, _, line in sorted(
        (date.fromisoformat(e["occurred_at"][:10]) + timedelta(rng.choice([0] * 8 + [-2, 3, 12, 45])), n, e)
        for n, e in enumerate(events[1:])
    ):
        lines += day(str(when)), line
    return lines, rng.choice([test_properties.BUSY, shipped_tariff(), tariff_with(autopay_debits=False)])


def test_in_ordinary_years_every_checkpoint_gives_what_the_whole_history_does():
    tried = Counter()
    hold_for(EXAMPLES, lambda seed: compare(*ordinary(random.Random(seed)), tried))
    reached = ("payment.not_honored", "output.retracted", "corrections", "debit.requested", "payment.failed")
    assert tried["checkpoints"] > 20 * len(EXAMPLES) and all(tried[name] for name in reached), tried


def test_among_events_of_every_kind_every_checkpoint_gives_what_the_whole_history_does():
    tried = Counter()

    def check(seed):
        rng, events, openings, last, tariff = test_properties.history(seed)
        runs = test_properties.interleaved(rng, events, openings)
        compare(test_properties.lines(runs, openings, last), tariff, tried)
        compare(test_order_properties.arrivals(rng), shipped_tariff(), tried)

    hold_for(EXAMPLES, check)
    assert tried["checkpoints"] > 5 * len(EXAMPLES)


@pytest.fixture
def folded():
    """The events that any pass has taken."""
    seen, take = [], checkpoints.take
    with patch.object(checkpoints, "take", lambda fold, some: seen.extend(some) or take(fold, some)):
        yield seen


def ten_years(*first, paid=True):
    events = sorted([*months("2016-01", ["100.00"] * 123, paid), *first], key=lambda e: e["occurred_at"])
    return by_day(opened(day="2015-12-01"), *events, today="04-01")


@pytest.mark.parametrize(
    ("first", "paid", "arrival", "told"),
    [
        ((), True, returned("P2026-02", "04-01"), "payment.not_honored"),
        ([returned("SLOW", "03-28")], True, payment("SLOW", "03-27", "5.00"), "payment.applied"),
        ((), True, event("bill.cancelled", "04-01", bill_id="2026-03"), "bill.voided"),
        (
            [returned("P2026-02", "03-01")],
            True,
            event("return.reversed", "04-01", payment_id="P2026-02"),
            "payment.reinstated",
        ),
        ((), True, payment("LATE", "02-10", "5.00"), "payment.applied"),
        ((), True, event("payment.declined", "03-01", payment_id="D", reason="fraud"), "payment.failed"),
        ([autopay("2015-12-02")], None, returned("autopay:2026-03", "04-01"), "payment.not_honored"),
        (
            [plan("equal_pay", "2025-06-01", "1200.00")],
            True,
            returned("P2026-03", "04-01"),
            "payment.not_honored",
        ),
        ([hold("01-02", "06-01")], True, returned("P2026-03", "04-01"), "payment.not_honored"),
        (
            [event("bill.cancelled", "2024-02-01", bill_id="2024-01")],
            True,
            returned("P2026-03", "04-01"),
            "payment.not_honored",
        ),
        ([event("account.closed", "03-25")], True, returned("P2026-03", "04-01"), "payment.not_honored"),
    ],
)
def test_a_return_or_a_late_event_folds_only_the_end_of_ten_years(folded, first, paid, arrival, told):
    run = ten_years(*first, paid=paid)
    folded.clear()
    run.replay.receive(parse(encode_json(arrival)))
    assert 0 < len(folded) < 45
    assert any(output["cause"]["id"] == arrival["id"] for output in run.then().said(told))


def test_an_account_keeps_one_more_checkpoint_each_time_its_history_doubles():
    kept = ten_years().replay.accounts["A1"]
    assert sorted(each.events for each in kept.checkpoints) == [128, 192, 224, 232, 240]


def test_a_checkpoint_that_no_longer_holds_is_passed_over():
    run = ten_years()
    for each in run.replay.accounts["A1"].checkpoints:
        wrong = each.account()
        wrong.methods.count_strike(date(2026, 1, 1))
        each.snapshot = encode_account(wrong)
    assert run.then(returned("P2026-03", "04-01")).view("restricted_until_date") is None


def test_an_output_that_was_retracted_and_is_implied_again_by_an_event_in_order_has_a_new_id():
    run = Run(
        opened(), bill("B1", "01-05", "01-26", "100.00"), day("02-01"), payment("P1", "01-20", "100.00")
    )
    run.then(bill("B2", "01-21", "01-26", "50.00"))
    opened_ids = [output["id"] for output in run.outputs if output["type"] == "delinquency.opened"]
    assert len(set(opened_ids)) == 2 and run.said("delinquency.opened", "bill_ids") == [["B2"]]


def test_a_payment_that_was_posted_under_the_id_that_it_confirms_is_not_posted_again():
    reports = confirmation("01-10", confirms="X"), payment("X", "01-11", "100.00", "ach")
    run = Run(opened(), day("02-01"), *reports, tariff=tariff_with(autopay_debits=False))
    assert run.view("credit") == "100.00"


def test_a_payment_that_is_stored_under_a_second_id_is_not_scheduled_again_under_its_own():
    paid = payment("P1", "01-10", "100.00", known_as={"payment_id": "17"})
    asked = event("payment.scheduled", "01-15", payment_id="P1", amount="100.00", pay_date="2026-01-20")
    run = by_day(opened(), paid, asked | {"instrument_id": "bank-1"}, today="02-01")
    assert (run.declined(), run.said("debit.requested")) == ([("payment.scheduled", "already_paid")], [])
