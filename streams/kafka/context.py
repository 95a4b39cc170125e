"""What the partitions and intakes of one worker share."""

from collections.abc import Callable
from dataclasses import dataclass

from crowdshift.streams.engine.engine import Outcome
from crowdshift.streams.errors import Rejection
from crowdshift.streams.kafka.dead_letters import Place, dead_letter
from crowdshift.streams.kafka.health import WorkerHealth
from crowdshift.streams.kafka.log import KafkaLog
from crowdshift.streams.kafka.outbox import Outbox
from crowdshift.streams.kafka.topics import WorkerTopics
from crowdshift.streams.settings import EngineSettings, KafkaSettings, ServerSettings


@dataclass(frozen=True)
class Context:
    log: KafkaLog
    outbox: Outbox
    topics: WorkerTopics
    kafka: KafkaSettings
    server: ServerSettings
    engine_settings: EngineSettings
    vitals: WorkerHealth
    report: Callable[[Outcome], None]

    def dead_letter(
        self, rejection: Rejection, place: Place, content: bytes, event: int | None = None
    ) -> None:
        self.outbox.put(
            dead_letter(self.topics.dead_letters.name, rejection, place, content, event)
        )
