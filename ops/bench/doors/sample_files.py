"""Seeded files as processors, lockboxes, kiosks, banks and old billing systems write them."""

import csv
import json
import random
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from string import ascii_letters, digits

from openpyxl import Workbook

from duebook.contract.money import dollars
from duebook.contract.service_area import ZONE
from duebook.exchange.intake.nacha.records import Controls

Rows = Iterator[Sequence[object]]
_FIRST = [
    "Ana",
    "Ben",
    "Chloé",
    "Dmitri",
    "Eve",
    "Farid",
    "Grace",
    "Hiro",
    "Inés",
    "Jamal",
    "Kim",
    "Liam",
    "Mei",
    "Noor",
    "Omar",
    "Pat",
]
_SYLLABLES = [
    "an",
    "ber",
    "cal",
    "dor",
    "ell",
    "fin",
    "gar",
    "hol",
    "is",
    "jen",
    "kov",
    "lar",
    "mon",
    "ner",
    "ol",
    "pet",
]
_DAYS = 20


class Sample:
    """The payers of one file. `accounts` are drawn from at random, so some pay twice."""

    def __init__(self, seed: object, rows: int, accounts: Sequence[str], last_date: date) -> None:
        self.rng, self.rows, self.accounts = random.Random(str(seed)), rows, accounts
        self.last_date = last_date
        self._start = datetime.combine(last_date - timedelta(_DAYS), datetime.min.time(), ZONE)

    def payments(self) -> Iterator[tuple[int, str, int, datetime]]:
        """Each one's number, account, cents and time, in the order of their times."""
        for n in range(self.rows):
            at = self._start + timedelta(seconds=(n * _DAYS * 86_400) // self.rows + self.rng.randrange(5))
            yield n, self.rng.choice(self.accounts), self.rng.randint(1500, 42_000), at

    def name(self) -> str:
        return f"{self.rng.choice(_FIRST)} {''.join(self.rng.choices(_SYLLABLES, k=3)).title()}"

    def token(self, prefix: str) -> str:
        return prefix + "".join(self.rng.choices(ascii_letters + digits, k=14))


def plain_list(sample: Sample) -> Rows:
    yield "account", "payment id", "amount", "date", "method"
    for _, account_id, cents, at in sample.payments():
        method = sample.rng.choice(("ach", "card", "check"))
        yield account_id, sample.token("P"), dollars(cents), at.date(), method


def processor_export(sample: Sample) -> Rows:
    """Ids, times to the second, declines, and columns that hold no field."""
    yield ("Transaction ID", "Created", "Customer Account", "Customer Name", "Amount", "Currency",
           "Payment Method", "Status", "Last 4", "Channel")  # fmt: skip
    choose = sample.rng.choice
    for _, account_id, cents, at in sample.payments():
        method, status = choose(("Visa", "Mastercard", "eCheck")), choose(("Settled",) * 49 + ("Declined",))
        yield (sample.token("tx_"), at.replace(tzinfo=None), account_id, sample.name(), dollars(cents), "USD",
               method, status, f"x{sample.rng.randrange(10**4):04d}", choose(("Web", "IVR")))  # fmt: skip


def lockbox_file(sample: Sample) -> Rows:
    """No ids and no times, with a total after each batch."""
    yield "Deposit Date", "Batch", "Account Number", "Remitter", "Check No", "Amount", "Method"
    total_cents = 0
    for n, account_id, cents, at in sample.payments():
        check, total_cents = sample.rng.randint(101, 9999), total_cents + cents
        yield f"{at:%m/%d/%Y}", 1 + n // 250, account_id, sample.name(), check, f"${dollars(cents)}", "Check"
        if n % 250 == 249:
            yield "Batch total", "", "", "", "", f"${dollars(total_cents)}", ""
            total_cents = 0


def kiosk_log(sample: Sample) -> Rows:
    """Receipt numbers that start again, and the time of day in a column of its own."""
    yield "Receipt", "Date", "Time", "Kiosk", "Acct #", "Tender", "Amount"
    for n, account_id, cents, at in sample.payments():
        day, time = f"{at.month}/{at.day}/{at:%y}", f"{at:%I:%M:%S %p}".lstrip("0")
        yield 1000 + n % 9000, day, time, f"K{n % 40}", account_id, "Cash", f"{cents // 100}.00"


def with_more_columns(rows: Rows, columns: int) -> Rows:
    yield *next(rows), *(f"Field {n}" for n in range(columns))
    for number, row in enumerate(rows):
        yield *row, *(("", "Portland", f"C{number}-{n}", "OR")[n % 4] for n in range(columns))


def with_refunds(sample: Sample) -> Rows:
    """Equal amounts, of which every fifth is refunded by a row that names no payment."""
    yield "Account", "Transaction ID", "Type", "Amount", "Date", "Method"
    for n, account_id, _, at in sample.payments():
        kind = "Refund" if n % 5 == 4 else "Sale"
        yield account_id, sample.token("tx_"), kind, "50.00", at.replace(tzinfo=None), "card"


def open_charges(sample: Sample) -> Rows:
    """Two rows an account."""
    yield "Account", "Invoice", "Charge Type", "Due Date", "Open Amount", "State", "Class"
    for n, _, cents, at in sample.payments():
        due = f"{at - timedelta(30 * (n % 2)):%m/%d/%Y}"
        yield f"{7_000_000 + n // 2}", f"INV{n:08d}", "Gas", due, dollars(cents), "OR", "Residential"


def write_csv(path: Path, rows: Rows) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)


def write_xlsx(path: Path, rows: Rows) -> None:
    """The amounts are numbers, and the times are dates."""
    sheet = (book := Workbook(write_only=True)).create_sheet()
    sheet.append(header := next(rows))
    for row in rows:
        sheet.append(
            [Decimal(cell) if name == "Amount" else cell for name, cell in zip(header, row, strict=True)]
        )
    book.save(path)


def write_lines(path: Path, documents: Iterable[object]) -> None:
    with path.open("w") as file:
        file.writelines(json.dumps(document) + "\n" for document in documents)


def events(sample: Sample) -> Iterator[dict[str, object]]:
    """Each account is opened, and then has bills and payments by turns."""
    opened = set()
    for n, account_id, cents, at in sample.payments():
        head = {"id": sample.token(""), "account_id": account_id, "occurred_at": at.isoformat()}
        if account_id not in opened:
            opened.add(account_id)
            yield head | {"type": "account.opened", "state": "OR", "customer_class": "residential"}
        elif n % 2:
            bill = {"bill_id": f"B{n}", "due_date": str(at.date() + timedelta(22))}
            yield (
                head | bill | {"type": "bill.issued", "charges": [{"kind": "gas", "amount": dollars(cents)}]}
            )
        else:
            paid = {"payment_id": sample.token("P"), "amount": dollars(cents), "method": "card"}
            yield head | paid | {"type": "payment.received"}


def stripe_events(sample: Sample) -> Iterator[dict[str, object]]:
    for _, account_id, cents, at in sample.payments():
        charge = {
            "id": sample.token("ch_"), "object": "charge", "amount": cents, "amount_captured": cents,
            "captured": True, "paid": True, "status": "succeeded", "currency": "usd",
            "created": int(at.timestamp()), "payment_intent": sample.token("pi_"),
            "payment_method": sample.token("pm_"), "metadata": {"account_id": account_id},
            "billing_details": {"name": sample.name(), "address": {"city": "Portland", "state": "OR"}},
            "outcome": {"type": "authorized", "network_status": "approved_by_network", "reason": None},
            "payment_method_details": {"type": "card", "card": {"brand": "visa", "last4": "4242"}},
        }  # fmt: skip
        yield {
            "id": sample.token("evt_"), "object": "event", "api_version": "2025-03-31.basil",
            "livemode": True, "created": int(at.timestamp()), "type": "charge.succeeded",
            "data": {"object": charge},
        }  # fmt: skip


def write_nacha(path: Path, sample: Sample) -> None:
    """Customers' own credits, each with its account as the identification number."""
    totals, day = Controls(batches=1), sample.last_date
    lines = [
        f"101 1230002201234567890{day:%y%m%d}0900A094101{'':54}",
        f"5220{'BILL PAY':16}{'':20}1234567890PPD{'GAS BILL':10}{'':6}{day:%y%m%d}{'':3}1123000220000001",
    ]
    for n, account_id, cents, _ in sample.payments():
        totals.add_entry("12300022", "credit", cents)
        number, name = sample.rng.randrange(10**8, 10**11), sample.name().encode("ascii", "ignore").decode()
        lines.append(f"622123000220{number:<17}{cents:010d}{account_id:15}{name:22}  012300022{n:07d}")
    sums = f"{totals.hash:010d}{totals.debit:012d}{totals.credit:012d}"
    lines.append(f"8220{totals.records:06d}{sums}1234567890{'':25}123000220000001")
    lines.append(f"9000001{len(lines) // 10 + 1:06d}{totals.records:08d}{sums}{'':39}")
    path.write_text("\n".join(lines) + "\n")
