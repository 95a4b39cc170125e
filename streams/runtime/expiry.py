"""Forgetting the keys for which no event has arrived in a long time, by the wall clock."""

import time

from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.times import DAY, SECOND


def idle_cutoff(days: float) -> float:
    """The wall-clock time, in seconds, before which a key's last event makes it idle."""
    return time.time() - days * (DAY // SECOND)


def expire_idle_keys(engine: Engine, cutoff: float) -> bool:
    """Forget idle keys, and say whether any monitor lost one: a change that has to be saved."""
    before = engine.rows()
    engine.expire(cutoff)
    return engine.rows() < before
