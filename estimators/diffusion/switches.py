"""A Shiryaev-Roberts test for a switch of regime, on the mean-field filter's own likelihoods.

A threshold on a regime's probability would not do: the filter always allows for a switch back, so
that probability levels off below 1, at a height that depends on the model. But each event still
multiplies the odds against the regime that a key is held to be in, by a likelihood ratio L, and

    R ← (R + 1) L

gathers those without bound. While the model holds and the regime stays, R − n is a martingale, so
R takes at least A events on average to reach A.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from crowdshift.jit.decorators import Floats, Integers, Records, kernel

FIRST_POSTS = 50
"""A key's first posts only choose the regime that it starts in."""
# A ratio is near 1 for long stretches before a switch. This toll keeps them out of the onset.
_ONSET_TOLL = 0.005
# The filter is approximate, and so is the mean field. Without this, false alarms are 2 to 3 times
# as many as promised.
_MARGIN = 3.0

SWITCH_TEST_DTYPE = np.dtype(
    [
        ("held", np.int64),
        # The regime that the last alarm left, from 1, or 0 if there was none.
        ("left", np.int64),
        ("statistic", np.float64),
        # A CUSUM of log L, whose last zero dates the switch.
        ("climb", np.float64),
        # Of each label: since the last switch began, and from then to the onset.
        ("counts", np.int64, (3,)),
        ("onset_counts", np.int64, (3,)),
        ("posts_at_switch", np.int64),
        ("onset_time", np.int64),
        ("latest_time", np.int64),
    ],
    align=True,
)
SWITCH_DTYPE = np.dtype(
    [
        ("event", np.int64),
        ("change_time", np.int64),
        ("old", np.int64),
        ("new", np.int64),
        ("before", np.float64, (3,)),
        ("after", np.float64, (3,)),
    ],
    align=True,
)


class SwitchDesign(NamedTuple):
    """The settings that all keys' tests share."""

    false_alarm_every: float
    least_effect: float
    """The share of posts that must have moved to other labels."""
    settling_posts: float
    """The posts in which the crowd comes to rest after a switch."""


def find_switches(
    design: SwitchDesign,
    tests: Records,
    rows: Integers,
    labels: Integers,
    times: Integers,
    regimes: Floats,
) -> Records:
    """Give each event to its key's test, and return the switches, as `SWITCH_DTYPE`.

    `regimes` is (events, 2, R): each regime's probability before and after the event's evidence.
    A signal has a negative label.
    """
    switches = np.empty(len(rows), SWITCH_DTYPE)
    return switches[: _run(design, tests, rows, labels, times, regimes, switches)]


def evidence_of_switch(design: SwitchDesign, test: Any) -> float:
    """The statistic as a share of its threshold, on a log scale."""
    return min(math.log1p(test["statistic"]) / math.log1p(_MARGIN * design.false_alarm_every), 1.0)


@kernel
def _run(
    design: SwitchDesign,
    tests: Records,
    rows: Integers,
    labels: Integers,
    times: Integers,
    regimes: Floats,
    switches: Records,
) -> int:
    found, threshold = 0, _MARGIN * design.false_alarm_every
    for event in range(len(rows)):
        test, prior, posterior = tests[rows[event]], regimes[event, 0], regimes[event, 1]
        posts = _total(test["counts"])
        if posts == 0 or times[event] > test["latest_time"]:
            test["latest_time"] = times[event]
        if test["climb"] == 0.0:
            test["onset_time"] = test["latest_time"]
            for label in range(3):
                test["onset_counts"][label] = test["counts"][label]
        if labels[event] >= 0:
            test["counts"][labels[event]] += 1
        if test["posts_at_switch"] == 0 and posts < FIRST_POSTS:
            test["held"] = _likeliest(posterior, -1)
            continue
        ratio = _odds_against(posterior, test["held"]) / _odds_against(prior, test["held"])
        # The cap lets a switch that is waiting for its effect to show be withdrawn.
        test["statistic"] = min((test["statistic"] + 1.0) * ratio, 10 * threshold)
        test["climb"] = max(test["climb"] + math.log(ratio) - _ONSET_TOLL, 0.0)
        if test["statistic"] >= threshold:
            switches[found]["event"] = event
            found += _switch(design, test, _likeliest(posterior, test["held"]), switches[found])
    return found


@kernel
def _switch(design: SwitchDesign, test: Any, new: int, switch: Any) -> bool:
    """Hold the key to be in regime `new`, unless that must wait. Returns whether it is news."""
    earlier = _total(test["onset_counts"])
    later = _total(test["counts"]) - earlier
    if later == 0:
        return False
    moved = 0.0
    for label in range(3):
        switch["before"][label] = test["onset_counts"][label] / earlier
        switch["after"][label] = (test["counts"][label] - test["onset_counts"][label]) / later
        moved += 0.5 * abs(switch["after"][label] - switch["before"][label])
    # Less a standard error. After 1 / least_effect² posts, an effect that large would have shown.
    noise = 0.5 * math.sqrt(1.0 / earlier + 1.0 / later)
    shown = design.least_effect == 0.0 or moved - noise >= design.least_effect
    if not shown and later * design.least_effect**2 < 1.0:
        return False
    # On its way from one level to another, a crowd passes those of the regimes in between.
    settling = earlier - test["posts_at_switch"] < design.settling_posts
    news = shown and not (settling and test["left"] not in (0, new + 1))
    switch["change_time"], switch["old"], switch["new"] = test["onset_time"], test["held"], new
    if news:
        test["left"] = test["held"] + 1
    for label in range(3):
        test["counts"][label] -= test["onset_counts"][label]
    test["held"], test["posts_at_switch"], test["statistic"], test["climb"] = new, later, 0.0, 0.0
    return bool(news)


@kernel
def _total(counts: Integers) -> int:
    return int(counts[0] + counts[1] + counts[2])


@kernel
def _odds_against(chances: Floats, regime: int) -> float:
    others = 1e-100
    for other in range(len(chances)):
        if other != regime:
            others += chances[other]
    return float(others / (chances[regime] + 1e-100))


@kernel
def _likeliest(chances: Floats, but: int) -> int:
    best = 1 if but == 0 else 0
    for regime in range(len(chances)):
        if regime != but and chances[regime] > chances[best]:
            best = regime
    return best
