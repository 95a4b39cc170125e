"""What the partitions and intakes of one worker share."""

from collections.abc import Callable
from dataclasses import dataclass, field

from crowdshift.streams.engine.engine import Outcome
from crowdshift.streams.errors import Rejection
from crowdshift.streams.kafka.dead_letters import RecordLocation, dead_letter
from crowdshift.streams.kafka.decoding import TopicDecoders
from crowdshift.streams.kafka.health import WorkerHealth
from crowdshift.streams.kafka.log import KafkaLog
from crowdshift.streams.kafka.own_records import OwnRecords
from crowdshift.streams.kafka.record_limit import RecordLimit
from crowdshift.streams.kafka.topics import WorkerTopics
from crowdshift.streams.kafka.write_queue import WriteQueue
from crowdshift.streams.settings import EngineSettings, KafkaSettings, ServerSettings


@dataclass(frozen=True)
class WorkerContext:
    """The connections, settings and callbacks that all parts of one worker use."""

    log: KafkaLog
    write_queue: WriteQueue
    topics: WorkerTopics
    kafka: KafkaSettings
    server: ServerSettings
    engine_settings: EngineSettings
    health: WorkerHealth
    report: Callable[[Outcome], None]
    decoders: TopicDecoders = field(default_factory=TopicDecoders)
    own_records: OwnRecords = field(default_factory=OwnRecords)
    _limits: dict[str, RecordLimit] = field(default_factory=dict)

    def limit_of(self, topic: str) -> RecordLimit:
        """What this worker has learnt of the size of a topic's records."""
        return self._limits.setdefault(topic, RecordLimit(topic))

    def dead_letter(
        self, rejection: Rejection, place: RecordLocation, content: bytes, event: int | None = None
    ) -> None:
        """Queue a dead letter; `dead_letters.dead_letter` explains the parameters."""
        copy = content if self.engine_settings.tuning.text_days else None
        self.write_queue.put(
            dead_letter(self.topics.dead_letters.name, rejection, place, copy, event)
        )
