"""The changes that are looked for, each with a Shiryaev-Roberts statistic.

An alternative reweights the baseline p by some w, so an event x has the likelihood ratio
w(x) / Σ p(k) w(k), and the alternative's evidence moves as R ← (R + prior) · ratio.

The baseline is the plain counts, the event itself included. On a steady key the event is equally
likely to be any of those counted, so no ratio has a mean over 1, whatever the
distribution and however young the key. A prior on the baseline would not give that: its misfit to
a lopsided key would count as evidence.

Where a key has habits, its `Forecast` tilts these counts and corrects each ratio.
"""

import math

from crowdshift.estimators.detection.categorical.moments import Moments
from crowdshift.estimators.detection.categorical.state import State
from crowdshift.estimators.detection.habits.forecast import Forecast
from crowdshift.jit.decorators import inline_kernel

# Priors on a scale. With the onsets' share they sum to 1. Falls have more than rises because
# they are the more urgent news.
_FALLS = (0.03, 0.315, 0.04)
_RISES = (0.02, 0.14, 0.025)
_WIDER = (0.02, 0.085)
_NARROWER = 0.025
_SMALL_INFLUX = (0.05, 0.01)
_LARGE_INFLUX_LOWEST, _LARGE_INFLUX_HIGHEST, _LARGE_INFLUX_ANY = 0.13, 0.02, 0.03
_HUGE_INFLUX = 0.01
FREE_FORM_ON_SCALES = 0.05

# Priors on categories. An influx sends a share of all events to one level, and a decline
# lowers the odds of one.
_SMALL_INFLUX_ANY_CATEGORY, _LARGE_INFLUX_ANY_CATEGORY, _DECLINE_ANY_CATEGORY = 0.15, 0.25, 0.2
FREE_FORM_ON_CATEGORIES = 0.4

_TILT = 0.38  # In standard deviations. The strong tilt is three times it.
_WIDENING = (0.3, 1.2)
_NARROWING = 1.0
_SMALL_INFLUX_SHARE, _LARGE_INFLUX_SHARE = 0.11, 0.3
_DECLINE_ODDS = 0.35

# Evidence grows by the priors' sum an event on average, so the mean time to a false alarm is the
# mean evidence at the alarm over that sum. Evidence overshoots the threshold, least on two levels,
# and the priors are raised by as much. benchmarks/detection_promise.py checks these figures.
_OVERSHOOT, _RICH_OVERSHOOT = 1.1, 0.12

# An alternative that equals the baseline has a ratio of 1, and would otherwise pile up its prior.
RETENTION = 1.0 - 2.0**-13


@inline_kernel
def weigh_scale(
    state: State, forecast: Forecast, level: int, moments: Moments, faintest_tilt: float
) -> float:
    """Update the alternatives of an ordered scale with an event, and return their evidence."""
    # Two levels have no spread apart from their mean, so the others share that prior.
    has_spread = moments.occupied > 2
    boost = _OVERSHOOT + _RICH_OVERSHOOT * min(moments.richness, 1.0)
    if not has_spread:
        boost /= 1.0 - (_WIDER[0] + _WIDER[1] + _NARROWER) / (1.0 - FREE_FORM_ON_SCALES)
    return (
        _weigh_tilts(state, forecast, level, moments, faintest_tilt, boost)
        + _weigh_spreads(state, forecast, level, moments, boost if has_spread else 0.0)
        + _weigh_influxes(state, forecast, level, moments, boost)
    )


@inline_kernel
def weigh_categories(state: State, forecast: Forecast, level: int, moments: Moments) -> float:
    """Update each category's influxes and decline with an event, and return their evidence."""
    evidence = state["level_evidence"]
    each = _OVERSHOOT / moments.occupied
    inverse_share = moments.events / forecast.counts[level]
    total = 0.0
    for other in range(moments.lowest, moments.highest + 1):
        count = forecast.counts[other]
        prior = each if count else 0.0
        hit = inverse_share if other == level else 0.0
        decline_ratio = _DECLINE_ODDS if other == level else 1.0
        decline_ratio *= moments.events / (moments.events - (1.0 - _DECLINE_ODDS) * count)
        small_influx = _step(
            forecast,
            evidence[0, other],
            prior * _SMALL_INFLUX_ANY_CATEGORY,
            _influx(_SMALL_INFLUX_SHARE, hit),
        )
        large_influx = _step(
            forecast,
            evidence[1, other],
            prior * _LARGE_INFLUX_ANY_CATEGORY,
            _influx(_LARGE_INFLUX_SHARE, hit),
        )
        decline = _step(forecast, evidence[2, other], prior * _DECLINE_ANY_CATEGORY, decline_ratio)
        evidence[0, other] = small_influx
        evidence[1, other] = large_influx
        evidence[2, other] = decline
        total += small_influx + large_influx + decline
    return total


@inline_kernel
def _step(forecast: Forecast, evidence: float, prior: float, ratio: float) -> float:
    return (evidence * RETENTION + prior) * (forecast.slope * ratio + forecast.floor)


@inline_kernel
def _step_shape(state: State, forecast: Forecast, shape: int, prior: float, ratio: float) -> float:
    evidence = _step(forecast, state["shape_evidence"][shape], prior, ratio)
    state["shape_evidence"][shape] = evidence
    return evidence


@inline_kernel
def _influx(share: float, hit: float) -> float:
    """The ratio when `share` of events go to one level. `hit` is 1/p there, and 0 elsewhere."""
    return 1.0 - share + share * hit


@inline_kernel
def _weigh_tilts(
    state: State,
    forecast: Forecast,
    level: int,
    moments: Moments,
    faintest_tilt: float,
    boost: float,
) -> float:
    """Shifts of the mean: w(k) = exp(θ z(k)), for three sizes of θ each way."""
    # The cap keeps the strong tilt's powers finite on a long scale.
    precision = min(moments.precision, 500.0 / (moments.highest - moments.lowest + 1))
    faint = math.exp(faintest_tilt * precision)
    plain = math.exp(_TILT * precision)
    faint_power = plain_power = faint_here = plain_here = 1.0
    faint_rise = plain_rise = strong_rise = faint_fall = plain_fall = strong_fall = 0.0
    for step in range(moments.highest - moments.lowest + 1):
        above = forecast.counts[moments.lowest + step]
        below = forecast.counts[moments.highest - step]
        strong_power = plain_power * plain_power * plain_power
        faint_rise += above * faint_power
        plain_rise += above * plain_power
        strong_rise += above * strong_power
        faint_fall += below * faint_power
        plain_fall += below * plain_power
        strong_fall += below * strong_power
        here = moments.lowest + step == level
        faint_here = faint_power if here else faint_here
        plain_here = plain_power if here else plain_here
        faint_power *= faint
        plain_power *= plain
    faint_back = faint_power / (faint * faint_here)
    plain_back = plain_power / (plain * plain_here)
    events = float(moments.events)
    return (
        _step_shape(state, forecast, 0, boost * _FALLS[0], events * faint_back / faint_fall)
        + _step_shape(state, forecast, 1, boost * _FALLS[1], events * plain_back / plain_fall)
        + _step_shape(state, forecast, 2, boost * _FALLS[2], events * plain_back**3 / strong_fall)
        + _step_shape(state, forecast, 3, boost * _RISES[0], events * faint_here / faint_rise)
        + _step_shape(state, forecast, 4, boost * _RISES[1], events * plain_here / plain_rise)
        + _step_shape(state, forecast, 5, boost * _RISES[2], events * plain_here**3 / strong_rise)
    )


@inline_kernel
def _weigh_spreads(
    state: State, forecast: Forecast, level: int, moments: Moments, boost: float
) -> float:
    """Splits and agreements: w(k) = 1 + a u(k) or its inverse, u being distance² from the pivot."""
    mean_distance = narrowed = 0.0
    for other in range(moments.lowest, moments.highest + 1):
        distance = ((other - moments.pivot) * moments.precision) ** 2
        mean_distance += forecast.counts[other] * distance
        narrowed += forecast.counts[other] / (1.0 + _NARROWING * distance)
    mean_distance /= moments.events
    distance = ((level - moments.pivot) * moments.precision) ** 2
    wider = (1.0 + _WIDENING[0] * distance) / (1.0 + _WIDENING[0] * mean_distance)
    widest = (1.0 + _WIDENING[1] * distance) / (1.0 + _WIDENING[1] * mean_distance)
    narrower = moments.events / ((1.0 + _NARROWING * distance) * narrowed)
    return (
        _step_shape(state, forecast, 6, boost * _WIDER[0], wider)
        + _step_shape(state, forecast, 7, boost * _WIDER[1], widest)
        + _step_shape(state, forecast, 8, boost * _NARROWER, narrower)
    )


@inline_kernel
def _weigh_influxes(
    state: State, forecast: Forecast, level: int, moments: Moments, boost: float
) -> float:
    """Influxes of one level, above all the lowest or the highest that the key has used."""
    inverse_share = moments.events / forecast.counts[level]
    at_lowest = inverse_share if level == moments.lowest else 0.0
    at_highest = inverse_share if level == moments.highest else 0.0
    total = (
        _step_shape(
            state, forecast, 9, boost * _SMALL_INFLUX[0], _influx(_SMALL_INFLUX_SHARE, at_lowest)
        )
        + _step_shape(
            state, forecast, 10, boost * _SMALL_INFLUX[1], _influx(_SMALL_INFLUX_SHARE, at_highest)
        )
        + _step_shape(state, forecast, 11, boost * _HUGE_INFLUX, _influx(0.8, at_lowest))
    )
    each = _LARGE_INFLUX_ANY / moments.occupied
    for other in range(moments.lowest, moments.highest + 1):
        prior = each if forecast.counts[other] else 0.0
        prior += _LARGE_INFLUX_LOWEST if other == moments.lowest else 0.0
        prior += _LARGE_INFLUX_HIGHEST if other == moments.highest else 0.0
        # These events come from outside, like a review bomb's, and copy nobody.
        ratio = (1.0 - _LARGE_INFLUX_SHARE) * (forecast.slope + forecast.floor)
        ratio += _LARGE_INFLUX_SHARE * forecast.inverse if other == level else 0.0
        evidence = (state["level_evidence"][0, other] * RETENTION + boost * prior) * ratio
        state["level_evidence"][0, other] = evidence
        total += evidence
    return total
