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
    outlier_factor,
    report,
)
from crowdshift.estimators.detection.volume.forecast import (
    ALWAYS_NEWS,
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
    LEAST_HISTORY,
    is_regular,
    is_timed,
    least_forecast,
    least_level,
    least_rise,
    period_days,
    period_start,
)
from crowdshift.estimators.detection.volume.shifts import (
    judge_shift,
    settle_if_established,
    surge_so_far,
)
from crowdshift.estimators.detection.volume.state import DAY, FALL, NOTHING, SECOND, SPIKE
from crowdshift.jit.decorators import inner_kernel

_SLACK = 2.5
"""A ratio passes h with a chance of about exp(−h) / √(4πh), and this is the log of that root."""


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
            key["level"] = key["mark"] = count / days
        key["opened"] = day if unobserved else key["opened"] + days
        key["partial"], key["explained"], count = False, False, 0.0
        days = max(day - key["opened"] - 7, 1)
    key["count"] = 0.0


@inner_kernel
def judge_open_period(key: Any, threshold: float, change: Any) -> None:
    """Report a spike if the open period already holds far more than all of it should."""
    is_rising = key["direction"] > 0
    is_onset = is_rising and key["held"] < ONSET
    if key["explained"] or (is_rising and not key["held"]) or not _has_forecast(key):
        return
    width, count = period_days(key), key["count"]
    days = weekday_range(key, key["opened"])[1] if width == 1 else 1.0 * width
    # A surge may have begun in the last periods, and have lifted the level already.
    evidence, usual = surge_so_far(key, threshold), 1.0 * key["usual"]
    before = 1.0 * key["reported"] if evidence and not is_rising else 1.0 * key["level"]
    level = (before + usual) / 2 if key["settled"] and not is_rising else before
    level = max(level, usual, least_forecast(key) / (2 if key["settled"] else 1))
    expected = level * days if is_warm(key) else max(level * days, 1.0 * key["mark"])
    surge = count + (key["run_count"] - level * key["run_days"] if evidence else 0.0)
    least = least_rise(key) * (width if is_regular(key) else 1)
    if count < max(2 * expected, least) or surge < max(OUTLIER * before * days, LEAST_HISTORY):
        return
    if is_rising and count > max(FURTHER * key["reported"] * days, OUTLIER * expected):
        level = min(level, max(1.0 * key["reported"], least_forecast(key)))
        expected = level * days
    elif surge < (ALWAYS_NEWS if is_rising else outlier_factor(key)) * expected or is_onset:
        return
    if _is_improbable(key, count, expected, level * width, evidence, threshold):
        _report_spike(key, before, days / width if is_warm(key) else 1.0, evidence > 0, change)


@inner_kernel
def _report_spike(key: Any, before: float, cycle: float, had_begun: bool, change: Any) -> None:
    """Tell the open period's count so far, which is never scaled up to a pace."""
    days = width = period_days(key)
    if not is_regular(key):
        passed = (key["clock"] - key["origin"]) / SECOND - period_start(key, 0)
        days = min(int(passed / DAY) + 1, width)
    since = period_start(key, key["run_periods"] * width if had_begun else 0)
    change["is_open"] = change["cause"] == NOTHING
    report(key, change, SPIKE, since, 1.0 * days * DAY, before, key["count"] / days / cycle, cycle)


@inner_kernel
def _has_forecast(key: Any) -> bool:
    """Before there is a true one, a day is held against the highest of three or more.

    Any three include a working day. The first, in `mark`, is whole only if events have no hour.
    """
    if is_warm(key):
        return True
    is_launched = is_regular(key) or key["level"] >= least_level(key)
    return bool(is_launched and period_days(key) == 1 and key["learnt"] >= 2 + is_timed(key))


@inner_kernel
def _is_improbable(
    key: Any, count: float, expected: float, average: float, evidence: float, threshold: float
) -> bool:
    """The threshold is for each event, so a period of many may have a somewhat lower one.

    Where the key's noise is well known, clusters are counted and the tail is taken more exactly.
    """
    size = size_at(key, expected, average)
    allowance = math.log(max(average, 1.0))
    if key["settled"]:
        allowance = math.log(expected * size / (expected + size)) + _SLACK
    surprise = log_ratio(count, expected, max(count, 1e-3), size)
    return bool(surprise + evidence > threshold - min(allowance, threshold / 4))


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
            end_episode(key)
            if not key["mark"] / OUTLIER < count / days < key["mark"] * OUTLIER:
                # So young a key has no level to come back to. It starts again from the new one.
                forget(key)
                key["level"] = key["mark"] = count / days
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
    settle_if_established(key, width)
    was_open = key["direction"] != 0
    if key["direction"]:
        follow_episode(key, count, weighted, low, high, days, change)
    else:
        judge_shift(key, count, weighted, low, high, days, threshold, change)
    is_suspect = key["run_periods"] > 1 and abs(key["evidence"]) > threshold / 4
    is_odd = was_open or key["direction"] != 0 or is_suspect
    learn_dispersion(key, count, level * weighted, level * days, is_odd)
    if was_open:
        learn_wander(key, 1.0 * key["level"], 1, width)


@inner_kernel
def _judge_dip(
    key: Any, count: float, low: float, days: int, threshold: float, change: Any
) -> None:
    level = min(1.0 * key["level"], 1.0 * key["usual"])
    if key["direction"] < 0 and (key["held"] < ONSET or FURTHER * count >= key["reported"] * low):
        return
    expected = level * low
    if count * outlier_factor(key) >= expected or level < least_level(key):
        return
    if _is_improbable(key, count, expected, level * days, 0.0, threshold):
        since, before = period_start(key, 0), 1.0 * key["level"]
        report(key, change, FALL, since, 1.0 * days * DAY, before, count / low, low / days)
