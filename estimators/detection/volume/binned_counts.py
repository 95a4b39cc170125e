"""A track: a key's counts in bins of one width, and two tests on them.

Counts are taken as negative binomial, with a learnt variance, so that a bursty key needs more
evidence than a Poisson one. A spike is one bin that is both improbable and a record. A shift is
found by a CUSUM for three times, or a third of, the expected count.
"""

import math
from typing import Any

import numpy as np

from crowdshift.jit.decorators import bare_kernel, inner_kernel

TRACK = np.dtype(
    [
        ("count", np.float64),  # in the open bin
        ("bin", np.int32),  # the open bin's number
        ("learnt", np.float32),  # bins behind the estimates
        ("mean", np.float32),
        ("excess", np.float32),  # variance beyond Poisson's, at the mean
        ("record", np.float32),  # the highest count, fading
        ("correlation", np.float32),  # between one residual and the next
        ("residual", np.float32),
        ("evidence", np.float32),  # positive for a rise, negative for a fall
        ("run_bins", np.float32),  # since the evidence left zero
        ("run_count", np.float32),
    ]
)

SHIFT = 3.0
_LEAST_SPIKE = 2.5
"""A spike is at least this many times the expected count."""
_BIN_SHARE = 0.35
"""No bin gives more than this share of the evidence, so a shift takes three."""
_LEAST_EVENTS = 100.0
"""A sparse key's memory is stretched to hold this many events."""
_CLIP = 6.0


@inner_kernel
def excess_at(track: Any, expected: float) -> float:
    """Clusters grow with the level and common noise with its square: assume the worse."""
    level = expected / max(track["mean"], 1e-9)
    return float(max(level, level * level))


@inner_kernel
def _size(track: Any, expected: float) -> float:
    """The negative binomial's size, allowing for how little the estimates may rest on."""
    doubt = 8.0 / max(min(track["learnt"], track["learnt"] * track["mean"]), 1.0)
    excess = max(track["excess"], 0.0) * excess_at(track, expected) * (1.0 + doubt)
    return float(expected * expected / (excess + expected * (doubt + 1e-3)))


@bare_kernel
def log_ratio(count: float, bins: float, usual: float, other: float, size: float) -> float:
    """The log-likelihood ratio of mean `other` to mean `usual`, for a count over several bins."""
    spread = math.log1p((other - usual) / (size + usual))
    return count * (math.log(other / usual) - spread) - bins * size * spread


@inner_kernel
def is_improbable(track: Any, expected: float, threshold: float) -> bool:
    """Whether the open bin already holds far more than expected."""
    count = float(track["count"])
    if count < _LEAST_SPIKE * expected:
        return False
    return log_ratio(count, 1.0, expected, count, _size(track, expected)) > threshold


@inner_kernel
def keep_record(track: Any, value: float, bins: float, usual: float, memory: float) -> None:
    """The record sinks towards `usual` over twice the memory, unless `value` renews it."""
    fading = bins / (bins + 2 * _stretched(track, memory))
    track["record"] = max(value, track["record"] + fading * (usual - track["record"]))


@inner_kernel
def _stretched(track: Any, memory: float) -> float:
    return float(max(memory, _LEAST_EVENTS / max(track["mean"], 1e-3)))


@inner_kernel
def weigh(track: Any, count: float, bins: float, low: float, high: float, threshold: float) -> None:
    """Add closed bins to the CUSUM. A rise is judged against `high`, and a fall against `low`."""
    correlation = min(max(track["correlation"], 0.0), 0.9)
    # Bins that move together are worth fewer independent ones.
    worth = (1.0 - correlation) / (1.0 + correlation)
    most, before = _BIN_SHARE * threshold * bins, track["evidence"]
    rise = fall = 0.0
    if before > 0 or count > high * bins:
        step = worth * log_ratio(count, bins, high, high * SHIFT, _size(track, high))
        rise = max(before, 0.0) + min(step, most)
    if low > 0 and (before < 0 or count < low * bins):
        step = worth * log_ratio(count, bins, low, low / SHIFT, _size(track, low))
        fall = max(-before, 0.0) + min(step, most)
    after = min(max(rise, fall, 0.0), 1.01 * threshold) * (1.0 if rise > fall else -1.0)
    track["evidence"] = after
    if after * before <= 0:
        track["run_bins"] = track["run_count"] = 0.0
    if after != 0:
        track["run_bins"] += bins
        track["run_count"] += count


@inner_kernel
def learn(track: Any, count: float, bins: float, expected: float, memory: float) -> None:
    """Take in `bins` closed bins of `count` each. `memory` is in bins."""
    mean, learnt = track["mean"], track["learnt"]
    track["learnt"] = min(learnt + bins, max(_stretched(track, memory), bins))
    weight = bins / track["learnt"]
    if learnt == 0:
        track["mean"] = count
        return
    scale = excess_at(track, expected) if mean > 0 else 1.0
    variance = expected + max(track["excess"], 0.0) * scale + 1e-9
    if learnt * min(mean, 1.0) > 24:
        # One outlier must not blind the track for as long as it is remembered.
        count = min(count, expected + _CLIP * (math.sqrt(variance) + variance / (expected + 1e-9)))
    error = count - expected
    track["excess"] += weight * ((error * error - expected) / max(scale, 1e-3) - track["excess"])
    track["mean"] += weight * (count - mean)
    residual = min(max(error / math.sqrt(variance), -2.0), 2.0)
    product = residual * (track["residual"] if bins == 1 else residual)
    track["correlation"] += min(weight, bins / (bins + 24)) * (product - track["correlation"])
    track["residual"] = residual


@inner_kernel
def forget(track: Any) -> None:
    """Keep only the open bin."""
    track["learnt"] = track["mean"] = track["excess"] = track["record"] = 0.0
    track["correlation"] = track["residual"] = 0.0
    track["evidence"] = track["run_bins"] = track["run_count"] = 0.0
