"""The one way in which an account is brought up to date, by the worker and by `replay` alike.

It tries the snapshot, then each checkpoint from the latest back, and then the whole history. It does no I/O:
it is a generator that yields what it wants to have read, and is sent a function that decodes it. So the
worker can read for many accounts in one query, and a damaged record fails only its own account.
"""

from collections.abc import Callable, Container, Generator, Sequence
from dataclasses import replace
from datetime import date
from enum import Enum, auto
from typing import Any, Protocol

from duebook.contract.event import AUTOPAY_PREFIX
from duebook.contract.parsing import Entry
from duebook.core.account.facts import Fact, Forgone
from duebook.core.account.memory import EarlierStepsNeeded, HistoryNeeded
from duebook.core.account.rulebook import Rulebook
from duebook.core.account.subjects import Account
from duebook.core.engine import checkpoints, tail, update
from duebook.core.engine.checkpoints import Checkpoint
from duebook.core.engine.new_suspense import add_payments
from duebook.core.engine.snapshots import SNAPSHOT_VERSION
from duebook.core.engine.update import Change, History
from duebook.core.engine.wait_notices import WaitNotices, reasons_waiting
from duebook.core.rules.collections import against_customer
from duebook.core.rules.payments import autopay


class StoredAccount(Protocol):
    account_id: str
    snapshot_version: int
    # With those that have just arrived.
    events: int
    # Of the last output.
    sequence: int
    next_date: date | None
    retracted_date: date | None

    @property
    def is_current(self) -> bool:
        """Whether the snapshot and the checkpoints can be folded from."""

    def account(self) -> Account | None: ...


class Wanted(Enum):
    # Answered with a list of Checkpoint.
    CHECKPOINTS = auto()
    # Answered with a History, which includes the events that have just arrived.
    HISTORY = auto()


# A Checkpoint that is yielded is answered with the Tail that follows it.
Attempts = Generator[Wanted | Checkpoint, Callable[[], Any], Change]


def bring_up_to_date(
    stored: StoredAccount,
    arrived: list[Entry],
    known_refs: Container[str],
    rulebook: Rulebook,
    notice_date: date,
    complain: Callable[[StoredAccount, Exception], None],
    *,
    was_read_back: bool = False,
) -> Attempts:
    """Take the events that have `arrived`, and the days that have opened.

    `known_refs` must hold each of the events' refs that an earlier event of the account also has. A
    checkpoint is only a cache, so whatever goes wrong with one goes to `complain`, and the history decides.

    `was_read_back`: outputs later than the snapshot were read back after a failover. What waited in it may
    have taken effect since, on a day that came back with those outputs, so it does not count as news.
    """
    if stored.is_current and (account := stored.account()):
        dates = notice_date, stored.retracted_date, stored.next_date
        try:
            if account.unopened and arrived:
                return add_payments(account, stored.sequence, arrived, known_refs, rulebook, notice_date)
            waited = reasons_waiting(account)
            change = tail.advance(account, stored.sequence, arrived, known_refs, rulebook, *dates)
            if waited or account.waiting:
                WaitNotices(change, stored.sequence, arrived, rulebook, notice_date).after_part(waited)
            return change
        except HistoryNeeded:
            pass
        try:
            return (yield from _from_a_checkpoint(stored, arrived, rulebook, notice_date))
        except HistoryNeeded:
            pass
        except Exception as error:
            complain(stored, error)
    history: History = (yield Wanted.HISTORY)()
    decided = update.with_read_back_days(update.decided_date(stored.next_date, rulebook), history.facts)
    before, forgone = stored.account(), []
    if before and stored.snapshot_version != SNAPSHOT_VERSION:
        forgone = _to_forgo(before, history, arrived, rulebook, decided)
        history.facts = [*history.facts, *forgone]
    was_waiting = before.waiting if before and not was_read_back else ()
    change = update.rebuild(
        stored.account_id, stored.sequence, history, rulebook, decided, notice_date, was_waiting, arrived
    )
    change.facts += forgone
    WaitNotices(change, stored.sequence, arrived, rulebook, notice_date).after_whole(
        reasons_waiting(before), history
    )
    may_have_waited = before.waiting if before else stored.events > len(arrived)
    change.has_waited |= bool(may_have_waited or change.account.waiting)
    return change


def _from_a_checkpoint(
    stored: StoredAccount, arrived: list[Entry], rulebook: Rulebook, notice_date: date
) -> Attempts:
    latest = stored.account()
    if (
        not (latest and latest.profile)
        or stored.events <= checkpoints.SPACING
        or latest.next_date != stored.next_date
    ):
        raise HistoryNeeded
    left: list[Checkpoint] = (yield Wanted.CHECKPOINTS)()
    while start := checkpoints.latest_that_serves(left, stored.events, arrived, rulebook.opened_date):
        after = (yield start)()
        try:
            change = tail.rebuild(start, latest, stored.sequence, after, rulebook, notice_date, arrived)
            notices = WaitNotices(change, stored.sequence, arrived, rulebook, notice_date)
            notices.after_part(reasons_waiting(latest), after.sent)
            return change
        except EarlierStepsNeeded:
            left = [each for each in left if each.events < start.events]
    raise HistoryNeeded


def _to_forgo(
    earlier: Account, history: History, arrived: Sequence[Entry], rulebook: Rulebook, decided_date: date
) -> list[Fact]:
    """An upgrade orders no money for the past, and holds nothing new against her for it.

    These are the orders and harms that this release finds, and the one that wrote `earlier` did not.
    The events that have `arrived` since that snapshot have their orders made as usual.
    """
    identities = {entry.identity for entry in arrived}
    as_it_stood = History([e for e in history.entries if e.identity not in identities], history.facts)
    rulebook = replace(rulebook, opened_date=decided_date)
    fold = update.fold_history(earlier.account_id, as_it_stood, rulebook, decided_date, decided_date)
    known = {wanted.refund_id for wanted in earlier.refunds.requests}
    if earlier.autopay.enrollment:
        known.update(AUTOPAY_PREFIX + collection.name for collection in earlier.autopay.collections)
    owed = [*autopay.owed_ids(fold), *(wanted.refund_id for wanted in fold.account.refunds.requests)]
    facts: list[Fact] = [Forgone(decided_date, order_id) for order_id in owed if order_id not in known]
    spared = against_customer.spare(fold, fold.outputs, ((sent.type, sent.date) for sent in history.sent))
    return [*facts, spared] if spared else facts
