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
"""Events that binned counts must rest on before they are judged."""
SPIKE_MARGIN = 1.5
"""A spike is this many times the record."""
_NEW_NORMAL = 2 * WEEK
_EPISODE = 6 * HOUR


@inline_kernel
def bin_of(key: Any, time: int, width: int) -> int:
    """The number of the bin that holds a time.

    The first event is in the middle of bin 1, so that regular reports fall clear of edges.
    """
    return int((time - key["origin"] + width * SECOND * 3 // 2) // (width * SECOND))


@inline_kernel
def counts_in(binned: Any, own_bin: int) -> bool:
    """Whether an event counts in the open bin.

    One that just missed its own bin does. Older ones would fake a spike.
    """
    return bool(own_bin >= binned["bin"] - 1)


@inline_kernel
def age_of(key: Any) -> float:
    """The seconds from a key's first event to its latest."""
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
def record_margin(binned: Any, width: int, usual_margin: float) -> float:
    """By how much a record must be broken; 0 if the history is too short to judge."""
    if binned["learnt"] < 12 or binned["learnt"] * binned["mean"] < LEAST_HISTORY:
        return 0.0
    # What has been seen so far may be just a night, or just a weekend.
    history = binned["learnt"] * width
    return 20.0 if history < 18 * HOUR else 5.0 if history < 3 * DAY else usual_margin


@inner_kernel
def judge_spike(key: Any, binned: Any, width: int, threshold: float, change: Any) -> None:
    """Report a spike if the open bin is both a record and improbable."""
    margin, mean = record_margin(binned, width, SPIKE_MARGIN), float(binned["mean"])
    is_record = margin > 0 and binned["count"] > margin * binned["record"]
    if is_record and is_improbable(binned, mean, threshold):
        report_spike(key, binned, width, mean, change)


@inner_kernel
def report_spike(key: Any, binned: Any, width: int, usual: float, change: Any) -> None:
    """Report the open bin as a spike above the `usual` count."""
    since = (binned["bin"] - 1.5) * width
    # A count may stand for more time than the bin that it falls in.
    seconds = float(max(width, key["shortest_gap"]))
    report(key, change, SPIKE, since, seconds, usual / width, binned["count"] / seconds)


@inner_kernel
def judge_shift(
    key: Any, binned: Any, width: int, usual: float, threshold: float, change: Any
) -> bool:
    """Judge the evidence at the end of the open bin. False if that should not be learnt from."""
    evidence, seconds = binned["evidence"], binned["run_bins"] * width
    since = (binned["bin"] - 0.5) * width - seconds
    if abs(evidence) >= threshold:
        cause = RISE if evidence > 0 else FALL
        report(key, change, cause, since, seconds, usual / width, binned["run_count"] / seconds)
    continues = evidence * key["direction"] > 0 and since <= key["episode_end"]
    if continues and not usual / 1.5 < binned["count"] < usual * 1.5:
        key["episode_end"] = max(key["episode_end"], age_of(key) + width + _EPISODE)
    if abs(evidence) < threshold / 3:
        return True
    if continues:
        key["episode_end"] = max(key["episode_end"], age_of(key) + _EPISODE)
        if age_of(key) - key["episode_start"] > _NEW_NORMAL:
            forget(binned)
    return False
