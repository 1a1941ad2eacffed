"""What a transaction has yet to write beside its accounts' rows, gathered by table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from duebook.books.store import checkpoints, history, journal, outputs, suspense, waiting
from duebook.books.store.database import Connection
from duebook.core.account.facts import Fact, encode_fact
from duebook.core.account.journal import Posting
from duebook.core.account.state import Waiting, still_waiting
from duebook.core.engine.checkpoints import Checkpoint
from duebook.core.engine.publishing import Sent
from duebook.core.engine.suspense import SuspenseItem
from duebook.core.engine.update import Change


@dataclass
class Writes:
    on_manual_clock: bool
    # Each with its account and its body.
    outputs: list[tuple[str, Sent, bytes]] = field(default_factory=list)
    waiting: dict[str, list[Waiting]] = field(default_factory=dict)
    suspense: dict[str, Sequence[SuspenseItem]] = field(default_factory=dict)
    _more_suspense: dict[str, Sequence[SuspenseItem]] = field(default_factory=dict)
    _facts: list[tuple[object, ...]] = field(default_factory=list)
    _journal: list[tuple[str, Posting]] = field(default_factory=list)
    _checkpoints: dict[str, Sequence[Checkpoint]] = field(default_factory=dict)
    # For each account that loses checkpoints, the events in the last that it keeps.
    _keep_through: dict[str, int] = field(default_factory=dict)

    def add(self, change: Change) -> None:
        """All but its outputs. If this raises, nothing of it is kept."""
        account_id, through = change.account.account_id, change.keeps_checkpoints_through
        if change.facts:
            self._facts += [
                (account_id, change.latest_use_date(f), encode_fact(f).decode()) for f in change.facts
            ]
        self._journal += [(account_id, posting) for posting in change.postings]
        if change.has_waited:
            self.waiting[account_id] = still_waiting(change.account)
            if through == 0:
                self.suspense[account_id] = change.suspense
            elif change.suspense:
                self._more_suspense[account_id] = change.suspense
        if through is not None:
            self._keep_through[account_id] = through
        if change.checkpoints or through is not None:
            # Any second pass in one transaction is from the first event.
            self._checkpoints[account_id] = change.checkpoints

    def add_fact(self, account_id: str, fact: Fact) -> None:
        """One that no pass of this account made, and so any pass may need."""
        self._facts.append((account_id, date.max, encode_fact(fact).decode()))

    async def write_history(self, db: Connection) -> None:
        """What a later rebuild in this transaction must find."""
        await history.append(db, "facts", self._facts)
        await journal.add(db, self._journal, on_manual_clock=self.on_manual_clock)
        await outputs.add(db, self.outputs)
        self._facts, self._journal, self.outputs = [], [], []

    async def write(self, db: Connection) -> None:
        await self.write_history(db)
        await checkpoints.replace(db, self._keep_through, self._checkpoints)
        await waiting.replace(db, self.waiting)
        await suspense.replace(db, self._more_suspense, keeps_others=True)
        await suspense.replace(db, self.suspense)
        await waiting.describe(db, list(self.waiting))
