"""Creates the topics, for whichever of a producer and a worker comes first."""

from contextlib import closing, suppress

from kafka import KafkaAdminClient
from kafka.errors import KafkaError, TopicAlreadyExistsError

from streams.errors import InputError, ServiceError
from streams.settings import KafkaSettings

CONNECT_TIMEOUT_MS = 10_000
# A checkpoint must outlive any retention period. Workers delete those that they have replaced.
STATE_TOPIC_CONFIG = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}


def ensure_topics(settings: KafkaSettings) -> int:
    """Create what is missing, and return the number of partitions."""
    try:
        admin = KafkaAdminClient(
            bootstrap_servers=list(settings.broker), bootstrap_timeout_ms=CONNECT_TIMEOUT_MS
        )
    except KafkaError:
        raise ServiceError(f"no Kafka broker answers at {','.join(settings.broker)}") from None
    try:
        with closing(admin):
            partitions = _ensure(admin, settings.events_topic, settings.partitions, {})
            state_partitions = _ensure(admin, settings.state_topic, partitions, STATE_TOPIC_CONFIG)
    except KafkaError as error:
        raise ServiceError(f"cannot set up the topics {settings.topic_prefix}.*: {error}") from None
    if state_partitions != partitions:
        raise repartitioned(settings, state_partitions, partitions)
    return partitions


def repartitioned(settings: KafkaSettings, before: int, now: int) -> InputError:
    return InputError(
        f"{settings.events_topic} has {now} partitions, but its state is kept for {before}, so "
        "keys would part from their state; start anew under another --topic-prefix"
    )


def _ensure(admin: KafkaAdminClient, topic: str, partitions: int, config: dict[str, str]) -> int:
    if topic not in admin.list_topics():
        with suppress(TopicAlreadyExistsError):
            admin.create_topics({topic: {"num_partitions": partitions, "configs": config}})
    admin.wait_for_topics([topic], CONNECT_TIMEOUT_MS)
    return len(admin.describe_topics([topic])[0]["partitions"])
