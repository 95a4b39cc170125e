"""The Python API for events that the caller supplies."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime
from itertools import islice
from typing import Any, Unpack, cast

from crowdshift.api.results import Results
from crowdshift.api.settings import FILE_ONLY, ColumnSettings, WatcherSettings
from crowdshift.api.table_feed import TableFeed
from crowdshift.producers.files import Layout
from crowdshift.producers.files.base.diagnostics import Diagnostics
from crowdshift.producers.files.formats.tables import Table, is_table, to_arrow
from crowdshift.producers.files.numbering import game_options
from crowdshift.producers.text import make_labeller
from crowdshift.streams.engine.doubts import LiveCheck
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.snapshot import load_snapshot, save_snapshot
from crowdshift.streams.engine.statistics import Summary
from crowdshift.streams.errors import (
    InputError,
    Rejection,
    log_rejection,
    log_rejection_without_values,
    logger,
)
from crowdshift.streams.events import parse_event
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.base import Event
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.incidents.incident import Incident
from crowdshift.streams.local.embedded import EmbeddedRuntime
from crowdshift.streams.runtime.expiry import expire_incidents, idle_cutoff
from crowdshift.streams.runtime.silence_check import overdue_entries
from crowdshift.streams.settings import EngineSettings, validated
from crowdshift.streams.times import parse_time

EVENTS_A_BATCH = 16_384
COLUMN_SETTINGS = Layout.model_fields.keys() - FILE_ONLY


class Watcher(Results):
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
            `rules`: a list of dictionaries, each with `keys` and the settings of those keys.
            `key`, `time`, `value` and the other columns of `scan`: for the tables given to
            `update`.

    Attributes:
        notes: What was guessed about the tables, such as their columns and scale.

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
        **settings: Unpack[WatcherSettings],
    ) -> None:
        self._columns = {name: each for name, each in settings.items() if name in COLUMN_SETTINGS}
        self._others = {name: each for name, each in settings.items() if name not in self._columns}
        validated(Layout, self._columns)
        self._label = self._label_rows = make_labeller(self._others)
        checked = EngineSettings.of({n: each for n, each in self._others.items() if n != "scorer"})
        if on_rejection is log_rejection and not checked.tuning.text_days:
            on_rejection = log_rejection_without_values
        if snapshot is None:
            engine = Engine(checked)
        else:
            engine, _ = load_snapshot(snapshot, checked)
        self._engine, self._settings = engine, checked
        self._runtime = EmbeddedRuntime([engine], on_rejection)
        self._stats, self._sources = self._runtime.stats, ()
        self._tables: TableFeed | None = None
        self._check_reading = LiveCheck(logger.warning)
        self.notes: list[str] = []

    def update(
        self, events: Iterable[Mapping[str, Any]] | Table, **columns: Unpack[ColumnSettings]
    ) -> list[Alarm]:
        """Apply events in the order given, and return the alarms raised.

        If `on_rejection` or the iterable raises, some events may have been applied. The next call
        returns their alarms, and may be `update([])`.

        Args:
            events: Dictionaries, each like a line of JSON, or a table of pandas, polars or Arrow.
                The first table settles the columns and the scale for those that follow.
            columns: A table's columns, as for `scan`. They hold for later tables too. If they
                change, this table counts as the first.

        Raises:
            InputError: A first table cannot be used, or a later one lacks one of its columns.
        """
        if isinstance(events, Mapping | str | bytes):
            raise InputError("update takes a table or a list of events; pass one event as [event]")
        expire_incidents(self._engine)
        if is_table(events) and not _is_series_of_events(events):
            self._feed_table(events, columns)
        elif columns:
            raise InputError(f"{', '.join(columns)}: columns can be named only for a table")
        else:
            self._feed_events(cast(Iterable[Mapping[str, Any]], events))
        return self._runtime.take_alarms()

    def _feed_table(self, table: Table, named: Mapping[str, Any]) -> None:
        if unknown := named.keys() - COLUMN_SETTINGS:
            raise InputError(f"{min(unknown)}: not a column; other settings go to Watcher()")
        diagnostics = Diagnostics("table", self._note, self._runtime.reject)
        rows = to_arrow(table, diagnostics)
        if (columns := {**self._columns, **named}) != self._columns or not self._tables:
            layout = validated(Layout, columns).with_games(game_options(self._settings))
            scale, seen = self._settings.tuning.scale, self._stats.events.total()
            self._tables = TableFeed(rows, layout, scale, diagnostics, seen) if len(rows) else None
            self._columns, self._label_rows = columns, make_labeller(self._others | columns)
        for batch in self._tables.events(rows) if self._tables else ():
            self._runtime.feed(self._label_rows(batch))
        self._check_reading(self._stats.reading())

    def _note(self, note: str) -> None:
        self.notes.append(note)
        logger.info(note)

    def _feed_events(self, events: Iterable[Mapping[str, Any]]) -> None:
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

    def follow(self, source: Iterable[Mapping[str, Any] | Table]) -> Iterator[Alarm]:
        """Yield each alarm as soon as its event has come, from a `source` that may never end.

        Each item is an event or a table.
        """
        if is_table(source) and not _is_series_of_events(source) and hasattr(source, "shape"):
            source = [source]
        for item in source:
            yield from self.update(item if is_table(item) else [cast(Mapping[str, Any], item)])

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

    def _alarms(self) -> list[Alarm]:
        return list(self._engine.recent_alarms)

    def _incidents(self) -> list[Incident]:
        return self.incidents()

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


def _is_series_of_events(table: Any) -> bool:
    """Whether it is a series of pandas or polars that gives dictionaries, as a list would."""
    return len(getattr(table, "shape", ())) == 1 and isinstance(next(iter(table), None), Mapping)
