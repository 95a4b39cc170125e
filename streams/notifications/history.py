"""Tells the keys that are live from the new ones, whose history may still be arriving.

A monitor gives keys their rows in order of arrival, and a restart keeps that order. So one count
for each monitor says which keys are live, however many there are.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from crowdshift.jit.decorators import Integers
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.times import SECOND

QUIET_SECONDS = 2.0
"""Where no source can say that a history is complete, it is once it has paused for this long."""
LONGEST_REPLAY_SECONDS = 60.0
"""A sender that goes on faster than the clock for longer is taken to be live."""
FEWEST_REPLAYED, LEAST_GAIN_SECONDS = 10, 60.0
"""A key is being replayed if it has so many events in a pause, and they gain this on the clock."""


class Progress(NamedTuple):
    """How far the sources have been read. Times are by the monotonic clock."""

    caught_up_at: float
    """All that they held at this time has been applied."""
    is_vouched: bool = False
    """Whether the latest events came from a source that knows when its history is complete."""
    is_resuming: bool = False
    """Whether a source of an earlier run has yet to say that it has caught up in this one."""


class _Reading(NamedTuple):
    events: Integers
    times: Integers


class NewKeys:
    """An engine's keys beyond the `live` rows of each monitor, until their history is read."""

    def __init__(self, engine: Engine, live: Mapping[str, int]) -> None:
        self.engine = engine
        # Keys that expired have no row after a restart.
        self.live = {name: min(live.get(name, 0), size) for name, size in self._sizes().items()}
        self._waiting: dict[str, _Reading] = {}
        self._since = self._read_at = 0.0
        self._was_cut_short = self.live != self._sizes()
        """An earlier run may have stopped in the middle of these keys' history."""

    def is_live(self, key: str) -> bool:
        """Whether what happens to this key now is news."""
        monitors = self.engine.monitors.items()
        return any(0 <= keyed.keys.find(key) < self.live.get(name, 0) for name, keyed in monitors)

    def settled(self, progress: Progress, now: float) -> dict[str, int] | None:
        """The next value for `live`, once the history of the keys that it adds has been read."""
        if not self._waiting:
            if (sizes := self._sizes()) != self.live:
                self._since = now
                self._read(sizes, now)
            return None
        if progress.caught_up_at < self._read_at or (self._was_cut_short and progress.is_resuming):
            return None
        before, elapsed = self._waiting, now - self._read_at
        sizes = {name: self.live.get(name, 0) + len(each.times) for name, each in before.items()}
        if not progress.is_vouched and now - self._since < LONGEST_REPLAY_SECONDS:
            if elapsed < QUIET_SECONDS:
                return None
            self._read(sizes, now)
            if any(_is_replay(before[name], self._waiting[name], elapsed) for name in before):
                return None
        self._waiting, self._was_cut_short = {}, False
        return sizes

    def _sizes(self) -> dict[str, int]:
        return {name: keyed.keys.size for name, keyed in self.engine.monitors.items()}

    def _read(self, sizes: Mapping[str, int], now: float) -> None:
        self._read_at, self._waiting = now, {}
        for name, size in sizes.items():
            rows = self.engine.monitors[name].keys.records[self.live.get(name, 0) : size]
            self._waiting[name] = _Reading(
                rows["events"].astype(np.int64), rows["last_time"].copy()
            )


def _is_replay(before: _Reading, after: _Reading, elapsed: float) -> bool:
    gained = (after.times - before.times) / SECOND - elapsed >= LEAST_GAIN_SECONDS
    return bool(np.any(gained & (after.events - before.events >= FEWEST_REPLAYED)))
