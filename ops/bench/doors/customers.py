"""The customers of the sample books: a hundred seeded lives, and the troubles that some of them have now."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta

from duebook.contract.money import dollars
from ops.bench.workload import TODAY, TOKEN, Maker, noon

# How many of each hundred accounts have lived each kind of life.
LIVES = {"punctual": 59, "on_autopay": 20, "on_equal_pay": 6, "once_referred": 10, "referred": 5}
_INSTALLMENT = "120.00"


@dataclass
class Customer:
    """An account, with the ids that a command or a form may want to name."""

    account_id: str
    state: str
    # The latest bill, which is not paid yet, and its amount.
    bill_id: str
    owed: str
    # Oldest first.
    payments: list[dict]

    @property
    def payment_id(self) -> str:
        return self.payments[-1]["payment_id"]


def lives(seed: int, months: int) -> Iterator[tuple[str, Customer, list[dict]]]:
    """Each with its kind and its events. A longer life has the same last year as a shorter one."""
    kinds = [kind for kind, count in LIVES.items() for _ in range(count)]
    for number, kind in enumerate(kinds):
        maker = Maker(f"{seed} customer {number}")
        account_id, state = f"{maker.rng.getrandbits(32):08x}{TOKEN}", "WA" if number % 3 == 0 else "OR"
        # Autopay's bills fall due on the days where the loading pauses, the last of them today.
        billed_days_ago = 22 if kind == "on_autopay" else maker.rng.randint(3, 15)
        events: list[dict] = []
        for month in range(months + 1):
            events[:0] = _month(maker, kind, account_id, month, billed_days_ago + 30 * month)
        last_bill = next(event for event in reversed(events) if event["type"] == "bill.issued")
        payments = [event for event in events if event["type"] == "payment.received"]
        customer = Customer(account_id, state, last_bill["bill_id"], _amount(last_bill), payments)
        yield kind, customer, _beginning(maker, kind, customer, billed_days_ago + 30 * months + 5) + events


def _beginning(maker: Maker, kind: str, customer: Customer, days_ago: int) -> list[dict]:
    account_id, profile = customer.account_id, {"state": customer.state, "customer_class": "residential"}
    events = [maker.event("account.opened", account_id, noon(days_ago + 1), **profile)]
    if kind == "on_autopay":
        bank = {"method": "ach", "instrument_id": "bank-" + account_id}
        events.append(maker.event("autopay.requested", account_id, noon(days_ago), **bank))
    return events


def _month(maker: Maker, kind: str, account_id: str, month: int, days_ago: int) -> list[dict]:
    """A bill of so many months ago, and how it was paid."""
    bill, owed = maker.bill(account_id, noon(days_ago))
    paid_at = noon(days_ago - maker.rng.randint(5, 20))
    if kind == "on_equal_pay" and month <= 5:
        del bill["charges"][1:]
        plan = {"plan": "equal_pay", "annual_estimate": "1440.00"}
        asked = [maker.event("plan.requested", account_id, noon(days_ago + 1), **plan)] * (month == 5)
        return [*asked, bill] + [maker.payment(account_id, paid_at, _INSTALLMENT)] * (month > 0)
    if month == 0 or (kind == "referred" and month <= 3):
        return [bill]
    if kind == "on_autopay":
        confirmed = {"method": "ach", "confirms": f"autopay:{bill['bill_id']}", "source": "bank"}
        payment = maker.payment(account_id, noon(days_ago - 26), owed)
        return [bill, payment | confirmed | {"instrument_id": "bank-" + account_id}]
    if kind == "once_referred" and month % 12 in (7, 8):
        paid_at = noon(days_ago - 30 * (month % 12 - 6) - 29)
    return [bill, maker.payment(account_id, paid_at, owed)]


def _amount(bill: dict) -> str:
    return dollars(sum(int(charge["amount"].replace(".", "")) for charge in bill["charges"]))


class _Lately:
    """Makes one customer's events of the last few days."""

    def __init__(self, maker: Maker, customer: Customer) -> None:
        self.maker, self.customer = maker, customer

    def event(self, kind: str, days_ago: int = 1, **fields: object) -> dict:
        return self.maker.event(kind, self.customer.account_id, noon(days_ago), **fields)

    def pays(self, amount: str, days_ago: int = 2, method: str = "cash", **fields: object) -> dict:
        payment = self.maker.payment(self.customer.account_id, noon(days_ago), amount)
        self.customer.payments.append(payment | {"method": method, **fields})
        return self.customer.payments[-1]

    def bounces(self, days_ago: int) -> list[dict]:
        check = self.pays(dollars(1000 + days_ago), days_ago, "check", check_number=str(2000 + days_ago))
        return [
            check,
            self.event("payment.returned", days_ago - 1, payment_id=check["payment_id"], reason="R01"),
        ]


# Each befalls one in a hundred accounts, all of which have been punctual.
TROUBLES: dict[str, Callable[[_Lately], list[dict]]] = {
    "returned": lambda she: she.bounces(2),
    "charged_a_fee": lambda she: she.bounces(3),
    "paid_lately": lambda she: [she.pays("10.02", 2, "ach")],
    "restricted": lambda she: she.bounces(9) + she.bounces(2),
    "on_hold": lambda she: [
        she.event("hold.placed", hold_id="H1", reason="medical", end_date=str(TODAY + timedelta(30)))
    ],
    "bankrupt": lambda she: [she.event("bankruptcy.filed")],
    "flagged": lambda she: [she.event("customer.deceased")],
    "in_credit": lambda she: [she.pays("400.00")],
    "with_held_refund": lambda she: [
        she.pays("10000.00", 20),
        she.event("refund.requested", amount="9000.00"),
    ],
    "closed_owing": lambda she: [she.event("account.closed")],
    "with_unclaimed_credit": lambda she: [
        she.pays("400.00", 3),
        she.event("refund.paid", 2, refund_id="counter-1", amount="90.00"),
        she.event("refund.failed", refund_id="counter-1"),
    ],
    "with_deposit": lambda she: [
        she.event(
            "bill.issued",
            3,
            bill_id="DEPOSIT",
            due_date=str(TODAY + timedelta(18)),
            charges=[{"kind": "deposit", "amount": "150.00"}],
        ),
        she.pays("150.00"),
    ],
    "with_waiting_event": lambda she: [
        she.event("payment.returned", payment_id="never-came", reason="R01")
        | {"id": "waits-" + she.customer.account_id}
    ],
    "under_review": lambda she: [
        she.pays("41.00", 2, "check", source="lockbox"),
        she.pays("41.00", 2, "check", source="counter"),
    ],
}


def troubled(kind: str, maker: Maker, customer: Customer) -> list[dict]:
    """The events of this trouble. Its payments join the customer's."""
    return TROUBLES[kind](_Lately(maker, customer))
