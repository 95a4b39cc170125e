"""Alarms from the optimal stopping policy of a two-state model.

The policy decides on one change. To go on after it, a key watches for a change from a state only
once it is as sure of that state as the opposite policy needs to be for an alarm.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from crowdshift.estimators.social_learning import (
    SocialLearningModel,
    log_odds_grid,
    qualities,
    quickest_detection,
)
from crowdshift.estimators.social_learning.kernels import ModelArrays, Workspace
from crowdshift.estimators.social_learning.quickest import policy_stops
from crowdshift.jit.decorators import Flags, Floats, Integers, Records, inline_kernel, kernel
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import MOST_LEVELS, Scale
from crowdshift.streams.monitors.ratings.rule import AlarmRule, RuleAlarm
from crowdshift.streams.monitors.ratings.scales import nearest_level
from crowdshift.streams.monitors.ratings.summary import summarise_belief
from crowdshift.streams.monitors.ratings.tracking import (
    Ratings,
    Tracker,
    apply_rating,
    restart_mean,
    start_key,
)

PolicyState = Any
"""A key's record of `_POLICY_STATE`."""

_POLICY_STATE = np.dtype(
    [
        # Ratings at each level since the last change: before the likeliest onset, and from it on.
        ("settled", np.float64, (MOST_LEVELS,)),
        ("recent", np.float64, (MOST_LEVELS,)),
        ("onset_time", np.int64),
        # Page's statistic, which was last at zero just before the likeliest onset.
        ("log_ratio", np.float64),
        # The state that a change would leave, or _NONE.
        ("watched", np.int64),
    ],
    align=True,
)
_NONE = -1
_LEAST_VISIBLE_CHANGE = 0.01


class _Policies(NamedTuple):
    grid: Floats
    stop: Flags
    """(2, points): the policy for leaving each state."""
    only: int
    """The one state that can be left, or _NONE if both can."""


_SOLVED: dict[str, _Policies] = {}
"""Solving is slow, and each partition's engine asks for the same policies."""


def _policies_for(
    model: SocialLearningModel, delay_cost: float, false_alarm_cost: float
) -> _Policies:
    matrices = [each.tolist() for each in (model.transition, model.signals, model.costs)]
    problem = repr((matrices, model.independent, delay_cost, false_alarm_cost))
    if problem in _SOLVED:
        return _SOLVED[problem]
    leavable = [state for state in (0, 1) if model.transition[state, 1 - state] > 0]
    if not leavable:
        raise InputError('in [ratings], alarm = "policy" needs a model whose state can change')
    grid = log_odds_grid()
    stop = np.zeros((2, len(grid)), np.bool_)
    for state in leavable:
        stop[state] = quickest_detection(
            model, delay_cost, false_alarm_cost, before=state, grid=grid, iterations=None
        ).stop
    _SOLVED[problem] = _Policies(grid, stop, leavable[0] if len(leavable) == 1 else _NONE)
    return _SOLVED[problem]


class PolicyRule(AlarmRule):
    """Alarms when the optimal stopping policy of a two-state model announces a change."""

    state = _POLICY_STATE

    def __init__(
        self,
        model: SocialLearningModel,
        scale: Scale,
        tracker: Tracker,
        delay_cost: float,
        false_alarm_cost: float,
    ) -> None:
        self._policies = _policies_for(model, delay_cost, false_alarm_cost)
        self._model, self._scale, self._tracker = model, scale, tracker
        self._work = model.workspace()

    def run(
        self, keys: Records, batch: Batch, ratings: Ratings, codes: Integers, scales: list[Scale]
    ) -> Iterator[RuleAlarm]:
        ends = (float(self._scale.low), float(self._scale.high))
        report = np.zeros(1, _POLICY_STATE)
        fixed = (self._policies, self._tracker, self._model.arrays, self._work, report, *ends)
        event = -1
        while (event := _run(keys, ratings, event + 1, *fixed)) >= 0:
            yield self._change(event, report[0], keys[ratings.rows[event]]["belief"])

    def evidence(self, keys: Records, row: int) -> float:
        watched = int(keys[row]["policy"]["watched"])
        if watched == _NONE:
            return 0.0
        soonest_stop = self._policies.grid[self._policies.stop[watched]].max(initial=0.0)
        return float(min(keys[row]["belief"][1 - watched] / max(1 - soonest_stop, 1e-12), 1.0))

    def _change(self, event: int, policy: PolicyState, belief: Floats) -> RuleAlarm:
        left, levels = int(policy["watched"]), self._scale.levels
        earlier, recent = policy["settled"][:levels], policy["recent"][:levels]
        before, after = earlier / max(earlier.sum(), 1), recent / recent.sum()
        quality = qualities(self._model, self._scale.values)
        shift = (after - before) @ self._scale.values * np.sign(quality[1 - left] - quality[left])
        if earlier.any() and shift >= _LEAST_VISIBLE_CHANGE * self._scale.step:
            return RuleAlarm(event, int(policy["onset_time"]), before, after)
        # A herd can hide a change, and the policy may announce it all the same.
        honest = self._model.arrays.own_actions.T
        summary = summarise_belief(quality[left], quality[1 - left], belief[1 - left], self._scale)
        return RuleAlarm(event, int(policy["onset_time"]), honest[left], honest[1 - left], summary)


@kernel
def _run(
    keys: Records,
    ratings: Ratings,
    first: int,
    policies: _Policies,
    tracker: Tracker,
    model: ModelArrays,
    work: Workspace,
    report: Records,
    low: float,
    high: float,
) -> int:
    """Apply ratings from `first` on. Stops after one that alarms and returns its index, or -1."""
    levels = len(model.costs)
    for event in range(first, len(ratings.rows)):
        key, value = keys[ratings.rows[event]], ratings.values[event]
        policy = key["policy"]
        if key["levels"] == 0:
            start_key(key, tracker, low, high, levels)
            policy["watched"] = policies.only
        if policy["watched"] == _NONE and policies.only == _NONE:
            policy["watched"] = _established_state(policies, key["belief"])
        if policy["log_ratio"] == 0.0:
            policy["onset_time"] = ratings.times[event]
            for level in range(levels):
                policy["settled"][level] += policy["recent"][level]
                policy["recent"][level] = 0.0

        level = nearest_level(value, low, high, levels)
        apply_rating(key, tracker, model, work, level, value, ratings.truths[event])
        policy["recent"][level] += 1.0
        state = policy["watched"]
        if state == _NONE:
            continue
        ratio = (work.likelihood[1 - state] + 1e-300) / (work.likelihood[state] + 1e-300)
        policy["log_ratio"] = max(policy["log_ratio"] + math.log(ratio), 0.0)
        if policy_stops(policies.grid, policies.stop[state], key["belief"][state]):
            report[0] = policy
            _start_over(key, levels)
            return event
    return -1


@inline_kernel
def _established_state(policies: _Policies, belief: Floats) -> int:
    leaves_first = policy_stops(policies.grid, policies.stop[0], belief[0])
    leaves_second = policy_stops(policies.grid, policies.stop[1], belief[1])
    return _NONE if leaves_first == leaves_second else int(leaves_first)


@kernel
def _start_over(key: Any, levels: int) -> None:
    policy = key["policy"]
    events = 0.0
    for level in range(levels):
        events += policy["recent"][level]
    for level in range(levels):
        policy["settled"][level] = policy["recent"][level]
        policy["recent"][level] /= events
    restart_mean(key, policy["recent"], int(events))
    for level in range(levels):
        policy["recent"][level] = 0.0
    policy["watched"], policy["log_ratio"] = _NONE, 0.0
