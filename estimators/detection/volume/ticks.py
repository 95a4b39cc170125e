"""Counts a busy key's events by the tick, and closes its ticks, hours and days."""

from typing import Any

from crowdshift.estimators.detection.volume.episodes import ONSET, end_episode, may_be_brief
from crowdshift.estimators.detection.volume.forecast import weekday_factor
from crowdshift.estimators.detection.volume.gaps import LEAST_HISTORY, is_regular
from crowdshift.estimators.detection.volume.peaks import FIRST_BAR, learn_peak
from crowdshift.estimators.detection.volume.profile import (
    AVERAGE_HOUR,
    forecast_hour,
    learn_hourly_clumping,
    learn_profile,
)
from crowdshift.estimators.detection.volume.state import (
    DAY,
    FIVE_MINUTES,
    HOUR,
    LONG_GAP,
    SECOND,
    WEEK,
    WEEK_HOURS,
    Sensitivity,
)
from crowdshift.estimators.detection.volume.windows import (
    LEAST_EFFECT,
    add_ticks,
    clear,
    extend,
    judge_fall,
    judge_rise,
    shorten,
)
from crowdshift.jit.decorators import inline_kernel, inner_kernel

_LEAST_TICK = 2.0
"""A tick with fewer events than this is not worth a test."""
_SLOW_DEVIATIONS = 2.5
"""For falls and the longest window, which noise that lasts for hours would often pass."""
_FIRST_CLUMPING = 10.0
"""Until a day is known, events are supposed to come in clusters of about this many."""


@inline_kernel
def count_tick(
    key: Any,
    busy: Any,
    time: int,
    amount: float,
    unobserved: bool,
    sensitivity: Sensitivity,
    change: Any,
) -> None:
    """Count an event. Ticks since the last one were empty, or else `unobserved`."""
    if not busy["tick"]:
        _begin(key, busy)
    width = busy["tick_seconds"] * SECOND
    # The first event is in the middle of a tick, so that regular reports fall clear of the edges.
    offset = time - key["origin"] + (3 * DAY * SECOND + width) // 2 - busy["tick"] * width
    if offset >= width:
        _close_ticks(key, busy, busy["tick"] + offset // width, unobserved, sensitivity, change)
        offset %= width
    # An event that just missed its own tick counts in this one. Older ones would fake a spike.
    if offset >= -width:
        busy["count"] += amount
        if busy["count"] > busy["limit"] and not (busy["muted_hours"] and key["direction"] > 0):
            # Events that come one by one show their pace before the tick is over.
            is_report = amount != 1 or offset < 0 or is_regular(key)
            elapsed = max(width if is_report else offset, 60 * SECOND) / SECOND
            judge_rise(key, busy, elapsed, sensitivity.threshold, change)


@inner_kernel
def _begin(key: Any, busy: Any) -> None:
    """Set up a fresh record, or complete one that holds a profile already."""
    width = FIVE_MINUTES
    for longer in (600, 900, 1_200, 1_800, HOUR):
        if is_regular(key) and key["pace"] * longer < 1.1:
            width = longer
    busy["tick_seconds"], busy["partial"], busy["clumping"] = width, True, _FIRST_CLUMPING
    age = key["clock"] - key["origin"]
    busy["tick"] = (age + (3 * DAY + width) * SECOND // 2) // (width * SECOND)
    if not busy["profiled_days"]:
        for hour in range(WEEK_HOURS):
            busy["profile"][hour] = AVERAGE_HOUR
    _open_hour(key, busy)
    busy["short"]["count"], busy["short"]["rise"]["bar"] = busy["expected"], 1e30
    for window in (busy["medium"], busy["long"]):
        window["count"], window["high"] = busy["expected"], busy["high"]
        window["rise"]["bar"] = window["fall"]["bar"] = 1e30


@inner_kernel
def _close_ticks(
    key: Any, busy: Any, tick: int, unobserved: bool, sensitivity: Sensitivity, change: Any
) -> None:
    in_hour = HOUR // busy["tick_seconds"]
    unobserved = unobserved or (tick - busy["tick"]) * busy["tick_seconds"] > WEEK
    is_cut = unobserved and (tick - busy["tick"]) * busy["tick_seconds"] > LONG_GAP
    while busy["tick"] < tick:
        hour, count = busy["tick"] // in_hour, busy["count"]
        ticks = 1 if unobserved else min(tick, (hour + 1) * in_hour) - busy["tick"]
        add_ticks(busy, count, ticks)
        busy["today"][hour % 24] += count
        busy["tick"], busy["count"] = busy["tick"] + ticks, 0.0
        if key["direction"]:
            extend(busy["recovery"], ticks, count, 1.0 * busy["expected"] * ticks)
            busy["highest"] = max(1.0 * busy["highest"], count)
        if unobserved:
            busy["tick"], busy["partial"] = tick, busy["partial"] or is_cut
        elif busy["falling"]["ticks"]:
            judge_fall(key, busy, sensitivity.threshold, change)
        if busy["tick"] >= (hour + 1) * in_hour:
            _close_hour(key, busy)
            if busy["tick"] // in_hour // 24 > hour // 24:
                _close_day(key, busy, hour // 24, sensitivity)
                busy["partial"] = is_cut
            _open_hour(key, busy)


@inner_kernel
def _open_hour(key: Any, busy: Any) -> None:
    forecast_hour(key, busy, busy["tick"] * busy["tick_seconds"] // HOUR)
    busy["limit"] = max(LEAST_EFFECT * busy["high"], _LEAST_TICK)


@inner_kernel
def _close_hour(key: Any, busy: Any) -> None:
    """Follow an episode that has just begun, which may be over long before its day is."""
    if not busy["peak_days"]:
        peaks = busy["short"]["rise"]
        peaks["bar"] = FIRST_BAR * max(1.0 * peaks["today"], 1.0)
    # What has gone on for longer than a day is in the level by now.
    shorten(busy["rising"], DAY / busy["tick_seconds"])
    shorten(busy["falling"], DAY / busy["tick_seconds"])
    run = busy["recovery"]
    if not key["direction"] or key["held"] >= ONSET:
        busy["muted_hours"], busy["highest"] = 0, 0.0
        clear(run)
        return
    if busy["muted_hours"]:
        busy["muted_hours"] -= 1
    usual = 1.0 * key["usual"] if key["learnt"] else 1.0 * key["level"]
    expected = run["expected"] * usual / max(1.0 * key["level"], 1e-3)
    if key["direction"] > 0 and 7 <= key["learnt"] < 21:
        # The weekday's factor may be a launch's.
        expected /= max(weekday_factor(key, busy["tick"] * busy["tick_seconds"] // DAY), 1.0)
    if expected > max(usual / 4, 2 * LEAST_HISTORY) and (key["learnt"] < 7 or may_be_brief(key)):
        ratio = run["count"] / expected
        if ratio < 1.25 if key["direction"] > 0 else ratio > 0.8:
            if key["learnt"] >= 7:
                key["level"] = key["mark"]
            end_episode(key)
            # What the day and the longest window still hold of it must not alarm again.
            key["explained"], window = True, busy["long"]
            window["count"] = min(max(window["count"], window["low"]), window["high"])
        clear(run)


@inner_kernel
def _close_day(key: Any, busy: Any, day: int, sensitivity: Sensitivity) -> None:
    if not busy["partial"]:
        if busy["profiled_days"] and not (key["direction"] and key["held"]):
            learn_hourly_clumping(busy, day)
        learn_profile(busy, day)
    total = 1.0
    for hour in range(24):
        total += busy["today"][hour]
        busy["today"][hour] = 0.0
    clumping, days = max(busy["squares"] / total - 1.0, 0.0), busy["peak_days"] + 1
    busy["squares"] = 0.0
    if days > 2:
        clumping = min(clumping, 3 * busy["clumping"] + 1)
    if total > LEAST_HISTORY:
        busy["clumping"] += (clumping - busy["clumping"]) / min(days, 28)
    if busy["partial"] and not busy["peak_days"]:
        return
    # In a long episode the forecast's range is wide, and the peaks say nothing of the noise.
    is_telling = (
        total > LEAST_HISTORY and not busy["partial"] and not (key["direction"] and key["held"])
    )
    if is_telling:
        busy["peak_days"] = min(busy["peak_days"] + 1, 255)
    elif key["direction"] and key["held"] > 7:
        # The peaks of one level say little of another's.
        busy["peak_days"] = min(busy["peak_days"], 3)
    days, margin = busy["peak_days"] + 0, sensitivity.margin
    for peaks in (busy["short"]["rise"], busy["medium"]["rise"]):
        if is_telling:
            learn_peak(peaks, days, sensitivity.deviations, margin)
        peaks["today"] = 0.0
    for peaks in (busy["long"]["rise"], busy["medium"]["fall"], busy["long"]["fall"]):
        if is_telling:
            learn_peak(peaks, days, _SLOW_DEVIATIONS, margin)
        peaks["today"] = 0.0
