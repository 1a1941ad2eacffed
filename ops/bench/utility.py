"""The books of a whole utility: very many young accounts, a few of ten years, and every queue long."""

import random
from dataclasses import dataclass
from datetime import timedelta

from duebook.books.store import database
from duebook.contract.payments import SUSPENSE
from duebook.settings import Settings
from ops.bench import history, workload
from ops.bench.workload import TODAY, TOKEN, Maker, Pattern, noon

# The old accounts all have these, so one search finds a whole page of them.
OLD_ACCOUNTS, SHARED_CHECK, SHARED_AMOUNT, SHARED_DAYS_AGO = 50, "777", "301.00", 1500
# The payments that came for no account: those that staff have since moved, and those that still wait.
CLEARED, UNCLAIMED = 1000, 100
# No page finds anything across accounts through the journal or the checkpoints.
_COPIED = ("events", "accounts", "outputs", "facts", "waiting", "suspense")
_PROFILE = {"state": "OR", "customer_class": "residential"}

_DEAD_LETTERS = """
INSERT INTO dead_letters (id, topic, partition, "offset", value, headers, masked, account_id, reason,
    event_id, recorded_at, resolved_at)
SELECT 'letter-' || n, CASE WHEN n % 4 = 0 THEN 'payments' ELSE 'bills' END, 0, n,
    convert_to('{"id":"refused-' || n || '","amount":"12.00","note":"' || repeat('x', 150) || '"}', 'UTF8'),
    '\\x90', false, 'refused-' || n, 'method: is required', CASE WHEN n % 10 > 0 THEN 'refused-' || n END,
    now() - n * interval '1 minute', CASE WHEN n % 3 > 0 THEN now() END
FROM generate_series(1, $1) n
"""
_BANK_ENTRIES = """
INSERT INTO bank_entries (id, file_name, file_date, entry, reason)
SELECT 'entry-' || n, 'returns.ach', $2, json_build_object(
    'record', n, 'kind', 'return', 'direction', 'debit', 'amount', $3::text, 'code', 'R01',
    'trace_number', lpad(n::text, 15, '0'), 'original_trace_number', NULL, 'identification_number', '',
    'name', 'A CUSTOMER', 'bank_account', '****1234', 'sec', 'PPD', 'transaction_code', '26',
    'description', 'GAS', 'effective_date', NULL
), 'no payment has its references' FROM generate_series(1, $1) n
"""
# One in twenty was rejected, and one in a hundred awaits a second person.
_ACTIONS = """
INSERT INTO actions (id, name, fields, summary, account_ids, amount_cents, asked_subject, asked_by, reason,
    asked_at, state, date)
SELECT 'earlier-' || n, 'issue-credit', '{"account_id":"other-' || n || '","amount":"5.00"}',
    'Issue a credit of $5.00', ARRAY['other-' || n], 500, 'a clerk', 'a clerk', 'The customer called',
    now() - n * interval '3 minutes',
    CASE WHEN n % 100 = 1 THEN 'awaiting' WHEN n % 20 = 0 THEN 'rejected' ELSE 'done' END, $2
FROM generate_series(1, $1) n
"""


@dataclass
class Utility:
    """Each list holds patterns. Those of `old` and `unidentified` are not copied."""

    paying: list[Pattern]
    not_opened: list[Pattern]
    others: list[Pattern]
    old: list[Pattern]
    unidentified: Pattern


def utility(seed: int) -> Utility:
    """Of every 500 accounts, 40 are in some queue or referred."""
    maker = Maker(f"{seed} utility")
    kinds = [*[_billed_before_opening] * 10, *[_referred] * 10, *[_unconfirmed] * 5, *[_stray_return] * 3]
    kinds += _held_refund, _flagged
    others = [_pattern(name := maker.name()[8:], kind(maker, name)) for kind in kinds]
    not_opened = [
        _pattern(name := maker.name()[8:], [maker.payment(name, noon(3 + n), "0.01")]) for n in range(10)
    ]
    paying = workload.patterns(seed, 1)[len(others) + len(not_opened) :]
    for pattern in paying:
        _give_references(pattern, maker.rng)
    old = [_old(maker, f"old-{n}") for n in range(OLD_ACCOUNTS)]
    return Utility(paying, not_opened, others, old, _unidentified(maker))


async def load(settings: Settings, books: Utility, copies: int) -> None:
    known = [*books.paying, *books.not_opened, *books.others, *books.old, books.unidentified]
    await history.load(settings, known, copies, _COPIED)
    async with database.connect(settings, reports=True) as pool:
        await pool.execute(_DEAD_LETTERS, 30 * copies)
        await pool.execute(_BANK_ENTRIES, 3 * copies, TODAY - timedelta(SHARED_DAYS_AGO), SHARED_AMOUNT)
        await pool.execute(_ACTIONS, 100 * copies, TODAY)
        await pool.execute("VACUUM ANALYZE dead_letters, bank_entries, actions")


def _pattern(account_id: str, events: list[dict]) -> Pattern:
    paid = [event for event in events if event["type"] == "payment.received"]
    return Pattern(0, account_id, events, "0.00", paid[-1]["payment_id"] if paid else "")


def _opened(maker: Maker, name: str, days_ago: int = 200) -> dict:
    return maker.event("account.opened", name, noon(days_ago), **_PROFILE)


def _billed_before_opening(maker: Maker, name: str) -> list[dict]:
    return [maker.bill(name, noon(10))[0]]


def _referred(maker: Maker, name: str) -> list[dict]:
    return [_opened(maker, name), *(maker.bill(name, noon(days))[0] for days in (130, 100))]


def _unconfirmed(maker: Maker, name: str) -> list[dict]:
    enrolled = maker.event("autopay.requested", name, noon(100), method="ach", instrument_id="t")
    return [_opened(maker, name), enrolled, maker.bill(name, noon(65))[0]]


def _stray_return(maker: Maker, name: str) -> list[dict]:
    return [_opened(maker, name), maker.returned(name, noon(5), "never-made")]


def _held_refund(maker: Maker, name: str) -> list[dict]:
    asked = maker.event("refund.requested", name, noon(35))
    return [_opened(maker, name), maker.payment(name, noon(70), "9000.00"), asked]


def _flagged(maker: Maker, name: str) -> list[dict]:
    return [_opened(maker, name), maker.event("customer.deceased", name, noon(8))]


def _give_references(pattern: Pattern, rng: random.Random) -> None:
    """Each copy has its own ids and trace numbers, and they share their check numbers."""
    for event in pattern.events:
        for name in {"payment_id", "bill_id"} & event.keys():
            event[name] += TOKEN
        if event.get("method") == "check":
            event["check_number"] = str(rng.randrange(1000, 10_000))
        elif event.get("method") == "ach" and "payment_id" in event:
            event["trace_number"] = str(rng.randrange(10**9, 10**10)) + TOKEN


def _old(maker: Maker, name: str) -> Pattern:
    """Ten years of bills, each paid, but for one payment that came back and was replaced."""
    events = [_opened(maker, name, 3660)]
    for days in range(3610, 0, -30):
        bill, owed = maker.bill(name, noon(days))
        events += [bill, maker.payment(name, noon(days - 9), owed)] if days > 10 else [bill]
        if days == 610:
            events.append(maker.returned(name, noon(days - 12), events[-1]["payment_id"]))
            events += (maker.payment(name, noon(days - 14), amount) for amount in (owed, "15.00"))
    shared = {"method": "check", "check_number": SHARED_CHECK}
    return _pattern(name, [maker.payment(name, noon(SHARED_DAYS_AGO), SHARED_AMOUNT) | shared, *events])


def _unidentified(maker: Maker) -> Pattern:
    """Over five years. Each that is cleared went to an account of its own."""
    events = []
    for n in range(CLEARED + UNCLAIMED):
        days = 1800 - 1790 * n // (CLEARED + UNCLAIMED)
        events.append(paid := maker.payment(SUSPENSE, noon(days), f"{20 + n}.17"))
        if n < CLEARED:
            target = {"payment_id": paid["payment_id"], "to_account_id": f"found-{n}"}
            events += (
                _opened(maker, f"found-{n}", days + 1),
                maker.event("payment.moved", SUSPENSE, noon(days - 1), **target),
            )
    return _pattern(SUSPENSE, events)
