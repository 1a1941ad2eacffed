"""Puts records on Kafka in order, acknowledged by every replica, or fails within a deadline."""

import asyncio
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from aiokafka import AIOKafkaProducer
from aiokafka.errors import MessageSizeTooLargeError, RecordListTooLargeError, UnknownTopicOrPartitionError
from aiokafka.producer.message_accumulator import BatchBuilder

from duebook.contract import topics
from duebook.contract.event import EVENT_TYPES
from duebook.contract.service_area import ZONE, ZONE_HEADER
from duebook.contract.topics import partition_of
from duebook.kafka import clients
from duebook.settings import Settings

# Topic without its prefix, key, value and headers.
Sendable = tuple[str, bytes | None, bytes, list[tuple[str, bytes]]]
_BATCH_BYTES = 512 * 1024
# Below this, starting a codec here and in the broker costs more time than the bytes are worth.
_COMPRESSED_FROM_BYTES = 16 * 1024


class Landed(NamedTuple):
    """The offsets that records were given, with no other's among them."""

    topic: str
    partition: int
    first: int
    end: int


class TooLarge(MessageSizeTooLargeError):  # type: ignore[misc]
    """A topic refused a batch for its size. The sender's next batches for it are smaller."""

    def __init__(self, topic: str, alone: list[int]) -> None:
        super().__init__(f"{topic} refused a message for its size: raise its max.message.bytes")
        # The numbers of the records that were refused though each was a batch by itself.
        self.alone = alone


class Sender:
    """An idempotent producer retries for ever and may be unusable after a failure, so a failure ends it."""

    def __init__(self, settings: Settings, deadline_seconds: float = 30) -> None:
        self._settings, self._deadline_seconds = settings, deadline_seconds
        self._producer: AIOKafkaProducer | None = None
        # Of each topic that it has sent to, as of the last time.
        self.partitions: dict[str, int] = {}
        # For each topic that has refused a batch, the bytes of values that the next may have.
        self._batch_bytes: dict[str, int] = {}

    async def send(
        self, records: Iterable[Sendable], stamp_ms: int | None = None, taken: list[int] | None = None
    ) -> list[Landed]:
        """Returns where each partition's first records landed.

        After a failure, some first part has. `taken` gets the number of each record that is known to have.
        """
        # The topics that are being waited for, once for each partition.
        awaited: list[str] = []
        try:
            async with asyncio.timeout(self._deadline_seconds):
                producer = self._producer or await self._start()
                return await self._send(producer, records, stamp_ms, awaited, [] if taken is None else taken)
        except (TimeoutError, UnknownTopicOrPartitionError):
            # Neither names the topic, and aiokafka retries a lack of replicas until the deadline.
            await self.close()
            names = ", ".join(sorted(set(awaited)))
            raise TimeoutError(
                f"Kafka did not take records for {names}: check its brokers and in-sync replicas, "
                "or run `duebook setup` if it was deleted"
                if names
                else "Kafka did not answer"
            ) from None
        except BaseException:
            await self.close()
            raise

    async def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer:
            with suppress(Exception):
                await asyncio.wait_for(producer.stop(), 1)
            # A stop that timed out leaves the producer's task retrying, and it must send nothing more.
            if (task := producer._sender.sender_task) is not None:
                task.cancel()
            await producer.client.close()

    async def _start(self) -> AIOKafkaProducer:
        compression = self._settings.kafka_compression
        self._producer = AIOKafkaProducer(
            **clients.client_options(self._settings),
            acks="all",
            enable_idempotence=not self._settings.kafka_embedded,
            compression_type=None if compression == "none" else compression,
            max_batch_size=_BATCH_BYTES,
        )
        await self._producer.start()
        return self._producer

    async def _send(
        self,
        producer: AIOKafkaProducer,
        records: Iterable[Sendable],
        stamp_ms: int | None,
        awaited: list[str],
        taken: list[int],
    ) -> list[Landed]:
        counts: dict[str, int] = {}
        by_partition: dict[tuple[str, int], list[tuple[int, Sendable]]] = defaultdict(list)
        for number, record in enumerate(records):
            topic, key = record[0], record[1]
            if topic not in counts:
                awaited[:] = [self._settings.topic(topic)]
                counts[topic] = len(await producer.partitions_for(self._settings.topic(topic)))
            by_partition[topic, partition_of(key, counts[topic])].append((number, record))
        self.partitions |= counts
        awaited[:] = (self._settings.topic(topic) for topic, _ in by_partition)

        async def send_queue(topic: str, partition: int) -> Landed:
            where = await self._send_in_turn(
                producer, topic, partition, by_partition[topic, partition], stamp_ms, taken
            )
            awaited.remove(where.topic)
            return where

        sends = [send_queue(*where) for where in by_partition]
        results = await asyncio.gather(*sends, return_exceptions=True)
        if failures := [result for result in results if isinstance(result, BaseException)]:
            if isinstance(first := failures[0], TooLarge):
                first.alone = [n for each in failures if isinstance(each, TooLarge) for n in each.alone]
            raise first
        return [result for result in results if isinstance(result, Landed)]

    async def _send_in_turn(
        self,
        producer: AIOKafkaProducer,
        topic: str,
        partition: int,
        records: list[tuple[int, Sendable]],
        stamp_ms: int | None,
        taken: list[int],
    ) -> Landed:
        """One batch at a time, so that a later one cannot land after an earlier one has failed."""
        name, most_bytes = self._settings.topic(topic), self._batch_bytes.get(topic, _BATCH_BYTES)
        is_small = sum(len(record[2]) for _, record in records) < _COMPRESSED_FROM_BYTES
        offsets: list[tuple[int, int]] = []
        rest = deque(records)
        while rest:
            batch = BatchBuilder(_BATCH_BYTES, 0) if is_small else producer.create_batch()
            numbers: list[int] = []
            size = 0
            while rest:
                number, (_, key, value, headers) = rest[0]
                is_full = numbers and size + len(value) > most_bytes
                if is_full or batch.append(key=key, value=value, timestamp=stamp_ms, headers=headers) is None:
                    break
                rest.popleft()
                numbers.append(number)
                size += len(value)
            try:
                answer = await (await producer.send_batch(batch, name, partition=partition))
            except (MessageSizeTooLargeError, RecordListTooLargeError):
                if len(numbers) == 1:
                    raise TooLarge(name, numbers) from None
                self._batch_bytes[topic] = size // 2
                raise TooLarge(name, []) from None
            offsets.append((answer.offset, len(numbers)))
            taken += numbers
        first = end = offsets[0][0]
        for offset, count in offsets:
            # Kafka gives -1 for a repeat whose offset it has forgotten.
            end += count if offset == end >= 0 else 0
        return Landed(name, partition, first, end)


# A checked event's type, account and JSON.
Publishable = tuple[str, str, bytes]
_AT_ONCE = 10_000
_BYTES_AT_ONCE = 8 << 20


async def publish_events(
    settings: Settings,
    events: Iterable[Publishable],
    progress: Callable[[int], object] = int,
    *,
    in_local_time: bool = False,
) -> None:
    """`progress` is called with the size of each part once the broker has it.

    `in_local_time` is for events whose stamps depend on the zone that this process took to be the utility's.
    """
    headers = [(ZONE_HEADER, ZONE.key.encode())] if in_local_time else []
    await clients.require_topics(settings)
    sender, rest = Sender(settings), iter(events)
    try:
        while part := _next_part(rest):
            by_topic: dict[str, list[Sendable]] = {topic: [] for topic in topics.INPUTS}
            for kind, account_id, body in part:
                topic = EVENT_TYPES[kind].TOPIC
                by_topic[topic].append((topic, account_id.encode(), body, headers))
            # Topic by topic, so that no bill overtakes its account's opening, and no return its payment.
            for records in filter(None, by_topic.values()):
                await sender.send(records)
            progress(len(part))
    finally:
        await sender.close()


def _next_part(events: Iterator[Publishable]) -> list[Publishable]:
    part, size = [], 0
    for event in islice(events, _AT_ONCE):
        part.append(event)
        if (size := size + len(event[2])) >= _BYTES_AT_ONCE:
            break
    return part
