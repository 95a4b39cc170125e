"""Closes a key's periods, which are days unless its events come less often.

One period alarms by itself if it is improbable and far from the forecast.
"""

import math
from typing import Any

from crowdshift.estimators.detection.volume.episodes import (
    FURTHER,
    ONSET,
    OUTLIER,
    end_episode,
    follow_episode,
    report,
)
from crowdshift.estimators.detection.volume.forecast import (
    forget,
    is_warm,
    learn_dispersion,
    learn_wander,
    learn_weekday,
    log_ratio,
    size_at,
    warm_up,
    weekday_factor,
    weekday_range,
)
from crowdshift.estimators.detection.volume.gaps import (
    is_regular,
    is_timed,
    least_forecast,
    least_level,
    period_days,
    period_start,
)
from crowdshift.estimators.detection.volume.shifts import judge_shift
from crowdshift.estimators.detection.volume.state import DAY, FALL, SECOND, SPIKE
from crowdshift.jit.decorators import inner_kernel

_RARE = 0.1


@inner_kernel
def close_periods(key: Any, day: int, unobserved: bool, threshold: float, change: Any) -> None:
    """Open a period on `day` if one is due. The days between were empty, or else `unobserved`."""
    width, elapsed, count = period_days(key), day - key["opened"], key["count"]
    # February is shorter than the mean month.
    if elapsed < width - width // 5:
        return
    days = min(elapsed, width) if unobserved or width == 1 else elapsed
    while key["opened"] < day:
        if not key["partial"]:
            _close_period(key, count, days, width, threshold, change)
        elif not key["learnt"] and not key["busy"]:
            key["level"] = count / days
        key["opened"] = day if unobserved else key["opened"] + days
        key["partial"], key["explained"], count = False, False, 0.0
        days = max(day - key["opened"] - 7, 1)
    key["count"] = 0.0


@inner_kernel
def judge_open_period(key: Any, threshold: float, change: Any) -> None:
    """Report a spike if the open period already holds far more than all of it should."""
    if not is_warm(key) or key["explained"]:
        return
    width = period_days(key)
    days = weekday_range(key, key["opened"])[1] if width == 1 else 1.0 * width
    level = max(1.0 * key["level"], 1.0 * key["usual"], least_forecast(key))
    count, expected = key["count"], level * days
    if key["direction"] > 0:
        reported = min(2.0 * key["level"], 1.0 * key["reported"])
        if key["held"] < ONSET or count < FURTHER * reported * days:
            return
    if count < OUTLIER * max(expected, least_level(key) * (width if is_regular(key) else 1)):
        return
    if _is_improbable(key, count, expected, level * width, threshold):
        since, seconds = period_start(key, 0), 1.0 * width * DAY
        if not is_regular(key) or is_timed(key):
            passed = (key["clock"] - key["origin"]) / SECOND - since
            seconds = min(max(passed, DAY / 2 if is_timed(key) else 1.0 * DAY), seconds)
        report(key, change, SPIKE, since, seconds, 1.0 * key["level"], count * DAY / seconds)


@inner_kernel
def _is_improbable(
    key: Any, count: float, expected: float, average: float, threshold: float
) -> bool:
    """The threshold is for each event, so a period of many may have a somewhat lower one."""
    allowance = min(math.log(max(average, 1.0)), threshold / 4)
    size = size_at(key, expected, average)
    return bool(log_ratio(count, expected, max(count, 1e-3), size) > threshold - allowance)


@inner_kernel
def _close_period(
    key: Any, count: float, days: int, width: int, threshold: float, change: Any
) -> None:
    day, is_day = key["opened"] + 0, days == 1 and width == 1
    if not is_warm(key):
        warm_up(key, day, count, days)
        key["learnt"] += 1
        key["held"] += abs(key["direction"])
        if key["held"] >= ONSET:
            # So young a key has no level to come back to. It starts again from the new one.
            end_episode(key)
            forget(key)
            key["level"] = count / days
        return
    weighted = weekday_factor(key, day) if is_day else 1.0 * days
    low, high = weekday_range(key, day) if is_day else (weighted, weighted)
    level = 1.0 * key["level"]
    if is_day:
        learn_weekday(key, day, count, level)
    key["learnt"] = min(key["learnt"] + 1, 255)
    if key["explained"] and not key["direction"]:
        return
    # Where fewer events are expected, even none is not improbable.
    if level * low >= threshold:
        _judge_dip(key, count, low, days, threshold, change)
    was_open = key["direction"] != 0
    if key["direction"]:
        follow_episode(key, count, weighted, low, high, days, change)
    else:
        judge_shift(key, count, weighted, low, high, days, threshold, change)
    is_suspect = key["run_periods"] > 1 and abs(key["evidence"]) > threshold / 4
    is_odd = was_open or key["direction"] != 0 or is_suspect
    learn_dispersion(key, count, level * weighted, level * days, is_odd)
    # A rare key's levels are too rough to compare, and most keys are rare.
    if key["usual"] > _RARE:
        learn_wander(key, width)


@inner_kernel
def _judge_dip(
    key: Any, count: float, low: float, days: int, threshold: float, change: Any
) -> None:
    level = min(1.0 * key["level"], 1.0 * key["usual"])
    if key["direction"] < 0 and (key["held"] < ONSET or FURTHER * count >= key["reported"] * low):
        return
    expected = level * low
    if count * OUTLIER >= expected or level < least_level(key):
        return
    if _is_improbable(key, count, expected, level * days, threshold):
        before, after = 1.0 * key["level"], count / max(low, 1.0 * days)
        report(key, change, FALL, period_start(key, 0), 1.0 * days * DAY, before, after)
