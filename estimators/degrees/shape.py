"""What a degree distribution says about its graph."""

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.jit.decorators import Floats

_TAIL_SHARE = 0.1
_FEWEST_TAIL_DEGREES = 3


def tail_exponent(distribution: ArrayLike) -> float | None:
    """The β of a power law fitted to the best-linked tenth of the linked nodes.

    `distribution` has shares or counts from degree 0. The fit is the Hill estimator, with half a
    degree allowed for rounding. It describes the tail, and does not show that a power law holds.
    None if the tail has under three distinct degrees.

    >>> round(tail_exponent(np.r_[np.zeros(5), np.arange(5, 10**5) ** -2.5]), 1)
    2.5
    """
    shares = _checked(distribution)
    degrees = np.flatnonzero(shares[1:]) + 1
    at_least = shares[degrees][::-1].cumsum()[::-1]
    if not len(degrees):
        return None
    lowest = max(degrees[at_least >= _TAIL_SHARE * at_least[0]][-1], 2)
    tail = degrees[degrees >= lowest]
    if len(tail) < _FEWEST_TAIL_DEGREES:
        return None
    return float(1 + shares[tail].sum() / (shares[tail] * np.log(tail / (lowest - 0.5))).sum())


def expects_giant_component(distribution: ArrayLike) -> bool:
    """Whether a random graph with these degrees has a giant component.

    `distribution` is flat, with the share or count of each degree from 0.

    >>> expects_giant_component([0, 0.8, 0, 0.2]), expects_giant_component([0, 0.7, 0, 0.3])
    (False, True)
    """
    shares = _checked(distribution)
    degrees = np.arange(len(shares), dtype=np.float64)
    return is_supercritical(float(shares @ degrees), float(shares @ degrees**2))


def is_supercritical(mean: float, mean_square: float) -> bool:
    """Molloy and Reed's criterion: a link leads on to more than one further link, on average."""
    return mean_square > 2 * mean


def _checked(distribution: ArrayLike) -> Floats:
    shares = np.asarray(distribution, np.float64)
    if shares.ndim != 1 or not (np.isfinite(shares) & (shares >= 0)).all():
        raise ValueError("a degree distribution is a flat list of shares or counts, none negative")
    return shares
