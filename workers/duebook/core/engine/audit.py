"""Compares what is stored for an account with what its history implies."""

from msgspec.structs import asdict

from duebook.core.account import journal
from duebook.core.account.balances import by_ledger_account
from duebook.core.account.ledger import DEPOSITS_HELD
from duebook.core.account.rulebook import Rulebook
from duebook.core.account.subjects import Account
from duebook.core.engine import update
from duebook.core.engine.snapshots import SNAPSHOT_VERSION
from duebook.core.engine.update import History
from duebook.core.engine.view import account_view, as_any_release_knew


def differences(
    stored: Account, history: History, rulebook: Rulebook, version: int = SNAPSHOT_VERSION
) -> list[str]:
    """`rulebook.opened_date` must be a day through which the stored account is up to date."""
    opened_date = rulebook.opened_date
    change = update.rebuild(stored.account_id, 0, history, rulebook, opened_date, opened_date)
    if version == SNAPSHOT_VERSION:
        kept, folded = asdict(stored), asdict(change.account)
    else:
        # An earlier release kept other things between steps, so only what it showed can be compared.
        kept, folded = map(as_any_release_knew, (account_view(stored, rulebook.tariff), change.view()))
    found = [
        f"snapshot: {name} is {kept.get(name)!r}, the events give {folded.get(name)!r}"
        for name in kept | folded
        if kept.get(name) != folded.get(name)
    ]
    booked, owed = journal.customer_balances(history.postings), by_ledger_account(stored.book)
    if version != SNAPSHOT_VERSION:
        for legs in (booked, owed):
            legs.pop(DEPOSITS_HELD, None)
    if booked != owed:
        found.append(f"journal: sums to {booked} cents, the account holds {owed}")
    found += (
        f"journal: lacks {p.cents} cents from {p.credit} to {p.debit} for {p.cause}" for p in change.postings
    )
    found += (f"outputs: {message.sent.type} is owed for {message.sent.key}" for message in change.messages)
    found += (f"facts: lack {fact}" for fact in change.facts)
    return found
