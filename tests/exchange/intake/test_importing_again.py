"""Repeats, suspense and bank returns of sheets, through the real worker, broker and database."""

from tests.events import event, opened
from tests.exchange.intake.nacha.bank_files import Line, bank_file, forward, trace
from tests.exchange.intake.sheets.payments.test_identity import RELEASED


def take(site, content, *flags):
    summary = site.json("import", "csv", "-", *flags, input=content)
    site.settle()
    return summary


def test_what_the_last_release_imported_is_reported_as_known_and_counts_once(site):
    site.start_worker()
    names = ("reference", "timed-twice", "zone-column", "checks", "returns")
    cases = [case for case in RELEASED if case["name"] in names]
    site.send(opened(), *(e for case in cases for e in case["events"]))
    site.settle()
    before = site.views()["A1"]["balance"]
    for case in cases:
        summary = take(site, case["file"], *case["flags"])
        assert summary["already_in_books"] == summary["totals"]
    assert (site.views()["A1"]["balance"], site.dead_letters()) == (before, [])

    both = "Account,Method,Amount,Date,Reference\nA1,Check,50.00,1/15/2026,1\nA1,Check,50.00,2/16/2026,1\n"
    (known,) = site.json("import", "csv", "-", "--dry-run", "--list-known", input=both)["known_rows"]
    assert (known["row"], known["payment_id"], known["date"]) == (2, "1", "2026-01-15")
    assert (
        "Already in the books, and not counted again: 1 row."
        in site.command("import", "csv", "-", input=both).stdout
    )
    site.settle()
    assert float(before) - float(site.views()["A1"]["balance"]) == 50
    assert site.json("verify")["differences"] == []


def test_an_id_that_comes_again_on_a_far_day_is_pointed_out(site):
    site.start_worker()
    site.send(opened())
    content = "Account,Method,Amount,Date,Payment ID\nA1,Check,50.00,{}/15/2026,K-1\n"
    take(site, content.format(1))
    assert "--column reference=NAME" in take(site, content.format(2))["warnings"][0]
    take(site, content.format(2), "--column", "reference=Payment ID")
    assert site.views()["A1"]["credit"] == "100.00"


def test_money_in_suspense_waits_until_staff_move_it_and_can_then_be_returned(site):
    site.start_worker()
    site.send(opened(), opened(account="A2"))
    deposit = "Account,Check,Amount,Date\nA1,11,40.00,1/15/2026\n,877,62.50,1/15/2026\nTotal,,102.50,\n"
    flags = ("--suspense", "--method", "check")
    take(site, deposit, *flags)
    (waiting,) = site.json("waiting")["waiting"]
    assert (waiting["account_id"], waiting["amount"]) == ("SUSPENSE", "62.50")
    assert f"{waiting['payment_id']} for $62.50" in site.command("waiting").stdout

    site.send(
        event("payment.moved", "01-17", "SUSPENSE", payment_id=waiting["payment_id"], to_account_id="A2")
    )
    take(site, deposit, *flags)
    assert (site.views()["A2"]["credit"], site.json("waiting")["total"]) == ("62.50", 0)
    take(site, "Account,Check,Amount,Date,Reason\nA2,877,62.50,1/21/2026,NSF\n")
    assert (site.views()["A2"]["credit"], site.json("waiting")["total"]) == ("0.00", 0)


def test_a_bank_return_finds_a_payment_by_its_reference_and_a_reject_waits(site):
    site.start_worker()
    site.send(opened(), opened(account="A2"))
    header = "Account,Method,Amount,Date,Reference\n"
    take(site, header + "A1,ACH,100.00,1/15/2026,R7\n", "--column", "payment_id=Reference")
    take(site, header + "A1,ACH,100.00,1/15/2026,R7\nA2,ACH,100.00,1/15/2026,R8\n")
    lines = [Line(10000, original=trace(n), identification=f"R{n}") for n in (7, 8)]
    rejected = forward(900, "A1", own_trace="REJ060300000502")
    result = site.json(
        "import", "nacha", "-", "--forward-payments", "debit", input=bank_file(*lines, rejected)
    )
    assert (result["published"], result["waiting"]) == (2, 1)
    assert "the bank rejected it" in result["waiting_entries"][0]["reason"]
    site.settle()
    assert [site.views()[account]["credit"] for account in ("A1", "A2")] == ["0.00", "0.00"]


def test_staff_settle_a_check_that_was_deposited_again_and_its_publisher_can_see_each_fate(site):
    site.start_worker()
    site.send(opened())
    header = "Account,Transaction ID,Amount,Date,Method,Type,Reason\n"
    for row in ("2026-03-16,Check,Payment,", "2026-03-19,Check,Return,duplicate"):
        take(site, f"{header}A1,TX480011,64.00,{row}\n")
    summary = take(site, f"{header}A1,TX480011,64.00,2026-03-23,Check,Payment,\n")
    assert "waits for review" in summary["warnings"][0]
    (waiting,) = site.json("waiting")["waiting"]
    assert site.json("event", waiting["id"])["fate"] == "waiting"
    site.send(event("payment.reviewed", "03-24", payment_id=waiting["payment_id"]))
    site.settle()
    assert (site.json("event", waiting["id"])["fate"], site.views()["A1"]["credit"]) == ("applied", "64.00")
    assert site.json("verify")["differences"] == []


def test_an_account_with_many_rows_is_told_which_it_has(site):
    site.start_worker()
    site.send(opened())
    rows = [f"A1,cash,{n}.00,01/15/2026,TX4800{n}" for n in range(10, 50)]
    header = "Account,Method,Amount,Date,Payment ID\n"
    assert take(site, header + "\n".join(rows[:25]))["already_in_books"] == {}
    summary = take(site, header + "\n".join([*rows[22:], *rows[:3], rows[5].replace("15.00", "99.00")]))
    assert summary["already_in_books"] == {"payment.received": {"count": 6, "amount": "132.00"}}
    assert [text[:24] for text in summary["warnings"]] == ["row 23: waits for review"]


def test_a_row_is_found_in_the_books_however_it_was_read_before(site):
    site.start_worker()
    site.send(*(opened(account=f"A{n}") for n in range(1, 7)))
    header, flags = "Account,Amount,Date,Payment ID\n", ("--method", "check", "--source", "lockbox")
    day_first, padded = header + "A1,50.00,04/01/2025,\n", header + "A2,12550,01/15/2026,\n"
    take(site, day_first, *flags, "--date-order", "dmy")
    take(site, padded, *flags, "--decimal", "implied")
    take(
        site, header + "A3,50.00,01/15/2026,000123456\nA4,50.00,12/15/2025,\nA5,50.00,01/15/2026,K5\n", *flags
    )

    again = [
        "A1,50.00,04/01/2025,",
        "A2,12550.00,01/15/2026,",
        "A3,50.00,01/20/2026,123456",
        "A4,50.00,01/15/2026,",
        "A5,50.00,01/15/2026,K5",
        "A6,50.00,01/15/2026,K5",
    ]
    content, flags = header + "\n".join(again), (*flags, "--date-order", "mdy")
    listed = site.json("import", "csv", "-", *flags, "--dry-run", "--list-known", input=content)
    summary = take(site, content, *flags)

    assert [row["account_id"] for row in listed["known_rows"]] == ["A3", "A5"]
    assert summary["already_in_books"] == {"payment.received": {"count": 2, "amount": "100.00"}}
    assert [text[:23] for text in summary["warnings"]] == [
        "row 2: waits for review",
        "row 3: waits for review",
    ]
    assert sorted(each["account_id"] for each in site.json("waiting")["waiting"]) == ["A1", "A2"]
