"""Turns a key's stored points into a line that a person can read."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from crowdshift.jit.decorators import Flags, Floats, Integers
from crowdshift.streams.events.alarms import Alarm
from crowdshift.streams.monitors.charts import Curve, Mean
from crowdshift.streams.times import DAY, SECOND, parse_time

EVEN_PARTS = 60
"""Far from any alarm, a key's life is drawn in about this many points."""
STEADY_WEIGHT = 30
"""A mean of fewer events shows more noise than change."""
FEWEST_PARTS = 12
MOST_MARKED = 20
"""How many of a key's latest alarms shape its line."""
LARGEST_DRAWN = 1e300
"""A larger number leaves a gap, since rounding it, or an axis that spans it, could overflow."""


def draw(times: Floats, curve: Curve, alarms: Sequence[Alarm]) -> dict[str, Any]:
    """A key's line for the page: lists of `time`, `value` and any `truth`, finest near alarms.

    `times` are those of each point's last event, in order.
    """
    alarms = alarms[-MOST_MARKED:]
    changes = np.array([parse_time(alarm.change_time) for alarm in alarms], np.float64)
    raised = np.array([parse_time(alarm.time) for alarm in alarms], np.float64)
    if curve.is_rate:
        return _rates(times, curve.value, changes, raised, [alarm.after for alarm in alarms])
    weights = curve.value.weights
    if not weights.any():
        return _line(times[:0], times[:0])
    starts = _group(times, weights, np.searchsorted(times, changes))
    means = _means(curve.value, starts)
    middles = times[0] + _means(Mean((times - times[0]) * weights, weights), starts)
    known = _drawable(means)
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


def _rates(
    times: Floats, amounts: Mean, changes: Floats, raised: Floats, measured: Sequence[float]
) -> dict[str, Any]:
    last = np.append(np.diff(times) > 0, True)
    if last.sum() < 2:
        return _line(times[:0], times[:0])
    # Only differences are used, which leaves out what came at the first instant.
    times, totals, weights = times[last], *(np.cumsum(part)[last] for part in amounts)
    # An event covers the time since the one before, which is thus where its change began.
    first = np.searchsorted(times, changes).clip(1, len(times) - 1)
    lead = times[first - 1][weights[first] - weights[first - 1] >= STEADY_WEIGHT / 4]
    knots = np.unique(np.concatenate([times[[0, -1]], lead, changes, raised]).clip(*times[[0, -1]]))
    life, least = times[-1] - times[0], min(STEADY_WEIGHT, weights[-1] / FEWEST_PARTS)
    steady = np.diff(np.interp(knots, times, weights)) / least
    parts = zip(knots[:-1], knots[1:], steady, strict=True)
    fewest = np.clip(EVEN_PARTS // len(knots), 1, 6)
    edges = np.concatenate([*(_steps(*part, fewest, life) for part in parts), knots[-1:]])
    edges = np.unique(edges)
    spans = np.diff(edges)
    rates = np.diff(np.interp(edges, times, totals)) / spans * DAY
    for change, alarm, rate in zip(changes, raised, measured, strict=True):
        # Old points are merged, which would spread a spike thin. Its alarm knows how high it was.
        point = np.searchsorted(times, alarm).clip(1, len(times) - 1)
        if times[point] - times[point - 1] > 2 * (alarm - change):
            rates[(edges[:-1] >= change) & (edges[1:] <= alarm)] = rate
    # A long spell beside short ones is drawn level, where one point would make it a slope.
    beside = np.minimum(np.append(spans[1:], np.inf), np.append(np.inf, spans[:-1]))
    level = spans > np.where(spans > 3 * life / EVEN_PARTS, 1.5, 10) * beside
    shares = np.concatenate([(0.05, 0.95) if wide else (0.5,) for wide in level])
    each = np.repeat(np.arange(len(spans)), 1 + level)
    return _line(edges[each] + shares * spans[each], rates[each])


def _steps(start: float, stop: float, most: float, fewest: int, life: float) -> Floats:
    """Where each part of a spell begins. Long lives go by whole days, which hides their rhythm."""
    step = max(min(life / EVEN_PARTS, (stop - start) / fewest), (stop - start) / max(most, 1))
    if life >= FEWEST_PARTS * DAY and stop - start > DAY:
        step = math.ceil(step / DAY) * DAY
    steps: Floats = start + step * np.arange(max((stop - start) // step, 1))
    return steps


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
    has_truth = truths is not None and _drawable(truths).any()
    return {
        "time": seconds[rising].tolist(),
        "value": _rounded(values[rising]),
        "truth": _rounded(truths[rising]) if truths is not None and has_truth else None,
    }


def _drawable(values: Floats) -> Flags:
    return np.abs(values) <= LARGEST_DRAWN


def _rounded(values: Floats) -> list[float | None]:
    """To about a ten-thousandth of their range, which keeps a report small."""
    known = values[_drawable(values)]
    spread = (np.ptp(known) or np.abs(known).max() or 1.0) if len(known) else 1.0
    decimals = 4 - int(np.floor(np.log10(spread)))
    return [round(v, decimals) if abs(v) <= LARGEST_DRAWN else None for v in values.tolist()]
