"""Which outputs to send: those newly implied, and a retraction of each that no longer is."""

import datetime
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from duebook.contract import topics
from duebook.contract.derived_ids import digest
from duebook.contract.notifications import WAIT_NOTICES
from duebook.contract.output import OUTPUT_TYPES, Output, OutputRetracted
from duebook.contract.parsing import Entry
from duebook.core.account.facts import Announced, Arrived, CreditMoved, Told
from duebook.core.account.fold import Implied
from duebook.core.account.journal import BrokenInvariant
from duebook.core.account.subjects import Account
from duebook.core.tariff.calendar import day_text

DayOfTelling = Announced | Arrived | Told
Cause = dict[str, str | None]
DAY_OPENED: Cause = {"type": "day.opened", "id": None, "source": None}
REBUILT: Cause = {"type": "account.rebuilt", "id": None, "source": None}


class Sent(Struct, frozen=True, gc=False):
    """What is kept of an output in order to retract it. A retraction has the key of what it retracts."""

    key: str
    type: str
    date: datetime.date
    rule: str
    tally: str | None
    sequence: int


class Message(Struct, gc=False):
    topic: str
    sent: Sent
    body: dict[str, Any]
    # It is on its topic already, and is only to be recorded.
    was_sent: bool = False
    # Some of those that were stored with it. Its record carries them, for a recovery to read back.
    facts: Sequence[DayOfTelling | CreditMoved] = ()


def cause_of(entry: Entry) -> Cause:
    source, event_id = entry.identity
    return {"type": entry.event.TYPE, "id": event_id, "source": source or None}


def envelope(output_id: str, account_id: str, record: Sent, audience: str, cause: Cause) -> dict[str, Any]:
    """The fields that every output has."""
    return {
        "id": output_id,
        "type": record.type,
        "account_id": account_id,
        "date": record.date,
        "sequence": record.sequence,
        "rule": record.rule,
        "audience": audience,
        "cause": cause,
    }


def latest_retracted_date(sent: Iterable[Sent], earlier: date | None) -> date | None:
    """The latest date of any output that these retract, or `earlier` if that is later."""
    for record in sent:
        if record.type == OutputRetracted.TYPE:
            earlier = max(earlier or date.min, record.date)
    return earlier


def messages(
    account: Account,
    sequence: int,
    implied: Sequence[Implied],
    sent: Sequence[Sent],
    decided_date: date,
    retraction_cause: Cause,
) -> list[Message]:
    """Compare with what was sent for the same steps, in its order. Retractions go first, latest first.

    `decided_date` is the last day that had opened before this pass.
    """
    standing: dict[str, Sent] = {}
    retractions: dict[str, int] = {}
    for record in sent:
        if record.type == OutputRetracted.TYPE:
            standing.pop(record.key, None)
            retractions[record.key] = retractions.get(record.key, 0) + 1
        elif record.type not in WAIT_NOTICES:
            standing[record.key] = record
    keys = {output.key for output in implied}
    if len(keys) != len(implied):
        raise BrokenInvariant(
            f"two outputs share the key {Counter(o.key for o in implied).most_common(1)[0][0]}"
        )
    found: list[Message] = []

    def output_id(key: str) -> str:
        # An output implied again after its retraction is a new output.
        return digest(f"{account.account_id}\0{key}\0{retractions.get(key, 0)}")

    def send(
        model: type[Output], record: Sent, message_id: str, cause: Cause, fields: dict[str, Any]
    ) -> None:
        if model.LAPSES and _about(record.key)[:10] <= day_text(decided_date):
            return
        topic = model.TOPIC
        audience = model.AUDIENCE or model.audience_for(_reason(record.key))
        body = envelope(message_id, account.account_id, record, audience, cause)
        body |= fields
        if topic == topics.DELINQUENCY:
            body["now"] = {
                "delinquent": account.delinquency.opened_key is not None,
                "referred": account.referral.referred_key is not None,
            }
        found.append(Message(topic, record, body))

    for key, record in reversed(standing.items()):
        if key not in keys:
            model, taken_back = OUTPUT_TYPES[record.type], output_id(key)
            if model.TOPIC == topics.TRANSFERS:
                raise BrokenInvariant(f"money already ordered is no longer implied: {key}")
            fields = {"output_id": taken_back, "output_type": record.type, "output_date": record.date}
            retraction = replace(record, type=OutputRetracted.TYPE, sequence=sequence + len(found) + 1)
            send(model, retraction, digest("retract " + taken_back), retraction_cause, fields)
    for output in implied:
        if output.key not in standing:
            number = sequence + len(found) + 1
            record = Sent(output.key, output.model.TYPE, output.date, output.rule, output.tally, number)
            cause = cause_of(output.entry) if output.entry else DAY_OPENED
            send(output.model, record, output_id(output.key), cause, output.fields)
            if output.was_sent:
                found[-1].was_sent = True
    return found


def _reason(key: str) -> str:
    return key.split("|", 3)[2]


def _about(key: str) -> str:
    return key.split("|", 3)[3]
