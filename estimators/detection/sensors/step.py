"""What one measurement y = u·θ + noise does to a key's fit, evidence and errors."""

import math
from typing import Any

from crowdshift.estimators.detection.sensors.noise import (
    SMOOTHING,
    innovation,
    learn_noise,
    measurement_noise,
)
from crowdshift.estimators.detection.sensors.parameter_moves import update_evidence
from crowdshift.estimators.detection.sensors.reference import CLIP, MEMORY, absorb
from crowdshift.estimators.detection.sensors.state import Sensors, Vectors
from crowdshift.estimators.sensors.lms import advance, dot
from crowdshift.jit.decorators import Floats, inline_kernel, inner_kernel


def warm_up_length(dimension: int) -> int:
    """The measurements that a fit needs, at the start and after an alarm, before it is trusted."""
    return 24 + 4 * dimension


@inline_kernel
def update_reference(
    key: Any,
    vectors: Vectors,
    sensors: Sensors,
    sensor: int,
    regressor: Floats,
    value: float,
    time: int,
    warm_up: int,
    gain: Floats,
) -> tuple[float, float, float]:
    """A step of robust recursive least squares, whose error also updates the evidence of a move.

    With e = y − u·θ, Huber's widening is k = √max(|e| / (CLIP σ), 1), so that an outlier counts as
    a measurement with more noise. Then θ ← θ + A⁻¹u e / (kσ)². Returns kσ, k and the leverage, and
    leaves A⁻¹u / (kσ) in `gain`.
    """
    reference = vectors.reference
    noise, rounding = measurement_noise(key, sensors, sensor, regressor, reference)
    error = value - dot(regressor, reference)
    widening = math.sqrt(max(abs(error) / (CLIP * noise), 1.0)) if key["noise"] else 1.0
    spread = noise * widening
    kept = 1 - 1 / min(max(key["since_alarm"], warm_up), MEMORY)
    key["fitted"] = kept * key["fitted"] + 1
    leverage = absorb(vectors.information_factor, regressor, spread, kept, gain)
    if key["noise"]:
        # e/σ cut to ±CLIP, and shrunk for the share of it that is the fit's own error.
        standard = error / (spread * widening) * math.sqrt(1 - leverage)
        learn_noise(key, sensors, sensor, abs(standard), rounding)
        standard = innovation(key, sensors, sensor, standard)
        if key["since_alarm"] > warm_up:
            state = key["bettors"], vectors.pulls, vectors.origins, reference
            weight = key["fitted"] * widening
            key["evidence"] = update_evidence(
                *state, regressor, gain, noise, standard, weight, time
            )
    advance(reference, gain, error / spread, reference)
    return spread, widening, leverage


@inner_kernel
def whitened_step(
    key: Any, error: float, spread: float, widening: float, leverage: float, step: float
) -> float:
    """How far an LMS estimate with this `error` moves along the gain of `update_reference`."""
    error = error / spread
    if key["noise"]:
        error = min(max(error, -CLIP * widening), CLIP * widening)
    # The gain falls as 1/n. This holds it at μ, short of overshooting.
    boost: float = max(key["fitted"] * step, 1.0)
    return error * boost / max(boost * leverage, 1.0)


@inner_kernel
def update_errors(key: Any, best: float, value: float, prediction: float) -> None:
    """Average a prediction's square errors: against the `best` possible one, and the value."""
    # The first errors are huge, so a young average fades faster.
    rate = max(min(10 / key["since_alarm"], 1.0), SMOOTHING)
    key["excess_mse"] += rate * (min((best - prediction) ** 2, 1e300) - key["excess_mse"])
    key["prediction_mse"] += rate * (min((value - prediction) ** 2, 1e300) - key["prediction_mse"])
