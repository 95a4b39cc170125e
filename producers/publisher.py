"""Publishes batches to Kafka as packed records."""

from collections.abc import Iterator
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


class Publisher:
    """Connects on first use, so that unusable input is reported as such and makes no topics."""

    def __init__(self, settings: KafkaSettings) -> None:
        self.published = 0
        self._settings = settings
        self._producer: Any = None
        self._partitions = 0

    def send(self, batch: Batch, source: str, first: int) -> None:
        """Return once the broker has every event. Workers know them by source and number."""
        try:
            if self._producer is None:
                self._partitions = ensure_topics(self._settings)
                self._producer = KafkaProducer(
                    bootstrap_servers=list(self._settings.broker), acks="all"
                )
            self._send(self._records(batch, source, first))
        except KafkaError as error:
            brokers = ",".join(self._settings.broker)
            raise ServiceError(
                f"Kafka at {brokers} failed after {self.published:,} events: {error}"
            ) from None
        self.published += len(batch)

    def close(self) -> None:
        if self._producer is not None:
            self._producer.close(timeout=5)

    def _send(self, records: Iterator[tuple[int, bytes]]) -> None:
        topic = self._settings.events_topic
        in_flight: dict[int, Any] = {}
        for partition, record in records:
            # One record in flight for each partition, so that a failure never leaves a gap.
            if partition in in_flight:
                in_flight[partition].get()
            in_flight[partition] = self._producer.send(topic, record, partition=partition)
        # `flush` returns normally after a failed send; only each record's future tells.
        for sent in in_flight.values():
            sent.get()

    def _records(self, batch: Batch, source: str, first: int) -> Iterator[tuple[int, bytes]]:
        destinations = partitions_of(batch, self._partitions)
        for partition in np.unique(destinations).tolist():
            chosen = np.flatnonzero(destinations == partition)
            for start in range(0, len(chosen), EVENTS_A_RECORD):
                piece = chosen[start : start + EVENTS_A_RECORD]
                for record in pack(Packed(source, first + piece, batch.take(piece))):
                    yield partition, record
