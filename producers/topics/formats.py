"""Chooses how a worker reads each of its plain topics."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pyarrow as pa

from crowdshift.producers.topics.avro import SchemaRegistry
from crowdshift.producers.topics.conversion import RecordConverter
from crowdshift.producers.topics.mappings import (
    FIELD_SETTINGS,
    MAPPING_SETTINGS,
    TopicMapping,
    TopicSettings,
)
from crowdshift.producers.topics.suggestion import suggest
from crowdshift.streams.errors import Rejection, logger
from crowdshift.streams.events.decoding.decoder import Decoded, decode_column
from crowdshift.streams.kafka.decoding import TopicFormat
from crowdshift.streams.kafka.record_batches import RecordColumns
from crowdshift.streams.kafka.threads import aside_if_many
from crowdshift.streams.settings import KafkaSettings, picked, validated


@dataclass
class ConfiguredFormat(TopicFormat):
    """A topic's format as the settings have it. With no `converter`, it holds our own events.

    `command` is the worker's, where other flags could mend this topic's mapping.
    """

    topic: str
    converter: RecordConverter | None
    registry: SchemaRegistry | None
    command: Sequence[str] | None = field(repr=False)

    @property
    def is_waiting(self) -> bool:
        return bool(self.registry and self.registry.is_waiting)

    async def decode(self, records: RecordColumns) -> Decoded:
        values, unread = records.values, dict[int, Rejection]()
        if self.registry:
            as_json, unread = await self.registry.as_json(values.to_numpy(False).tolist())
            values = pa.array(as_json, pa.large_binary())
        if self.converter:
            work = partial(self.converter.convert, values, records.timestamps)
        else:
            work = partial(decode_column, values)
        decoded = await aside_if_many(len(records), work)
        return replace(decoded, rejections=decoded.rejections | unread)

    async def advice(self, refused: list[bytes | None]) -> str:
        values = (await self.registry.as_json(refused))[0] if self.registry else refused
        return suggest(self.topic, values, self.command)


def topic_formats(
    values: Mapping[str, Any], kafka: KafkaSettings, command: Sequence[str]
) -> dict[str, TopicFormat]:
    """The format of each plain topic, from all the settings of a worker started by `command`."""
    settings = picked(TopicSettings, values)
    tables = {each.topic: each for each in settings.mappings}
    for topic in sorted(tables.keys() - {*kafka.plain_topics}):
        logger.warning("the mapping of %s has no effect, as --topics does not name it", topic)
    flags = {name: values[name] for name in MAPPING_SETTINGS if name in values}
    formats: dict[str, TopicFormat] = {}
    for topic in kafka.plain_topics:
        converter = registry = None
        if topic in tables:
            converter = RecordConverter(tables[topic])
        elif kafka.topics and flags.keys() & FIELD_SETTINGS:
            # The same settings may be there for `produce`, beside a topic of our own events.
            mapping = validated(TopicMapping, {"topic": topic, **flags})
            converter = RecordConverter(mapping, keeps_own_events=True)
        if settings.schema_registry:
            registry = SchemaRegistry(settings.schema_registry, wrapped=converter is not None)
        by_flags = len(kafka.plain_topics) == 1 and topic not in tables
        formats[topic] = ConfiguredFormat(topic, converter, registry, command if by_flags else None)
    return formats
