"""Applies events to keys: closes their bins, runs the tests, and reports each change once."""

from typing import Any

from estimators.compiled import Floats, Integers, Records, bare_kernel, inline_kernel, inner_kernel
from estimators.volume.state import (
    DAY,
    FALL,
    HOUR,
    MOMENT,
    NOTHING,
    RISE,
    SECOND,
    SILENCE,
    SPIKE,
    WEEK,
    WEEK_HOURS,
)
from estimators.volume.tracks import forget, is_spike, learn, weigh

BUSY_DAY = 48.0
"""A key is busy from the day on which it has this many events, until it averages a quarter."""
_MEMORY = 4 * WEEK
_LEAST_HISTORY = 20.0
"""Events that a track must rest on before it judges."""
_NEW_NORMAL = 2 * WEEK
_EPISODE = 6 * HOUR
_RECORD_MARGIN = 1.1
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
    """Stop at the end, or at an event after which the caller must act, and return its index.

    That event has either written `changes[0]`, or made busy a key that has no slot in `pool`.
    """
    change = changes[0]
    change["cause"] = NOTHING
    for index in range(start, len(rows)):
        key, time, amount = keys[rows[index]], times[index], amounts[index]
        if not _is_credible(key, time):
            continue
        if time > key["clock"]:
            _pass_time(key, time, amount, threshold, change)
        days = key["days"]
        if key["busy"]:
            _count_busy(key, pool[key["slot"] - 1], time, amount, threshold, change)
        day = _bin(key, time, DAY)
        if day > days["bin"]:
            _close_days(key, day, threshold, change)
        if day == days["bin"]:
            days["count"] += amount
            if days["count"] > days["record"] and days["learnt"] >= 14:
                _test_spike(key, days, DAY, threshold, change)
            if not key["busy"] and days["count"] >= BUSY_DAY:
                key["busy"] = True
                if key["slot"] == 0:
                    return index
                _begin_busy(key, pool[key["slot"] - 1])
        if change["cause"] != NOTHING:
            return index
    return len(rows)


@inline_kernel
def _bin(key: Any, time: int, width: int) -> int:
    """The first event is in the middle of bin 1, so that regular reports fall clear of edges."""
    return int((time - key["origin"] + width * SECOND * 3 // 2) // (width * SECOND))


@inline_kernel
def _age(key: Any) -> float:
    return float((key["clock"] - key["origin"]) / SECOND)


@inline_kernel
def _is_credible(key: Any, time: int) -> bool:
    """A leap ahead counts once a second event bears it out. A clock left far ahead is reset."""
    ahead = (time - key["clock"]) * 1e-6
    if not key["started"] or (ahead < -_FAR_BEHIND and key["strays"] <= -_LOST_AFTER):
        _begin(key, time)
    elif ahead < -_FAR_BEHIND:
        key["strays"] = min(key["strays"], 0) - 1
        return False
    elif ahead > WEEK and ahead > 4 * key["longest_gap"] and key["strays"] <= 0:
        key["strays"] = 1
        return False
    key["strays"] = 0
    return True


@inner_kernel
def _begin(key: Any, time: int) -> None:
    key["origin"] = key["clock"] = key["active"] = time
    key["started"], key["busy"] = True, False
    key["usual_gap"] = key["longest_gap"] = key["shortest_gap"] = 0.0
    key["gaps"] = key["direction"] = 0
    forget(key["days"])
    key["days"]["bin"], key["days"]["count"] = 1, 0.0


@inner_kernel
def _begin_busy(key: Any, busy: Any) -> None:
    forget(busy["moments"])
    forget(busy["hours"])
    busy["moments"]["bin"] = busy["hours"]["bin"] = busy["profiled_hours"] = 0


@bare_kernel
def silence_limit(key: Any, threshold: float) -> float:
    """The seconds without activity that make a silence; 0 while too little is known."""
    if key["gaps"] < 30 or key["active"] - key["origin"] < 26 * HOUR * SECOND:
        return 0.0
    # A Poisson key's gaps, weighted by length, average twice their plain mean.
    return float(max(0.75 * threshold * key["usual_gap"], 3.0 * key["longest_gap"], 3.0 * MOMENT))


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
            _report(key, change, SILENCE, since, gap, _usual_rate(key), 0.0)
            remembered = gap / 2
    if amount > 0:
        span = min((time - key["origin"]) * 1e-6, max(_MEMORY, 100.0 * key["usual_gap"]))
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
def _report(
    key: Any, change: Any, cause: int, since: float, seconds: float, before: float, after: float
) -> None:
    """Write the change, unless it carries on the last one. `since` is an age of the key."""
    direction = 1 if cause in (SPIKE, RISE) else -1
    if direction != key["direction"] or since > key["episode_end"]:
        if change["cause"] != NOTHING:
            return
        change["cause"], change["seconds"] = cause, seconds
        change["before"], change["after"] = before, after
        change["since"] = min(key["origin"] + int(max(since, 0.0) * SECOND), key["clock"])
        key["direction"], key["episode_start"] = direction, _age(key)
    key["episode_end"] = _age(key) + _EPISODE


@inner_kernel
def _test_spike(key: Any, track: Any, width: int, threshold: float, change: Any) -> None:
    history = track["learnt"] * width
    if track["learnt"] < 12 or track["learnt"] * track["mean"] < _LEAST_HISTORY:
        return
    if width < DAY and key["shortest_gap"] > 1.5 * width:
        return
    # What has been seen so far may be just a night, or just a weekend.
    margin = 20.0 if history < 18 * HOUR else 5.0 if history < 3 * DAY else _RECORD_MARGIN
    if is_spike(track, margin, threshold):
        since = (track["bin"] - 1.5) * width
        seconds = float(max(width, key["shortest_gap"]))
        _report(key, change, SPIKE, since, seconds, track["mean"] / width, track["count"] / seconds)


@inner_kernel
def _test_shift(
    key: Any, track: Any, width: int, usual: float, threshold: float, change: Any
) -> bool:
    """Judge the evidence at the end of the track's bin. False if it should not learn from it."""
    evidence, seconds = track["evidence"], track["run_bins"] * width
    since = (track["bin"] - 0.5) * width - seconds
    if abs(evidence) >= threshold:
        cause = RISE if evidence > 0 else FALL
        _report(key, change, cause, since, seconds, usual / width, track["run_count"] / seconds)
    if abs(evidence) < threshold / 3:
        return True
    if evidence * key["direction"] > 0 and since <= key["episode_end"]:
        key["episode_end"] = _age(key) + _EPISODE
        if _age(key) - key["episode_start"] > _NEW_NORMAL:
            forget(track)
    return False


@inner_kernel
def _close_days(key: Any, day: int, threshold: float, change: Any) -> None:
    days = key["days"]
    # The first bin is only half a day.
    if days["bin"] > 1:
        _close_day(key, days["count"], 1.0, threshold, change)
    empty = day - days["bin"] - 1
    if empty:
        days["bin"] = day - 1
        _close_day(key, 0.0, float(empty), threshold, change)
    days["bin"], days["count"] = day, 0.0
    if days["learnt"] > 0 and days["mean"] < BUSY_DAY / 4:
        key["busy"] = False


@inner_kernel
def _close_day(key: Any, count: float, bins: float, threshold: float, change: Any) -> None:
    days = key["days"]
    mean = float(days["mean"])
    if days["learnt"] >= 8 and days["learnt"] * mean >= _LEAST_HISTORY:
        weigh(days, count, bins, mean, mean, threshold)
        if not _test_shift(key, days, DAY, mean, threshold, change):
            days["record"] = max(days["record"], count)
            return
    learn(days, count, bins, mean, _MEMORY / DAY)


@inline_kernel
def _count_busy(
    key: Any, busy: Any, time: int, amount: float, threshold: float, change: Any
) -> None:
    moments, hours = busy["moments"], busy["hours"]
    moment, hour = _bin(key, time, MOMENT), _bin(key, time, HOUR)
    if moment > moments["bin"]:
        _close_moments(moments, moment)
    if hour > hours["bin"]:
        _close_hours(key, busy, hour, threshold, change)
    if moment == moments["bin"]:
        moments["count"] += amount
        if moments["count"] > moments["record"]:
            _test_spike(key, moments, MOMENT, threshold, change)
    if hour == hours["bin"]:
        hours["count"] += amount
        if hours["count"] > hours["record"]:
            _test_spike(key, hours, HOUR, threshold, change)


@inner_kernel
def _close_moments(moments: Any, moment: int) -> None:
    if moments["bin"]:
        learn(moments, moments["count"], 1.0, float(moments["mean"]), _MEMORY / MOMENT)
        empty = float(moment - moments["bin"] - 1)
        if empty:
            learn(moments, 0.0, empty, float(moments["mean"]), _MEMORY / MOMENT)
    moments["bin"], moments["count"] = moment, 0.0


@inner_kernel
def _close_hours(key: Any, busy: Any, hour: int, threshold: float, change: Any) -> None:
    hours = busy["hours"]
    if hour - hours["bin"] > 2 * WEEK_HOURS:
        forget(hours)
    elif hours["bin"]:
        while hours["bin"] < hour:
            _close_hour(key, busy, threshold, change)
            hours["bin"] += 1
            hours["count"] = 0.0
    hours["bin"], hours["count"] = hour, 0.0


@inner_kernel
def _close_hour(key: Any, busy: Any, threshold: float, change: Any) -> None:
    hours, profile = busy["hours"], busy["profile"]
    count, slot = hours["count"], hours["bin"] % WEEK_HOURS
    if hours["learnt"] == 0:
        busy["profiled_hours"] = 0
    weeks = busy["profiled_hours"] // WEEK_HOURS
    usual = expected = float(profile[slot] if weeks else hours["mean"])
    if weeks:
        expected = usual + 0.5 + 0.05 * hours["mean"]
        # The hours on either side allow for a noisy profile, and for summer time.
        earlier, later = profile[(slot - 1) % WEEK_HOURS], profile[(slot + 1) % WEEK_HOURS]
        low, high = min(earlier, usual, later), max(earlier, expected, later, hours["mean"] / 2)
        weigh(hours, count, 1.0, float(low), float(high), threshold)
        if not _test_shift(key, hours, HOUR, usual, threshold, change):
            hours["record"] = max(hours["record"], count)
            return
    learn(hours, count, 1.0, expected, _MEMORY / HOUR)
    profile[slot] += (count - profile[slot]) / min(weeks + 1, 4)
    busy["profiled_hours"] += 1
