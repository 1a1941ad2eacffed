"""What the overview puts first: all that needs a person, and why no day can open."""

from datetime import datetime, timedelta
from typing import NamedTuple

from duebook.base.wording import money
from duebook.books.store import waiting
from duebook.books.store.backlog import Backlog
from duebook.books.store.database import Connection
from duebook.books.store.staff import actions, flags_and_refunds
from duebook.contract.service_area import ZONE
from duebook.core.tariff.calendar import NEVER
from duebook.settings import Settings

# A day opens once the input of its midnight is applied, which ordinarily takes seconds.
_PATIENCE = timedelta(minutes=15)


class Need(NamedTuple):
    label: str
    number: int
    # Its section of the desk.
    queue: str
    note: str = ""


async def needs(db: Connection, backlog: Backlog) -> list[Need]:
    to_review = await flags_and_refunds.counts(db)
    every = [
        Need("Gaps in the input", backlog.gaps, "gaps"),
        Need("Actions that await a second person", await actions.count_awaiting(db), "awaiting"),
        Need("Payments in suspense", backlog.suspense_items, "suspense", money(backlog.suspense_cents)),
        Need("Held refunds", to_review.unapproved_refunds, "held-refunds"),
        Need("Overdue orders", backlog.overdue_orders, "overdue-orders"),
        Need("Bank entries", backlog.bank_entries, "bank-entries"),
        Need("Dead letters", backlog.dead_letters, "dead-letters"),
        Need("Other waiting events", await waiting.count_outside_suspense(db), "waiting"),
        Need("Flagged accounts", to_review.flagged, "flagged"),
        Need("Quarantined accounts", backlog.quarantined_accounts, "quarantined"),
    ]
    return [need for need in every if need.number]


def why_no_day_opens(backlog: Backlog, settings: Settings) -> str | None:
    """While none does, no debit is ordered and no notice of a missed payment goes out."""
    if backlog.gaps:
        return "Kafka lost records before they were read, and an operator has yet to accept the gap"
    if backlog.is_flooded:
        return "many refused records may be payments, and must first be retried or dismissed"
    if backlog.is_catching_up:
        return "the database lost commits, and is catching up from Kafka"
    due_date = (datetime.now(ZONE) - _PATIENCE).date()
    if settings.clock != "manual" and NEVER < backlog.opened_date < due_date:
        return f"{due_date} should have opened, and waits for input that is not yet applied"
    return None
