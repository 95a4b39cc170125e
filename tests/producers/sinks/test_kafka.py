import asyncio
from contextlib import aclosing, suppress
from types import SimpleNamespace

import numpy as np
import pytest

from crowdshift.producers.delivery import Feed, in_thread
from crowdshift.producers.files import Layout
from crowdshift.producers.files.follow.follower import follow_file
from crowdshift.producers.listener import Listener
from crowdshift.producers.sinks.kafka import relay
from crowdshift.streams.engine.source_marks import SourceMarks


class CrashError(Exception):
    pass


@pytest.mark.filterwarnings("ignore:coroutine 'Queue.put'")  # The crash abandons the reader.
def test_a_file_replaced_after_a_crash_loses_no_row(tmp_path):
    file, marks, taken = tmp_path / "reviews.csv", SourceMarks(), []

    def send_and_crash(batch, source, first, feed):
        """The workers have the events, and the cursor is never saved."""
        if len(batch):
            new = marks.admit(source, first + np.arange(len(batch)), now=0)
            taken.extend(batch.filter(new).column("key").to_pylist())
            raise CrashError

    async def publish():
        reading = file, Layout(), None, Listener()
        feed = Feed("file", lambda cursor: in_thread(follow_file(*reading, cursor)), True)
        steps = relay(feed, lambda batch: batch, SimpleNamespace(send=send_and_crash), tmp_path)
        with suppress(CrashError):
            async with asyncio.timeout(60), aclosing(steps):
                async for _ in steps:
                    pass

    for key in ("kettle", "toaster"):
        file.write_text(f"key,time,stars\n{key},1700000000,4\n{key},1700000001,5\n")
        asyncio.run(publish())
    assert taken == ["kettle", "kettle", "toaster", "toaster"]
