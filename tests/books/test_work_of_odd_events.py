"""A state-wide hold and a payment to suspense rebuild only what they can change."""

from datetime import date

from duebook.books.store import tariff_and_clock
from tests.books.test_tails import apply, books_of
from tests.core.engine.test_new_suspense import cleared, lost
from tests.events import bill, event, opened, payment


def unpaid(account_id, state):
    return opened(state, account=account_id), bill("B1", "01-05", "01-26", "200.00", account=account_id)


async def settle(books):
    """Returns the accounts that were behind."""
    behind = await books.pool.fetch("SELECT account_id FROM accounts WHERE rebuild_at IS NOT NULL ORDER BY 1")
    while (await books.sweep(early=True)).accounts:
        pass
    return [account_id for (account_id,) in behind]


async def test_a_hold_rebuilds_only_the_accounts_that_were_behind_in_its_state_since_its_day(site):
    async with books_of(site) as books:
        await apply(
            books,
            *unpaid("behind", "OR"),
            *unpaid("elsewhere", "WA"),
            *unpaid("paid-before", "OR"),
            payment("P1", "04-20", "300.00", account="paid-before"),
            bill("B2", "05-05", "05-26", "20.00", account="paid-before"),
            *unpaid("paid-since", "OR"),
            payment("P1", "05-05", "300.00", account="paid-since"),
            *unpaid("left-since", "OR"),
            event("account.updated", "05-05", account="left-since", state="WA"),
        )
        await tariff_and_clock.open_through(books.pool, date(2026, 5, 10))
        await settle(books)
        assert await books.pool.fetchval("SELECT count(*) FROM accounts WHERE referable") == 5

        hold = {"account": "*", "state": "OR", "hold_id": "W"}
        await apply(
            books, event("state_hold.placed", "05-01", reason="weather", end_date="2026-06-01", **hold)
        )
        assert await settle(books) == ["behind", "left-since", "paid-since"]
        await apply(books, event("state_hold.lifted", "05-10", **hold))
        assert await settle(books) == ["behind"]


async def test_payments_join_the_lists_of_suspense_with_no_rebuild(site):
    async with books_of(site) as books:
        await apply(books, opened(), *cleared(10), lost("first", "01-01", "10.00"))
        outcome = await apply(books, lost("second", "01-02", "20.00"), lost("third", "01-02", "30.00"))
        assert outcome.rebuilds == 0
    assert site.sql("SELECT payment_id, reason FROM suspense ORDER BY 1") == [
        (name, "the account is not opened") for name in ("first", "second", "third")
    ]
    assert site.sql("SELECT count(*), sum(amount_cents) FROM waiting WHERE in_suspense") == [(3, 6000)]
    assert site.command("export", "suspense").stdout.count("SUSPENSE") == 3


async def test_the_books_keep_the_day_on_which_the_end_of_a_state_hold_arrived(site):
    hold = {"account": "*", "state": "OR", "hold_id": "W"}
    async with books_of(site) as books:
        placed = event("state_hold.placed", "02-01", reason="weather", end_date="2026-04-15", **hold)
        await apply(books, *unpaid("behind", "OR"), placed)
        await tariff_and_clock.open_through(books.pool, date(2026, 3, 20))
        await settle(books)
        await apply(books, event("state_hold.lifted", "02-03", **hold))
        await tariff_and_clock.open_through(books.pool, date(2026, 4, 30))
        await settle(books)
    assert site.sql("SELECT date FROM outputs WHERE type = 'disconnection.referred'") == [(date(2026, 4, 1),)]
    assert site.command("verify").returncode == 0
