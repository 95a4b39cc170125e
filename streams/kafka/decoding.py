"""Turns the records of plain topics into events, and notices a topic that gives almost none."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from crowdshift.streams.errors import logger
from crowdshift.streams.events.decoding.decoder import Decoded, decode_column
from crowdshift.streams.kafka.record_batches import RecordColumns
from crowdshift.streams.kafka.threads import aside_if_many

FEWEST_JUDGED = 10
NEARLY_ALL = 0.9
SAMPLE_RECORDS = 500
REMINDER_SECONDS = 600.0


class TopicFormat:
    """How a topic's records become events. This one reads Crowdshift's own JSON."""

    @property
    def is_waiting(self) -> bool:
        """Whether `decode` is held up by a schema registry that does not answer."""
        return False

    async def decode(self, records: RecordColumns) -> Decoded:
        """Read each record by itself. One that is neither an event nor rejected is skipped."""
        return await aside_if_many(len(records), partial(decode_column, records.values))

    async def advice(self, refused: list[bytes | None]) -> str:
        """What might make these values readable, or nothing."""
        return ""


@dataclass
class _Tally:
    """A topic's records since it was last judged."""

    refused: list[bytes | None]
    accepted: int = 0
    is_refusing: bool = False
    warned_at: float = -math.inf


class TopicDecoders(Collector):
    """The format of each plain topic, with a warning and a metric for one that does not fit."""

    def __init__(self, formats: dict[str, TopicFormat] | None = None) -> None:
        self._formats = formats or {}
        self._tallies: dict[str, _Tally] = {}

    async def decode(self, topic: str, records: RecordColumns) -> Decoded:
        """The events and rejections among some records of `topic`."""
        topic_format = self._formats.setdefault(topic, TopicFormat())
        decoded = await topic_format.decode(records)
        tally = self._tallies.setdefault(topic, _Tally([]))
        tally.refused += [records.values[index].as_py() for index in decoded.rejections]
        tally.accepted += len(decoded.indices)
        refused, judged = tally.refused, len(tally.refused) + tally.accepted
        if judged < FEWEST_JUDGED:
            return decoded
        tally.refused, tally.accepted = [], 0
        tally.is_refusing = len(refused) >= NEARLY_ALL * judged
        if tally.is_refusing and time.monotonic() - tally.warned_at > REMINDER_SECONDS:
            tally.warned_at = time.monotonic()
            advice = await topic_format.advice(refused[:SAMPLE_RECORDS])
            logger.warning(
                "%s: %d of the last %d records were refused, and are dead letters. %s",
                *(topic, len(refused), judged, advice),
            )
        return decoded

    def leave(self, topic: str) -> None:
        """Stop speaking for a topic, which only other workers read now."""
        self._tallies.pop(topic, None)

    def is_waiting(self, topic: str) -> bool:
        """Whether a topic is held up by a schema registry that does not answer."""
        return topic in self._formats and self._formats[topic].is_waiting

    def collect(self) -> Iterator[Metric]:
        meaning = "1 while nearly every record of a plain topic is refused."
        refusing = GaugeMetricFamily("crowdshift_plain_refusing", meaning, labels=["topic"])
        for topic, tally in list(self._tallies.items()):
            refusing.add_metric([topic], tally.is_refusing)
        yield refusing
        meaning = "1 while records wait for a schema registry that does not answer."
        waiting = any(map(self.is_waiting, list(self._formats)))
        yield GaugeMetricFamily("crowdshift_schema_registry_waiting", meaning, waiting)
