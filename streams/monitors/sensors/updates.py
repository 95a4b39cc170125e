"""The compiled loop over one key's measurements."""

import math
from typing import Any, NamedTuple

from crowdshift.estimators.detection.parameter_moves import bet
from crowdshift.estimators.sensors.graph import Neighbors
from crowdshift.estimators.sensors.lms import advance, assimilate, dot, fuse
from crowdshift.estimators.sensors.reference import CLIP, LEAST_NOISE, MEMORY, PRECISION, absorb
from crowdshift.jit.decorators import Floats, Integers, Records, bare_kernel, inner_kernel
from crowdshift.streams.monitors.sensors.state import Sensors, Vectors

DONE, RESIZE, SETTLED, MOVED = range(4)
SILENT_ROUNDS = 100
"""A linked sensor's estimate is left out once it is this old."""

_LONGEST_ODD_RUN = 100
_SMOOTHING = 0.01
# The mean of min(|z|, CLIP) for standard Gaussian z.
_USUAL_ERROR = 0.781
_WIDEST_LOG_RATIO = 30.0
_MOST_PERSISTENCE = 0.98


class Events(NamedTuple):
    """Event i has `regressors[bounds[i]:bounds[i + 1]]`, and likewise its truth."""

    sensors: Integers
    times: Integers
    values: Floats
    bounds: Integers
    regressors: Floats
    truth_bounds: Integers
    truths: Floats
    squares: Floats
    """Where each event leaves the square lengths of a settled estimate and of the truth."""


class Rules(NamedTuple):
    step: float
    whiten: bool
    """Whether the step is in units that the data set, rather than the monograph's plain μ."""
    threshold: float


def settling(dimension: int) -> int:
    """The measurements that a fit needs, at the start and after an alarm, before it is trusted."""
    return 24 + 4 * dimension


@bare_kernel
def run_events(
    keys: Records,
    row: int,
    vectors: Vectors,
    sensors: Sensors,
    neighbors: Neighbors,
    rules: Rules,
    settled_at: int,
    events: Events,
    start: int,
    stop: int,
    scratch: Floats,
) -> tuple[int, int]:
    """Returns the next event and why it stopped. Only RESIZE leaves the cause's event undone."""
    key, reference = keys[row], vectors.reference
    size = len(reference)
    gain, phi = scratch[:size], scratch[size : 2 * size]
    for event in range(start, stop):
        regressor = events.regressors[events.bounds[event] : events.bounds[event + 1]]
        if len(regressor) != size:
            if _is_new_length(key, len(regressor)):
                return event, RESIZE
            continue
        value, sensor, time = events.values[event], events.sensors[event], events.times[event]
        place = key["used"] % len(vectors.recent_values)
        advance(regressor, regressor, 0.0, vectors.recent_regressors[place])
        vectors.recent_values[place], vectors.recent_times[place] = value, time
        key["used"] += 1
        key["since_alarm"] += 1
        key["odd_run"] = 0
        _count_report(key, sensors, sensor)

        node = sensor if len(vectors.estimates) > 1 else 0
        since = max(key["rounds"] - SILENT_ROUNDS, 1)
        fuse(neighbors, vectors.estimates, node, sensors.last_rounds, since, phi)
        truth = events.truths[events.truth_bounds[event] : events.truth_bounds[event + 1]]
        prediction = dot(regressor, phi)
        _score(key, vectors, regressor, value, prediction, truth)

        noise, rounding = _noise(key, sensors, sensor, regressor, reference)
        error = value - dot(regressor, reference)
        # Huber's weights: an outlier counts as a measurement with more noise.
        widening = math.sqrt(max(abs(error) / (CLIP * noise), 1.0)) if key["noise"] else 1.0
        spread = noise * widening
        kept = 1 - 1 / min(max(key["since_alarm"], settled_at), MEMORY)
        key["fitted"] = kept * key["fitted"] + 1
        leverage = absorb(vectors.information_factor, regressor, spread, kept, gain)
        own_error = (value - prediction) / spread
        if key["noise"]:
            own_error = min(max(own_error, -CLIP * widening), CLIP * widening)
            standard = error / (spread * widening) * math.sqrt(1 - leverage)
            _learn_noise(key, sensors, sensor, abs(standard), rounding)
            standard = _innovation(key, sensors, sensor, standard)
            if key["since_alarm"] > settled_at:
                bets = key["bettors"], vectors.pulls, vectors.origins, reference
                weight = key["fitted"] * widening
                key["evidence"] = bet(*bets, regressor, gain, noise, standard, weight, time)
        advance(reference, gain, error / spread, reference)
        if rules.whiten:
            # The gain falls as 1/n. This holds it at μ, short of overshooting.
            boost = max(key["fitted"] * rules.step, 1.0)
            advance(
                phi, gain, own_error * boost / max(boost * leverage, 1.0), vectors.estimates[node]
            )
        else:
            assimilate(phi, regressor, value, rules.step, vectors.estimates[node])

        if key["noise"]:
            events.squares[0, event] = dot(reference, reference)
        if key["has_truth"]:
            events.squares[1, event] = dot(vectors.truth, vectors.truth)

        if key["since_alarm"] == settled_at:
            return event + 1, SETTLED
        if key["evidence"] >= rules.threshold:
            return event + 1, MOVED
    return stop, DONE


@inner_kernel
def _is_new_length(key: Any, length: int) -> bool:
    """The first event may be the faulty one, so a run that outnumbers the past replaces it."""
    key["odd_run"] = key["odd_run"] + 1 if length == key["odd_length"] else 1
    key["odd_length"] = length
    if not key["used"] or key["odd_run"] > min(key["used"] + 1, _LONGEST_ODD_RUN):
        return True
    key["outcomes"]["wrong_length"] += 1
    return False


@inner_kernel
def _count_report(key: Any, sensors: Sensors, sensor: int) -> None:
    """A round ends when one of its sensors reports again."""
    if sensor < 0:
        key["outcomes"]["beyond_sensor_limit"] += 1
        return
    if sensors.last_rounds[sensor] == key["rounds"]:
        rate = max(1 / max(key["rounds"], 1), 5 * _SMOOTHING)
        key["round_size"] += rate * (key["in_round"] - key["round_size"])
        key["rounds"] += 1
        key["in_round"] = 0
    key["in_round"] += 1
    sensors.last_rounds[sensor] = key["rounds"]
    sensors.reports[sensor] += 1


@inner_kernel
def _score(
    key: Any, vectors: Vectors, regressor: Floats, value: float, prediction: float, truth: Floats
) -> None:
    if len(truth) == len(regressor):
        key["has_truth"] = True
        advance(truth, truth, 0.0, vectors.truth)
    elif len(truth):
        key["outcomes"]["wrong_truth_length"] += 1
    best = dot(regressor, vectors.truth if key["has_truth"] else vectors.reference)
    # The first errors are huge, so a young average fades faster.
    rate = max(min(10 / key["since_alarm"], 1.0), _SMOOTHING)
    key["excess_mse"] += rate * (min((best - prediction) ** 2, 1e300) - key["excess_mse"])
    key["prediction_mse"] += rate * (min((value - prediction) ** 2, 1e300) - key["prediction_mse"])


@inner_kernel
def _noise(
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
def _learn_noise(key: Any, sensors: Sensors, sensor: int, error: float, rounding: bool) -> None:
    surprise = error - _USUAL_ERROR
    if rounding and surprise < 0:
        return
    key["noise"] *= math.exp(_SMOOTHING * surprise)
    if sensor >= 0:
        rate = max(2 / (sensors.reports[sensor] + 4), 2 * _SMOOTHING)
        ratio = sensors.log_noise_ratios[sensor] + rate * surprise
        sensors.log_noise_ratios[sensor] = min(max(ratio, -_WIDEST_LOG_RATIO), _WIDEST_LOG_RATIO)


@inner_kernel
def _innovation(key: Any, sensors: Sensors, sensor: int, error: float) -> float:
    """What the sensor's previous error did not foretell. Noise that lingers is no move."""
    if sensor < 0:
        return error
    previous, sensors.last_errors[sensor] = sensors.last_errors[sensor], error
    persistence = key["error_lag_product"] / max(key["error_square"], LEAST_NOISE)
    persistence = min(max(persistence, 0.0), _MOST_PERSISTENCE)
    rate = 1 / min(key["used"], MEMORY)
    key["error_square"] += rate * (previous**2 - key["error_square"])
    key["error_lag_product"] += rate * (error * previous - key["error_lag_product"])
    innovation: float = (error - persistence * previous) / math.sqrt(1 - persistence**2)
    return min(max(innovation, -CLIP), CLIP)
