"""Whether work that is waiting gets done: what `/healthz` asks."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

STALLED_SECONDS = 30.0


class StallDetector:
    def __init__(self) -> None:
        self._waiting = self._excused = 0
        self._made_at = time.monotonic()

    def made(self) -> None:
        self._made_at = time.monotonic()

    @contextmanager
    def awaited(self) -> Iterator[None]:
        if not self._waiting:
            self.made()
        self._waiting += 1
        try:
            yield
        finally:
            self._waiting -= 1

    @contextmanager
    def excused(self) -> Iterator[None]:
        """For one long step, which a restart would only begin again."""
        self._excused += 1
        try:
            yield
        finally:
            self._excused -= 1
            self.made()

    def fault(self) -> str | None:
        idle = time.monotonic() - self._made_at
        stalled = self._waiting and not self._excused and idle > STALLED_SECONDS
        return f"events are waiting, and none was applied for {idle:.0f} s" if stalled else None
