"""A worker's writes of events to the packed topic, in records that the topic takes."""

from collections.abc import Callable
from functools import partial
from itertools import zip_longest

from aiokafka.errors import KafkaError, MessageSizeTooLargeError, TopicAuthorizationFailedError

from crowdshift.streams.errors import InputError
from crowdshift.streams.kafka.context import WorkerContext
from crowdshift.streams.kafka.log import OutgoingRecord
from crowdshift.streams.kafka.packed import Packed, by_partition, pack_pieces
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
        pieces, oversized = await aside_if_many(len(events.batch), packing)
        queues: dict[int, list[OutgoingRecord]] = {}
        for partition, record, piece in pieces:
            context.own_records.add(partition, record, piece)
            outgoing = OutgoingRecord(topic.name, partition, None, record)
            queues.setdefault(partition, []).append(outgoing)
        if await _write_in_turns(context, list(queues.values())):
            break
    for event, error in oversized:
        on_oversized(event, error)


def _pack_all(
    events: Packed, topic: Topic, limit: RecordLimit
) -> tuple[list[tuple[int, bytes, Packed]], list[tuple[Packed, InputError]]]:
    """Each record with its partition and its events, and the events that fit in none."""
    oversized: list[tuple[Packed, InputError]] = []
    pieces = [
        (partition, record, piece)
        for partition, own in by_partition(events, topic.partitions)
        for record, piece in pack_pieces(own, lambda *both: oversized.append(both), limit)
    ]
    return pieces, oversized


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
