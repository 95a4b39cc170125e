"""One partition's alarms on their topic. Those that a replay raises again are not repeated."""

import json
from collections.abc import Iterable

from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.kafka.log import KafkaLog, OutgoingRecord
from crowdshift.streams.kafka.topics import Topic
from crowdshift.streams.kafka.write_queue import WriteQueue


class AlarmWriter:
    """Writes one partition's alarms to the alarms topic, leaving out a replay's repeats."""

    def __init__(
        self, log: KafkaLog, write_queue: WriteQueue, topic: Topic, partition: int
    ) -> None:
        self._log, self._write_queue = log, write_queue
        self._place = topic.name, partition % topic.partitions
        self._start = self._end = 0
        self._published: set[bytes] | None = None

    @property
    def offset(self) -> int:
        """The lowest offset that a replay's alarms may have. A checkpoint holds it."""
        if self._published is not None:
            return self._start
        return max(self._end, self._write_queue.ends.get(self._place, 0))

    async def begin_replay(self, offset: int) -> None:
        """Read the alarms published from `offset` on, and skip them until `end_replay`."""
        await self._write_queue.drain()
        self._start, self._end = offset, await self._log.end_offset(*self._place)
        published: set[bytes] = set()
        while offset < self._end:
            records, offset = await self._log.read(*self._place, offset, self._end)
            published.update(record.value for record in records)
        self._published = published

    def end_replay(self) -> None:
        self._published = None

    def publish(self, alarms: Iterable[Alarm]) -> None:
        for alarm in alarms:
            line = json.dumps(alarm.to_dict()).encode()
            if line not in (self._published or ()):
                self._write_queue.put(OutgoingRecord(*self._place, alarm.id.encode(), line))
