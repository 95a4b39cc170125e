"""Applies events to keys: closes their periods and ticks, and reports each change once."""

from typing import Any

from crowdshift.estimators.detection.volume.episodes import end_episode, report
from crowdshift.estimators.detection.volume.forecast import forget
from crowdshift.estimators.detection.volume.gaps import (
    is_missed_report,
    is_regular,
    is_timed,
    learn_gap,
    silence_limit,
)
from crowdshift.estimators.detection.volume.periods import close_periods, judge_open_period
from crowdshift.estimators.detection.volume.state import (
    AVERAGE_DAY,
    DAY,
    HOUR,
    LONG_GAP,
    MOST_SHORT,
    NOTHING,
    SECOND,
    SILENCE,
    WEEK,
    Sensitivity,
)
from crowdshift.estimators.detection.volume.ticks import count_tick
from crowdshift.jit.decorators import (
    Floats,
    Integers,
    Records,
    bare_kernel,
    inline_kernel,
    inner_kernel,
)
from crowdshift.jit.prefetch import AHEAD, prefetch

BUSY_DAY = 48.0
"""A key is busy from this many events a day, two an hour, until it has a quarter of that."""
_FAR_BEHIND, _LOST_AFTER = 30 * DAY, 20
"""So many events in a row from so far back show that the clock was wrong, not they."""
_LONGEST_INTERVAL = 370 * DAY
"""A key's second event may be a yearly count."""


@bare_kernel
def run_events(
    keys: Records,
    pool: Records,
    rows: Integers,
    times: Integers,
    amounts: Floats,
    start: int,
    sensitivity: Sensitivity,
    changes: Records,
) -> int:
    """Apply events from `start` on, up to one after which the caller must act.

    Returns its index, and `changes[0]` says why. At the end it returns the number of events.
    """
    change, threshold = changes[0], sensitivity.threshold
    change["cause"], change["became_busy"], change["is_open"] = NOTHING, False, False
    for index in range(start, len(rows)):
        prefetch(keys, rows[min(index + AHEAD, len(rows) - 1)])
        key, time, amount = keys[rows[index]], times[index], amounts[index]
        if not _is_credible(key, time):
            continue
        gap = time - key["clock"]
        unobserved = gap > 0 and _pass_time(key, time, threshold, change)
        if amount > 0:
            key["active"] = max(key["active"], time)
        if key["busy"]:
            count_tick(key, pool[key["slot"] - 1], time, amount, unobserved, sensitivity, change)
        day = (time - key["origin"] + 3 * DAY * SECOND // 2) // (DAY * SECOND)
        unobserved = unobserved and gap > LONG_GAP * SECOND
        if day > key["opened"] or unobserved:
            _pass_days(key, day, unobserved, threshold, change)
        # An event that just missed its own period counts in this one.
        if day >= key["opened"] - 1:
            key["count"] += amount
            # No weekday's forecast is so low that less would be a spike.
            if key["count"] > 3 + 0.6 * key["level"] and _may_be_spike(key):
                judge_open_period(key, threshold, change)
                # One report makes a whole period, unless it is dated more finely.
                change["is_open"] = change["is_open"] and (amount < key["count"] or is_timed(key))
            if not key["busy"] and key["count"] >= BUSY_DAY and _is_busy(key):
                key["busy"] = change["became_busy"] = True
                return index
        if change["cause"] != NOTHING:
            return index
    return len(rows)


@bare_kernel
def find_silence_limits(keys: Records, rows: Integers, threshold: float, limits: Floats) -> None:
    """Write the seconds without an event that make a silence of each key, or 0 for none."""
    for index in range(len(rows)):
        limits[index] = silence_limit(keys[rows[index]], threshold)


@bare_kernel
def report_silence(key: Any, time: int, change: Any) -> None:
    """Report that a key has had no event up to `time`."""
    since, gap = (key["clock"] - key["origin"]) / SECOND, (time - key["clock"]) / SECOND
    report(key, change, SILENCE, since, gap, 1.0 * key["level"], 0.0, 1.0)
    key["silent"] = True


@inline_kernel
def _may_be_spike(key: Any) -> bool:
    """A quick test that spares nearly every event the full one."""
    factor = min(key["weekdays"][key["opened"] % 7] / AVERAGE_DAY, 1.0)
    return bool(key["learnt"] >= 2 and key["count"] > 1.5 * factor * key["level"])


@inline_kernel
def _is_credible(key: Any, time: int) -> bool:
    """A leap ahead counts once a second event bears it out. A clock left far ahead is reset."""
    ahead = (time - key["clock"]) * 1e-6
    if not key["opened"] or 0 < key["rewound_days"] <= _days_between(key["origin"], time) + 1:
        # After a backfill, the way back to the present is no silence.
        _begin(key, time, 0)
    elif ahead < -_FAR_BEHIND and key["strays"] <= -_LOST_AFTER:
        _begin(key, time, _days_between(time, key["clock"]))
    elif ahead < -_FAR_BEHIND:
        key["strays"] = min(key["strays"], 0) - 1
        return False
    elif ahead > WEEK and key["strays"] <= 0 and ahead > _longest_step(key):
        key["strays"] = 1
        return False
    key["strays"] = 0
    return True


@inline_kernel
def _longest_step(key: Any) -> float:
    return float(4.0 * key["longest_gap"] if key["gaps"] else 1.0 * _LONGEST_INTERVAL)


@inline_kernel
def _days_between(start: int, end: int) -> int:
    return (end - start) // (DAY * SECOND)


@inner_kernel
def _begin(key: Any, time: int, rewound_days: int) -> None:
    key["rewound_days"], key["unheard_minutes"] = min(rewound_days, MOST_SHORT), 0
    key["origin"] = key["clock"] = key["active"] = time
    # The first day is half over, and the first of longer periods is often cut short too.
    key["partial"] = True
    key["busy"] = key["silent"] = key["explained"] = False
    key["pace"] = key["usual_gap"] = key["longest_gap"] = 0.0
    key["gaps"], key["opened"], key["count"] = 0, 1, 0.0
    end_episode(key)
    forget(key)


@inline_kernel
def _pass_time(key: Any, time: int, threshold: float, change: Any) -> bool:
    """Move the clock on. True if the gap says nothing of the rate: a silence or a missed report."""
    gap, unobserved = (time - key["clock"]) * 1e-6, False
    if key["silent"] or gap > key["longest_gap"] or key["unheard_minutes"]:
        gap, unobserved = _judge_gap(key, time, threshold, change)
    elif gap * key["pace"] > 1.5 and is_regular(key):
        unobserved = is_missed_report(key, gap)
    if gap:
        learn_gap(key, gap)
    key["clock"] = time
    return unobserved


@inner_kernel
def _judge_gap(key: Any, time: int, threshold: float, change: Any) -> tuple[float, bool]:
    """The length at which to remember a long gap, or 0, and whether it went unobserved."""
    gap, limit = (time - key["clock"]) * 1e-6, silence_limit(key, threshold)
    # Events that were on their way when an outage began use up only their own part of it.
    unheard = min(60.0 * key["unheard_minutes"], gap)
    key["unheard_minutes"] -= int(unheard / 60 + 0.5)
    if not key["silent"] and not 0 < limit < gap - unheard:
        return (0.0, True) if 2 * unheard > gap else (gap, is_missed_report(key, gap))
    is_first_weekend = key["clock"] - key["origin"] < WEEK * SECOND and 20 * HOUR < gap < 80 * HOUR
    if not key["silent"] and not is_first_weekend:
        report_silence(key, time, change)
    key["silent"] = False
    if is_first_weekend:
        return gap, False
    # A silence that keeps coming is learnt, but one outage must not hide the next.
    return min(gap, 2.0 * key["longest_gap"]), True


@inline_kernel
def _pass_days(key: Any, day: int, unobserved: bool, threshold: float, change: Any) -> None:
    # Where a period is made of many events, the gap took a part of those on both sides of it.
    is_cut = unobserved and key["pace"] * DAY > 1.1
    key["partial"] = key["partial"] or is_cut
    close_periods(key, day, unobserved, threshold, change)
    key["partial"] = key["partial"] or is_cut
    if key["learnt"] and max(key["level"], key["usual"]) < BUSY_DAY / 4:
        key["busy"] = False


@inner_kernel
def _is_busy(key: Any) -> bool:
    """Whether events come often enough, and at times fine enough, to be judged by the hour."""
    age = (key["clock"] - key["origin"]) / SECOND
    if key["pace"] * HOUR < 0.6 or age < HOUR:
        return False
    if key["opened"] == 1:
        key["level"] = key["count"] * DAY / age
    return bool(key["level"] >= BUSY_DAY / 2)
