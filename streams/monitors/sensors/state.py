"""What is kept for a key. Its arrays are sized by its regressors and by its sensors."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from crowdshift.estimators.detection.sensors.parameter_moves import MOVE_TEST, MOVE_TESTS
from crowdshift.estimators.detection.sensors.state import Sensors, Vectors
from crowdshift.jit.decorators import Floats, Integers
from crowdshift.streams.monitors.sensors.options import MOST_SENSORS

OUTCOMES = ("wrong_length", "wrong_truth_length", "length_changes", "beyond_sensor_limit")

KEY = np.dtype(
    [
        ("dimension", np.int64),
        # Measurements taken in at this dimension, since the last alarm, and not faded from the fit.
        ("used", np.int64),
        ("since_alarm", np.int64),
        ("fitted", np.float64),
        # 0 until the first fit.
        ("noise", np.float64),
        ("bettors", MOVE_TEST, (MOVE_TESTS,)),
        # Means of a standardised error's square, and of its product with the sensor's previous one.
        ("error_square", np.float64),
        ("error_lag_product", np.float64),
        ("evidence", np.float64),
        ("rounds", np.int64),
        ("in_round", np.int64),
        ("round_size", np.float64),
        ("has_truth", np.bool_),
        ("excess_mse", np.float64),
        ("prediction_mse", np.float64),
        # The present run of regressors of one wrong length.
        ("odd_length", np.int64),
        ("odd_run", np.int64),
        ("outcomes", [(name, np.int64) for name in OUTCOMES]),
    ],
    align=True,
)


class KeyArrays:
    """The part of a key's state whose size varies."""

    __slots__ = ("numbers", "sensors", "vectors")

    def __init__(self, dimension: int, linked: int, names: Sequence[str] = ()) -> None:
        self.numbers = {name: number for number, name in enumerate(names)}
        """Of the sensors met, if no graph is configured."""
        self.vectors = Vectors.fresh(dimension, max(linked, 1))
        self.sensors = Sensors.fresh(linked or len(names))

    def number_sensors(self, names: list[str]) -> list[int]:
        """Number sensors in order of appearance. Those beyond the limit get -1."""
        numbers = self.numbers
        for name in dict.fromkeys(names):
            if name not in numbers and len(numbers) < MOST_SENSORS:
                numbers[name] = len(numbers)
        if more := len(numbers) - len(self.sensors.reports):
            pairs = zip(self.sensors, Sensors.fresh(more), strict=True)
            self.sensors = Sensors._make(np.concatenate(pair) for pair in pairs)
        return [numbers.get(name, -1) for name in names]

    def arrays(self) -> dict[str, Floats | Integers]:
        """Every array, by the name of its saved column."""
        return self.vectors._asdict() | self.sensors._asdict()


def save_arrays(all_arrays: Sequence[KeyArrays]) -> dict[str, pa.Array]:
    """Some keys' arrays as list columns, with a row for each key."""
    names = [list(key_arrays.numbers) for key_arrays in all_arrays]
    columns = {"sensor_names": pa.array(names, pa.large_list(pa.large_string()))}
    arrays = [key_arrays.arrays() for key_arrays in all_arrays]
    for name, empty in KeyArrays(0, 0).arrays().items():
        kind = pa.large_list(pa.from_numpy_dtype(empty.dtype))
        columns[name] = pa.array([each[name].ravel() for each in arrays], kind)
    return columns


def restore_arrays(saved: pa.Table, linked: int) -> list[KeyArrays]:
    """The inverse of `save_arrays`, for a configuration with so many linked sensors."""
    sizes = zip(saved["dimension"].to_pylist(), saved["sensor_names"].to_pylist(), strict=True)
    all_arrays = [KeyArrays(dimension, linked, names) for dimension, names in sizes]
    arrays = [key_arrays.arrays() for key_arrays in all_arrays]
    for name in KeyArrays(0, 0).arrays():
        values, start = saved[name].combine_chunks().flatten().to_numpy(), 0
        for each in arrays:
            each[name].flat[:] = values[start : start + each[name].size]
            start += each[name].size
    return all_arrays
