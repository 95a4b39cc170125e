"""A key's habits, as figures for people."""

from typing import NamedTuple

import numpy as np

from crowdshift.estimators.detection.habits.state import THIRD_BINS, WEEK_BINS, Habits
from crowdshift.estimators.detection.habits.wander import learnt_spread
from crowdshift.jit.decorators import Floats


class LearntHabits(NamedTuple):
    """Each figure is 0 for a habit that has not been seen."""

    copying: float
    """The share of events that repeat one of the last `copy_span`."""
    copy_span: int
    daily_swing: float
    weekly_swing: float
    """From a cycle's lowest mean to its highest."""
    wander: float
    """The standard deviation of the mean around the baseline."""


def learnt_habits(habits: Habits, counts: Floats, step: float) -> LearntHabits:
    """Describe a key with these baseline counts, on a scale whose levels are `step` apart."""
    levels, shares = np.arange(len(counts)), counts / max(counts.sum(), 1)
    deviation = float(np.sqrt(shares @ (levels - shares @ levels) ** 2))
    by_day = habits["week"]["effects"][:WEEK_BINS]
    by_third = by_day.repeat(THIRD_BINS // WEEK_BINS) + habits["thirds"]["effects"]
    daily, weekly = (step * float(np.ptp(each)) for each in (habits["day"]["effects"], by_third))
    wander = step * deviation * learnt_spread(habits)
    return LearntHabits(float(habits["copying"]), int(habits["copy_span"]), daily, weekly, wander)
