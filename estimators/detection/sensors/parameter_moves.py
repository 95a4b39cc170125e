"""Evidence that the parameter has moved, and when it did.

After a move by δ, the error of the old fit leans towards uδ. A few sequential tests, each with its
own memory, estimate δ from recent errors and predict the sign of the next error. If noise is as
likely above zero as below, their likelihood ratios have a mean of 1, whatever its size or tails. So
their Shiryaev-Roberts sum grows by 1 an event on average, and the threshold is the mean time
between false alarms.

Signs also betray the fit's own small error once a precise sensor speaks. So an alarm needs as much
evidence from the Gaussian likelihood of the errors' sizes, which is not impressed by that.
"""

import math

import numpy as np

from crowdshift.estimators.detection.sensors.reference import CLIP, Fit, robust_fit
from crowdshift.estimators.sensors.lms import advance, dot
from crowdshift.jit.decorators import Floats, Records, inner_kernel

MOVE_TESTS = 4
MOVE_TEST = np.dtype(
    [
        ("sign_evidence", np.float64),
        ("size_evidence", np.float64),
        # The CUSUM of the signs' log likelihood ratios, and when it last left zero.
        ("streak", np.float64),
        ("streak_events", np.int64),
        ("streak_time", np.int64),
    ]
)
# Bounds one sign's ratio, so that a single error cannot wipe out the evidence.
_MOST_TILT = 0.9
_MOST_EVIDENCE = 1e15
# The fall in the robust loss that overrules a streak about where a move began.
_CLEAR_GAIN = 10.0


@inner_kernel
def update_evidence(
    tests: Records,
    error_sums: Floats,
    origins: Floats,
    reference: Floats,
    regressor: Floats,
    gain: Floats,
    noise: float,
    error: float,
    weight: float,
    time: int,
) -> float:
    """Update the tests with one standardised `error` z, and return the evidence.

    A test that expects the error m updates R ← (R + prior) · ratio twice: with the ratio 1 +
    tanh(mz) for signs, and exp(mz − m²/2) for sizes. The evidence is the smaller of the two sums.

    `error_sums` are fading sums of error times regressor. `gain` times `weight` is R⁻¹u/σ, for the
    mean information R of one event. `origins` keep the `reference` as it was when each streak
    began.
    """
    signs, sizes, memory = 0.0, 0.0, 2.0 * len(gain) + 4
    for index in range(len(tests)):
        test, error_sum = tests[index], error_sums[index]
        expected = min(max(dot(gain, error_sum) * weight / memory, -CLIP), CLIP)
        # 1 + tanh is the Gaussian likelihood ratio of the error's sign, given its size.
        ratio = 1 + min(max(math.tanh(expected * error), -_MOST_TILT), _MOST_TILT)
        if test["streak"] <= 0:
            test["streak"], test["streak_events"], test["streak_time"] = 0.0, 0, time
            advance(reference, reference, 0.0, origins[index])
        test["streak"] += math.log(ratio)
        test["streak_events"] += 1
        gaussian, prior = math.exp(expected * (error - expected / 2)), 1 / len(tests)
        test["sign_evidence"] = min((test["sign_evidence"] + prior) * ratio, _MOST_EVIDENCE)
        test["size_evidence"] = min((test["size_evidence"] + prior) * gaussian, _MOST_EVIDENCE)
        signs, sizes = signs + test["sign_evidence"], sizes + test["size_evidence"]
        for entry in range(len(error_sum)):
            error_sum[entry] += error * regressor[entry] / noise - error_sum[entry] / memory
        memory *= 4
    return min(signs, sizes)


def locate_move(regressors: Floats, values: Floats, before: Floats, guess: int) -> tuple[int, Fit]:
    """The first of these events to follow the new vector, and that vector's fit.

    `guess` is where the best streak began. If that is below 0 it is returned, unless the early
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
