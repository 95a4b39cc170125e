"""The stochastic approximation of a degree distribution (§3.5)."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.jit.decorators import Floats, bare_kernel, inline_kernel

DEFAULT_STEP = 0.01
TRACKED_DEGREES = 256
"""The length of an estimate, at most. Its last entry then takes in all higher degrees."""

# A share that decays for ever would end among the subnormal numbers, which are slow.
_NEGLIGIBLE = 1e-30


@inline_kernel
def gain(step: float, observations: int) -> float:
    """The step, or the weight in a plain average while that is more: there is no first guess."""
    return max(step, 1.0 / observations)


@bare_kernel
def approach(estimates: Floats, start: int, observed: Floats, size: int, step: float) -> float:
    """ĝ ← ĝ + ε (y − ĝ), for the ĝ at `estimates[start:]`. Returns |y − ĝ|² from before."""
    error = 0.0
    for degree in range(size):
        gap = observed[degree] - estimates[start + degree]
        share = estimates[start + degree] + step * gap
        estimates[start + degree] = share if share > _NEGLIGIBLE else 0.0
        error += gap * gap
    return error


def track_degrees(
    samples: Iterable[ArrayLike], step: float = DEFAULT_STEP, max_degree: int = TRACKED_DEGREES - 1
) -> Floats:
    """The estimated distribution after each sample of degrees, a row a sample.

    On independent samples of n degrees from a steady g, the mean square error settles at
    ε / (2 − ε) · (1 − Σ g²) / n. Degrees over `max_degree` count as `max_degree`.

    Args:
        samples: N lists of whole degrees, each of any length.
        step: ε, over 0 and at most 1.
        max_degree: the last degree of the result, which is (N, max_degree + 1).

    >>> track_degrees([[0, 1], [1, 1], [2]], step=0.5, max_degree=2).tolist()
    [[0.5, 0.5, 0.0], [0.25, 0.75, 0.0], [0.125, 0.375, 0.5]]
    """
    if not 0 < step <= 1:
        raise ValueError(f"step must be over 0 and at most 1, not {step!r}")
    if max_degree < 0:
        raise ValueError(f"max_degree must be at least 0, not {max_degree!r}")
    estimate, estimates = np.zeros(max_degree + 1), []
    for number, sample in enumerate(samples, start=1):
        degrees = np.ravel(sample)
        if not len(degrees) or degrees.dtype.kind not in "iu" or degrees.min() < 0:
            raise ValueError(f"sample {number} must hold whole numbers from 0, and at least one")
        counts = np.bincount(degrees.astype(np.int64).clip(0, max_degree), minlength=len(estimate))
        approach(estimate, 0, counts / len(degrees), len(estimate), gain(float(step), number))
        estimates.append(estimate.copy())
    return np.reshape(estimates, (-1, len(estimate)))
