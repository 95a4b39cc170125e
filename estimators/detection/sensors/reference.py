"""The robust least-squares fit against which a move of the parameter is judged.

LMS cannot serve for this: while it converges its errors look just like a move. The information
Σ uᵀu/σ² is kept as an upper triangular factor, so the units of the regressors do not matter.
"""

import math
from typing import NamedTuple

import numpy as np

from crowdshift.jit.decorators import Floats, inner_kernel

CLIP = 2.0
"""No error counts for more than this many standard deviations."""
PRECISION = 1e-8
"""Errors under this share of a prediction's terms are taken for rounding."""
LEAST_NOISE = 1e-50
MEMORY = 20_000
"""Events over which an old fit forgets. A young one forgets over its own age."""

# Keeps collinear regressors solvable. It damps steps, so it biases nothing in the end.
_DAMPING = 1e-6
_NEGLIGIBLE = 1e-100
_MEDIAN_ERROR = 0.6745
_REWEIGHTINGS = 15


class Fit(NamedTuple):
    """A robust fit: the vector, the triangular factor of its information, and the noise's σ."""

    vector: Floats
    factor: Floats
    noise: float


def robust_fit(regressors: Floats, values: Floats, start: Floats) -> Fit:
    """Reweighted least squares with Cauchy weights. What the data leave open stays at `start`."""
    sizes = np.sqrt((regressors**2).sum(axis=0))
    units = np.where(sizes > 0, sizes, 1.0)
    scaled, damping = regressors / units, _DAMPING**2 * np.eye(len(start))
    vector, weights = start.copy(), np.ones(len(values))
    # A fit can pass through M points, whose errors say nothing of the noise.
    middle = min((len(values) + len(start)) // 2, len(values) - 1)
    errors, noise = values - regressors @ vector, LEAST_NOISE
    for _ in range(_REWEIGHTINGS):
        weighted = scaled.T * weights
        vector += np.linalg.solve(weighted @ scaled + damping, weighted @ errors) / units
        errors = values - regressors @ vector
        rounding = PRECISION * np.partition(abs(regressors) @ abs(vector), middle)[middle]
        noise = max(
            np.partition(abs(errors), middle)[middle] / _MEDIAN_ERROR, rounding, LEAST_NOISE
        )
        weights = 1 / (1 + (errors / (CLIP * noise)) ** 2)
    rows = np.vstack([regressors * np.sqrt(weights)[:, None], np.diag(_DAMPING * sizes)])
    return Fit(vector, np.linalg.qr(rows / noise).R, float(noise))


@inner_kernel
def absorb(factor: Floats, regressor: Floats, noise: float, kept: float, gain: Floats) -> float:
    """A ← kept·A + uᵀu/σ². Writes A⁻¹u/σ to `gain`, and returns the measurement's leverage."""
    size, keep = len(gain), math.sqrt(kept)
    for i in range(size):
        gain[i] = regressor[i] / noise
        if abs(factor[i, i]) < _DAMPING * abs(gain[i]):
            factor[i, i] = _DAMPING * gain[i]
    # Givens rotations fold the new row into the factor.
    for i in range(size):
        length = math.sqrt((keep * factor[i, i]) ** 2 + gain[i] ** 2)
        if length > _NEGLIGIBLE:
            cosine, sine = keep * factor[i, i] / length, gain[i] / length
            for j in range(i, size):
                old = keep * factor[i, j]
                factor[i, j], gain[j] = cosine * old + sine * gain[j], cosine * gain[j] - sine * old
    leverage = 0.0
    for i in range(size):
        rest = regressor[i] / noise
        for j in range(i):
            rest -= factor[j, i] * gain[j]
        gain[i] = rest / factor[i, i] if abs(factor[i, i]) > _NEGLIGIBLE else 0.0
        leverage += gain[i] ** 2
    for i in range(size - 1, -1, -1):
        rest = gain[i]
        for j in range(i + 1, size):
            rest -= factor[i, j] * gain[j]
        gain[i] = rest / factor[i, i] if abs(factor[i, i]) > _NEGLIGIBLE else 0.0
    return min(leverage, 1.0)
