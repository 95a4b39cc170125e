"""What the partitions and intakes of one worker share."""

from collections.abc import Callable
from dataclasses import dataclass

from streams.engine import Outcome
from streams.errors import Rejection
from streams.kafka.dead_letters import Place, dead_letter
from streams.kafka.log import KafkaLog
from streams.kafka.outbox import Outbox
from streams.kafka.topics import WorkerTopics
from streams.kafka.vitals import Vitals
from streams.settings import EngineSettings, KafkaSettings, ServerSettings


@dataclass(frozen=True)
class Context:
    log: KafkaLog
    outbox: Outbox
    topics: WorkerTopics
    kafka: KafkaSettings
    server: ServerSettings
    engine_settings: EngineSettings
    vitals: Vitals
    report: Callable[[Outcome], None]

    def dead_letter(
        self, rejection: Rejection, place: Place, content: bytes, event: int | None = None
    ) -> None:
        self.outbox.put(
            dead_letter(self.topics.dead_letters.name, rejection, place, content, event)
        )
