"""A made-up year for five accounts, and the order in which its events arrive."""

from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

Fields = dict[str, Any]
_YEAR = 2025
_LAST_DATE = date(_YEAR, 12, 31)


class Customer(NamedTuple):
    about: str
    state: str
    events: list[Fields]


def _event(kind: str, day: str, **fields: object) -> Fields:
    return {"type": kind, "occurred_at": f"{_YEAR}-{day}T10:00:00-08:00", **fields}


def _bill(bill_id: str, day: str, due: str, gas: str, *others: Fields) -> Fields:
    charges = [{"kind": "gas", "amount": gas}, *others]
    return _event("bill.issued", day, bill_id=bill_id, due_date=f"{_YEAR}-{due}", charges=charges)


def _payment(payment_id: str, day: str, amount: str, method: str, **more: object) -> Fields:
    return _event("payment.received", day, payment_id=payment_id, amount=amount, method=method, **more)


def _returned(payment_id: str, day: str, reason: str) -> Fields:
    return _event("payment.returned", day, payment_id=payment_id, reason=reason)


CUSTOMERS = {
    "OR-1001": Customer(
        "pays part of a bill, which goes to the deposit, then gas, then the rest",
        "OR",
        [
            _bill(
                "JAN",
                "01-06",
                "01-27",
                "142.10",
                {"kind": "non_gas", "amount": "18.00", "service_id": "furnace-plan"},
                {"kind": "deposit", "amount": "60.00"},
            ),
            _payment("check-301", "01-15", "150.00", "check"),
            _payment("check-302", "01-24", "70.10", "check"),
        ],
    ),
    "WA-2002": Customer(
        "has two checks returned, pays a fee for each, and is restricted",
        "WA",
        [
            _bill("FEB", "02-03", "02-24", "131.75"),
            _payment("check-88", "02-18", "131.75", "check"),
            _returned("check-88", "02-21", "R01"),
            _payment("cash-1", "02-24", "146.75", "cash"),
            _bill("OCT", "10-03", "10-24", "58.20"),
            _payment("check-97", "10-16", "58.20", "check"),
            _returned("check-97", "10-21", "R01"),
            _payment("order-1", "10-22", "73.20", "money_order"),
        ],
    ),
    "WA-3003": Customer(
        "is on autopay until the bank account closes",
        "WA",
        [
            _event("autopay.requested", "03-01", method="ach", instrument_id="bank-token-7"),
            _bill("MAR", "03-04", "03-25", "96.40"),
            _bill("APR", "04-03", "04-24", "71.05"),
            _returned("autopay:APR", "04-28", "R02"),
            _payment("card-5", "04-29", "86.05", "card", instrument_id="card-token-2"),
        ],
    ),
    "OR-4004": Customer(
        "falls behind, catches up, and is behind again at the year's end",
        "OR",
        [
            _bill("MAY", "05-05", "05-27", "64.30"),
            _payment("web-41", "06-03", "64.30", "ach"),
            _bill("DEC", "12-02", "12-23", "155.90"),
        ],
    ),
    "WA-5005": Customer(
        "pays on time, but the processor reports it a week late",
        "WA",
        [
            _bill("AUG", "08-04", "08-25", "29.85"),
            _payment("lockbox-12", "08-22", "29.85", "check", reported_date=f"{_YEAR}-08-29"),
        ],
    ),
}
# Besides the last day, the clock stops where what it does must come before the next event arrives.
_STOPS = (date(_YEAR, 4, 25), date(_YEAR, 5, 31), date(_YEAR, 8, 28), _LAST_DATE)


def deliveries() -> Iterator[tuple[list[Fields], date]]:
    """Events to publish, and then the day to open."""
    events = []
    for account_id, customer in CUSTOMERS.items():
        opening = {
            "type": "account.opened",
            "occurred_at": f"{_YEAR - 2}-06-01T10:00:00-07:00",
            "state": customer.state,
            "customer_class": "residential",
        }
        for number, fields in enumerate([opening, *customer.events]):
            events.append({"id": f"{account_id}-{number}", "account_id": account_id, **fields})
    after = date.min
    for stop in _STOPS:
        yield [event for event in events if after < _arrival_date(event) <= stop], stop
        after = stop


def _arrival_date(event: Fields) -> date:
    return date.fromisoformat(event.get("reported_date", event["occurred_at"][:10]))
