"""What the probes of a service ask: whether it has recovered, and whether its work gets done."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

RECOVERING = "recovering state"
"""What `/readyz` says until the saved state is restored."""


class StallDetector:
    """Notices work that has waited for over `limit_seconds` with no progress.

    Work waits inside a `waiting()` block, or at all times with `always_waiting`.
    """

    def __init__(
        self,
        limit_seconds: float,
        clock: Callable[[], float] = time.monotonic,
        always_waiting: bool = False,
    ) -> None:
        self._limit, self._clock = limit_seconds, clock
        self._waiting, self._suspended = int(always_waiting), 0
        self._progress_at = clock()

    def note_progress(self) -> None:
        self._progress_at = self._clock()

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """Expect progress for the length of the block."""
        if not self._waiting:
            self.note_progress()
        self._waiting += 1
        try:
            yield
        finally:
            self._waiting -= 1

    @contextmanager
    def suspended(self) -> Iterator[None]:
        """Report no stall during one long step, which a restart would only begin again."""
        self._suspended += 1
        try:
            yield
        finally:
            self._suspended -= 1
            self.note_progress()

    def fault(self, cause: str, verb: str = "applied") -> str | None:
        """Describe a stall as "`cause`, and none was `verb` for N s"; None if there is none."""
        idle = self._clock() - self._progress_at
        stalled = self._waiting and not self._suspended and idle > self._limit
        return f"{cause}, and none was {verb} for {idle:.0f} s" if stalled else None
