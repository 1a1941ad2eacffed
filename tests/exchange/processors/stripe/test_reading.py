"""Stripe's events, through `import stripe` and the rules."""

import json
import os
from itertools import permutations
from pathlib import Path

import pytest

from duebook.exchange.processors.payment_reports import PaymentReports, by_matter
from duebook.exchange.processors.stripe import reading
from tests.commands import duebook
from tests.deployment import ROOT
from tests.events import Run, autopay, bill, day, opened
from tests.exchange.intake.commands import dry_run
from tests.exchange.processors.stripe.samples import charge, dispute, failed, intent, refund, seconds, told

PUBLIC = Path(os.environ.get("STRIPE_SAMPLES", ROOT.parent / "shared" / "stripe"))
WITHDRAWN, REINSTATED = "charge.dispute.funds_withdrawn", "charge.dispute.funds_reinstated"
ORDERED = {"account_id": "A1", "duebook_payment_id": "autopay:B1"}


def imported(*events):
    document = dry_run("import stripe", "\n".join(map(json.dumps, events)))
    assert "errors" not in document, document["errors"]
    return document["events"]


def one_by_one(*events):
    """As the webhook takes them, each read with those before it."""
    matters = []
    for event in events:
        for group in by_matter(reading.of_event(reading.envelope_of(event))):
            names = {name for report in group for name in report.names}
            met = [matter for matter in matters if names & set(matter.names)]
            matter = PaymentReports(
                "stripe", [r for m in met for r in m.reports], [i for m in met for i in m.issued]
            )
            matters = [*(other for other in matters if other not in met), matter]
            for report in group:
                matter.add(report)
            yield from (issued.event for issued in matter.issue({}))


def books(*events):
    return Run(opened(), bill("B1", "01-05", "01-26", "100.00"), *events)


def on_autopay(*events):
    start = autopay("01-02", "card", "pm_1"), bill("B1", "01-05", "01-26", "100.00"), day("01-27")
    return Run(opened(), *start, *events)


def brief(events, *names):
    return [tuple(event.get(name) for name in ("type", *names)) for event in events]


@pytest.mark.parametrize("old", [True, False])
def test_a_charge_and_its_intent_are_one_payment_in_any_order_and_any_number_of_deliveries(old):
    paid = charge()
    events = [
        told("charge.succeeded", paid),
        told("payment_intent.succeeded", intent(paid, old=old), seconds("01-13")),
        told("charge.succeeded", paid, seconds("01-14")),
    ]
    for order in permutations(events):
        assert brief(imported(*order), "payment_id", "amount", "method", "instrument_id", "occurred_at") == [
            ("payment.received", "ch_1", "100.00", "card", "pm_1", "2026-01-12T10:00:00-08:00")
        ]
        apart = [event for each in order for event in imported(each)]
        assert len({event["id"] for event in apart}) == len({json.dumps(event) for event in apart})
        for run in (books(*one_by_one(*order)), books(*apart)):
            assert (run.view("balance"), run.waiting) == ("0.00", [])
            assert run.said("payment.applied", "date") == ["2026-01-12"]


@pytest.mark.parametrize("old", [True, False])
def test_every_order_of_a_payments_whole_story_ends_the_same(old):
    paid = charge(account=None)
    story = [
        told("charge.succeeded", paid),
        told("payment_intent.succeeded", intent(paid, old=old, metadata={"account_id": "A1"})),
        told(WITHDRAWN, dispute(paid)),
        told("refund.created", refund(paid)),
    ]
    for order in permutations(story):
        for events in (imported(*order), one_by_one(*order, *order)):
            run = books(*events)
            assert (run.view("balance"), run.waiting) == ("145.00", []), brief(order)


def test_an_intent_that_names_no_charge_is_still_one_payment_with_it():
    paid = charge()
    story = [
        told("payment_intent.succeeded", intent(paid, latest_charge=None)),
        told("charge.succeeded", paid),
        told(WITHDRAWN, dispute(paid)),
    ]
    for order in permutations(story):
        run = books(*one_by_one(*order))
        assert (run.view("balance"), run.waiting) == ("115.00", [])


@pytest.mark.parametrize(
    "event",
    [
        told("charge.pending", charge(status="pending", paid=False)),
        told("charge.succeeded", charge(captured=False, amount_captured=0)),
        told("charge.failed", failed(charge())),
        told("charge.expired", charge(captured=False)),
        told("charge.updated", charge()),
        told("payment_intent.processing", intent(charge(status="pending"))),
        told("payment_intent.canceled", intent(charge(), status="canceled")),
        told("payment_intent.amount_capturable_updated", intent(charge(), status="requires_capture")),
        told("payment_intent.payment_failed", intent(failed(charge()))),
        told("charge.dispute.created", dispute(charge(), status="warning_needs_response")),
        told("charge.dispute.closed", dispute(charge(), status="warning_closed")),
        told("invoice.paid", {"id": "in_1", "created": seconds("01-12"), "amount_paid": 10000}),
    ],
    ids=lambda event: event["type"],
)
def test_what_is_not_money_received_credits_nothing(event):
    run = books(*imported(event))
    assert (run.view("balance"), run.waiting) == ("100.00", [])


def test_only_what_is_captured_is_paid_and_the_release_of_the_rest_is_no_refund():
    part = charge(amount_captured=6000, amount_refunded=4000)
    story = [
        told("charge.succeeded", charge(captured=False, amount_captured=0)),
        told("charge.captured", part),
        told("charge.refunded", part | {"refunds": {"data": [refund(part, 4000)]}}),
        told("refund.created", refund(part, 4000)),
    ]
    for order in permutations(story):
        assert books(*one_by_one(*order)).view("balance") == "40.00"
    released = charge(captured=False, amount_captured=0, refunds={"data": [refund(part, 10000)]})
    assert imported(told("charge.refunded", released)) == []


@pytest.mark.parametrize(
    ("fields", "method"),
    [
        ({"kind": "us_bank_account"}, "ach"),
        ({"kind": "ach_debit"}, "ach"),
        ({"kind": "link"}, "wallet"),
        ({"payment_method_details": {"type": "card", "card": {"wallet": {"type": "apple_pay"}}}}, "wallet"),
        ({"payment_method_details": None, "source": {"id": "ba_1", "object": "bank_account"}}, "ach"),
    ],
)
def test_the_method_is_the_charges(fields, method):
    assert imported(told("charge.succeeded", charge(**fields)))[0]["method"] == method


@pytest.mark.parametrize("account", [None, " ", "*", "A" * 201, "A\0"])
def test_money_with_no_account_waits_in_suspense(account):
    document = dry_run("import stripe", json.dumps(told("charge.succeeded", charge(account=account))))
    assert brief(document["events"], "account_id", "amount") == [("payment.received", "SUSPENSE", "100.00")]
    assert document["suspense"] == {"payment.received": {"count": 1, "amount": "100.00"}}


@pytest.mark.parametrize(
    ("stripes", "ours"),
    [
        ("insufficient_funds", "insufficient_funds"),
        ("incorrect_account_details", "invalid_account"),
        ("debit_not_authorized", "unauthorized"),
        ("bank_cannot_process", "other"),
        ("fraudulent", "fraud"),
        ("duplicate", "originator_error"),
    ],
)
def test_a_disputes_reason_is_a_class(stripes, ours):
    assert imported(told(WITHDRAWN, dispute(charge(), reason=stripes)))[0]["reason"] == ours


def test_funds_reinstated_take_back_the_return_and_its_fee_in_any_order():
    paid = charge()
    story = [
        told("charge.succeeded", paid),
        told(WITHDRAWN, dispute(paid)),
        told(REINSTATED, dispute(paid, won="01-20")),
    ]
    for order in permutations(story):
        run = books(*one_by_one(*order))
        assert (run.view("balance"), run.waiting) == ("0.00", [])


def test_a_refund_is_booked_once_however_it_is_told_and_one_that_fails_is_taken_back():
    paid = charge(cents=13000)
    made = refund(paid)
    story = [
        told("charge.succeeded", paid),
        told("refund.created", made | {"status": "pending"}),
        told("refund.updated", made),
        told("charge.refunded", paid | {"amount_refunded": 3000, "refunds": {"data": [made]}}),
        told("charge.refunded", paid | {"amount_refunded": 3000}),
    ]
    assert brief(imported(*story), "amount") == [("payment.received", "130.00"), ("refund.paid", "30.00")]
    failure = told("refund.failed", made | {"status": "failed"}, seconds("01-20"))
    for order in ([*story, failure], [failure, *reversed(story)]):
        run = books(*one_by_one(*order))
        assert (run.view("balance"), run.waiting) == ("-30.00", [])


def test_a_refund_that_a_charge_does_not_list_is_warned_of():
    document = dry_run("import stripe", json.dumps(told("charge.refunded", charge(amount_refunded=3000))))
    assert "$30.00 of refunds that it does not list" in document["warnings"][0]


def test_an_orders_charge_confirms_it_and_its_dispute_returns_it():
    paid = charge(day="01-26", account=None)
    story = [told("charge.succeeded", paid), told("payment_intent.succeeded", intent(paid, metadata=ORDERED))]
    for order in permutations(story):
        run = on_autopay(*one_by_one(*order))
        assert (run.view("balance"), run.view("orders")[0]["status"], run.waiting) == (
            "0.00",
            "confirmed",
            [],
        )
        run = on_autopay(*one_by_one(told(WITHDRAWN, dispute(paid, "01-27")), *order))
        assert (run.view("balance"), run.waiting) == ("115.00", [])


@pytest.mark.parametrize(
    ("code", "balance", "keeps_autopay"),
    [
        ("insufficient_funds", "115.00", True),
        ("expired_card", "115.00", False),
        ("authentication_required", "100.00", True),
        ("processing_error", "100.00", True),
        ("fraudulent", "100.00", True),
    ],
)
def test_the_decline_of_an_order_takes_back_its_credit_once(code, balance, keeps_autopay):
    declined = failed(charge(day="01-26", metadata=ORDERED), code)
    story = [told("charge.failed", declined), told("payment_intent.payment_failed", intent(declined))]
    run = on_autopay(*imported(story[0]), *imported(story[1]))
    assert (run.view("balance"), bool(run.view("autopay")), run.waiting) == (balance, keeps_autopay, [])


@pytest.mark.parametrize(
    ("failure", "balance"),
    [
        (failed(charge(day="01-26", metadata=ORDERED), "highest_risk_level", "blocked"), "100.00"),
        (failed(charge(day="01-26", metadata=ORDERED), "generic_decline"), "115.00"),
        (
            failed(charge(day="01-26", metadata=ORDERED), None)
            | {"failure_code": "charge_exceeds_source_limit"},
            "100.00",
        ),
    ],
    ids=["radar", "her bank", "the utility's cap"],
)
def test_only_her_banks_decline_costs_a_fee_whichever_event_comes_first(failure, balance):
    story = [told("charge.failed", failure), told("payment_intent.payment_failed", intent(failure))]
    for order in permutations(story):
        for events in (imported(*order), one_by_one(*order), [e for each in order for e in imported(each)]):
            run = on_autopay(*events)
            assert (run.view("balance"), run.view("orders")[0]["status"]) == (balance, "failed")


def test_a_decline_that_waits_for_its_charge_is_warned_of():
    failure = failed(charge(metadata=ORDERED), "generic_decline")
    document = dry_run("import stripe", json.dumps(told("payment_intent.payment_failed", intent(failure))))
    assert "import its charge.failed event" in document["warnings"][0]


@pytest.mark.parametrize("metadata", [{"account_id": "A1"}, ORDERED], ids=["her own", "an order"])
def test_a_bank_debit_that_fails_after_it_succeeded_is_taken_back_in_any_order(metadata):
    paid = charge("py_1", day="01-26", kind="us_bank_account", metadata=metadata)
    story = [told("charge.succeeded", paid), told("charge.failed", failed(paid), seconds("01-27"))]
    for order in permutations(story):
        for events in (imported(*order), one_by_one(*order)):
            run = on_autopay(*events) if metadata is ORDERED else books(*events)
            assert (run.view("balance"), run.waiting) == ("115.00", [])


UNDER_WAY = charge("py_1", day="01-23", kind="us_bank_account", status="pending", paid=False)
PENDING = [told("charge.pending", UNDER_WAY), told("payment_intent.processing", intent(UNDER_WAY))]


def test_her_own_bank_debit_is_published_as_pending_once_and_an_orders_is_not():
    for story in (*permutations(PENDING), PENDING[:1], PENDING[1:]):
        assert brief(one_by_one(*story), "payment_id", "amount", "method") == [
            ("payment.pending", "py_1", "100.00", "ach")
        ]
    for metadata in (ORDERED, {}):
        assert imported(told("charge.pending", UNDER_WAY | {"metadata": metadata})) == []


def test_her_own_bank_debit_keeps_autopay_off_the_bill_and_ends_as_stripe_says():
    def after(*story):
        start = autopay("01-02", "card", "pm_auto"), bill("B1", "01-05", "01-26", "100.00")
        run = Run(opened(), *start, *one_by_one(PENDING[0]), day("01-27"), *one_by_one(*story), day("01-29"))
        return run.view("balance"), run.said("debit.requested", "amount"), run.said("payment.applied", "date")

    paid = UNDER_WAY | {"status": "succeeded", "paid": True}
    assert after() == ("100.00", [], [])
    assert after(told("charge.succeeded", paid, seconds("01-28"))) == ("0.00", [], ["2026-01-23"])
    for order in permutations([*PENDING, told("charge.failed", failed(UNDER_WAY), seconds("01-28"))]):
        assert books(*one_by_one(*order), day("01-29")).view("balance") == "115.00"


def test_test_mode_events_count_only_in_a_sandbox(monkeypatch):
    live, test = (
        told("charge.succeeded", charge()),
        told("charge.succeeded", charge("ch_2")) | {"livemode": False},
    )
    assert brief(imported(live, test), "payment_id") == [("payment.received", "ch_1")]
    refusal = duebook("import", "stripe", "-", input=json.dumps(test), status=1)
    assert "DUEBOOK_STRIPE_TEST_MODE" in refusal.stdout + refusal.stderr
    monkeypatch.setenv("DUEBOOK_STRIPE_TEST_MODE", "true")
    assert len(imported(live, test)) == 2


def test_from_version_2025_03_31_a_refund_of_as_much_as_was_not_captured_is_real():
    part = charge(amount_captured=5000)
    story = [
        told("charge.succeeded", charge(captured=False, amount_captured=0)),
        told("charge.captured", part),
        told("payment_intent.succeeded", intent(part)),
        told("refund.created", refund(part, 5000)),
    ]
    for order in permutations(event | {"api_version": "2025-03-31.basil"} for event in story):
        assert books(*one_by_one(*order)).view("balance") == "100.00"


def test_a_charge_captured_in_parts_counts_whole_or_waits_and_never_falls_short_in_silence():
    story = [told("charge.captured", charge(amount_captured=cents)) for cents in (6000, 10000)]
    for order in permutations(story):
        assert books(*imported(*order)).view("balance") == "0.00"
    assert books(*one_by_one(*reversed(story))).view("balance") == "0.00"
    run = books(*one_by_one(*story))
    assert len(run.waiting) == 1


def test_a_lost_dispute_gives_back_only_what_stripe_reinstated():
    paid = charge(cents=13000)
    lost = dispute(paid, status="lost")
    lost["balance_transactions"].append({"amount": 3000, "created": seconds("01-20")})
    story = [
        told("charge.succeeded", paid),
        told("refund.created", refund(paid)),
        told(WITHDRAWN, dispute(paid)),
        told(REINSTATED, lost),
    ]
    for order in permutations(story):
        run = books(*one_by_one(*order, *order))
        assert (run.view("balance"), run.waiting) == ("115.00", []), brief(order)
    won = lost | {
        "balance_transactions": [
            *lost["balance_transactions"],
            {"amount": 10000, "created": seconds("01-22")},
        ]
    }
    for ending in permutations([story[3], told(REINSTATED, won)]):
        assert books(*one_by_one(*story[:3], *ending)).view("balance") == "0.00"


def test_a_declined_order_that_is_tried_again_at_stripe_is_paid():
    declined = told("charge.failed", failed(charge(day="01-26", metadata=ORDERED)))
    paid = told("charge.succeeded", charge("ch_2", day="01-27", metadata=ORDERED, payment_intent="pi_1"))
    assert on_autopay(*one_by_one(declined, paid)).view("balance") == "15.00"
    assert on_autopay(*one_by_one(paid, declined)).view("balance") == "0.00"


def test_a_file_may_be_an_array_indented_events_or_a_page_of_the_api():
    events = [told("charge.succeeded", charge(f"ch_{n}")) for n in (1, 2)]
    page = {"object": "list", "data": events, "has_more": False}
    for text in (
        json.dumps(events),
        "\n".join(json.dumps(e, indent=2) for e in events),
        json.dumps(page, indent=2),
    ):
        assert dry_run("import stripe", text)["events"] == imported(*events)
    assert len(imported(*events)) == 2


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (told("charge.succeeded", charge(currency="eur")), "line 2: currency: 'eur' is not USD"),
        (told("charge.succeeded", charge(cents=100.5)), "data.object.amount: must be `int`"),
        (told("charge.succeeded", charge(cents=10**15)), "amount: is above the limit"),
        (told("charge.succeeded", charge(created=seconds("01-12") * 1000)), "created: must be"),
        (told("charge.succeeded", charge(created=7_000_000_000)), "is in the future"),
        (told(WITHDRAWN, dispute(charge()) | {"charge": None}), "data.object.charge: must be"),
        (charge(), "is a 'charge', and no event"),
        ({"object": "v2.core.event"}, "is a thin event"),
        ({"type": "payment.received"}, "is no Stripe event: it has no `data`"),
    ],
)
def test_a_file_with_a_fault_is_refused_with_the_cause(document, cause):
    text = json.dumps(told("charge.succeeded", charge("ch_0"))) + "\n" + json.dumps(document)
    assert cause in " ".join(dry_run("import stripe", text)["errors"])


@pytest.mark.skipif(not PUBLIC.exists(), reason="stripe-ruby-mock's samples are not here: set STRIPE_SAMPLES")
def test_the_public_samples_move_the_money_that_they_state():
    moving = {
        "charge.succeeded": "payment.received",
        "payment_intent.succeeded": "payment.received",
        "charge.refunded": "refund.paid",
        WITHDRAWN: "payment.returned",
        REINSTATED: "return.reversed",
    }
    for sample in json.loads((PUBLIC / "expected.json").read_text())["files"]:
        events = dry_run("import stripe", (PUBLIC / sample["file"]).read_bytes())["events"]
        kind, cents = moving.get(sample["type"]), sample["amount_cents"]
        amount = None if kind in (None, "return.reversed") else f"{cents // 100}.{cents % 100:02d}"
        expected = [(kind, "SUSPENSE", sample["charge_id"], amount)] if kind else []
        assert brief(events, "account_id", "payment_id", "amount") == expected, sample["file"]


def cancellation(under_way, day="01-13", **options):
    thing = intent(under_way, **options) | {"status": "canceled", "canceled_at": seconds(day)}
    return told("payment_intent.canceled", thing, seconds(day))


@pytest.mark.parametrize("old", [True, False])
def test_a_bank_debit_of_hers_that_is_cancelled_ends_at_once_and_autopay_takes_its_place(old):
    under_way = charge("py_1", kind="us_bank_account", day="01-22", status="pending", paid=False)
    for events in permutations(
        [told("charge.pending", under_way), cancellation(under_way, "01-23", old=old)]
    ):
        issued = list(one_by_one(*events))
        assert brief(issued, "payment_id") == [("payment.pending", "py_1"), ("payment.voided", "py_1")]
    run = books(autopay("01-02"), *issued, day("02-27"))
    assert run.said("balance.postponed", "date") == ["2026-01-23"]
    assert (run.said("debit.requested", "amount"), run.waiting) == (["100.00"], [])


def test_an_ordered_debit_that_is_cancelled_is_voided_with_no_fee():
    under_way = charge("py_1", day="01-26", status="pending", paid=False, metadata=ORDERED)
    run = on_autopay(*imported(told("charge.pending", under_way), cancellation(under_way, "01-27")))
    assert (run.orders(), run.view("balance")) == ([("autopay:B1", "voided")], "100.00")


def test_cancelling_an_intent_that_was_never_tried_or_had_failed_changes_nothing():
    under_way = charge("py_1", kind="us_bank_account", status="pending", paid=False)
    assert imported(cancellation(under_way)) == []
    before = told("charge.pending", under_way), told("charge.failed", failed(under_way))
    assert imported(*before, cancellation(under_way)) == imported(*before)
