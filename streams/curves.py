"""Turns a key's stored points into a line that a person can read."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from estimators.compiled import Floats, Integers
from streams.alarms import Alarm
from streams.monitors.charts import Curve, Mean
from streams.times import DAY, SECOND, parse_time

EVEN_PARTS = 60
"""Far from any alarm, a key's life is drawn in about this many points."""
STEADY_WEIGHT = 30
"""A mean of fewer events shows more noise than change."""
FEWEST_PARTS = 12
MOST_MARKED = 20
"""How many of a key's latest alarms shape its line."""


def draw(times: Floats, curve: Curve, alarms: Sequence[Alarm]) -> dict[str, Any]:
    """`times` are those of each point's last event, in order."""
    alarms = alarms[-MOST_MARKED:]
    changes = np.array([parse_time(alarm.change_time) for alarm in alarms], np.float64)
    raised = np.array([parse_time(alarm.time) for alarm in alarms], np.float64)
    if curve.is_rate:
        return _rates(times, curve.value, changes, raised)
    weights = curve.value.weights
    if not weights.any():
        return _line(times[:0], times[:0])
    starts = _group(times, weights, np.searchsorted(times, changes))
    means = _means(curve.value, starts)
    middles = times[0] + _means(Mean((times - times[0]) * weights, weights), starts)
    known = np.isfinite(means)
    truths = _means(curve.truth, starts)[known] if curve.truth else None
    return _line(middles[known], means[known], truths)


def outline(alarms: Sequence[Alarm], until: float) -> tuple[list[float], list[float]]:
    """Times and values that alarms earlier than `until` vouch for, in place of lost points."""
    times: list[float] = []
    values: list[float] = []
    for alarm in alarms[-MOST_MARKED:]:
        changed, raised = alarm.change_time.timestamp(), alarm.time.timestamp()
        lead = changed - max(raised - changed, 1.0)
        for time, value in ((lead, alarm.before), (changed, alarm.before), (raised, alarm.after)):
            if time < until and (not times or time > times[-1]):
                times.append(time)
                values.append(value)
    return times, values


def _rates(times: Floats, amounts: Mean, changes: Floats, raised: Floats) -> dict[str, Any]:
    # What came at the first instant took an unknown time to gather.
    later = times > times[0]
    if not later.any():
        return _line(times[:0], times[:0])
    origin, times = times[0], times[later]
    # A silence is the wait for the event that raises its alarm.
    cuts = np.searchsorted(times, np.concatenate([changes + 1, raised, raised + 1]))
    cuts = cuts[_waits(times, origin, cuts) | (np.arange(len(cuts)) < len(changes))]
    starts = _group(times, amounts.weights[later], cuts)
    edges = np.concatenate([[origin], times[starts[1:] - 1], times[-1:]])
    spans = np.diff(edges)
    rates = np.add.reduceat(amounts.totals[later], starts) / spans * DAY
    # A long spell is drawn level from end to end, where one point would make it a slope.
    long = spans > 3 * spans.sum() / EVEN_PARTS
    shares = np.concatenate([(0.05, 0.95) if wide else (0.5,) for wide in long])
    each = np.repeat(np.arange(len(spans)), 1 + long)
    return _line(edges[each] + shares * spans[each], rates[each])


def _waits(times: Floats, origin: float, cuts: Integers) -> Any:
    """Which cuts are beside a point that took far longer than usual."""
    spans = np.diff(times, prepend=origin)
    slow = np.concatenate([[False], spans > 5 * np.median(spans[spans > 0]), [False]])
    return slow[cuts] | slow[cuts + 1]


def _group(times: Floats, weights: Floats, cuts: Integers) -> Integers:
    """The first point of each group. Groups are smaller near cuts, and end with an instant."""
    before = np.concatenate([[0.0], np.cumsum(weights)])
    total = before[-1]
    distances = np.abs(before[:, None] - before[cuts]).min(axis=1, initial=np.inf)
    least = min(STEADY_WEIGHT, total / FEWEST_PARTS)
    wanted = np.maximum(np.minimum(distances / 2, total / EVEN_PARTS), least).tolist()
    starts, held, fixed = [0], before.tolist(), {0, *cuts.tolist()}
    for point in [*(np.flatnonzero(np.diff(times) > 0) + 1).tolist(), len(times)]:
        size = held[point] - held[starts[-1]]
        if point in fixed or point == len(times):
            if size < wanted[point] / 2 and starts[-1] not in fixed:
                starts.pop()
            starts.append(point)
        elif size >= wanted[point]:
            starts.append(point)
    return np.array(starts[:-1])


def _means(mean: Mean, starts: Integers) -> Floats:
    with np.errstate(all="ignore"):
        means: Floats = np.add.reduceat(mean.totals, starts) / np.add.reduceat(mean.weights, starts)
    return means


def _line(times: Floats, values: Floats, truths: Floats | None = None) -> dict[str, Any]:
    seconds = (times / SECOND).round(6)
    rising = np.diff(seconds, prepend=-np.inf) > 0
    has_truth = truths is not None and np.isfinite(truths).any()
    return {
        "time": seconds[rising].tolist(),
        "value": _rounded(values[rising]),
        "truth": _rounded(truths[rising]) if truths is not None and has_truth else None,
    }


def _rounded(values: Floats) -> list[float | None]:
    """To about a ten-thousandth of their range, which keeps a report small."""
    known = values[np.isfinite(values)]
    spread = (np.ptp(known) or np.abs(known).max() or 1.0) if len(known) else 1.0
    decimals = 4 - int(np.floor(np.log10(spread)))
    return [round(value, decimals) if abs(value) < np.inf else None for value in values.tolist()]
