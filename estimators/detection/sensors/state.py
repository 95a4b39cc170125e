"""The arrays that the detector keeps for a key, whose names are those of their saved columns."""

from typing import NamedTuple

import numpy as np

from crowdshift.estimators.detection.sensors.parameter_moves import MOVE_TESTS
from crowdshift.jit.decorators import Floats, Integers


class Vectors(NamedTuple):
    """A key's arrays whose size depends on the length M of its regressors.

    `reference` and `information_factor` are the robust fit. `pulls` and `origins` have a row for
    each test, and are the `error_sums` and `origins` of `update_evidence`.
    """

    estimates: Floats
    """ψ of each linked sensor, or the one that all share."""
    reference: Floats
    information_factor: Floats
    pulls: Floats
    origins: Floats
    truth: Floats
    recent_regressors: Floats
    recent_values: Floats
    recent_times: Integers
    """The recent events are a ring, in which event n has place n modulo its length."""

    @classmethod
    def fresh(cls, dimension: int, estimates: int) -> "Vectors":
        recent = 64 + 8 * dimension if dimension else 0
        heights = (estimates,), (), (dimension,), (MOVE_TESTS,), (MOVE_TESTS,), (), (recent,)
        arrays = [np.zeros((*height, dimension)) for height in heights]
        return cls._make([*arrays, np.zeros(recent), np.zeros(recent, np.int64)])


class Sensors(NamedTuple):
    """A key's arrays with an entry for each sensor."""

    log_noise_ratios: Floats
    """Of each sensor's noise to the key's."""
    last_errors: Floats
    reports: Integers
    last_rounds: Integers
    """Rounds count from 1."""

    @classmethod
    def fresh(cls, count: int) -> "Sensors":
        return cls._make(np.zeros(count, kind) for kind in (float, float, np.int64, np.int64))
