"""Card and bank account numbers, through the worker and in what an earlier release stored."""

import base64
import json
import subprocess
from unittest.mock import patch

from duebook.books import refusals
from duebook.books.store import database
from duebook.books.store.dead_letters import Letter, StoredRecord
from duebook.books.transactions import Books
from duebook.contract.parsing import reread
from tests.bad_records import changed
from tests.contract.test_masking import CARD, MASKED, change_notice, in_envelope
from tests.deployment import run
from tests.events import autopay, bill, event, opened, payment

BANK_ACCOUNT = "9182736450"
# It passes the Luhn check.
LONG_ID = "5555555555554444"


def everything_stored(site):
    dump = subprocess.run(
        [site.postgres.binaries / "pg_dump", site.postgres.url(site.name)],
        capture_output=True,
        text=True,
        check=True,
    )
    letters = site.sql("SELECT * FROM dead_letters")
    return repr((dump.stdout, letters, site.sql("SELECT snapshot FROM accounts"), site.stored_outputs()))


def test_a_number_reaches_neither_the_database_nor_a_topic_nor_the_log(site):
    binary = [("ce_specversion", b"1.0"), ("ce_subject", CARD.encode()), ("ce_card", CARD.encode())]
    site.send(opened(), payment("P0", "01-10", "7.00", instrumnet_id=CARD))
    site.send_raw(
        ("payments", "A1", changed(id="r1", method="card", instrument_id=f"{CARD} 12/28")),
        ("payments", "A1", in_envelope(changed(instrument_id=CARD))),
        ("payments", CARD, changed(id="r3", account_id=CARD)),
        ("payments", CARD, changed(id="r4", account_id=CARD, amount="ten"), binary),
        ("payments", CARD, changed(id="r5", amount="ten", pan=CARD)),
        ("payments", "A1", changed(id="r6", type="payment.moved", payment_id="P0", to_account_id=CARD)),
        ("returns", "A1", change_notice("C01", BANK_ACCOUNT)),
        ("payments", "A1", changed(id=f"{CARD} 12/28", source=f"{CARD} 12/28")),
        ("payments", "A1", changed(id=CARD, payment_id=CARD, instrument_id=CARD)),
        ("payments", "A1", changed(id=None), [*binary[:1], ("ce_id", f"{CARD} 12/28".encode())]),
        ("payments", "A1", changed(id="r7", payment_id="P7", method="check", check_number=CARD)),
    )
    worker = site.start_worker(log_level="debug")
    site.settle()
    letters = site.dead_letters()
    assert (len(letters), site.views()["A1"]["credit"]) == (9, "17.00")
    published = (
        [base64.b64decode(x["value_base64"]) for x in letters],
        site.records("dead-letters", "transfers"),
    )
    kept = repr((everything_stored(site), published, worker.logs(), site.json("waiting")))
    assert MASKED in kept and "******6450" in kept
    assert CARD not in kept and BANK_ACCOUNT not in kept
    assert base64.b64encode(changed(instrument_id=CARD)).decode() not in kept
    assert len(site.json("dead-letters", "retry", "--all", status=1)["refused"]) == 9
    assert CARD not in everything_stored(site)


def test_an_account_whose_id_looks_like_a_card_gets_the_events_that_came_before_its_opening(site):
    site.start_worker()
    site.send(
        payment("P1", "01-10", "40.00", account=LONG_ID),
        bill("B1", "01-05", "01-26", "40.00", account=LONG_ID),
    )
    site.settle()
    assert LONG_ID not in everything_stored(site)
    site.send(opened(account=LONG_ID))
    site.settle("2026-02-01")
    assert site.views()[LONG_ID]["balance"] == "0.00"
    assert site.json("dead-letters", "list")["total"] == 0
    assert "delinquency.opened" not in {output["type"] for output in site.outputs()}
    site.send_raw(("payments", LONG_ID, value := changed(account_id=LONG_ID, amount="ten")))
    site.settle()
    assert [(x["account_id"], x["value"]) for x in site.json("dead-letters", "list")["dead_letters"]] == [
        (LONG_ID, value.decode())
    ]


def test_an_id_that_is_numbered_as_the_other_accounts_are_waits_as_any_does(site):
    site.start_worker()
    site.send(*(opened(account=f"55555555000000{n:02}") for n in range(10)))
    site.settle()
    site.send(payment("P1", "01-10", "40.00", account=LONG_ID))
    site.settle()
    assert (site.dead_letters(), site.value("SELECT account_id FROM waiting")) == ([], LONG_ID)


def test_a_masked_letter_is_retried_from_kafka(deploy):
    site = deploy(max_future_hours=0)
    site.send(opened(), payment("P1", "2199-01-01T00:00:00Z", "10.00", pan=CARD))
    site.start_worker()
    site.settle()
    assert site.json("dead-letters", "retry", "--all", max_future_hours=2_000_000)["refused"] == []
    assert site.value("SELECT count(*) FROM events") == 2 and CARD not in everything_stored(site)


def store_whole(site, events, letter):
    """As the release before masking did."""

    async def unscreened(db, arrivals, refused):
        return arrivals, list(refused)

    async def store():
        async with database.connect(site.settings) as pool:
            arrivals = [(reread(json.dumps(each).encode()), letter.record) for each in events]
            await Books(pool, site.settings).apply(arrivals, [letter])

    with patch.object(refusals, "screen_accounts", unscreened):
        run(store())


def test_the_command_masks_what_is_stored_and_changes_no_money(site):
    events = [
        *(opened(), opened(account="A2"), bill("B1", "01-05", "01-26", "50.00")),
        autopay("01-02") | {"instrument_id": f"{CARD} 12/28"},
        payment("P1", "01-10", "5.00", account=CARD, pan=CARD),
        payment("P2", "01-10", "6.00", account=CARD),
        payment("P3", "01-10", "7.00", account="4000000000061111"),
        event("payment.moved", "01-11", account=CARD, payment_id="P1", to_account_id="A2"),
        json.loads(change_notice("C01", BANK_ACCOUNT)),
    ]
    record = StoredRecord("payments", 0, 0, CARD.encode(), changed(account_id=CARD, amount="ten"), [])
    store_whole(site, events, Letter("whole", record, False, CARD, "amount: is no number"))
    site.start_worker()
    site.settle("2026-01-27")
    in_suspense = "SELECT amount_cents FROM suspense ORDER BY 1"
    outputs, held = site.outputs(), site.sql(in_suspense)
    assert CARD in repr(outputs) and BANK_ACCOUNT in repr(outputs)
    found = {"events": 3, "dead_letters": 1, "account_ids": ["*" + MASKED, MASKED]}
    assert site.json("mask-numbers") == found | {"masked": False}
    assert CARD in everything_stored(site)
    assert site.json("mask-numbers", "--confirm") == found | {"masked": True}
    site.settle()
    assert CARD not in everything_stored(site) and BANK_ACCOUNT not in everything_stored(site)
    assert site.outputs() == outputs and site.verdict().differences == []
    assert site.sql(in_suspense) == held == [(600,), (700,)]
    assert (site.views()["A1"]["balance"], site.views()["A2"]["credit"]) == ("0.00", "5.00")
    assert "No card or bank account number" in site.command("mask-numbers").stdout
    assert site.value("SELECT count(*) FROM pg_trigger WHERE tgenabled = 'D'") == 0
