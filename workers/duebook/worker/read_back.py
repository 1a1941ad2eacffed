"""Reads the output topics from the books' positions on, and has the books keep whatever they lack.

The relay moves those positions as it publishes, so there is usually nothing to read.
"""

import datetime
from collections.abc import Collection
from dataclasses import dataclass, field

import msgspec
from aiokafka import ConsumerRecord, TopicPartition

from duebook.base.logs import log
from duebook.books.published import Published
from duebook.books.transactions import Books
from duebook.contract import topics
from duebook.contract.envelopes.frames import output_json
from duebook.contract.output import OutputRetracted
from duebook.contract.transfers import DebitRequested, RefundIssued
from duebook.core.account.facts import CreditMoved
from duebook.core.engine.publishing import DayOfTelling, Sent
from duebook.core.engine.sent_orders import read_order
from duebook.kafka.offsets import Offsets
from duebook.worker.relay import RECEIPT_HEADER
from duebook.worker.survey import CoverageSurvey, read_unheld


class _Output(msgspec.Struct):
    id: str
    type: str
    account_id: str
    date: datetime.date
    sequence: int
    rule: str
    output_id: str | None = None


class _Receipt(msgspec.Struct, array_like=True):
    key: str
    tally: str | None
    opened_date: datetime.date
    facts: list[DayOfTelling | CreditMoved] = []


_decode_output = msgspec.json.Decoder(_Output).decode
_decode_receipt = msgspec.json.Decoder(_Receipt).decode


@dataclass
class ReadBack:
    orders: int = 0
    notices: int = 0
    # What someone must look into.
    problems: list[str] = field(default_factory=list)


def unread(survey: CoverageSurvey, group: Offsets) -> set[TopicPartition]:
    names = set(map(group.settings.topic, topics.TOLD))
    return {p for p, at in survey.kafka.items() if p.topic in names and survey.held[p].next < at.end}


async def read_back(
    books: Books,
    group: Offsets,
    survey: CoverageSurvey,
    partitions: Collection[TopicPartition],
) -> ReadBack:
    result, settings = ReadBack(), group.settings
    async for records, stretches in read_unheld(group, survey, partitions):
        found = []
        for record in records:
            try:
                if receipt := dict(record.headers).get(RECEIPT_HEADER):
                    found.append(_published(record, receipt))
                elif record.topic == settings.topic(topics.TRANSFERS):
                    raise ValueError(f"it has no {RECEIPT_HEADER} header")
            except (ValueError, msgspec.MsgspecError) as error:
                where = f"{record.topic}[{record.partition}] at offset {record.offset}"
                result.problems.append(f"the record in {where} is no order of duebook's ({error})")
        lacking = await books.keep_published(found, stretches)
        result.orders += sum(1 for output in lacking.outputs if output.order)
        result.notices += sum(1 for output in lacking.outputs if not output.order)
        result.problems += lacking.problems
    if result.orders or result.notices:
        log.warning(
            "read back outputs that the database had lost", orders=result.orders, notices=result.notices
        )
    return result


def _published(record: ConsumerRecord, receipt: bytes) -> Published:
    body = output_json(record.value)
    output, stored = _decode_output(body), _decode_receipt(receipt)
    order = read_order(body) if output.type in (DebitRequested.TYPE, RefundIssued.TYPE) else None
    return Published(
        output.account_id,
        output.id,
        output.sequence,
        body.decode(),
        Sent(stored.key, output.type, output.date, output.rule, stored.tally, output.sequence),
        order and order[1],
        output.output_id if output.type == OutputRetracted.TYPE else None,
        stored.opened_date,
        stored.facts,
    )
