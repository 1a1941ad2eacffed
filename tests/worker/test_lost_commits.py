"""The database loses commits, and the workers make that good by themselves."""

import json
import signal
from collections import Counter

import pytest

from duebook.books import refusals
from duebook.books.store import database
from duebook.books.store.coverage import positions
from duebook.books.store.coverage.positions import BehindPositions, OffsetRange
from duebook.books.store.dead_letters import StoredRecord
from duebook.books.transactions import Books
from duebook.contract import topics
from duebook.contract.parsing import Refused, encode_json, parse
from duebook.worker.retrying import retry_letter
from tests.core.rating.reads import plant, read
from tests.deployment import wait_until
from tests.events import autopay, bill, event, january, opened, payment, returned

pytestmark = [pytest.mark.apache_kafka, pytest.mark.slow]


def told(site):
    return [json.loads(record.value) for record in site.records(*topics.TOLD)]


def fail_over(site, dump):
    """To a worker this is a promoted standby: its connections end, and the next finds earlier books."""
    running = [worker.process for worker in site.workers if worker.process.poll() is None]
    for process in running:
        process.send_signal(signal.SIGSTOP)
    site.put_back(dump)
    for process in running:
        process.send_signal(signal.SIGCONT)


def test_a_running_worker_takes_back_lost_input_orders_and_notices(deploy):
    site = deploy(session_seconds=45)
    worker = site.start_worker()
    site.send(opened(), autopay("01-02"), january(), opened(account="A2"), january(account="A2"))
    site.settle("2026-01-06")
    standby = site.back_up()
    site.send(opened(account="A3"), payment("P1", "01-10", "40.00", "card", account="A3"))
    site.send(event("refund.requested", "01-12", account="A3"))
    site.settle("2026-01-31")
    # Had these been known in time, A1's debit would be smaller, and A3's refund larger.
    site.send(payment("P2", "01-20", "30.00"), payment("P3", "01-11", "5.00", account="A3"))
    site.settle()
    views, outputs, before = site.views(), site.outputs(), told(site)
    assert {"debit.requested", "refund.issued", "delinquency.opened"} <= {o["type"] for o in outputs}

    fail_over(site, standby)
    wait_until(lambda: worker.logs("caught up with Kafka"), "the idle worker to notice")
    site.settle()
    assert site.value("SELECT opened_date::text FROM rulebook") == "2026-01-31"
    assert (site.views(), site.stored_outputs(), len(told(site))) == (views, outputs, len(before))
    assert site.json("verify")["ok"]

    # A notice that only the lost commits knew of is still retracted.
    site.send(payment("P4", "01-20", "100.00", account="A2"))
    site.settle()
    dunned = next(o for o in outputs if o["type"] == "delinquency.opened")
    assert dunned["id"] in {o.get("output_id") for o in site.outputs()}
    assert site.stored_outputs() == site.outputs()


def test_catching_up_moves_no_date_that_a_customer_was_given(site):
    """The cure dates of A1's return and of A3's, which waited for its debit, and A2's due date."""
    worker, waits = site.start_worker(), read("U1", "2025-12-05", "2026-01-05", 50, account="A2")
    site.send(opened(), january(), payment("P1", "01-06", "100.00"), waits)
    debit = {"payment_id": "S1", "amount": "100.00", "pay_date": "2026-01-20", "instrument_id": "bank-1"}
    site.send(opened(account="A3"), january(account="A3"), event("payment.scheduled", "01-07", "A3", **debit))
    site.send(returned("S1", "01-09", account="A3"))
    site.settle("2026-01-12")
    standby = site.back_up()
    site.send(returned("P1", "01-08"), plant(account="A2"))
    site.settle("2026-01-31")
    views, outputs = site.views(), site.outputs()
    given = {(o["account_id"], o["type"]) for o in outputs}
    assert {("A1", "payment.not_honored"), ("A2", "bill.rated"), ("A3", "payment.not_honored")} <= given

    fail_over(site, standby)
    wait_until(lambda: worker.logs("caught up with Kafka"), "the worker to catch up")
    site.settle()
    assert (site.views(), site.outputs()) == (views, outputs)
    assert site.verdict().differences == []


def test_the_days_of_a_move_and_of_a_return_with_no_cure_notice_are_read_back(site):
    """An agency's payment that comes back is told as `payment.reversed`, which gives no cure date."""
    worker = site.start_worker()
    site.send(opened(), january(), payment("P1", "01-06", "40.00", agency="Fund"))
    site.send(opened(account="A2"), opened(account="A3"))
    site.settle("2026-01-12")
    standby = site.back_up()
    site.send(returned("P1", "01-14"), event("account.moved", "01-14", "A2", to_account_id="A3"))
    site.settle("2026-01-31")
    query = (
        "SELECT account_id, body::jsonb ->> 'date' FROM facts"
        " WHERE body::jsonb ->> 'type' IN ('notice', 'handover') ORDER BY 1"
    )
    days = site.sql(query)
    assert days == [(name, "2026-01-12") for name in ("A1", "A2", "A3")]

    fail_over(site, standby)
    wait_until(lambda: worker.logs("caught up with Kafka"), "the worker to catch up")
    site.settle()
    assert (site.value("SELECT opened_date::text FROM rulebook"), site.sql(query)) == ("2026-01-31", days)


def test_a_state_hold_among_the_lost_input_makes_no_ended_wait_news_again(site):
    """The correction waited for its bill, and is postponed from that bill's day, not from the recovery."""
    worker = site.start_worker()
    correction = bill("B3", "02-07", "03-03", "100.00") | {"replaces": "B2"}
    site.send(opened(), january(), correction)
    site.settle("2026-04-07")
    standby = site.back_up()
    hold = {"hold_id": "W", "reason": "weather", "end_date": "2026-04-29"}
    site.send(bill("B2", "04-12", "04-20", "100.00"))
    site.send(*(event("state_hold.placed", "04-08", "*", state=s, **hold) for s in ("OR", "WA")))
    site.settle("2026-04-19")
    views, outputs = site.views(), site.outputs()
    assert {"balance.postponed", "disconnection.withdrawn"} <= {o["type"] for o in outputs}

    fail_over(site, standby)
    wait_until(lambda: worker.logs("caught up with Kafka"), "the worker to catch up")
    site.settle("2026-04-19")
    assert (site.views(), site.outputs()) == (views, outputs)


@pytest.mark.parametrize("by", ["failover", "restore"])
def test_what_went_to_another_account_is_there_before_either_is_rebuilt(site, by):
    """A moved payment pays A's bill and one Z's, and two households move with their credit."""
    worker = site.start_worker()
    site.send(opened(account="Late"), january(account="Late"))  # Its notices show which days had opened.
    for name in "AZ":
        site.send(opened(account=name), autopay("01-02", account=name), january(account=name))
        site.send(opened(account=f"{name} new"), opened(account=f"M{name}"), opened(account=f"N{name}"))
        site.send(*(payment("P1", "01-06", "100.00", account=each + name) for each in "MN"))
    site.settle("2026-01-12")
    standby = site.back_up()
    for name in "AZ":
        site.send(event("payment.moved", "01-13", f"M{name}", payment_id="P1", to_account_id=name))
        site.send(event("account.moved", "01-14", f"N{name}", to_account_id=f"{name} new"))
    site.settle("2026-03-15")
    views, outputs = site.views(), site.all_outputs()
    types = Counter(o["type"] for o in outputs if o["account_id"][0] in "AZ")
    assert (types["payment.applied"], types["move.completed"], types["debit.requested"]) == (2, 2, 0)
    assert types["credit.moved_in"] == 2

    if by == "failover":
        fail_over(site, standby)
        wait_until(lambda: worker.logs("caught up with Kafka"), "the worker to catch up")
    else:
        worker.stop(signal.SIGTERM)
        site.put_back(standby)
        site.command("restore", "--through", "2026-03-15")
        site.start_worker()
    site.settle()
    assert (site.views(), site.all_outputs()) == (views, outputs)
    assert site.verdict().differences == []


async def test_a_position_counts_only_what_both_lanes_hold_with_nothing_skipped(site):
    topic = site.settings.topic("accounts")
    arrival = (parse(encode_json(opened())), StoredRecord(topic, 0, 12, None, None, []))
    async with database.connect(site.settings) as pool:
        books = Books(pool, site.settings)

        async def position():
            return (await positions.read(pool, [topic]))[topic, 0].next

        await books.apply([], [], [OffsetRange(topic, 0, 0, 10, 0)], [0])
        assert await position() == 0
        await books.apply([], [], [OffsetRange(topic, 0, 0, 6, 0)], [1])
        await books.apply([], [], [OffsetRange(topic, 0, 0, 3, 0)])
        assert await position() == 6
        for stretch in (OffsetRange(topic, 0, 10, 20, 0), OffsetRange(topic, 0, 6, 20, resets=1)):
            with pytest.raises(BehindPositions):
                await books.apply([arrival], [], [stretch])
        assert (await position(), await pool.fetchval("SELECT count(*) FROM events")) == (6, 0)


async def test_a_record_with_a_dead_letter_stays_refused_when_it_is_read_again_until_it_is_retried(site):
    """As after an upgrade, where an earlier release refused what this one takes."""
    site.send(opened(), payment("P1", "01-10", "1.00"), payment("P2", "01-10", "20.00"))
    records = site.records(*topics.INPUTS)
    (record,) = (each for each in records if b"P2" in each.value)
    letter = refusals.letter_for(record, Refused("type: is unknown"))
    async with database.connect(site.settings) as pool:
        await Books(pool, site.settings).apply([], [letter])
        books, balance = Books(pool, site.settings), "SELECT balance_cents FROM accounts"
        for each in records:
            stretch = OffsetRange(each.topic, each.partition, each.offset, each.offset + 1)
            assert not (await books.apply([(parse(each.value), each)], [], [stretch])).letters
        assert await pool.fetchval(balance) == -100
        assert await retry_letter(books, letter.id, site.settings) is None
        assert await pool.fetchval(balance) == -2100
