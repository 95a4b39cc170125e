"""Keys that fall silent, whatever limit the volume monitor gives them."""

import json
from functools import cache

import numpy as np

from crowdshift import Watcher
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.monitors.base import NO_DEADLINE
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.times import SECOND

MINUTE, HOUR, DAY = 60, 3_600, 86_400
GAP = 2 * MINUTE
"""Between the events of a key with 720 a day."""
QUICKLY = ("--silence-wait-seconds", 0.5)


def ratings_at(key, seconds):
    times = (np.asarray(seconds, np.float64) * SECOND).astype(np.int64)
    return Batch.of(kind="rating", key=key, time=times, value=np.full(len(times), 4.0))


def steady(key, until, days=10):
    """720 ratings a day, of which the last is at `until`, in Unix seconds."""
    return ratings_at(key, until - GAP * np.arange(720 * days)[::-1])


def lines_of(batch):
    return "".join(f"{json.dumps(event)}\n" for event in batch.events()).encode()


def deadline_of(engine, key):
    """In Unix seconds."""
    volume = engine.monitors["volume"]
    (deadline,) = volume.ruled.silence_deadlines(np.array([volume.keys.find(key)]))
    assert deadline != NO_DEADLINE
    return deadline / SECOND


@cache
def limit_at(until):
    """The seconds after which a `steady` key that ends at this time is silent."""
    engine = Engine(EngineSettings.of({}))
    engine.apply(steady("key", until))
    limit = deadline_of(engine, "key") - until
    assert GAP < limit < DAY
    return limit


def silence_differences(keys, alarms, state_of):
    """How a service's `alarms` and states differ from one silence for each `steady` key.

    `keys` has each one's last time, and the alarms may repeat if they repeat exactly.
    """
    for key, until in keys.items():
        raised = {json.dumps(alarm, sort_keys=True) for alarm in alarms if alarm["key"] == key}
        if len(raised) != 1:
            yield f"{key} has {len(raised)} different alarms"
            continue
        alarm, watcher = json.loads(raised.pop()), Watcher(scale="1:5")
        watcher.update(steady(key, until).events())
        if [alarm] != [each.to_dict() for each in watcher.check_silences(alarm["time"])]:
            yield f"{key} has the wrong alarm: {alarm}"
        if state_of("volume", key) != watcher.state("volume", key):
            yield f"{key} has the wrong state: {state_of('volume', key)}"
