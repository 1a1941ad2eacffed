"""The movements of money that a file may be about, as the books stood at one moment."""

from datetime import timedelta

from duebook.books.store import money_history
from duebook.books.store.database import Pool, read_only
from duebook.contract.event import payment_ref
from duebook.contract.parsing import reread
from duebook.core.account.facts import decode_fact
from duebook.exchange.reconciling.matching import Scope
from duebook.exchange.reconciling.money import BookMovement, Statement, comparable
from duebook.exchange.reconciling.movements import MOVING, QUALIFYING, movements

_ACCOUNTS_AT_ONCE = 500
# No two reports of one payment lie further apart, unless they share an id: see money_in/likeness.py.
_LOOK_BACK = timedelta(400)


async def items_for(pool: Pool, statement: Statement, scope: Scope) -> list[BookMovement]:
    """Those near the file's days, and those of any day that it names.

    An account's whole history is read only if the file or a recent event may be about an old payment.
    """
    days = [line.day for line in statement.lines] + list(filter(None, (scope.first_date, scope.last_date)))
    margin = timedelta(scope.days + 1)
    first, last = min(days) - margin, max(days) + margin
    ids = {text for line in statement.lines for text in (*line.ids, *line.words)}
    keys, refs = set(map(comparable, ids)), [ref for text in ids for ref in (payment_ref(text), "r:" + text)]
    types = [model.TYPE for model in (*MOVING, *QUALIFYING)]
    found = []
    async with read_only(pool) as db:
        account_ids, named = await money_history.accounts_with(db, types[: len(MOVING)], first, last, refs)
        for start in range(0, len(account_ids), _ACCOUNTS_AT_ONCE):
            part = account_ids[start : start + _ACCOUNTS_AT_ONCE]
            whole = named.intersection(part) | await money_history.looking_back(db, part, types, first)
            histories = await money_history.read(db, list(whole), types)
            others = [account_id for account_id in part if account_id not in whole]
            histories |= await money_history.read(db, others, types, first - _LOOK_BACK)
            for account_id, stored in sorted(histories.items()):
                entries = [reread(body.encode()) for body in stored.events]
                for item in movements(
                    account_id, entries, list(map(decode_fact, stored.facts)), stored.waiting
                ):
                    if first <= item.day <= last or not keys.isdisjoint(item.keys):
                        item.at = item.at.astimezone(statement.zone)
                        found.append(item)
    return found
