"""The gaps between a key's events: the interval of its counts, and how long a silence is."""

from typing import Any

from crowdshift.estimators.detection.volume.state import DAY, FIVE_MINUTES, HOUR, SECOND, WEEK
from crowdshift.jit.decorators import inline_kernel, inner_kernel

LEAST_HISTORY = 20.0
"""Events. With fewer, a key's rate is not known to within a half."""
_MEMORY = 4.0 * WEEK
"""Long enough to hold several weekends."""
_MEMORY_GAPS = 50.0
"""A sparse key's memory is stretched to hold about this many gaps."""
_LEAST_GAPS = 30
"""Irregular gaps that must be seen before one is called a silence."""
_FEW, _LEAST_RISE = 3.0, 10.0
"""Events a day, or in a report. They judge what is worth reading, not what is improbable."""
_LONGER = 3.0
"""A silence is this many times the longest gap of late, so two missed reports are not one."""


@inline_kernel
def learn_gap(key: Any, gap: float) -> None:
    """Take in the seconds between two events. Each mean weighs a gap by its length."""
    seen = (key["clock"] - key["origin"]) * 1e-6 + gap
    memory = min(seen, max(_MEMORY, _MEMORY_GAPS * key["usual_gap"]))
    # One gap, however long, must not wipe out the rest and pass for a regular interval.
    share = 1.0 / max(memory, 1.5 * gap if key["gaps"] else gap)
    weight = gap * share
    key["pace"] = key["pace"] * (1.0 - weight) + share
    key["usual_gap"] += weight * (gap - key["usual_gap"])
    key["longest_gap"] = max(gap, key["longest_gap"] * (1.0 - weight / 4))
    key["gaps"] = min(key["gaps"] + 1, 255)


@inline_kernel
def is_regular(key: Any) -> bool:
    """Whether the gaps are much alike, as those of counts are.

    The weighted mean over the plain one is 1 + variance / mean², so 2 for a Poisson key.
    """
    return bool(key["gaps"] > 0 and key["usual_gap"] * key["pace"] < 1.15)


@inline_kernel
def period_days(key: Any) -> int:
    """The length of a key's periods: a day, or its mean gap if that is longer."""
    pace = DAY * 1.0 * key["pace"]
    if not 0 < pace < 0.55:
        return 1
    # A short gap among the first few may be a weekend.
    is_sure = pace < 0.27 or key["gaps"] >= 8 or (key["gaps"] >= 2 and is_regular(key))
    return int(1.0 / pace + 0.2) if is_sure else 1


@inline_kernel
def least_level(key: Any) -> float:
    """Changes below this level are not worth an alarm: a few events a day, or in each report."""
    return _FEW / period_days(key) if is_regular(key) and key["gaps"] > 2 else _FEW


@inline_kernel
def least_rise(key: Any) -> float:
    """The level that a rise must reach."""
    return float(_LEAST_RISE * least_forecast(key))


@inline_kernel
def least_forecast(key: Any) -> float:
    """The level that is forecast after nothing but zeros."""
    return float(least_level(key) / _FEW)


@inline_kernel
def is_timed(key: Any) -> bool:
    """Whether events come more often than dates do."""
    return bool(key["pace"] * DAY > 1.1)


@inner_kernel
def period_start(key: Any, days_back: int) -> float:
    """The key's age at the start of the open period, or of an earlier day."""
    return float((key["opened"] - days_back - (1.5 if is_timed(key) else 1.0)) * DAY)


@inline_kernel
def is_missed_report(key: Any, gap: float) -> bool:
    """Whether a gap lacks reports that could hardly have been zeros.

    In the first week, it may be the weekend of a key that is reported on working days.
    """
    is_known = is_regular(key) and key["clock"] - key["origin"] > WEEK * SECOND
    reports = DAY * 1.0 * key["pace"]
    return bool(is_known and gap * key["pace"] > 1.5 and key["level"] > LEAST_HISTORY * reports)


@inner_kernel
def silence_limit(key: Any, threshold: float) -> float:
    """The seconds without an event that make a silence; 0 while too little is known."""
    age, level = (key["clock"] - key["origin"]) / SECOND, 1.0 * key["level"]
    # A whole night must have been seen.
    if level * age < LEAST_HISTORY * DAY or age < 0.95 * DAY:
        return 0.0
    # A new key may just be fading.
    if level < (least_forecast(key) if key["settled"] else least_level(key)):
        return 0.0
    if key["gaps"] < _LEAST_GAPS and not is_regular(key):
        return 0.0
    # Variance over mean: the mean gap of a Poisson key, more for a bursty one, and 0 for reports.
    spread = key["usual_gap"] - 1.0 / key["pace"]
    improbable = threshold * max(spread, DAY / level) * (1.0 if key["settled"] else 2.0)
    limit = max(improbable, _LONGER * key["longest_gap"])
    limit = max(limit, _LONGER * FIVE_MINUTES)
    if age < WEEK:
        # A weekend may be still to come.
        return float(max(improbable, 2 * _LONGER * key["longest_gap"], 2.0 * HOUR))
    # After a fall, longer gaps are the same change.
    return float(8 * limit if key["direction"] < 0 else limit)
