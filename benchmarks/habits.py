"""False alarms and delay on crowds with habits, at the default setting.

    python -m benchmarks.habits [ratings|sentiment] [EVENTS_A_DAY]

Keys are judged from their third week. The first strength of each habit was in view while the
detector was tuned, with other seeds. The others were not.
"""

import sys

import numpy as np

from benchmarks.detection_cases import FILM
from crowdshift.estimators.detection.categorical import DEFAULT_FALSE_ALARM_EVERY
from crowdshift.producers.simulators.habits import HabitOptions, draw_crowd
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings

STEADY_EVENTS, BOMBED_KEYS, LONGEST_DELAY = 3_000_000, 300, 1_000
LEARNING_DAYS, JUDGED_DAYS = 14, 42
VALUES = {"ratings": np.arange(1.0, 6), "sentiment": np.arange(-1.0, 2)}
KINDS = {"ratings": "rating", "sentiment": "sentiment"}
IN_STARS = ("daily_swing", "weekend_shift", "wander")
CROWDS = (
    {},
    {"copying": 0.4, "copy_span": 5},
    {"copying": 0.25, "copy_span": 2},
    {"copying": 0.35, "copy_span": 8},
    {"copying": 0.5, "copy_span": 4},
    {"daily_swing": 0.8},
    {"daily_swing": 1.1},
    {"weekend_shift": -0.35},
    {"weekend_shift": 0.45},
    {"wander": 1 / 6},
    {"wander": 0.13, "wander_days": 0.5},
    {"wander": 0.2, "wander_days": 2},
    {"repeaters": 0.002},
    {"repeaters": 0.005, "repeats": 40},
    {"copying": 0.2, "daily_swing": 0.5, "weekend_shift": -0.2, "wander": 0.1, "repeaters": 0.001},
    {"copying": 0.3, "daily_swing": 0.6, "shares": tuple(FILM.tolist())},
)


def alarmed_events(monitor, options, random, events, bomb_at):
    """The number of each event of one key that raised an alarm."""
    values = VALUES[monitor]
    crowd = draw_crowd(random, options, values, events, bomb_at)
    users = {"user": crowd.users.astype(str)} if options.repeaters else {}
    batch = Batch.of(
        kind=KINDS[monitor], key="key", time=crowd.times, value=values[crowd.levels], **users
    )
    engine = Engine(EngineSettings.of({"volume": {"other_kinds": False}}), history_bytes=0)
    return np.array([alarm.event for alarm in engine.apply(batch).alarms], np.int64)


def measure(monitor, options, random):
    """False alarms over the promise, and the median delay on the bomb."""
    learning, judged = (round(options.per_day * days) for days in (LEARNING_DAYS, JUDGED_DAYS))
    keys, events = max(STEADY_EVENTS // judged, 1), learning + judged
    false_alarms = sum(
        np.count_nonzero(alarmed_events(monitor, options, random, events, events) > learning)
        for _ in range(keys)
    )
    delays = []
    for bomb_at in learning + random.integers(learning // 2, size=BOMBED_KEYS):
        found = alarmed_events(monitor, options, random, bomb_at + LONGEST_DELAY, bomb_at)
        delays.append(min(found[found > bomb_at] - bomb_at, default=LONGEST_DELAY))
    return false_alarms * DEFAULT_FALSE_ALARM_EVERY / (keys * judged), np.median(delays)


def main(monitor="ratings", per_day="200"):
    print("| habits | false alarms over the promise | median delay |\n| --- | --- | --- |")
    per_star = np.ptp(VALUES[monitor]) / 4
    for seed, habits in enumerate(CROWDS, 3000):
        if monitor == "ratings" or "shares" not in habits:
            scaled = {name: habits[name] * per_star for name in IN_STARS if name in habits}
            options = HabitOptions(per_day=float(per_day), **habits | scaled)
            false_alarms, delay = measure(monitor, options, np.random.default_rng(seed))
            print(f"| {habits} | {false_alarms:.1f} | {delay:.0f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
