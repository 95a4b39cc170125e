"""Awkward feeds of measurements, made without the simulator. The tests use them too."""

import numpy as np
from scipy.signal import lfilter

from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings

FEEDS = {
    "plain": {},
    "one sensor, one input": {"sensors": 1, "dimension": 1},
    "400 sensors": {"sensors": 400},
    "32 inputs": {"dimension": 32},
    "inputs in units from 1e-9 to 1e9": {"inputs": "units"},
    "inputs correlated at 0.99": {"inputs": "alike"},
    "slow inputs and an intercept": {"inputs": "slow"},
    "a repeated and a zero input": {"inputs": "collinear"},
    "each sensor sees one input": {"inputs": "own"},
    "Cauchy noise": {"noise": "cauchy"},
    "skewed noise and an intercept": {"noise": "skewed", "inputs": "slow"},
    "noise unequal by 1,000 times": {"noise": "unequal"},
    "unequal noise, sensors in turns of 200": {"noise": "unequal", "turn": 200},
    "noise that jumps 30 times and back": {"noise": "jumping"},
    "noise correlated at 0.7, slow inputs": {"noise": "lingering", "inputs": "slow", "sensors": 1},
    "no noise": {"noise": "none"},
}
NOISE = 0.1


def feed(seed, events, move=0.0, at=0, sensors=12, dimension=4, inputs="", noise="", turn=1):
    """Events a second apart, and the last truth. `move` shifts readings by so many times NOISE."""
    random = np.random.default_rng(seed)
    who = random.integers(sensors, size=events)[np.arange(events) // turn]
    regressors = random.standard_normal((events, dimension))
    units = np.logspace(-9, 9, dimension) if inputs == "units" else np.ones(dimension)
    if inputs == "alike":
        regressors = 0.1 * regressors + random.standard_normal((events, 1))
    elif inputs == "slow":
        for now in range(1, events):
            regressors[now] = 0.95 * regressors[now - 1] + 0.31 * regressors[now]
        regressors += 20
        regressors[:, 0] = 1
    elif inputs == "collinear":
        regressors[:, 1], regressors[:, 2] = regressors[:, 0], 0
    elif inputs == "own":
        regressors = np.eye(dimension)[who % dimension]
    errors = {
        "": random.standard_normal(events),
        "cauchy": random.standard_cauchy(events),
        "skewed": random.exponential(size=events) - 1,
        "unequal": random.standard_normal(events) * np.logspace(-1.5, 1.5, sensors)[who],
        "jumping": random.standard_normal(events) * 30.0 ** (np.arange(events) // 300 % 2),
        "none": np.zeros(events),
        "lingering": lfilter(
            [0.71], [1, -0.7], np.random.default_rng([seed, 1]).normal(size=events)
        ),
    }[noise]
    truth, shift = random.standard_normal((2, dimension))
    shift *= move * NOISE / np.sqrt(np.mean((regressors @ shift) ** 2))
    values = regressors @ truth + (np.arange(events) >= at) * (regressors @ shift) + NOISE * errors
    return batch_of(regressors * units, values, who, f"k{seed}"), (truth + shift) / units


def batch_of(regressors, values, sensors, key="site"):
    times, names = np.arange(len(values)) * 10**6, np.asarray(sensors).astype(str).tolist()
    return Batch.of(
        kind="measurement", key=key, time=times, sensor=names, regressor=regressors, value=values
    )


def watch(batches, **settings):
    """The alarms and the final states."""
    engine = Engine(EngineSettings.of(settings))
    return [alarm for each in batches for alarm in engine.apply(each).alarms], list(
        engine.states("sensors")
    )
