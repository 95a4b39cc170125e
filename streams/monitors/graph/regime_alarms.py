"""The alarms of `alarm = "regime"`: switches of regime, as the degree tracker sees them."""

from copy import copy
from typing import Self

import numpy as np
import pyarrow as pa

from crowdshift.estimators.detection.graph.regime_rule import (
    SWITCH_TEST,
    RegimeDesign,
    decide_switches,
)
from crowdshift.jit.decorators import Integers, Records
from crowdshift.streams.keys.records import KeyRecords, columns_of
from crowdshift.streams.monitors.base import Finding
from crowdshift.streams.monitors.graph.options import GraphOptions
from crowdshift.streams.monitors.graph.state import GraphEvents
from crowdshift.streams.monitors.graph.wording import describe_switch


class RegimeAlarms:
    """Every key's test for a switch of regime. It stands in for `GraphAlarms`."""

    def __init__(self, false_alarm_every: float, options: GraphOptions, step: float) -> None:
        self._names = list(options.regimes)
        means = 1 / (1 - np.array(list(options.regimes.values())))
        self._design = RegimeDesign(means, step, float(false_alarm_every))
        self._tests = KeyRecords([("switch", SWITCH_TEST)])

    def retuned(self, false_alarm_every: float, options: GraphOptions) -> Self:
        """A view of the same tests under another rate of false alarms."""
        view = copy(self)
        view._design = self._design._replace(false_alarm_every=float(false_alarm_every))
        return view

    def find(
        self, keys: Records, events: GraphEvents, trace: Records, seen: Records
    ) -> list[Finding]:
        """The alarms of a batch, from its `trace`."""
        decide_switches(self._design, self._tests.array["switch"], keys, events.rows, trace)
        return [
            describe_switch(event, trace[event], int(events.times[event]), self._names)
            for event in np.flatnonzero(trace["signal"]).tolist()
        ]

    def evidence(self, row: int, signals: list[int]) -> float:
        """How far a key has gone towards an alarm, from 0 to 1."""
        return float(self._tests.array["switch"][row]["evidence"])

    def reserve(self, rows: int) -> None:
        self._tests.reserve(rows)

    def save(self, rows: Integers) -> dict[str, pa.ChunkedArray]:
        return columns_of(self._tests.save(rows))

    def restore(self, rows: Integers, saved: pa.Table) -> None:
        self._tests.restore(rows, saved)

    def drop(self, rows: Integers) -> None:
        self._tests.drop(rows)
