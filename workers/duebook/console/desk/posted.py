"""The payments and debits that simply stand, told from what was sent about them, with no fold.

A page of a search has up to fifty accounts, and nearly every payment on it was posted and left alone. Any
other, and any that the outputs leave in doubt, is left to a fold of its account.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

from msgspec import json

from duebook.books.store import accounts, outputs
from duebook.books.store.database import Connection
from duebook.contract.notifications import (
    PaymentApplied,
    PaymentNotHonored,
    PaymentReinstated,
    PaymentRemoved,
    PaymentReversed,
)
from duebook.contract.output import OutputRetracted
from duebook.contract.parsing import Entry
from duebook.core.tariff.calendar import DAY

_CHANGES = [
    model.TYPE
    for model in (PaymentNotHonored, PaymentReversed, PaymentReinstated, PaymentRemoved, OutputRetracted)
]
# A debit that a report confirms is looked for this far back.
_CONFIRMED_WITHIN = 14 * DAY


class Sought(NamedTuple):
    account_id: str
    payment_id: str
    day: date
    # Its event, which must be the account's only one with that ref. None for a debit that duebook ordered.
    report: Entry | None = None

    @property
    def confirms(self) -> str | None:
        return getattr(self.report.event, "confirms", None) if self.report else None

    @property
    def first_date(self) -> date:
        return self.day - _CONFIRMED_WITHIN if self.confirms else self.day


async def which_stand(db: Connection, sought: Sequence[Sought]) -> list[bool]:
    """For each, whether it is known to be posted where it came, with nothing taken back."""
    days: dict[str, list[date]] = defaultdict(list)
    for each in sought:
        days[each.account_id] += each.first_date, each.day
    spans = {
        row.account_id: (min(days[row.account_id]), max(days[row.account_id]))
        for row in await accounts.read_many(db, list(days))
        if row.is_current and row.quarantine is None and (account := row.account()) and not account.waiting
    }
    sent = await outputs.bodies_since(db, spans, PaymentApplied.TYPE, _CHANGES)
    bodies = {account_id: list(map(json.decode, texts)) for account_id, texts in sent.items()}
    return [_stands(each, bodies.get(each.account_id, [])) for each in sought]


def _stands(sought: Sought, sent: list[dict[str, Any]]) -> bool:
    about = [body for body in sent if body.get("payment_id") in (sought.payment_id, sought.confirms or "")]
    if [body["type"] for body in about] != [PaymentApplied.TYPE]:
        return False
    applied, cause = about[0], about[0]["cause"]
    if any(body.get("output_id") == applied["id"] for body in sent):
        return False
    if applied["payment_id"] == sought.confirms or not sought.report:
        # It must be a debit that a day's opening ordered.
        return cause["id"] is None
    return (cause["source"] or "", cause["id"]) == sought.report.identity
