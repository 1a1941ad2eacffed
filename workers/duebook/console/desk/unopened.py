"""One payment's part in the history of an account that is not opened.

SUSPENSE gathers every unidentified payment for years, and the desk asks about one at a time. Payments there
seldom bear on each other, so the events that name one are folded alone. The result is used only if it agrees
with what the worker stored from the whole history.
"""

from collections.abc import Iterable
from typing import NamedTuple

from duebook.books.store import history, suspense
from duebook.books.store.accounts import AccountRow
from duebook.books.store.database import Connection
from duebook.contract.event import payment_ref
from duebook.contract.payments import PaymentMoved, PaymentReceived
from duebook.core.account.rulebook import Rulebook
from duebook.core.engine import update
from duebook.core.engine.passes import Pass
from duebook.core.engine.suspense import items
from duebook.core.engine.update import History


class PaymentPart(NamedTuple):
    history: History
    fold: Pass
    # What the account's other payments have in suspense.
    other_cents: int


async def part_about(
    db: Connection, row: AccountRow, book: Rulebook, payment_id: str, other_refs: Iterable[str | None] = ()
) -> PaymentPart | None:
    """None where only the whole history will do. The events with `other_refs` are in the part too."""
    account, name = row.account(), row.account_id
    if not (account and row.is_current) or account.profile or account.has_moved_payments:
        return None
    held = await suspense.of_account(db, name)
    items_by_event = {(item.source, item.event_id): item for item in held}
    # Its own report, and those that wait and are no money of their own.
    identities = [key for key, item in items_by_event.items() if item.payment_id == payment_id]
    identities += {(w.source, w.event_id) for w in account.waiting if w.type == PaymentReceived.TYPE} - {
        *items_by_event
    }
    reports = await history.events_with(db, identities)
    refs = {payment_ref(payment_id), *other_refs, *(e.ref for e in reports if e.identity in items_by_event)}
    part = History(await history.events_about(db, name, list(filter(None, refs))))
    ids = {entry.event.payment_id for entry in part.entries if isinstance(entry.event, PaymentReceived)}
    # A report that confirms another payment is one with it, whatever their refs.
    claims = (entry.event for entry in (*reports, *part.entries) if isinstance(entry.event, PaymentReceived))
    if not ids or any(claim.confirms and {claim.confirms, claim.payment_id} & ids for claim in claims):
        return None
    if moved := {entry.event.payment_id for entry in part.entries if isinstance(entry.event, PaymentMoved)}:
        part.facts = await history.moves_of(db, name, moved)
    fold = update.fold_history(name, part, book, book.opened_date, book.opened_date)
    own = {entry.identity for entry in part.entries if entry.ref}
    stored = {key: item for key, item in items_by_event.items() if key in own}
    waits, waited = (
        [w for w in each.waiting if (w.source, w.event_id) in own] for each in (fold.account, account)
    )
    found = {(item.source, item.event_id): item for item in items(fold, part.entries)}
    if fold.new_facts or found != stored or waits != waited:
        return None
    return PaymentPart(part, fold, sum(item.amount_cents for item in held if item not in stored.values()))
