"""What a worker knows of its own health. Its tasks write here, and its health routes read."""

from collections.abc import Callable
from dataclasses import dataclass

from aiokafka import TopicPartition


@dataclass
class Pulse:
    # The partitions that this worker holds now.
    partitions: Callable[[], set[TopicPartition]] = set
    # Whether it has joined its group. It may have joined and hold no partition.
    joined: Callable[[], bool] = bool
    # The time.monotonic() at which the batch in hand was taken.
    batch_since: float | None = None
    # Why that batch is being tried again.
    retrying: str | None = None
    # Set by the watchdog, some time before it ends the worker.
    stalled: str | None = None
    stopping: bool = False
