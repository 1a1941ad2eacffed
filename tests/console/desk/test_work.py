"""The work behind a page does not grow with the books, with a queue or with an account's age."""

import json
from contextlib import asynccontextmanager
from datetime import date
from unittest.mock import patch

import pytest

from duebook.books.store import database, tariff_and_clock
from duebook.books.store.staff import actions
from duebook.books.transactions import Books
from duebook.console.desk.acting import Desk
from duebook.console.desk.actions import MovePayment, TakePayment
from duebook.console.desk.choices import choices
from duebook.console.desk.fates import fate_of
from duebook.console.desk.queues import read_queues
from duebook.console.desk.search import Question, search
from duebook.console.desk.suggestions import suggestions
from duebook.console.web import receivables
from duebook.console.web.receivables import Receivables
from duebook.core.engine.passes import Pass
from tests.books.test_tails import apply
from tests.console.web.client import Page, served
from tests.deployment import Deployment, run
from tests.events import bill, event, months, opened, payment

MANY, TODAY = 600, date(2026, 2, 15)
# One in ten awaits a second person, and one in ten was rejected.
ACTIONS = """
INSERT INTO actions (id, name, fields, summary, account_ids, amount_cents, asked_subject, asked_by, reason,
    asked_at, state)
SELECT 'earlier-' || n, 'issue-credit', '{"account_id":"C' || n || '","amount":"5.00"}', '',
    ARRAY['C' || n], 500, '', '', '', now(),
    CASE n % 10 WHEN 0 THEN 'awaiting' WHEN 1 THEN 'rejected' ELSE 'done' END
FROM generate_series(1, 3000) n
"""
ROWS_READ = "SELECT relname, seq_tup_read + coalesce(idx_tup_fetch, 0) FROM pg_stat_user_tables"


@pytest.fixture(scope="module")
def site(postgres, broker, tmp_path_factory):
    events = [opened(account="OLD", day="2020-01-02"), payment("mine", "01-03", "77.00", account="OLD")]
    events += (each | {"account_id": "OLD"} for each in months("2021-01", ["77.00"] * 60, paid=True))
    for n in range(MANY):
        events += opened(account=f"C{n}"), bill("B1", "02-05", "02-26", f"{n + 1}.00", account=f"C{n}")
        events.append(bill("B1", "02-05", "02-26", "10.00", account=f"EARLY{n}"))
    for n in range(60):
        events += event("customer.deceased", "01-05", f"C{n}"), event("flag.cleared", "01-06", f"C{n}")
        events.append(payment(f"lost{n}", "01-05", f"{n + 1}.13", account="SUSPENSE"))
        events.append(event("payment.moved", "01-06", "SUSPENSE", payment_id=f"lost{n}", to_account_id="C99"))
    events.append(payment("open", "01-07", "543.00", account="SUSPENSE") | {"id": "still-open"})

    async def fill():
        async with database.connect(site.settings) as pool:
            await tariff_and_clock.open_through(pool, TODAY)
            await apply(Books(pool, site.settings), *events)
            await pool.execute(ACTIONS)
            await pool.execute("ANALYZE")

    with Deployment(postgres, broker, tmp_path_factory.mktemp("work")) as site:
        run(fill())
        yield site


@asynccontextmanager
async def counted(site):
    """Yields a pool, and what is then filled with the rows read from each table, and the `steps` folded."""
    work, real = {"steps": 0}, Pass.take

    def take(fold, entries):
        work["steps"] += len(entries)
        real(fold, entries)

    async def rows_read():
        await pool.execute("SELECT pg_stat_force_next_flush()")
        return dict(map(tuple, await pool.fetch(ROWS_READ)))

    settings = site.settings.model_copy(update={"database_pool_size": 1})
    async with database.connect(settings, reports=True) as pool:
        # These tables are small, and a scan would be no mistake. This shows what has no index to follow.
        await pool.execute("SET enable_seqscan = off")
        before = await rows_read()
        with patch.object(Pass, "take", take):
            yield pool, work
        work |= {table: rows - before[table] for table, rows in (await rows_read()).items()}


async def test_the_queues_read_only_the_events_and_accounts_that_they_list(site):
    async with counted(site) as (pool, work):
        queues = await read_queues(pool, 5)
    assert queues["totals"]["bill.issued"] == {"count": MANY, "amount": f"{10 * MANY}.00"}
    assert (queues["awaiting_total"], len(queues["awaiting"]), queues["flagged_total"]) == (300, 5, 0)
    assert work["events"] <= 10
    assert work["accounts"] == work["outputs"] == 0


async def test_a_payment_in_suspense_is_dealt_with_apart_from_the_others_and_from_every_balance(site):
    which = {"account_id": "SUSPENSE", "payment_id": "open"}
    async with counted(site) as (pool, work):
        (likely,) = await suggestions(pool, **which)
        assert list((await choices(pool, MovePayment, which))["payment_id"]) == ["open"]
        move = MovePayment.read(which | {"to_account_id": likely.account_id, "reason": "The stub"})
        preview = await Desk(pool, site.settings).preview(move, "a-preview")
        assert (await fate_of(pool, "still-open", None)).fate == "waiting"
    assert (likely.account_id, [each.balance_after for each in preview.effects]) == ("C542", [None, "0.00"])
    assert max(work["events"], work["accounts"], work["facts"], work["actions"]) < 40


async def test_a_counter_payment_is_previewed_from_the_snapshot(site):
    paid = TakePayment.read({"account_id": "OLD", "amount": "5", "method": "cash", "reason": "She came"})
    async with counted(site) as (pool, work):
        (effect,) = (await Desk(pool, site.settings).preview(paid, "a-preview")).effects
    assert (effect.balance_after, work["steps"]) == ("-82.00", 1)
    assert max(work["events"], work["outputs"], work["journal"], work["actions"]) < 10


async def test_a_search_folds_no_account_for_a_payment_that_stands(site):
    async with counted(site) as (pool, work):
        (match,) = (await search(pool, Question.read({"q": "mine"}))).matches
    assert (match.state, work["steps"]) == ("posted", 0)
    assert max(work["events"], work["outputs"]) < 10


async def test_an_accounts_actions_are_found_without_the_others(site):
    async with counted(site) as (pool, work), pool.acquire() as db:
        assert [row.id for row in await actions.latest(db, 10, "done", "C5")] == ["earlier-5"]
    assert work["actions"] == 1


async def test_an_accounts_page_folds_once_and_a_very_long_history_only_when_asked(site):
    async def visit(query):
        async with counted(site) as (_, work), served(site) as client:
            page = Page(await (await client.get(f"/console/account?{query}")).text())
        return "Payment mine" in page.texts["timeline"], work["steps"]

    assert await visit("id=OLD") == (True, 121)
    with patch("duebook.console.web.console._LONG_HISTORY", 100):
        assert await visit("id=OLD") == (False, 0)
        assert await visit("id=OLD&all") == (True, 121)


async def test_a_count_of_receivables_outlives_its_worker_and_says_when_it_was_made(site):
    async with database.connect(site.settings, reports=True) as pool:
        first = Receivables(pool, 3600)
        await first.latest(TODAY)
        await (first._counting or first._read_stored())
        counted_once = await first.latest(TODAY)
        assert counted_once.totals.balance_cents == site.value("SELECT sum(balance_cents) FROM accounts")
        with patch.object(receivables, "aging_rows") as scanning:
            assert await Receivables(pool, 3600).latest(TODAY) == counted_once
        assert not scanning.called

        # One that is old is shown at once, and one that is damaged is made again.
        figures = json.loads(site.value("SELECT figures FROM receivables")) | {"took_seconds": 60}
        for text, shown in (
            (json.dumps(figures | {"counted_at": "2020-01-01T00:00:00Z"}), 2020),
            ("[]", None),
        ):
            site.sql("UPDATE receivables SET figures = $1", text)
            restarted = Receivables(pool, 3600)
            with patch.object(receivables, "_WAIT_SECONDS", 0):
                found = await restarted.latest(TODAY)
            assert (found and found.counted_at.year, restarted.is_counting) == (shown, True)
            await restarted._counting
            assert (await Receivables(pool, 3600).latest(TODAY)).totals == counted_once.totals
