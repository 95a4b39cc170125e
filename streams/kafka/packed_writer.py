"""A worker's writes of events to the packed topic, in records that the topic takes."""

from collections.abc import Callable
from functools import partial
from itertools import zip_longest

from aiokafka.errors import KafkaError, MessageSizeTooLargeError, TopicAuthorizationFailedError

from crowdshift.streams.errors import InputError
from crowdshift.streams.kafka.context import WorkerContext
from crowdshift.streams.kafka.log import OutgoingRecord
from crowdshift.streams.kafka.packed import Packed, by_partition, pack
from crowdshift.streams.kafka.record_limit import RecordLimit
from crowdshift.streams.kafka.rights import MissingRightsError
from crowdshift.streams.kafka.threads import aside_if_many
from crowdshift.streams.kafka.topics import Topic


async def write_packed(
    context: WorkerContext, events: Packed, on_oversized: Callable[[Packed, InputError], None]
) -> None:
    """Return once the broker has every event, but for those given to `on_oversized`."""
    topic = context.topics.packed
    # What was written before a refusal is written again, and dropped as a repeat.
    while True:
        packing = partial(_pack_all, events, topic, context.limit_of(topic.name))
        queues, oversized = await aside_if_many(len(events.batch), packing)
        if await _write_in_turns(context, queues):
            break
    for event, error in oversized:
        on_oversized(event, error)


def _pack_all(
    events: Packed, topic: Topic, limit: RecordLimit
) -> tuple[list[list[OutgoingRecord]], list[tuple[Packed, InputError]]]:
    """The records of each partition, and the events that fit in none."""
    queues: dict[int, list[OutgoingRecord]] = {}
    oversized: list[tuple[Packed, InputError]] = []
    for partition, piece in by_partition(events, topic.partitions):
        values = pack(piece, lambda *both: oversized.append(both), limit)
        queues.setdefault(partition, []).extend(
            OutgoingRecord(topic.name, partition, None, value) for value in values
        )
    return list(queues.values()), oversized


async def _write_in_turns(context: WorkerContext, queues: list[list[OutgoingRecord]]) -> bool:
    """False if a record was too large."""
    # One record in flight for each partition, so that a failure never leaves a gap.
    for turn in zip_longest(*queues):
        records = [record for record in turn if record]
        for record, result in zip(records, await context.log.append_each(records), strict=True):
            if isinstance(result, MessageSizeTooLargeError):
                context.limit_of(record.topic).note_refusal(len(record.value or b""))
                return False
            if isinstance(result, TopicAuthorizationFailedError):
                raise MissingRightsError([f"Write on the topic {record.topic}"])
            if isinstance(result, KafkaError):
                raise result
    return True
