"""Turns what the tests find into changes, one for each surge or fall."""

from typing import Any

from crowdshift.estimators.detection.volume.binned_counts import forget, is_improbable
from crowdshift.estimators.detection.volume.state import (
    DAY,
    FALL,
    HOUR,
    NOTHING,
    RISE,
    SECOND,
    SPIKE,
    WEEK,
)
from crowdshift.jit.decorators import inline_kernel, inner_kernel

MEMORY = 4 * WEEK
LEAST_HISTORY = 20.0
"""Events that a track must rest on before it judges."""
SPIKE_MARGIN = 1.5
"""A spike is this many times the record."""
_NEW_NORMAL = 2 * WEEK
_EPISODE = 6 * HOUR


@inline_kernel
def bin_of(key: Any, time: int, width: int) -> int:
    """The first event is in the middle of bin 1, so that regular reports fall clear of edges."""
    return int((time - key["origin"] + width * SECOND * 3 // 2) // (width * SECOND))


@inline_kernel
def counts_in(track: Any, own_bin: int) -> bool:
    """An event that just missed its bin counts in the open one. Older ones would fake a spike."""
    return bool(own_bin >= track["bin"] - 1)


@inline_kernel
def age_of(key: Any) -> float:
    return float((key["clock"] - key["origin"]) / SECOND)


@inner_kernel
def report(
    key: Any, change: Any, cause: int, since: float, seconds: float, before: float, after: float
) -> None:
    """Write the change, unless it carries on the last one. `since` is an age of the key."""
    direction = 1 if cause in (SPIKE, RISE) else -1
    if direction != key["direction"] or since > key["episode_end"]:
        if change["cause"] != NOTHING:
            return
        change["cause"], change["seconds"] = cause, seconds
        change["before"], change["after"] = before, after
        change["since"] = min(key["origin"] + int(max(since, 0.0) * SECOND), key["clock"])
        key["direction"], key["episode_start"] = direction, age_of(key)
        key["episode_end"] = 0.0
    key["episode_end"] = max(key["episode_end"], age_of(key) + _EPISODE)


@inner_kernel
def record_margin(track: Any, width: int, settled: float) -> float:
    """By how much a record must be broken; 0 if the track cannot judge."""
    if track["learnt"] < 12 or track["learnt"] * track["mean"] < LEAST_HISTORY:
        return 0.0
    # What has been seen so far may be just a night, or just a weekend.
    history = track["learnt"] * width
    return 20.0 if history < 18 * HOUR else 5.0 if history < 3 * DAY else settled


@inner_kernel
def judge_spike(key: Any, track: Any, width: int, threshold: float, change: Any) -> None:
    margin, mean = record_margin(track, width, SPIKE_MARGIN), float(track["mean"])
    is_record = margin > 0 and track["count"] > margin * track["record"]
    if is_record and is_improbable(track, mean, threshold):
        report_spike(key, track, width, mean, change)


@inner_kernel
def report_spike(key: Any, track: Any, width: int, usual: float, change: Any) -> None:
    since = (track["bin"] - 1.5) * width
    # A count may stand for more time than the bin that it falls in.
    seconds = float(max(width, key["shortest_gap"]))
    report(key, change, SPIKE, since, seconds, usual / width, track["count"] / seconds)


@inner_kernel
def judge_shift(
    key: Any, track: Any, width: int, usual: float, threshold: float, change: Any
) -> bool:
    """Judge the evidence at the end of the track's bin. False if it should not learn from it."""
    evidence, seconds = track["evidence"], track["run_bins"] * width
    since = (track["bin"] - 0.5) * width - seconds
    if abs(evidence) >= threshold:
        cause = RISE if evidence > 0 else FALL
        report(key, change, cause, since, seconds, usual / width, track["run_count"] / seconds)
    continues = evidence * key["direction"] > 0 and since <= key["episode_end"]
    if continues and not usual / 1.5 < track["count"] < usual * 1.5:
        key["episode_end"] = max(key["episode_end"], age_of(key) + width + _EPISODE)
    if abs(evidence) < threshold / 3:
        return True
    if continues:
        key["episode_end"] = max(key["episode_end"], age_of(key) + _EPISODE)
        if age_of(key) - key["episode_start"] > _NEW_NORMAL:
            forget(track)
    return False
