"""Adds payments to an account that is not opened, at a cost that does not grow with the items it has cleared.

Such an account takes no steps. So payments that have no bearing on any earlier event, and no earlier event on
them, come to the same by themselves as they do with the whole history.
"""

from collections.abc import Container
from datetime import date

from duebook.contract.parsing import Entry
from duebook.core.account.rulebook import Rulebook
from duebook.core.account.subjects import Account
from duebook.core.engine import update
from duebook.core.engine.update import Change, History
from duebook.core.engine.wait_notices import WaitNotices
from duebook.core.rules.arrangement import require_unrelated_payments
from duebook.core.rules.payments import unopened


def add_payments(
    account: Account,
    sequence: int,
    arrived: list[Entry],
    known_refs: Container[str],
    rulebook: Rulebook,
    notice_date: date,
) -> Change:
    """Raises HistoryNeeded for any other events. `account` is the snapshot, and is changed in place."""
    require_unrelated_payments(account, arrived, known_refs)
    alone = History(arrived)
    change = update.rebuild(account.account_id, sequence, alone, rulebook, rulebook.opened_date, notice_date)
    WaitNotices(change, sequence, arrived, rulebook, notice_date).after_whole({}, alone)
    unopened.add(account, change.account)
    change.account, change.has_waited, change.keeps_checkpoints_through = account, True, None
    return change
