"""Small feeds for tests of the engine and what surrounds it."""

from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings

BOMBED = [5, 4, 5, 5, 4] * 40 + [1] * 40


def new_engine(**settings):
    return Engine(EngineSettings.of(settings))


def ratings(key, values, **columns):
    times = [10**6 * second for second in range(len(values))]
    return Batch.of(kind="rating", key=key, time=times, value=values, **columns)
