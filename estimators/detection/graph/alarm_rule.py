"""Decides which of a graph's detections are alarms, so that each change raises one.

A detection is dropped if it only shows an existing graph being loaded, repeats the last alarm, or
is a move of sampled degrees that the graph makes by chance. Where no detection stands, a drift of
the mean degree may alarm instead.
"""

import math
from typing import Any

from crowdshift.estimators.detection.categorical import Detection
from crowdshift.estimators.detection.drift import follow, restart, tolerance
from crowdshift.estimators.detection.graph.levels import mean_of_levels, standardised_effect
from crowdshift.estimators.detection.graph.mean_degree import SAMPLE_SPAN, log_mean
from crowdshift.estimators.detection.graph.state import (
    CHURNING,
    COPYING,
    DRIFTING,
    GROWING,
    NEWCOMERS,
    SAMPLES,
    SHRINKING,
)
from crowdshift.estimators.detection.graph.wander import forget_level, learn_wander, wander_of
from crowdshift.jit.decorators import Integers, Records, bare_kernel, inner_kernel

_NO_SIGNAL = 0
# While a graph has only grown, a change must be this much shorter than the calm before it.
_ABRUPT, _LEAST_CALM = 20, 200
# A graph is bare if this share of offered links is not copied, or of newcomers has no link.
_BARE_UNCOPIED, _BARE_UNLINKED = 0.98, 0.2
# The mean degree is autocorrelated, so a period counts as only this many independent looks at it.
_LOOKS_A_PERIOD = 20.0
# Samples do not say how large their graph is, or so how long it takes to become steady.
_SAMPLED_PERIOD = 10_000
# A detection compares two stretches, each of which wanders, and picks them for their difference.
_WANDER_MARGIN = 1.4
# A small graph's hubs come and go, which stretches of fewer degrees than this make too much of.
_BRIEF_DEGREES = 100.0


def note_detection(traced: Any, signal: int, found: Detection) -> None:
    """Write what a signal's detector found to its event's record of `TRACE`."""
    traced["signal"], traced["since"] = signal, found.events_since
    traced["rose"] = mean_of_levels(found.after) > mean_of_levels(found.before)
    if signal == SAMPLES:
        traced["effect"] = standardised_effect(found.before, found.after)
    traced["was_bare"] = found.before[0] > (_BARE_UNCOPIED if signal == COPYING else _BARE_UNLINKED)


@bare_kernel
def decide_alarms(
    keys: Records,
    rows: Integers,
    trace: Records,
    false_alarm_every: float,
    least_change: float,
    lifetime: int,
) -> None:
    """Follow each key's mean degree, and leave a `signal` in `trace` only where an alarm is due."""
    for event in range(len(rows)):
        key, traced = keys[rows[event]], trace[event]
        level = log_mean(traced["mean"])
        if traced["sampled"]:
            _allow_for_wander(key, traced, false_alarm_every)
        if traced["stage"] != key["judged_stage"] or traced["few_samples"]:
            # A graph that only loses links is measured against what it had grown to.
            key["judged_stage"] = traced["stage"]
            restart(key["drift"], level, traced["clock"], traced["stage"] == SHRINKING, 0)
        if traced["signal"] and (_is_loading(key, traced) or _repeats_last_alarm(key, traced)):
            traced["signal"] = _NO_SIGNAL
        only_grows = traced["stage"] == GROWING and traced["keeps_graph"]
        if not traced["signal"] and not only_grows:
            _test_drift(key["drift"], traced, level, false_alarm_every, least_change, lifetime)
        if traced["signal"]:
            _remember_alarm(key, traced, level)


@inner_kernel
def _allow_for_wander(key: Any, traced: Any, false_alarm_every: float) -> None:
    """Learn from a sample, drop a detection that is only wander, and add that to the noise."""
    # A change is not learnt while it goes on. But a level that swings to and fro is wandering.
    if key["last_signal"] and not key["drift"]["settled"] and not key["last_turned"]:
        forget_level(key["wander"])
    learn_wander(key["wander"], traced["sampled"], traced["sample_sum"], traced["sample_squares"])
    wander = wander_of(key["wander"])
    looks = false_alarm_every * min(_LOOKS_A_PERIOD * traced["sampled"] / SAMPLE_SPAN, 1.0)
    if traced["signal"] == SAMPLES:
        margin = _WANDER_MARGIN * math.sqrt(1.0 + _BRIEF_DEGREES / max(traced["since"], 1))
        if traced["effect"] < tolerance(margin * wander, looks, 0.0):
            traced["signal"] = _NO_SIGNAL
    if not traced["keeps_graph"]:
        # Sampling explains only half of the variance in `noise`: the rest is room for some wander.
        sampling = traced["noise"] ** 2 / 2.0
        traced["noise"] = math.sqrt(sampling + max((traced["spread"] * wander) ** 2, sampling))


@inner_kernel
def _is_loading(key: Any, traced: Any) -> bool:
    """Whether a detection only shows a graph being loaded. Notes where its change began.

    Loading looks like growth with a slow drift, or like a bare graph that then gains its links.
    """
    if traced["signal"] == SAMPLES or traced["stage"] == CHURNING:
        return False
    if traced["signal"] == NEWCOMERS:
        calm = traced["newcomers"] - key["newcomers_at_change"]
        sudden = calm >= max(_LEAST_CALM, _ABRUPT * traced["since"])
        loading = traced["was_bare"] or not sudden or 2 * calm < traced["newcomers"]
    else:
        loading = traced["was_bare"] and not key["newcomers_at_change"]
    key["newcomers_at_change"] = max(traced["newcomers"] - traced["since"], 1)
    return bool(loading)


@inner_kernel
def _repeats_last_alarm(key: Any, traced: Any) -> bool:
    """Whether a detection is the last change again, seen by a signal that is slower to show it."""
    if not key["last_signal"] or key["drift"]["settled"]:
        return False
    # Newcomers show a change at once. The rest of the graph follows for a long time.
    lags = traced["signal"] == SAMPLES or traced["signal"] != key["last_signal"]
    return bool(lags and traced["rose"] == key["last_rose"])


@inner_kernel
def _test_drift(
    drift: Any,
    traced: Any,
    level: float,
    false_alarm_every: float,
    least_change: float,
    window: int,
) -> None:
    """Give the log mean degree to the drift test, and write any drift to `traced`."""
    looks = _LOOKS_A_PERIOD * false_alarm_every * max(traced["work"], 1.0) / traced["period"]
    allowed = tolerance(traced["noise"], looks, least_change)
    if follow(drift, level, allowed, traced["work"], traced["period"], window, traced["clock"]):
        traced["signal"], traced["rose"] = DRIFTING, level > drift["reference"]
        traced["before"], traced["change_time"] = math.exp(drift["reference"]), drift["left_at"]


@inner_kernel
def _remember_alarm(key: Any, traced: Any, level: float) -> None:
    """Mark the mean degree as moving in the alarm's direction, until it holds still again."""
    drift = key["drift"]
    # A change that took long to show must be given as long to end.
    took = max(drift["work_away"], traced["since"] if traced["signal"] == SAMPLES else 0)
    drift["least_period"] = 2.0 * took + (0 if traced["keeps_graph"] else _SAMPLED_PERIOD)
    key["last_turned"] = key["last_signal"] != _NO_SIGNAL and not drift["settled"]
    key["last_signal"], key["last_rose"] = traced["signal"], traced["rose"]
    restart(drift, level, traced["clock"], False, 1 if traced["rose"] else -1)
