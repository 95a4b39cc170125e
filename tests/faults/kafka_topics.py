"""A trial's topics, seen from outside by an ordinary Kafka client."""

import json
import os
from contextlib import closing, contextmanager, suppress

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition
from kafka.admin import ConfigResource, ConfigResourceType

from tests.servers.processes import wait_until

PARTITIONS = 4
PACKED, STATE, PLAIN, ALARMS, DEAD_LETTERS = (
    f"crowdshift.{name}" for name in ("packed", "state", "events", "alarms", "dead-letters")
)
QUICK_CLEANING = {
    "segment.ms": "500",
    "min.cleanable.dirty.ratio": "0.01",
    "delete.retention.ms": "500",
    "file.delete.delay.ms": "1000",
}


class TopicInspector:
    """Reads and alters a trial's topics.

    Each look has a client of its own, so that none has to outlive a broker.
    """

    def __init__(self, address, data_folder):
        self._address, self._data_folder = address, data_folder

    def records(self, topic, partition=None, start=None):
        """What a topic holds now. A negative `start` counts from the end."""
        with self._consumer(topic, partition) as (consumer, places):
            ends = consumer.end_offsets(places)
            for place, first in consumer.beginning_offsets(places).items():
                wanted = ends[place] + start if start and start < 0 else start or 0
                consumer.seek(place, max(first, wanted))
            while any(consumer.position(place) < ends[place] for place in places):
                for records in consumer.poll(100).values():
                    yield from records

    def ends(self, topic):
        with self._consumer(topic) as (consumer, places):
            return {place.partition: end for place, end in consumer.end_offsets(places).items()}

    @contextmanager
    def tail(self, topic, partition):
        """Gives a function that returns the records written since it was last called."""
        with self._consumer(topic, partition) as (consumer, (place,)):
            consumer.seek(place, consumer.end_offsets([place])[place])
            yield lambda: consumer.poll(100).get(place, [])

    def newest_segment(self, topic, partition):
        """Changes as the broker writes a record, which is before the writer hears of it."""
        folder = self._data_folder / f"{topic}-{partition}"
        while True:
            with suppress(FileNotFoundError, ValueError):
                name = max(name for name in os.listdir(folder) if name.endswith(".log"))  # noqa: PTH208
                return name, (folder / name).stat().st_size

    def plans(self):
        """The plans for sharing the plain topic that are committed beside its offsets."""
        group, places = "crowdshift.intake", [TopicPartition(PLAIN, n) for n in range(PARTITIONS)]
        with closing(
            KafkaConsumer(bootstrap_servers=self._address, group_id=group, enable_auto_commit=False)
        ) as consumer:
            commits = [consumer.committed(place, metadata=True) for place in places]
        return {commit and json.loads(commit.metadata)["plan"] for commit in commits}

    def set_state_policy(self, policy):
        configs = {"cleanup.policy": policy, **QUICK_CLEANING}
        with closing(KafkaAdminClient(bootstrap_servers=self._address)) as admin:
            answer = admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, STATE, configs)])
        assert answer == {"topic": {STATE: "OK"}}, answer

    def has_gaps(self, topic, partition, start):
        """Only the cleaner takes records from the middle of a log."""
        with self._consumer(topic, partition) as (consumer, (place,)):
            offsets = [record.offset for record in self.records(topic, partition, start)]
            first = max(start, consumer.beginning_offsets([place])[place])
        kept = [offset for offset in offsets if offset >= first]
        return bool(kept) and len(kept) <= kept[-1] - first

    def wait_until_served(self):
        """The broker listens some time before it has loaded its logs."""

        def served():
            with suppress(Exception):
                return self.ends(PACKED) and self.ends(STATE)

        wait_until(served, "the broker to serve its topics")

    @contextmanager
    def _consumer(self, topic, partition=None):
        with closing(
            KafkaConsumer(
                bootstrap_servers=self._address,
                auto_offset_reset="earliest",
                fetch_max_wait_ms=50,
                max_poll_records=10_000,
            )
        ) as consumer:
            numbers = consumer.partitions_for_topic(topic) if partition is None else [partition]
            places = [TopicPartition(topic, number) for number in numbers]
            consumer.assign(places)
            yield consumer, places
