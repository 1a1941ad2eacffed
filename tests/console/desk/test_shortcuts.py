"""Whatever the desk says without folding a whole history is what that fold, or the worker, would say."""

import json
import random
from collections import Counter, defaultdict
from datetime import date, timedelta
from unittest.mock import AsyncMock, patch

import pytest

from duebook.books.store import accounts, database, outputs, tariff_and_clock, waiting
from duebook.books.store.database import read_only
from duebook.books.store.staff import flags_and_refunds
from duebook.books.transactions import Books
from duebook.console.desk import fates, payments, rehearsal, search
from duebook.console.desk.queues import read_queues
from duebook.console.desk.rehearsal import Rehearsal
from duebook.console.desk.search import Question
from duebook.contract.notifications import WAIT_NOTICES
from duebook.contract.output import sentence
from duebook.contract.parsing import Refused, encode_json, parse
from duebook.core.engine import checkpoints
from duebook.core.engine.view import account_view
from tests.books.test_tails import apply, books_of
from tests.core.engine.test_checkpoints import ordinary
from tests.deployment import Deployment, run
from tests.events import event, opened, payment
from tests.scenario_files import SCENARIOS
from tests.workload import life

pytestmark = pytest.mark.slow
LAST_DATE = date(2026, 4, 30)


def valid(events, prefix):
    """In accounts and under ids of their own."""
    for each in events:
        names = {"id", "account_id", "to_account_id", "old_account_id", "event_id"} & each.keys()
        renamed = each | {name: f"{prefix}{each[name]}" for name in names}
        try:
            if each.get("account_id") != "*" and parse(encode_json(renamed)).day <= LAST_DATE:
                yield renamed
        except Refused:
            continue


def histories():
    lives = [life(random.Random(seed), ["A", "B"], 40, 120) for seed in range(10)]
    lives += (ordinary(random.Random(seed))[0] for seed in range(10))
    lives += (s["events"] for s in SCENARIOS.values() if not s.keys() & {"tariff", "rates"})
    lives.append([opened(), payment("P1", "01-12", "9000.00", "cash"), event("refund.requested", "01-13")])
    return [each for n, events in enumerate(lives) for each in valid(events, f"{n}-")]


def by_week(events):
    weeks = defaultdict(list)
    for each in events:
        day = max(date(2026, 1, 1), parse(encode_json(each)).day)
        weeks[day + timedelta(6 - day.weekday())].append(each)
    return sorted(weeks.items())


async def open_days(books, day):
    await tariff_and_clock.open_through(books.pool, day)
    while (await books.sweep()).accounts:
        pass


async def live(books, events):
    for day, some in by_week(events):
        await apply(books, *some)
        await open_days(books, day)


@pytest.fixture(scope="module")
def lived(postgres, broker, tmp_path_factory):
    async def fill():
        async with database.connect(site.settings) as pool:
            await live(Books(pool, site.settings), histories())

    with Deployment(postgres, broker, tmp_path_factory.mktemp("lived")) as site:
        run(fill())
        yield site


async def as_an_upgrade_fills_them(books):
    async with books.pool.acquire() as db:
        await db.execute("UPDATE waiting SET (type, amount_cents, in_suspense) = (NULL, NULL, false)")
        await db.execute("UPDATE accounts SET for_staff = NULL WHERE for_staff ? 'held_refunds'")
        await waiting.describe_all(db)
        await flags_and_refunds.note_earlier_refunds(db)


async def rebuild_all(books):
    await books.rebuild(await accounts.ids_after(books.pool, "", 10_000))


def counting(module, name, results):
    real = getattr(module, name)

    async def counted(*arguments):
        found = await real(*arguments)
        results.update(map(bool, found if isinstance(found, list) else [found]))
        return found

    return patch.object(module, name, counted)


async def test_a_payment_that_its_outputs_show_to_stand_is_posted_by_the_fold_too(lived):
    async def every_match(pool):
        query = "SELECT DISTINCT amount_cents, date_trunc('month', date)::date + 15 FROM events"
        found = []
        for cents, day in await pool.fetch(query + " WHERE amount_cents > 0 ORDER BY 1, 2"):
            asked = Question.read({"amount": f"{cents / 100:.2f}", "day": str(day), "around": 16})
            found += (await search.search(pool, asked, 10_000)).matches
        return found

    async with books_of(lived) as books:
        with counting(search, "which_stand", stood := Counter()):
            quick = await every_match(books.pool)
        with patch.object(search, "which_stand", AsyncMock(side_effect=lambda _, each: [False] * len(each))):
            for folded, match in zip(await every_match(books.pool), quick, strict=True):
                assert match.model_dump() == folded.model_dump()
    assert stood[True] > 50 and stood[False] > 5
    assert {"posted", "returned", "voided", "in_suspense", None} <= {match.state for match in quick}


async def test_one_payments_part_of_an_unopened_account_tells_what_its_whole_history_does(site):
    about_money = [
        e for e in histories() if e["type"].startswith(("payment.", "return.", "refund.", "fee.", "event."))
    ]
    reports = [each for each in about_money if each["type"] == "payment.received"][::2]

    async def told(pool):
        found = []
        for report in reports:
            name, payment_id = report["account_id"], report["payment_id"]
            found.append(await fates.fate_of(pool, report["id"], report.get("source", "")))
            move = event("payment.moved", str(LAST_DATE), name, payment_id=payment_id, to_account_id="TO")
            async with read_only(pool) as db:
                book = await tariff_and_clock.read(db)
                found.append(await payments.PaymentFinder(db, book).follow(parse(encode_json(report))))
                trying = Rehearsal(db, book, LAST_DATE)
                await trying.keep_to_payment(name, payment_id, None)
                await trying.apply(parse(encode_json(move | {"id": "tried"})))
                found.append([await trying.effect(each) for each in trying.accounts.values()])
        return found

    async with books_of(site) as books:
        await live(books, [opened(account="TO"), *about_money])
        with counting(rehearsal, "part_about", served := Counter()):
            quick = await told(books.pool)
        none = AsyncMock(return_value=None)
        with (
            patch.object(rehearsal, "part_about", none),
            patch.object(payments, "part_about", none),
            patch.object(fates, "part_about", none),
        ):
            for whole, part in zip(await told(books.pool), quick, strict=True):
                assert repr(part) == repr(whole)
    assert served[True] > 50 and served[False] > 5


async def test_a_rehearsal_says_what_the_worker_then_does(site):
    async def sent_since(pool, account_id, sequence):
        async with pool.acquire() as db:
            bodies = [json.loads(body) for _, body in await outputs.keys_and_bodies(db, account_id)]
        return [body for body in bodies[sequence:] if body["type"] not in WAIT_NOTICES]

    rng, seen = random.Random(1), Counter()
    with patch.object(checkpoints, "SPACING", 2):
        async with books_of(site) as books:
            for day, events in by_week(histories()):
                tried_ones = {each["account_id"]: each for each in rng.sample(events, min(len(events), 15))}
                await apply(books, *(each for each in events if each not in tried_ones.values()))
                await open_days(books, day)
                for each in tried_ones.values():
                    async with read_only(books.pool) as db:
                        trying = Rehearsal(db, await tariff_and_clock.read(db), day)
                        own = await trying.apply(parse(encode_json(each)))
                        seen["without a history"] += own.stored is None
                        effects = [(tried, await trying.effect(tried)) for tried in trying.accounts.values()]
                    await apply(books, each)
                    for tried, effect in effects:
                        sent = await sent_since(books.pool, tried.account_id, tried.before.sequence)
                        retracted = [body["output_type"] for body in sent if "output_id" in body]
                        assert [sentence(b) for b in sent if "output_id" not in b] == [
                            n.text for n in effect.sends
                        ]
                        assert retracted == [notice.type for notice in effect.retracts]
                        (row,) = await accounts.read_many(books.pool, [tried.account_id])
                        assert row.account() == tried.now.account()
                        held = "SELECT coalesce(sum(amount_cents), 0) FROM suspense WHERE account_id = $1"
                        assert await books.pool.fetchval(held, tried.account_id) == tried.now.suspense_cents
                        seen["retracting"] += bool(retracted)
    assert seen["without a history"] > 50 and seen["retracting"] > 2


async def test_the_queues_totals_and_lists_are_those_of_the_accounts(lived):
    async with books_of(lived) as books:
        for afterwards in (as_an_upgrade_fills_them, rebuild_all, None):
            queues, book = await read_queues(books.pool, 10_000), await tariff_and_clock.read(books.pool)
            rows = await accounts.page(books.pool, "", 10_000)
            views = list(filter(None, (account_view(row.account(), book.tariff) for row in rows)))
            assert [each["account_id"] for each in queues["flagged"]] == [
                v["account_id"] for v in views if "flag" in v
            ]
            held = {
                (v["account_id"], r["amount"], v["credit"]) for v in views for r in v.get("held_refunds", ())
            }
            assert {(r["account_id"], r["amount"], r["credit"]) for r in queues["held_refunds"]} == held
            assert Counter(each["type"] for each in queues["waiting"]) == {
                kind: total["count"] for kind, total in queues["totals"].items()
            }
            in_suspense = {(item["account_id"], item["event_id"]) for item in queues["suspense"]["items"]}
            for each in queues["waiting"]:
                assert each["in_suspense"] == ((each["account_id"], each["id"]) in in_suspense)
            assert queues["flagged_total"] and queues["held_refunds_total"] and in_suspense
            if afterwards:
                await afterwards(books)
