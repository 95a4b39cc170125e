"""From an event to its alarm, under a steady load."""

import json
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime

import numpy as np

from benchmarks.service.broker import plain_records, require
from benchmarks.service.drain import wait_for
from benchmarks.service.ratings import START, rich_in_alarms, roll_call
from benchmarks.service.rig import as_contender
from benchmarks.service.table import Row
from tests.servers.processes import COMMAND, clean_environment, wait_until

RATE = 15_000
TICK_SECONDS = 0.002
FEWEST_ALARMS_A_SECOND = 15


def latency(rig):
    for path, sender in (("plain JSON", plain_sender), ("`produce -`", _pipe_sender)):
        delays, busy = _delays(rig, sender)
        median, high, worst = np.percentile(1_000 * delays, [50, 99, 100])
        yield Row(
            f"event to alarm at {RATE:,}/s, {path}, {len(delays)} alarms",
            f"median {median:,.0f} ms, 99% {high:,.0f} ms, worst {worst:,.0f} ms; "
            f"the worker took {busy:.0%} of a core",
            target="99% within 250 ms",
            met=high <= 250,
        )


def pace(send, records, began):
    """Send record i at `began` + i / RATE, or as soon after as `send` allows."""
    sent = 0
    while sent < len(records):
        time.sleep(TICK_SECONDS)
        due = int((time.perf_counter() - began) * RATE)
        if due > sent:
            send(records[sent:due])
            sent = due


@contextmanager
def plain_sender(rig, prefix):
    yield lambda records: rig.broker.send(f"{prefix}.events", records)
    rig.broker.flush()


@contextmanager
def _pipe_sender(rig, prefix):
    command = [*COMMAND, "produce", "-", *rig.topic_flags(prefix)]
    log = rig.folder / f"{prefix}.log"
    with (
        log.open("wb") as output,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=output, stderr=output, env=clean_environment()
        ) as producer,
    ):

        def send(records):
            producer.stdin.write(b"".join(record.value + b"\n" for record in records))
            producer.stdin.flush()

        try:
            yield send
        finally:
            print(log.read_text()[-4000:])


def _delays(rig, sender):
    """Each alarm's delay in seconds, and the share of a core that the worker used."""
    sizes, prefix = rig.sizes, rig.name("latency")
    # The first second's events, for which the worker loads its code, are sent untimed.
    records = plain_records(rich_in_alarms(RATE * (1 + sizes.latency_seconds), sizes.keys))
    with rig.worker(prefix) as worker:
        worker.wait_until_ready()
        progress = [as_contender(worker)]
        with sender(rig, prefix) as send, _arrivals(rig.broker, f"{prefix}.alarms") as arrivals:
            send(plain_records(roll_call(sizes.keys)) + records[:RATE])
            wait_for(progress, sizes.keys + RATE)
            began, cpu = time.perf_counter(), progress[0].cpu_seconds()
            pace(send, records[RATE:], began)
            busy = (progress[0].cpu_seconds() - cpu) / (time.perf_counter() - began)
            wait_for(progress, sizes.keys + len(records))
            raised = worker.metric("crowdshift_alarms_total")
            wait_until(lambda: len(arrivals) >= raised, "every alarm to reach its topic", 30)
    delays = []
    for arrived, alarm in arrivals.values():
        number = datetime.fromisoformat(alarm["time"]).timestamp() - START - RATE
        # A volume alarm is dated by its interval, not by an event.
        if alarm["monitor"] == "ratings" and number >= 0:
            require(records[RATE + int(number)].key.decode() == alarm["key"], "a misdated alarm")
            # From when the event was due, so that a sender that is held up hides nothing.
            delays.append(arrived - began - number / RATE)
    enough = FEWEST_ALARMS_A_SECOND * sizes.latency_seconds
    require(len(delays) >= enough, f"only {len(delays)} alarms were raised")
    return np.array(delays), busy


@contextmanager
def _arrivals(broker, topic):
    """By id, each alarm and when it was first read."""
    arrivals, stop = {}, threading.Event()

    def listen(consumer):
        while not stop.is_set():
            message = consumer.poll(0.1)
            if message is not None and not message.error():
                arrival = time.perf_counter(), json.loads(message.value())
                arrivals.setdefault(message.key(), arrival)

    with broker.reader(topic) as consumer, ThreadPoolExecutor(1) as pool:
        listening = pool.submit(listen, consumer)
        try:
            yield arrivals
        finally:
            stop.set()
            listening.result()
