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
    engine.expire(cutoff, time.time())
    return engine.rows() < before


def expire_incidents(engine: Engine) -> bool:
    """Forget the ended incidents and the texts whose time is up, and say if there were any."""
    return engine.incidents.expire(time.time())
