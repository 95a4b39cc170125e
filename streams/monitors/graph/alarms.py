"""From the signals of a batch to its alarms: one for each change, in plain words."""

from collections.abc import Iterator
from typing import Self

import numpy as np
import pyarrow as pa

from crowdshift.estimators.detection.categorical import (
    Detection,
    detect,
    evidence_share,
    make_design,
    state_dtype,
)
from crowdshift.estimators.detection.graph.alarm_rule import decide_alarms, note_detection
from crowdshift.estimators.detection.graph.levels import LEVEL_FLOORS
from crowdshift.estimators.detection.graph.state import COPYING, DRIFTING, NEWCOMERS, SAMPLES
from crowdshift.jit.decorators import Integers, Records
from crowdshift.streams.keys.records import KeyRecords
from crowdshift.streams.monitors.base import Finding
from crowdshift.streams.monitors.graph.options import GraphOptions
from crowdshift.streams.monitors.graph.signals import MOST_OFFERS, MOST_SAMPLED
from crowdshift.streams.monitors.graph.state import FORGET, GraphEvents
from crowdshift.streams.monitors.graph.wording import describe_detection, describe_drift

_NAMES = {COPYING: "copying", NEWCOMERS: "newcomers", SAMPLES: "samples"}
_MOST_AN_EVENT = {COPYING: MOST_OFFERS, NEWCOMERS: 1, SAMPLES: MOST_SAMPLED}


class GraphAlarms:
    """Every key's categorical detectors, one for each signal, and the alarms that follow."""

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

    def retuned(self, false_alarm_every: float, options: GraphOptions) -> Self:
        """A view of the same detectors under other settings."""
        view = type(self)(false_alarm_every, options, lifetime=self._rule[-1])
        view._detectors = self._detectors
        return view

    def find(
        self, keys: Records, events: GraphEvents, trace: Records, seen: Records
    ) -> list[Finding]:
        """The alarms of a batch, from its `trace` and the observations `seen` in it."""
        detections: dict[int, Detection] = {}
        for signal in _NAMES:
            for event, found in self._detect(signal, events, trace, seen[seen["signal"] == signal]):
                traced = trace[event]
                if event in detections or (signal == NEWCOMERS and traced["copies"]):
                    continue
                detections[event] = found
                note_detection(traced, signal, found)
        decide_alarms(keys, events.rows, trace, *self._rule)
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
        self, signal: int, events: GraphEvents, trace: Records, seen: Records
    ) -> Iterator[tuple[int, Detection]]:
        """Run one signal's detector, starting afresh at each FORGET. Yields event and change."""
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
        """The most evidence that any of these signals has for a key, from 0 to 1."""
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
