"""How large a record a topic takes, learnt from what the broker refuses.

Asking would need a right of its own, and the answer may change at any time.
"""

import math
import time
from collections.abc import Callable

from crowdshift.streams.errors import logger

LARGEST_RECORD = 900_000
"""Under the megabyte that a broker accepts by default."""
REMEMBERED_SECONDS = 600.0
"""A refusal is forgotten after this long, since the limit may have been raised."""


class RecordLimit:
    """The sizes, in bytes, to which the values of one topic's records are cut."""

    def __init__(self, topic: str = "", clock: Callable[[], float] = time.monotonic) -> None:
        self._topic, self._clock = topic, clock
        self._refused, self._refused_at = 0, -math.inf

    @property
    def target(self) -> int:
        """The size for what can be cut."""
        return self._refused // 2 if self._is_known else LARGEST_RECORD

    @property
    def ceiling(self) -> int:
        """The largest size that is worth a try, for what cannot be cut."""
        return self._refused - 1 if self._is_known else LARGEST_RECORD

    def note_refusal(self, size: int) -> None:
        """Record that the broker has refused a value of `size` bytes as too large."""
        if not self._refused:
            logger.warning(
                "%s refuses a record of %s bytes (max.message.bytes), so records are cut smaller",
                *(self._topic, f"{size:,}"),
            )
        self._refused, self._refused_at = min(size, self.ceiling + 1), self._clock()

    @property
    def _is_known(self) -> bool:
        return self._clock() - self._refused_at < REMEMBERED_SECONDS
