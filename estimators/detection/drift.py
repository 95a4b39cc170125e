"""Notices that a slow, autocorrelated level has moved: here, the logarithm of a mean degree.

A level is either steady or moving. A steady level alarms when it strays from its average by more
than a tolerance. It then counts as moving until it holds still for a whole period, so that a long
trend is one change; meanwhile only a turn alarms. Periods are measured in work, such as links made
and lost.
"""

import math
from typing import Any

import numpy as np

from crowdshift.jit.decorators import inline_kernel, inner_kernel

_DAY = 86_400 * 10**6
_WEEK, _DAYS_KEPT = 7, 15
# In tolerances: a move that counts as none, and a turn, which is measured from a noisy extreme.
_STILL, _TURN = 0.4, 1.5

DRIFT = np.dtype(
    [
        ("settled", np.bool_),  # steady, and not moving
        # Steady: the average since. Moving: the furthest point, or the start if `heading` is 0.
        ("reference", np.float64),
        ("weight", np.float64),
        ("heading", np.int8),
        # When the level was last near the reference, and the work done since.
        ("left_at", np.int64),
        ("work_away", np.float64),
        ("period_level", np.float64),
        ("period_time", np.int64),
        ("period_work", np.float64),
        ("least_period", np.float64),
        ("strain", np.float64),  # the evidence, from 0 to 1
        # The range of the level on each of the last days, by day number modulo their count.
        ("days", np.int32, (_DAYS_KEPT,)),
        ("lows", np.float32, (_DAYS_KEPT,)),
        ("highs", np.float32, (_DAYS_KEPT,)),
    ],
    align=True,
)
Drift = Any
"""One record of `DRIFT`."""


@inline_kernel
def tolerance(noise: float, looks: float, least_change: float) -> float:
    """The move that a level with this standard deviation is unlikely to make in so many looks."""
    return max(math.log1p(least_change), noise * math.sqrt(2.0 * math.log(max(looks, 100.0))))


@inline_kernel
def restart(drift: Drift, level: float, time: int, steady: bool, heading: int) -> None:
    """Measure from this level from now on.

    `heading` is 1 for a level that is known to be rising, −1 for falling, and otherwise 0.
    """
    drift["settled"], drift["heading"] = steady, heading
    drift["reference"] = drift["period_level"] = level
    drift["left_at"] = drift["period_time"] = time
    drift["weight"] = drift["work_away"] = drift["period_work"] = drift["strain"] = 0.0


@inner_kernel
def follow(
    drift: Drift, level: float, allowed: float, work: float, period: float, window: int, time: int
) -> bool:
    """Take a level, and say whether it has strayed. If so, the caller reads `drift` and restarts.

    A `window` other than 0 says that the level reflects the traffic of so many microseconds. A
    period then lasts no longer than that, and the swings of an ordinary week raise no alarm.
    """
    familiar = window > 0 and _is_familiar(drift, level, _STILL * allowed, time)
    gap = level - drift["reference"]
    if drift["settled"]:
        evidence = abs(gap) / allowed
        if drift["weight"]:
            drift["weight"] += work
            drift["reference"] += gap * work / drift["weight"]
    else:
        if not drift["heading"] and abs(gap) > _STILL * allowed:
            drift["heading"] = 1 if gap > 0 else -1
        if drift["heading"] * gap > 0:
            drift["reference"] = level
        evidence = max(-drift["heading"] * gap, 0.0) / (_TURN * allowed)
    drift["work_away"] += work
    if evidence < _STILL:
        drift["work_away"], drift["left_at"] = 0.0, time
    drift["strain"] = 0.0 if familiar else min(evidence, 1.0)
    if drift["strain"] >= 1.0 or drift["settled"]:
        return bool(drift["strain"] >= 1.0)

    drift["period_work"] += work
    worked = drift["period_work"] >= max(period, drift["least_period"])
    if worked or 0 < window <= time - drift["period_time"]:
        if abs(level - drift["period_level"]) < _STILL * allowed:
            restart(drift, level, time, True, 0)
            drift["weight"] = 0.25 * period
        drift["period_level"], drift["period_time"], drift["period_work"] = level, time, 0.0
    return False


@inline_kernel
def _is_familiar(drift: Drift, level: float, margin: float, time: int) -> bool:
    """Whether the level is in or near its range over the oldest week on record."""
    # Day numbers start well above 0, which marks an empty slot, even for dates before 1970.
    today = time // _DAY + 10**6
    slot = today % _DAYS_KEPT
    if drift["days"][slot] != today:
        drift["days"][slot], drift["lows"][slot], drift["highs"][slot] = today, level, level
    drift["lows"][slot] = min(drift["lows"][slot], level)
    drift["highs"][slot] = max(drift["highs"][slot], level)
    low, high, days = math.inf, -math.inf, 0
    for day in range(today - _DAYS_KEPT + 1, today):
        slot = day % _DAYS_KEPT
        if drift["days"][slot] == day and days < _WEEK:
            low, high = min(low, drift["lows"][slot]), max(high, drift["highs"][slot])
            days += 1
    spare = margin + 0.25 * (high - low)
    return days > 0 and low - spare <= level <= high + spare
