import asyncio

import pytest

from crowdshift.streams.kafka.notes import KafkaNotes
from crowdshift.streams.settings import KafkaSettings
from crowdshift.streams.storage.notes import NotesError

pytestmark = pytest.mark.integration


def test_a_save_that_meets_closed_clients_may_be_tried_again(broker, prefix):
    async def save_across_a_reconnection():
        notes = KafkaNotes(KafkaSettings(broker=broker, topic_prefix=prefix))
        async with notes.following(), asyncio.timeout(120):
            while not notes.ready:  # noqa: ASYNC110
                await asyncio.sleep(0.05)
            log = notes._log
            read = log.read

            async def read_while_closing(*place):
                await log._consumer.stop()
                return await read(*place)

            log.read = read_while_closing
            with pytest.raises(NotesError, match=f"{prefix}.notes"):
                await notes.put("muted", 1)
            while notes._log in (log, None):  # noqa: ASYNC110
                await asyncio.sleep(0.05)
            await notes.put("muted", 2)
            return notes.get("muted")

    assert asyncio.run(save_across_a_reconnection()) == 2
