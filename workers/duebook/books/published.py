"""Takes outputs that are on Kafka back into books that have lost them.

Each is recorded as it was sent. So an order stays ordered, no notice goes out twice, one that no longer
holds is retracted, her days to pay run from when they did, and no `sequence` is used again.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from msgspec.structs import replace

from duebook.books.locked_accounts import LockedAccounts
from duebook.books.store import orders, outputs
from duebook.books.store.database import Connection
from duebook.contract.money import dollars
from duebook.contract.notifications import PaymentNotHonored
from duebook.core.account.facts import Announced, Debited, Fact, Refunded
from duebook.core.engine.publishing import Sent


class Published(NamedTuple):
    account_id: str
    id: str
    sequence: int
    body: str
    sent: Sent
    order: Debited | Refunded | None
    # For a retraction, the id of what it retracts.
    retracts: str | None
    # A day that had opened when it was written.
    opened_date: date
    # The days of telling, or the move of credit, that were stored with it.
    facts: Sequence[Fact] = ()


@dataclass
class Lacking:
    outputs: list[Published] = field(default_factory=list)
    # What someone must look into.
    problems: list[str] = field(default_factory=list)


async def find_lacking(db: Connection, found: Sequence[Published]) -> Lacking:
    """Of two with one id the first stands, as it does for a consumer that drops repeats."""
    lacking = Lacking()
    kept = await orders.stored(db, {each.account_id for each in found if each.order})
    known = await outputs.ids_at(db, [(each.account_id, each.sequence) for each in found])
    known |= await outputs.ids(db, {each.account_id for each in found if each.id not in known})
    for each in found:
        if order := each.order:
            first = kept.setdefault((each.account_id, type(order), order.order_id), order)
            if first is order:
                lacking.outputs.append(each)
            elif (first.date, first.amount_cents) != (order.date, order.amount_cents):
                lacking.problems.append(
                    f"order {order.order_id} of account {each.account_id} is kept as "
                    f"{dollars(first.amount_cents)} on {first.date}, and was also sent as "
                    f"{dollars(order.amount_cents)} on {order.date}"
                )
        elif each.id not in known and (each.retracts is None or each.retracts in known):
            known.add(each.id)
            lacking.outputs.append(each)
    return lacking


async def keep(locked: LockedAccounts, lacking: Sequence[Published]) -> None:
    """An output keeps its `sequence`, unless the books have since given that to another."""
    taken = await outputs.sequences(locked.db, locked.rows.keys())
    for each in lacking:
        is_taken = (each.account_id, each.sequence) in taken
        sequence = locked.rows[each.account_id].sequence + 1 if is_taken else each.sequence
        taken.add((each.account_id, sequence))
        locked.note_sent(each.account_id, replace(each.sent, sequence=sequence), each.body)
    facts = ((each.account_id, fact) for each in lacking for fact in (*each.facts, _fact_behind(each)))
    locked.put_off({}, [(account_id, fact) for account_id, fact in facts if fact])


def _fact_behind(output: Published) -> Fact | None:
    if output.sent.type == PaymentNotHonored.TYPE:
        notice = json.loads(output.body)
        return Announced(output.sent.date, notice["payment_id"], date.fromisoformat(notice["cure_date"]))
    return output.order
