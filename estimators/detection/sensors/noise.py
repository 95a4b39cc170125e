"""The noise of a key's sensors: its size in each, and how much of it lingers between readings."""

import math
from typing import Any

from crowdshift.estimators.detection.sensors.reference import CLIP, LEAST_NOISE, MEMORY, PRECISION
from crowdshift.estimators.detection.sensors.state import Sensors
from crowdshift.jit.decorators import Floats, inner_kernel

SMOOTHING = 0.01
"""The step of the running averages, which so cover about 100 measurements."""
# The mean of min(|z|, CLIP) for standard Gaussian z.
_USUAL_ERROR = 0.781
# Keeps the noise of a stuck or a wild sensor finite.
_WIDEST_LOG_RATIO = 30.0
# Keeps √(1 − a²), by which an innovation is divided, away from 0.
_MOST_PERSISTENCE = 0.98


@inner_kernel
def measurement_noise(
    key: Any, sensors: Sensors, sensor: int, regressor: Floats, reference: Floats
) -> tuple[float, bool]:
    """A measurement's standard deviation, and whether that is mere rounding."""
    if not key["noise"]:
        return 1.0, False
    least = LEAST_NOISE
    for index in range(len(regressor)):
        least += PRECISION * abs(regressor[index] * reference[index])
    noise = key["noise"] * (math.exp(sensors.log_noise_ratios[sensor]) if sensor >= 0 else 1.0)
    return max(noise, least), noise <= least


@inner_kernel
def learn_noise(key: Any, sensors: Sensors, sensor: int, error: float, rounding: bool) -> None:
    """Move log σ, of the key and of the sensor, towards making |error| what is usual."""
    excess = error - _USUAL_ERROR
    if rounding and excess < 0:
        return
    key["noise"] *= math.exp(SMOOTHING * excess)
    if sensor >= 0:
        rate = max(2 / (sensors.reports[sensor] + 4), 2 * SMOOTHING)
        ratio = sensors.log_noise_ratios[sensor] + rate * excess
        sensors.log_noise_ratios[sensor] = min(max(ratio, -_WIDEST_LOG_RATIO), _WIDEST_LOG_RATIO)


@inner_kernel
def innovation(key: Any, sensors: Sensors, sensor: int, error: float) -> float:
    """The part of an error z that the sensor's previous one did not foretell.

    It is (z − a z_previous) / √(1 − a²), for the errors' lag-one correlation a. Noise that lingers
    is no move.
    """
    if sensor < 0:
        return error
    previous, sensors.last_errors[sensor] = sensors.last_errors[sensor], error
    persistence = key["error_lag_product"] / max(key["error_square"], LEAST_NOISE)
    persistence = min(max(persistence, 0.0), _MOST_PERSISTENCE)
    rate = 1 / min(key["used"], MEMORY)
    key["error_square"] += rate * (previous**2 - key["error_square"])
    key["error_lag_product"] += rate * (error * previous - key["error_lag_product"])
    unforeseen: float = (error - persistence * previous) / math.sqrt(1 - persistence**2)
    return min(max(unforeseen, -CLIP), CLIP)
