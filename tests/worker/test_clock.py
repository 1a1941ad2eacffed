"""The automatic clock, going live, and `open-day`."""

import json
import signal
from datetime import timedelta

import pytest

from duebook.base.errors import DuebookError
from duebook.books.adoption import adopt, assume_go_live
from duebook.books.store import database
from duebook.settings import today
from tests.deployment import wait_until
from tests.events import autopay, bill, opened, payment, returned

NAMES = [f"A{n}" for n in range(150)]


def ago(days):
    return str(today() - timedelta(days))


def wait_for_today(site):
    wait_until(lambda: site.value("SELECT opened_date FROM rulebook") >= today(), "today to open")
    site.settle()


@pytest.mark.parametrize("ran_before", [True, False])
def test_a_three_day_backlog_with_bills_ahead_of_payments_wrongs_no_one(deploy, ran_before):
    """The payments lie behind more than a fetch of others, so every bill is applied before any of them."""
    site = deploy(clock="auto", partitions=1, batch_records=50)
    if ran_before:
        site.settle(ago(4))
    site.send(*(opened(account=name) for name in (*NAMES, "late")))
    site.send(*(bill("B1", ago(3), ago(2), "50.00", account=name) for name in (*NAMES, "late")))
    others = (payment("X", ago(3), "0.01", account=f"other{n}", memo="x" * 9000) for n in range(300))
    site.send_raw(*(("payments", "other", json.dumps(other)) for other in others))
    site.send(*(payment("P1", ago(2), "50.00", account=name) for name in NAMES))
    site.start_worker()
    wait_for_today(site)
    last_bill, first_payment = site.sql(
        "SELECT max(recorded_at) FILTER (WHERE type = 'bill.issued'),"
        " min(recorded_at) FILTER (WHERE ref = 'p:P1') FROM events"
    )[0]
    assert last_bill < first_payment
    told = {(o["account_id"], o["type"]) for o in site.outputs()}
    assert told == {(name, "payment.applied") for name in NAMES} | {("late", "delinquency.opened")}


@pytest.mark.apache_kafka
def test_a_day_waits_for_a_payment_in_a_transaction_that_is_still_open(site):
    site.start_worker()
    site.send(opened(), bill("B1", "01-05", "01-26", "50.00"))
    producer = site.producer(**{"transactional.id": site.name})
    producer.init_transactions()
    producer.begin_transaction()
    producer.produce(site.settings.topic("payments"), json.dumps(payment("P1", "01-26", "50.00")), "A1")
    producer.flush()
    wait_until(lambda: site.value("SELECT count(*) FROM events") == 2)
    assert "no day was opened" in site.command("open-day", "2026-01-27", "--timeout", 1, status=1).stderr
    producer.commit_transaction()
    assert site.json("open-day", "2026-01-27") == {"opened_date": "2026-01-27"}
    assert [output["type"] for output in site.outputs()] == ["payment.applied"]


def test_the_first_start_orders_no_money_for_earlier_days(deploy):
    site = deploy(clock="auto")
    site.send(opened(), autopay(ago(60)), bill("B1", ago(40), ago(20), "50.00"))
    site.start_worker()
    wait_for_today(site)
    assert "debit.requested" not in {output["type"] for output in site.outputs()}
    assert "has not come yet" in site.command("open-day", ago(-2), status=1).stderr


def test_history_before_going_live_counts_but_is_not_published(deploy):
    site = deploy(go_live_date="2026-03-01")
    site.start_worker()
    site.send(opened(), bill("B1", "01-05", "01-26", "50.00"), payment("P1", "01-10", "50.00"))
    site.send(returned("P1", "01-14"), payment("P2", "03-02", "65.00", "cash"))
    site.settle("2026-03-03")
    assert {output["date"] for output in site.outputs()} == {"2026-03-02"}
    assert site.views()["A1"]["balance"] == "0.00"
    assert "DUEBOOK_GO_LIVE_DATE" in site.command("setup", status=1, go_live_date="2026-02-01").stderr


def test_a_day_that_has_not_come_takes_its_own_flag_on_the_manual_clock(site):
    site.start_worker()
    site.send(opened(), autopay(ago(9)), bill("B1", ago(5), ago(-15), "50.00"))
    site.settle(ago(0))
    refusal = site.command("open-day", "2162-03-01", status=1).stderr
    assert "has not come yet" in refusal and "1 account" in refusal and "--future" in refusal
    assert (site.value("SELECT opened_date FROM rulebook"), site.records("transfers")) == (today(), [])
    assert site.json("open-day", ago(-20), "--future") == {"opened_date": ago(-20)}
    assert len(site.records("transfers")) == 1
    assert site.json("open-day", ago(-19)) == {"opened_date": ago(-20)}
    assert "DUEBOOK_CLOCK" in site.command("open-day", ago(-30), "--future", clock="auto", status=1).stderr


def test_no_flag_or_setting_of_a_command_opens_a_future_day_under_automatic_workers(deploy):
    site = deploy(clock="auto", session_seconds=1)
    worker = site.start_worker()
    wait_for_today(site)
    refusal = site.command("open-day", ago(-20), "--future", clock="manual", status=1).stderr
    assert "on the automatic clock" in refusal and "--future" not in refusal
    assert site.value("SELECT opened_date FROM rulebook") == today()
    worker.stop(signal.SIGTERM)
    site.start_worker(clock="manual")
    wait_until(lambda: site.value("SELECT workers_clock FROM rulebook") == "manual", "the worker to start")
    site.command("open-day", ago(-20), "--future", clock="manual")
    assert str(site.value("SELECT opened_date FROM rulebook")) == ago(-20)


def paid_history():
    """The old system's debit came in a day after the bill was due, and a later bill was paid late."""
    return (
        *(opened(day=ago(300)), autopay(ago(200)), bill("B1", ago(100), ago(80), "50.00")),
        *(payment("P1", ago(79), "50.00", "ach"), bill("B2", ago(70), ago(50), "60.00")),
        payment("P2", ago(10), "60.00"),
    )


@pytest.mark.parametrize("clock", ["auto", "manual"])
def test_opening_a_day_of_last_year_on_new_books_orders_no_money_for_their_history(deploy, clock):
    site = deploy(clock="auto")
    site.command("open-day", ago(365), clock=clock)
    site.send(*paid_history())
    site.start_worker()
    wait_for_today(site)
    assert (site.outputs(), site.views()["A1"]["balance"]) == ([], "0.00")
    assert site.verdict().differences == []


@pytest.mark.parametrize("asked", [False, True])
def test_history_brings_its_old_notices_only_if_a_go_live_date_asks_for_them(deploy, asked):
    site = deploy(clock="auto", **({"go_live_date": ago(20)} if asked else {}))
    site.start_worker()
    wait_for_today(site)
    site.send(*paid_history(), payment("P3", ago(0) + "T00:00:00-08:00", "1.00"))
    site.settle()
    receipts = [output["payment_id"] for output in site.outputs() if output["type"] == "payment.applied"]
    assert receipts == ["P2"] * asked + ["P3"]
    assert min(output["date"] for output in site.outputs()) >= ago(20 * asked)


async def test_new_books_on_the_manual_clock_need_a_go_live_date_unless_they_are_a_rehearsal(site):
    """No broker is asked: only its address counts."""
    elsewhere = site.settings.model_copy(update={"kafka_bootstrap": "127.0.0.1:9092,kafka.invalid:9092"})
    async with database.connect(site.settings) as pool:
        await assume_go_live(pool, site.settings)
        with pytest.raises(DuebookError, match="need DUEBOOK_GO_LIVE_DATE"):
            await assume_go_live(pool, elsewhere)
        await adopt(pool, elsewhere.model_copy(update={"go_live_date": today()}))
        await assume_go_live(pool, elsewhere)
        assert await pool.fetchval("SELECT go_live_date FROM rulebook") == today()


def test_books_that_are_lost_whole_keep_the_notices_that_they_had_sent(deploy):
    site = deploy(session_seconds=1)
    empty = site.back_up()
    worker = site.start_worker()
    site.send(opened(), bill("B1", ago(40), ago(20), "50.00"), payment("P1", ago(30), "50.00"))
    site.settle(ago(1))
    sent = site.outputs()
    worker.stop(signal.SIGTERM)
    site.put_back(empty)
    site.start_worker(clock="auto")
    wait_for_today(site)
    assert sent and site.outputs() == sent and site.verdict().differences == []
