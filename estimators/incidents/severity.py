"""How much an incident matters. A score of 1 or more is major.

A move is major if it passes every one of a few tests. Each is written as a ratio to its threshold,
so the score of a minor move is the least of them. A major one scores 1 + its harm, for ranking.
"""

import math
from collections.abc import Sequence

from crowdshift.estimators.incidents.activity import Activity
from crowdshift.estimators.incidents.level import Level

SMALLEST = 0.05
"""As a share of the scale: a fifth of a star."""
UNUSUAL_SWINGS = 3.0
"""A move of this many times the key's own swing is large for that key."""
LARGE_FALL = 0.3
"""A fall of this share of the scale is large for any key."""
GREAT_SURGE = 16.0
"""This much more activity would make any clear fall large, and less counts in proportion."""
FEWEST_TURNED = 12.0
"""The events affected, as the number that would have crossed the whole scale."""
SURE_ERRORS = 6.5
"""An alarm is about 5 standard errors, so a false one very seldom gets this far."""
LARGE_SHIFT = 0.2
"""Of a number with no scale, such as links per member: a share of the greater of its levels."""

LARGE_RISE, LARGE_DROP = math.log(5.0), math.log(4.0)
FEWEST_EXTRA = 300.0
BUSY_A_DAY = 10.0
"""The silence of a key that had this many events a day is major at once."""
USUAL_AFTER = 3
"""A move of activity is usual for a key that has lately had this many of nearly its size."""


def opinion_score(level: Level, surge: float = 1.0, certainty: float = 0.0) -> float:
    """The score of a move of opinion, in which activity rose by the factor `surge`.

    `certainty` is in standard errors, and stands in for the level's own if it is greater.
    """
    size, turned = level.depth / level.span, level.excess / level.span
    magnitude = level.distance / (UNUSUAL_SWINGS * level.swing)
    if level.sign < 0:
        rush = math.log(max(surge, 1.0)) / math.log(GREAT_SURGE)
        magnitude = max(magnitude, level.distance / level.span / LARGE_FALL) + rush
    sure = max(level.certainty, certainty) / SURE_ERRORS
    tests = size / SMALLEST, magnitude, turned / FEWEST_TURNED, sure
    return _score(tests, size, turned)


def quantity_score(level: Level) -> float:
    """The score of a move of a number that is neither good nor bad."""
    size, turned = level.depth / level.span, level.excess / level.span
    tests = size / LARGE_SHIFT, turned / FEWEST_TURNED, level.certainty / SURE_ERRORS
    return _score(tests, min(size, 1.0), turned)


def shape_score(size: float, events: float) -> float:
    """The score of a move that only alarms measure, and that has held for `events` since."""
    return _score((size / LARGE_SHIFT, size * events / (4 * FEWEST_TURNED)), size, size * events)


def activity_score(activity: Activity, precedents: Sequence[float]) -> float:
    """The score of a move of activity. `precedents` are the signed distances of earlier ones."""
    distance = activity.distance
    extent = activity.excess / FEWEST_EXTRA
    if not activity.peak:
        extent = max(extent, activity.before / BUSY_A_DAY)
    alike = sum(activity.sign * earlier >= 0.75 * distance for earlier in precedents)
    large = LARGE_RISE if activity.sign > 0 else LARGE_DROP
    tests = distance / large, extent, (USUAL_AFTER - 0.5) / max(alike, 1)
    return _score(tests, min(distance, 4.0) / 10, activity.excess / 10)


def _score(tests: Sequence[float], size: float, events: float) -> float:
    least = min(tests)
    return max(least, 0.0) if least < 1 else 1 + size * math.log10(10 + events)
