"""Publishes batches to Kafka as packed records."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
from kafka import KafkaProducer
from kafka.errors import KafkaError

from streams.batch import Batch
from streams.errors import ServiceError
from streams.kafka.topics import ensure_topics
from streams.packed import Packed, pack, partitions_of
from streams.settings import KafkaSettings

EVENTS_A_RECORD = 8_192


def publish(batches: Iterable[Batch], source: str, settings: KafkaSettings) -> Iterator[int]:
    """Publish each batch, and yield the number of events that the broker has acknowledged so far.

    Workers skip those events of `source` that they have seen, by their place in `batches`.
    """
    published = 0
    sender = None
    try:
        with ExitStack() as stack:
            for batch in batches:
                # Connected late, so that unusable input is reported as such and makes no topics.
                sender = sender or stack.enter_context(closing(_Sender(settings)))
                sender.send(batch, source, published)
                published += len(batch)
                yield published
    except KafkaError as error:
        raise ServiceError(
            f"Kafka at {','.join(settings.broker)} failed after {published:,} events: {error}"
        ) from None


class _Sender:
    def __init__(self, settings: KafkaSettings) -> None:
        self._topic = settings.events_topic
        self._partitions = ensure_topics(settings)
        self._producer = KafkaProducer(bootstrap_servers=list(settings.broker), acks="all")

    def send(self, batch: Batch, source: str, first: int) -> None:
        in_flight: dict[int, Any] = {}
        for partition, record in self._records(batch, source, first):
            # One record in flight for each partition, so that a failure never leaves a gap.
            if partition in in_flight:
                in_flight[partition].get()
            in_flight[partition] = self._producer.send(self._topic, record, partition=partition)
        # `flush` returns normally after a failed send; only each record's future tells.
        for sent in in_flight.values():
            sent.get()

    def close(self) -> None:
        self._producer.close(timeout=5)

    def _records(self, batch: Batch, source: str, first: int) -> Iterator[tuple[int, bytes]]:
        destinations = partitions_of(batch, self._partitions)
        for partition in np.unique(destinations).tolist():
            chosen = np.flatnonzero(destinations == partition)
            for start in range(0, len(chosen), EVENTS_A_RECORD):
                piece = chosen[start : start + EVENTS_A_RECORD]
                for record in pack(Packed(source, first + piece, batch.take(piece))):
                    yield partition, record
