"""Publishes batches to Kafka as packed records."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from kafka import KafkaProducer
from kafka.errors import KafkaError, KafkaTimeoutError, MessageSizeTooLargeError

from crowdshift.streams.engine.reports import SourceReport
from crowdshift.streams.errors import ServiceError, logger
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.kafka.packed import Packed, by_partition, pack, pack_report
from crowdshift.streams.kafka.record_limit import RecordLimit
from crowdshift.streams.kafka.security import answering_broker, blocking_client_options
from crowdshift.streams.kafka.topics import ensure_topics
from crowdshift.streams.runtime.failing_tasks import chores
from crowdshift.streams.settings import KafkaSettings

ANSWER_SECONDS = 10
RETRY_SECONDS = 1.0
FAILOVER_SECONDS = 30.0
"""A cluster goes on naming a dead broker for a while, and requests to that one fail."""

Records = Callable[[], Iterator[tuple[int, bytes]]]
"""Gives records with their partitions, once the partitions and the limit of size are known."""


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

    def send(self, batch: Batch, source: str, first: int, feed: str = "") -> None:
        """Publish a batch, and return once the broker has every event.

        Workers know an event by its `source` and its number, which counts up from `first`.
        `feed` is its name in reports, if there are any. Several threads take turns.
        """
        events = Packed(source, first + np.arange(len(batch)), batch, feed=feed)
        with self._sending:
            self._send_with_retries(partial(self._records, events))
            self.published += len(batch)

    def report(self, report: SourceReport) -> None:
        """Publish a report to every partition, and return once the broker has it."""
        with self._sending:
            self._send_with_retries(partial(self._report_records, report))

    def report_last(self, report: SourceReport) -> None:
        """Give up all else, and try once to publish a report, unless the broker is failing."""
        self.give_up()
        with self._sending, suppress(ServiceError):
            if self._producer is not None:
                self._try(partial(self._report_records, report))

    def _send_with_retries(self, records: Records) -> None:
        if self._giving_up.is_set():
            raise ServiceError("publishing has been stopped")
        warned, deadline = False, time.monotonic() + FAILOVER_SECONDS
        task = f"write to {self._settings.packed_topic}"
        while fault := self._try(records):
            chores.note(task, fault, log_after=None)
            may_pass = self._wait_for_broker or (
                time.monotonic() < deadline and answering_broker(self._settings)
            )
            if may_pass and not warned:
                logger.warning("%s; retrying", fault)
                warned = True
            if not may_pass or self._giving_up.wait(RETRY_SECONDS):
                raise ServiceError(fault)
        chores.note(task, None)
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

    def _try(self, records: Records) -> str | None:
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
            self._send(records())
        except MessageSizeTooLargeError:
            # The limit is lower now, and workers drop what comes twice.
            self.close()
            return self._try(records)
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

    def _report_records(self, report: SourceReport) -> Iterator[tuple[int, bytes]]:
        return product(range(self._partitions), pack_report(report, self._limit))
