"""How far a followed file or a live service has been heard, which the silence check must know."""

import time
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from dataclasses import replace
from pathlib import Path
from typing import Any

from crowdshift.producers.delivery import Delivery, Feed, SourceHealth
from crowdshift.producers.listener import Listener
from crowdshift.streams.local.listening import Hearing
from crowdshift.streams.times import SECOND

LONGEST_LAG_SECONDS = 60.0
"""A feed whose cursor is further behind the clock is still replaying what we missed."""
GLIDE = 2.0
"""How much faster than the clock a polled source's time catches up."""


class FileProgress:
    """Says up to what time a followed file has been read, by comparing its cursor with its size."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._asked_at: float | None = None
        self._cursor: Any = None
        self._inode = self._size = -1

    def heard_until(self, cursor: Any) -> float | None:
        """The time of the previous call, if all that the file held then has been read."""
        asked_at, before, inode, size = self._asked_at, self._cursor, self._inode, self._size
        self._asked_at, self._cursor = time.time(), cursor
        try:
            status = self._path.stat()
            self._inode, self._size = status.st_ino, status.st_size
        except OSError:
            self._inode = self._size = -1
        if not cursor:
            return None
        # A named pipe has no inode in its cursor, and no size to catch up with.
        if not cursor.get("inode"):
            return asked_at
        if cursor.get("events") is not None:
            return None
        # A reader that stands still has only an unfinished row before it, or a file that is gone.
        read = cursor == before or (cursor["inode"] == inode and cursor.get("offset", 0) >= size)
        return asked_at if read else None


class PollProgress:
    """Says up to what time a polled source has been heard. Its events may appear `delay` s late.

    The silence check takes a jump of that time for an outage. So it glides up to the latest poll,
    and jumps only after a start, a failure or a gap.
    """

    def __init__(self, delay: float = 0) -> None:
        self._delay = delay
        self._heard: float | None = None
        self._polled_at: float | None = None
        self._asked_at = 0.0
        self._cursor: Any = None

    def note_poll(self, began: float, cursor: Any) -> None:
        """Record that `cursor` is past all that the source listed at the time `began`."""
        self._polled_at, self._cursor = began, cursor

    def note_break(self) -> None:
        """Record that the source is not heard, until its next whole poll."""
        self._heard = self._polled_at = None

    def jump_to(self, heard: float, cursor: Any) -> None:
        """Give exactly this time for `cursor`, to mark an end of a gap in the events."""
        self.note_break()
        self.note_poll(heard + self._delay, cursor)

    def heard_until(self, cursor: Any) -> float | None:
        """None until the history, or what a failure held back, has been handed over."""
        now = time.time()
        elapsed, self._asked_at = now - self._asked_at, now
        if self._polled_at is not None and cursor == self._cursor:
            glided = self._polled_at if self._heard is None else self._heard + GLIDE * elapsed
            self._heard = min(self._polled_at, glided)
        return None if self._heard is None else self._heard - self._delay


def with_hearing(make_feed: Callable[[Listener], Feed], listener: Listener) -> Feed:
    """A live service's feed, which is heard while it is connected and at the present."""
    connected, health = False, SourceHealth()

    def on_connection(is_up: bool) -> None:
        nonlocal connected
        connected = health.is_up = is_up
        health.failures += not is_up

    feed = make_feed(replace(listener, on_connection=on_connection))

    async def open_feed(cursor: Any) -> AsyncGenerator[Delivery, None]:
        nonlocal connected
        connected = True
        try:
            async with aclosing(feed.open(cursor)) as deliveries:
                async for delivery in deliveries:
                    yield delivery
        finally:
            connected = False

    def heard_until(cursor: Any) -> float | None:
        now, reached = time.time(), (cursor or {}).get("time_us")
        replaying = reached and now - reached / SECOND > LONGEST_LAG_SECONDS
        return now if connected and not replaying else None

    return replace(feed, open=open_feed, hearing=Hearing(heard_until), health=health)
