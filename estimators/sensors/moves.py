"""Evidence that the parameter has moved, and when it did.

After a move by δ, the error of the old fit leans towards uδ. Each of a few bettors estimates δ
from recent errors and stakes on the sign of the next error. Noise that is as likely above zero as
below makes the bet fair, whatever its size or tails. So the Shiryaev-Roberts sum of the winnings
grows by 1 an event on average, and the threshold is the mean time between false alarms.
"""

import math

import numpy as np

from estimators.compiled import Floats, Records, inner_kernel
from estimators.sensors.lms import advance, dot
from estimators.sensors.reference import CLIP, Fit, robust_fit

BETTORS = 4
BETTOR = np.dtype(
    [
        ("evidence", np.float64),
        # The log of the winnings since they were last at their lowest, and when that was.
        ("streak", np.float64),
        ("streak_events", np.int64),
        ("streak_time", np.int64),
    ]
)
_MOST_STAKED = 0.9


@inner_kernel
def bet(
    bettors: Records,
    pulls: Floats,
    origins: Floats,
    reference: Floats,
    regressor: Floats,
    gain: Floats,
    noise: float,
    error: float,
    fitted: int,
    time: int,
) -> float:
    """Settle the bets on one standardised `error`, and return the evidence.

    `pulls` are fading sums of error times regressor. `origins` keep the `reference`, which rests
    on `fitted` events, as it was when each streak began.
    """
    total, memory = 0.0, 2.0 * len(gain) + 4
    for index in range(len(bettors)):
        bettor, pull = bettors[index], pulls[index]
        expected = min(max(dot(gain, pull) * fitted / memory, -CLIP), CLIP)
        # 1 + tanh is the Gaussian likelihood ratio of the error's sign, given its size.
        ratio = 1 + min(max(math.tanh(expected * error), -_MOST_STAKED), _MOST_STAKED)
        if bettor["streak"] <= 0:
            bettor["streak"], bettor["streak_events"], bettor["streak_time"] = 0.0, 0, time
            advance(reference, reference, 0.0, origins[index])
        bettor["streak"] += math.log(ratio)
        bettor["streak_events"] += 1
        bettor["evidence"] = (bettor["evidence"] + 1 / len(bettors)) * ratio
        total += bettor["evidence"]
        for entry in range(len(pull)):
            pull[entry] += error * regressor[entry] / noise - pull[entry] / memory
        memory *= 4
    return total


def locate_move(regressors: Floats, values: Floats, before: Floats, guess: int) -> tuple[int, Fit]:
    """The first of these events to follow the new vector, and its fit. `guess` is a first try."""
    latest = max(len(values) - 2 * len(before) - 8, 0)
    start = min(guess, latest)
    fit = robust_fit(regressors[start:], values[start:], before)
    old, new = (
        np.log1p(((values - regressors @ vector) / (CLIP * fit.noise)) ** 2)
        for vector in (before, fit.vector)
    )
    start = int(np.argmax(np.cumsum((old - new)[::-1])[::-1]))
    first = min(start, latest)
    return start, robust_fit(regressors[first:], values[first:], before)
