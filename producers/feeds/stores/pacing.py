"""Spaces out the requests that all products send to one store."""

import asyncio
import time

from yarl import URL

from crowdshift.producers.feeds.reconnecting import exponential_backoff
from crowdshift.streams.settings import is_loopback

LOOPBACK_SPEED = 500
"""A server on this machine needs no sparing, so our own pauses are this much shorter."""


class Pace:
    """Lets a request start every `seconds`, and none while the store has asked for a rest."""

    def __init__(self, seconds: float, url: URL) -> None:
        self._speed = LOOPBACK_SPEED if is_loopback(url.host or "") else 1
        self._seconds = seconds / self._speed
        self._free_at = 0.0
        self._queue = asyncio.Lock()

    async def wait_for_turn(self) -> None:
        """Return when the next request may start. Callers are served in order."""
        async with self._queue:
            waited_for = 0.0
            # Another product may be throttled meanwhile.
            while self._free_at > waited_for:
                waited_for = self._free_at
                await asyncio.sleep(waited_for - time.monotonic())
            self._free_at = time.monotonic() + self._seconds

    async def back_off(self, failures: int, throttled: bool = False, asked: float = 0) -> None:
        """Wait after so many failures in a row. Throttling holds the other products back too."""
        pause = exponential_backoff(60 if throttled else 2, 320, failures) / self._speed
        pause = max(pause, asked)
        if throttled:
            self._free_at = max(self._free_at, time.monotonic() + pause)
        await asyncio.sleep(pause)
