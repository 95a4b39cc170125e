"""Whether the sources of `watch` have caught up, which messages wait for."""

import math
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from crowdshift.producers.delivery import Feed
from crowdshift.streams.local.listening import Hearing
from crowdshift.streams.notifications.history import Progress

ACTIVE_SECONDS = 30.0
"""A source that has delivered nothing for so long has no backlog, though it may be failing."""
LONGEST_RESUMING_SECONDS = 900.0
"""A store may take minutes to fetch the rest of a history, but one that fails is not waited for."""
HELD_UP_SECONDS = 1.0


@dataclass
class _Source:
    """Times are by the monotonic clock."""

    feed: Feed
    heard_at: float = -math.inf
    delivered_at: float = -math.inf
    delivering_since: float = math.inf


class Backlogs:
    """Follows what the feeds say of their progress.

    A file compares each question with the one before, so only one caller may ask. If that is the
    silence check, it `is_asked` already through `hearings`, and this only notes the answers.
    """

    def __init__(self, feeds: Collection[Feed], is_asked: bool) -> None:
        self._sources = {feed.name: _Source(feed) for feed in feeds}
        self._is_asked, self._started_at = is_asked, time.monotonic()

    def hearings(self) -> dict[str, Hearing]:
        """Each feed's hearing, by its name."""
        return {
            name: source.feed.hearing._replace(heard_until=partial(_ask, source))
            for name, source in self._sources.items()
        }

    @contextmanager
    def delivering(self, name: str, events: int) -> Iterator[None]:
        """Marks the time in which a feed's batch is being taken."""
        source = self._sources[name]
        source.delivering_since = time.monotonic()
        try:
            yield
        finally:
            source.delivering_since = math.inf
            if events:
                source.delivered_at = time.monotonic()

    def progress(self, cursors: Mapping[str, Any]) -> Progress:
        """How far the feeds that are delivering have been read. Others hold nothing up."""
        now, active = time.monotonic(), []
        for name, source in self._sources.items():
            # A file is asked only every few seconds. Other sources can be asked at any time.
            if not (self._is_asked and source.feed.repeatable):
                _ask(source, cursors.get(name))
            if source.delivering_since < math.inf or now - source.delivered_at < ACTIVE_SECONDS:
                active.append(source)
        caught_up_at = min((source.heard_at for source in active), default=now)
        is_vouched = bool(active) and all(source.feed.knows_when_heard for source in active)
        is_resuming = now - self._started_at < LONGEST_RESUMING_SECONDS and any(
            cursors.get(name) and source.heard_at == -math.inf
            for name, source in self._sources.items()
        )
        return Progress(caught_up_at, is_vouched, is_resuming)


def _ask(source: _Source, cursor: Any) -> float | None:
    until, now = source.feed.hearing.heard_until(cursor), time.monotonic()
    if until is not None and now - source.delivering_since < HELD_UP_SECONDS:
        source.heard_at = now
    return until
