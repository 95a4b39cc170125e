"""Learns how often an event is a copy of one of the few before it.

With chance c an event repeats one of the last k, each as likely as another. Let κ(j) be how much
more often events j apart agree than chance would have it, as a share of the most that they could.
Then κ(j) = c/k Σᵢ κ(|j − i|) for i from 1 to k, so with κ̄ the mean over the first k lags,

    c = k κ̄ / (1 + (k − 1) κ̄).

Chance agreement is read at the longest lags, not from the baseline. A cycle or a wandering level
raises agreement at all these lags nearly alike, and so does not count as copying. What little the
daily cycle adds to the near lags is known, and is taken out.
"""

from typing import Any

from crowdshift.estimators.detection.habits.state import LAGS, RECENT, Habits
from crowdshift.jit.decorators import inline_kernel, inner_kernel

LONGEST_SPAN = 16
_FAR_LAGS = 8
_MEMORY = 16_384.0
_BLOCKS_REMEMBERED = 64.0
_SIGNIFICANT = 9.0  # Three standard errors, squared.
_SMALL_SAMPLE = (
    64.0  # Below this many pairs that differ, the estimate has heavier tails than a normal one.
)
# More would leave too few fresh opinions to notice anything. Only inertia is plausible beyond it.
_MOST_COPYING, _MOST_INERTIA = 0.8, 0.995


@inline_kernel
def copied_share(habits: Habits, level: int) -> float:
    """The share of the events that could be copied now which have this level."""
    recent, seen, span = habits["recent"], habits["seen"], habits["copy_span"]
    alike = 0
    for lag in range(1, span + 1):
        alike += recent[(seen - lag) & (RECENT - 1)] == level
    return float(alike / span)


@inline_kernel
def variance_factor(habits: Habits) -> float:
    """How many times more the mean of a long stretch varies than with no copying."""
    copying = habits["copying"]
    correlation = copying / max(habits["copy_span"] * (1.0 - copying) + copying, 1.0)
    return float((1.0 - copying * correlation) / ((1.0 - copying) * (1.0 - copying)))


@inner_kernel
def count_agreements(habits: Habits) -> None:
    """Compare each event that is not counted yet with the `LAGS` before it."""
    recent, agreements, seen = habits["recent"], habits["agreements"], habits["seen"]
    first = max(habits["compared_to"], LAGS, seen - RECENT + LAGS)
    if first >= seen:
        return
    fading = min(1.0, _MEMORY / (habits["compared"] + 1.0))
    for lag in range(1, LAGS + 1):
        alike = 0
        for event in range(first, seen):
            alike += recent[event & (RECENT - 1)] == recent[(event - lag) & (RECENT - 1)]
        agreements[lag - 1] = fading * agreements[lag - 1] + alike
    habits["compared"] = fading * habits["compared"] + (seen - first)
    habits["compared_to"] = seen


@inline_kernel
def note_daily_effect(habits: Habits, effect: float) -> None:
    """At the end of a block: measure how far the daily cycle moves the mean within `LAGS`."""
    earlier = habits["daily_effects"]
    moved = effect - earlier[1]
    habits["daily_drift"] += (0.5 * moved * moved - habits["daily_drift"]) / _BLOCKS_REMEMBERED
    earlier[1], earlier[0] = earlier[0], effect


@inner_kernel
def fit_copying(habits: Habits, counts: Any, levels: int) -> None:
    """Choose the span that explains most agreement, or none if that could be luck."""
    agreements, compared = habits["agreements"], 1.0 * habits["compared"]
    far = 0.0
    for lag in range(LAGS - _FAR_LAGS, LAGS):
        far += agreements[lag] / _FAR_LAGS
    habits["copying"], habits["copy_span"] = 0.0, 0
    # Copies of the last few are copies of the last one too. A repeating pattern is not.
    if compared - far < 1.0 or agreements[0] <= far:
        return
    free_levels, per_drift = _sensitivities(counts, levels)
    cyclic = per_drift * habits["daily_drift"]
    best_span, best_excess, most_explained, total = 0, 0.0, 0.0, 0.0
    for span in range(1, LONGEST_SPAN + 1):
        total += (agreements[span - 1] - far) / (compared - far) - cyclic
        excess = max(total / span, 0.0)
        explained = excess * _chance_of_copy(excess, span)
        if explained > most_explained:
            best_span, best_excess, most_explained = span, excess, explained
    # The far lags' own error weighs more as the span grows.
    freedom = free_levels / (1.0 + best_span / _FAR_LAGS)
    if compared * most_explained * freedom > _SIGNIFICANT * (
        1.0 + _SMALL_SAMPLE / (compared - far)
    ):
        most = _MOST_INERTIA if best_span == 1 else _MOST_COPYING
        habits["copying"] = min(_allowing_for_far_copies(best_excess, best_span), most)
        habits["copy_span"] = best_span


@inline_kernel
def _chance_of_copy(excess: float, span: int) -> float:
    return span * excess / (1.0 + (span - 1) * excess)


@inline_kernel
def _allowing_for_far_copies(excess: float, span: int) -> float:
    """Chains of copies reach the far lags too, where they hide some of the excess."""
    steps = (2 * LAGS - _FAR_LAGS - span) / (span + 1)
    whole = excess
    for _ in range(12):
        at_far = whole * _chance_of_copy(whole, span) ** steps
        whole = at_far + excess * (1.0 - at_far)
    return _chance_of_copy(whole, span)


@inline_kernel
def _sensitivities(counts: Any, levels: int) -> tuple[float, float]:
    """One over the variance of κ from one pair of events, and κ for each unit of covariance."""
    events = mean = 0.0
    for level in range(levels):
        events += counts[level] + 0.5
        mean += (counts[level] + 0.5) * level
    mean /= events
    squares = cubes = variance = aligned = 0.0
    for level in range(levels):
        share, distance = (counts[level] + 0.5) / events, (level - mean) * (level - mean)
        squares += share * share
        cubes += share * share * share
        variance += share * distance
        aligned += share * share * distance
    free_levels = (1.0 - squares) ** 2 / (squares - 2.0 * cubes + squares * squares)
    return free_levels, aligned / (variance * variance * (1.0 - squares))
