"""The compiled loop over one key's measurements."""

from typing import Any, NamedTuple

from crowdshift.estimators.detection.sensors.state import Sensors, Vectors
from crowdshift.estimators.detection.sensors.step import (
    update_errors,
    update_reference,
    whitened_step,
)
from crowdshift.estimators.sensors.graph import Neighbors
from crowdshift.estimators.sensors.lms import advance, assimilate, dot, fuse
from crowdshift.jit.decorators import Floats, Integers, Records, bare_kernel, inner_kernel

DONE, RESIZE, WARMED_UP, MOVED = range(4)
SILENT_ROUNDS = 100
"""A linked sensor's estimate is left out once it is this old."""

_LONGEST_ODD_RUN = 100
_ROUND_SMOOTHING = 0.05


class Measurements(NamedTuple):
    """A batch's measurements as arrays.

    Event i has `regressors[bounds[i]:bounds[i + 1]]`, and likewise its truth.
    """

    sensors: Integers
    times: Integers
    values: Floats
    bounds: Integers
    regressors: Floats
    truth_bounds: Integers
    truths: Floats
    squares: Floats
    """Where each event leaves the square lengths of the robust fit and of the truth."""


class SensorSettings(NamedTuple):
    """The settings that all keys share, as the kernel takes them."""

    step: float
    whiten: bool
    """Whether the step is in units that the data set, rather than the monograph's plain μ."""
    threshold: float


@bare_kernel
def run_events(
    keys: Records,
    row: int,
    vectors: Vectors,
    sensors: Sensors,
    neighbors: Neighbors,
    settings: SensorSettings,
    warm_up: int,
    events: Measurements,
    start: int,
    stop: int,
    scratch: Floats,
) -> tuple[int, int]:
    """Apply one key's measurements from `start` on, until Python must act or `stop` is reached.

    Returns the next event and why it stopped. Only RESIZE leaves the cause's event undone.
    """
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

        spread, widening, leverage = update_reference(
            key, vectors, sensors, sensor, regressor, value, time, warm_up, gain
        )
        if settings.whiten:
            length = whitened_step(
                key, value - prediction, spread, widening, leverage, settings.step
            )
            advance(phi, gain, length, vectors.estimates[node])
        else:
            assimilate(phi, regressor, value, settings.step, vectors.estimates[node])

        if key["noise"]:
            events.squares[0, event] = dot(reference, reference)
        if key["has_truth"]:
            events.squares[1, event] = dot(vectors.truth, vectors.truth)

        if key["since_alarm"] == warm_up:
            return event + 1, WARMED_UP
        if key["evidence"] >= settings.threshold:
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
        rate = max(1 / max(key["rounds"], 1), _ROUND_SMOOTHING)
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
    update_errors(key, best, value, prediction)
