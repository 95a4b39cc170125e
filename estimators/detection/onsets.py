"""The few events that a key remembers as possible starts of a change.

An onset holds its event's time and the key's counts just before it, so the distributions on both
sides of it are exact. Every event becomes an onset. To make room, the two onsets nearest in age
compete and the less likely one goes, which leaves them spread over all time scales.

Each onset also bets that what has been seen since it will go on. That is the free-form
alternative, which catches changes of no expected shape.
"""

import math

from estimators.compiled import inline_kernel, kernel
from estimators.detection.alternatives import RETENTION
from estimators.detection.moments import Moments
from estimators.detection.state import ONSETS, State

# Ages are compared by ratio, but those far below the first or above the second count as alike.
_YOUNG, _OLD = 2.0, 400.0

_SHIFT_PRIOR_EVENTS = 2.0
_SPREAD_WEIGHT = 0.3
_FREE_FORM_WEIGHT = 10.0


@inline_kernel
def weigh_onsets(state: State, level: int, moments: Moments, prior: float) -> float:
    """Update the free-form alternative with a counted event, and return its evidence."""
    # A Dirichlet prior centred on the baseline, worth this many events.
    strength = 2.0 + 1.5 * moments.occupied
    count = state["counts"][level]
    surprise = moments.events / count
    total = prior
    for onset in range(ONSETS):
        since = moments.events - 1.0 - state["onset_position"][onset]
        alike = count - 1.0 - state["onset_counts"][onset, level]
        ratio = (strength + alike * surprise) / (strength + since)
        evidence = state["onset_evidence"][onset] * RETENTION * ratio
        state["onset_evidence"][onset] = evidence
        total += evidence
    return total


@inline_kernel
def add_onset(
    state: State, level: int, levels: int, time_us: int, moments: Moments, prior: float, scale: bool
) -> None:
    """Remember the event just counted as the newest onset."""
    if moments.events == 1:
        return
    vacant = _vacate(state, moments, scale) if state["onset_position"][0] else 0
    for onset in range(vacant, ONSETS - 1):
        state["onset_time_us"][onset] = state["onset_time_us"][onset + 1]
        state["onset_evidence"][onset] = state["onset_evidence"][onset + 1]
        state["onset_position"][onset] = state["onset_position"][onset + 1]
        for other in range(levels):
            state["onset_counts"][onset, other] = state["onset_counts"][onset + 1, other]
    newest = ONSETS - 1
    state["onset_time_us"][newest] = time_us
    state["onset_evidence"][newest] = prior
    state["onset_position"][newest] = moments.events - 1
    for other in range(levels):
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
    """Roughly the log-likelihood of a change at an onset, against none."""
    before = float(state["onset_position"][onset])
    since = moments.events - before
    free_form = math.log(_FREE_FORM_WEIGHT * state["onset_evidence"][onset] / (since + 4.0) + 1e-30)
    if not scale:
        return free_form
    shift = spread = 0.0
    share = since / moments.events
    for level in range(moments.lowest, moments.highest + 1):
        excess = state["counts"][level] * (1.0 - share) - state["onset_counts"][onset, level]
        distance = (level - moments.pivot) * moments.precision
        shift += excess * distance
        spread += excess * distance * distance
    size = before * share + _SHIFT_PRIOR_EVENTS
    # Bernstein's form of the squared score, which does not overrate a few rare events.
    shifted = shift * shift / (2.0 * size + max(shift * moments.skew, 0.0) / 1.5)
    widened = _SPREAD_WEIGHT * spread * spread / (2.0 * size + max(spread, 0.0))
    return max(shifted + widened, free_form)


@kernel
def likeliest_onset(state: State, moments: Moments, scale: bool) -> int:
    """The onset with the most support. The newest is always in use once a key has two events."""
    best = ONSETS - 1
    most = -math.inf
    for onset in range(ONSETS):
        if state["onset_position"][onset]:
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
