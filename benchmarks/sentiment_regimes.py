"""`sentiment.alarm = "regime"` beside the default detector, at one measured false-alarm rate.

python -m benchmarks.sentiment_regimes [airline-tweets.csv.gz]
"""

import sys

import numpy as np

from crowdshift.api.scanning import read_files
from crowdshift.producers.files import Layout
from crowdshift.producers.listener import Listener
from crowdshift.producers.simulators.base import Run
from crowdshift.producers.simulators.sentiment import DiffusionOptions, generate_with_regimes
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.monitors.sentiment import SentimentOptions
from crowdshift.streams.monitors.sentiment.learning import learn
from crowdshift.streams.settings import EngineSettings

SEED, KEYS, POSTS = 101, 100, 3_000
MEASURED_EVERY = 30_000
"""Each alarm gets the lowest setting at which steady topics give no more false alarms than this."""
SETTINGS = np.geomspace(10, 1e12, 45)
CROWD = {"nodes": 2_000, "spontaneous": 0.01}
CASES = {
    "costs 1 and 6": ({"costs": (1, 6)}, {}),
    "costs 1 and 6, fitted": ({"costs": (1, 6)}, None),
    "costs 2 and 4": ({"costs": (2, 4)}, {}),
    "costs 2 and 4, labels only, fitted": ({"costs": (2, 4), "labels_only": True}, None),
    "costs 1 and 6, 400 people, labels only, fitted": (
        {"costs": (1, 6), "nodes": 400, "labels_only": True},
        None,
    ),
    "costs 1 and 6, labels only, fitted": ({"costs": (1, 6), "labels_only": True}, None),
    "costs 1 and 6, 400 people": ({"costs": (1, 6), "nodes": 400}, {}),
    "costs 1 and 6, signals": (
        {"costs": (1, 6), "signal_every": 10},
        {"signals": [[0.8, 0.2], [0.2, 0.8]]},
    ),
    "costs 1, 4 and 12": ({"costs": (1, 4, 12)}, {}),
    "costs 1 and 6, told 2 and 12": ({"costs": (1, 6)}, {"costs": (2, 12)}),
}


def simulated(options, changing, seed):
    """The events, and for each key the count of its events before its switch."""
    run = Run(seed, KEYS * POSTS, KEYS)
    crowd = DiffusionOptions(**options, changing=changing)
    batches, regimes = zip(*generate_with_regimes(run, crowd), strict=True)
    events, regimes = Batch.concat(batches), np.concatenate(regimes).reshape(-1, KEYS)
    codes, names = events.codes("key")
    switches = (regimes == regimes[0]).sum(axis=0)
    return events, {names[code]: switches[place] for place, code in enumerate(codes[:KEYS])}


def alarms_of(events, sentiment, every):
    settings = {"sentiment": sentiment, "false_alarm_every": every}
    engine = Engine(EngineSettings.of(settings | {"volume": {"other_kinds": False}}))
    return engine.apply(events).alarms


def matched_setting(steady, sentiment):
    low, high = 0, len(SETTINGS) - 1
    while low < high:
        middle = (low + high) // 2
        quiet = len(alarms_of(steady, sentiment, SETTINGS[middle])) <= len(steady) / MEASURED_EVERY
        low, high = (low, middle) if quiet else (middle + 1, high)
    return SETTINGS[low]


def detection(alarms, switches):
    """The median delay, the switches missed, and the alarms after a switch's first."""
    delays = [
        [alarm.event - switch for alarm in alarms if alarm.key == key and alarm.event > switch]
        for key, switch in switches.items()
    ]
    median = np.median([each[0] if each else np.inf for each in delays])
    return median, sum(not each for each in delays), sum(len(each[1:]) for each in delays)


def compare(name, crowd, told):
    crowd = CROWD | crowd
    if told is None:
        history, _ = simulated(crowd, 1, SEED + 2)
        model = learn(history, SentimentOptions(fit_regimes=2)).options["model"]
    else:
        model = {name: crowd[name] for name in ("costs", "nodes", "spontaneous")} | told
    (steady, _), (changing, switches) = simulated(crowd, 0, SEED), simulated(crowd, 1, SEED + 1)
    for alarm, sentiment in ("detector", {}), ("regime", {"alarm": "regime", "model": model}):
        promised = len(alarms_of(steady, sentiment, MEASURED_EVERY))
        setting = matched_setting(steady, sentiment)
        matched = len(alarms_of(steady, sentiment, setting))
        delay, missed, repeats = detection(alarms_of(changing, sentiment, setting), switches)
        print(
            f"| {name} | {alarm} | {promised} | {setting:.2g} | {matched} | {delay:.0f} "
            f"| {missed} | {repeats} |",
            flush=True,
        )


def on_real_posts(path):
    """Fit on all the posts, then count alarms on them and on 20 shuffles within each key."""
    batches = read_files([path], Layout(), EngineSettings.of({}), Listener(print, print))
    events = Batch.concat(list(batches))
    events = events.take(np.argsort(events.times, kind="stable"))
    fitted = learn(events, SentimentOptions(fit_regimes=2))
    print(*fitted.notes, sep="\n")
    keys, random, shuffles = events.codes("key")[0], np.random.default_rng(SEED), []
    for _ in range(20):
        values = events.numbers("value").copy()
        for key in np.unique(keys):
            values[keys == key] = random.permutation(values[keys == key])
        shuffles.append(events.with_column("value", values))
    for sentiment in {}, {**fitted.options, "alarm": "regime"}:
        for every in 1e3, 1e4, 1e5:
            alarms = alarms_of(events, sentiment, every)
            false = sum(len(alarms_of(each, sentiment, every)) for each in shuffles)
            print(
                f"| {sentiment.get('alarm', 'detector')} | {every:,.0f} | {len(alarms)} | {false} |"
            )
        for alarm in alarms:
            print(f"  {alarm.time:%F %R} {alarm.key}: {alarm.summary}")


def main():
    if sys.argv[1:]:
        on_real_posts(sys.argv[1])
        return
    print(f"{KEYS * POSTS // MEASURED_EVERY} false alarms are allowed.")
    print("| crowd | alarm | false alarms | matched setting | false | delay | missed | repeats |")
    for name, (crowd, told) in CASES.items():
        compare(name, crowd, told)


if __name__ == "__main__":
    main()
