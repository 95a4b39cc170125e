"""Decides when the monograph's degree tracker shows a switch between named regimes (§3.5).

A regime's stationary distribution has the mean 1 / (1 − p), and the tracker's mean is compared
with those on a log scale. Its error has two parts. On samples of n degrees of variance V, the
recursion with step ε leaves the variance ε / (2 − ε) · V / n. And the graph itself wanders. The
covariance that §3.5 prints is that of one node's degree, far too large for a graph's, and is not
used.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from crowdshift.estimators.detection.graph.mean_degree import log_mean
from crowdshift.estimators.detection.graph.state import GROWING, SWITCHING
from crowdshift.estimators.detection.graph.wander import forget_level, learn_wander, wander_of
from crowdshift.jit.decorators import Floats, Integers, Records, bare_kernel, inner_kernel

# In memories of the tracker, 1 / ε events each. After three, it has forgotten a graph's loading.
_WARM_UP = 3.0
_LOOKS_A_MEMORY = 2.0
# How far the tracker must have gone towards a regime. Over a half, so that it cannot flap.
_WAY = 0.6
# A switch is given at least this many times as long to end as it took to show.
_SETTLING = 3.0
# A kept graph's `noise` is a bound. The duplication model's mean degree varies by this share of it.
_GRAPH_NOISE = 0.65

SWITCH_TEST = np.dtype(
    [
        # Events since the watch began, and at the last switch.
        ("events", np.int64),
        ("events_at_switch", np.int64),
        # The mean degree of the regime that the key is held to be in, which outlasts its name.
        ("held", np.float64),
        # 1 or −1 while the last switch, a rise or a fall, may still be going on.
        ("heading", np.int8),
        ("settles_at", np.int64),
        # The tracker's log mean, averaged since the last switch, and when it was last near that.
        ("reference", np.float64),
        ("left_at", np.int64),
        ("left_from", np.float64),
        ("events_away", np.int64),
        ("evidence", np.float64),
    ],
    align=True,
)


class RegimeDesign(NamedTuple):
    """The settings that all keys' tests share."""

    means: Floats
    """The mean degree of each regime."""
    step: float
    false_alarm_every: float


@bare_kernel
def decide_switches(
    design: RegimeDesign, tests: Records, keys: Records, rows: Integers, trace: Records
) -> None:
    """Follow each key's tracker, and write each switch of regime to its event's `trace`."""
    looks = _LOOKS_A_MEMORY * design.step * design.false_alarm_every
    # A Gaussian error passes z standard deviations less than once in exp(z² / 2) looks.
    deviations = math.sqrt(2.0 * math.log(max(looks, 2.0)))
    for event in range(len(rows)):
        test, wander, traced = tests[rows[event]], keys[rows[event]]["wander"], trace[event]
        if traced["keeps_graph"] and traced["stage"] == GROWING:
            # It may be an existing graph that is being loaded.
            test["events"] = 0
            continue
        if test["heading"]:
            forget_level(wander)
        learn_wander(wander, traced["sampled"], traced["sample_sum"], traced["sample_squares"])
        level, noise = log_mean(traced["estimate"]), _noise(traced, wander, design.step)
        test["events"] += 1
        if test["events"] * design.step <= _WARM_UP:
            _hold(test, design.means[nearest_regime(design.means, level)], level, traced["clock"])
        else:
            _test(design, test, traced, level, noise, deviations * noise)


@inner_kernel
def nearest_regime(means: Floats, level: float) -> int:
    """The regime whose mean degree has the nearest logarithm."""
    best = 0
    for regime in range(len(means)):
        if abs(math.log(means[regime]) - level) < abs(math.log(means[best]) - level):
            best = regime
    return best


@inner_kernel
def _noise(traced: Any, wander: Any, step: float) -> float:
    """The standard deviation of the tracker's log mean while the regime stays."""
    if traced["keeps_graph"]:
        return float(_GRAPH_NOISE * traced["noise"])
    sampling = step / (2.0 - step) / traced["sampled"]
    return float(traced["spread"] * math.sqrt(sampling + wander_of(wander) ** 2))


@inner_kernel
def _test(
    design: RegimeDesign, test: Any, traced: Any, level: float, noise: float, allowed: float
) -> None:
    """A switch needs a move beyond chance, from both the key's own level and its regime's."""
    old = nearest_regime(design.means, math.log(test["held"]))
    new = nearest_regime(design.means, level)
    start = math.log(design.means[old])
    gap = level - test["reference"]
    test["reference"] += gap / (test["events"] - test["events_at_switch"])
    test["events_away"] += 1
    if abs(gap) < 0.5 * noise:
        test["left_at"], test["left_from"] = traced["clock"], test["reference"]
        test["events_away"] = 0
    if test["events"] >= test["settles_at"] and test["heading"] * gap < 0.0:
        test["heading"] = 0
    heading = 1 if level > start else -1
    moved = min(heading * gap, abs(level - start))
    way = abs(level - start) / _room(design.means, start, heading)
    test["evidence"] = max(min(moved / allowed, way / _WAY), 0.0)
    if test["evidence"] < 1.0:
        return
    # On its way from one level to another, a graph passes those of the regimes in between.
    if heading != test["heading"]:
        traced["signal"], traced["change_time"] = SWITCHING, test["left_at"]
        traced["before"] = math.exp(test["left_from"])
        traced["old_regime"], traced["new_regime"] = old, new
    took = max(test["events_away"], 1.0 / design.step)
    test["heading"], test["settles_at"] = heading, test["events"] + int(_SETTLING * took)
    _hold(test, design.means[new], level, traced["clock"])


@inner_kernel
def _room(means: Floats, start: float, heading: int) -> float:
    """The distance to the next regime in this direction, which is infinite if there is none."""
    room = math.inf
    for regime in range(len(means)):
        distance = heading * (math.log(means[regime]) - start)
        if 0.0 < distance < room:
            room = distance
    return room


@inner_kernel
def _hold(test: Any, mean: float, level: float, time: int) -> None:
    test["held"], test["events_at_switch"], test["events_away"] = mean, test["events"], 0
    test["reference"] = test["left_from"] = level
    test["left_at"], test["evidence"] = time, 0.0
