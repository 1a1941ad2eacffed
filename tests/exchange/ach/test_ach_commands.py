"""`duebook ach`, with a real broker and database."""

import stat
import subprocess

import pytest

from duebook.contract import topics
from tests.events import autopay, bill, event, payment, tariff_with, voided
from tests.exchange.ach.banks import (
    SETTINGS,
    bank_account_of,
    debited,
    entries_in,
    on_autopay,
    order_debits,
    save_vault,
    statuses,
    write,
    write_command,
)
from tests.exchange.intake.nacha.bank_files import Line, bank_file


def return_of(entry, code="R01", day="260129"):
    transaction = "26" if entry.code == "27" else "21"
    return bank_file(Line(entry.cents, code, entry.trace_number, entry.reference, transaction), day=day)


def reasons(result):
    return {order["account_id"]: order["reason"] for order in result["not_written"]}


def test_a_bill_goes_through_a_file_its_settlement_a_return_the_fee_and_the_notice(site):
    worker = site.start_worker()
    site.send(*on_autopay("A1"), *on_autopay("A2", "2500.00", "non_residential"))
    site.settle("2026-01-26")
    save_vault(site, "A1", "A2")
    path = site.folder / "monday.ach"
    said = site.command(*write_command(site, path.name))
    assert said.stdout == f"Wrote file 1 to {path}: 2 debits of $2,600.00, effective 2026-01-27.\n"
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    business, home = entries_in(path.read_text())
    references = {o["account_id"]: o["reference"] for o in site.outputs() if o["type"] == "debit.requested"}
    assert [(e.entry_class, e.account_number, e.cents, e.reference) for e in (business, home)] == [
        ("CCD", bank_account_of("A2"), 250000, references["A2"]),
        ("PPD", bank_account_of("A1"), 10000, references["A1"]),
    ]
    assert write(site, "again.ach") == {"file": None, "not_written": [], "others": 0}
    assert "cannot have settled yet" in site.command("ach", "settle", "1", status=1).stderr

    site.settle("2026-01-29")
    for name in (path, "1"):
        assert site.json("ach", "settle", name)["file"]["settled_date"] == "2026-01-27"
    assert statuses(site) == {"A1": "confirmed", "A2": "confirmed"}
    statement = "Date,Description,Amount\n2026-01-27,ACH SETTLEMENT,2600.00\n"
    assert site.command("reconcile", "-", input=statement).stdout.endswith("It ties.\n")
    assert "taken twice" in site.command("ach", "withdraw", "1", status=1).stderr

    site.command("import", "nacha", "-", input=return_of(home))
    assert statuses(site) == {"A1": "failed", "A2": "confirmed"}
    (notice,) = (o for o in site.outputs() if o["type"] == "payment.not_honored")
    assert (notice["account_id"], notice["reason"], notice["fee"]) == ("A1", "insufficient_funds", "15.00")
    assert {account: view["balance"] for account, view in site.views().items()} == {
        "A1": "115.00",
        "A2": "0.00",
    }
    assert write(site, "retry.ach")["file"] is None
    assert (site.sql("SELECT * FROM waiting"), site.dead_letters()) == ([], [])

    dump = subprocess.check_output(
        [site.postgres.binaries / "pg_dump", site.postgres.url(site.name)], text=True
    )
    records = site.records(*topics.INPUTS, *topics.OUTPUTS, topics.ACH_FILES)
    kept = dump + repr([record.value for record in records]) + worker.log.read_text() + said.stderr
    assert references["A1"] in kept
    assert [a for a in ("A1", "A2") if bank_account_of(a).lstrip("0") in kept] == []


def test_only_the_banks_standing_orders_are_written_and_one_that_cannot_be_stops_no_other(site):
    site.start_worker()
    accounts = ("good", "voided", "confirmed", "doubted", "missing")
    site.send(*(e for account in accounts for e in on_autopay(account)))
    site.send(*on_autopay("card", method="card"), *on_autopay("stripe", instrument_id="pm_1"))
    site.settle("2026-01-26")
    save_vault(site, "good", "voided", "confirmed", "doubted", "card")
    with (site.folder / "vault.csv").open("a") as vault:
        vault.write("pm_1,123456780,5550001,checking,Customer\n")
    assert write(site, "early.ach", ach_orders_date="2026-01-27")["file"] is None

    # The command itself waits until these are applied.
    site.send(
        voided("autopay:B1", "01-26", account="voided"),
        payment("autopay:B1", "01-26", "100.00", "ach", account="confirmed"),
        payment("X1", "01-26", "99.00", "ach", confirms="autopay:B1", account="doubted"),
    )
    result = write(site, "first.ach")
    assert (debited(site), result["others"]) == ([bank_account_of("good")], 1)
    assert {account: reason[:30] for account, reason in reasons(result).items()} == {
        "doubted": "a report about it waits for re",
        "missing": "it is not in the vault",
        "stripe": "an instrument with such an id ",
    }

    save_vault(site, "good", "missing")
    assert "give another name" in site.command(*write_command(site, "first.ach"), status=1).stderr
    assert "Not written: 1 order" in site.command(*write_command(site, "second.ach")).stdout
    assert debited(site) == sorted(map(bank_account_of, ("good", "missing")))


def test_autopay_that_is_no_longer_owed_is_not_written_and_no_file_settles_on_a_weekend(site):
    order_debits(site, "paid", "cancelled", "part")
    site.send(
        payment("P1", "01-26", "100.00", "cash", account="paid"),
        payment("P1", "01-26", "99.99", "cash", account="part"),
        event("bill.cancelled", "01-26", account="cancelled", bill_id="B1"),
    )
    reason = "nothing is owed without it, as the account has $100.00 of credit: void it"
    assert reasons(write(site, "first.ach")) == {"paid": reason, "cancelled": reason}
    assert debited(site) == [bank_account_of("part")]

    site.send(voided("autopay:B1", "01-27", account="paid"))
    site.settle("2026-02-02")
    assert site.views()["paid"]["balance"] == "0.00"
    refusal = site.command("ach", "settle", "1", "--date", "2026-01-31", status=1).stderr
    assert "the next banking day is 2026-02-02" in refusal
    assert site.json("ach", "settle", "1", "--date", "2026-02-02")["file"]["state"] == "settled"


@pytest.mark.slow
def test_a_lost_file_is_written_again_the_same_and_a_rejected_ones_orders_go_in_the_next(site):
    order_debits(site, "A1", "A2", "A3")
    write(site, "first.ach")
    text = (site.folder / "first.ach").read_bytes()
    (site.folder / "first.ach").unlink()
    site.settle("2026-01-27")
    write(site, "first.ach", "--again", "1", ach_company_name="Another Name")
    assert (site.folder / "first.ach").read_bytes() == text

    vault = site.folder / "vault.csv"
    vault.write_text(vault.read_text().replace(bank_account_of("A2"), "5550002"))
    refusal = site.command(*write_command(site, "copy.ach"), "--again", "1", status=1).stderr
    assert "instrument bank-A2: its details in the vault have changed" in refusal

    assert site.json("ach", "withdraw", site.folder / "first.ach", "--force")["file"]["state"] == "withdrawn"
    (site.folder / "first.ach").unlink()
    for command in (("ach", "settle", "1"), (*write_command(site, "copy.ach"), "--again", "1")):
        assert "file 1 was withdrawn" in site.command(*command, status=1).stderr
    site.send(voided("autopay:B1", "01-27", account="A3"))
    assert write(site, "second.ach")["file"]["effective_date"] == "2026-01-28"
    assert debited(site) == [bank_account_of("A1"), "5550002"]
    assert [(f["number"], f["state"]) for f in site.json("ach", "files")["files"]] == [
        (2, "written"),
        (1, "withdrawn"),
    ]
    assert "there is no file 3" in site.command("ach", "settle", "3", status=1).stderr


@pytest.mark.slow
def test_nothing_that_may_have_been_sent_goes_in_a_file_unless_the_operator_says_so(site):
    order_debits(site, "A1", "A2")
    site.settle("2026-01-27")
    refusal = site.command(*write_command(site, "first.ach"), status=1).stderr
    assert "2 of its orders, for $200.00" in refusal and "2026-01-26" in refusal and "--backlog" in refusal
    assert (debited(site), site.json("ach", "files")) == ([], {"files": []})
    assert write(site, "first.ach", "--backlog")["file"]["effective_date"] == "2026-01-28"

    assert "give --confirm" in site.command("ach", "withdraw", "1", status=1).stderr
    site.settle("2026-01-28")
    assert "give --force" in site.command("ach", "withdraw", "1", "--confirm", status=1).stderr
    assert write(site, "second.ach")["file"] is None
    site.command("ach", "withdraw", "1", "--force")
    assert write(site, "second.ach")["file"]["debits"]["count"] == 2


@pytest.mark.slow
def test_what_befalls_an_order_between_its_file_and_the_settlement_ends_right(site):
    order_debits(site, "refused", "returned", "voided")
    write(site, "first.ach")
    refused, returned, _ = entries_in((site.folder / "first.ach").read_text())
    site.settle("2026-01-28")
    site.send(voided("autopay:B1", "01-26", account="voided"))
    site.command("import", "nacha", "-", input=return_of(refused, "R19", "260126"))
    site.command("import", "nacha", "-", input=return_of(returned, "R01", "260127"))
    assert "may have taken file 1" in site.command("ach", "withdraw", "1", status=1).stderr

    assert [order["account_id"] for order in site.json("ach", "settle", "1")["failed_before"]] == ["refused"]
    assert statuses(site) == {"refused": "failed", "returned": "failed", "voided": "confirmed"}
    balances = {account: view["balance"] for account, view in site.views().items()}
    assert balances == {"refused": "100.00", "returned": "115.00", "voided": "0.00"}
    assert site.sql("SELECT * FROM waiting") == []
    assert "already settled" in site.command("ach", "settle", "1", "--date", "2026-01-28", status=1).stderr


@pytest.mark.slow
def test_a_refund_goes_to_the_one_bank_account_that_paid_and_its_return_restores_the_credit(site):
    order_debits(site, "paid", "bounces", "mixed")
    write(site, "debits.ach")
    site.settle("2026-01-27")
    site.command("ach", "settle", "1")
    site.send(*on_autopay("unsent"))
    site.send(payment("P1", "01-27", "5.00", account="mixed"))
    site.settle("2026-02-20")
    for account in ("paid", "bounces", "mixed", "unsent"):
        site.send(
            event("credit.issued", "02-20", account=account, credit_id="C1", amount="20.00"),
            event("refund.requested", "02-20", account=account),
        )
    site.settle("2026-02-23")
    result = write(site, "refunds.ach")
    assert result["file"]["refunds"] == {"count": 2, "amount": "40.00"}
    assert reasons(result)["mixed"].startswith("not all of it goes back to this bank account")
    assert reasons(result)["unsent"] == "debit autopay:B1, which it goes back to, is not yet settled"

    bounces, paid = entries_in((site.folder / "refunds.ach").read_text())
    assert (paid.code, paid.entry_class, paid.account_number) == ("22", "PPD", bank_account_of("paid"))
    site.settle("2026-02-26")
    site.command("ach", "settle", "2", "--date", "2026-02-25")
    site.command("import", "nacha", "-", input=return_of(bounces, "R02", "260226"))
    assert (statuses(site)["paid"], statuses(site)["bounces"]) == ("confirmed", "failed")
    assert (site.views()["paid"]["balance"], site.views()["bounces"]["balance"]) == ("0.00", "-20.00")


@pytest.mark.slow
def test_a_debit_is_not_written_once_an_earlier_one_has_shown_that_its_bank_account_cannot_pay(site):
    accounts = ("enrolled_again", "revoked", "short")
    order_debits(site, *accounts)
    write(site, "first.ach")
    enrolled_again, revoked, short = entries_in((site.folder / "first.ach").read_text())
    site.send(*(bill("B2", "02-04", "02-25", "50.00", account=account) for account in accounts))
    site.settle("2026-02-05")
    site.command("ach", "settle", "1")
    site.command("import", "nacha", "-", input=return_of(enrolled_again, "R07"))
    site.send(autopay("02-05", "ach", "bank-enrolled_again", account="enrolled_again"))
    site.settle("2026-02-25")
    for entry, code in ((revoked, "R07"), (short, "R01")):
        site.command("import", "nacha", "-", input=return_of(entry, code, "260224"))

    result = write(site, "second.ach")
    assert reasons(result) == {
        "revoked": "debit autopay:B1 has since come back as unauthorized: void this one"
    }
    assert result["file"]["debits"]["count"] == 2


def test_books_that_await_no_confirmation_write_nothing_and_say_why(deploy, tmp_path):
    (tmp_path / "tariff.toml").write_text(tariff_with(confirm_within_business_days=0).text)
    site = deploy(**SETTINGS, tariff_file=tmp_path / "tariff.toml")
    save_vault(site, "A1")
    refusal = site.command(*write_command(site, "first.ach"), status=1).stderr
    assert "confirm_within_business_days is 0" in refusal
    assert site.json("ach", "files") == {"files": []}
