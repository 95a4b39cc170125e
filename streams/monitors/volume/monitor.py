"""Follows how active each key is, whatever the kind of its events."""

import math
from collections.abc import Iterator
from copy import copy
from typing import Any, Self

import numpy as np
import pyarrow as pa

from crowdshift.estimators.detection.volume.state import (
    BUSY,
    CHANGE,
    DAY,
    KEY,
    MOST_SHORT,
    NOTHING,
    SECOND,
    Sensitivity,
)
from crowdshift.estimators.detection.volume.updates import (
    find_silence_limits,
    report_silence,
    run_events,
)
from crowdshift.jit.decorators import Floats, Integers
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.keys.records import KeyRecords, Places
from crowdshift.streams.monitors.base import (
    ESTIMATE,
    EVIDENCE,
    NO_DEADLINE,
    TRACKING_ERROR,
    Arrivals,
    Finding,
    Gauge,
    Monitor,
    Reading,
    Refusal,
    refuse,
)
from crowdshift.streams.monitors.charts import Curve, Mean, Tally
from crowdshift.streams.monitors.tuning import Options, Tuning
from crowdshift.streams.monitors.volume.migration import migrate
from crowdshift.streams.monitors.volume.wording import summarise
from crowdshift.streams.times import format_time

LARGEST_COUNT = 1e12
LAST_ACTIVE = Gauge("crowdshift_last_active_timestamp_seconds", "The key's latest activity.")
DAY_EVENTS = Gauge("crowdshift_day_events", "Events so far in the key's latest day.")
SILENCE_LIMIT = Gauge("crowdshift_silence_limit_seconds", "How long a quiet spell is unusual.")
_PATTERNS = ("", "spike", "rise", "fall", "silence")
_TESTS = 5.0
"""About this many tests share the allowance of false alarms."""
_MADE_UP = 365 * DAY * SECOND
"""Rows with no time are numbered from 1970, which says nothing of their rate."""
_STEADIEST_REPORT = 30.0


def sensitivity_for(
    false_alarm_every: float, margin: float = 0.3, deviations: float = 1.0
) -> Sensitivity:
    """The detector's thresholds. `margin` is that at one false alarm in 100,000 events."""
    threshold = math.log(_TESTS * false_alarm_every)
    return Sensitivity(threshold, margin * threshold / math.log(_TESTS * 1e5), deviations)


class VolumeOptions(Options):
    """The settings of the volume monitor."""

    enabled: bool = True
    """If not, no key is followed, and `count` events are rejected."""
    other_kinds: bool = True
    """Whether the events of the other monitors are counted too."""


class VolumeMonitor(Monitor):
    """Monitors how many events each key has, and alarms at spikes, rises, falls and silences.

    It takes `count` events, and by default counts those of the other monitors too. The estimates
    and alarms come from `estimators.detection.volume`.
    """

    name = "volume"
    kinds = ("count",)
    options_model = VolumeOptions
    state_version = 3
    headline = "Activity a day"
    measures = "activity"
    copies_quickly = True

    def __init__(self, tuning: Tuning, options: VolumeOptions) -> None:
        self._enabled = options.enabled
        self.follows_others = options.enabled and options.other_kinds
        self.sensitivity = sensitivity_for(tuning.false_alarm_every)
        self._keys, self._pool = KeyRecords(KEY), KeyRecords(BUSY)
        self._slots = Places()

    def retuned(self, tuning: Tuning, options: VolumeOptions) -> Self:
        view = copy(self)
        view.sensitivity = sensitivity_for(tuning.false_alarm_every)
        return view

    def screen(self, batch: Batch) -> list[Refusal]:
        if not self._enabled:
            return refuse(np.ones(len(batch), np.bool_), "bad_kind", "volume.enabled is false")
        values = batch.numbers("value")
        faulty = ~((values >= 0) & (values <= LARGEST_COUNT))
        return refuse(faulty, "bad_value", f"value: not a count from 0 to {LARGEST_COUNT:g}")

    def reserve(self, rows: int) -> None:
        self._keys.reserve(rows)

    def apply(self, arrivals: Arrivals) -> list[Finding]:
        rows, keys = arrivals.rows, self._keys.array
        events = rows, arrivals.batch.times, np.ones(len(rows))
        if len(own := _counts_among(arrivals.batch)):
            events[2][own] = amounts = arrivals.batch.numbers("value")[own]
            if arrivals.tallies is not None:
                arrivals.tallies.append(Tally(amounts[None], None, own, _STEADIEST_REPORT))
        changes, index = np.zeros(1, CHANGE), -1
        findings: list[Finding] = []
        while True:
            pool = self._pool.array
            index = run_events(keys, pool, *events, index + 1, self.sensitivity, changes)
            if index == len(rows):
                return findings
            key = keys[rows[index]]
            if changes[0]["became_busy"]:
                key["slot"] = key["slot"] or self._new_slots(1)[0]
                self._pool.drop(key["slot"] - 1)
            if changes[0]["cause"] != NOTHING and not _has_made_up_time(arrivals.batch, index):
                findings.append(_finding(index, changes[0], int(events[1][index])))

    def silence_deadlines(self, rows: Integers) -> Integers:
        keys, limits = self._keys.array, self._silence_limits(rows)
        clocks = keys["clock"][rows]
        is_due = (limits > 0) & ~keys["silent"][rows] & ~((clocks >= 0) & (clocks < _MADE_UP))
        return np.where(is_due, clocks + (limits * SECOND).astype(np.int64), NO_DEADLINE)

    def report_silence(self, row: int, time: int) -> Finding | None:
        if time < self.silence_deadlines(np.array([row], np.int64))[0]:
            return None
        change = np.zeros(1, CHANGE)[0]
        report_silence(self._keys.array[row], time, change)
        return _finding(0, change, time)

    def skip(self, rows: Integers, start: int, end: int) -> None:
        keys = self._keys.array
        lost = np.maximum(end - np.maximum(keys["clock"][rows], start), 0) / (60 * SECOND)
        minutes = keys["unheard_minutes"][rows] + lost.round()
        keys["unheard_minutes"][rows] = np.minimum(minutes, MOST_SHORT)

    def _silence_limits(self, rows: Integers) -> Floats:
        limits = np.zeros(len(rows))
        find_silence_limits(self._keys.array, rows, self.sensitivity.threshold, limits)
        return limits

    def _new_slots(self, count: int) -> Integers:
        places = self._slots.take(count)
        self._pool.reserve(self._slots.size)
        return places + 1

    def describe(self, row: int) -> dict[str, Any]:
        key = self._keys.array[row]
        usual = float(key["usual"])
        # In an episode the key's own evidence is that of its end.
        evidence = 1.0 if key["direction"] else abs(key["evidence"]) / self.sensitivity.threshold
        return {
            "daily_rate": usual if key["learnt"] else None,
            "last_active": format_time(key["active"]),
            "silence_limit_seconds": float(self._silence_limits(np.array([row]))[0]) or None,
            "silent": bool(key["silent"]),
            "tracking_error": max(usual + float(key["dispersion"]) * usual**2, 0.0),
            "tracking_error_against": "prediction",
            "evidence": float(evidence),
        }

    def readings(self, row: int) -> Iterator[Reading]:
        state = self.describe(row)
        yield Reading(TRACKING_ERROR, state["tracking_error"], (state["tracking_error_against"],))
        yield Reading(EVIDENCE, state["evidence"])
        yield Reading(LAST_ACTIVE, self._keys.array[row]["active"] / SECOND)
        yield Reading(DAY_EVENTS, self._keys.array[row]["count"])
        for name, gauge in (("daily_rate", ESTIMATE), ("silence_limit_seconds", SILENCE_LIMIT)):
            if state[name] is not None:
                yield Reading(gauge, state[name])

    def curve(self, row: int, events: Floats, sums: Floats, alarm: Alarm | None) -> Curve:
        # A report of many things is as steady as many events, but only up to a point.
        weights = sums[0].clip(events, _STEADIEST_REPORT * events)
        note = "Before is the rate of the days just before. A short burst is drawn at its pace."
        return Curve(
            self.headline, Mean(sums[0], weights), is_rate=True, note=note if alarm else ""
        )

    def save(self, rows: Integers) -> pa.Table:
        """The fields of a busy key are in the column `detail`, as a list of one or none."""
        keys = self._keys.array[rows]
        details = self._pool.save(keys["slot"][keys["busy"]] - 1)
        items = pa.StructArray.from_arrays(
            [column.combine_chunks() for column in details.columns], details.column_names
        )
        offsets = np.append(0, np.cumsum(keys["busy"])).astype(np.int32)
        saved = self._keys.save(rows).drop_columns("slot")
        return saved.append_column("detail", pa.ListArray.from_arrays(offsets, items))

    def restore(self, rows: Integers, saved: pa.Table, version: int) -> None:
        busy = saved["busy"].to_numpy()
        slots = np.zeros(len(rows), np.int64)
        slots[busy] = self._new_slots(int(busy.sum()))
        details = pa.Table.from_struct_array(saved["detail"].combine_chunks().flatten())
        if version < 3:
            keys, self._pool.array[slots[busy] - 1] = migrate(saved, details)
            keys["slot"] = slots
            self._keys.array[rows] = keys
            return
        self._keys.restore(rows, saved.append_column("slot", pa.array(slots)))
        if busy.any():
            self._pool.restore(slots[busy] - 1, details)

    def drop(self, rows: Integers) -> None:
        slots = self._keys.array["slot"][rows].astype(np.int64)
        self._pool.drop(slots[slots > 0] - 1)
        self._slots.give_back(slots[slots > 0] - 1)
        self._keys.drop(rows)


def _counts_among(batch: Batch) -> Integers:
    codes, kinds = batch.codes("kind")
    return np.flatnonzero(codes == kinds.index("count")) if "count" in kinds else codes[:0]


def _has_made_up_time(batch: Batch, index: int) -> bool:
    time, kind = (batch.column(name)[index].as_py() for name in ("time", "kind"))
    return bool(kind != "count" and 0 <= time < _MADE_UP)


def _finding(index: int, change: Any, time: int) -> Finding:
    before, after = float(change["before"]), float(change["after"])
    details = {"pattern": _PATTERNS[change["cause"]]}
    return Finding(
        index, min(int(change["since"]), time), before, after, summarise(change), details
    )
