"""The peer to compare with: a bare receivable on the eventsourcing library, set up to be as quick as it can.

Every account stays in memory, and a thousand changed accounts share a transaction. It drops a repeated event
and pays the oldest bill first. It has no Kafka, validation, journal, notices or tariff.
"""

import json
import time
from collections.abc import Iterable
from decimal import Decimal
from functools import cache
from urllib.parse import unquote, urlsplit
from uuid import NAMESPACE_OID, UUID, uuid5

from eventsourcing.application import Application
from eventsourcing.domain import Aggregate, event

_ACCOUNTS_PER_TRANSACTION = 1000


class Receivable(Aggregate):
    def __init__(self, account_id: str) -> None:
        self.event_ids: set[str] = set()
        self.open_cents: list[int] = []
        self.credit_cents = 0

    @staticmethod
    def create_id(account_id: str) -> UUID:
        return uuid5(NAMESPACE_OID, account_id)

    @event("BillIssued")
    def issue_bill(self, event_id: str, cents: int) -> None:
        self.event_ids.add(event_id)
        self.open_cents.append(cents)

    @event("PaymentReceived")
    def receive_payment(self, event_id: str, cents: int) -> None:
        self.event_ids.add(event_id)
        self.credit_cents += cents
        while self.open_cents and self.open_cents[0] <= self.credit_cents:
            self.credit_cents -= self.open_cents.pop(0)
        if self.open_cents:
            self.open_cents[0] -= self.credit_cents
            self.credit_cents = 0


def seconds_to_apply(database_url: str, bodies: Iterable[bytes]) -> float:
    """Later calls in the same process find the accounts of earlier ones in memory."""
    application = _application(database_url)
    changed: dict[str, Receivable] = {}
    began = time.perf_counter()
    for fields in map(json.loads, bodies):
        account_id = fields["account_id"]
        if fields["type"] == "account.opened":
            changed[account_id] = Receivable(account_id)
        else:
            if account_id not in changed:
                key = Receivable.create_id(account_id)
                changed[account_id] = application.repository.get(key, deepcopy_from_cache=False)
            _apply(changed[account_id], fields)
        if len(changed) == _ACCOUNTS_PER_TRANSACTION:
            application.save(*changed.values())
            changed.clear()
    application.save(*changed.values())
    return time.perf_counter() - began


def _apply(account: Receivable, fields: dict) -> None:
    if fields["id"] in account.event_ids:
        return
    if fields["type"] == "bill.issued":
        account.issue_bill(fields["id"], sum(_cents(charge["amount"]) for charge in fields["charges"]))
    elif fields["type"] == "payment.received":
        account.receive_payment(fields["id"], _cents(fields["amount"]))


def _cents(dollars: str) -> int:
    return int(Decimal(dollars) * 100)


@cache
def _application(database_url: str) -> Application:
    url = urlsplit(database_url)
    return Application(
        env={
            "PERSISTENCE_MODULE": "eventsourcing.postgres",
            "POSTGRES_HOST": url.hostname,
            "POSTGRES_PORT": str(url.port),
            "POSTGRES_DBNAME": url.path.removeprefix("/"),
            "POSTGRES_USER": url.username,
            "POSTGRES_PASSWORD": unquote(url.password),
            # A cache with no limit, which is never checked against the database.
            "AGGREGATE_CACHE_MAXSIZE": "0",
            "AGGREGATE_CACHE_FASTFORWARD": "no",
        }
    )
