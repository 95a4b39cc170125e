"""Evidence that the parameter has moved, and when it did.

After a move by δ, the error of the old fit leans towards uδ. Each of a few bettors estimates δ
from recent errors and stakes on the sign of the next error. Noise that is as likely above zero as
below makes the bet fair, whatever its size or tails. So the Shiryaev-Roberts sum of the winnings
grows by 1 an event on average, and the threshold is the mean time between false alarms.

Signs also betray the fit's own small error once a precise sensor speaks. So an alarm needs as much
evidence from the Gaussian likelihood of the errors' sizes, which is not impressed by that.
"""

import math

import numpy as np

from crowdshift.estimators.sensors.lms import advance, dot
from crowdshift.estimators.sensors.reference import CLIP, Fit, robust_fit
from crowdshift.jit.decorators import Floats, Records, inner_kernel

BETTORS = 4
BETTOR = np.dtype(
    [
        ("sign_evidence", np.float64),
        ("size_evidence", np.float64),
        # The log of the winnings since they were last at their lowest, and when that was.
        ("streak", np.float64),
        ("streak_events", np.int64),
        ("streak_time", np.int64),
    ]
)
_MOST_STAKED = 0.9
_MOST_EVIDENCE = 1e15
_CLEAR_GAIN = 10.0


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
    weight: float,
    time: int,
) -> float:
    """Settle the bets on one standardised `error`, and return the evidence.

    `pulls` are fading sums of error times regressor. `gain` times `weight` is R⁻¹u/σ, for the mean
    information R of one event. `origins` keep the `reference` as it was when each streak began.
    """
    signs, sizes, memory = 0.0, 0.0, 2.0 * len(gain) + 4
    for index in range(len(bettors)):
        bettor, pull = bettors[index], pulls[index]
        expected = min(max(dot(gain, pull) * weight / memory, -CLIP), CLIP)
        # 1 + tanh is the Gaussian likelihood ratio of the error's sign, given its size.
        ratio = 1 + min(max(math.tanh(expected * error), -_MOST_STAKED), _MOST_STAKED)
        if bettor["streak"] <= 0:
            bettor["streak"], bettor["streak_events"], bettor["streak_time"] = 0.0, 0, time
            advance(reference, reference, 0.0, origins[index])
        bettor["streak"] += math.log(ratio)
        bettor["streak_events"] += 1
        gaussian, prior = math.exp(expected * (error - expected / 2)), 1 / len(bettors)
        bettor["sign_evidence"] = min((bettor["sign_evidence"] + prior) * ratio, _MOST_EVIDENCE)
        bettor["size_evidence"] = min((bettor["size_evidence"] + prior) * gaussian, _MOST_EVIDENCE)
        signs, sizes = signs + bettor["sign_evidence"], sizes + bettor["size_evidence"]
        for entry in range(len(pull)):
            pull[entry] += error * regressor[entry] / noise - pull[entry] / memory
        memory *= 4
    return min(signs, sizes)


def locate_move(regressors: Floats, values: Floats, before: Floats, guess: int) -> tuple[int, Fit]:
    """The first of these events to follow the new vector, and that vector's fit.

    `guess` is where the winning streak began. If that is below 0 it is returned, unless the early
    events clearly follow the old vector.
    """
    latest = max(len(values) - 2 * len(before) - 8, 0)

    def fit_from(start: int) -> Fit:
        start = min(max(start, 0), latest)
        return robust_fit(regressors[start:], values[start:], before)

    def losses(vector: Floats) -> Floats:
        return np.log1p(((values - regressors @ vector) / (CLIP * noise)) ** 2)

    # A streak can begin early by luck, so the last few events give a second opinion.
    fits = [fit_from(guess), fit_from(latest)]
    noise = min(fit.noise for fit in fits)
    gains = max(
        (np.cumsum((losses(before) - losses(fit.vector))[::-1])[::-1] for fit in fits), key=np.max
    )
    start = int(gains.argmax())
    if guess < 0 and gains[start] - gains[0] < _CLEAR_GAIN:
        start = guess
    return start, fit_from(start)
