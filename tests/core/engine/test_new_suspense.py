"""A new payment to an account that is not opened is folded by itself, with the whole history's result."""

import random
from collections import Counter
from datetime import date, timedelta
from unittest.mock import patch

from duebook.core.account.memory import HistoryNeeded
from duebook.core.engine import attempts, update
from tests.events import Run, day, event, opened, payment, returned
from tests.seeds import EXAMPLES


def lost(payment_id, when, amount="50.00", **fields):
    return payment(payment_id, when, amount, account="SUSPENSE", **fields)


def cleared(count):
    """One a day, each moved to its account on the next."""
    for number in range(count):
        paid_date = date(2025, 12, 31) - timedelta(count - number)
        yield lost(f"{number:05}", str(paid_date), check_number=str(1000 + number))
        moved = {"account": "SUSPENSE", "payment_id": f"{number:05}", "to_account_id": "A1"}
        yield event("payment.moved", str(paid_date + timedelta(1)), **moved)


def test_a_payment_folds_no_other_event_and_the_snapshot_does_not_grow_with_those_cleared():
    sizes = []
    for count in (20, 60):
        run = Run(opened(), *cleared(count), day("01-05"))
        with patch.object(update, "rebuild", wraps=update.rebuild) as fold:
            run.take(lost("90001", "01-02", check_number="77"))
        assert [len(call.args[2].entries) for call in fold.call_args_list] == [1]
        assert len(run.then().waiting) == 1
        sizes.append(
            len((kept := run.replay.accounts["SUSPENSE"].account().unopened).sightings | kept.quoted)
        )
    assert sizes[0] == sizes[1]


def _events(rng):
    """With few ids, amounts and senders, so that many bear on each other. They come roughly in order."""
    events, pace = [], rng.choice([0, 1, 3])
    for number in range(rng.randint(5, 22)):
        when = str(date(2026, 1, 1) + timedelta(pace * number + rng.choice([0, 0, 0, 1, -2, -9, -25])))
        plain = rng.choice(["12", "012", "7", "TX480011", "tx480011", *(f"P{n}" for n in range(6))])
        about = {"account": "SUSPENSE", "source": rng.choice(["kiosk", "kiosk", "lockbox", None])}
        amount, check = rng.choice(["50.00", "50.00", "61.00", "72.00"]), rng.choice([None, None, "7", "9"])
        quoted = rng.choice([plain, plain, plain, f"kiosk~{plain}", f"{plain}@{when}"])
        ids = rng.choice(
            [
                *[{"payment_id": plain}] * 4,
                {"payment_id": f"N{number}"},
                {"payment_id": f"{plain}@{when}", "known_as": {"payment_id": plain}},
                *[{"payment_id": f"csv:{number:020}", "seen_in_file": {"batch": rng.choice("ab")}}] * 3,
                {"payment_id": f"N{number}", "confirms": plain},
            ]
        )
        paid = event(
            "payment.received", when, amount=amount, method="check", check_number=check, **ids, **about
        )
        other = rng.choice(
            [
                returned(quoted, when, **about),
                event(
                    "payment.returned", when, reason="R01", amount=amount, check_number=check or "7", **about
                ),
                event("payment.moved", when, payment_id=quoted, to_account_id="A1", **about),
                event("payment.voided", when, payment_id=quoted, **about),
                event("payment.pending", when, payment_id=plain, amount=amount, method="ach", **about),
                event(
                    "payment.reviewed", when, payment_id=quoted, confirms=rng.choice([None, "P1"]), **about
                ),
                event("refund.paid", when, refund_id=f"R{number}", payment_id=quoted, amount=amount, **about),
                event("payment.moved", when, payment_id=f"SUSPENSE/{plain}", to_account_id="SUSPENSE"),
            ]
        )
        events.append(paid if rng.random() < 0.65 else other)
    return events


def test_it_comes_to_what_the_whole_history_does():
    tried = Counter()

    def counted(*arguments, add_payments=attempts.add_payments):
        change = add_payments(*arguments)
        tried["by itself"] += 1
        return change

    for seed in EXAMPLES:
        lines = [opened(), day("04-01"), *_events(random.Random(seed))]
        with patch.object(attempts, "add_payments", counted):
            quick = Run(*lines)
        with patch.object(attempts, "add_payments", side_effect=HistoryNeeded):
            whole = Run(*lines)
        assert quick.all_outputs == whole.all_outputs, seed
        for name, kept in whole.replay.accounts.items():
            assert quick.replay.accounts[name].results == kept.results, seed
    assert tried["by itself"] > len(EXAMPLES)
