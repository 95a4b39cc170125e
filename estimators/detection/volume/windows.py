"""The tests of a busy key within the day: of one tick, the last hour and the last eight hours.

A tick is five minutes, or the interval of the key's counts. A window alarms when its ratio to the
forecast passes the bar of its `peaks`, and the key's clumping cannot explain it. Part of the
mean rate is added to both sides of a ratio, so that a trickle in a dead hour is no surge.
"""

from typing import Any

import numpy as np

from crowdshift.estimators.detection.volume.episodes import FURTHER, ONSET, report
from crowdshift.estimators.detection.volume.forecast import log_ratio
from crowdshift.estimators.detection.volume.state import (
    DAY,
    FALL,
    FIVE_MINUTES,
    HOUR,
    RISE,
    SPIKE,
)
from crowdshift.jit.decorators import inline_kernel, inner_kernel

MEDIUM, LONG = (np.exp(-np.arange(13) * FIVE_MINUTES / span) for span in (HOUR, 8 * HOUR))
"""What a window keeps of its past after 0 to 12 steps of five minutes."""
LEAST_EFFECT = 1.5
"""Whatever its peaks, a window must leave the forecast's range by this factor."""
_FIRST_MONDAY = 3.0
"""Until three whole days are known, the bars are this much higher, for a weekend is two."""
_RISE_PRIOR, _FALL_PRIOR = 0.5, 0.2
"""Shares of the mean rate. A fall has less room, and the larger share would hide it."""
_MUTED_HOURS = 3
"""After an alarm, this long is taken to see how large the change is."""


@inline_kernel
def add_ticks(busy: Any, count: float, ticks: int) -> None:
    """Close the open tick with its count, and `ticks` - 1 empty ones of the same hour."""
    step, prior = busy["tick_seconds"] // FIVE_MINUTES, _RISE_PRIOR * busy["mean"]
    short = busy["short"]["rise"]
    short["today"] = max(1.0 * short["today"], (count + prior) / (busy["high"] + prior))
    last = 1.0 * busy["short"]["count"]
    busy["squares"] += ((count - last) * (count - last) + (count * count if ticks > 1 else 0.0)) / 2
    busy["short"]["count"] = count if ticks == 1 else 0.0
    rest = step * (ticks - 1)
    _add(busy, busy["medium"], count, MEDIUM[step], MEDIUM[rest])
    _add(busy, busy["long"], count, LONG[step], LONG[rest])
    expected, rising, falling = 1.0 * busy["expected"] * ticks, busy["rising"], busy["falling"]
    extend(rising, ticks, count, expected)
    if rising["count"] <= LEAST_EFFECT * rising["expected"]:
        clear(rising)
    extend(falling, ticks, count, expected)
    if falling["count"] * LEAST_EFFECT >= falling["expected"]:
        clear(falling)


@inline_kernel
def _add(busy: Any, window: Any, count: float, kept: float, kept_after: float) -> None:
    prior, both = _RISE_PRIOR * busy["mean"], kept * kept_after
    mean = count + kept * (window["count"] - count)
    high = busy["high"] + kept * (1.0 * window["high"] - busy["high"])
    if mean + prior > window["rise"]["today"] * (high + prior):
        window["rise"]["today"] = (mean + prior) / (high + prior)
    mean *= kept_after
    low = busy["low"] + both * (1.0 * window["low"] - busy["low"])
    prior = _FALL_PRIOR * busy["mean"]
    if low + prior > window["fall"]["today"] * (mean + prior):
        window["fall"]["today"] = (low + prior) / (mean + prior)
    window["count"], window["low"] = mean, low
    window["high"] = busy["high"] + kept_after * (high - busy["high"])


@inline_kernel
def extend(run: Any, ticks: int, count: float, expected: float) -> None:
    """Add closed ticks to a stretch."""
    run["ticks"] += ticks
    run["count"] += count
    run["expected"] += expected


@inline_kernel
def shorten(run: Any, most_ticks: float) -> None:
    """Keep only the end of a stretch, as if it had been even."""
    if run["ticks"] > most_ticks:
        kept = most_ticks / run["ticks"]
        run["ticks"] = most_ticks
        run["count"] *= kept
        run["expected"] *= kept


@inline_kernel
def clear(run: Any) -> None:
    """Begin a stretch anew."""
    run["ticks"] = run["count"] = run["expected"] = 0.0


@inner_kernel
def judge_rise(key: Any, busy: Any, elapsed: float, threshold: float, change: Any) -> None:
    """Test each window with the open tick in it, of which `elapsed` seconds have passed."""
    further = 1.0
    if key["direction"] > 0:
        further = FURTHER / 2
        if key["held"] < ONSET:
            further = max(further, 1.0 * busy["highest"] / busy["mean"])
    step, width = busy["tick_seconds"] // FIVE_MINUTES, 1.0 * busy["tick_seconds"]
    if busy["peak_days"] and key["learnt"] < 3:
        further *= _FIRST_MONDAY
    is_spike = _is_high(busy, busy["short"], 0.0, further, threshold)
    if not (
        is_spike
        or _is_high(busy, busy["medium"], MEDIUM[step], further, threshold)
        or _is_high(busy, busy["long"], LONG[step], further, threshold)
    ):
        return
    run = busy["rising"]
    ticks, count = (0.0, 0.0) if is_spike else (1.0 * run["ticks"], 1.0 * run["count"])
    seconds, count = ticks * width + elapsed, count + busy["count"]
    expected = ((0.0 if is_spike else 1.0 * run["expected"]) + busy["expected"]) / (ticks + 1)
    _report(key, busy, RISE, ticks, seconds, count, expected * seconds / width, change)


@inner_kernel
def _is_high(busy: Any, window: Any, kept: float, further: float, threshold: float) -> bool:
    count, prior = (
        busy["count"] + kept * (window["count"] - busy["count"]),
        _RISE_PRIOR * busy["mean"],
    )
    high = busy["high"] + kept * (1.0 * window["high"] - busy["high"])
    if count + prior <= window["rise"]["bar"] * further * (high + prior):
        return False
    high = max(high, prior)
    return bool(count > LEAST_EFFECT * high and _log_ratio(busy, count, high, kept) > threshold)


@inner_kernel
def judge_fall(key: Any, busy: Any, threshold: float, change: Any) -> None:
    """Test the windows of closed ticks. Until a week is known, a fall may be a weekend."""
    if key["direction"] < 0 or key["learnt"] < 7 or busy["profiled_days"] < 7:
        return
    step, run = busy["tick_seconds"] // FIVE_MINUTES, busy["falling"]
    is_low = _is_low(busy, busy["medium"], MEDIUM[step], threshold)
    if run["ticks"] and (is_low or _is_low(busy, busy["long"], LONG[step], threshold)):
        ticks, count, expected = 1.0 * run["ticks"], 1.0 * run["count"], 1.0 * run["expected"]
        _report(key, busy, FALL, ticks, ticks * busy["tick_seconds"], count, expected, change)


@inline_kernel
def _is_low(busy: Any, window: Any, kept: float, threshold: float) -> bool:
    count, low, prior = 1.0 * window["count"], 1.0 * window["low"], _FALL_PRIOR * busy["mean"]
    is_past_bar = low + prior > window["fall"]["bar"] * (count + prior)
    return bool(
        is_past_bar
        and count * LEAST_EFFECT < low
        and _log_ratio(busy, count, low, kept) > threshold
    )


@inner_kernel
def _log_ratio(busy: Any, count: float, expected: float, kept: float) -> float:
    """Of a window's own mean to the forecast. A window holds 1 / (1 − kept) ticks."""
    # A fading hour averages out as much noise as two plain ones.
    hours = 0.5 if kept else busy["tick_seconds"] / HOUR
    if busy["profiled_days"] < 7:
        # Until the cycle is known, it passes for noise.
        hours = 0.0
    size = expected / (max(1.0 * busy["clumping"], hours * busy["hourly_clumping"]) + 1e-3)
    return float(log_ratio(count, expected, max(count, 1e-9), size) / (1.0 - kept))


@inner_kernel
def _report(
    key: Any,
    busy: Any,
    cause: int,
    ticks: float,
    seconds: float,
    count: float,
    expected: float,
    change: Any,
) -> None:
    """Report `count` against `expected`, over `seconds` that began `ticks` before the open one."""
    level, pace, forecast = 1.0 * key["level"], count * DAY / seconds, expected * DAY / seconds
    since = (busy["tick"] - ticks - 0.5) * busy["tick_seconds"] - 1.5 * DAY
    cause = SPIKE if cause == RISE and seconds <= HOUR else cause
    # An hour that is usually dead still needs a level to be told against.
    cycle = max(forecast / max(level, 1e-9), 0.01)
    report(key, change, cause, since, seconds, level, pace / cycle, cycle)
    busy["muted_hours"], busy["highest"] = _MUTED_HOURS, 0.0
    clear(busy["recovery"])
