"""The chance of the next event on a steady key, given its habits.

Let p be the baseline moved to the mean that the cycles and the wander lead us to expect, r the
share of each level among the events that may be copied, and c the chance of a copy. The forecast is

    q(x) = (1 − c) p(x) + c r(x).

An alternative changes what people think for themselves, from p° to p° · ratio, and they go on
copying. Its likelihood ratio is then

    ((1 − c) p°(x) · ratio + c r(x)) / q(x) = slope · ratio + floor,

whose mean is 1 if the forecast is right, so the threshold needs no change. p° is p with the wander
as it was when all was last calm. With p itself, an alternative would chase the filters as they
absorb the very change that it stands for.
"""

import math
from typing import Any, NamedTuple

from crowdshift.estimators.detection.habits.copying import (
    copied_share,
    count_agreements,
    fit_copying,
    note_daily_effect,
    variance_factor,
)
from crowdshift.estimators.detection.habits.cycles import (
    count_in_bin,
    enter_bin,
    present_effect,
    restart_baseline,
    shift_from_baseline,
)
from crowdshift.estimators.detection.habits.shape import reshape
from crowdshift.estimators.detection.habits.state import (
    BLOCK,
    DAY_BINS,
    DAY_US,
    LAGS,
    RECENT,
    THIRD_BINS,
    WEEK_BINS,
    Habits,
)
from crowdshift.estimators.detection.habits.wander import (
    credit_scores,
    expected_offset,
    filter_block,
    restart_filters,
)
from crowdshift.jit.decorators import Floats, inline_kernel, inner_kernel

_DAY_BIN_US, _THIRD_US = DAY_US // DAY_BINS, WEEK_BINS * DAY_US // THIRD_BINS
_FIRST_COMPARISONS = 128
_MOST_UNROLLED = 5


class Baseline(NamedTuple):
    """A key's counts of each level since its last change, and their moments in levels."""

    counts: Any
    levels: int
    events: int
    mean: float
    variance: float
    ordered: bool
    """Mere categories have no mean, so of their habits only copying is learnt."""


class Forecast(NamedTuple):
    """What an event is weighed against."""

    counts: Floats
    """p°, as counts that sum to the baseline's."""
    slope: float
    floor: float
    plain_slope: float
    """The slope for a ratio that is taken against the plain baseline."""
    inverse: float
    """1 / q(x)."""


@inline_kernel
def loop_width(counts: Any, levels: int) -> int:
    """How far a loop over a key's `counts` may run: any count past its `levels` is 0.

    The compiler knows the length of a record's field, so it unrolls a loop over all of a short one.
    """
    return len(counts) if len(counts) <= _MOST_UNROLLED else levels


@inline_kernel
def no_forecast(baseline: Baseline, level: int, expected: Floats) -> Forecast:
    """The forecast for independent events, which is the baseline. `expected` is scratch."""
    for other in range(min(loop_width(baseline.counts, baseline.levels), len(expected))):
        expected[other] = baseline.counts[other]
    return Forecast(expected, 1.0, 0.0, 1.0, baseline.events / expected[level])


@inline_kernel
def forecast_event(
    habits: Habits, baseline: Baseline, level: int, time_us: int, expected: Floats
) -> Forecast:
    """The forecast for an event that the baseline has just counted. `expected` is scratch."""
    if not habits["seen"]:
        habits["odds"] = habits["calm_odds"] = 1.0
        habits["block_began_us"] = habits["clock_us"] = time_us
    if baseline.ordered:
        earlier = habits["clock_us"] // _DAY_BIN_US
        # The longer bins begin only where one of the day's does.
        if _advance_clock(habits, time_us) // _DAY_BIN_US != earlier or not habits["seen"]:
            _enter_bins(habits, baseline)
    odds, calm_odds = habits["odds"], habits["calm_odds"]
    power = calm_power = 1.0
    total = calm_total = here = 0.0
    width = min(loop_width(baseline.counts, baseline.levels), len(expected))
    for other in range(width):
        count = baseline.counts[other]
        expected[other] = count * calm_power
        here = count * power if other == level else here
        total += count * power
        calm_total += count * calm_power
        power *= odds
        calm_power *= calm_odds
    rescale = baseline.events / calm_total
    for other in range(width):
        expected[other] *= rescale
    if habits["cycle_shift"]:
        here *= reshape(habits, expected, baseline.levels, level, baseline.events)
    copying = habits["copying"]
    copied = copying * copied_share(habits, level) if copying else 0.0
    inverse = 1.0 / ((1.0 - copying) * here / total + copied)
    own = (1.0 - copying) * inverse / baseline.events
    return Forecast(
        expected, own * expected[level], copied * inverse, own * baseline.counts[level], inverse
    )


@inner_kernel
def _enter_bins(habits: Habits, baseline: Baseline) -> None:
    now, variance, factor = habits["clock_us"], baseline.variance, variance_factor(habits)
    hour = enter_bin(habits["day"], now // _DAY_BIN_US, DAY_BINS, variance, factor)
    day = enter_bin(habits["week"], now // DAY_US, WEEK_BINS, variance, factor)
    third = enter_bin(habits["thirds"], now // _THIRD_US, THIRD_BINS, variance, factor)
    if hour or day or third:
        _retilt(habits, baseline)


@inline_kernel
def _advance_clock(habits: Habits, time_us: int) -> int:
    """A late event counts as of now, unless so many are late that the clock itself was wrong."""
    habits["behind"] = habits["behind"] + 1 if time_us < habits["clock_us"] - DAY_US else 0
    if time_us > habits["clock_us"] or habits["behind"] > RECENT:
        habits["clock_us"] = time_us
    return int(habits["clock_us"])


@inline_kernel
def learn_event(habits: Habits, baseline: Baseline, level: int, calm: bool) -> None:
    """Learn from the event just weighed. `calm` says that there is no sign of a change."""
    habits["recent"][habits["seen"] & (RECENT - 1)] = level
    habits["seen"] += 1
    if baseline.ordered:
        day, week = habits["day"], habits["week"]
        daily, weekly = present_effect(day), present_effect(week)
        count_in_bin(day, level)
        count_in_bin(week, level - daily)
        count_in_bin(habits["thirds"], level - daily)
        habits["block_sum"] += level - daily - weekly - present_effect(habits["thirds"])
    if habits["seen"] % BLOCK == 0:
        _end_block(habits, baseline, calm)


@inner_kernel
def _end_block(habits: Habits, baseline: Baseline, calm: bool) -> None:
    if calm:
        habits["calm_at"] = habits["seen"]
    # Long-known keys change their habits slowly. A wrong estimate may itself prevent calm, so
    # learning does not wait for that without end.
    wait = min(habits["compared"] / 8, RECENT / 4) if calm else RECENT / 2
    if habits["seen"] - habits["compared_to"] >= wait:
        count_agreements(habits)
        fit_copying(habits, baseline.counts, baseline.levels)
    if not baseline.ordered:
        return
    daily = present_effect(habits["day"])
    note_daily_effect(habits, daily)
    cycles = daily + present_effect(habits["week"]) + present_effect(habits["thirds"])
    centre = baseline.mean + _cycles_shift(habits) - cycles
    offset = (habits["block_sum"] / BLOCK - centre) / math.sqrt(baseline.variance)
    days = max(habits["clock_us"] - habits["block_began_us"], 0) / DAY_US
    habits["days_seen"] += days
    habits["block_sum"], habits["block_began_us"] = 0.0, habits["clock_us"]
    # A block that began before the last change says nothing of the new baseline.
    if habits["seen"] - habits["changed_at"] > BLOCK and baseline.events > BLOCK:
        filter_block(habits, offset, variance_factor(habits) / BLOCK, baseline.events, days)
    if calm:
        credit_scores(habits, True)
    habits["wander"] = expected_offset(habits, days)
    if calm:
        habits["calm_wander"] = habits["wander"]
    _retilt(habits, baseline)


@inner_kernel
def note_change(habits: Habits, events_since: int, baseline_events: int) -> None:
    """An alarm has started a new baseline. Its events teach little or nothing about habits."""
    if habits["compared"] < _FIRST_COMPARISONS:
        # A crowd that copies heavily may never be calm until that is known.
        count_agreements(habits)
    else:
        habits["compared_to"] = max(habits["seen"], habits["seen"] - events_since + LAGS)
    habits["changed_at"], habits["calm_at"] = habits["seen"] - events_since, habits["seen"]
    credit_scores(habits, False)
    restart_filters(habits)
    restart_baseline(habits["day"], DAY_BINS, baseline_events)
    restart_baseline(habits["week"], WEEK_BINS, baseline_events)
    restart_baseline(habits["thirds"], THIRD_BINS, baseline_events)
    habits["odds"], habits["calm_odds"], habits["cycle_shift"] = 1.0, 1.0, 0.0


@inline_kernel
def _cycles_shift(habits: Habits) -> float:
    daily = shift_from_baseline(habits["day"], DAY_BINS)
    weekly = shift_from_baseline(habits["week"], WEEK_BINS)
    return daily + weekly + shift_from_baseline(habits["thirds"], THIRD_BINS)


@inner_kernel
def _retilt(habits: Habits, baseline: Baseline) -> None:
    cycles, deviation = _cycles_shift(habits), math.sqrt(baseline.variance)
    habits["cycle_shift"] = cycles
    habits["odds"] = habits["calm_odds"] = _odds_for(
        baseline, cycles + habits["wander"] * deviation
    )
    if habits["calm_wander"] != habits["wander"]:
        habits["calm_odds"] = _odds_for(baseline, cycles + habits["calm_wander"] * deviation)


@inner_kernel
def _odds_for(baseline: Baseline, shift: float) -> float:
    """e^θ for the tilt θ that moves the baseline's mean by `shift`, by two steps of Newton's."""
    # The first bound is a shift of about 1.5 standard deviations; the second keeps powers finite.
    limit = min(1.5 / math.sqrt(baseline.variance), 100.0 / baseline.levels)
    tilt = min(max(shift / baseline.variance, -limit), limit)
    odds, power = math.exp(tilt), 1.0
    total = first = 0.0
    for level in range(baseline.levels):
        total += baseline.counts[level] * power
        first += baseline.counts[level] * power * level
        power *= odds
    tilt += (baseline.mean + shift - first / total) / baseline.variance
    return math.exp(min(max(tilt, -limit), limit))
