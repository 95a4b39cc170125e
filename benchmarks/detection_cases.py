"""The distributions and the simulation that the detection benchmarks share."""

import numpy as np

from crowdshift.estimators.detection.categorical import Change, ChangeDetector
from crowdshift.jit.decorators import Floats, Integers


def normalised(weights: object) -> Floats:
    shares = np.asarray(weights, float)
    return shares / shares.sum()


def bomb(shares: Floats, share: float = 0.3, level: int = 0) -> Floats:
    """`share` of the events go to one level."""
    return (1 - share) * shares + share * (np.arange(len(shares)) == level)


def tilt(shares: Floats, slope: float) -> Floats:
    return normalised(shares * np.exp(slope * np.arange(len(shares))))


def bell(levels: int, centre: float, width: float) -> Floats:
    return normalised(np.exp(-0.5 * ((np.arange(levels) - centre) / width) ** 2) + 0.002)


FILM = normalised([0.04, 0.09, 0.25, 0.40, 0.22])
APP = normalised([0.12, 0.05, 0.08, 0.15, 0.60])


def draw(random: np.random.Generator, keys: int, *stretches: tuple[Floats, int]) -> Integers:
    """A row of levels for each key, from each (distribution, events) in turn."""
    return np.hstack([random.choice(len(shares), (keys, n), p=shares) for shares, n in stretches])


def alarms(keys: Integers, levels: int, **settings: float) -> list[list[Change]]:
    """Each key's alarms from a fresh detector."""
    return [ChangeDetector(levels, **settings).update_many(key) for key in keys]
