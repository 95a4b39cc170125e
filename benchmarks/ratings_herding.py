"""False alarms and delay among herding raters, with and without a fitted model.

python -m benchmarks.ratings_herding
"""

import numpy as np

from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.monitors.ratings import RatingsMonitor, RatingsOptions
from crowdshift.streams.monitors.tuning import Tuning
from crowdshift.streams.settings import EngineSettings

KEYS = 400


def simulated(**arguments):
    return Batch.concat(list(simulate_batches("ratings", **arguments)))


def alarms(events, settings):
    return Engine(EngineSettings.of(settings)).apply(events).alarms


def median_delay(events, settings):
    """A change that is never found counts as an endless delay."""
    truths = events.numbers("truth").reshape(-1, KEYS)
    names = events.column("key")[:KEYS].to_pylist()
    unchanged = dict(zip(names, (truths == truths[0]).sum(axis=0), strict=True))
    delays = dict.fromkeys(names, np.inf)
    for alarm in alarms(events, settings):
        if alarm.event > unchanged[alarm.key]:
            delays[alarm.key] = min(delays[alarm.key], alarm.event - unchanged[alarm.key])
    return np.median(list(delays.values()))


def main():
    print("| scale | independent | fitted | false alarms | with model | delay | with model |")
    for scale in ("1:5", "0:1"):
        for independent in (1, 0.8, 0.5):
            crowd = {"scale": scale, "independent": independent}
            history = simulated(seed=1, events=50_000, keys=100, change_every=500, **crowd)
            fitted = RatingsMonitor.fit(history, Tuning(), RatingsOptions()).options
            steady = simulated(events=1_000_000, keys=KEYS, changing=0, **crowd)
            changing = simulated(events=400_000, keys=KEYS, changing=1, **crowd)
            both = ({}, {"ratings": fitted})
            cells = [len(alarms(steady, settings)) for settings in both]
            cells += [f"{median_delay(changing, settings):.0f}" for settings in both]
            shares = f"{independent:.0%} | {fitted['model']['independent']:.0%}"
            print(f"| {scale} | {shares} | {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
