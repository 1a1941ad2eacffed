"""Every command but the imports."""

import json
from collections.abc import Callable
from datetime import timedelta

from duebook.contract.money import dollars
from duebook.core.tariff.dated import shipped_tariff
from ops.bench.doors.actions import FIELDS
from ops.bench.doors.books import CLOSED_MONTH, OPEN_MONTH, SampleBooks
from ops.bench.doors.door import PRACTICE, Command, Job
from ops.bench.workload import TODAY, noon

UNTIMED = {
    "worker": "It never ends. The other parts of the benchmark time it.",
    "stripe run": "It never ends, and needs Stripe.",
    "sandbox": "It never ends, and has books of its own.",
    "demo": "It has books of its own, whose size is fixed.",
    "schemas register": "It needs a schema registry, and reads no books.",
}
# Autopay's confirmations of a month ago all came on this day.
_BUSY_DATE = TODAY - timedelta(26)
_ONE_DAY = ("--from", _BUSY_DATE, "--through", _BUSY_DATE)
_OPEN, _CLOSED = (f"{month.first_date:%Y-%m}" for month in (OPEN_MONTH, CLOSED_MONTH))
_ACH = {
    "ach_bank_routing": "123456780",
    "ach_company_id": "1000000001",
    "ach_company_name": "Cascade Gas",
    "ach_orders_date": str(TODAY),
}
_WHY = ("--reason", "For the benchmark")
Arguments = Callable[[SampleBooks], list[object]]


def _given(*arguments: object) -> Arguments:
    return lambda books: list(arguments)


def _an_account(books: SampleBooks) -> list[object]:
    return [books.customers["punctual"][0].account_id]


def _a_payment(books: SampleBooks) -> dict:
    return books.customers["punctual"][0].payments[-1]


def _a_days_bills(books: SampleBooks) -> list[object]:
    """A bill for each account that was once referred, which is a tenth of all."""
    bills = (books.maker.bill(each.account_id, noon(0))[0] for each in books.customers["once_referred"])
    return [books.write("bills.jsonl", map(json.dumps, bills))]


async def _some_histories(books: SampleBooks) -> list[object]:
    account_ids = [customer.account_id for customer in books.customers["once_referred"]]
    bodies = await books.fetch(
        "SELECT body FROM events WHERE account_id = ANY($1) ORDER BY date", account_ids
    )
    return [books.write("histories.jsonl", (body for (body,) in bodies)), "--today", TODAY]


def _meter_reads(books: SampleBooks) -> list[object]:
    profile = {"state": "WA", "customer_class": "non_residential", "rate_schedule": "43"}
    period = {"start_date": "2026-05-01", "end_date": "2026-06-01", "due_date": "2026-06-30", "therms": 10**6}
    events = []
    for account_id in (f"MILL-{number}" for number in range(books.accounts // 10)):
        service = {"service_type": "firm", "mddv_therms": 40_000}
        events.append(books.maker.event("account.opened", account_id, noon(90), **profile, **service))
        events.append(books.maker.event("usage.read", account_id, noon(5), bill_id="M1", **period))
    return [books.write("reads.jsonl", map(json.dumps, events))]


async def _a_days_settlement(books: SampleBooks) -> list[object]:
    query = "SELECT body, amount_cents FROM events WHERE (date, source) = ($1, 'bank')"
    paid = [(json.loads(body), cents) for body, cents in await books.fetch(query, _BUSY_DATE)]
    rows = (
        f"{_BUSY_DATE},{event['account_id']},{event['payment_id']},{dollars(cents)}" for event, cents in paid
    )
    report = books.write("settlement.csv", ["date,account,payment id,amount", *rows])
    return [report, "--from", _BUSY_DATE, "--to", _BUSY_DATE, "--source", "bank"]


def _another_tariff(books: SampleBooks) -> list[object]:
    text = shipped_tariff().text
    assert '"15.00"' in text
    return ["--tariff", books.write("tariff.toml", [text.replace('"15.00"', '"20.00"')])]


def _bank_file(name: str) -> Callable[[SampleBooks], object]:
    async def arguments(books: SampleBooks) -> list[object]:
        enrolled = await books.fetch("SELECT account_id FROM events WHERE type = 'autopay.requested'")
        rows = (f"bank-{account_id},012345672,0077001234,checking,A Customer" for (account_id,) in enrolled)
        vault = books.write(
            "vault.csv", ["instrument_id,routing_number,account_number,account_type,name", *rows]
        )
        return [books.folder / name, "--instruments", vault, "--backlog"]

    return arguments


def _flags_of(action: str) -> Arguments:
    def arguments(books: SampleBooks) -> list[object]:
        fields = FIELDS[action](books)
        flags = {"--" + name.removesuffix("_id").replace("_", "-"): value for name, value in fields.items()}
        return [*(word for pair in flags.items() for word in pair), *_WHY, "--confirm"]

    return arguments


def _match_bank_entry(books: SampleBooks) -> list[object]:
    entry_id, account_id, payment_id = FIELDS["match-bank-entry"](books).values()
    return [entry_id, "--account", account_id, "--payment", payment_id]


def _from(queue: str, *more: str) -> Arguments:
    return lambda books: [books.take_from(queue), *more]


async def _a_gap(books: SampleBooks) -> list[object]:
    query = (
        "INSERT INTO gaps (kind, topic, partition, first_offset, last_offset) VALUES ('removed', $1, 0, 0, 0)"
    )
    await books.fetch(query, books.settings.topic("payments"))
    return ["--all", *_WHY]


READING = [
    Command("tariff", Job.FIXED),
    Command("rate", Job.ALL_ACCOUNTS, _meter_reads),
    Command("replay", Job.ALL_HISTORY, _some_histories),
    Command("account", Job.ONE_HISTORY, _an_account),
    Command("event", Job.ONE_HISTORY, lambda books: [_a_payment(books)["id"]]),
    Command("search", Job.FIXED, _an_account),
    Command(
        "search --amount",
        Job.ALL_HISTORY,
        lambda books: [_a_payment(books)["amount"], "--day", _a_payment(books)["occurred_at"][:10]],
    ),
    Command("waiting", Job.ALL_ACCOUNTS),
    Command("orders --all", Job.ALL_ACCOUNTS),
    Command("lag", Job.FIXED),
    Command("doctor", Job.FIXED),
    Command("setup", Job.FIXED),
    Command("gaps list", Job.FIXED),
    Command("dead-letters list", Job.ALL_ACCOUNTS),
    Command("stripe orders", Job.FIXED),
    Command("export actions", Job.ALL_ACCOUNTS, _given("--from", TODAY, "--through", TODAY)),
    Command("export aging", Job.ALL_ACCOUNTS),
    Command(f"export aging --as-of {OPEN_MONTH.last_date}", Job.ALL_ACCOUNTS),
    Command(f"export aging --as-of {CLOSED_MONTH.last_date}", Job.ALL_ACCOUNTS),
    Command(f"export aging --as-of {CLOSED_MONTH.first_date + timedelta(14)}", Job.ALL_ACCOUNTS),
    Command(f"export arrears --month {_OPEN}", Job.ALL_ACCOUNTS),
    Command(f"export arrears --month {_CLOSED}", Job.ALL_ACCOUNTS),
    Command("export journal", Job.ALL_ACCOUNTS, _given(*_ONE_DAY)),
    Command("export journal --recorded", Job.ALL_ACCOUNTS, _given(*_ONE_DAY)),
    Command("export outputs", Job.ALL_ACCOUNTS, _given(*_ONE_DAY)),
    Command("export outputs --account", Job.ONE_HISTORY, _an_account),
    Command("export proof", Job.ALL_ACCOUNTS),
    Command(f"export proof --month {_OPEN}", Job.ALL_ACCOUNTS),
    Command("export suspense", Job.ALL_ACCOUNTS),
    Command(f"export trial-balance --month {_OPEN}", Job.ALL_ACCOUNTS),
    Command("export unclaimed", Job.ALL_ACCOUNTS),
    Command("reconcile", Job.ALL_ACCOUNTS, _a_days_settlement),
    Command("preview --account", Job.ONE_HISTORY, lambda books: _an_account(books) + _another_tariff(books)),
    Command("preview", Job.ALL_HISTORY, _another_tariff),
    Command("mask-numbers", Job.ALL_HISTORY),
    Command("verify", Job.ALL_HISTORY),
]
CHANGING = [
    Command("rebuild", Job.ONE_HISTORY, _an_account),
    Command("bank-entries rematch", Job.ALL_ACCOUNTS),
    Command("publish", Job.ALL_ACCOUNTS, _a_days_bills),
    # An action's preview shows what it does to the account's whole history.
    *(
        Command(
            f"act {name}",
            Job.ONE_HISTORY,
            _flags_of(name),
            PRACTICE,
        )
        for name in FIELDS
    ),
    Command(
        "act approve",
        Job.ONE_HISTORY,
        _from("awaiting_action", *_WHY, "--confirm", "--as", "supervisor"),
        PRACTICE,
    ),
    Command("act reject", Job.FIXED, _from("awaiting_action", *_WHY), PRACTICE),
    Command("bank-entries match", Job.ONE_HISTORY, _match_bank_entry),
    Command("bank-entries dismiss", Job.FIXED, _from("bank_entry")),
    Command("dead-letters dismiss", Job.FIXED, _from("dead_letter")),
    Command("dead-letters retry", Job.ONE_HISTORY, _from("dead_letter")),
    Command("gaps accept", Job.FIXED, _a_gap),
]
LAST = [
    Command("close-month", Job.ALL_ACCOUNTS, _given(_OPEN), needs_input_applied=True),
    Command("ach write", Job.ALL_ACCOUNTS, _bank_file("first.ach"), _ACH),
    Command("ach withdraw", Job.ALL_ACCOUNTS, _given(1, "--confirm"), _ACH),
    Command("ach write --json", Job.ALL_ACCOUNTS, _bank_file("second.ach"), _ACH),
    Command("ach files", Job.ALL_ACCOUNTS, variables=_ACH),
    Command("open-day", Job.ALL_ACCOUNTS, _given(TODAY + timedelta(1))),
    Command("ach settle", Job.ALL_ACCOUNTS, _given(2), _ACH),
    Command("restore", Job.ALL_HISTORY),
    Command("rebuild --all", Job.ALL_HISTORY),
]
