"""Where in Jetstream to carry on."""

from collections import deque
from statistics import median_low
from typing import Any

from pydantic import Field

from crowdshift.producers.delivery import VersionedCursor
from crowdshift.streams.keys.recent_ids import ID_WINDOW
from crowdshift.streams.times import LATEST, SECOND

REWIND = 5 * SECOND
FIRST_TIME = 10**15
"""Jetstream takes a smaller cursor for a sequence number."""
MOST_REWOUND = ID_WINDOW // 2
"""After a restart only the engine knows the repeats, so no more are asked for than it remembers."""


class JetstreamCursor(VersionedCursor):
    """The saved form of a `Position`."""

    time_us: int | None = Field(None, ge=FIRST_TIME, le=LATEST)
    """Where any server can start; it is already rewound."""
    server: str = ""
    seq: int | None = None
    """The last frame read, by the numbering of `server`."""


class Position:
    """How far Jetstream has been read, by sequence number and by time."""

    def __init__(self, saved: JetstreamCursor, server: str) -> None:
        self.seq = saved.seq if saved.server == server else None
        self._server = server
        self._start = saved.time_us
        self._frame_times: deque[int] = deque(maxlen=3)
        self._event_times: deque[int] = deque(maxlen=MOST_REWOUND)

    def advance(self, time: int | None, seq: int | None, events: int) -> None:
        """Move past a frame with this time and sequence number, which gave so many `events`."""
        # A v1 frame has no number, and makes the last one stale.
        if seq is not None or time is not None:
            self.seq = seq
        if time is not None and time >= FIRST_TIME + REWIND:
            self._frame_times.append(time)
            self._event_times.extend([time] * events)

    def resume(self) -> int | None:
        """The time for a new connection. Its replay cannot take the position further back."""
        self._start = self._time()
        self._frame_times.clear()
        return self._start

    def forget(self) -> None:
        """Drop the position, so that the next connection starts from the present."""
        self.seq = self._start = None
        self._frame_times.clear()

    def save(self) -> dict[str, Any] | None:
        """The cursor as JSON data, or None if no time is known yet."""
        if (time := self._time()) is None:
            return None
        return JetstreamCursor(time_us=time, server=self._server, seq=self.seq).model_dump()

    def _time(self) -> int | None:
        if not self._frame_times:
            return self._start
        # Not the latest: one frame with a wild time would skip all that follows.
        now = median_low(self._frame_times)
        crowded = len(self._event_times) == MOST_REWOUND
        rewound = max(now - REWIND, min(now, self._event_times[0]) if crowded else 0)
        return max(rewound, self._start or 0)
