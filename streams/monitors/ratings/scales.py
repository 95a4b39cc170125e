"""Which scale an event is on, where neither the settings nor the event say.

A key remembers the values that it has seen as a set of bits, one for each half point from -10 to
10, which is where the levels of the usual scales lie.
"""

import math

import numpy as np

from crowdshift.jit.decorators import Floats, Integers, inline_kernel, kernel
from crowdshift.streams.events.scale import TOLERANCE, USUAL_SCALES, Scale

WIDEST = USUAL_SCALES[-1]
_LOWEST, _HIGHEST = float(WIDEST.low), float(WIDEST.high)
_HALF_POINTS = np.arange(_LOWEST, _HIGHEST + 0.25, 0.5)
_BITS = 1 << np.arange(len(_HALF_POINTS))
_BETWEEN_HALF_POINTS = 1 << len(_HALF_POINTS)


def scale_rows(scales: list[Scale]) -> Floats:
    """Low, high and levels of each scale, as kernels read them."""
    return np.array([(s.low, s.high, s.levels) for s in scales], np.float64).reshape(-1, 3)


# Scales in order of choice, with the values that each accepts: first those that hold every value
# exactly, then the finest that spans them all.
_FINEST_FIRST = sorted(USUAL_SCALES, key=lambda scale: scale.step)
CHOICES = [*USUAL_SCALES, *_FINEST_FIRST]
ACCEPTED = np.array(
    [_BITS[scale.holds(_HALF_POINTS)].sum() for scale in USUAL_SCALES]
    + [_BITS[scale.spans(_HALF_POINTS)].sum() | _BETWEEN_HALF_POINTS for scale in _FINEST_FIRST]
)


@inline_kernel
def value_bits(value: float) -> int:
    """The bit of a half point. Any other value sets both neighbours' bits and a flag."""
    place = 2.0 * (min(max(value, _LOWEST), _HIGHEST) - _LOWEST)
    below = int(place + TOLERANCE)
    if place - below < TOLERANCE:
        return 1 << below
    return 3 << below | _BETWEEN_HALF_POINTS


@inline_kernel
def choose_scale(accepted: Integers, seen: int) -> int:
    """The index in CHOICES of the scale for a key that has seen these values."""
    choice = 0
    while seen & ~accepted[choice]:
        choice += 1
    return choice


@kernel
def nearest_level(value: float, low: float, high: float, levels: int) -> int:
    """The level nearest to a value, from 0. One halfway between two goes to the higher."""
    place = (min(max(value, low), high) - low) / (high - low) * (levels - 1)
    return math.floor(place + 0.5)


@inline_kernel
def diffused_level(
    value: float, carried: float, low: float, high: float, levels: int
) -> tuple[int, float]:
    """A level next to a value, and the rounding error to carry to the key's next value.

    Carrying it keeps the levels' mean at the values' mean. With plain rounding, a step from 4.51 to
    4.49 could move every rating to another level.
    """
    place = (min(max(value, low), high) - low) / (high - low) * (levels - 1)
    nearest = math.floor(place + 0.5)
    error = place - nearest
    if abs(error) < TOLERANCE:
        return nearest, carried
    # Only a whole level is paid back. At half of one, an error that hovers there would be paid to
    # and fro, in a burst of both neighbours.
    away = 1 if error > 0.0 else -1
    owed = carried + error
    return (nearest + away, owed - away) if away * owed >= 1.0 else (nearest, owed)


@kernel
def nearest_levels(values: Floats, scales: Floats) -> Integers:
    """Each value's level on its own scale, a row of `scale_rows`."""
    levels = np.empty(len(values), np.int64)
    for index in range(len(values)):
        low, high, count = scales[index, 0], scales[index, 1], int(scales[index, 2])
        levels[index] = nearest_level(values[index], low, high, count)
    return levels


def usual_scale(values: Floats) -> Scale:
    """The scale that a key with these values would end on."""
    seen = 0
    for value in np.unique(values).tolist():
        seen |= value_bits(value)
    return CHOICES[choose_scale(ACCEPTED, seen)]
