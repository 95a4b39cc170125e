"""The distribution just before a change, as a person would read it off a chart.

The baseline may reach back for months, over moves that raised no alarm. So windows of the latest
events before the onset are doubled for as long as their mean stays within the confidence interval
of every shorter one (Lepski's method). If even the baseline's does, the baseline is used.
The same test tells whether the events since an onset belong together.
"""

import math
from typing import Any

from crowdshift.estimators.detection.categorical.state import State
from crowdshift.estimators.detection.habits.copying import variance_factor
from crowdshift.estimators.detection.habits.state import RECENT, Habits
from crowdshift.jit.decorators import inner_kernel

_SHORTEST = 24
_STANDARD_ERRORS = 2.75


@inner_kernel
def count_before(
    state: State, habits: Habits, onset: int, since: int, variance: float, counts: Any
) -> int:
    """Fill `counts` with the events that stand for the time before an onset, and count them.

    `since` is the number of events from the onset on, and `variance` that of one of them.
    """
    events, total = 0, 0.0
    for level in range(len(counts)):
        counts[level] = state["onset_counts"][onset, level] if level < len(state["counts"]) else 0
        events += int(counts[level])
        total += counts[level] * level
    end = habits["seen"] - since
    window = _steady_window(
        habits, habits["changed_at"], end, total / events, _STANDARD_ERRORS * math.sqrt(variance)
    )
    if not window:
        return events
    for level in range(len(counts)):
        counts[level] = 0.0
    for event in range(end - window, end):
        counts[habits["recent"][event & (RECENT - 1)]] += 1.0
    return window


@inner_kernel
def latest_stretch(state: State, habits: Habits, onset: int, since: int, margin: float) -> int:
    """How many of the latest events share a mean other than that since the onset; 0 if none.

    `margin` is as for `_steady_window`.
    """
    total = 0.0
    for level in range(len(state["counts"])):
        total += level * (state["counts"][level] - float(state["onset_counts"][onset, level]))
    seen = habits["seen"]
    return _steady_window(habits, seen - since, seen, total / since, margin)


@inner_kernel
def _steady_window(habits: Habits, start: int, end: int, whole_mean: float, margin: float) -> int:
    """The longest window up to event `end` in which the mean holds; 0 if `whole_mean` does.

    It reaches back to `start` at most. The mean of n independent events is good to `margin` / √n.
    A `margin` of 0 stands for levels that have no mean.
    """
    known = end - max(start, habits["seen"] - RECENT, 0) if margin else 0
    margin *= math.sqrt(variance_factor(habits))
    low, high, total, accepted, length = -math.inf, math.inf, 0.0, 0, _SHORTEST
    while accepted < known and known >= _SHORTEST:
        for event in range(end - length, end - accepted):
            total += habits["recent"][event & (RECENT - 1)]
        mean, error = total / length, margin / math.sqrt(length)
        if not low <= mean <= high:
            return accepted
        low, high = max(low, mean - error), min(high, mean + error)
        accepted, length = length, min(2 * length, known)
    return 0 if low <= whole_mean <= high else accepted
