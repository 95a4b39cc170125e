"""The Python API for events that the caller supplies."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from crowdshift.producers.text import make_labeller
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.snapshot import load_snapshot, save_snapshot
from crowdshift.streams.engine.statistics import Summary
from crowdshift.streams.errors import InputError, Rejection, log_rejection
from crowdshift.streams.events import parse_event
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.base import Event
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.local.embedded import EmbeddedRuntime
from crowdshift.streams.settings import EngineSettings

EVENTS_A_BATCH = 16_384


class Watcher:
    """Follows any number of keys. Give it events in time order, and it returns alarms.

    `settings` are those of the command line, with a dictionary for a monitor's table. `snapshot`
    is state to carry on from. A bad event is counted and passed to `on_rejection`, which by
    default logs a warning; the rest go on.

    >>> watcher = Watcher(scale="1:5")
    >>> stars = [5, 4, 5, 5, 4] * 40 + [1, 2, 1, 1, 5] * 10
    >>> events = [
    ...     {"kind": "rating", "key": "kettle", "time": second, "value": value}
    ...     for second, value in enumerate(stars)
    ... ]
    >>> [(alarm.key, alarm.after < alarm.before) for alarm in watcher.update(events)]
    [('kettle', True)]
    >>> watcher.state("ratings", "kettle")["events"]
    250
    """

    def __init__(
        self,
        *,
        snapshot: bytes | None = None,
        on_rejection: Callable[[Rejection], None] = log_rejection,
        **settings: Any,
    ) -> None:
        self._label = make_labeller({"scorer": settings.pop("scorer", None)})
        checked = EngineSettings.of(settings)
        if snapshot is None:
            engine = Engine(checked, history_bytes=0)
        else:
            engine, _ = load_snapshot(snapshot, checked, history_bytes=0)
        self._runtime = EmbeddedRuntime(engine, on_rejection)

    def update(self, events: Iterable[Mapping[str, Any]]) -> list[Alarm]:
        """Apply events, each a dictionary like a line of JSON, and return the alarms raised.

        If `on_rejection` or the iterable raises, some events may have been applied. The next call
        returns their alarms, and may be `update([])`.
        """
        if isinstance(events, Mapping | str | bytes):
            raise InputError("update takes a list of events; pass one event as [event]")
        numbered = enumerate(events, 1)
        while chunk := list(islice(numbered, EVENTS_A_BATCH)):
            valid: dict[int, Event] = {}
            for number, fields in chunk:
                parsed = parse_event(fields, f"event {number}")
                if isinstance(parsed, Rejection):
                    self._runtime.reject(parsed)
                else:
                    valid[number] = parsed
            batch = Batch.from_events(list(valid.values()), line=list(valid))
            self._runtime.feed(self._label(batch))
        return self._runtime.take_alarms()

    def follow(self, source: Iterable[Mapping[str, Any]]) -> Iterator[Alarm]:
        """Yield each alarm as soon as its event has come, from a source that may never end."""
        for event in source:
            yield from self.update([event])

    def state(self, monitor: str, key: str) -> dict[str, Any] | None:
        """A key's state line, or None if the monitor has not seen the key."""
        return self._runtime.engine.state(monitor, str(key))

    def states(self, monitor: str | None = None) -> Iterator[dict[str, Any]]:
        """A state line for each key, by monitor and then by key."""
        return self._runtime.engine.states(monitor)

    @property
    def summary(self) -> Summary:
        """Counts since this object was made, and the keys that it holds."""
        return self._runtime.stats.summary()

    def forget_idle(self, days: float) -> int:
        """Drop the keys for which no event was given in this long, and return their number."""
        return self._runtime.engine.expire(time.time() - days * 86_400)

    def snapshot(self) -> bytes:
        """All state, in a form that every later release can restore."""
        return save_snapshot(self._runtime.engine, {})
