"""When the next checkpoint is due, and how long state has gone unsaved. Times are monotonic."""

import math
import time
from collections.abc import Callable, Mapping

CHECKPOINT_SHARE = 0.1
"""Checkpoints of large state are spaced out so that they take at most this share of the time."""


class CheckpointSchedule:
    """The time of the next checkpoint: every `interval` seconds, or less often if they are slow.

    However slow they are, that puts one off by no more than `longest_spacing` seconds.
    """

    def __init__(self, interval: float, longest_spacing: float = math.inf) -> None:
        self._interval, self._longest_spacing = interval, longest_spacing
        self._due_at = time.monotonic() + interval

    @property
    def seconds_left(self) -> float:
        """Zero or less once a checkpoint is due."""
        return self._due_at - time.monotonic()

    def restart(self, start: float, busy_seconds: float = 0.0) -> None:
        """Count from the time `start`, after a checkpoint that took `busy_seconds` of work."""
        spacing = min(busy_seconds / CHECKPOINT_SHARE, self._longest_spacing)
        self._due_at = start + max(self._interval, spacing)

    def make_due(self) -> None:
        self._due_at = -math.inf


class CheckpointTurns:
    """Spreads partitions' checkpoints over `interval` seconds, as a burst would delay alarms."""

    def __init__(self, interval: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._interval, self._clock = interval, clock
        self._taken_at = clock()

    def take(self, seconds_left: Mapping[int, float]) -> list[int]:
        """The partitions that may be saved now: a share by the time passed, the most due first."""
        before, self._taken_at = self._taken_at, self._clock()
        share = int(len(seconds_left) * (self._taken_at - before) / self._interval) + 1
        return sorted(seconds_left, key=seconds_left.__getitem__)[:share]


class UnsavedChanges:
    """The changes of state that no checkpoint holds. True if there are any."""

    def __init__(self) -> None:
        self._since: float | None = None

    def __bool__(self) -> bool:
        return self._since is not None

    @property
    def age(self) -> float:
        """Seconds since the oldest of them, or 0."""
        return 0.0 if self._since is None else time.monotonic() - self._since

    def note_change(self) -> None:
        """Record that the state has just changed."""
        if self._since is None:
            self._since = time.monotonic()

    def note_checkpoint(self, taken_at: float, changed_since: bool) -> None:
        """Record that the state of time `taken_at` is saved, and whether it has moved on."""
        self._since = taken_at if changed_since else None
