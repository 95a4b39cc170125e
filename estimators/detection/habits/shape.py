"""Learns which levels a cycle moves, since weekends may bring more one-star ratings and no others.

A tilt gets the mean right, and leaves a residual 1[x = k] − p(k) at each level k. A ridge
regression of those on the cycle's shift e gives a correction e · λ(k), which sums to 0.
"""

from crowdshift.estimators.detection.habits.state import SHAPED_LEVELS, Habits
from crowdshift.jit.decorators import Floats, inner_kernel

_RIDGE = 10.0
"""The sum of e² at which half of the estimate is believed: some sixty events of a bad weekend."""
_MEMORY = 2_000.0
_LEAST_KEPT = 0.25
"""Of a level's tilted share, so that no level becomes impossible."""


@inner_kernel
def reshape(habits: Habits, expected: Floats, levels: int, level: int, events: int) -> float:
    """Correct the tilted counts in place, and then learn from the event at `level`.

    Returns the factor by which that level's chance has changed.
    """
    shift, sums = habits["cycle_shift"], habits["shape_sums"]
    if levels > SHAPED_LEVELS:
        return 1.0
    gain = events * shift / (habits["shape_weight"] + _RIDGE)
    fading = min(1.0, _MEMORY / (habits["shape_weight"] + 1.0))
    tilted, total = expected[level], 0.0
    for other in range(levels):
        count = expected[other]
        if count:
            expected[other] = max(count + gain * sums[other], _LEAST_KEPT * count)
        total += expected[other]
        sums[other] = fading * sums[other] + shift * ((other == level) - count / events)
    habits["shape_weight"] = fading * habits["shape_weight"] + shift * shift
    for other in range(levels):
        expected[other] *= events / total
    return float(expected[level] / tilted)
