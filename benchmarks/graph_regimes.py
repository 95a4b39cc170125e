"""`graph.alarm = "regime"` beside the default detector, at one measured false-alarm rate.

python -m benchmarks.graph_regimes [out.opsahl-ucsocial.gz]
"""

import sys

import numpy as np

import crowdshift
from benchmarks.graph_alarms import alarms_of
from benchmarks.sentiment_regimes import detection
from crowdshift.producers.simulators import simulate_batches

SEED, KEYS, HALF = 101, 20, 5_000
MEASURED_EVERY = 50_000
"""Each alarm gets the lowest setting at which steady graphs give no more false alarms than this."""
SETTINGS = np.geomspace(10, 1e8, 15)
CASES = [
    (600, None, (0.15, 0.45)),
    (150, None, (0.6, 0.3)),
    (600, 5, (0.15, 0.45)),
    (600, 5, (0.45, 0.15)),
    (150, 5, (0.6, 0.3)),
    (1_500, 20, (0.3, 0.42)),
]
"""The nodes, the degrees in a sample, and p before and after."""


def matched_setting(steady, graph):
    low, high = 0, len(SETTINGS) - 1
    while low < high:
        middle = (low + high) // 2
        alarms = alarms_of(steady, graph=graph, false_alarm_every=SETTINGS[middle])
        quiet = len(alarms) <= 2 * KEYS * HALF / MEASURED_EVERY
        low, high = (low, middle) if quiet else (middle + 1, high)
    return SETTINGS[low]


def compare(nodes, size, p):
    run = {"keys": KEYS, "events": 2 * KEYS * HALF, "nodes": nodes, "sample_size": size, "p": p}
    steady = list(simulate_batches("graph", seed=SEED, changing=0, **run))
    changing = list(simulate_batches("graph", seed=SEED + 1, changing=1, change_at=0.5, **run))
    switches = dict.fromkeys(changing[0].codes("key")[1], HALF)
    for alarm in "detector", "regime":
        graph = {"alarm": alarm, "regimes": {"old": p[0], "new": p[1]}}
        promised = len(alarms_of(steady, graph=graph, false_alarm_every=MEASURED_EVERY))
        settings = {"graph": graph, "false_alarm_every": matched_setting(steady, graph)}
        delay, missed, repeats = detection(alarms_of(changing, **settings), switches)
        usual = detection(alarms_of(changing, graph=graph), switches)
        print(
            f"| {nodes} | {size} | {p[0]} to {p[1]} | {alarm} | {promised} "
            f"| {settings['false_alarm_every']:.2g} | {len(alarms_of(steady, **settings))} "
            f"| {delay:.0f} | {missed} | {repeats} | {usual[0]:.0f} | {usual[1]} |",
            flush=True,
        )


def on_messages(path):
    """The regimes have 8 and 3 links a member, which were read off the chart at 14 days."""
    for lifetime in "14d", "7d", "2d":
        for alarm in "detector", "regime":
            graph = {"alarm": alarm, "regimes": {"term": 1 - 1 / 8, "summer": 1 - 1 / 3}}
            columns = {"kind": "graph", "node": 1, "other": 2, "time": 4}
            report = crowdshift.scan(path, link_lifetime=lifetime, graph=graph, **columns)
            print(lifetime, alarm)
            for found in report.alarms:
                if found.monitor == "graph":
                    print(f"  {found.time:%F}, since {found.change_time:%F}: {found.summary}")


def main():
    if sys.argv[1:]:
        on_messages(sys.argv[1])
        return
    print(f"{2 * KEYS * HALF // MEASURED_EVERY} false alarms are allowed.")
    print(
        "| nodes | sample | p | alarm | false | matched | false | delay | missed | repeats "
        "| delay at the default setting | missed |"
    )
    for case in CASES:
        compare(*case)


if __name__ == "__main__":
    main()
