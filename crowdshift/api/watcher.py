"""The Python API for events that the caller supplies."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime
from itertools import islice
from typing import Any

from crowdshift.producers.text import make_labeller
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.snapshot import load_snapshot, save_snapshot
from crowdshift.streams.engine.statistics import Summary
from crowdshift.streams.errors import (
    InputError,
    Rejection,
    log_rejection,
    log_rejection_without_values,
)
from crowdshift.streams.events import parse_event
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.base import Event
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.incidents.incident import Incident
from crowdshift.streams.local.embedded import EmbeddedRuntime
from crowdshift.streams.runtime.expiry import expire_incidents, idle_cutoff
from crowdshift.streams.runtime.silence_check import overdue_entries
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.times import parse_time

EVENTS_A_BATCH = 16_384


class Watcher:
    """The monitors for any number of keys. Give it events in time order, and it returns alarms.

    Args:
        snapshot: State to carry on from, as the method `snapshot` returned it.
        on_rejection: Called for each bad event, which is counted and left out while the rest go
            on. By default it logs a warning.
        settings: Each is optional.
            `scale`: the rating scale, such as "1:5" or "0.5:5:0.5".
            `false_alarm_every`: the events of a steady key to aim for between false alarms.
            `step`: the step size of the running estimates; smaller is smoother.
            `link_lifetime`: how long a graph's links last, such as "14d".
            `incident_days`, `text_days`: how long to keep ended incidents, and people's words.
            `sample_megabytes`: the memory for recent texts and segments.
            `scorer`: the options of the text scorer, such as those that `fit` returns.
            `ratings`, `sentiment`, `volume`, `graph`, `game`, `sensors`: a dictionary of that
            monitor's options.

    Raises:
        InputError: A setting cannot be used, or the snapshot is damaged or does not fit them.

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
        self._label = make_labeller(settings)
        settings.pop("scorer", None)
        checked = EngineSettings.of(settings)
        if on_rejection is log_rejection and not checked.tuning.text_days:
            on_rejection = log_rejection_without_values
        if snapshot is None:
            engine = Engine(checked, history_bytes=0)
        else:
            engine, _ = load_snapshot(snapshot, checked, history_bytes=0)
        self._engine = engine
        self._runtime = EmbeddedRuntime([engine], on_rejection)

    def update(self, events: Iterable[Mapping[str, Any]]) -> list[Alarm]:
        """Apply events, each a dictionary like a line of JSON, and return the alarms raised.

        If `on_rejection` or the iterable raises, some events may have been applied. The next call
        returns their alarms, and may be `update([])`.
        """
        if isinstance(events, Mapping | str | bytes):
            raise InputError("update takes a list of events; pass one event as [event]")
        expire_incidents(self._engine)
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
        """Yield each alarm as soon as its event has come, from a `source` that may never end."""
        for event in source:
            yield from self.update([event])

    def check_silences(self, now: datetime | str | float) -> list[Alarm]:
        """Return an alarm for each key that has been silent past its limit at the time `now`.

        `now` is written like an event's time, and every event before it must have been given. A
        silence alarms once: neither a later call nor the key's next event repeats it.
        """
        try:
            clock = parse_time(now)
        except ValueError as error:
            raise InputError(f"now: {error}") from None
        for entry in overdue_entries(self._engine, clock):
            self._runtime.feed_clock(entry)
        return self._runtime.take_alarms()

    def incidents(self) -> list[Incident]:
        """The open and ended incidents, with explanations, in the order in which they were noticed.

        An ended one is kept for `incident_days` of the wall clock.
        """
        expire_incidents(self._engine)
        return self._runtime.stats.incidents(explained=True)[::-1]

    def state(self, monitor: str, key: str) -> dict[str, Any] | None:
        """The state line of `key` in a monitor, such as "ratings"; None if it has none."""
        return self._engine.state(monitor, str(key))

    def states(self, monitor: str | None = None) -> Iterator[dict[str, Any]]:
        """A state line for each key of `monitor`, or of every monitor in turn, in key order."""
        return self._engine.states(monitor)

    @property
    def summary(self) -> Summary:
        """Counts since this object was made, and the keys that it holds."""
        return self._runtime.stats.summary()

    def forget_idle(self, days: float) -> int:
        """Drop the keys that were given no event in the last `days` of the wall clock.

        Returns their number.
        """
        return self._runtime.expire(idle_cutoff(days))

    def snapshot(self) -> bytes:
        """All state, in a form that every later release can restore."""
        expire_incidents(self._engine)
        return save_snapshot(self._engine, {})
