"""Applies events to keys: closes their bins, runs the tests, and reports each change once."""

from typing import Any

from crowdshift.estimators.detection.volume.binned_counts import (
    forget,
    keep_record,
    learn,
    update_cusum,
)
from crowdshift.estimators.detection.volume.busy import count_busy
from crowdshift.estimators.detection.volume.reports import (
    LEAST_HISTORY,
    MEMORY,
    bin_of,
    counts_in,
    judge_shift,
    judge_spike,
    report,
)
from crowdshift.estimators.detection.volume.state import (
    DAY,
    FIVE_MINUTES,
    HOUR,
    NOTHING,
    SECOND,
    SILENCE,
    WEEK,
)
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
"""A key is busy from the day on which it has this many events, until it averages a quarter."""
_LEAST_DAILY = 1.0
"""Changes among fewer events a day than this are not worth an alarm."""
_FAR_BEHIND, _LOST_AFTER = 30 * DAY, 20


@bare_kernel
def run_events(
    keys: Records,
    pool: Records,
    rows: Integers,
    times: Integers,
    amounts: Floats,
    start: int,
    threshold: float,
    changes: Records,
) -> int:
    """Apply events from `start` on, up to one after which the caller must act.

    Returns its index, and `changes[0]` says why. At the end it returns the number of events.
    """
    change = changes[0]
    change["cause"], change["became_busy"] = NOTHING, False
    for index in range(start, len(rows)):
        prefetch(keys, rows[min(index + AHEAD, len(rows) - 1)])
        key, time, amount = keys[rows[index]], times[index], amounts[index]
        if not _is_credible(key, time):
            continue
        if time > key["clock"]:
            _pass_time(key, time, amount, threshold, change)
        days = key["days"]
        if key["busy"]:
            count_busy(key, pool[key["slot"] - 1], time, amount, threshold, change)
        day = bin_of(key, time, DAY)
        if day > days["bin"]:
            _close_days(key, day, threshold, change)
        if counts_in(days, day):
            days["count"] += amount
            if days["count"] > days["record"] and days["learnt"] >= 14:
                judge_spike(key, days, DAY, threshold, change)
            if not key["busy"] and days["count"] >= BUSY_DAY and 0 < key["shortest_gap"] < 2 * HOUR:
                key["busy"] = change["became_busy"] = True
                return index
        if change["cause"] != NOTHING:
            return index
    return len(rows)


@inline_kernel
def _is_credible(key: Any, time: int) -> bool:
    """A leap ahead counts once a second event bears it out. A clock left far ahead is reset."""
    ahead = (time - key["clock"]) * 1e-6
    if not key["started"] or 0 < key["rewound_days"] <= _days_between(key["origin"], time) + 1:
        # After a backfill, the way back to the present is no silence.
        _begin(key, time, 0)
    elif ahead < -_FAR_BEHIND and key["strays"] <= -_LOST_AFTER:
        _begin(key, time, _days_between(time, key["clock"]))
    elif ahead < -_FAR_BEHIND:
        key["strays"] = min(key["strays"], 0) - 1
        return False
    elif ahead > WEEK and ahead > 4 * key["longest_gap"] and key["strays"] <= 0:
        key["strays"] = 1
        return False
    key["strays"] = 0
    return True


@inline_kernel
def _days_between(start: int, end: int) -> int:
    return (end - start) // (DAY * SECOND)


@inner_kernel
def _begin(key: Any, time: int, rewound_days: int) -> None:
    key["rewound_days"] = rewound_days
    key["origin"] = key["clock"] = key["active"] = time
    key["started"], key["busy"] = True, False
    key["usual_gap"] = key["longest_gap"] = key["shortest_gap"] = 0.0
    key["gaps"] = key["direction"] = 0
    forget(key["days"])
    key["days"]["bin"], key["days"]["count"] = 1, 0.0


@bare_kernel
def silence_limit(key: Any, threshold: float) -> float:
    """The seconds without activity that make a silence; 0 while too little is known."""
    age = (key["active"] - key["origin"]) / SECOND
    if key["gaps"] < 30 or age < 26 * HOUR or _usual_rate(key) * DAY < _LEAST_DAILY:
        return 0.0
    # A Poisson key's gaps, weighted by length, average twice their plain mean.
    limit = max(0.75 * threshold * key["usual_gap"], 3.0 * key["longest_gap"], 3.0 * FIVE_MINUTES)
    # The quietest night of the week may be still to come.
    return float(limit if age > WEEK else 4 * limit)


@bare_kernel
def find_deadlines(keys: Records, rows: Integers, threshold: float, deadlines: Integers) -> None:
    """Write the time at which each key will be silent. A key that has none keeps its entry."""
    for index in range(len(rows)):
        key = keys[rows[index]]
        limit = silence_limit(key, threshold)
        reported = key["direction"] < 0 and key["episode_end"] * 1e6 > key["active"] - key["origin"]
        if limit > 0 and not reported:
            deadlines[index] = key["active"] + int(limit * SECOND)


@bare_kernel
def mark_silence(key: Any, time: int, change: Any) -> None:
    """Report that a key has had no activity up to `time`."""
    since, gap = (key["active"] - key["origin"]) * 1e-6, (time - key["active"]) * 1e-6
    report(key, change, SILENCE, since, gap, _usual_rate(key), 0.0)


@inline_kernel
def _pass_time(key: Any, time: int, amount: float, threshold: float, change: Any) -> None:
    step, gap = (time - key["clock"]) * 1e-6, (time - key["active"]) * 1e-6
    if step < key["shortest_gap"] or key["shortest_gap"] == 0:
        key["shortest_gap"] = step
    key["clock"] = time
    remembered = gap
    if gap > key["longest_gap"] and 0 < silence_limit(key, threshold) < gap:
        since = (key["active"] - key["origin"]) * 1e-6
        first_weekend = since < WEEK and gap < 80 * HOUR and (gap > 20 * HOUR or amount == 0)
        if not first_weekend:
            report(key, change, SILENCE, since, gap, _usual_rate(key), 0.0)
            remembered = gap / 2
    if amount > 0:
        span = min((time - key["origin"]) * 1e-6, max(MEMORY, 100.0 * key["usual_gap"]))
        weight = min(remembered / span, 1.0)
        key["usual_gap"] += weight * (remembered - key["usual_gap"])
        key["longest_gap"] = max(remembered, key["longest_gap"] * (1.0 - weight / 4))
        key["gaps"] = min(key["gaps"] + 1, 255)
        key["active"] = time


@inner_kernel
def _usual_rate(key: Any) -> float:
    days = key["days"]
    return float(days["mean"] if days["learnt"] else days["count"]) / DAY


@inner_kernel
def _close_days(key: Any, day: int, threshold: float, change: Any) -> None:
    days = key["days"]
    # The first bin is only half a day.
    if days["bin"] > 1:
        _close_day(key, days["count"], 1.0, threshold, change)
    empty = day - days["bin"] - 1
    if empty:
        days["bin"], days["count"] = day - 1, 0.0
        _close_day(key, 0.0, float(empty), threshold, change)
    days["bin"], days["count"] = day, 0.0
    if days["learnt"] > 0 and days["mean"] < BUSY_DAY / 4:
        key["busy"] = False


@inner_kernel
def _close_day(key: Any, count: float, bins: float, threshold: float, change: Any) -> None:
    days = key["days"]
    mean = float(days["mean"])
    keep_record(days, count, bins, mean, MEMORY / DAY)
    if days["learnt"] >= 8 and days["learnt"] * mean >= LEAST_HISTORY:
        low = mean if mean >= _LEAST_DAILY else 0.0
        update_cusum(days, count, bins, low, max(mean, _LEAST_DAILY / 3), threshold)
        if not judge_shift(key, days, DAY, mean, threshold, change):
            return
    learn(days, count, bins, mean, MEMORY / DAY)
