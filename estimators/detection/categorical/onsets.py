"""The few events that a key remembers as possible starts of a change.

An onset holds its event's time and the key's counts just before it, so the distributions on both
sides of it are exact. Each event that differs from the last becomes an onset. To make room, the two
nearest in age compete and the less likely one goes, which leaves them spread over all time scales.

Each onset also predicts that what has been seen since it will go on. That is the free-form
alternative, which catches changes of no expected shape.
"""

import math

from crowdshift.estimators.detection.categorical.alternatives import RETENTION
from crowdshift.estimators.detection.categorical.moments import Moments
from crowdshift.estimators.detection.categorical.state import ONSETS, State
from crowdshift.estimators.detection.habits.forecast import Forecast, loop_width
from crowdshift.jit.decorators import inline_kernel, kernel

# Ages are compared by ratio, but those far below the first or above the second count as alike.
_YOUNG, _OLD = 2.0, 400.0

_PRIOR_EVENTS = 2.0
_SHIFT_CREDIT, _SPREAD_COST, _ONE_LEVEL_COST = 1.0, 1.5, 1.5


@inline_kernel
def weigh_onsets(
    state: State, forecast: Forecast, level: int, moments: Moments, prior: float
) -> float:
    """Update the free-form alternative with a counted event, and return its evidence."""
    strength = _strength(moments)
    # The mean of alike · inverse_share on a steady key, for each event since the onset.
    expected = (moments.events - moments.occupied) / max(moments.events - 1.0, 1.0)
    count = state["counts"][level]
    inverse_share = moments.events / count
    total = prior
    for onset in range(ONSETS):
        since = moments.events - 1.0 - state["onset_position"][onset]
        alike = count - 1.0 - state["onset_counts"][onset, level]
        ratio = (strength + alike * inverse_share) / (strength + since * expected)
        ratio = forecast.plain_slope * ratio + forecast.floor
        evidence = state["onset_evidence"][onset] * RETENTION * ratio
        state["onset_evidence"][onset] = evidence
        total += evidence
    return total


@inline_kernel
def add_onset(
    state: State, level: int, levels: int, time_us: int, moments: Moments, prior: float, scale: bool
) -> None:
    """Remember the event just counted as the newest onset."""
    newest = ONSETS - 1
    repeated = state["last_level"] == level
    state["last_level"] = level
    if moments.events == 1:
        return
    # The likeliest start of a change is never inside a run of one level.
    if repeated and state["onset_position"][newest]:
        state["onset_evidence"][newest] += prior
        return
    vacant = _vacate(state, moments, scale) if state["onset_position"][0] else 0
    width = loop_width(state["counts"], levels)
    for onset in range(vacant, ONSETS - 1):
        state["onset_time_us"][onset] = state["onset_time_us"][onset + 1]
        state["onset_evidence"][onset] = state["onset_evidence"][onset + 1]
        state["onset_position"][onset] = state["onset_position"][onset + 1]
        for other in range(width):
            state["onset_counts"][onset, other] = state["onset_counts"][onset + 1, other]
    state["onset_time_us"][newest] = time_us
    state["onset_evidence"][newest] = prior
    state["onset_position"][newest] = moments.events - 1
    for other in range(width):
        state["onset_counts"][newest, other] = state["counts"][other] - (other == level)


@inline_kernel
def _vacate(state: State, moments: Moments, scale: bool) -> int:
    """Give up the less likely of the two onsets nearest in age, and return its place."""
    older = 0
    nearest = 0.0
    for onset in range(ONSETS - 1):
        age = float(moments.events - state["onset_position"][onset])
        next_age = float(moments.events - state["onset_position"][onset + 1])
        nearness = (next_age + _YOUNG) * (age + _OLD) / ((age + _YOUNG) * (next_age + _OLD))
        older = onset if nearness > nearest else older
        nearest = max(nearness, nearest)
    keep_older = support(state, older, moments, scale) >= support(state, older + 1, moments, scale)
    winner = older + 1 - keep_older
    loser = older + keep_older
    # The winner inherits the evidence, so that the total keeps its mean.
    state["onset_evidence"][winner] += state["onset_evidence"][loser]
    return loser


@kernel
def support(state: State, onset: int, moments: Moments, scale: bool) -> float:
    """Roughly the log Bayes factor for a change at an onset, of whichever kind fits best.

    Each kind is scored as excess² / (2 · variance). The variance is taken a third of the way to
    what was seen (Bernstein's form), or a few rare events would outweigh a long run of others.
    """
    before = float(state["onset_position"][onset])
    each = 1.0 / moments.events
    size = before * (1.0 - before * each)
    lean = (2.0 * before * each - 1.0) / 3.0
    strength = _strength(moments)
    mean_square = moments.variance + (moments.mean - moments.pivot) ** 2
    shift = spread = any_level = one_level = 0.0
    shift_variance = spread_variance = 1e-3
    for level in range(moments.lowest, moments.highest + 1):
        share = state["counts"][level] * each
        excess = share * before - state["onset_counts"][onset, level]
        variance = share * (size + _PRIOR_EVENTS) + lean * excess
        distance = level - moments.mean
        square = (level - moments.pivot) ** 2 - mean_square
        shift += excess * distance
        shift_variance += variance * distance * distance
        spread += excess * square
        spread_variance += variance * square * square
        alone = excess * excess / (variance + 1e-9)
        one_level = max(one_level, alone)
        any_level += alone
    any_level *= (size + _PRIOR_EVENTS) / (size + strength)
    # Each fitted figure costs about this much, for the prior mass that it spreads too thin.
    cost = math.log(1.0 + size / strength)
    best = max(any_level - (moments.occupied - 1) * cost, one_level - cost - _ONE_LEVEL_COST)
    if scale:
        shifted = shift * shift / shift_variance - cost + _SHIFT_CREDIT
        best = max(best, shifted + max(spread * spread / spread_variance - _SPREAD_COST, 0.0))
    return 0.5 * best


@inline_kernel
def _strength(moments: Moments) -> float:
    """How many events the free-form alternative's Dirichlet prior is worth."""
    return 2.0 + 1.5 * moments.occupied


@kernel
def likeliest_onset(state: State, moments: Moments, scale: bool, oldest: int) -> int:
    """The onset with the most support among those of the last `oldest` events, or else the newest.

    The newest is always in use once a key has two events.
    """
    best = ONSETS - 1
    most = -math.inf
    for onset in range(ONSETS):
        if state["onset_position"][onset] >= max(moments.events - oldest, 1):
            found = support(state, onset, moments, scale)
            if found > most:
                best, most = onset, found
    return best


@kernel
def clear_onset(state: State, onset: int) -> None:
    """Mark an onset as unused."""
    state["onset_time_us"][onset] = 0
    state["onset_evidence"][onset] = 0.0
    state["onset_position"][onset] = 0
    for level in range(len(state["counts"])):
        state["onset_counts"][onset, level] = 0
