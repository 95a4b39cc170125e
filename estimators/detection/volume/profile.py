"""A busy key's daily cycle: each hour's share of its day, for each day of the week."""

import math
from typing import Any

from crowdshift.estimators.detection.volume.forecast import (
    usual_level,
    weekday_factor,
    weekday_range,
)
from crowdshift.estimators.detection.volume.state import DAY, WEEK_HOURS
from crowdshift.jit.decorators import inner_kernel

AVERAGE_HOUR = 2_700
"""A share is two bytes in these units, which leaves room for a day's events in one hour."""
_WEEKS = 5
"""The memory of an hour's share, short enough to follow summer time."""
_PRIOR = 48.0
"""A day of this many events teaches half as much as a very busy one."""


@inner_kernel
def forecast_hour(key: Any, busy: Any, hour: int) -> None:
    """Set the forecast of each tick of an hour, and its range.

    The range takes in the hours on either side, for a noisy profile and for summer time, and both
    of the key's levels, so that a return to the usual one is no change.
    """
    profile, day, part = busy["profile"], hour // 24, busy["tick_seconds"] / DAY
    level = part * key["level"]
    usual = part * usual_level(key) if key["learnt"] else level
    share = profile[hour % WEEK_HOURS] / AVERAGE_HOUR
    least, most = weekday_range(key, day)
    low, high = least * share, most * share
    for other in (hour - 1, hour + 1):
        least, most = weekday_range(key, other // 24)
        beside = profile[other % WEEK_HOURS] / AVERAGE_HOUR
        low, high = min(low, least * beside), max(high, most * beside)
    # A peak that neither the day before nor the day after has may be a past spike.
    beside = (
        max(profile[(hour + 144) % WEEK_HOURS], profile[(hour + 24) % WEEK_HOURS]) / AVERAGE_HOUR
    )
    low = min(low, weekday_range(key, day)[0] * beside)
    busy["expected"] = level * weekday_factor(key, day) * share
    busy["low"], busy["high"] = low * min(level, usual), high * max(level, usual)
    busy["mean"] = max(level, usual, 1e-3)


@inner_kernel
def learn_hourly_clumping(busy: Any, day: int) -> None:
    """Take in how far today's hours were from their shares. Noise that lasts shows only here."""
    total = errors = roots = 0.0
    for hour in range(24):
        total += busy["today"][hour]
    for hour in range(24):
        expected = total * busy["profile"][day % 7 * 24 + hour] / (24 * AVERAGE_HOUR)
        errors, roots = errors + abs(busy["today"][hour] - expected), roots + math.sqrt(expected)
    # The variance is taken from the mean error, and its growth is bounded, to leave bursts out.
    known = max(1.0 * busy["hourly_clumping"], 1.0 * busy["clumping"])
    clumping = min(max(math.pi / 2 * (errors / (roots + 1e-9)) ** 2 - 1.0, 0.0), 3 * known + 1)
    busy["hourly_clumping"] += (clumping - busy["hourly_clumping"]) / min(busy["profiled_days"], 14)


@inner_kernel
def learn_profile(busy: Any, day: int) -> None:
    """Move a weekday's shares towards today's. Weekdays not yet seen take the mean of the rest."""
    profile, today, days = busy["profile"], busy["today"], busy["profiled_days"] + 0
    total = 0.0
    for hour in range(24):
        total += today[hour]
    trust = total / (total + _PRIOR)
    for ahead in range(max(7 - days, 1)):
        weight = trust / (days + 1 if ahead else min(days // 7 + 1, _WEEKS))
        for hour in range(24):
            place = (day + ahead) % 7 * 24 + hour
            share, seen = 1.0 * profile[place], 24 * AVERAGE_HOUR / max(total, 1e-9) * today[hour]
            if days >= 7:
                # A spike is no part of the cycle unless it comes again.
                seen = min(seen, 2 * share + AVERAGE_HOUR)
            profile[place] = int(share + weight * (seen - share) + 0.5)
    busy["profiled_days"] = min(days + 1, 255)
