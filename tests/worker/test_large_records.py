"""No size of input or output stops the relay, or takes a worker past its memory."""

import json
import random
import sys

import pytest
from aiokafka.errors import KafkaError
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource
from jsonschema import validate
from tenacity import AsyncRetrying, retry_if_exception_type, stop_after_delay

from duebook.books.store import database, outbox
from duebook.books.store.outbox import Outgoing
from duebook.books.transactions import Books
from duebook.contract import topics
from duebook.kafka.sender import TooLarge
from duebook.worker.relay import Relay
from tests.deployment import ROOT, wait_until
from tests.events import bill, event, opened, payment, without_waits
from tests.worker.test_staying_up import peak_megabytes

pytestmark = pytest.mark.apache_kafka


def limit_messages(site, topic, most_bytes):
    admin = site.admin()
    entry = ConfigEntry("max.message.bytes", str(most_bytes), incremental_operation=AlterConfigOpType.SET)
    resource = ConfigResource("topic", site.settings.topic(topic), incremental_configs=[entry])
    admin.incremental_alter_configs([resource])[resource].result()
    wait_until(lambda: admin.describe_configs([resource])[resource].result()[entry.name].value == entry.value)


def noise(rng, characters):
    """Text that does not compress, and has no run of digits."""
    return "".join(chr(rng.randrange(0x4E00, 0x9FFF)) for _ in range(characters))


@pytest.mark.slow
def test_an_account_with_a_view_too_large_for_kafka_holds_up_nothing_and_nothing_is_sent_twice(site):
    rng = random.Random(1)
    holds = [
        event("hold.placed", "01-03", hold_id=noise(rng, 200), reason="medical", end_date="2026-06-01")
        for _ in range(2600)
    ]
    others = [f"B{n}" for n in range(20)]
    site.send(opened(), *holds, *(opened(account=name) for name in others))
    site.send(*(payment("P1", "01-10", "10.00", account=name) for name in others))
    worker = site.start_worker()
    worker.wait_until(lambda: site.value("SELECT count(*) FROM events") == 2641)
    wait_until(lambda: not site.value("SELECT count(*) FROM outbox"), "the outbox to empty", 40)
    told = [json.loads(record.value) for record in site.records(*topics.TOLD)]
    assert sorted(o["id"] for o in without_waits(told)) == sorted(o["id"] for o in site.stored_outputs())
    view = site.views()["A1"]
    assert view["truncated"] and 0 < len(view["holds"]) < 2600
    validate(view, json.loads((ROOT / "schemas/outputs/account.status.json").read_text()))
    assert len(site.json("account", "A1")["holds"]) == 2600


async def test_whatever_makes_a_message_large_it_goes_out_once_and_in_its_turn(site):
    limit_messages(site, topics.NOTIFICATIONS, 20_000)
    rng = random.Random(1)
    bulky = {
        3: [noise(rng, 50) for _ in range(500)],
        40: noise(rng, 30_000),
        41: {"inner": [{"lines": [noise(rng, 50) for _ in range(500)]}]},
        90: {noise(rng, 50): 1 for _ in range(500)},
    }
    bodies = [{"number": n, "text": noise(rng, 300), "any": bulky.get(n)} for n in range(100)]
    keys = [b"A%d" % (n % 5) for n in range(100)]
    async with database.connect(site.settings) as pool:
        async with pool.acquire() as db:
            messages = [
                Outgoing(topics.NOTIFICATIONS, key, str(body["number"]), "t", json.dumps(body).encode())
                for key, body in zip(keys, bodies, strict=True)
            ]
            await outbox.add(db, messages)
        relay = Relay(Books(pool, site.settings), site.settings)
        try:
            await relay.drain()
        finally:
            await relay.close()
    records = site.records(topics.NOTIFICATIONS)
    for key in set(keys):
        numbers = [json.loads(record.value)["number"] for record in records if record.key == key]
        assert numbers == [n for n in range(100) if keys[n] == key]
    for body in (json.loads(record.value) for record in records):
        assert body.get("truncated") if body["number"] in bulky else body == bodies[body["number"]]


async def test_while_one_topic_takes_nothing_the_others_get_no_repeats(site):
    limit_messages(site, topics.ACCOUNT_STATUS, 10)
    both = [
        Outgoing(topic, b"A1", "1", "t", b"{}") for topic in (topics.NOTIFICATIONS, topics.ACCOUNT_STATUS)
    ]
    async with database.connect(site.settings) as pool:
        async with pool.acquire() as db:
            await outbox.add(db, both)
        relay = Relay(Books(pool, site.settings), site.settings)
        try:
            for _ in range(2):
                with pytest.raises(KafkaError, match="refused a message for its size"):
                    await relay.publish_some()
            limit_messages(site, topics.ACCOUNT_STATUS, 1_000_000)
            # The broker reports a new limit a moment before its log goes by it.
            await AsyncRetrying(retry=retry_if_exception_type(TooLarge), stop=stop_after_delay(30))(
                relay.drain
            )
        finally:
            await relay.close()
    assert [len(site.records(message.topic)) for message in both] == [1, 1]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("accounts", [3000, 14, 1])
def test_a_backlog_of_large_compressed_bills_fits_in_500_mib(site, accounts):
    names, notes = [f"A{n}" for n in range(accounts)], ["x" * 1000] * 200
    site.send(*(opened(account=name) for name in names))
    for start in range(0, 3000, 500):
        bills = (
            bill(f"B{n}", "01-05", "01-26", "10.00", account=names[n % accounts], id=f"b{n:04}", notes=notes)
            for n in range(start, start + 500)
        )
        site.send_raw(
            *(("bills", b["account_id"], json.dumps(b)) for b in bills), **{"compression.type": "zstd"}
        )
    worker = site.start_worker(("-c", "from duebook.cli.main import main; main()", "worker"))
    site.settle()
    assert site.value("SELECT sum(balance_cents) FROM accounts") == 3000 * 1000
    # Each of these is stamped before its account's bills, which are therefore read again.
    site.send(*(payment("P1", "01-03", "10.00", account=name) for name in names))
    site.settle()
    if accounts == 1:
        (held,) = site.json("waiting")["quarantined"]
        assert "would read more than 48 MiB" in held["reason"]
    else:
        assert site.value("SELECT sum(balance_cents) FROM accounts") == (3000 - accounts) * 1000
    print(f"The worker's peak was {peak_megabytes(worker):.0f} MB.")
    assert peak_megabytes(worker) < 500
