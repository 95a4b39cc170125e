"""What plain Faust does on Apache Kafka after a kill, an exception and a large table value.

python -m benchmarks.faust_faults [TRIALS]
"""

import asyncio
import io
import json
import random
import re
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path

import faust
from confluent_kafka import Consumer, TopicPartition

from benchmarks.service.broker import BrokerClient, InputRecord
from benchmarks.service.peers.tally import EVENTS, open_tally
from tests.servers.kafka import kafka_broker
from tests.servers.processes import running

EVENT_COUNT, PARTITIONS, KILLS, FAULTY_EVENT = 5_000, 2, 2, 100
PATIENCE_SECONDS = 90


def agent(broker, topic, folder, guarantee, fault):
    """Counts each event under its own number, and writes the table out at the end marks."""
    tally, ended = open_tally(Path(folder, "tally")), set()
    app = faust.App(
        topic,
        broker=f"kafka://{broker}",
        datadir=folder,
        topic_partitions=PARTITIONS,
        web_enabled=False,
        processing_guarantee=guarantee,
        # Only to shorten the wait for a killed member.
        broker_session_timeout=10,
    )
    counts = app.Table("counts", default=int)

    def write_counts():
        Path(folder, "part").write_text(json.dumps(dict(counts)))
        Path(folder, "part").rename(Path(folder, "counts"))

    @app.agent(app.topic(topic))
    async def count(events):
        async for event in events:
            if "end" in event:
                ended.add(event["end"])
                if len(ended) == PARTITIONS:
                    write_counts()
                continue
            if event["number"] == FAULTY_EVENT and fault == "exception":
                raise ValueError("a fault in the agent")
            if event["number"] == FAULTY_EVENT and fault == "large value":
                counts["large"] = "x" * 1_100_000
            counts[str(event["number"])] += 1
            tally[EVENTS] += 1
            # So that a run spans several commits.
            await asyncio.sleep(0.002)

    faust.Worker(app, loglevel="warning").execute_from_commandline()


def trial(broker, root, guarantee, fault, seed):
    topic = f"{guarantee}-{fault}-{seed}".replace(" ", "-")
    folder = root / topic
    folder.mkdir()
    tally, log = open_tally(folder / "tally"), folder / "log"
    broker.create(topic, PARTITIONS)
    broker.send(topic, [_record("number", number) for number in range(EVENT_COUNT)])
    broker.flush()
    command = [sys.executable, "-m", __spec__.name, broker.address, topic, folder, guarantee, fault]
    kills = KILLS if fault == "kill -9" else 0
    for moment in sorted(random.Random(seed).sample(range(500, EVENT_COUNT - 500), kills)):
        with running(command, log) as process:
            if not _until(lambda moment=moment: tally[EVENTS] >= moment, process):
                return _stopped(process, tally, log)
    with running(command, log) as process:
        broker.send(topic, [_record("end", partition) for partition in range(PARTITIONS)])
        broker.flush()
        if not _until((folder / "counts").exists, process):
            return _stopped(process, tally, log)
        counts = json.loads((folder / "counts").read_text())
        counts = [counts.get(str(number), 0) for number in range(EVENT_COUNT)]
        seen = f"{sum(count > 1 for count in counts)} counted twice or more, {counts.count(0)} lost"
        if fault == "exception":
            passed = _until(lambda: _committed(broker, topic) > FAULTY_EVENT / PARTITIONS, process)
            seen += f"; the committed offset {'passed' if passed else 'did not pass'} the event"
        return seen


def _record(field, number):
    return InputRecord(b"%d" % number, json.dumps({field: number}).encode(), number % PARTITIONS)


def _until(condition, process):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if process.poll() is not None or time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True


def _stopped(process, tally, log):
    how = "stalled" if process.poll() is None else f"exited with {process.returncode}"
    errors = dict.fromkeys(re.findall(r"\b[A-Z]\w+Error\b", log.read_text())) or ["no error"]
    return f"{how} after {tally[EVENTS]:,} events ({', '.join(errors)})"


def _committed(broker, topic):
    consumer = Consumer({"bootstrap.servers": broker.address, "group.id": topic})
    try:
        return consumer.committed([TopicPartition(topic, FAULTY_EVENT % PARTITIONS)], 30)[0].offset
    finally:
        consumer.close()


def main(trials="3"):
    plans = [
        *(("at_least_once", "kill -9", seed) for seed in range(int(trials))),
        *(("exactly_once", "kill -9", seed) for seed in range(int(trials))),
        ("at_least_once", "none", 0),
        ("exactly_once", "none", 0),
        ("at_least_once", "exception", 0),
        ("at_least_once", "large value", 0),
    ]
    report = sys.stdout
    with (
        redirect_stdout(io.StringIO()),
        tempfile.TemporaryDirectory() as folder,
        kafka_broker(Path(folder)) as address,
        # A trial mostly waits.
        ThreadPoolExecutor(4) as pool,
    ):
        broker = BrokerClient(address)
        outcomes = pool.map(lambda plan: trial(broker, Path(folder), *plan), plans)
        for (guarantee, fault, seed), outcome in zip(plans, outcomes, strict=True):
            print(f"{guarantee}, fault: {fault}, seed {seed}: {outcome}", file=report, flush=True)


if __name__ == "__main__":
    (agent if sys.argv[2:] else main)(*sys.argv[1:])
