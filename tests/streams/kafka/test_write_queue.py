import asyncio
from types import SimpleNamespace

import pytest
from aiokafka.errors import KafkaError, TopicAuthorizationFailedError

from crowdshift.streams.kafka.health import WorkerHealth
from crowdshift.streams.kafka.log import OutgoingRecord
from crowdshift.streams.kafka.rights import MissingRightsError
from crowdshift.streams.kafka.write_queue import WriteQueue


def test_nobody_waits_for_a_queue_that_has_failed():
    async def refuse(records):
        return [TopicAuthorizationFailedError()] * len(records)

    async def drain_before_and_after():
        queue = WriteQueue(SimpleNamespace(append_each=refuse), WorkerHealth())
        queue.put(OutgoingRecord("dead-letters", 0, None, b"{}"))
        waiting = asyncio.create_task(queue.drain())
        await asyncio.sleep(0)
        with pytest.raises(MissingRightsError, match="Write on the topic dead-letters"):
            await queue.run()
        for draining in (waiting, queue.drain()):
            with pytest.raises(KafkaError):
                await asyncio.wait_for(draining, 60)

    asyncio.run(drain_before_and_after())
