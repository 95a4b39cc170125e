"""A decayed sum of a busy key's last hours of activity, against the most that it has been.

It finds a surge that is too slow for one bin and too uneven for the CUSUM.
"""

from typing import Any

import numpy as np

from crowdshift.estimators.detection.volume.binned_counts import log_ratio
from crowdshift.jit.decorators import inner_kernel

SPAN = 96
"""The memory of the sum, in five-minute bins: eight hours."""
_WEEK = 21
_BLOCKS = 2 * _WEEK + 2
"""A block is a span long. Two weeks of their peaks show which peaks are weekly."""
_FADING = 1 / 60
_LEAST_SURGE = 2.0
"""A surge is at least this many times the peak of an average day."""
_USUAL_PEAK = 0.8
"""A surge is tested against this share of the record, since the mean knows no daily peak."""

DECAYED_SUM = np.dtype(
    [
        ("sum", np.float64),  # of closed bins, each fading with its age
        ("run_start", np.int64),  # the bin since which the sum has been high
        ("run_count", np.float64),
        ("record", np.float64),  # of earlier blocks
        ("bar", np.float64),  # the record, or the weekly peak that is due
        ("peak", np.float64),  # in this block
        ("peaks", np.float32, _BLOCKS),
    ]
)


@inner_kernel
def advance(decayed: Any, count: float, closed: int, opened: int, mean: float) -> None:
    """Close five-minute bin `closed` with this count, and the empty ones up to `opened`."""
    decayed["sum"] += count
    decayed["run_count"] += count
    decayed["peak"] = max(decayed["peak"], decayed["sum"])
    decayed["sum"] *= (1 - 1 / SPAN) ** (opened - closed)
    if decayed["sum"] <= (mean * SPAN + decayed["record"]) / 2:
        decayed["run_start"], decayed["run_count"] = opened, 0.0
    for block in range(closed // SPAN, min(opened // SPAN, closed // SPAN + _BLOCKS + 1)):
        decayed["peaks"][block % _BLOCKS] = decayed["peak"]
        faded = decayed["record"] + _FADING * (mean * SPAN - decayed["record"])
        decayed["record"], decayed["peak"] = max(faded, decayed["peak"]), 0.0
        weekly = _peak_near(decayed, block + 1 - _WEEK)
        earlier = _peak_near(decayed, block + 1 - 2 * _WEEK)
        if earlier > 0:
            weekly = min(weekly, earlier)
        decayed["bar"] = max(decayed["record"], weekly)


@inner_kernel
def _peak_near(decayed: Any, block: int) -> float:
    peaks = decayed["peaks"]
    return float(
        max(peaks[(block - 1) % _BLOCKS], peaks[block % _BLOCKS], peaks[(block + 1) % _BLOCKS])
    )


@inner_kernel
def _daily_peak(decayed: Any) -> float:
    total, days = 0.0, 0
    for block in range(_BLOCKS):
        if decayed["peaks"][block] > 0:
            total += _peak_near(decayed, block)
            days += 1
    return total / max(days, 1)


@inner_kernel
def is_surge(decayed: Any, short_bins: Any, margin: float, threshold: float) -> bool:
    """Whether the sum is a record by `margin`, far above an average day's peak, and improbable."""
    level, mean = decayed["sum"] + short_bins["count"], short_bins["mean"] * SPAN
    if level <= margin * decayed["bar"] or level < 2 * mean:
        return False
    if level < _LEAST_SURGE * _daily_peak(decayed):
        return False
    usual = max(mean, _USUAL_PEAK * decayed["bar"])
    # The squares of the fading weights add up to half the span.
    excess = max(short_bins["excess"], 0.0) * SPAN / 2 * usual / mean
    return log_ratio(level, 1.0, usual, level, usual * usual / (excess + usual / 100)) > threshold
