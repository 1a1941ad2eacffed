"""A report about one day reads that day, however old the books are."""

from collections import Counter
from unittest.mock import patch

import pytest

from duebook.core.engine import update
from tests.books.test_closing import book, rows
from tests.deployment import wait_until
from tests.events import event, months, opened, payment, returned

ACCOUNTS = [f"A{number}" for number in range(25)]
ROWS_READ = "SELECT relname, seq_tup_read + coalesce(idx_tup_fetch, 0) FROM pg_stat_user_tables"
SESSIONS = (
    "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND backend_type LIKE 'client%'"
)


def life(account_id, first_month, count):
    """Its last bill is of March 2026."""
    events = [opened(day="2016-01-02"), *months(first_month, ["80.00"] * count, paid=True)]
    return [each | {"account_id": account_id} for each in events]


def rows_read(site, *command):
    """By table. A session hands in its counts as it ends."""

    def so_far():
        wait_until(lambda: site.value(SESSIONS) == 1)
        return Counter(dict(site.sql(ROWS_READ)))

    before, done = so_far(), site.command(*command)
    return so_far() - before, done.stdout


@pytest.mark.slow
def test_the_exports_and_a_reconciling_read_a_small_part_of_ten_years(site, tmp_path):
    events = [each for account_id in ACCOUNTS for each in life(account_id, "2016-04", 120)]
    events.append(payment("lost", "03-20", "5.00", account="SUSPENSE"))
    for half_year in sorted({(e["occurred_at"][:4], e["occurred_at"][5:7] > "06") for e in events}):
        book(site, *(e for e in events if (e["occurred_at"][:4], e["occurred_at"][5:7] > "06") == half_year))
    book(site, through="2026-03-31")
    site.sql("VACUUM ANALYZE")
    # These tables are so small that reading all of them may seem the cheaper way.
    site.sql(f"ALTER DATABASE {site.name} SET enable_seqscan = off")
    lines = (f"2026-03-20,{account_id},80.00\n" for account_id in ACCOUNTS)
    (report := tmp_path / "report.csv").write_text(
        "".join(["date,account,amount\n2026-03-20,,5.00\n", *lines])
    )
    one_day = "--from", "2026-03-20", "--through", "2026-03-20"

    for table, lines, *command in (
        ("journal", 2, "export", "suspense"),
        ("journal", 27, "export", "journal", "--recorded", *one_day),
        ("outputs", 27, "export", "outputs", *one_day),
        ("events", 1, "reconcile", report, "--json"),
    ):
        read, said = rows_read(site, *command)
        assert len(said.splitlines()) == lines, command
        assert 0 < read[table] < site.value(f"SELECT count(*) FROM {table}") / 2, command


def test_a_reconciling_still_finds_the_old_payment_that_a_return_is_about(site, tmp_path):
    old = payment("0077", "2024-01-10", "40.00")
    book(site, opened(), old, returned("77", "03-20"), through="2026-03-31")
    (report := tmp_path / "report.csv").write_text("date,type,account,amount\n2026-03-20,return,A1,-40.00\n")
    assert [row["kind"] for row in site.json("reconcile", report)["matched"]] == ["return"]


def test_a_closed_day_is_aged_from_checkpoints_but_for_the_accounts_that_changed_since(site):
    book(site, *(each for name in ACCOUNTS[:4] for each in life(name, "2024-04", 24)), through="2026-03-31")
    site.command("close-month", "2026-02")
    as_closed = rows(site, "aging", "--as-of", "2026-02-15")
    assert [row["balance"] for row in as_closed] == ["80.00"] * 4

    late = payment("late", "02-10", "30.00", account="A0")
    moved = event("payment.moved", "03-31", account="A1", payment_id="P2026-01", to_account_id="A2")
    book(site, late, moved)
    with patch.object(update, "account_on", wraps=update.account_on) as whole_fold:
        assert rows(site, "aging", "--as-of", "2026-02-15") == as_closed
    assert [call.args[1] for call in whole_fold.call_args_list] == ["A0", "A1", "A2"]
