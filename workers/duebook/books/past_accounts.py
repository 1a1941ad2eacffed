"""Every account as it stood at the end of a day: what the aging of that day and the arrears are made of.

An account's balance is the ledger's. The ages come from its book on that day, which is its snapshot if
nothing has happened to it since, and otherwise a fold of the few events after a checkpoint.
"""

from collections import Counter
from collections.abc import AsyncGenerator, AsyncIterator, Collection, Sequence
from contextlib import aclosing, suppress
from datetime import date

from msgspec import Struct, json

from duebook.base.errors import DuebookError
from duebook.base.logs import log
from duebook.books.aging import BUCKETS, age
from duebook.books.ledger import CUSTOMERS, LATEST, Closings, Month
from duebook.books.pacing import in_groups
from duebook.books.store import accounts, checkpoints, closings, journal, tariff_and_clock
from duebook.books.store.accounts import AccountRow
from duebook.books.store.closings import Closing
from duebook.books.store.database import Connection
from duebook.contract.accounts import ALL_ACCOUNTS
from duebook.contract.delinquency import DelinquencyOpened, DisconnectionReferred
from duebook.core.account.balances import balance_cents
from duebook.core.account.memory import EarlierStepsNeeded, HistoryNeeded
from duebook.core.account.rulebook import Rulebook
from duebook.core.account.subjects import Account
from duebook.core.engine import tail, update
from duebook.core.engine.checkpoints import Checkpoint
from duebook.core.engine.snapshots import Place
from duebook.core.tariff.calendar import DAY, NEVER

PAGE = 500


class PastAccount(Struct, omit_defaults=True, gc=False):
    """A closed month keeps these as JSON, so a field is never renamed, and a new one has a default."""

    account_id: str
    state: str | None = None
    customer_class: str | None = None
    # The buckets of the aging that are not zero.
    cents: dict[str, int] = {}
    plan: str | None = None
    has_hold: bool = False
    is_delinquent: bool = False
    is_referred: bool = False
    # From the first of the month.
    notices: int = 0
    referrals: int = 0

    @property
    def balance_cents(self) -> int:
        return sum(self.cents.values())


_decode_page = json.Decoder(list[PastAccount]).decode


async def accounts_on(db: Connection, closed: Closings, day: date) -> AsyncGenerator[PastAccount, None]:
    """In order of id, those that were open on that day or had a balance. Needs a snapshot's transaction."""
    closing = closed.covering(day)
    if closing and closing.last_date == day:
        async for page in closings.account_pages(db, day):
            for account in _decode_page(page):
                yield account
        return
    async with aclosing(work_out(db, closed, day)) as found:
        async for _, past in found:
            if past:
                yield past


async def work_out(
    db: Connection, closed: Closings, day: date, account_ids: Collection[str] | None = None
) -> AsyncGenerator[tuple[AccountRow, PastAccount | None], None]:
    """Every account, or those given. In a closed month, they are as the books knew them when it closed."""
    rulebook, closing = await tariff_and_clock.read(db), closed.covering(day)
    if day > rulebook.opened_date:
        last = "none has" if rulebook.opened_date == NEVER else f"the last is {rulebook.opened_date}"
        raise DuebookError(f"the day {day} has not opened yet: {last}")
    first_date = Month.of(day).first_date
    previous = next((each for each in closed.every if each.last_date + DAY == first_date), None)
    notices = await closings.collection_notices(db, (first_date, day), previous, closing, account_ids)
    later = await journal.net_by_account(db, CUSTOMERS, day + DAY, LATEST, account_ids)
    late, is_same_rulebook = set[str](), True
    if closing:
        present, rulebook = rulebook, await closings.known_rulebook(db, closing, rulebook)
        late = await closings.reported_late(db, closing, day)
        is_same_rulebook = _texts(present) == _texts(rulebook) and ALL_ACCOUNTS not in late
    async for rows in _pages(db, account_ids):
        balances = {row.account_id: row.balance_cents - later[row.account_id] for row in rows}
        cached = await _as_at(db, closing, rows, late) if closing else rows
        stood = await _from_snapshots(db, cached, rulebook, day, bool(closing)) if is_same_rulebook else {}
        # A later event may have changed what an earlier one means, which only the whole history shows.
        stood = {name: each for name, each in stood.items() if balance_cents(each.book) == balances[name]}
        for group in in_groups([row for row in rows if row.account_id not in stood]):
            stood |= await _from_histories(db, group, rulebook, day, closing)
        for row in rows:
            name = row.account_id
            yield row, _describe(name, stood.get(name), balances[name], day, notices)


def _texts(rulebook: Rulebook) -> tuple[str, str]:
    return rulebook.tariff.text, rulebook.rates.text


async def _as_at(
    db: Connection, closing: Closing, rows: list[AccountRow], late: set[str]
) -> list[AccountRow]:
    """Nothing may change a closed day. So only these rows' snapshots and checkpoints can serve for it."""
    changed = late | await closings.given_facts(db, closing, [row.account_id for row in rows])
    return [
        row for row in rows if row.is_current and row.quarantine is None and row.account_id not in changed
    ]


async def _pages(db: Connection, account_ids: Collection[str] | None) -> AsyncIterator[list[AccountRow]]:
    if account_ids is None:
        after = ""
        while rows := await accounts.page(db, after, PAGE):
            yield rows
            after = rows[-1].account_id
    else:
        names = sorted(account_ids)
        for start in range(0, len(names), PAGE):
            yield await accounts.read_many(db, names[start : start + PAGE])


async def _from_snapshots(
    db: Connection, rows: Sequence[AccountRow], rulebook: Rulebook, day: date, is_closed: bool
) -> dict[str, Account]:
    """Those that the snapshot or a checkpoint gives. Both are caches, so a failure only leaves one out."""
    found, others = {}, []
    for row in rows:
        account = row.account()
        if account and _has_no_step_after(account, day) and day < (row.next_date or date.max):
            found[row.account_id] = account
        elif row.is_current:
            others.append(row.account_id)
    earlier: dict[str, list[Checkpoint]] = {}
    for name, kept in (await checkpoints.read(db, others)).items():
        with suppress(Exception):
            earlier[name] = [each for each in kept if _has_no_step_after(each.place(), day)]
            earlier[name].sort(key=lambda each: each.events)
    while starts := {name: kept.pop() for name, kept in earlier.items() if kept}:
        for name, stored in (await checkpoints.read_tails(db, starts)).items():
            try:
                after = stored.decode(())
                if is_closed:
                    tail.require_nothing_later_bears(day, starts[name], after)
                found[name] = tail.account_on(day, starts[name], after, rulebook)
            except EarlierStepsNeeded:
                continue
            except HistoryNeeded:
                pass
            except Exception as error:
                log.warning("checkpoint failed; folding the whole history", account_id=name, exc_info=error)
            del earlier[name]
    return found


def _has_no_step_after(account: Account | Place, day: date) -> bool:
    return not account.ahead and account.today <= day


async def _from_histories(
    db: Connection, rows: Sequence[AccountRow], rulebook: Rulebook, day: date, closing: Closing | None
) -> dict[str, Account]:
    """An account that the rules fail on is left out, and so its balance is not aged."""
    found = {}
    for name, stored in (await closings.known_inputs(db, [row.account_id for row in rows], closing)).items():
        with suppress(Exception):
            found[name] = update.account_on(day, name, stored.decode(), rulebook)
    return found


def _describe(
    account_id: str, account: Account | None, ledger_cents: int, day: date, notices: Counter[tuple[str, str]]
) -> PastAccount | None:
    past, cents = PastAccount(account_id), dict.fromkeys(BUCKETS, 0)
    past.notices = notices[account_id, DelinquencyOpened.TYPE]
    past.referrals = notices[account_id, DisconnectionReferred.TYPE]
    is_open = False
    if account and (profile := account.profile):
        age(account.book, day, cents)
        past.state, past.customer_class = profile.state, profile.customer_class
        is_open = profile.active_date <= day and not profile.closed
        past.plan = account.plans.current.kind if account.plans.current else None
        past.has_hold = bool(account.holds)
        past.is_delinquent = account.delinquency.opened_key is not None
        past.is_referred = account.referral.referred_key is not None
    cents["unaged"] = ledger_cents - sum(cents.values())
    past.cents = {name: amount for name, amount in cents.items() if amount}
    return past if is_open or past.cents or past.notices or past.referrals else None
