"""Sample books whose every table and queue is in proportion to their size."""

import json
import random
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from itertools import count
from pathlib import Path

import asyncpg
from confluent_kafka.admin import AdminClient
from msgspec.json import encode

from duebook.books import refusals
from duebook.books.closing import close_month
from duebook.books.ledger import Month
from duebook.books.store import bank_entries, database, tariff_and_clock
from duebook.books.store.bank_entries import BankEntryRow
from duebook.books.store.dead_letters import Letter, StoredRecord
from duebook.books.transactions import Books
from duebook.cli.sandbox.postgres import Postgres
from duebook.contract import topics
from duebook.contract.parsing import Refused, parse
from duebook.exchange.intake.nacha.entry import BankEntry
from duebook.settings import Settings
from duebook.worker.setup import set_up
from ops.bench import history
from ops.bench.doors.customers import LIVES, TROUBLES, Customer, lives, troubled
from ops.bench.workload import TODAY, TOKEN, Maker, noon, token

PATTERNS = sum(LIVES.values())
# The month that is ready to be closed, and the one before it, which is closed.
OPEN_MONTH = Month.of(TODAY.replace(day=1) - timedelta(1))
CLOSED_MONTH = Month.of(OPEN_MONTH.first_date - timedelta(1))
# The account of payments that name none, and the amount of each.
SUSPENSE, LOST_AMOUNT = "SUSPENSE", "55.13"
_NO_RECORD = StoredRecord("", 0, 0, None, None, [])


@dataclass
class SampleBooks:
    """Days are open through TODAY, on the manual clock. No worker runs, unless a door starts one."""

    name: str
    accounts: int
    months: int
    # For the files that commands read and write.
    folder: Path
    postgres: Postgres
    # Settings, by their names in lower case.
    variables: dict[str, str]
    maker: Maker
    # By the names in LIVES and TROUBLES. Those that `take` has given out are gone.
    customers: dict[str, list[Customer]] = field(default_factory=lambda: defaultdict(list))
    # Likewise: `suspense` (payment ids on the account SUSPENSE), `dead_letter`, `bank_entry`,
    # `awaiting_action` and `done_action`.
    queues: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    @property
    def settings(self) -> Settings:
        return Settings(**self.variables)

    def take(self, kind: str = "punctual") -> Customer:
        """A customer that no other door has been given, so it may be changed."""
        return self.customers[kind].pop()

    def take_from(self, queue: str) -> str:
        return self.queues[queue].pop()

    def write(self, name: str, lines: Iterable[str]) -> Path:
        (path := self.folder / name).write_text("".join(line + "\n" for line in lines))
        return path

    async def fetch(self, query: str, *arguments: object) -> list[asyncpg.Record]:
        db = await asyncpg.connect(self.postgres.url(self.name))
        try:
            return await db.fetch(query, *arguments)
        finally:
            await db.close()


@asynccontextmanager
async def sample_books(
    name: str, copies: int, months: int, seed: int, postgres: Postgres, kafka_address: str, folder: Path
) -> AsyncIterator[SampleBooks]:
    """A database and topics of their own, with `copies` hundreds of accounts."""
    run = f"doors-{name}-{random.SystemRandom().getrandbits(32):08x}"
    variables = {
        "database_url": postgres.url(name),
        "kafka_bootstrap": kafka_address,
        "topic_prefix": run + ".",
        "group": run,
        "partitions": "3",
        "clock": "manual",
    }
    (folder / name).mkdir()
    books = SampleBooks(name, copies * PATTERNS, months, folder / name, postgres, variables, Maker(seed))
    server = await asyncpg.connect(postgres.url())
    await server.execute(f"CREATE DATABASE {name}")
    # PostgreSQL would read a small table whole, where on real books it takes the index.
    await server.execute(f"ALTER DATABASE {name} SET enable_seqscan = off")
    await server.close()
    try:
        await set_up(books.settings)
        async with database.connect(books.settings, reports=True) as pool:
            await _Filling(books, Books(pool, books.settings), seed).fill()
        yield books
    finally:
        admin = AdminClient({"bootstrap.servers": kafka_address, "log_level": 0})
        if ours := [topic for topic in admin.list_topics(timeout=30).topics if topic.startswith(run)]:
            for deleted in admin.delete_topics(ours).values():
                deleted.result()


@dataclass
class _Filling:
    sample: SampleBooks
    books: Books
    seed: int
    _offsets: Iterator[int] = field(default_factory=count)

    async def fill(self) -> None:
        sample, pool = self.sample, self.books.pool
        await self._live_the_past()
        await history.copy_accounts(pool, sample.accounts // PATTERNS)
        # An order's reference is a digest of its account's id, which SQL cannot make anew.
        await self.books.rebuild([customer.account_id for customer in sample.customers["on_autopay"]])
        # What follows goes through the real store for every account, so no two share an id or a reference.
        await self._clear_earlier_suspense()
        await close_month(pool, pool, CLOSED_MONTH, "the benchmark", {})
        await apply_events(self.books, self._troubles() + self._suspense())
        await self._open(TODAY)
        await self._add_dead_letters()
        await self._add_bank_entries()
        await self._add_actions()
        await pool.execute("VACUUM ANALYZE")
        await pool.execute("CHECKPOINT")

    def _waiting_now(self) -> range:
        """The length of each queue."""
        return range(self.sample.accounts // 20)

    def _settled_earlier(self) -> list[date]:
        """The day of each item that has passed through a queue: one a month for each 200 accounts."""
        days, items = 30 * (self.sample.months - 2), self.sample.accounts * self.sample.months // 200
        return [TODAY - timedelta(45 + days * n // items) for n in reversed(range(items))]

    async def _live_the_past(self) -> None:
        """A month's events arrive, and then its days open."""
        by_month = defaultdict(list)
        for kind, customer, events in lives(self.seed, self.sample.months):
            self.sample.customers[kind] += (
                _copy(customer, n) for n in range(self.sample.accounts // PATTERNS)
            )
            for event in events:
                by_month[(TODAY - date.fromisoformat(event["occurred_at"][:10])).days // 30].append(event)
        for months_ago, events in sorted(by_month.items(), reverse=True):
            await apply_events(self.books, events)
            await self._open(TODAY - timedelta(30 * months_ago or 1))
        for customers in self.sample.customers.values():
            self.sample.maker.rng.shuffle(customers)

    def _troubles(self) -> list[dict]:
        events = []
        for kind in TROUBLES:
            for _ in range(self.sample.accounts // PATTERNS):
                self.sample.customers[kind].append(customer := self.sample.take())
                events += troubled(kind, self.sample.maker, customer)
        return events

    def _lost_payment(self, day: date, number: int) -> dict:
        paid = self.sample.maker.payment(SUSPENSE, noon((TODAY - day).days), LOST_AMOUNT)
        return paid | {"method": "check", "check_number": str(10_000 + number)}

    async def _clear_earlier_suspense(self) -> None:
        """Half of it went to an account, and half back to its payer."""
        maker, events = self.sample.maker, []
        payers = [self.sample.take() for _ in range(self.sample.accounts // PATTERNS)]
        for number, day in enumerate(self._settled_earlier()):
            paid, at = self._lost_payment(day, number), noon((TODAY - day).days - 2)
            kind, fields = (
                ("payment.moved", {"to_account_id": maker.rng.choice(payers).account_id})
                if number % 2
                else ("refund.paid", {"refund_id": f"back-{number}", "amount": paid["amount"]})
            )
            events += paid, maker.event(kind, SUSPENSE, at, payment_id=paid["payment_id"], **fields)
        await apply_events(self.books, events)

    def _suspense(self) -> list[dict]:
        events = [self._lost_payment(TODAY - timedelta(1 + n % 5), 5000 + n) for n in self._waiting_now()]
        self.sample.queues["suspense"] = [event["payment_id"] for event in events]
        return events

    async def _add_dead_letters(self) -> None:
        earlier = [self._letter() for _ in self._settled_earlier()]
        await self.books.apply([], earlier)
        await self.books.pool.execute("UPDATE dead_letters SET resolved_at = now()")
        waiting = [self._letter() for _ in self._waiting_now()]
        await self.books.apply([], waiting)
        await self.books.pool.execute("DELETE FROM outbox")
        self.sample.queues["dead_letter"] = [letter.id for letter in waiting]

    def _letter(self) -> Letter:
        """A request that was refused for a cause that has passed, so a retry applies it."""
        account_id = self.sample.maker.rng.choice(self.sample.customers["on_autopay"]).account_id
        event = self.sample.maker.event("paperless.requested", account_id, noon(0))
        topic, value = self.sample.settings.topic(topics.INPUTS[0]), encode(event)
        record = StoredRecord(topic, 0, 10**6 + next(self._offsets), account_id.encode(), value, [])
        return refusals.letter_for(record, Refused("occurred_at: is in the future"))

    async def _add_bank_entries(self) -> None:
        earlier = [self._bank_entry(day) for day in self._settled_earlier()]
        waiting = [self._bank_entry(TODAY) for _ in self._waiting_now()]
        async with self.books.pool.acquire() as db, db.transaction():
            await bank_entries.add(db, earlier + waiting, redate=False)
            await bank_entries.dismiss(db, [row.id for row in earlier], "It was another company's")
        self.sample.queues["bank_entry"] = [row.id for row in waiting]

    def _bank_entry(self, day: date) -> BankEntryRow:
        """A return that only staff can match: it quotes nothing, and several accounts paid that much."""
        trace = str(self.sample.maker.rng.randrange(10**14, 10**15))
        entry = BankEntry(
            record=3,
            kind="return",
            direction="debit",
            amount="10.02",
            code="R01",
            trace_number=trace,
            original_trace_number=trace[::-1],
            identification_number="",
            name="A CUSTOMER",
            bank_account="****6789",
            sec="PPD",
            transaction_code="26",
            description="GAS BILL",
            effective_date=day,
        )
        return BankEntryRow(
            self.sample.maker.name(""), "returns.ach", day, encode(entry).decode(), "no match"
        )

    async def _add_actions(self) -> None:
        """Only the records: five that are done for each earlier item of a queue, and some that await."""
        maker, rows = self.sample.maker, []
        days = [(day, "done") for day in self._settled_earlier() for _ in range(5)]
        for number, (day, state) in enumerate(days + [(TODAY, "awaiting") for _ in self._waiting_now()]):
            account_id, cents = (
                maker.rng.choice(self.sample.customers["on_autopay"]).account_id,
                60_000 + number,
            )
            fields = encode({"account_id": account_id, "amount": f"{cents // 100}.{cents % 100:02}"}).decode()
            rows.append((maker.name(""), fields, [account_id], cents, noon((TODAY - day).days), state, day))
            self.sample.queues[f"{state}_action"].append(rows[-1][0])
        await self.books.pool.executemany(
            "INSERT INTO actions (id, fields, account_ids, amount_cents, asked_at, state, date,"
            " name, summary, asked_subject, asked_by, reason) VALUES ($1, $2, $3, $4, $5, $6, $7,"
            " 'issue-credit', 'Issue a credit', 'practice:clerk', 'practice clerk', 'The meter ran fast')",
            rows,
        )

    async def _open(self, day: date) -> None:
        await tariff_and_clock.open_through(self.books.pool, day)
        await finish_rebuilds(self.books)


async def apply_events(books: Books, events: list[dict]) -> None:
    entries = sorted((parse(encode(event)) for event in events), key=lambda entry: entry.position)
    outcome = await books.apply([(entry, _NO_RECORD) for entry in entries])
    assert not (outcome.refused or outcome.quarantined), (outcome.refused[:1], outcome.quarantined)


async def finish_rebuilds(books: Books) -> None:
    """And the openings of days. Nothing is published."""
    while (await books.sweep(early=True)).accounts:
        pass
    await books.pool.execute("DELETE FROM outbox")


def _copy(customer: Customer, number: int) -> Customer:
    payments = json.loads(json.dumps(customer.payments[-3:]).replace(TOKEN, token(number)))
    return replace(customer, account_id=customer.account_id.replace(TOKEN, token(number)), payments=payments)
