"""How incidents come out on simulated keys whose story is known.

Run with `python -m benchmarks.incidents [SEED]`. Each story is played on many keys at several
paces, and the table gives the share of keys whose incidents tell it rightly.
"""

import sys
import time

import numpy as np

from crowdshift.producers.simulators.base import START
from crowdshift.producers.simulators.habits import HabitOptions, draw_crowd
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.times import DAY

STARS = np.arange(1.0, 6.0)
LIKED, HATED = np.array([0.06, 0.04, 0.08, 0.22, 0.60]), np.array([0.9, 0.1, 0, 0, 0])
USUAL = float(LIKED @ STARS)
HABITS = {
    "none": {},
    "copying 40%": {"copying": 0.4},
    "daily swing 0.6": {"daily_swing": 0.6},
    "weekends -0.4": {"weekend_shift": -0.4},
    "wander 0.2": {"wander": 0.2},
    "repeaters": {"repeaters": 0.001},
    "all": {"copying": 0.25, "daily_swing": 0.4, "weekend_shift": -0.2, "wander": 0.15},
}


def ratings(random, spells, per_day):
    """Times and stars for spells of (days, stars below the usual mean)."""
    times, stars, day = [], [], 0.0
    for days, fall in spells:
        count = random.poisson(days * per_day)
        angry = fall / (USUAL - HATED @ STARS)
        stars.append(random.choice(STARS, count, p=(1 - angry) * LIKED + angry * HATED))
        times.append(day + np.sort(random.uniform(0, days, count)))
        day += days
    return START + (np.concatenate(times) * DAY).astype(np.int64), np.concatenate(stars)


def incidents_of(times, values, **columns):
    engine = Engine(EngineSettings.of({}), history_bytes=0)
    engine.apply(Batch.of(kind="rating", key="k", time=times, value=values, **columns), time.time())
    return sorted(engine.incidents.incidents(time.time()), key=lambda incident: incident.noticed)


def major(incidents):
    return [incident for incident in incidents if incident.severity == "major"]


def day_of(moment):
    return (moment.timestamp() * 1e6 - START) / DAY


def one_dip(found):
    """One major incident that recovers on day 69, with its worst level right."""
    if len(found := major(found)) != 1 or found[0].status != "recovered":
        return False
    return abs(day_of(found[0].ended) - 69) <= 2 and abs(found[0].peak - USUAL + 1.5) <= 0.45


def statuses(*wanted):
    return lambda found: tuple(incident.status for incident in major(found)) == wanted


def last_week_is_minor(found):
    return not [incident for incident in major(found) if day_of(incident.noticed) >= 84]


STORIES = {
    "a 9-day fall of 1.5 is one, and recovers": ([(60, 0), (9, 1.5), (30, 0)], one_dip),
    "a second step joins the first": (
        [(60, 0), (2, 0.8), (7, 2), (30, 0)],
        statuses("recovered"),
    ),
    "a fall that lasts settles": ([(60, 0), (50, 1)], statuses("settled")),
    "its late return opens nothing": ([(60, 0), (40, 1), (30, 0)], statuses("settled")),
    "a fresh blow is a new one": (
        [(60, 0), (14, 1), (5, 2.5)],
        statuses("settled", "ongoing"),
    ),
    "the same again a month on is another": (
        [(60, 0), (5, 1.5), (30, 0), (5, 1.5), (15, 0)],
        statuses("recovered", "recovered"),
    ),
    "0.3 is major for a key that never moves": (
        [(84, 0), (14, 0.3)],
        lambda found: len(major(found)) == 1,
    ),
    "0.3 is minor for one that swings weekly": ([(7, 0), (7, 0.3)] * 7, last_week_is_minor),
}


def main(seed, keys=30, paces=(30, 200, 1_000)):
    random = np.random.default_rng(seed)
    print(f"| story | {' | '.join(f'{pace:,} a day' for pace in paces)} |")
    print("| --- " * (1 + len(paces)) + "|")
    for name, (spells, is_right) in STORIES.items():
        shares = (
            np.mean([is_right(incidents_of(*ratings(random, spells, pace))) for _ in range(keys)])
            for pace in paces
        )
        print(f"| {name} | {' | '.join(f'{share:.0%}' for share in shares)} |")
    print("\n| habit of 100 steady keys, 20,000 ratings each | incidents | major |")
    print("| --- | --- | --- |")
    for name, habit in HABITS.items():
        found = []
        for _ in range(100):
            crowd = draw_crowd(random, HabitOptions(**habit), STARS, 20_000, 20_000)
            users = {"user": crowd.users.astype(str).tolist()} if "repeaters" in habit else {}
            found += incidents_of(crowd.times, STARS[crowd.levels], **users)
        print(f"| {name} | {len(found)} | {len(major(found))} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 0)
