"""What must hold for any history. Every Run also checks that each snapshot equals a rebuild."""

import random
from collections import Counter
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from functools import partial
from unittest.mock import patch

from duebook.contract.event import EVENT_TYPES
from duebook.contract.parsing import encode_json, parse
from duebook.core.account import journal
from duebook.core.account.balances import unpaid_deposit_cents
from duebook.core.engine.audit import differences
from duebook.core.engine.story import story_of
from duebook.core.engine.update import fold_history
from duebook.core.rules.billing.bills import ISSUED
from duebook.core.rules.conversion.cutover import CUTOVER
from duebook.core.rules.handovers import Arrival
from duebook.core.rules.payments.receipts import MOVED_OUT
from duebook.core.rules.sequence import SEQUENCE
from duebook.core.tariff.calendar import DAY
from duebook.core.tariff.dated import shipped_tariff
from duebook.core.tariff.rates import RateBook
from tests import events as messages
from tests.core.rating.reads import EVERY_STATE
from tests.events import day, standing, tariff_with
from tests.seeds import seeded
from tests.workload import START, life

# Short plans and every option on, so that a few months of events reach settlements and late charges.
BUSY = tariff_with(
    equal_pay_payments=2,
    agreement_payments=3,
    estimate_min_bills=2,
    equal_pay_review_bills=1,
    equal_pay_removal_days=20,
    late_charge_percent="1.5",
    late_charge_minimum="3.00",
    card_limit=1,
    restriction_months=1,
)
Run = partial(messages.Run, rates=EVERY_STATE)


def history(seed):
    rng = random.Random(seed)
    length, days = rng.randint(1, rng.choice([12, 60, 60])), rng.choice([8, 60, 130])
    busy = rng.random() < 0.5
    events = life(rng, ["A1", "A2"][: rng.randint(1, 2)], length, days)
    openings = [
        day(str(START + timedelta(n))) for n in sorted(rng.sample(range(days + 40), rng.randint(0, 5)))
    ]
    return rng, events, openings, day(str(START + timedelta(days + 45))), BUSY if busy else shipped_tariff()


def stamp(event):
    return parse(encode_json(event)).position


def interleaved(rng, events, openings):
    """Events mostly in time order, some late or early, in runs between the openings."""
    runs = [[] for _ in range(len(openings) + 1)]
    for event in sorted(events, key=stamp):
        on_time = sum(opening["date"] <= event["occurred_at"][:10] for opening in openings)
        runs[on_time if rng.random() < 0.8 else rng.randrange(len(runs))].append(event)
    return runs


def lines(runs, openings, last):
    return [line for run, opening in zip(runs, [*openings, last], strict=True) for line in (*run, opening)]


def mixed_up(rng, events):
    events = events + rng.sample(events, len(events) // 3)
    return rng.sample(events, len(events))


def told(run):
    """The standing outputs, less the amounts that may have moved since they were sent."""
    fields = ("account_id", "type", "date", "reason", "payment_id", "bill_id", "until_date", "cure_date")
    return Counter(
        (
            *(str(o.get(name)) for name in fields),
            o["amount"] if o["type"] in ("debit.requested", "refund.issued", "bill.rated") else "",
        )
        for o in standing(run.outputs)
    )


def outcome(run):
    return run.undated_views(), told(run), sorted(map(str, run.waiting))


@seeded
def test_any_arrival_order_and_any_repeats_give_the_account_and_outputs_of_an_in_order_run(seed):
    rng, events, openings, last, tariff = history(seed)
    runs = interleaved(rng, events, openings)
    in_order = Run(*lines(runs, openings, last), tariff=tariff)
    shuffled = Run(*lines([mixed_up(rng, run) for run in runs], openings, last), tariff=tariff)
    assert outcome(shuffled) == outcome(in_order)
    assert len({o["id"] for o in shuffled.outputs}) == len(shuffled.outputs)


@seeded
def test_a_long_list_of_charges_that_keeps_its_totals_behaves_as_a_short_one(seed):
    rng, events, openings, last, tariff = history(seed)
    arrivals = lines(interleaved(rng, events, openings), openings, last)
    short = Run(*arrivals, tariff=tariff)
    with patch("duebook.core.account.totals.LONG", 1):
        long = Run(*arrivals, tariff=tariff)
    assert (long.views, long.outputs) == (short.views, short.outputs)


@seeded
def test_events_that_come_after_their_days_opened_bill_and_pay_the_same_and_are_no_worse_for_her(seed):
    """Where no money is ordered. Her days run from when she is told, so due dates and notices differ."""
    rng, events, _, last, tariff = history(seed)
    decided = (
        "autopay.",
        "refund.req",
        "payment.sch",
        "payment.ret",
        "payment.dec",
        "account.closed",
        "account.moved",
        "account.converted",
        "plan.",
    )
    events = [e for e in events if not e["type"].startswith(decided)]
    arrivals = mixed_up(rng, events)
    late, on_time = Run(last, *arrivals), Run(*events, last)
    assert billed_and_paid(late) == billed_and_paid(on_time)
    for name, view in late.views.items():
        assert Decimal(view["past_due"]) <= Decimal(on_time.views[name]["past_due"])
    # She hears of it all on the last day, and has had no days since. BUSY has late charges.
    told = standing(Run(last, *arrivals, tariff=BUSY).outputs if tariff is BUSY else late.outputs)
    assert [o for o in told if o["type"] in ("late_charge.assessed", "disconnection.referred")] == []


# What does not depend on when she was told: in the view, and in the outputs.
_STANDING = ("balance", "credit", "deposit_held", "pre_petition", "written_off", "prior_obligation", "holds")
_STANDING += ("closed", "paperless", "preferred_due_day", "restricted_until_date", "cards_allowed")
_MONEY_TOLD = ("payment.applied", "payment.reversed", "payment.removed", "credit.applied")
_MONEY_TOLD += ("bill.rated", "prior_obligation.posted", "prior_obligation.removed")


def billed_and_paid(run):
    views = {name: {field: view[field] for field in _STANDING} for name, view in run.views.items()}
    fields = ("account_id", "type", "date", "payment_id", "bill_id", "amount")
    told = Counter(tuple(map(o.get, fields)) for o in standing(run.outputs) if o["type"] in _MONEY_TOLD)
    return views, told, run.ledger("cash"), sorted(map(str, run.waiting))


@seeded
def test_a_snapshot_equals_a_rebuild_after_every_arrival(seed):
    rng, events, openings, last, tariff = history(seed)
    run = Run(tariff=tariff)
    for line in lines(interleaved(rng, events, openings), openings, last):
        run.then(line)
    for account_id, kept in run.replay.accounts.items():
        assert story_of(account_id, kept.history, run.replay.rulebook).steps or not kept.events


@seeded
def test_skipping_the_days_that_do_not_matter_changes_nothing(seed):
    rng, events, openings, last, tariff = history(seed)
    arrivals = lines(interleaved(rng, events, openings), openings, last)
    skipping = Run(*arrivals, tariff=tariff)
    with patch.object(SEQUENCE.wakes, "concerning", lambda account: [lambda fold: [account.today + DAY]]):
        assert outcome(Run(*arrivals, tariff=tariff)) == outcome(skipping)


@seeded
def test_the_journal_equals_the_view_and_no_money_is_ordered_twice(seed):
    rng, events, openings, last, tariff = history(seed)
    run = Run(
        *lines([mixed_up(rng, r) for r in interleaved(rng, events, openings)], openings, last), tariff=tariff
    )
    for account_id, view in run.views.items():
        booked = journal.customer_balances(run.replay.accounts[account_id].history.postings)
        shown = {f"receivable:{kind}": Decimal(amount) * 100 for kind, amount in view["open"].items()}
        shown["receivable:prior_obligation"] = Decimal(view["prior_obligation"]) * 100
        shown["customer_credit"] = -Decimal(view["credit"]) * 100
        shown["receivable:pre_petition"] = Decimal(view["pre_petition"]) * 100
        unpaid_cents = unpaid_deposit_cents(run.replay.accounts[account_id].account().book)
        shown["deposits_held"] = -Decimal(view["deposit_held"]) * 100 - unpaid_cents
        assert booked == {name: cents for name, cents in shown.items() if cents}
        assert sum(Decimal(c["open"]) for c in view["open_charges"]) - Decimal(view["credit"]) == Decimal(
            view["balance"]
        ) - Decimal(view["pre_petition"])
        assert view["delinquent"] or not view["referred"]
    orders = [
        (o["account_id"], o.get("payment_id") or o["refund_id"]) for o in run.outputs if o["type"] in MONEY
    ]
    assert len(orders) == len(set(orders))


MONEY = ("debit.requested", "refund.issued")
# What each output does to the balance: the field that holds the amount, and its sign.
EFFECTS = {
    "payment.applied": [("amount", -1)],
    "credit.applied": [("amount", -1)],
    "payment.not_honored": [("amount", 1), ("fee", 1)],
    "payment.reversed": [("amount", 1)],
    "payment.reinstated": [("amount", -1)],
    "refund.issued": [("amount", 1)],
    "refund.returned": [("amount", -1)],
    "late_charge.assessed": [("amount", 1)],
    "fee.removed": [("amount", -1)],
    "prior_obligation.posted": [("amount", 1)],
    "prior_obligation.removed": [("amount", -1)],
    "credit.moved_out": [("amount", 1)],
    "credit.moved_in": [("amount", -1)],
    "credit.handed_to_state": [("amount", 1)],
}


@seeded
def test_every_cent_of_the_balance_is_a_bill_or_something_the_customer_was_told(seed):
    _, events, _, last, tariff = history(seed)
    # No output has the whole of what these do to the balance.
    untold = "refund.paid", "payment.pending", "account.moved", "deposit.settled"
    events = sorted((e for e in events if e["type"] not in untold), key=stamp)
    run = Run(*events, last, tariff=tariff)
    for account_id, view in run.views.items():
        kept = run.replay.accounts[account_id]
        fold = fold_history(
            account_id, kept.history, run.replay.rulebook, *[run.replay.rulebook.opened_date] * 2
        )
        outputs = [
            {
                "type": o.model.TYPE,
                "is_handed": bool(o.entry and isinstance(o.entry.event, Arrival)),
                **o.fields,
            }
            for o in fold.outputs
        ]
        expected = Decimal(sum(b.cents for b in fold.every(ISSUED).values() if b.stands)) / 100
        for entry in (e for e in kept.history.entries if e.identity == fold.recall(CUTOVER, None).identity):
            old_bills = (b.cents for b in fold.every(ISSUED).values() if b.event == entry.identity)
            moved = (p for p in entry.event.recent_payments or () if p.payment_id in fold.every(MOVED_OUT))
            expected += (
                Decimal(entry.event.balance_cents - sum(old_bills) + sum(p.amount_cents for p in moved)) / 100
            )
            expected += Decimal(entry.event.written_off_cents or 0) / 100
        # A deposit that has ended is credit or is no longer owed, and she is not told of a write-off.
        expected -= Decimal(fold.account.book.aside.ended_cents) / 100 + Decimal(view["written_off"])
        for undone in (o for o in outputs if o["type"] == "prior_obligation.undone"):
            expected += Decimal(undone["amount"]) * (1 if undone["is_handed"] else -1)
        # A rated bill below zero gave a credit, which goes back if the bill is cancelled.
        cancelled = {bill_id for bill_id, b in fold.every(ISSUED).items() if not b.stands}
        for rated in (o for o in outputs if o["type"] == "bill.rated"):
            amount = Decimal(rated["amount"])
            assert amount == sum(Decimal(line["amount"]) for line in rated["lines"])
            assert max(amount, 0) * 100 == fold.recall(ISSUED, rated["bill_id"]).cents
            expected -= min(amount, 0) * (rated["bill_id"] in cancelled)
        fees, taken_back = {}, {}
        for output in outputs:
            if output["type"].startswith("payment.") and output["type"] in EFFECTS:
                # A void after a return undoes the return and its fee, and takes the payment back itself.
                earlier = taken_back.pop(output["payment_id"], 0)
                if output["type"] == "payment.reversed":
                    expected -= earlier + fees.pop(output["payment_id"], 0)
                if output["type"] in ("payment.reversed", "payment.not_honored"):
                    taken_back[output["payment_id"]] = Decimal(output["amount"])
            expected += sum(sign * Decimal(output[name]) for name, sign in EFFECTS.get(output["type"], []))
            if output["type"] == "payment.not_honored":
                fees[output["payment_id"]] = Decimal(output["fee"])
            elif output["type"] == "fee.removed":
                fees.pop(output["payment_id"], None)
            elif output["type"] == "payment.reinstated":
                expected -= fees.pop(output["payment_id"], 0)
            elif "allocations" in output:
                parts = [output["credit"], *(a["amount"] for a in output["allocations"])]
                assert sum(map(Decimal, parts)) == Decimal(output["amount"])
        assert Decimal(view["balance"]) == expected


@seeded
def test_new_rates_alter_no_bill_already_rated(seed):
    rng, events, openings, last, tariff = history(seed)
    run = Run(*lines(interleaved(rng, events, openings), openings, last), tariff=tariff)
    dearer = RateBook(EVERY_STATE.text.replace("rate = ", "rate = 1").replace("therms = 60", "therms = 90"))
    for kept in run.replay.accounts.values():
        assert differences(kept.account(), kept.history, replace(run.replay.rulebook, rates=dearer)) == []


def test_the_histories_use_every_event():
    assert {e["type"] for e in life(random.Random(0), ["A1"], 3000, 10)} == set(EVENT_TYPES)
