"""How much an incident matters. A score of 1 or more is major.

A move is major if it passes every one of a few tests. Each is written as a ratio to its threshold,
so the score of a minor move is the least of them. A major one scores 1 + its harm, for ranking.
"""

import math
from collections.abc import Sequence

from crowdshift.estimators.incidents.activity import Activity
from crowdshift.estimators.incidents.level import Level

SMALLEST = 0.04
"""As a share of the scale: a sixth of a star."""
RARE_ERRORS, CONFIRMED_ERRORS = 5.5, (4.5, 3.0)
"""A move is rare for its key from this many standard errors, with the key's own swing in them.

Fewer will do if the events since the alarm, which had no part in raising it, show a move too.
"""
SEGMENT_ERRORS = 4.0
LARGE_RISE, LONG_RISE = 0.2, 64
"""Nobody has to act on a rise, so it must also be this share of the scale, for this many events."""
GREAT_SURGE = 16.0
"""With this much more activity a fall need not be rare, and less counts in proportion."""
FEWEST_TURNED = 12.0
"""The events affected, as the number that have crossed the whole scale; half in a segment."""
SURE_ERRORS = 6.0
"""An alarm is about 5 standard errors, so a false one seldom gets this far."""
LARGE_SHIFT = 0.2
"""Of a number with no scale, such as links per member: a share of the greater of its levels."""

LARGE_SURGE, LARGE_DROP = math.log(5.0), math.log(4.0)
FEWEST_EXTRA, FEWEST_COMPLAINTS = 300.0, 40.0
"""The events more or fewer than usual, and the same for a surge of bad opinions."""
BUSY_A_DAY = 10.0
"""The silence of a key that had this many events a day is major at once."""
USUAL_AFTER, USUAL_DAYS, _ALIKE = 3, 90, 0.75
"""A move is usual for a key that has had this many in these days, of at least this share of it.

A rise of opinion is usual after two such moves either way.
"""

Precedents = Sequence[tuple[float, float]]
"""The days since each of a key's moves in the last year, and its signed distance."""


def opinion_score(
    level: Level, surge: float, precedents: Precedents, is_segment: bool = False
) -> float:
    """The score of a move of opinion, in which activity rose by the factor `surge`."""
    size, turned = level.depth / level.span, level.excess / level.span
    confirmed = min(level.rarity / CONFIRMED_ERRORS[0], level.confirmation / CONFIRMED_ERRORS[1])
    if is_segment:
        # Its detector has compared it with the rest of the key, which has the same swings.
        confirmed = level.rarity / SEGMENT_ERRORS
    rare, sure = max(level.rarity / RARE_ERRORS, confirmed), level.certainty / SURE_ERRORS
    if level.sign < 0:
        rush = math.log(surge) / math.log(GREAT_SURGE)
        rare, sure = min(rare, _novelty(-level.distance, precedents)) + rush, sure + rush / 2
    else:
        first, last = level.peak_steps
        rare = min(rare, (level.weights[last] - level.weights[first]) / LONG_RISE)
        alike = sum(abs(distance) >= _ALIKE * level.distance for _, distance in precedents)
        rare = min(
            rare, size / LARGE_RISE, level.distance / (2.5 * level.swing), 1.5 / max(alike, 1)
        )
    tests = size / SMALLEST, rare, turned / FEWEST_TURNED * (1 + is_segment), sure
    # From 40% to none at all is worse than from 80% to 40%.
    lost = level.depth / max(level.before - level.lowest, level.depth, 1e-300)
    return _score(tests, math.sqrt(size * lost) if level.sign < 0 else size, turned)


def complaint_score(level: Level, surge: float, extra: float) -> float:
    """The score of an alarmed surge whose opinions are worse than before, if only by a little."""
    tests = math.log(surge) / LARGE_SURGE, extra / FEWEST_COMPLAINTS
    return _score(tests, level.depth / level.span, extra / 10)


def quantity_score(level: Level) -> float:
    """The score of a move of a number that is neither good nor bad."""
    size, turned = level.depth / level.span, level.excess / level.span
    tests = size / LARGE_SHIFT, turned / FEWEST_TURNED, level.certainty / SURE_ERRORS
    return _score(tests, min(size, 1.0), turned)


def shape_score(size: float, events: float) -> float:
    """The score of a move that only alarms measure, and that has held for `events` since."""
    return _score((size / LARGE_SHIFT, size * events / (4 * FEWEST_TURNED)), size, size * events)


def activity_score(activity: Activity, precedents: Precedents) -> float:
    """The score of a move of activity."""
    distance = activity.distance
    extent = activity.excess / FEWEST_EXTRA
    if not activity.peak:
        extent = max(extent, activity.before / BUSY_A_DAY)
    large = LARGE_SURGE if activity.sign > 0 else LARGE_DROP
    tests = distance / large, extent, _novelty(activity.sign * distance, precedents)
    return _score(tests, min(distance, 4.0) / 10, activity.excess / 10)


def _novelty(move: float, precedents: Precedents) -> float:
    """Under 1 if the move is usual for its key."""
    alike = sum(days <= USUAL_DAYS and past * move >= _ALIKE * move**2 for days, past in precedents)
    return (USUAL_AFTER - 0.5) / max(alike, 0.5)


def _score(tests: Sequence[float], size: float, events: float) -> float:
    least = min(tests)
    return max(least, 0.0) if least < 1 else 1 + size * math.cbrt(events)
