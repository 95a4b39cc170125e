"""Tells an outage of Kafka, which a restart would not cure, from a worker's own stuck clients."""

import asyncio
import time
from collections.abc import Awaitable, Callable

from aiokafka.errors import KafkaError, TopicAuthorizationFailedError

from crowdshift.streams.kafka.context import WorkerContext
from crowdshift.streams.kafka.log import open_log
from crowdshift.streams.kafka.rights import explained

POLL_SECONDS = 1.0
FAILOVER_SECONDS = 20.0
"""A cluster has replaced a lost broker by then."""
_TASK = "reach Kafka, though it answers a new client"
_LOOKING = "look at the state topic"


async def watch_for_outages(context: WorkerContext, poll: Callable[[], Awaitable[None]]) -> None:
    """Call `poll` until cancelled, and note in the worker's health what its failures mean."""
    health, answered_at, answers_others = context.health, time.monotonic(), False
    while True:
        try:
            await poll()
        except TopicAuthorizationFailedError as error:
            health.note_outage(None)
            health.note_task(_LOOKING, explained(error), is_vital=False)
        except KafkaError as error:
            fault = f"Kafka at {','.join(context.kafka.broker)} does not answer ({error})"
            health.note_outage(None if answers_others else fault)
            health.note_task(_TASK, error)
            if time.monotonic() - answered_at > FAILOVER_SECONDS:
                answers_others = await _answers_new_client(context)
        else:
            answered_at, answers_others = time.monotonic(), False
            health.note_outage(None)
            health.note_task(_TASK, None)
            health.note_task(_LOOKING, None)
        await asyncio.sleep(POLL_SECONDS)


async def _answers_new_client(context: WorkerContext) -> bool:
    partitions = range(context.topics.packed.partitions)
    try:
        async with open_log(context.kafka) as log:
            await log.end_offsets(context.kafka.state_topic, partitions)
    except (KafkaError, OSError):
        return False
    return True
