"""Infer the scale of a body of ratings, and tell stray values from rare levels."""

import math
from collections.abc import Iterable

import numpy as np

from crowdshift.jit.decorators import Floats, Integers
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import HALF_STARS, MOST_LEVELS, USUAL_SCALES, Scale

SEVEN_POINTS = (1, 7)
# Narrowest first, but stars lead: a file of nothing but 1s is more likely stars than votes.
RANGES = ((1, 5), (0, 1), (-1, 1), (0, 5), SEVEN_POINTS, (0, 10), (-10, 10), (0, 100))
LARGEST = 1e14


def infer_scale(values: Floats, counts: Integers | None = None) -> Scale:
    """The narrowest usual scale that leaves out only stray values.

    With `counts`, the values are distinct and in order.

    >>> str(infer_scale(np.array([1, 2, 3, 4, 5] * 20 + [99])))
    '1:5'
    """
    if counts is None:
        values, counts = np.unique(values, return_counts=True)
    usual_range = next((ends for ends in RANGES if _fits(values, counts, *ends)), None)
    low, high = usual_range or _own_range(values, counts)
    if (low, high) == (1, 5) and HALF_STARS.low in values:
        low = HALF_STARS.low
    inside = (values >= low) & (values <= high)
    values, counts = values[inside], counts[inside]
    own = [Scale.parse(f"{low}:{high}:{step}") for step in (1, 0.5) if (high - low) % step == 0]
    usual = [scale for scale in USUAL_SCALES if scale.high == high and 0 <= low - scale.low < 1]
    candidates = sorted(usual + own, key=lambda scale: (-scale.step, scale not in usual))
    # A rare half star is a level. A few values between levels count as the nearer.
    for allowed in (0, counts.sum() / 100):
        for scale in candidates:
            if counts[~scale.holds(values)].sum() <= allowed:
                return scale
    return Scale(0 if low == HALF_STARS.low else low, high, MOST_LEVELS)


def _fits(values: Floats, counts: Integers, low: float, high: float) -> bool:
    total = counts.sum()
    beyond = np.maximum(low - values, values - high)
    if (low, high) == (1, 5):
        beyond[values == HALF_STARS.low] = 0
        if values[beyond <= 0].max(initial=0) <= 1 and HALF_STARS.low in values:
            return False
    inside = beyond <= 0
    far = (beyond > high - low) & (np.abs(values) > 10)
    near = ~inside & ~far
    if (low, high) == SEVEN_POINTS:
        # Only plenty of ratings can show that the top of a ten-point scale is never used.
        unused = not ((values[~inside] >= 0) & (values[~inside] <= 10)).any()
        if not (unused and total >= 50 and np.isin((6, 7), values).all()):
            return False
    if inside.all():
        return True
    if inside.sum() < 2 and near.any():
        return False
    if counts[far].sum() > total * (0.25 if far.sum() <= 3 else 0.02):
        return False
    outliers = counts[near].sum()
    if near.sum() <= 4 and outliers <= max(total / 100, total >= 20):
        return True
    # A code for "no answer", such as -1 or 9, can be common, but stands apart from the levels.
    apart = near.sum() <= 2 and inside.sum() >= 4 and (beyond[near] >= 2).all()
    return bool(apart and total >= 20 and outliers <= total / 10)


def _own_range(values: Floats, counts: Integers) -> tuple[float, float]:
    ratings = np.clip(values, -LARGEST, LARGEST)
    last = counts.sum() - 1
    ranks = math.ceil(0.02 * last), math.floor(0.98 * last)
    low, high = ratings[np.searchsorted(np.cumsum(counts), ranks, "right")]
    if low < high:
        reach = 2 * (high - low)
        ratings = ratings[(ratings >= low - reach) & (ratings <= high + reach)]
    bottom, top = math.floor(ratings.min()), math.ceil(ratings.max())
    return (bottom, top) if bottom < top else (min(bottom, 0), max(top, 0))


def scale_up_to(top: int, batches: Iterable[Batch]) -> str:
    """The scale, as text, of ratings that say that they are out of `top`."""
    halves = top == 10 and any((batch.numbers("value") % 1 > 0).any() for batch in batches)
    return f"0:{top}:0.5" if halves else str(Scale.parse(f"0:{top}"))
