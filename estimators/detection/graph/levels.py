"""Degrees as levels of the categorical detector: exact up to 10, and ever wider from there."""

import numpy as np

from crowdshift.jit.decorators import Floats, inner_kernel

LEVEL_FLOORS = np.array([*range(12), 14, 18, 25, 36, 55, 90, 160, 400, 1500])
"""The lowest degree of each of the detector's levels."""

LEVEL_DEGREES = np.sqrt(LEVEL_FLOORS * (np.append(LEVEL_FLOORS[1:], 2 * LEVEL_FLOORS[-1]) - 1))


@inner_kernel
def level_of_degree(degree: int) -> int:
    level = 0
    while level + 1 < len(LEVEL_FLOORS) and LEVEL_FLOORS[level + 1] <= degree:
        level += 1
    return level


def standardised_effect(before: Floats, after: Floats) -> float:
    """How far two distributions of levels are apart, in standard deviations of one draw.

    It is the shift of the mean or, if more, that of the share above some level, whose standard
    deviation is at most a half.
    """
    variance = sum(
        0.5 * float(one @ (LEVEL_DEGREES - mean_of_levels(one)) ** 2) for one in (before, after)
    )
    shift = abs(mean_of_levels(after) - mean_of_levels(before)) / max(variance, 0.1) ** 0.5
    return float(max(shift, 2 * np.abs(np.cumsum(after - before)).max()))


def mean_of_levels(shares: Floats) -> float:
    """Exact up to degree 10. A wider level counts as its geometric middle."""
    return float(shares @ LEVEL_DEGREES[: len(shares)])
