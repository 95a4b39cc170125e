"""The rare steps that the compiled loop leaves to Python: a new length, a fit, and an alarm."""

from typing import Any

import numpy as np

from crowdshift.estimators.detection.sensors.parameter_moves import locate_move
from crowdshift.estimators.detection.sensors.reference import Fit, robust_fit
from crowdshift.estimators.detection.sensors.state import Vectors
from crowdshift.jit.decorators import Floats, Integers
from crowdshift.streams.monitors.base import Finding
from crowdshift.streams.monitors.sensors.state import KeyArrays
from crowdshift.streams.monitors.sensors.wording import describe_move


def resize(key: Any, key_arrays: KeyArrays, dimension: int) -> None:
    """Start a key afresh, for regressors of another length."""
    key["outcomes"]["length_changes"] += key["used"] > 0
    for name in ("used", "since_alarm", "fitted", "noise", "has_truth", "odd_run", "evidence"):
        key[name] = 0
    key["dimension"], key["bettors"] = dimension, np.zeros_like(key["bettors"])
    key_arrays.vectors = Vectors.fresh(dimension, len(key_arrays.vectors.estimates))


def refit(key: Any, vectors: Vectors, reseed: bool) -> None:
    """Fit afresh to the events since the start or the last alarm, so that no outlier lingers."""
    regressors, values, _ = _recent(key, vectors)
    start = vectors.reference if key["noise"] else np.zeros_like(vectors.reference)
    _adopt(key, vectors, robust_fit(regressors, values, start), len(values), reseed)


def raise_alarm(key: Any, vectors: Vectors, reseed: bool, index: int) -> Finding:
    """Locate and describe a move, and carry on from the fit of the events since."""
    regressors, values, times = _recent(key, vectors)
    best = int(key["bettors"]["sign_evidence"].argmax())
    test, before = key["bettors"][best], vectors.origins[best].copy()
    guess = len(values) - int(test["streak_events"])
    start, fit = locate_move(regressors, values, before, guess)
    # A slow alarm's start has left the recent events.
    change_time = int(test["streak_time"] if start < 0 else times[start])
    change_time = min(change_time, int(times[-1]))
    finding = describe_move(index, change_time, before, fit, regressors)
    _adopt(key, vectors, fit, len(values) - max(start, 0), reseed)
    key["since_alarm"], key["bettors"] = 0, np.zeros_like(key["bettors"])
    key["evidence"] = 0
    vectors.pulls.fill(0)
    return finding


def _recent(key: Any, vectors: Vectors) -> tuple[Floats, Floats, Integers]:
    """Oldest first, and none from before the last alarm."""
    ring = len(vectors.recent_values)
    places = np.arange(key["used"] - min(key["since_alarm"], ring), key["used"]) % ring
    values, times = vectors.recent_values[places], vectors.recent_times[places]
    return vectors.recent_regressors[places], values, times


def _adopt(key: Any, vectors: Vectors, fit: Fit, events: int, reseed: bool) -> None:
    vectors.reference[:], vectors.information_factor[:] = fit.vector, fit.factor
    key["noise"], key["fitted"] = fit.noise, events
    if reseed:
        vectors.estimates[:] = fit.vector
