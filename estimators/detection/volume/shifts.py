"""A CUSUM over a key's periods, for moves that last and for slow ones.

It measures from `usual`, which learns nothing while the evidence grows. So a slide that has once
got ahead of the trend is not followed down.
"""

from typing import Any

from crowdshift.estimators.detection.volume.episodes import (
    LEAST_SHIFT,
    NEAR,
    ONSET,
    OUTLIER,
    clear_run,
    report,
    run_cycle,
    settle_if_steady,
)
from crowdshift.estimators.detection.volume.forecast import (
    habitual_shift,
    learn_level,
    learn_usual,
    learn_wander,
    level_error,
    log_ratio,
    recent_days,
    size_at,
)
from crowdshift.estimators.detection.volume.gaps import (
    least_forecast,
    least_level,
    least_rise,
    period_days,
    period_start,
)
from crowdshift.estimators.detection.volume.state import DAY, FALL, RISE
from crowdshift.jit.decorators import inner_kernel

_SHIFT = 3.0
"""The factor that the CUSUM looks for."""
_PERIOD_SHARE = 0.501
"""No period gives more than this share of the threshold, so a shift takes two."""
_ABRUPT = 5
"""Periods within which an abrupt fall shows."""
_ESTABLISHED = 20
"""Periods after which a key that shows no drift has a level to fall from."""
_LEAST_ESTABLISHED = 30.0
"""Events a period. With fewer, three weeks cannot tell a steady key from one that fades."""
_LONG_KNOWN, _DEEP = 200, 3.5
"""After so many periods a small key is no passing novelty, and a fall by this factor is news."""
_LONGEST_RUN = 90
"""Periods after which a shift too small to report is learnt."""


@inner_kernel
def judge_shift(
    key: Any,
    count: float,
    weighted: float,
    low: float,
    high: float,
    days: int,
    threshold: float,
    change: Any,
) -> None:
    """Take in a period of `days`, which by weekday are worth `weighted`, or `low` to `high`."""
    width = period_days(key)
    if not key["run_periods"]:
        key["reported"] = key["level"]
    _update_cusum(key, count, low, high, days, threshold)
    key["run_count"] += count
    key["run_days"] += weighted
    key["run_periods"] = min(key["run_periods"] + 1, 255)
    learn_level(key, count, weighted, width)
    if abs(key["evidence"]) >= threshold and _is_large(key):
        _report_shift(key, count / days, width, change)
    elif key["evidence"] == 0 or key["run_periods"] >= _LONGEST_RUN:
        _learn_run(key, width)


@inner_kernel
def surge_so_far(key: Any, threshold: float) -> float:
    """The evidence of a rise that began in the last few periods, which `run_count` holds."""
    if key["direction"] < 0 or not 0 < key["run_periods"] <= _ABRUPT:
        return 0.0
    evidence = 1.0 * key["evidence"]
    if key["direction"]:
        expected = max(1.0 * key["level"], least_forecast(key)) * key["run_days"]
        size = size_at(key, expected, expected)
        evidence = log_ratio(1.0 * key["run_count"], expected, expected * _SHIFT, size)
    return float(min(max(evidence, 0.0), _PERIOD_SHARE * threshold))


@inner_kernel
def settle_if_established(key: Any, width: int) -> None:
    """Settle a key whose fourth week is within noise of its mean, or is in a surge above it."""
    usual = 1.0 * key["usual"]
    is_due = not key["settled"] and _ESTABLISHED <= key["learnt"] < _ESTABLISHED + 7
    if not is_due or usual * width < _LEAST_ESTABLISHED:
        return
    if key["direction"]:
        key["settled"] = key["direction"] > 0 and key["held"] >= ONSET and key["level"] > usual
    elif abs(key["level"] - usual) < 1.5 * level_error(key, width) * usual:
        key["settled"], key["held"] = True, 0


@inner_kernel
def _update_cusum(
    key: Any, count: float, low: float, high: float, days: int, threshold: float
) -> None:
    """S ← max(S + log ratio, 0), for a rise or a fall, whichever leads."""
    usual, least, before = 1.0 * key["usual"], least_level(key), 1.0 * key["evidence"]
    most, rise, fall = _PERIOD_SHARE * threshold, 0.0, 0.0
    level = usual
    if not key["settled"]:
        # A key that is still finding its level must pass its past, or fall abruptly.
        recent = key["reported"] if key["run_periods"] < _ABRUPT else key["level"]
        level, usual = max(usual, 1.0 * key["reported"]), min(usual, 1.0 * recent)
    level = max(level, least_forecast(key))
    expected = level * high
    if before > 0 or (before == 0 and count > 1.5 * expected):
        step = log_ratio(count, expected, expected * _SHIFT, size_at(key, expected, level * days))
        rise = before + min(step, most)
    elif usual >= least / (2 if key["learnt"] > _LONG_KNOWN else 1) and (
        before < 0 or 1.5 * count < usual * low
    ):
        expected = max(usual * low, 1e-3)
        step = log_ratio(count, expected, expected / _SHIFT, size_at(key, expected, usual * days))
        fall = min(step, most) - before
    key["evidence"] = min(max(rise, 0.0), threshold + 0.01) - min(max(fall, 0.0), threshold + 0.01)


@inner_kernel
def _is_large(key: Any) -> bool:
    """Whether the level has moved by more than a few events, and more than it does by habit."""
    usual, level, few = 1.0 * key["usual"], 1.0 * key["level"], least_level(key)
    after = 1.0 * key["run_count"] / max(key["run_days"], 0.1)
    if not key["settled"]:
        # With no level to go back to, the move must be large from where it began too.
        began = 1.0 * key["reported"]
        usual = min(usual, began) if key["evidence"] < 0 else max(usual, began)
    low, high = usual, max(after, level)
    if key["evidence"] < 0:
        low, high = min(after, level), usual
        if key["learnt"] > _LONG_KNOWN and high > _DEEP * low:
            return True
    elif high < least_rise(key):
        return False
    return bool(high + few > LEAST_SHIFT * (low + few) and high > habitual_shift(key) * low)


@inner_kernel
def _learn_run(key: Any, width: int) -> None:
    """Learn the periods that were held back as evidence, now that it has come to nothing."""
    if key["settled"] and not key["held"]:
        key["mark"] = key["usual"]
    # Only a move that has come to nothing is a habit, or a slide would excuse itself.
    mean = key["run_count"] / key["run_days"] if key["run_periods"] > _ABRUPT else key["level"]
    learn_wander(key, 1.0 * mean, key["run_periods"] + 0, width)
    learn_usual(key, 1.0 * key["run_count"], 1.0 * key["run_days"], width)
    if key["settled"]:
        is_near = key["usual"] / NEAR <= key["level"] <= key["usual"] * NEAR
        key["held"] = 0 if is_near else min(key["held"] + key["run_periods"], 255)
    else:
        key["held"] += min(key["run_periods"] - 1, 100) if key["held"] >= ONSET else 0
        settle_if_steady(key, width)
    clear_run(key)


@inner_kernel
def _report_shift(key: Any, last: float, width: int, change: Any) -> None:
    before, after = 1.0 * key["reported"], key["run_count"] / max(key["run_days"], 0.1)
    usual, periods = 1.0 * key["usual"], key["run_periods"] + 0
    is_rise, cycle = key["evidence"] > 0, run_cycle(key, width)
    # A move that is still going on is told by its last days, as far as the last count bears out.
    seconds = min(1.0 * periods * width, recent_days(key, width)) * DAY
    level = 1.0 * key["level"]
    after = max(after, min(level, last / cycle)) if is_rise else min(after, level)
    had_begun = before > usual if is_rise else before < usual
    is_gentle = before / OUTLIER < after < before * OUTLIER
    if key["settled"] and had_begun and is_gentle:
        # No step stands out, so the change began when the level first left the usual one.
        before, periods = 1.0 * key["mark"] if key["held"] else usual, periods + key["held"]
    since = period_start(key, (periods - 1) * width)
    report(key, change, RISE if is_rise else FALL, since, seconds, before, after, cycle)
    key["level"] = after
