"""The few figures of a key's baseline that the alternatives are built from."""

import math
from typing import NamedTuple

from crowdshift.estimators.detection.categorical.state import State
from crowdshift.estimators.detection.habits.forecast import loop_width
from crowdshift.jit.decorators import inline_kernel

# In squared levels. Without it, the tilts of a nearly unanimous key would all be extreme.
VARIANCE_FLOOR = 0.04


class Moments(NamedTuple):
    """A summary of a key's counts, with z = (level − mean) · precision."""

    events: int
    occupied: int
    lowest: int
    highest: int
    mean: float
    variance: float
    richness: float
    """Kurtosis − skewness² − 1, which is 0 on two levels and 2 on a bell curve."""
    precision: float
    pivot: float
    """The level around which squared distance is uncorrelated with the level itself."""


@inline_kernel
def summarise(state: State, levels: int) -> Moments:
    """The moments of a key that has at least one event."""
    events = first = second = third = fourth = occupied = highest = 0
    lowest = levels
    for level in range(loop_width(state["counts"], levels)):
        count = state["counts"][level]
        events += count
        first += count * level
        second += count * level * level
        third += count * level * level * level
        fourth += count * level * level * level * level
        if count:
            occupied += 1
            lowest = min(lowest, level)
            highest = level
    each = 1.0 / events
    mean = first * each
    variance = second * each - mean * mean
    lean = third * each - mean * (3.0 * variance + mean * mean)
    tails = fourth * each - mean * (4.0 * lean + mean * (6.0 * variance + mean * mean))
    precision = 1.0 / math.sqrt(variance + VARIANCE_FLOOR)
    inverse = 1.0 / (variance + 1e-6)
    pivot = mean + 0.5 * lean * inverse
    richness = max((tails - lean * lean * inverse - variance * variance) * inverse * inverse, 0.0)
    return Moments(events, occupied, lowest, highest, mean, variance, richness, precision, pivot)
