"""Follows a mean that strays from the baseline and comes back.

The mean's offset m, in standard deviations of one event, is an Ornstein-Uhlenbeck process with
spread s and time constant τ. A Kalman filter runs for each of nine pairs (s, τ), beside the
hypothesis that m is 0. Each is scored by its likelihood, and the forecast is their posterior mean.

The mean wanders within days. A move that lasts for weeks is a change, however few its events.
"""

import math

from crowdshift.estimators.detection.habits.copying import variance_factor
from crowdshift.estimators.detection.habits.state import BLOCK, WANDERS, Habits
from crowdshift.jit.decorators import inline_kernel, inner_kernel

# On a typical app, from a tenth to a third of a star.
_SPREADS = (0.07, 0.13, 0.23)
_DAYS_TO_RETURN = (0.25, 1.0, 4.0)
_FURTHEST = 0.3
"""No larger offset is excused. A key with many incidents would otherwise learn to ignore them."""
_SURGE = 2.5
"""Events that come this many times as fast as usual suggest an incident, and less is excused."""
_BLOCKS_REMEMBERED = 64.0
_EVENTS_TO_EVEN_ODDS, _DAYS_TO_EVEN_ODDS = 2048.0, 3.0
_MOST_SCORE, _LEAST_SCORE = 25.0, -8.0
"""Bounds on the log likelihood ratio, so that a key whose habits change is learnt anew."""
_CREDIT_OF_AN_ALARM = 4.0
"""The most that a stretch which ends in an alarm adds to it. A key that keeps alarming wanders."""
_CAUTION = 1.3
"""The scores wait for calm, so in a long excursion the weights favour too slow a filter."""


@inner_kernel
def filter_block(habits: Habits, offset: float, noise: float, baseline: int, days: float) -> None:
    """Take a block whose mean is `offset` from that of a baseline of `baseline` events.

    `noise` is the offset's variance if the mean stands still, and `days` the block's length.
    """
    noise *= 1.0 + BLOCK / baseline
    # The baseline has taken in its share of the offset.
    unabsorbed = max(1.0 - BLOCK / baseline, 0.0)
    for index in range(WANDERS):
        spread = _SPREADS[index // 3]
        kept = math.exp(-days / _DAYS_TO_RETURN[index % 3])
        # Certainty is 1 − P/s², so that a fresh record knows nothing.
        mean = kept * habits["wander_means"][index]
        variance = spread * spread * (1.0 - kept * kept * habits["wander_certainties"][index])
        miss, total = offset - mean, variance + noise
        habits["pending_scores"][index] += 0.5 * (
            offset * offset / noise - miss * miss / total - math.log(total / noise)
        )
        gain = variance / total
        habits["wander_means"][index] = unabsorbed * (mean + gain * miss)
        habits["wander_certainties"][index] = 1.0 - (1.0 - gain) * variance / (spread * spread)


@inner_kernel
def credit_scores(habits: Habits, calm: bool) -> None:
    """Let the blocks since the last calm moment count: in full if all is calm again."""
    scores, pending = habits["wander_scores"], habits["pending_scores"]
    largest, best = _CREDIT_OF_AN_ALARM, _MOST_SCORE
    for index in range(WANDERS):
        largest = max(largest, pending[index])
    share = 1.0 if calm else _CREDIT_OF_AN_ALARM / largest
    for index in range(WANDERS):
        scores[index] += share * pending[index]
        pending[index] = 0.0
        best = max(best, scores[index])
    for index in range(WANDERS):
        scores[index] = max(scores[index] - (best - _MOST_SCORE), _LEAST_SCORE)


@inner_kernel
def expected_offset(habits: Habits, days: float) -> float:
    """The offset to expect in the next block, if it takes as many `days` as the last did."""
    total, offset, prior = 1.0, 0.0, _prior_odds(habits)
    for index in range(WANDERS):
        odds = prior * math.exp(1.0 * habits["wander_scores"][index])
        total += odds
        offset += (
            odds * habits["wander_means"][index] * math.exp(-days / _DAYS_TO_RETURN[index % 3])
        )
    usual = habits["usual_block_days"]
    # One long pause must not make all that follows a surge.
    usual += (min(days, max(8.0 * usual, 1.0)) - usual) / min(
        habits["seen"] / BLOCK, _BLOCKS_REMEMBERED
    )
    habits["usual_block_days"] = usual
    if _SURGE * days < usual:
        offset *= _SURGE * days / usual
    return min(max(_CAUTION * offset / total, -_FURTHEST), _FURTHEST)


@inline_kernel
def _prior_odds(habits: Habits) -> float:
    """Of each filter, against a mean that stands still.

    Most real crowds wander, but on a young key that cannot be told from a change, and the change
    has the benefit of the doubt. Copying hides a wander, and excuses much of it already.
    """
    age = min(habits["seen"] / _EVENTS_TO_EVEN_ODDS, habits["days_seen"] / _DAYS_TO_EVEN_ODDS, 1.0)
    return float(age / variance_factor(habits)) ** 4


@inner_kernel
def restart_filters(habits: Habits) -> None:
    """After a change the baseline is new, and nothing is known of the offset from it."""
    habits["wander"] = habits["calm_wander"] = 0.0
    for index in range(WANDERS):
        habits["wander_means"][index] = habits["wander_certainties"][index] = 0.0


def learnt_spread(habits: Habits) -> float:
    """The posterior mean of s, or 0 unless wander is thirty times as likely as none."""
    odds = [math.exp(score) / WANDERS for score in habits["wander_scores"].tolist()]
    spread = sum(each * _SPREADS[index // 3] for index, each in enumerate(odds))
    return spread / sum(odds) if sum(odds) > 30 else 0.0
