"""One partition's alarms on their topic. Those that a replay raises again are not repeated."""

import json
from collections.abc import Iterable

from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.kafka.log import KafkaLog, Record
from crowdshift.streams.kafka.outbox import Outbox
from crowdshift.streams.kafka.topics import Topic


class AlarmWriter:
    def __init__(self, log: KafkaLog, outbox: Outbox, topic: Topic, partition: int) -> None:
        self._log, self._outbox = log, outbox
        self._place = topic.name, partition % topic.partitions
        self._start = self._end = 0
        self._published: set[bytes] | None = None

    @property
    def offset(self) -> int:
        """No alarm that is still to be raised lies before this. A checkpoint holds it."""
        if self._published is not None:
            return self._start
        return max(self._end, self._outbox.ends.get(self._place, 0))

    async def begin_replay(self, offset: int) -> None:
        await self._outbox.drain()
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
                self._outbox.put(Record(*self._place, alarm.id.encode(), line))
