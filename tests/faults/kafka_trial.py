"""Strikes real processes on Apache Kafka with faults under load, then compares with `scan`.

    python -m tests.faults.kafka_trial --faults 100 --seed 1
    python -m tests.faults.kafka_trial --faults 10 --cluster --nodes 5000

The seed fixes the events and the order of the faults, and draws the pauses and the victims. How
they fall among the processes' own steps differs from run to run.
"""

import argparse
import shutil
import sys
import tempfile
import time
import traceback
from collections import Counter
from contextlib import ExitStack, closing, redirect_stdout
from itertools import islice
from pathlib import Path
from random import Random

import pytest

from tests.faults.cluster_faults import CLUSTER_FAULTS, RECOVERY, check_replicas
from tests.faults.incidents import instalments
from tests.faults.kafka_faults import FAULTS, TrialSetup
from tests.faults.kafka_fleet import PATIENCE, Fleet
from tests.faults.kafka_load import KafkaLoad, fitting_reviews
from tests.faults.kafka_topics import TopicInspector
from tests.faults.kafka_verdict import judge
from tests.servers.kafka import Broker, Cluster
from tests.servers.processes import wait_until

BROKER_SETTINGS = """
log.cleaner.backoff.ms=200
log.cleaner.dedupe.buffer.size=8000000
broker.heartbeat.interval.ms=500
broker.session.timeout.ms=3000
"""
ATTEMPTS = 12
SHOWN_DIFFERENCES = 20


def schedule(random, kinds):
    """Every kind once, in a random order, again and again."""
    while True:
        yield from random.sample(kinds, len(kinds))


def run_trial(folder, faults, seed, nodes, kinds=tuple(FAULTS), cluster=False):
    """Gives the faults that struck, by kind, and the verdict. A stall raises."""
    struck, started = Counter(), time.monotonic()

    def say(text):
        print(
            f"{time.strftime('%H:%M:%S')} {time.monotonic() - started:4.0f} s  {text}",
            file=sys.stderr,
        )

    with ExitStack() as stack:
        broker = Cluster(folder) if cluster else Broker(folder, settings=BROKER_SETTINGS)
        stack.callback(broker.kill)
        broker.start()
        fleet = stack.enter_context(closing(Fleet(folder, broker.address)))
        load = stack.enter_context(closing(KafkaLoad(folder, fleet, broker.address, seed, nodes)))
        setup = TrialSetup(
            broker, TopicInspector(broker.address, broker.data), fleet, load, Random(seed)
        )
        fleet.grow_to(1)
        load.produce(load.graph_file)
        # The worker makes the plain topic.
        wait_until(fleet.workers[0].ready, "the first worker", PATIENCE)
        load.start()
        fleet.busy()
        say("the load is running")
        reviews = instalments(fitting_reviews(seed), faults)
        for number, kind in enumerate(islice(schedule(Random(seed), kinds), faults)):
            if not cluster and number and number % len(kinds) == 0:
                setup.topics.set_state_policy("delete")
            load.add_silent_key()
            load.send(reviews[number])
            for _ in range(ATTEMPTS):
                setup.pause(0.5)
                load.check()
                if (FAULTS | CLUSTER_FAULTS)[kind](setup):
                    break
                say(f"missed, and not counted: {kind}")
            else:
                pytest.fail(f"{ATTEMPTS} attempts missed: {kind}")
            struck[kind] += 1
            say(f"{number + 1:3} {kind}")
            if setup.recoveries:
                say(RECOVERY.format(*setup.recoveries[-1]))
        fleet.busy()
        load.finish()
        if cluster:
            check_replicas(setup)
        verdict = judge(setup)
    for log in sorted(folder.glob("[0-9]*.log")):
        if "Traceback" in log.read_text():
            verdict.differences.append(f"{log.name} has a traceback")
    say("compared with scan")
    return struck, verdict


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--nodes", type=int, default=1_000_000, help="of the large graph")
    parser.add_argument("--only", default="", metavar="TEXT", help="kinds whose name has this")
    parser.add_argument("--cluster", action="store_true", help="the faults of three brokers")
    parser.add_argument("--keep", action="store_true", help="the logs of a trial that passes")
    arguments = parser.parse_args()
    known = CLUSTER_FAULTS if arguments.cluster else FAULTS
    kinds = [kind for kind in known if arguments.only in kind]
    if not kinds:
        parser.error(f"the kinds are: {', '.join(known)}")

    folder = Path(tempfile.mkdtemp(prefix="crowdshift-trial-"))
    try:
        with (folder / "trial.log").open("w") as log, redirect_stdout(log):
            struck, verdict = run_trial(
                folder, arguments.faults, arguments.seed, arguments.nodes, kinds, arguments.cluster
            )
    except (Exception, pytest.fail.Exception, pytest.skip.Exception) as error:
        traceback.print_exc()
        print(f"FAILED: {error}\nThe logs are in {folder}")
        return 1
    for table in ({kind: struck[kind] for kind in kinds}, verdict.figures):
        print("".join(f"{number:>10,}  {name}\n" for name, number in table.items()))
    if verdict.differences:
        print(*verdict.differences[:SHOWN_DIFFERENCES], sep="\n")
        print(f"FAILED: {len(verdict.differences):,} differences\nThe logs are in {folder}")
        return 1
    print(f"EXACT after {struck.total()} faults: all equals scan's, and each silence alarmed once")
    if arguments.keep:
        print(f"The logs are in {folder}")
    else:
        shutil.rmtree(folder)
    return 0


if __name__ == "__main__":
    sys.exit(main())
