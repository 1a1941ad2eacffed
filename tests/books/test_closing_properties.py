"""For any history, with any late events and any closings, closed months stay the same and add up."""

import os
import random
from collections import Counter
from datetime import date, timedelta
from itertools import pairwise
from unittest.mock import AsyncMock, patch

import pytest

from duebook.books import ledger, past_accounts
from duebook.books.arrears import arrears
from duebook.books.closing import close_month
from duebook.books.ledger import Closings, Month
from duebook.books.past_accounts import accounts_on
from duebook.books.proof import prove
from duebook.books.store import accounts, closings, journal, tariff_and_clock
from duebook.books.store.database import read_only
from duebook.core.account.balances import by_ledger_account
from tests.books.test_tails import apply, books_of
from tests.workload import START, life

MONTHS = [Month.of(date(2026, number, 1)) for number in range(1, 7)]
FIRST_SEED = int(os.environ.get("FIRST_SEED", 0))


def arrivals(rng, lives):
    """By the day on which they arrive. A third are up to ten weeks late, and a few are early."""
    by_day = {}
    for n in range(lives):
        for event in life(rng, [f"A{n}", f"B{n}"][: rng.randint(1, 2)], rng.randint(5, 60), 110, f"{n}/e"):
            delay = rng.choices([0, rng.randrange(70), -rng.randrange(5)], [12, 6, 1])[0]
            day = max(START, date.fromisoformat(event["occurred_at"][:10]) + timedelta(delay))
            by_day.setdefault(min(day, MONTHS[-1].last_date), []).append(event)
    return by_day


async def aging(pool, day):
    async with read_only(pool) as db:
        return [account async for account in accounts_on(db, await Closings.read(db), day)]


async def reports(pool, month):
    async with read_only(pool) as db:
        entries = [row async for row in journal.rows(db, *month, by_recording=False)]
    proof = await prove(pool, *month)
    return {
        "journal": entries,
        "trial balance": (await ledger.trial_balance(pool, month))[0],
        "aging": await aging(pool, month.last_date),
        "aging within the month": await aging(pool, month.first_date + timedelta(16)),
        "arrears": (await arrears(pool, month))[0],
        "proof": (list(proof.rows()), proof.balances_cents),
    }


async def settle(books):
    while (await books.sweep(early=True)).accounts:
        pass


async def live(site, seed, lives):
    rng = random.Random(seed)
    coming, as_closed = arrivals(rng, lives), {}
    async with books_of(site) as books:
        pool, day, to_close = books.pool, START, MONTHS[rng.randrange(2) :]
        while to_close:
            day += timedelta(rng.randint(1, 12))
            await tariff_and_clock.open_through(pool, day)
            await apply(books, *(e for when in sorted(coming) if when <= day for e in coming.pop(when)))
            await settle(books)
            while to_close and to_close[0].last_date <= day and rng.random() < 0.5:
                month = to_close.pop(0)
                before = await reports(pool, month)
                await close_month(pool, pool, month, "a test", {})
                for each in MONTHS[: MONTHS.index(month) + 1]:
                    as_closed.setdefault(each, await reports(pool, each))
                # An open day is aged from a checkpoint, which cannot see what a later event says of it.
                before["aging within the month"] = as_closed[month]["aging within the month"]
                assert as_closed[month] == before
                if rng.random() < 0.3:
                    await books.rebuild(await accounts.ids_after(pool, "", 1000))
        after = Month.of(MONTHS[-1].last_date + timedelta(1))
        await apply(books, *life(rng, ["A0", "A1"], 10, 180, "last"))

        for month, then in as_closed.items():
            now = await reports(pool, month)
            for name in then:
                assert now[name] == then[name], f"{month}: {name}"
            with patch.object(past_accounts, "_as_at", AsyncMock(return_value=[])):
                assert await aging(pool, month.first_date + timedelta(16)) == now["aging within the month"]
            closing = Counter({row.name: row.closing_cents for row in now["trial balance"]})
            receivables = ledger.receivable_cents(closing)
            assert closing.total() == 0
            assert sum(account.balance_cents for account in now["aging"]) == receivables
            assert now["proof"][0][-1][2]["closing"] == now["proof"][1] == receivables
            assert [account for account in now["aging"] if "unaged" in account.cents] == []

        months = [(await ledger.trial_balance(pool, month))[0] for month in (*MONTHS, after)]
        for earlier, later in pairwise(months):
            assert {row.name: row.closing_cents for row in earlier if row.closing_cents} == {
                row.name: row.opening_cents for row in later if row.opening_cents
            }
        async with read_only(pool) as db:
            total = await journal.net(db, after.last_date + timedelta(1), ledger.LATEST)
            total.update({row.name: row.closing_cents for row in months[-1]})
            assert ledger.receivable_cents(total) == await closings.balance_cents(db)
            held = Counter()
            for row in await accounts.page(db, "", 1000):
                held.update(by_ledger_account(row.account().book))
            assert {name: total[name] for name in held} == held
    assert site.value("SELECT count(*) FROM journal WHERE posted_date IS NOT NULL") > lives


async def test_closed_months_stay_the_same_and_the_months_add_up_to_the_balances(site):
    await live(site, FIRST_SEED, 5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(FIRST_SEED + 1, FIRST_SEED + 3))
async def test_the_same_for_many_more_histories(site, seed):
    await live(site, seed, 40)
