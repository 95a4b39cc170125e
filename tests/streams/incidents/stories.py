"""Made-up keys whose story is known, and the incidents that an engine finds in them."""

import time

import numpy as np

from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.times import DAY

START = 19_000 * DAY
STARS = np.arange(1.0, 6.0)
LIKED = np.array([0.06, 0.04, 0.08, 0.22, 0.60])
USUAL = float(LIKED @ STARS)
SETTINGS = EngineSettings.of({})


def ratings(*spells, seed=0, per_day=100, key="kettle"):
    """Spells of (days, stars from the usual mean), or with a third factor on the pace."""
    random, times, stars, day = np.random.default_rng(seed), [], [], 0.0
    for days, move, *pace in spells:
        count, extreme = (
            random.poisson(days * per_day * np.prod(pace)),
            np.eye(5)[4 if move > 0 else 0],
        )
        share = move / (extreme @ STARS - USUAL)
        stars.append(random.choice(STARS, count, p=(1 - share) * LIKED + share * extreme))
        times.append(day + np.sort(random.uniform(0, days, count)))
        day += days
    times = START + (np.concatenate(times) * DAY).astype(np.int64)
    return Batch.of(kind="rating", key=key, time=times, value=np.concatenate(stars))


def merged(*batches):
    whole = Batch.concat(batches)
    return whole.take(np.argsort(whole.times, kind="stable"))


def run(batch, settings=SETTINGS):
    """The engine after these events, and their alarms."""
    engine = Engine(settings, history_bytes=0)
    return engine, engine.apply(batch, time.time()).alarms


def held(engine):
    """An engine's incidents, whole, in the order in which they were noticed."""
    now = time.time()
    found = (engine.incidents.find(each.id, now) for each in engine.incidents.incidents(now))
    return sorted(found, key=lambda incident: (incident.noticed, incident.id))


def incidents(batch):
    return held(run(batch)[0])


def major(batch):
    return [incident for incident in incidents(batch) if incident.severity == "major"]


def day_of(moment):
    return (moment.timestamp() * 1e6 - START) / DAY
