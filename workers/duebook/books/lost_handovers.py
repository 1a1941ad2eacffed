"""After a failover or a restore, hands over again what went from one account to another in lost commits.

That is done before any account is rebuilt. Otherwise one that came before its sender would be folded without
the payment, deposit or household that it was given: its notices would be retracted, and it could be debited
or referred for a bill that is paid.
"""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from datetime import date

from duebook.books.locked_accounts import LockedAccounts
from duebook.books.pacing import TooSlow, in_groups
from duebook.books.store import accounts, history
from duebook.books.store.history import StoredHistory
from duebook.contract.accounts import AccountMoved, PriorObligationReversed, PriorObligationTransferred
from duebook.contract.payments import PaymentMoved
from duebook.core.account.facts import Fact, Handover, MovedOut
from duebook.core.engine import update

# An account hands nothing over unless it has one of these events.
_SENDING_TYPES = [
    model.TYPE for model in (PaymentMoved, AccountMoved, PriorObligationTransferred, PriorObligationReversed)
]
# What an account is given, it may hand on. The rebuilds see to any longer chain than this.
_LONGEST_CHAIN = 20

Sending = Sequence[MovedOut | Handover]


async def hand_over_again(locked: LockedAccounts) -> None:
    """In the transaction that opens the lost days, which holds the rulebook's lock alone.

    Only the handovers are stored. All else comes of the rebuilds that follow.
    """
    stale: Collection[str] = await accounts.due_with_events(
        locked.db, locked.rulebook.opened_date, _SENDING_TYPES
    )
    sending: dict[str, Sending] = {}
    for _ in range(_LONGEST_CHAIN):
        found = await _fold(locked, stale, _received(sending))
        changed = [name for name, facts in found.items() if facts != sending.get(name, [])]
        stale = {fact.to_account_id for name in changed for fact in (*found[name], *sending.get(name, ()))}
        sending |= found
        if not stale:
            break
    facts: list[tuple[str, Fact]] = [(name, fact) for name, sent in sending.items() for fact in sent]
    facts += ((name, fact) for name, received in _received(sending).items() for fact in received)
    locked.rows = await accounts.lock(locked.db, {name for name, _ in facts})
    locked.put_off({}, facts)
    await locked.write()


def _received(sending: Mapping[str, Sending]) -> dict[str, list[Fact]]:
    received: dict[str, list[Fact]] = {}
    for name, facts in sending.items():
        for fact in facts:
            received.setdefault(fact.to_account_id, []).append(fact.as_received_from(name))
    return received


async def _fold(
    locked: LockedAccounts, names: Collection[str], received: Mapping[str, list[Fact]]
) -> dict[str, Sending]:
    """What each account would hand over, had it `received` these facts too."""
    rulebook, found = locked.rulebook, dict[str, Sending]()
    notice_date = max(locked.wall_date, rulebook.opened_date)

    def implied(name: str, next_date: date | None, stored: StoredHistory) -> Sending:
        past = stored.decode()
        past.facts = [*past.facts, *received.get(name, ())]
        decided = update.with_read_back_days(update.decided_date(next_date, rulebook), past.facts)
        fold = update.fold_history(name, past, rulebook, decided, notice_date)
        return [fact for fact in fold.new_facts if isinstance(fact, MovedOut | Handover)]

    def take_up(each: tuple[str, StoredHistory]) -> None:
        name, stored = each
        # Its rebuild will meet the same failure, and quarantine it.
        with suppress(Exception, TooSlow):
            found[name] = locked.time.limited(implied, name, rows[name].next_date, stored)

    rows = await accounts.lock(locked.db, names)
    for group in in_groups(row for row in rows.values() if row.quarantine is None):
        histories = await history.read_inputs(locked.db, [row.account_id for row in group])
        await locked.time.for_each(take_up, histories.items())
    return found
