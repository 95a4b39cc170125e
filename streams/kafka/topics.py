"""Creates the topics, for whichever of a producer and a worker comes first."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from kafka import KafkaAdminClient
from kafka.admin import ConfigResource
from kafka.errors import BrokerResponseError, KafkaError, TopicAlreadyExistsError

from crowdshift.streams.errors import InputError, ServiceError, logger
from crowdshift.streams.kafka.mistyped import warn_of_missing_topics
from crowdshift.streams.kafka.security import client_options, why_no_answer
from crowdshift.streams.settings import KafkaSettings

CONNECT_TIMEOUT_MS = 10_000
# A checkpoint must outlive any retention period. Workers delete those that they have replaced.
STATE_TOPIC_CONFIG = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
NOTES_TOPIC_CONFIG = {"cleanup.policy": "compact"}


class TopicRefusedError(ServiceError):
    """The broker answered that a topic may not be created or used."""


@dataclass(frozen=True)
class Topic:
    """A topic as the broker describes it."""

    name: str
    partitions: int
    identity: str
    """Differs for a topic that was deleted and made again, whose offsets start anew."""

    def differs_from(self, identity: str | None) -> bool:
        """Whether `identity` is another topic's. Old brokers and old checkpoints give none."""
        return bool(self.identity and identity and identity != self.identity)


@dataclass(frozen=True)
class WorkerTopics:
    """The topics that a worker writes to, apart from its state."""

    packed: Topic
    alarms: Topic
    dead_letters: Topic


def ensure_topics(settings: KafkaSettings) -> int:
    """Create the packed and state topics if missing, and return their number of partitions."""
    with _admin(settings) as admin:
        return _ensure_packed(admin, settings).partitions


def ensure_worker_topics(settings: KafkaSettings) -> WorkerTopics:
    """Create whichever of a worker's topics are missing, and describe them."""
    with _admin(settings) as admin:
        packed = _ensure_packed(admin, settings)
        _check_retention(admin, settings.state_topic)
        warn_of_missing_topics(settings, admin.list_topics())
        for name in settings.plain_topics:
            _ensure(admin, name, packed.partitions)
        alarms = _ensure(admin, settings.alarms_topic, packed.partitions)
        return WorkerTopics(packed, alarms, _ensure(admin, settings.dead_letters_topic, 1))


def ensure_plain_topic(settings: KafkaSettings, name: str) -> Topic:
    """Create a plain topic if it is missing, and describe it."""
    with _admin(settings) as admin:
        return _ensure(admin, name, settings.partitions)


def ensure_notes_topic(settings: KafkaSettings) -> None:
    """Create the topic of notes if it is missing. Raises `TopicRefusedError` if that is refused."""
    with _admin(settings) as admin:
        try:
            _ensure(admin, settings.notes_topic, 1, NOTES_TOPIC_CONFIG)
        except BrokerResponseError as error:
            if error.retriable:
                raise
            raise TopicRefusedError(type(error).__name__) from None


def identity_of(settings: KafkaSettings, name: str) -> str:
    """The id that the broker gave a topic; empty if the topic is missing."""
    with _admin(settings) as admin:
        topic = _described(admin, name)
    return topic.identity if topic else ""


def recreated_error(settings: KafkaSettings) -> InputError:
    """The error for a packed topic that was deleted and created again."""
    return InputError(
        f"{settings.packed_topic} has been made anew, so the state no longer follows from it; "
        f"delete {settings.state_topic} too and start again, or use another --topic-prefix"
    )


def repartitioned_error(settings: KafkaSettings, before: int, now: int) -> InputError:
    """The error for a packed topic whose partitions went from `before` to `now`."""
    return InputError(
        f"{settings.packed_topic} has {now} partitions, but its state is kept for {before}, so "
        "keys would part from their state; start anew under another --topic-prefix"
    )


@contextmanager
def _admin(settings: KafkaSettings) -> Iterator[KafkaAdminClient]:
    try:
        admin = KafkaAdminClient(
            **client_options(settings), bootstrap_timeout_ms=CONNECT_TIMEOUT_MS
        )
    except (KafkaError, OSError):
        raise ServiceError(why_no_answer(settings)) from None
    try:
        with closing(admin):
            yield admin
    except KafkaError as error:
        raise ServiceError(f"cannot set up the topics {settings.topic_prefix}.*: {error}") from None


def _ensure_packed(admin: KafkaAdminClient, settings: KafkaSettings) -> Topic:
    packed = _ensure(admin, settings.packed_topic, settings.partitions)
    state = _ensure(admin, settings.state_topic, packed.partitions, STATE_TOPIC_CONFIG)
    if state.partitions != packed.partitions:
        raise repartitioned_error(settings, state.partitions, packed.partitions)
    if "partitions" in settings.model_fields_set and settings.partitions != packed.partitions:
        logger.warning(
            "%s keeps its %d partitions; for %d, start anew under another --topic-prefix",
            *(packed.name, packed.partitions, settings.partitions),
        )
    return packed


def _ensure(
    admin: KafkaAdminClient, name: str, partitions: int, config: dict[str, str] | None = None
) -> Topic:
    if name not in admin.list_topics():
        with suppress(TopicAlreadyExistsError):
            admin.create_topics({name: {"num_partitions": partitions, "configs": config or {}}})
            logger.info("created the topic %s", name)
    admin.wait_for_topics([name], CONNECT_TIMEOUT_MS)
    if not (topic := _described(admin, name)):
        raise ServiceError(f"Kafka does not describe the topic {name}")
    return topic


def _described(admin: KafkaAdminClient, name: str) -> Topic | None:
    (found,) = admin.describe_topics([name])
    if not found["partitions"]:
        return None
    return Topic(name, len(found["partitions"]), str(found.get("topic_id") or ""))


def _check_retention(admin: KafkaAdminClient, name: str) -> None:
    asked = ConfigResource("topic", name, list(STATE_TOPIC_CONFIG))
    # A user may lack the right to ask.
    with suppress(KafkaError, KeyError):
        found: dict[str, Any] = admin.describe_configs([asked], config_filter="all")["topic"][name]
        limits = {found[limit]["value"] for limit in ("retention.ms", "retention.bytes")}
        if limits != {"-1"} and "delete" in found["cleanup.policy"]["value"]:
            logger.warning(
                "the broker may delete checkpoints in %s; set its retention.ms and "
                "retention.bytes to -1",
                name,
            )
