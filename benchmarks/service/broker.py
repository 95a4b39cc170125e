"""The benchmark's own writing to Kafka and reading from it."""

from contextlib import closing, contextmanager
from typing import NamedTuple

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

PARTITIONS = 8
ANY_PARTITION = -1


class MeasureError(Exception):
    """A run did not do what its figure would claim."""


def require(condition, fault):
    if not condition:
        raise MeasureError(fault)


class InputRecord(NamedTuple):
    """A Kafka record for a contender to read, and the number of events in it."""

    key: bytes | None
    value: bytes
    partition: int = ANY_PARTITION
    events: int = 1


class BrokerClient:
    """Creates, fills and reads the topics of a benchmark."""

    def __init__(self, address):
        self.address = address
        self._settings = {"bootstrap.servers": address, "log_level": 0}
        self._admin = AdminClient(self._settings)
        self._producer = Producer(
            self._settings | {"enable.idempotence": True, "queue.buffering.max.messages": 0}
        )

    def topics(self):
        return self._admin.list_topics(timeout=30).topics

    def create(self, topic, partitions=PARTITIONS):
        self._admin.create_topics([NewTopic(topic, partitions)])[topic].result()

    def send(self, topic, records):
        """Hand records to the producer, without waiting for the broker."""
        for key, value, partition, _ in records:
            self._producer.produce(topic, value, key, partition)
        self._producer.poll(0)

    def flush(self):
        require(self._producer.flush(120) == 0, "the broker did not take every record")

    def written(self, topic):
        """How many offsets a topic has used."""
        with self.reader(topic) as consumer:
            return sum(consumer.get_watermark_offsets(place)[1] for place in consumer.assignment())

    def read(self, topic):
        """Every committed record that a topic holds now."""
        records = []
        with self.reader(topic, **{"enable.partition.eof": True}) as consumer:
            unfinished = {place.partition for place in consumer.assignment()}
            while unfinished:
                message = consumer.poll(60)
                require(message is not None, f"cannot read {topic}")
                if message.error():
                    unfinished.discard(message.partition())
                else:
                    records.append(InputRecord(message.key(), message.value(), message.partition()))
        return records

    @contextmanager
    def reader(self, topic, **settings):
        own = {"group.id": "benchmark", "enable.auto.commit": False, "fetch.wait.max.ms": 100}
        with closing(Consumer(self._settings | own | settings)) as consumer:
            numbers = self.topics()[topic].partitions
            consumer.assign([TopicPartition(topic, n, OFFSET_BEGINNING) for n in numbers])
            yield consumer


def plain_records(ratings, form="bare"):
    """Ratings as JSON: "bare", "full", or "unnamed", which is full but does not say its kind."""
    messages = ratings.messages() if form == "bare" else ratings.full_messages()
    if form == "unnamed":
        messages = ((key, value.replace(b'"kind":"rating",', b"", 1)) for key, value in messages)
    return [InputRecord(key, value) for key, value in messages]
