"""The forecast of a key's count in a period: a level, a trend and a factor for each weekday.

Two levels are kept. `level` follows the last few days, and `usual` the last weeks, with a trend.
Counts are negative binomial about the forecast, with a dispersion that is learnt, so that a bursty
key needs more evidence than a Poisson one.
"""

import math
from typing import Any

from crowdshift.estimators.detection.volume.gaps import period_days
from crowdshift.estimators.detection.volume.state import AVERAGE_DAY, DAY
from crowdshift.jit.decorators import bare_kernel, inline_kernel, inner_kernel

ALWAYS_NEWS = 4.0
"""No habit excuses a move by this factor."""
_RECENT_DAYS, _RECENT_EVENTS = 4.0, 20.0
"""The memory of `level`, which is whichever takes longer."""
_USUAL_DAYS, _USUAL_EVENTS, _USUAL_PERIODS = 42.0, 100.0, 8.0
"""The memory of `usual`. It is long enough to be left behind by a doubling in three weeks."""
_TREND_MEMORIES = 4.0
"""The trend remembers this many times longer. Any less, and the forecast would overshoot."""
_WEEKDAY_WEEKS = 8
"""The memory of a weekday's factor, in which one odd day moves it by about a tenth."""
_PEAK_PRIOR = 10.0
"""A weekday's excess is half believed when it has come to this many events."""
_WEEKDAY_PRIOR = 4.0
"""Events that are imagined on each day of the week, so that a sparse key's week stays flat."""
_UNCERTAIN_PERIODS = 8.0
"""With a history of this many periods (or clusters, if fewer), the variance is taken as doubled."""
_LEAST_DISPERSION = 0.01
"""No crowd is forecast to better than a tenth."""
_CLIP = 2.0
"""An error is cut to this many times σ + σ²/μ. The second term allows for clusters."""
_ODD_CLIP = 1.5
"""An error in a likely change is cut to this many σ, so that only lasting noise is learnt."""
_CLUSTER = 20.0
"""A new key may turn out to have its events in clusters of this many."""
_RARE = 0.1
"""Events a day. Most keys have fewer, and levels that are too rough to compare."""
_WANDER_PERIODS, _WANDER_UNITS = 120.0, 2.0**15
"""The habit remembers a few of the memories of `usual`, and is stored in two bytes."""


@bare_kernel
def log_ratio(count: float, usual: float, other: float, size: float) -> float:
    """The negative binomial's log-likelihood ratio of mean `other` to mean `usual`.

    For the means μ and ν and size r, it is count · log(ν/μ) − (count + r) · log((r + ν) / (r + μ)).
    """
    spread = math.log1p((other - usual) / (size + usual))
    return count * (math.log(other / usual) - spread) - size * spread


@inner_kernel
def size_at(key: Any, expected: float, average: float) -> float:
    """The size r, for which the variance is μ + μ²/r. `average` is μ without the weekday's factor.

    Clusters grow with μ and common noise with its square, and this assumes the worse.
    """
    dispersion = max(1.0 * key["dispersion"], 0.0)
    if key["direction"] > 0 and key["level"] > key["usual"]:
        # Noise that was large beside the usual level came in clusters, and has not grown with it.
        dispersion = max(dispersion * key["usual"] / key["level"], min(dispersion, 0.25))
    # Nor do the clusters of a rare key grow when it is given the least forecast.
    known = max(1.0 * key["level"], 1.0 * key["usual"]) * period_days(key)
    dispersion *= min(max(known, 0.5) / average, 1.0)
    clusters = average / (1.0 + dispersion * average)
    history = min(1.0 * key["learnt"], _USUAL_DAYS * 2) * min(clusters, 1.0)
    uncertainty = _UNCERTAIN_PERIODS / max(history, 1.0)
    dispersion = dispersion * (1.0 + uncertainty) + _LEAST_DISPERSION
    unseen = uncertainty / 2 if key["settled"] else uncertainty
    size = expected / (dispersion * max(expected, average) + unseen)
    # The errors of the first week are mostly its cycle, which the forecast's range allows for.
    # What is left is taken as at most noise of a half, and clusters.
    return float(size if is_warm(key) else max(size, 1.0 / (0.25 + _CLUSTER / expected)))


@inner_kernel
def level_error(key: Any, width: int) -> float:
    """The standard error of `level`, as a share of it."""
    variance = 1.0 / max(key["usual"] * width, 0.1) + max(key["dispersion"], _LEAST_DISPERSION)
    return math.sqrt(variance / (2.0 * recent_days(key, width) / width + 1.0))


@inline_kernel
def is_warm(key: Any) -> bool:
    """Whether there is a forecast: after each weekday has been seen, or four longer periods."""
    return bool(key["learnt"] >= 7 or (key["learnt"] >= 4 and period_days(key) >= 7))


@inline_kernel
def usual_level(key: Any) -> float:
    """The level to which a key may go back with no alarm. One that has not settled has none."""
    return float(1.0 * key["usual"] if key["settled"] or key["direction"] else 1.0 * key["level"])


@inline_kernel
def weekday_factor(key: Any, day: int) -> float:
    """A day's usual count, as a multiple of the level."""
    return float(key["weekdays"][day % 7] / AVERAGE_DAY)


@inner_kernel
def weekday_range(key: Any, day: int) -> tuple[float, float]:
    """The least and the most that a day's factor may be. It takes three weeks to trust a cycle."""
    low = high = weekday_factor(key, day)
    if high > 1.0 and key["learnt"] >= 7:
        # A small key's peak is partly chance.
        events = key["usual"] * min(key["learnt"] // 7, _WEEKDAY_WEEKS) * (high - 1.0)
        high = 1.0 + (high - 1.0) * events / (events + _PEAK_PRIOR)
    if key["learnt"] < 7:
        for other in range(7):
            high = max(high, weekday_factor(key, other))
    if key["learnt"] < 21:
        return min(low, 1.0), max(high, 1.0)
    # A peak that neither neighbour has may be a past spike. A trickle on a dead day is no surge.
    beside = max(weekday_factor(key, day + 6), weekday_factor(key, day + 1), 1.0)
    return min(low, beside), max(high, 0.25)


@inline_kernel
def recent_days(key: Any, width: int) -> float:
    """The memory of `level`, for periods of `width` days."""
    return float(max(_RECENT_DAYS, 1.0 * width, _RECENT_EVENTS / max(key["level"], 0.5 / width)))


@inner_kernel
def learn_level(key: Any, count: float, days: float, width: int) -> None:
    """Move `level` towards a count over `days`, which are weighted by weekday."""
    periods = key["held"] + 0.25 if key["direction"] else 1.0 * key["learnt"]
    memory = min(recent_days(key, width), periods * width)
    key["level"] += (count - key["level"] * days) / (memory + days)


@inner_kernel
def learn_usual(key: Any, count: float, days: float, width: int) -> None:
    """Move `usual` towards a count, and once the key has settled its trend, by Holt's method."""
    usual = max(1.0 * key["usual"], 0.1 / width)
    memory = max(_USUAL_DAYS, _USUAL_PERIODS * width, _USUAL_EVENTS / max(usual, 1.0 / width))
    if not key["settled"]:
        memory = min(memory, 1.0 * key["learnt"] * width, _USUAL_DAYS * width)
    step = (count - key["usual"] * days) / (memory + days)
    growth = min(max(key["trend"] * days, -0.5), 0.5)
    key["usual"] = (key["usual"] + step) * (1.0 + growth)
    if key["settled"]:
        key["trend"] += min(step / usual, 0.5) / (_TREND_MEMORIES * memory)


@inner_kernel
def learn_dispersion(key: Any, count: float, expected: float, average: float, odd: bool) -> None:
    """Move the dispersion towards (error² − μ) / (μ · max(μ, average)), for the forecast μ.

    A period that is `odd`, as part of a likely change, counts for no more than a large usual error.
    """
    expected = max(expected, 0.25 * average, 0.1)
    scale, error = expected * max(expected, average), abs(count - expected)
    periods = key["learnt"] + 0
    if periods >= 7 and key["pace"] * DAY > 0.6:
        # Errors of the first week are mostly its cycle, and count as one.
        periods -= 5
    variance = expected + max(key["dispersion"], _LEAST_DISPERSION) * scale
    if odd:
        error = min(error, _ODD_CLIP * math.sqrt(variance))
    elif periods > 7:
        # One outlier must not blind the tests for as long as it is remembered.
        error = min(error, _CLIP * (math.sqrt(variance) + min(variance / expected, _CLUSTER)))
    memory = min(1.0 * periods, 2 * _USUAL_DAYS)
    key["dispersion"] += ((error * error - expected) / scale - key["dispersion"]) / memory
    if periods <= 7:
        # A launch, or a first Monday, is not noise. A cluster may be.
        key["dispersion"] = min(1.0 * key["dispersion"], 0.5 + _CLUSTER / max(count, average, 0.1))


@inner_kernel
def learn_wander(key: Any, level: float, periods: int, width: int) -> None:
    """Follow how far the level usually is from `usual`, given its mean over some periods."""
    if key["usual"] > _RARE:
        distance = abs(math.log((level + 0.5 / width) / (key["usual"] + 0.5 / width)))
        memory = min(max(1.0 * key["learnt"], _USUAL_DAYS), _WANDER_PERIODS)
        error = min(distance, 1.0) * _WANDER_UNITS - key["wander"]
        key["wander"] = int(key["wander"] + error * periods / (periods + memory) + 0.5)


@inner_kernel
def habitual_shift(key: Any) -> float:
    """The factor within which a key's level comes and goes by habit."""
    return min(math.exp(3.0 * key["wander"] / _WANDER_UNITS), ALWAYS_NEWS)


@inner_kernel
def learn_weekday(key: Any, day: int, count: float, level: float) -> None:
    """Move a weekday's factor towards its count over the level, and keep the factors' mean at 1."""
    factor, weeks = weekday_factor(key, day), key["learnt"] // 7
    if level < 1.0:
        return
    seen = count / level
    if weeks >= 3:
        seen = min(max(seen, factor / 2 - 0.2), 2 * factor + 0.5)
    step = (seen - factor) / (min(weeks + 1, _WEEKDAY_WEEKS) + _WEEKDAY_PRIOR / level)
    _set_weekday(key, day, factor + step)
    total = 0
    for weekday in range(7):
        total += key["weekdays"][weekday]
    if abs(total - 7 * AVERAGE_DAY) > 14:
        scale = 7.0 * AVERAGE_DAY / max(total, 1)
        for weekday in range(7):
            _set_weekday(key, weekday, weekday_factor(key, weekday) * scale)


@inner_kernel
def warm_up(key: Any, day: int, count: float, days: int) -> None:
    """Learn one of a key's first periods. The level is their plain mean."""
    learnt, before = key["learnt"] + 0, 1.0 * key["level"]
    if learnt:
        learn_dispersion(key, count, before * days, before * days, False)
    level = before + (count / days - before) / (learnt + 1)
    key["level"] = key["usual"] = level
    if days == 1 and level >= 1.0:
        scale = (before + _WEEKDAY_PRIOR) / (level + _WEEKDAY_PRIOR)
        for earlier in range(day - learnt, day):
            _set_weekday(key, earlier + 7, weekday_factor(key, earlier + 7) * scale)
        _set_weekday(key, day, (count + _WEEKDAY_PRIOR) / (level + _WEEKDAY_PRIOR))


@inner_kernel
def forget(key: Any) -> None:
    """Clear all that the forecast has learnt."""
    key["level"] = key["usual"] = key["trend"] = key["dispersion"] = 0.0
    key["learnt"] = key["wander"] = 0
    key["settled"] = False
    for weekday in range(7):
        key["weekdays"][weekday] = AVERAGE_DAY


@inline_kernel
def _set_weekday(key: Any, day: int, factor: float) -> None:
    key["weekdays"][day % 7] = int(min(factor, 7.0) * AVERAGE_DAY + 0.5)
