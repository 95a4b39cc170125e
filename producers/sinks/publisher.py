"""Publishes batches to Kafka as packed records."""

import threading
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from kafka import KafkaProducer
from kafka.errors import KafkaError, KafkaTimeoutError, MessageSizeTooLargeError

from crowdshift.streams.errors import ServiceError, logger
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.kafka.packed import Packed, by_partition, pack
from crowdshift.streams.kafka.record_limit import RecordLimit
from crowdshift.streams.kafka.security import answering_broker, blocking_client_options
from crowdshift.streams.kafka.topics import ensure_topics
from crowdshift.streams.settings import KafkaSettings

ANSWER_SECONDS = 10
RETRY_SECONDS = 1.0
FAILOVER_SECONDS = 30.0
"""A cluster goes on naming a dead broker for a while, and requests to that one fail."""


class Publisher:
    """A Kafka producer of packed records.

    It connects on first use, so that unusable input is reported as such and makes no topics. It
    waits for a broker that has gone away, and with `wait_for_broker` also for one that it never
    reached.
    """

    def __init__(self, settings: KafkaSettings, wait_for_broker: bool = False) -> None:
        self.published = 0
        self._settings, self._wait_for_broker = settings, wait_for_broker
        self._producer: Any = None
        self._partitions = 0
        self._limit = RecordLimit(settings.packed_topic)
        self._giving_up = threading.Event()
        self._sending = threading.Lock()

    def send(self, batch: Batch, source: str, first: int) -> None:
        """Publish a batch, and return once the broker has every event.

        Workers know an event by its `source` and its number, which counts up from `first`.
        Several threads take turns.
        """
        with self._sending:
            if self._giving_up.is_set():
                raise ServiceError("publishing has been stopped")
            self._send_with_retries(Packed(source, first + np.arange(len(batch)), batch))
            self.published += len(batch)

    def _send_with_retries(self, events: Packed) -> None:
        warned, deadline = False, time.monotonic() + FAILOVER_SECONDS
        while fault := self._try(events):
            may_pass = self._wait_for_broker or (
                time.monotonic() < deadline and answering_broker(self._settings)
            )
            if may_pass and not warned:
                logger.warning("%s; retrying", fault)
                warned = True
            if not may_pass or self._giving_up.wait(RETRY_SECONDS):
                raise ServiceError(fault)
        if warned:
            logger.info("Kafka answers again")

    def give_up(self) -> None:
        """Ends the retries of a `send` in another thread."""
        self._giving_up.set()

    def close(self) -> None:
        """Disconnect at once, without waiting for records in flight."""
        producer, self._producer = self._producer, None
        if producer is not None:
            # Or `close` raises over a record still in flight, and leaves the producer running.
            producer.flush = lambda _=None: None
            producer.close(timeout=0)

    def _try(self, events: Packed) -> str | None:
        """Returns a fault that may pass."""
        try:
            if self._producer is None:
                self._partitions = ensure_topics(self._settings)
                self._producer = KafkaProducer(
                    **blocking_client_options(self._settings),
                    acks="all",
                    max_block_ms=ANSWER_SECONDS * 1_000,
                )
                self._wait_for_broker = True
            self._send(self._records(events))
        except MessageSizeTooLargeError:
            # The limit is lower now, and workers drop what comes twice.
            self.close()
            return self._try(events)
        except ServiceError as error:
            return str(error)
        except KafkaError as error:
            self.close()
            brokers = ",".join(self._settings.broker)
            fault = f"Kafka at {brokers} failed after {self.published:,} events: {error}"
            if not (error.retriable or isinstance(error, KafkaTimeoutError)):
                raise ServiceError(fault) from None
            return fault
        return None

    def _send(self, records: Iterator[tuple[int, bytes]]) -> None:
        topic = self._settings.packed_topic
        in_flight: dict[int, Any] = {}
        for partition, record in records:
            # One record in flight for each partition, so that a failure never leaves a gap.
            if partition in in_flight:
                self._confirm(*in_flight[partition])
            in_flight[partition] = self._producer.send(topic, record, partition=partition), record
        # `flush` returns normally after a failed send; only each record's future tells.
        for sent in in_flight.values():
            self._confirm(*sent)

    def _confirm(self, sent: Any, record: bytes) -> None:
        try:
            sent.get(ANSWER_SECONDS)
        except MessageSizeTooLargeError:
            self._limit.note_refusal(len(record))
            raise

    def _records(self, events: Packed) -> Iterator[tuple[int, bytes]]:
        for partition, piece in by_partition(events, self._partitions):
            for record in pack(piece, limit=self._limit):
                yield partition, record
