"""Learns how the mean follows the hour of the day, or the day of the week.

A period is cut into bins. When it ends, each bin's deviation from the period's level joins that
bin's weighted mean. An analysis of variance then asks whether the bins differ more from each other
than a bin's visits do. One bad day makes both kinds of difference alike, so only a pattern that
comes back is believed.
"""

import math
from typing import Any

from crowdshift.estimators.detection.habits.state import THIRD_BINS, WEEK_BINS
from crowdshift.jit.decorators import inline_kernel, inner_kernel

Cycle = Any
"""One of the cycles in a record of `HABITS`."""

# In standard deviations of one event.
_LARGEST_EFFECT = 0.8
_VISIT_ERROR = 0.1
"""However many events a visit has, its mean is taken to be this uncertain."""
_OUTLIER = 3.0  # In standard errors.
_PERIODS_REMEMBERED = 12.0
_FEWEST_VISITS = 1.8  # Kish's effective number.
_MOST_IN_BASELINE = 60_000.0


@inline_kernel
def enter_bin(cycle: Cycle, number: int, bins: int, variance: float, factor: float) -> bool:
    """Move to bin `number`, counted from 1970, and return whether that is another bin.

    `variance` is that of one event, and `factor` what copying multiplies it by in a mean.
    """
    if not 0 <= number - cycle["first_bin"] < bins:
        if bins == THIRD_BINS:
            _keep_interactions(cycle)
        _end_period(cycle, bins, variance, factor)
        cycle["first_bin"] = number
    elif number % bins == cycle["bin"]:
        return False
    cycle["bin"] = number % bins
    return True


@inline_kernel
def count_in_bin(cycle: Cycle, value: float) -> None:
    """Add an event to the present bin."""
    place = cycle["bin"]
    cycle["sums"][place] += value
    cycle["events"][place] += 1.0
    cycle["in_baseline"][place] += 1.0


@inline_kernel
def present_effect(cycle: Cycle) -> float:
    """How far the mean in the present bin is from that of a whole period, in levels."""
    return float(1.0 * cycle["effects"][cycle["bin"]])


@inner_kernel
def shift_from_baseline(cycle: Cycle, bins: int) -> float:
    """The present effect less the baseline's, which may not cover whole periods."""
    events = effect = 0.0
    for place in range(bins):
        weight = 1.0 * cycle["in_baseline"][place]
        events += weight
        effect += weight * cycle["effects"][place]
    return present_effect(cycle) - effect / events if events else 0.0


@inner_kernel
def restart_baseline(cycle: Cycle, bins: int, events: int) -> None:
    """The baseline now holds this many events, all taken to be of the present bin."""
    for place in range(bins):
        cycle["in_baseline"][place] = events if place == cycle["bin"] else 0


@inner_kernel
def _keep_interactions(cycle: Cycle) -> None:
    """Take from a week's thirds what the cycles of days and of hours will learn for themselves."""
    per_day = THIRD_BINS // WEEK_BINS
    for day in range(WEEK_BINS):
        _centre(cycle, day * per_day, (day + 1) * per_day, 1)
    for third in range(per_day):
        _centre(cycle, third, THIRD_BINS, per_day)


@inner_kernel
def _centre(cycle: Cycle, start: int, stop: int, step: int) -> None:
    total = events = 0.0
    for place in range(start, stop, step):
        total += cycle["sums"][place]
        events += cycle["events"][place]
    for place in range(start, stop, step):
        cycle["sums"][place] -= total / max(events, 1.0) * cycle["events"][place]


@inner_kernel
def _end_period(cycle: Cycle, bins: int, variance: float, factor: float) -> None:
    deviation = math.sqrt(variance)
    level, visited = _level_of_period(cycle, bins, deviation, factor)
    established = cycle["freedom"] >= 2 * (bins - 1)
    fading = 1.0 - 1.0 / _PERIODS_REMEMBERED
    cycle["scatter"] *= fading
    cycle["freedom"] *= fading
    floor = repeated = in_baseline = 0.0
    for place in range(bins):
        events, earlier = 1.0 * cycle["events"][place], fading * cycle["weights"][place]
        cycle["squared_weights"][place] *= fading * fading
        if events and visited > 1:
            weight = _weight(events, factor)
            found = _within(cycle["sums"][place] / events - level, _LARGEST_EFFECT * deviation)
            miss = found - cycle["deviations"][place]
            if established and earlier:
                miss = _within(miss, _OUTLIER * deviation / math.sqrt(weight))
            cycle["deviations"][place] += miss * weight / (earlier + weight)
            cycle["scatter"] += miss * miss * weight * earlier / (earlier + weight)
            repeated += earlier > 0.0
            floor += variance * factor * weight / events / visited
            cycle["squared_weights"][place] += weight * weight
            earlier += weight
        cycle["weights"][place] = earlier
        cycle["sums"][place] = cycle["events"][place] = 0.0
        in_baseline += cycle["in_baseline"][place]
    # One degree of freedom went into the period's level.
    cycle["freedom"] += max(repeated - 1.0, 0.0)
    if visited > 1:
        _shrink_effects(cycle, bins, floor)
    for place in range(bins):
        cycle["in_baseline"][place] *= _MOST_IN_BASELINE / max(in_baseline, _MOST_IN_BASELINE)


@inner_kernel
def _level_of_period(cycle: Cycle, bins: int, deviation: float, factor: float) -> tuple[float, int]:
    """Huber's robust mean of the visits less their effects, and the number of bins visited."""
    level, visited = 0.0, 0
    for step in range(4):
        pull = total = 0.0
        visited = 0
        for place in range(bins):
            events = 1.0 * cycle["events"][place]
            if events:
                weight = _weight(events, factor)
                miss = cycle["sums"][place] / events - cycle["effects"][place] - level
                if step:
                    miss = _within(miss, _OUTLIER * deviation / math.sqrt(weight))
                pull += weight * miss
                total += weight
                visited += 1
        if visited:
            level += pull / total
    return level, visited


@inner_kernel
def _shrink_effects(cycle: Cycle, bins: int, floor: float) -> None:
    """James and Stein's estimate: the deviations times 1 − 1/F, if F is clearly over 1.

    `floor` is the scatter that sampling alone gives, for each degree of freedom.
    """
    between, freedom = 0.0, 1.0 * cycle["freedom"]
    # Faded weights understate how well a long-known bin is known: by half, in the end.
    known = 1.0 + min(freedom / (bins - 1) / _PERIODS_REMEMBERED, 1.0) ** 2
    for place in range(bins):
        deviation = _confirmed_deviation(cycle, place)
        between += known * cycle["weights"][place] * deviation * deviation / (bins - 1)
    share = 0.0
    if freedom >= 0.5 * bins:
        ratio = between / max(cycle["scatter"] / freedom, floor)
        # About 2.5 standard deviations of F.
        if ratio > 1.0 + 2.5 * math.sqrt(2.0 / (bins - 1) + 2.0 / freedom):
            share = 1.0 - 1.0 / ratio
    for place in range(bins):
        cycle["effects"][place] = share * _confirmed_deviation(cycle, place)


@inner_kernel
def _confirmed_deviation(cycle: Cycle, place: int) -> float:
    """A bin's mean deviation, or 0 while one visit, such as a surge, outweighs the others."""
    weight = 1.0 * cycle["weights"][place]
    confirmed = weight * weight >= _FEWEST_VISITS * cycle["squared_weights"][place]
    return float(1.0 * cycle["deviations"][place]) if confirmed else 0.0


@inner_kernel
def _weight(events: float, factor: float) -> float:
    """How many independent events a visit is worth."""
    return 1.0 / (factor / events + _VISIT_ERROR * _VISIT_ERROR)


@inner_kernel
def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
