"""A key's counts in bins of one width, and two tests on them.

Counts are taken as negative binomial, with mean μ and variance μ + μ²/r. The size r is learnt, so
that a bursty key needs more evidence than a Poisson one. A spike is one bin that is both improbable
and a record. A shift is found by a CUSUM for three times, or a third of, the expected count.
"""

import math
from typing import Any

import numpy as np

from crowdshift.jit.decorators import bare_kernel, inner_kernel

BINNED_COUNTS = np.dtype(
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
"""The factor by which the CUSUM supposes that the rate has risen or fallen."""
_LEAST_SPIKE = 2.5
"""A spike is at least this many times the expected count."""
_BIN_SHARE = 0.35
"""No bin gives more than this share of the evidence, so a shift takes three."""
_LEAST_EVENTS = 100.0
"""A sparse key's memory is stretched to hold this many events."""
_CLIP = 6.0
"""A count is cut to this many times σ + σ²/μ above μ. The second term allows for a long tail."""
_UNCERTAIN_BINS = 8.0
"""With a history of this many bins (or events, if fewer), the variance is taken as doubled."""
_MOST_CORRELATION = 0.9
"""A bin is always worth at least 1/19 of an independent one."""
_MOST_EVIDENCE = 1.01
"""In thresholds: just enough to alarm, so that the evidence falls as soon as a shift ends."""
_SHORT_HISTORY = 24
"""Bins that are too few to tell an outlier by, or to estimate a correlation from."""
_LARGEST_RESIDUAL = 2.0
"""In standard deviations, so that two bursts in a row do not set the correlation."""


@inner_kernel
def excess_scale(binned: Any, expected: float) -> float:
    """The factor on the excess variance at an expected count μ: max(μ / mean, (μ / mean)²).

    Clusters grow with the level and common noise with its square, and this assumes the worse.
    """
    level = expected / max(binned["mean"], 1e-9)
    return float(max(level, level * level))


@inner_kernel
def _size(binned: Any, expected: float) -> float:
    """The size r = μ² / (excess (1 + u) + μ (u + 0.001)), where u allows for a short history.

    The 0.001 keeps r finite on a Poisson key.
    """
    uncertainty = _UNCERTAIN_BINS / max(
        min(binned["learnt"], binned["learnt"] * binned["mean"]), 1.0
    )
    excess = max(binned["excess"], 0.0) * excess_scale(binned, expected) * (1.0 + uncertainty)
    return float(expected * expected / (excess + expected * (uncertainty + 1e-3)))


@bare_kernel
def log_ratio(count: float, bins: float, usual: float, other: float, size: float) -> float:
    """The log-likelihood ratio of mean `other` to mean `usual`, for a count over several bins.

    For the means μ and ν, it is count · log(ν/μ) − (count + bins · r) · log((r + ν) / (r + μ)).
    """
    spread = math.log1p((other - usual) / (size + usual))
    return count * (math.log(other / usual) - spread) - bins * size * spread


@inner_kernel
def is_improbable(binned: Any, expected: float, threshold: float) -> bool:
    """Whether the open bin already holds far more than expected."""
    count = float(binned["count"])
    if count < _LEAST_SPIKE * expected:
        return False
    return log_ratio(count, 1.0, expected, count, _size(binned, expected)) > threshold


@inner_kernel
def keep_record(binned: Any, value: float, bins: float, usual: float, memory: float) -> None:
    """Update the highest count. It sinks towards `usual` over twice the memory, unless renewed."""
    fading = bins / (bins + 2 * _memory_in_bins(binned, memory))
    binned["record"] = max(value, binned["record"] + fading * (usual - binned["record"]))


@inner_kernel
def _memory_in_bins(binned: Any, memory: float) -> float:
    return float(max(memory, _LEAST_EVENTS / max(binned["mean"], 1e-3)))


@inner_kernel
def update_cusum(
    binned: Any, count: float, bins: float, low: float, high: float, threshold: float
) -> None:
    """Add closed bins to the CUSUM. A rise is judged against `high`, and a fall against `low`.

    S ← max(S + log ratio · (1 − c) / (1 + c), 0), for the correlation c of one bin with the
    next.
    """
    correlation = min(max(binned["correlation"], 0.0), _MOST_CORRELATION)
    # Bins that move together are worth fewer independent ones.
    independence = (1.0 - correlation) / (1.0 + correlation)
    most, before = _BIN_SHARE * threshold * bins, binned["evidence"]
    rise = fall = 0.0
    if before > 0 or count > high * bins:
        step = independence * log_ratio(count, bins, high, high * SHIFT, _size(binned, high))
        rise = max(before, 0.0) + min(step, most)
    if low > 0 and (before < 0 or count < low * bins):
        step = independence * log_ratio(count, bins, low, low / SHIFT, _size(binned, low))
        fall = max(-before, 0.0) + min(step, most)
    after = min(max(rise, fall, 0.0), _MOST_EVIDENCE * threshold) * (1.0 if rise > fall else -1.0)
    binned["evidence"] = after
    if after * before <= 0:
        binned["run_bins"] = binned["run_count"] = 0.0
    if after != 0:
        binned["run_bins"] += bins
        binned["run_count"] += count


@inner_kernel
def learn(binned: Any, count: float, bins: float, expected: float, memory: float) -> None:
    """Take in `bins` closed bins of `count` each. `memory` is in bins.

    With the weight w = bins / learnt and the error e = count − expected, the mean moves by w
    towards the count, and the excess variance towards (e² − expected) / `excess_scale`.
    """
    mean, learnt = binned["mean"], binned["learnt"]
    binned["learnt"] = min(learnt + bins, max(_memory_in_bins(binned, memory), bins))
    weight = bins / binned["learnt"]
    if learnt == 0:
        binned["mean"] = count
        return
    scale = excess_scale(binned, expected) if mean > 0 else 1.0
    variance = expected + max(binned["excess"], 0.0) * scale + 1e-9
    if learnt * min(mean, 1.0) > _SHORT_HISTORY:
        # One outlier must not blind the tests for as long as it is remembered.
        count = min(count, expected + _CLIP * (math.sqrt(variance) + variance / (expected + 1e-9)))
    error = count - expected
    binned["excess"] += weight * ((error * error - expected) / max(scale, 1e-3) - binned["excess"])
    binned["mean"] += weight * (count - mean)
    residual = min(max(error / math.sqrt(variance), -_LARGEST_RESIDUAL), _LARGEST_RESIDUAL)
    product = residual * (binned["residual"] if bins == 1 else residual)
    binned["correlation"] += min(weight, bins / (bins + _SHORT_HISTORY)) * (
        product - binned["correlation"]
    )
    binned["residual"] = residual


@inner_kernel
def forget(binned: Any) -> None:
    """Clear the estimates and the evidence, and keep only the open bin."""
    binned["learnt"] = binned["mean"] = binned["excess"] = binned["record"] = 0.0
    binned["correlation"] = binned["residual"] = 0.0
    binned["evidence"] = binned["run_bins"] = binned["run_count"] = 0.0
