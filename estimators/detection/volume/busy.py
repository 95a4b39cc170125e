"""The finer tests of a busy key: by five minutes, over the last hours, and by hour of the week."""

from typing import Any

from crowdshift.estimators.detection.volume.binned_counts import (
    forget,
    is_improbable,
    keep_record,
    learn,
    update_cusum,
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
from crowdshift.estimators.detection.volume.state import FIVE_MINUTES, HOUR, RISE, WEEK_HOURS
from crowdshift.jit.decorators import inline_kernel, inner_kernel

_SURGE_MARGIN = 1.25


@inline_kernel
def count_busy(
    key: Any, busy: Any, time: int, amount: float, threshold: float, change: Any
) -> None:
    """Count an event in a busy key's five-minute and hourly bins, and run their tests."""
    short_bins, hours, decayed = busy["moments"], busy["hours"], busy["swell"]
    short_bin, hour = bin_of(key, time, FIVE_MINUTES), bin_of(key, time, HOUR)
    if short_bin > short_bins["bin"]:
        _close_short_bins(busy, short_bin)
    if hour > hours["bin"]:
        _close_hours(key, busy, hour, threshold, change)
    if counts_in(short_bins, short_bin):
        short_bins["count"] += amount
        if short_bins["count"] > short_bins["record"]:
            judge_spike(key, short_bins, FIVE_MINUTES, threshold, change)
        if decayed["sum"] + short_bins["count"] > decayed["bar"]:
            _judge_decayed_sum(key, busy, threshold, change)
    if counts_in(hours, hour):
        hours["count"] += amount
        if hours["count"] > busy["hour_limit"] > 0:
            _judge_hour(key, busy, threshold, change)


@inner_kernel
def _close_short_bins(busy: Any, short_bin: int) -> None:
    short_bins = busy["moments"]
    if short_bins["bin"]:
        count, mean = float(short_bins["count"]), float(short_bins["mean"])
        bins = float(short_bin - short_bins["bin"])
        advance(busy["swell"], count, int(short_bins["bin"]), short_bin, mean)
        keep_record(short_bins, count, bins, mean, MEMORY / FIVE_MINUTES)
        learn(short_bins, count, 1.0, mean, MEMORY / FIVE_MINUTES)
        if bins > 1:
            learn(short_bins, 0.0, bins - 1, float(short_bins["mean"]), MEMORY / FIVE_MINUTES)
    short_bins["bin"], short_bins["count"] = short_bin, 0.0


@inner_kernel
def _judge_decayed_sum(key: Any, busy: Any, threshold: float, change: Any) -> None:
    short_bins, decayed = busy["moments"], busy["swell"]
    margin = record_margin(short_bins, FIVE_MINUTES, _SURGE_MARGIN)
    if margin and decayed["record"] and is_surge(decayed, short_bins, margin, threshold):
        since = (decayed["run_start"] - 1.5) * FIVE_MINUTES
        seconds = float(
            max((short_bins["bin"] - decayed["run_start"] + 1) * FIVE_MINUTES, key["shortest_gap"])
        )
        after = (decayed["run_count"] + short_bins["count"]) / seconds
        report(key, change, RISE, since, seconds, short_bins["mean"] / FIVE_MINUTES, after)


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
            update_cusum(hours, count, 1.0, low, high, threshold)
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
