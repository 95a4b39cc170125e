"""Reads request bodies in bounded memory, however many arrive and however slowly."""

import asyncio
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress

from aiohttp import web

from crowdshift.streams.errors import InputError
from crowdshift.streams.local.live_service import UnavailableError

LARGEST_BODY = 16 * 2**20
MOST_LINES = 100_000
SMALL_BODY = 64 * 2**10
# Counted apart, so that no crowd of large requests keeps a small one out.
MOST_REQUESTS = {"small": 1_024, "large": 128}
SHARED_BYTES = 48 * 2**20
"""What large bodies may hold together. Past it one is read at a time, and the others wait."""
SILENT_SECONDS = 20.0
SENDING_SECONDS = 120.0


class TooLargeError(InputError):
    """A request's body has too many bytes, lines or items."""

    def __init__(self) -> None:
        super().__init__(
            f"send at most {LARGEST_BODY // 2**20} MiB and {MOST_LINES:,} lines or items at once"
        )


class BodyReader:
    """Reads the bodies of concurrent requests within one memory budget."""

    def __init__(self) -> None:
        self._requests: Counter[str] = Counter()
        self._held = 0
        self._overflow_lock = asyncio.Lock()

    @asynccontextmanager
    async def read(self, request: web.Request) -> AsyncIterator[bytearray]:
        """Read a body, which counts against the budget until the block ends.

        Raises `TooLargeError`, `UnavailableError` if too many wait, or `TimeoutError` for a slow
        one.
        """
        declared = request.content_length
        if (declared or 0) > LARGEST_BODY:
            raise TooLargeError
        known = declared is not None and "Content-Encoding" not in request.headers
        size = "small" if known and (declared or 0) <= SMALL_BODY else "large"
        if self._requests[size] >= MOST_REQUESTS[size]:
            raise UnavailableError("too many requests are waiting")
        self._requests[size] += 1
        body, overflowing, time_left = bytearray(), False, SENDING_SECONDS
        try:
            async with AsyncExitStack() as stack:
                while True:
                    if (
                        size == "large"
                        and not overflowing
                        and (overflowing := await self._wait_for_room())
                    ):
                        stack.callback(self._overflow_lock.release)
                    started = time.monotonic()
                    async with asyncio.timeout(min(SILENT_SECONDS, time_left)):
                        piece = await request.content.readany()
                    time_left -= time.monotonic() - started
                    if not piece:
                        break
                    body += piece
                    self._held += len(piece)
                    if len(body) > LARGEST_BODY:
                        raise TooLargeError
                yield body
        finally:
            self._requests[size] -= 1
            self._held -= len(body)

    async def _wait_for_room(self) -> bool:
        """Wait for shared room or else for the overflow lock, and say whether that was taken."""
        while self._held >= SHARED_BYTES:
            with suppress(TimeoutError):
                async with asyncio.timeout(0.25):
                    return await self._overflow_lock.acquire()
        return False
