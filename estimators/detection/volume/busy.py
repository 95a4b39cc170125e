"""The finer tests of a busy key: by the moment, over the last hours, and by hour of the week."""

from typing import Any

from crowdshift.estimators.detection.volume.binned_counts import (
    forget,
    is_improbable,
    keep_record,
    learn,
    weigh,
)
from crowdshift.estimators.detection.volume.decayed_sum import advance, is_surge
from crowdshift.estimators.detection.volume.reports import (
    MEMORY,
    SPIKE_MARGIN,
    bin_of,
    counts_in,
    judge_shift,
    judge_spike,
    record_margin,
    report,
    report_spike,
)
from crowdshift.estimators.detection.volume.state import HOUR, MOMENT, RISE, WEEK_HOURS
from crowdshift.jit.decorators import inline_kernel, inner_kernel

_SWELL_MARGIN = 1.25


@inline_kernel
def count_busy(
    key: Any, busy: Any, time: int, amount: float, threshold: float, change: Any
) -> None:
    moments, hours, swell = busy["moments"], busy["hours"], busy["swell"]
    moment, hour = bin_of(key, time, MOMENT), bin_of(key, time, HOUR)
    if moment > moments["bin"]:
        _close_moments(busy, moment)
    if hour > hours["bin"]:
        _close_hours(key, busy, hour, threshold, change)
    if counts_in(moments, moment):
        moments["count"] += amount
        if moments["count"] > moments["record"]:
            judge_spike(key, moments, MOMENT, threshold, change)
        if swell["sum"] + moments["count"] > swell["bar"]:
            _judge_swell(key, busy, threshold, change)
    if counts_in(hours, hour):
        hours["count"] += amount
        if hours["count"] > busy["hour_limit"] > 0:
            _judge_hour(key, busy, threshold, change)


@inner_kernel
def _close_moments(busy: Any, moment: int) -> None:
    moments = busy["moments"]
    if moments["bin"]:
        count, mean = float(moments["count"]), float(moments["mean"])
        bins = float(moment - moments["bin"])
        advance(busy["swell"], count, int(moments["bin"]), moment, mean)
        keep_record(moments, count, bins, mean, MEMORY / MOMENT)
        learn(moments, count, 1.0, mean, MEMORY / MOMENT)
        if bins > 1:
            learn(moments, 0.0, bins - 1, float(moments["mean"]), MEMORY / MOMENT)
    moments["bin"], moments["count"] = moment, 0.0


@inner_kernel
def _judge_swell(key: Any, busy: Any, threshold: float, change: Any) -> None:
    moments, swell = busy["moments"], busy["swell"]
    margin = record_margin(moments, MOMENT, _SWELL_MARGIN)
    if margin and swell["record"] and is_surge(swell, moments, margin, threshold):
        since = (swell["run_start"] - 1.5) * MOMENT
        seconds = float(
            max((moments["bin"] - swell["run_start"] + 1) * MOMENT, key["shortest_gap"])
        )
        after = (swell["run_count"] + moments["count"]) / seconds
        report(key, change, RISE, since, seconds, moments["mean"] / MOMENT, after)


@inner_kernel
def _judge_hour(key: Any, busy: Any, threshold: float, change: Any) -> None:
    hours = busy["hours"]
    if is_improbable(hours, _usual_range(busy)[1], threshold):
        report_spike(key, hours, HOUR, _usual_count(busy, 1), change)


@inner_kernel
def _usual_range(busy: Any) -> tuple[float, float]:
    """For the open hour. The hours beside it allow for a noisy profile, and for summer time."""
    profile, hour, mean = busy["profile"], busy["hours"]["bin"], busy["hours"]["mean"]
    earlier, later = profile[(hour - 1) % WEEK_HOURS], profile[(hour + 1) % WEEK_HOURS]
    usual = profile[hour % WEEK_HOURS]
    return float(min(earlier, usual, later)), float(max(earlier, usual, later, mean / 4) + 0.5)


@inner_kernel
def _usual_count(busy: Any, hours: int) -> float:
    """The profile's mean over this many hours, up to the open one."""
    total, counted = 0.0, min(max(hours, 1), WEEK_HOURS)
    for back in range(counted):
        total += busy["profile"][(busy["hours"]["bin"] - back) % WEEK_HOURS]
    return total / counted


@inner_kernel
def _close_hours(key: Any, busy: Any, hour: int, threshold: float, change: Any) -> None:
    hours = busy["hours"]
    if hour - hours["bin"] > 2 * WEEK_HOURS:
        forget(hours)
    elif hours["bin"]:
        while hours["bin"] < hour:
            _close_hour(key, busy, threshold, change)
            hours["bin"] += 1
            hours["count"] = 0.0
    hours["bin"], hours["count"] = hour, 0.0
    busy["hour_limit"] = 0.0
    if hours["learnt"] and busy["profiled_hours"] >= 2 * WEEK_HOURS:
        busy["hour_limit"] = SPIKE_MARGIN * hours["record"] * _usual_range(busy)[1]


@inner_kernel
def _close_hour(key: Any, busy: Any, threshold: float, change: Any) -> None:
    hours, profile = busy["hours"], busy["profile"]
    count, slot = float(hours["count"]), hours["bin"] % WEEK_HOURS
    if hours["learnt"] == 0:
        busy["profiled_hours"] = 0
    weeks = busy["profiled_hours"] // WEEK_HOURS
    expected = float(hours["mean"])
    if weeks:
        expected = profile[slot] + 0.5 + 0.05 * expected
        low, high = _usual_range(busy)
        keep_record(hours, count / high, 1.0, 1.0, MEMORY / HOUR)
        if hours["learnt"] >= 24:
            weigh(hours, count, 1.0, low, high, threshold)
        usual = _usual_count(busy, int(hours["run_bins"]))
        if not judge_shift(key, hours, HOUR, usual, threshold, change):
            return
    learn(hours, count, 1.0, expected, MEMORY / HOUR)
    profile[slot] += (count - profile[slot]) / min(weeks + 1, 4)
    busy["profiled_hours"] += 1
    if busy["profiled_hours"] == WEEK_HOURS:
        # From here on the errors are those of the profile, not of the plain mean.
        forget(hours)
        hours["learnt"] = 1.0
    if busy["profiled_hours"] >= WEEK_HOURS:
        hours["mean"] = _usual_count(busy, WEEK_HOURS)
