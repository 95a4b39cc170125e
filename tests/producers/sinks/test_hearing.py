"""A source counts as heard only while it is connected and has caught up."""

import asyncio
import os
import time
from contextlib import aclosing
from itertools import takewhile

from crowdshift.producers.delivery import Delivery, Feed
from crowdshift.producers.feeds.position import JetstreamCursor
from crowdshift.producers.feeds.reconnecting import DroppedError, Reconnector, RetryPolicy
from crowdshift.producers.files import Layout
from crowdshift.producers.files.follow.follower import Follower
from crowdshift.producers.listener import Listener
from crowdshift.producers.sinks.hearing import FileProgress, with_hearing
from crowdshift.streams.events.batch import Batch


def test_a_file_is_heard_once_what_it_held_has_been_read(tmp_path):
    file = tmp_path / "reviews.csv"
    file.write_text("product,time,stars\nkettle,2026-01-01,4\n")
    os.utime(file, (0, 0))
    progress, steps = FileProgress(file), Follower(file, Layout(), None, Listener()).steps(None)

    def append_and_read():
        with file.open("a") as growing:
            growing.write("kettle,2026-01-02,5\n")
        return [step.cursor for step in takewhile(bool, steps)][-1]

    *history, at_the_end = (step.cursor for step in takewhile(bool, steps))
    for cursor in (None, None, *history, history[-1]):
        assert progress.heard_until(cursor) is None
    now = time.time()
    assert now - 60 < progress.heard_until(at_the_end) <= now
    # A file that never stops growing is heard too, unless its reader falls behind.
    first, second, third = append_and_read(), append_and_read(), append_and_read()
    assert progress.heard_until(first)
    assert progress.heard_until(second) is None
    assert progress.heard_until(third)


def test_a_service_is_heard_while_it_is_connected_and_at_the_present():
    notes, heard = [], []

    def make_feed(listener):
        async def pause(_):
            heard.append(is_heard())
            assert not feed.health.is_up

        reconnector = Reconnector("any", "host", listener, RetryPolicy(1, lambda *_: 0, pause))

        async def read():
            if len(heard) == 1:
                heard.append(is_heard())
                raise DroppedError("the connection was closed")
            reconnector.record_frame(has_new_events=True)

        async def deliveries(_):
            await reconnector.keep_connected(read)
            yield Delivery(Batch.concat([]))

        return Feed("any", deliveries)

    def is_heard(seconds_behind=0):
        cursor = JetstreamCursor(time_us=round((time.time() - seconds_behind) * 1e6))
        return feed.hearing.heard_until(cursor.model_dump()) is not None

    async def follow():
        heard.append(is_heard())
        async with aclosing(feed.open(None)) as deliveries:
            async for _ in deliveries:
                heard.extend([is_heard(), is_heard(seconds_behind=3_600)])
        heard.append(is_heard())

    feed = with_hearing(make_feed, Listener(notes.append))
    asyncio.run(follow())
    # Unopened, connected, dropped, connected again, replaying and ended.
    assert heard == [False, True, False, True, False, False]
    assert len(notes) == 2
    assert (feed.health.is_up, feed.health.failures) == (True, 1)
