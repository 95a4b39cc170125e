"""Runs one monitor with each key's own sensitivity, by handing it the keys of each in turn.

A key's state depends on its own events alone, so this gives what one pass would.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crowdshift.jit.decorators import Integers
from crowdshift.streams.keys.table import KeyTable
from crowdshift.streams.monitors.base import Arrivals, Finding, Monitor
from crowdshift.streams.monitors.charts import Tally
from crowdshift.streams.monitors.tuning import Options, Tuning
from crowdshift.streams.sensitivities import KeySensitivities
from crowdshift.streams.settings import Group


class Ruling(NamedTuple):
    """A monitor's global settings, and how each key departs from them."""

    tuning: Tuning
    options: Options
    sensitivities: KeySensitivities


class RuledMonitor:
    """The calls of a monitor that depend on a key's sensitivity. With no `ruling`, it adds none."""

    def __init__(self, monitor: Monitor, keys: KeyTable, ruling: Ruling | None) -> None:
        self.monitor, self._keys, self._ruling = monitor, keys, ruling

    def of(self, row: int) -> Monitor:
        """The monitor with this key's sensitivity."""
        return next(self._split(np.array([row])))[0] if self._ruling else self.monitor

    def apply(self, arrivals: Arrivals) -> list[Finding]:
        """As `Monitor.apply`."""
        if not self._ruling:
            return self.monitor.apply(arrivals)
        findings, tallies = [], []
        for monitor, indices in self._split(arrivals.rows):
            if len(indices) == len(arrivals.rows):
                return monitor.apply(arrivals)
            part = _taken(arrivals, indices)
            findings += [replace(f, index=int(indices[f.index])) for f in monitor.apply(part)]
            tallies += [(tally, indices) for tally in part.tallies or ()]
        if tallies and arrivals.tallies is not None:
            arrivals.tallies.append(_joined(tallies))
        return sorted(findings, key=lambda finding: finding.index)

    def silence_deadlines(self, rows: Integers) -> Integers:
        """As `Monitor.silence_deadlines`."""
        if not self._ruling:
            return self.monitor.silence_deadlines(rows)
        deadlines = np.empty(len(rows), np.int64)
        for monitor, indices in self._split(rows):
            deadlines[indices] = monitor.silence_deadlines(rows[indices])
        return deadlines

    def _split(self, rows: Integers) -> Iterator[tuple[Monitor, Integers]]:
        assert self._ruling
        tuning, options, sensitivities = self._ruling
        for own, indices in sensitivities.split(self._keys.numbers(rows)):
            own_tuning = _with(tuning, "false_alarm_every", own.false_alarm_every)
            own_options = _with(options, "least_effect", own.least_effect)
            yield self.monitor.retuned(own_tuning, own_options), indices


def _with(settings: Group, name: str, value: float | None) -> Group:
    """The settings with another value for one of them, if there is a value and they have it."""
    applies = value is not None and name in type(settings).model_fields
    return settings.model_copy(update={name: value}) if applies else settings


def _taken(arrivals: Arrivals, indices: Integers) -> Arrivals:
    return Arrivals(
        arrivals.batch.take(indices),
        arrivals.rows[indices],
        arrivals.counts[indices],
        lambda: arrivals.key_hashes()[indices],
        [],
    )


def _joined(parts: Sequence[tuple[Tally, Integers]]) -> Tally:
    """One tally in the order of all arrivals, from those of some, each with their indices."""
    tallies, first = [tally for tally, _ in parts], parts[0][0]
    events = np.concatenate([at if t.events is None else at[t.events] for t, at in parts])
    order = np.argsort(events, kind="stable")
    # A tally may leave out its last sums if it adds nothing to them.
    amounts, start = np.zeros((max(len(t.amounts) for t in tallies), len(events))), 0
    for tally in tallies:
        sums, length = tally.amounts.shape
        amounts[:sums, start : start + length] = tally.amounts
        start += length
    columns = [tally.columns for tally in tallies if tally.columns is not None]
    return first._replace(
        amounts=amounts.take(order, axis=1),
        columns=np.hstack(columns).take(order, axis=1) if columns else None,
        events=None if first.events is None else events[order],
    )
