"""Decides by the wall clock which keys are silent. Its decisions are entries for the log.

One rule holds for every source: a key is silent once we have listened for its whole limit and
nothing came. So a source's clock is the time up to which all that it sent has been applied. An
outage, and the time that a key's events take to arrive, put the deadline off.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from crowdshift.jit.decorators import Flags, Floats, Integers
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.keyed_monitor import KeyedMonitor
from crowdshift.streams.engine.reports import Heard
from crowdshift.streams.engine.silences import ClockEntry, KeySilences, Outage, Silence
from crowdshift.streams.monitors.base import NO_DEADLINE
from crowdshift.streams.settings import ServerSettings
from crowdshift.streams.times import DAY, SECOND

BREAK_SECONDS = 15.0
"""A source that goes unheard for longer was not being listened to. Checks come far more often."""
KEYS_A_STEP = 16_384
SILENCES_AN_ENTRY = 500
"""These two bound the time for which the event loop is held."""
DELAY_KEPT = 0.9
"""The share of a key's delay that outlasts a quicker delivery."""


@dataclass
class _Reception:
    """How one source is being heard. Times are wall-clock seconds."""

    heard_until: float | None = None
    """All that it sent before this time has been applied."""
    listening_since: float = math.inf
    """It has been heard without a break since then."""
    is_heard: bool = False
    """Whether it was at the latest try."""
    newest_time: float | None = None
    newest_at: float = -math.inf
    """The latest time of its events, and when that event arrived."""
    replaying_at: float = -math.inf
    """When its events last gained on the clock, as a replay's do."""
    usual_delay: float = 0.0
    sleep: float | None = None
    """The wall clock's lead over the monotonic one, which grows while the machine is suspended."""

    @property
    def clock(self) -> int | None:
        """The time up to which its keys can be judged, in µs. None while it is not heard."""
        until = self.heard_until
        if not self.is_heard or until is None or until < self.listening_since:
            return None
        return round(until * SECOND)


class SilenceCheck:
    """Finds the silent keys of one engine, and the outages of its sources.

    `heard_until` names the sources, each with the time when an earlier run last heard it, or None.
    Keys of any other source count as the first one's.
    """

    def __init__(self, settings: ServerSettings, heard_until: dict[str, float | None]) -> None:
        self._wait = settings.silence_wait_seconds
        self._oldest = round(settings.silence_days * DAY)
        self._receptions = {source: _Reception(until) for source, until in heard_until.items()}
        self._outages: dict[tuple[str, float], float] = {}
        """The end of each outage that the log lacks, by its source and start."""

    @property
    def heard_until(self) -> dict[str, float | None]:
        return {source: each.heard_until for source, each in self._receptions.items()}

    def hear(self, source: str, until: float | None, keeps_events: bool) -> None:
        """Record that all that a source sent before `until` is applied; None if that is not known.

        A break is an outage, unless the source `keeps_events` that are sent meanwhile.
        """
        self.notice_sleep(source)
        reception = self._receptions[source]
        last, reception.is_heard = reception.heard_until, until is not None
        if until is None:
            return
        if last is not None and until - last > BREAK_SECONDS:
            reception.listening_since = math.inf
            if not keeps_events:
                self.note_outage(source, last, until)
        reception.listening_since = min(reception.listening_since, until)
        reception.heard_until = until

    def hear_through(self, carrier: str, source: str, heard: Heard | None) -> None:
        """Record a producer's latest report, if any, of a source whose events `carrier` brings.

        The source's outages follow from the reports, which are in the log already.
        """
        reception = self._receptions.setdefault(source, _Reception())
        through = self._receptions[carrier]
        reception.is_heard = through.is_heard and heard is not None
        if heard and through.heard_until is not None:
            since, until, reported_at = (each / SECOND for each in heard)
            # A source that publishes late is heard that much behind the clock, and so are we.
            lag = reported_at - until
            reception.listening_since = max(since, through.listening_since - lag)
            reception.heard_until = min(until, through.heard_until)

    def notice_sleep(self, source: str) -> None:
        """Count a suspension of the machine as an outage, since a source's writer slept as well."""
        reception, now = self._receptions[source], time.time()
        before, reception.sleep = reception.sleep, now - time.monotonic()
        slept = before is not None and reception.sleep - before > BREAK_SECONDS
        if slept and reception.heard_until is not None:
            self.note_outage(source, reception.heard_until, now)
            reception.listening_since = math.inf

    def note_outage(self, source: str, start: float, end: float) -> None:
        """Record that nothing could reach us from a source, or that such a time has grown."""
        self._outages[source, start] = end

    def outage_entry(self, engine: Engine) -> ClockEntry | None:
        """The outages that the log lacks. It must have them before any later event or silence."""
        if not self._outages:
            return None
        known = [name for _, silences in watched(engine) for name in silences.sources]
        outages = [
            Outage(
                start=round(start * SECOND),
                end=round(end * SECOND),
                sources=[name for name in known if self._heard_as(name) == source],
            )
            for (source, start), end in self._outages.items()
        ]
        return ClockEntry(time=outages[-1].end, outages=outages)

    def note_outages_logged(self) -> None:
        self._outages.clear()

    def silence_entries(self, engine: Engine) -> Iterator[ClockEntry | None]:
        """Entries for the keys that are silent, or None after a step that found none.

        Events may be applied between steps. A key is given again until its entry is applied.
        """
        for keyed, silences in watched(engine):
            names = list(silences.sources)
            for number, rows in self._rows_to_check(silences):
                yield from self._check_source(keyed, silences, number, names[number], rows)
                yield None

    def _rows_to_check(self, silences: KeySilences) -> Iterator[tuple[int, Integers]]:
        """For each source, the rows that have had events or may be due, in one pass."""
        receptions = (self._receptions[self._heard_as(name)] for name in silences.sources)
        records, clocks = silences.records, np.array([each.clock or -1 for each in receptions])
        is_due = silences.next_checks <= clocks[records["source"]]
        rows = np.flatnonzero(is_due | (records["first_time"] != 0))
        rows = rows[np.argsort(records["source"][rows], kind="stable")]
        numbers, starts = np.unique(records["source"][rows], return_index=True)
        return zip(numbers.tolist(), np.split(rows, starts[1:]), strict=False)

    def _check_source(
        self, keyed: KeyedMonitor, silences: KeySilences, number: int, name: str, rows: Integers
    ) -> Iterator[ClockEntry | None]:
        reception = self._receptions[self._heard_as(name)]
        if (clock := reception.clock) is None:
            return
        self._measure_arrivals(keyed, silences, number, rows, reception)
        if clock / SECOND - max(reception.listening_since, reception.replaying_at) < self._wait:
            return
        rows = rows[silences.next_checks[rows] <= clock]
        for start in range(0, len(rows), KEYS_A_STEP):
            step = rows[start : start + KEYS_A_STEP]
            step = step[silences.records["source"][step] == number]
            yield from _entries(keyed, self._silent(keyed, silences, step, name, clock), clock)
            yield None

    def _heard_as(self, source: str) -> str:
        return source if source in self._receptions else next(iter(self._receptions))

    def _measure_arrivals(
        self,
        keyed: KeyedMonitor,
        silences: KeySilences,
        source: int,
        rows: Integers,
        reception: _Reception,
    ) -> None:
        """Learn from the events since the last check their delay, or that they are a replay."""
        records, keys = silences.records, keyed.keys.records
        rows = rows[(records["first_time"][rows] != 0) & (records["source"][rows] == source)]
        if not len(rows):
            return
        arrived, earlier = keys["touched_at"][rows], records["checked_time"][rows]
        checked_at, latest = (
            records["checked_at"][rows],
            np.maximum(keys["last_time"][rows], earlier),
        )
        # What waited for us to listen again says nothing of how late the source is.
        live = _keeps_pace((latest - earlier) / SECOND, arrived - checked_at)
        live &= checked_at >= reception.listening_since
        if live.any():
            delays = arrived - np.maximum(records["first_time"][rows], earlier) / SECOND
            delays = np.maximum(delays, DELAY_KEPT * records["delay"][rows])[live]
            records["delay"][rows[live]], reception.usual_delay = delays, float(np.median(delays))
        records["first_time"][rows], records["checked_time"][rows] = 0, latest
        records["checked_at"][rows] = np.maximum(arrived, reception.listening_since)
        silences.next_checks[rows] = 0
        if reception.newest_time is None:
            rows = np.flatnonzero(records["source"] == source)
        self._note_newest(reception, keys["last_time"][rows] / SECOND, float(arrived.max()))

    def _note_newest(self, reception: _Reception, times: Floats, arrived: float) -> None:
        """Notice a backlog that only the sender knows of, such as a long file that is piped in."""
        before = reception.newest_time or 0.0
        newest = float(times[times <= arrived + self._wait].max(initial=0.0))
        if newest > before:
            keeps_pace = _keeps_pace(newest - before, arrived - reception.newest_at)
            if newest < arrived - self._wait and not (before and keeps_pace):
                reception.replaying_at = arrived
            reception.newest_time, reception.newest_at = newest, arrived

    def _silent(
        self, keyed: KeyedMonitor, silences: KeySilences, rows: Integers, source: str, clock: int
    ) -> Integers:
        """Those of a source's `rows` that are silent at `clock`. Sets when each is next checked."""
        deadlines = keyed.ruled.silence_deadlines(rows)
        arrived = (keyed.keys.records["touched_at"][rows] * SECOND).astype(np.int64)
        # A key whose limit had passed long before its last event reached us is history.
        alive = (deadlines < NO_DEADLINE) & (deadlines > arrived - self._oldest)
        alive &= silences.records["reported_after"][rows] != keyed.keys.records["events"][rows]
        silences.next_checks[rows] = NO_DEADLINE
        rows, deadlines, arrived = rows[alive], deadlines[alive], arrived[alive]
        delays = silences.records["delay"][rows].astype(np.float64)
        # One that came overdue, with no delay of its own yet, may be as late as its neighbours.
        usual_delay = self._receptions[self._heard_as(source)].usual_delay
        delays[(delays == 0) & (deadlines < arrived)] = usual_delay
        due = silences.put_off(rows, deadlines + (delays * SECOND).astype(np.int64), source)
        silences.next_checks[rows] = due = np.maximum(due, arrived + round(self._wait * SECOND))
        silent: Integers = rows[due <= clock]
        return silent


def check_seconds(settings: ServerSettings) -> float:
    """The time between checks. Several fit in a wait, and in a break."""
    return min(settings.silence_wait_seconds, BREAK_SECONDS) / 4


def overdue_entries(engine: Engine, clock: int) -> Iterator[ClockEntry]:
    """Entries for all keys whose limit has passed at `clock`, for a caller who vouches for it."""
    for keyed, _ in watched(engine):
        rows = keyed.keys.used_rows()
        yield from _entries(keyed, rows[keyed.ruled.silence_deadlines(rows) <= clock], clock)


def watched(engine: Engine) -> Iterator[tuple[KeyedMonitor, KeySilences]]:
    """The monitors whose keys can fall silent."""
    return ((keyed, keyed.silences) for keyed in engine.monitors.values() if keyed.silences)


def _keeps_pace(advance: Floats | float, elapsed: Floats | float) -> Flags:
    """Whether event time moved on like a live feed's: at most twice as fast as the wall clock.

    Deliveries under a second apart may be pieces of one.
    """
    keeps_pace: Flags = np.logical_and(advance > 0, advance <= 2 * elapsed) & (elapsed >= 1)
    return keeps_pace


def _entries(keyed: KeyedMonitor, rows: Integers, clock: int) -> Iterator[ClockEntry]:
    # Read at once, since an event that comes between two entries must void its key's silence.
    keys, counts = keyed.keys.names(rows).to_pylist(), keyed.keys.records["events"][rows].tolist()
    for start in range(0, len(rows), SILENCES_AN_ENTRY):
        part = slice(start, start + SILENCES_AN_ENTRY)
        silences = [
            Silence(monitor=keyed.monitor.name, key=key, events=events)
            for key, events in zip(keys[part], counts[part], strict=True)
        ]
        yield ClockEntry(time=clock, silences=silences)
