"""Creates the topics, for whichever of a producer and a worker comes first."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from kafka import KafkaAdminClient
from kafka.admin import ConfigResource
from kafka.errors import (
    BrokerResponseError,
    InvalidReplicationFactorError,
    KafkaError,
    PolicyViolationError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
)

from crowdshift.streams.errors import InputError, ServiceError, logger
from crowdshift.streams.kafka.mistyped import warn_of_missing_topics
from crowdshift.streams.kafka.rights import MissingRightsError, missing_on_groups, missing_on_topics
from crowdshift.streams.kafka.security import blocking_client_options, why_no_answer
from crowdshift.streams.settings import KafkaSettings

CONNECT_TIMEOUT_MS = 10_000
USUAL_REPLICAS = 3
BROKER_DEFAULT = -1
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
    """Create the packed and state topics if missing, and return their number of partitions.

    Raises `MissingRightsError` unless the user may write the packed topic.
    """
    with _admin(settings) as admin:
        _require(admin, {settings.packed_topic: ["Write"]})
        packed = _ensure(admin, settings, settings.packed_topic, settings.partitions)
        _require(admin, {settings.packed_topic: ["Write"]})
        # A producer needs no right on the state.
        with suppress(MissingRightsError):
            _ensure_state(admin, settings, packed)
        return packed.partitions


def ensure_worker_topics(settings: KafkaSettings) -> WorkerTopics:
    """Create whichever of a worker's topics are missing, and describe them.

    Raises `MissingRightsError` for the rights that a worker cannot do without.
    """
    needed = {
        settings.packed_topic: ["Read"],
        settings.state_topic: ["Read", "Write"],
        settings.alarms_topic: ["Read", "Write"],
        settings.dead_letters_topic: ["Write"],
        **{name: ["Read"] for name in settings.plain_topics},
    }
    with _admin(settings) as admin:
        warn_of_missing_topics(settings, admin.list_topics())
        _require(admin, needed, f"{settings.topic_prefix}.workers", settings.intake_group)
        packed = _ensure(admin, settings, settings.packed_topic, settings.partitions)
        _ensure_state(admin, settings, packed)
        for name in settings.plain_topics:
            _ensure(admin, settings, name, packed.partitions)
        alarms = _ensure(admin, settings, settings.alarms_topic, packed.partitions)
        dead_letters = _ensure(admin, settings, settings.dead_letters_topic, 1)
        # Again, for the topics that did not exist.
        _require(admin, needed)
        _check_state_topic(admin, settings.state_topic)
        for right in missing_on_topics(admin, {packed.name: ["Write"]}):
            logger.warning(
                "this Kafka user lacks %s, so the worker can raise no silence, and will stop at "
                "the first event in a plain topic",
                right,
            )
        return WorkerTopics(packed, alarms, dead_letters)


def ensure_plain_topic(settings: KafkaSettings, name: str) -> Topic:
    """Create a plain topic if it is missing, and describe it."""
    with _admin(settings) as admin:
        try:
            return _ensure(admin, settings, name, settings.partitions)
        except MissingRightsError as error:
            # Its owner may be about to make it anew.
            raise TopicRefusedError(str(error)) from None


def ensure_notes_topic(settings: KafkaSettings) -> None:
    """Create the topic of notes if it is missing. Raises `TopicRefusedError` if that is refused."""
    needed = {settings.notes_topic: ["Read", "Write"]}
    with _admin(settings) as admin:
        try:
            _require(admin, needed)
            _ensure(admin, settings, settings.notes_topic, 1, NOTES_TOPIC_CONFIG)
            _require(admin, needed)
        except InputError as error:
            raise TopicRefusedError(str(error)) from None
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
            **blocking_client_options(settings), bootstrap_timeout_ms=CONNECT_TIMEOUT_MS
        )
    except (KafkaError, OSError):
        raise ServiceError(why_no_answer(settings)) from None
    try:
        with closing(admin):
            yield admin
    except KafkaError as error:
        raise ServiceError(f"cannot set up the topics {settings.topic_prefix}.*: {error}") from None


def _require(admin: KafkaAdminClient, topics: dict[str, list[str]], *groups: str) -> None:
    if missing := missing_on_topics(admin, topics) + missing_on_groups(admin, groups):
        raise MissingRightsError(missing)


def _ensure_state(admin: KafkaAdminClient, settings: KafkaSettings, packed: Topic) -> None:
    if "partitions" in settings.model_fields_set and settings.partitions != packed.partitions:
        logger.warning(
            "%s keeps its %d partitions; for %d, start anew under another --topic-prefix",
            *(packed.name, packed.partitions, settings.partitions),
        )
    state = _ensure(admin, settings, settings.state_topic, packed.partitions, STATE_TOPIC_CONFIG)
    if state.partitions != packed.partitions:
        raise repartitioned_error(settings, state.partitions, packed.partitions)


def _ensure(
    admin: KafkaAdminClient,
    settings: KafkaSettings,
    name: str,
    partitions: int,
    config: dict[str, str] | None = None,
) -> Topic:
    if name not in admin.list_topics():
        _require(admin, {name: ["Describe"]})
        _create(
            admin, name, {"num_partitions": partitions, "configs": config or {}}, settings.replicas
        )
    admin.wait_for_topics([name], CONNECT_TIMEOUT_MS)
    if not (topic := _described(admin, name)):
        raise ServiceError(f"Kafka does not describe the topic {name}")
    return topic


def _create(
    admin: KafkaAdminClient, name: str, options: dict[str, Any], replicas: int | None
) -> None:
    factor = replicas or min(USUAL_REPLICAS, _count_brokers(admin))
    try:
        admin.create_topics({name: {**options, "replication_factor": factor}})
        logger.info("created the topic %s", name)
    except TopicAlreadyExistsError:
        pass
    except TopicAuthorizationFailedError:
        raise MissingRightsError([f"Create on the topic {name}, which does not exist"]) from None
    except (InvalidReplicationFactorError, PolicyViolationError) as error:
        if replicas == BROKER_DEFAULT:
            raise
        refusal = f"Kafka will not create {name} with {factor} replicas ({type(error).__name__})"
        if replicas:
            raise InputError(f"--replicas: {refusal}") from None
        logger.warning("%s; trying the broker's default", refusal)
        _create(admin, name, options, BROKER_DEFAULT)


def _count_brokers(admin: KafkaAdminClient) -> int:
    return len(admin.describe_cluster()["brokers"])


def _described(admin: KafkaAdminClient, name: str) -> Topic | None:
    (found,) = admin.describe_topics([name])
    if not found["partitions"]:
        return None
    return Topic(name, len(found["partitions"]), str(found.get("topic_id") or ""))


def _check_state_topic(admin: KafkaAdminClient, name: str) -> None:
    """Warn of whatever may lose checkpoints, or keep old ones for ever."""
    (topic,) = admin.describe_topics([name])
    single = any(len(partition["replica_nodes"]) == 1 for partition in topic["partitions"])
    if single and (brokers := _count_brokers(admin)) > 1:
        logger.warning(
            "%s has one replica on a cluster of %d brokers, so the loss of one loses state; "
            "add replicas with kafka-reassign-partitions.sh",
            *(name, brokers),
        )
    compacted = False
    asked = ConfigResource("topic", name, list(STATE_TOPIC_CONFIG))
    # A user may lack the right to ask.
    with suppress(KafkaError, KeyError):
        found: dict[str, Any] = admin.describe_configs([asked], config_filter="all")["topic"][name]
        compacted = "compact" in found["cleanup.policy"]["value"]
        limits = {found[limit]["value"] for limit in ("retention.ms", "retention.bytes")}
        if limits != {"-1"} and "delete" in found["cleanup.policy"]["value"]:
            logger.warning(
                "the broker may delete checkpoints in %s; set its retention.ms and "
                "retention.bytes to -1",
                name,
            )
    if not compacted and (missing := missing_on_topics(admin, {name: ["Delete"]})):
        logger.warning("this Kafka user lacks %s, which will grow unless it is compacted", *missing)
