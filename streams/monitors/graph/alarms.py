"""From the signals of a batch to its alarms: one for each change, in plain words."""

import math
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from crowdshift.estimators.detection.categorical import (
    Detection,
    detect,
    evidence_share,
    make_design,
    state_dtype,
)
from crowdshift.estimators.detection.drift import follow, restart, tolerance
from crowdshift.jit.decorators import Integers, Records, bare_kernel
from crowdshift.streams.keys.records import KeyRecords
from crowdshift.streams.monitors.base import Finding
from crowdshift.streams.monitors.graph.options import GraphOptions
from crowdshift.streams.monitors.graph.signals import LEVEL_FLOORS, MOST_OFFERS, MOST_SAMPLED
from crowdshift.streams.monitors.graph.state import (
    CHURNING,
    COPYING,
    DRIFTING,
    FORGET,
    GROWING,
    NEWCOMERS,
    SAMPLES,
    SHRINKING,
    Events,
)
from crowdshift.streams.monitors.graph.wording import (
    describe_detection,
    describe_drift,
    mean_of_levels,
)

_NAMES = {COPYING: "copying", NEWCOMERS: "newcomers", SAMPLES: "samples"}
_MOST_AN_EVENT = {COPYING: MOST_OFFERS, NEWCOMERS: 1, SAMPLES: MOST_SAMPLED}

# While a graph has only grown, a change must be this much shorter than the calm before it.
_ABRUPT, _LEAST_CALM = 20, 200
# Samples do not say how large their graph is, or so how slowly it settles.
_SAMPLED_SLIDE = 10_000
# Keeps the logarithm of an emptied graph finite.
_LEAST_MEAN = 1e-3


class Alarms:
    def __init__(self, false_alarm_every: float, options: GraphOptions, lifetime: int) -> None:
        self._rule = float(false_alarm_every), float(options.least_change), lifetime
        # A detector gets half the allowance, the drift having the rest. Copying has no slow
        # wander to overlook, so it takes half the least effect.
        self._designs = {
            signal: make_design(
                2 * most * false_alarm_every, options.least_effect / (2 if signal == COPYING else 1)
            )
            for signal, most in _MOST_AN_EVENT.items()
        }
        self._detectors = {signal: KeyRecords(state_dtype(len(LEVEL_FLOORS))) for signal in _NAMES}

    def find(self, keys: Records, events: Events, trace: Records, seen: Records) -> list[Finding]:
        detections: dict[int, Detection] = {}
        for signal in _NAMES:
            for event, found in self._detect(signal, events, trace, seen[seen["signal"] == signal]):
                moment = trace[event]
                if event in detections or (signal == NEWCOMERS and moment["copies"]):
                    continue
                detections[event] = found
                moment["signal"], moment["since"] = signal, found.events_since
                moment["rose"] = mean_of_levels(found.after) > mean_of_levels(found.before)
                moment["was_bare"] = found.before[0] > (0.98 if signal == COPYING else 0.2)
        _judge(keys, events.rows, trace, *self._rule)
        return [
            describe_drift(event, trace[event], int(events.times[event]))
            if trace[event]["signal"] == DRIFTING
            else describe_detection(
                event,
                trace[event],
                int(events.times[event]),
                detections[event],
                events.degrees[events.degree_bounds[event] : events.degree_bounds[event + 1]],
            )
            for event in np.flatnonzero(trace["signal"]).tolist()
        ]

    def _detect(
        self, signal: int, events: Events, trace: Records, seen: Records
    ) -> Iterator[tuple[int, Detection]]:
        design, states = self._designs[signal], self._detectors[signal]
        levels = 2 if signal == COPYING else len(LEVEL_FLOORS)
        rows, times = events.rows[seen["event"]], trace["clock"][seen["event"]]
        start = 0
        for stop in [*np.flatnonzero(seen["level"] == FORGET).tolist(), len(seen)]:
            if start < stop:
                part = seen[start:stop]
                run = rows[start:stop], part["level"], levels, times[start:stop]
                for found in detect(design, states.array, *run):
                    yield int(part["event"][found.event]), found
            states.drop(rows[stop : stop + 1])
            start = stop + 1

    def evidence(self, row: int, signals: list[int]) -> float:
        shares = (
            evidence_share(self._designs[signal], self._detectors[signal].array, int(row))
            for signal in signals
        )
        return max(shares, default=0.0)

    def reserve(self, rows: int) -> None:
        for states in self._detectors.values():
            states.reserve(rows)

    def save(self, rows: Integers) -> dict[str, pa.ChunkedArray]:
        tables = {name: self._detectors[signal].save(rows) for signal, name in _NAMES.items()}
        return {
            f"{name}_detector.{field}": table[field]
            for name, table in tables.items()
            for field in table.column_names
        }

    def restore(self, rows: Integers, saved: pa.Table) -> None:
        for signal, name in _NAMES.items():
            states = self._detectors[signal]
            fields = states.array.dtype.names or ()
            states.restore(rows, pa.table({f: saved[f"{name}_detector.{f}"] for f in fields}))

    def drop(self, rows: Integers) -> None:
        for states in self._detectors.values():
            states.drop(rows)


@bare_kernel
def _judge(
    keys: Records,
    rows: Integers,
    trace: Records,
    false_alarm_every: float,
    least_change: float,
    lifetime: int,
) -> None:
    """Follow each key's mean degree, and leave a `signal` only where an alarm is due."""
    for event in range(len(rows)):
        key, moment = keys[rows[event]], trace[event]
        drift, signal, time = key["drift"], moment["signal"], moment["clock"]
        level = math.log(max(moment["mean"], _LEAST_MEAN))
        if moment["stage"] != key["judged_stage"]:
            # A graph that only loses links is measured against what it had grown to.
            key["judged_stage"] = moment["stage"]
            restart(drift, level, time, moment["stage"] == SHRINKING, 0)

        if signal and signal != SAMPLES and moment["stage"] != CHURNING:
            # Loading an existing graph looks like growth with a drift, or like a bare tree.
            calm = moment["newcomers"] - key["newcomers_at_change"]
            if signal == NEWCOMERS:
                sudden = calm >= max(_LEAST_CALM, _ABRUPT * moment["since"])
                loading = moment["was_bare"] or not sudden or 2 * calm < moment["newcomers"]
            else:
                loading = moment["was_bare"] and not key["newcomers_at_change"]
            key["newcomers_at_change"] = max(moment["newcomers"] - moment["since"], 1)
            signal = 0 if loading else signal
        if signal and key["last_signal"] and not drift["settled"]:
            # Newcomers show a change at once. The rest of the graph follows for a long time.
            lags = signal == SAMPLES or signal != key["last_signal"]
            signal = 0 if lags and moment["rose"] == key["last_rose"] else signal

        if not signal and (moment["stage"] != GROWING or not moment["keeps_graph"]):
            looks = 20.0 * false_alarm_every * max(moment["work"], 1.0) / moment["period"]
            allowed = tolerance(moment["noise"], looks, least_change)
            if follow(drift, level, allowed, moment["work"], moment["period"], lifetime, time):
                signal, moment["rose"] = DRIFTING, level > drift["reference"]
                moment["before"] = math.exp(drift["reference"])
                moment["change_time"] = drift["left_at"]
        if signal:
            # A slide that took long to show must be given as long to end.
            slide = max(drift["work_away"], moment["since"] if signal == SAMPLES else 0)
            drift["least_period"] = 2.0 * slide + (0 if moment["keeps_graph"] else _SAMPLED_SLIDE)
            key["last_signal"], key["last_rose"] = signal, moment["rose"]
            restart(drift, level, time, False, 1 if moment["rose"] else -1)
        moment["signal"] = signal
