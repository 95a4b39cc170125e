"""An episode is one surge or fall, from its alarm until it recovers or becomes the usual level.

Meanwhile `usual` stays as it was, so the way back is no change.
"""

import math
from typing import Any

from crowdshift.estimators.detection.volume.forecast import (
    habitual_shift,
    learn_level,
    log_ratio,
    recent_days,
    size_at,
)
from crowdshift.estimators.detection.volume.gaps import (
    LEAST_HISTORY,
    least_forecast,
    least_level,
    period_days,
    period_start,
)
from crowdshift.estimators.detection.volume.state import DAY, FALL, NOTHING, RISE, SECOND
from crowdshift.jit.decorators import inline_kernel, inner_kernel

OUTLIER = 2.5
"""One period alarms only at this many times its forecast, or this fraction of it."""
LEAST_SHIFT = 1.8
"""A smaller move is no change. A CUSUM for threefold gains from (3 − 1) / log 3 on."""
NEAR = 1.15
"""Two levels within this factor look the same on a chart."""
FURTHER = 6.0
"""An episode alarms again at this many times the level that it reported, or this fraction of it.

An eightfold change is reported when it is twofold or more, and so only once. A tenfold climb from
any level that was reported is reported too.
"""
ONSET = 2
"""An alarm stands for the period that raised it, which may be only begun, and for the next."""
_STEADY, _STEADY_DAYS, _FIRST_STEADY_DAYS = 1.25, 21.0, 14.0
"""A level is steady if it moves by less than this factor in three weeks, or two for a new key."""
_LEEWAY = 1.5
"""An onset may add this much to what was told. With `FURTHER`, it stays under tenfold."""
_RECOVERED = 3.0
"""The log odds, 20 to 1, of the usual level against twice or half of it that end an episode."""


@inner_kernel
def report(
    key: Any,
    change: Any,
    cause: int,
    since: float,
    seconds: float,
    before: float,
    after: float,
    cycle: float,
) -> None:
    """Write a change between two levels, and open its episode. `since` is an age of the key.

    The `seconds` in which `after` was seen usually have `cycle` times the level. What is written
    is what was counted in them, beside the old level or, if that would mislead, their own usual.
    """
    if change["cause"] == NOTHING:
        counted = after * cycle
        is_plain = (
            counted > LEAST_SHIFT * before if cause < FALL else counted * LEAST_SHIFT < before
        )
        change["cause"], change["seconds"], change["after"] = cause, seconds, counted
        change["before"] = before if is_plain and cycle < 2 else before * cycle
        change["since"] = min(key["origin"] + int(max(since, 0.0) * SECOND), key["clock"])
    direction, is_lasting = 1 if cause < FALL else -1, key["held"] >= ONSET
    has_turned = key["direction"] == -direction and is_lasting
    if has_turned or not (key["direction"] or key["settled"]):
        # There is no older level to come back to.
        key["usual"] = before if cause in (RISE, FALL) else 1.0 * key["level"]
    if not key["direction"] or is_lasting:
        key["mark"] = key["level"]
    key["direction"] = direction
    key["reported"], key["held"] = after, 0
    clear_run(key)


@inner_kernel
def outlier_factor(key: Any) -> float:
    """How far from its forecast one of this key's periods must be."""
    return float(max(OUTLIER, habitual_shift(key)))


@inner_kernel
def may_be_brief(key: Any) -> bool:
    """Whether an episode has just begun, from about the usual level, so that it may end at once."""
    mark, usual = 1.0 * key["mark"], 1.0 * key["usual"]
    was_near = mark <= OUTLIER * usual if key["direction"] > 0 else usual <= OUTLIER * mark
    return bool(key["held"] < ONSET and was_near)


@inline_kernel
def clear_run(key: Any) -> None:
    """Forget the evidence, and the periods that gave it."""
    key["evidence"] = key["run_count"] = key["run_days"] = 0.0
    key["run_periods"] = 0


@inline_kernel
def run_cycle(key: Any, width: int) -> float:
    """The mean factor of the weekdays of the periods that gave the evidence."""
    return float(max(1.0 * key["run_days"], 0.1) / (1.0 * key["run_periods"] * width))


@inner_kernel
def end_episode(key: Any) -> None:
    """Go back to looking for changes from `usual`."""
    key["direction"] = key["held"] = 0
    clear_run(key)


@inner_kernel
def settle_if_steady(key: Any, width: int) -> None:
    """Count a period of a moving level. One that has stopped moving becomes the usual level.

    A new key is moving too, so one that fades from its launch has no level to fall from.
    """
    key["held"] += 1
    days = _STEADY_DAYS if key["direction"] else _FIRST_STEADY_DAYS
    if not key["direction"] and key["mark"] * _STEADY < key["usual"]:
        # One that has been fading must show that it has stopped.
        days *= 2.5
    days = max(days, 4.0 * width, 2 * recent_days(key, width))
    if key["held"] >= ONSET + min(days / width, 100.0):
        growth = math.log((key["level"] + 0.1 / width) / (key["mark"] + 0.1 / width))
        if abs(growth) < math.log(_STEADY):
            # Half of so small a growth is likely to be noise.
            key["usual"], key["trend"] = 0.5 * key["level"] + 0.5 * key["mark"], growth / days / 2
            key["settled"] = True
            end_episode(key)
            return
        key["held"] = ONSET
    if key["held"] == ONSET:
        key["mark"] = key["level"]


@inner_kernel
def follow_episode(
    key: Any, count: float, weighted: float, low: float, high: float, days: int, change: Any
) -> None:
    """Follow the level, until it is back at the usual one, or has settled, or goes much further."""
    if weighted < 0.25:
        # A day that is usually dead shows nothing.
        return
    if key["direction"] > 0 and key["learnt"] <= 21:
        # A low factor may be a launch's, and would blow the level up.
        weighted = max(weighted, high)
    width = period_days(key)
    is_rise, rate, reported = key["direction"] > 0, count / weighted, 1.0 * key["reported"]
    periods = _periods_to_alarm(key, rate)
    if key["held"] < ONSET:
        key["reported"] = reported if is_rise else min(reported, rate)
    elif periods:
        key["run_count"] += count
        key["run_days"] += weighted
        key["run_periods"] = min(key["run_periods"] + 1, 255)
        before, after = 1.0 * key["level"], 1.0 * key["run_count"] / key["run_days"]
        events = min(abs(after - before), abs(after - key["usual"])) * key["run_days"]
        if key["run_periods"] >= periods and events > LEAST_HISTORY:
            since, seconds = period_start(key, (key["run_periods"] - 1) * width), 1.0 * width * DAY
            cause, cycle = RISE if after > before else FALL, run_cycle(key, width)
            report(key, change, cause, since, seconds, before, after, cycle)
        return
    key["run_count"] = key["run_days"] = 0.0
    key["run_periods"] = 0
    learn_level(key, count, weighted, width)
    if key["held"] and _is_back(key, count, low if is_rise else high, days):
        key["level"] = 1.0 * key["mark"] if may_be_brief(key) else (key["usual"] + rate) / 2
        end_episode(key)
        return
    if is_rise and key["held"] == ONSET - 1:
        # A burst's pace is no level, and what the onset came to is no further change.
        level = 1.0 * key["level"]
        key["reported"] = max(min(_LEEWAY * reported, level), level * OUTLIER / FURTHER)
    settle_if_steady(key, width)


@inner_kernel
def _periods_to_alarm(key: Any, rate: float) -> int:
    """How many periods in a row at this rate are a new change; 0 if it is none.

    It may be much further on, or have gone straight past the usual level, as a weekend can.
    """
    level, usual, few = 1.0 * key["level"], 1.0 * key["usual"], least_level(key)
    far = outlier_factor(key)
    if key["direction"] > 0:
        is_further = rate > FURTHER * max(1.0 * key["reported"], least_forecast(key))
        is_past = rate * far < usual and level > OUTLIER * max(usual, few) and usual > few
    else:
        is_further = FURTHER * rate < key["reported"] and level > few
        is_past = rate > far * max(usual, few)
    # One high period is held back, as it may begin a spike, unless it is more of the same climb.
    is_apart = key["direction"] > 0 and (level < key["reported"] or rate > 2 * FURTHER * usual)
    is_high = is_apart and not key["run_periods"] and rate > 2 * max(level, few)
    return 2 if is_further or is_high else 3 if is_past else 0


@inner_kernel
def _is_back(key: Any, count: float, weighted: float, days: int) -> bool:
    """Add a period to the evidence that an episode is over, and say whether it is."""
    is_rise, usual = key["direction"] > 0, max(1.0 * key["usual"], least_forecast(key))
    expected = usual * weighted
    # The change itself has raised the dispersion. At the onset it may well have been a burst.
    size = max(size_at(key, expected, usual * days), min(expected, 4.0))
    size = expected if may_be_brief(key) else size
    step = log_ratio(count, expected * 2 if is_rise else expected / 2, expected, size)
    key["evidence"] = max(key["evidence"] + step, 0.0)
    is_near = key["level"] < usual * NEAR if is_rise else key["level"] * NEAR > usual
    return bool(key["evidence"] > _RECOVERED or (is_near and key["held"] > ONSET))
