"""The one way in which every consumer is timed: suspended, given a backlog, and let go."""

import time
from contextlib import contextmanager

from benchmarks.service.broker import require
from benchmarks.service.table import Speed

LONGEST_LOADING_SECONDS = 4
"""Suspended for much longer, a worker would lose its place in the group."""
STALLED_SECONDS = 120


def feed(broker, topic, records, contenders):
    """Untimed: for a first few records, after which a consumer has joined and loaded its code."""
    goal = _processed(contenders) + sum(record.events for record in records)
    broker.send(topic, records)
    broker.flush()
    wait_for(contenders, goal)


def drain(broker, topic, records, contenders):
    """The backlog comes in rounds, if it is too long to be written in one suspension."""
    first = goal = _processed(contenders)
    seconds = cpu_seconds = 0.0
    sent = 0
    while sent < len(records):
        with _suspended(contenders):
            deadline = time.monotonic() + LONGEST_LOADING_SECONDS
            while sent < len(records) and time.monotonic() < deadline:
                piece = records[sent : sent + 200]
                broker.send(topic, piece)
                sent += len(piece)
                goal += sum(record.events for record in piece)
            broker.flush()
            began, cpu = time.perf_counter(), _cpu_seconds(contenders)
        wait_for(contenders, goal)
        seconds += time.perf_counter() - began
        cpu_seconds += _cpu_seconds(contenders) - cpu
    return Speed(goal - first, seconds, cpu_seconds)


def wait_for(contenders, goal):
    """Until exactly `goal` events are processed. Asks seldom at first, since asking costs CPU."""
    began = moved = time.monotonic()
    first = done = _processed(contenders)
    while done < goal:
        elapsed = time.monotonic() - began
        left = elapsed * (goal - done) / (done - first) if done > first else elapsed
        time.sleep(min(max(left / 3, 0.01), 0.5))
        before, done = done, _processed(contenders)
        if done > before:
            moved = time.monotonic()
        require(time.monotonic() - moved < STALLED_SECONDS, f"stalled at {done:,} of {goal:,}")
    require(done == goal, f"{done:,} events were processed, but {goal:,} were sent")


@contextmanager
def _suspended(contenders):
    for contender in contenders:
        contender.process.suspend()
    try:
        yield
    finally:
        for contender in contenders:
            contender.process.resume()


def _processed(contenders):
    return sum(contender.processed() for contender in contenders)


def _cpu_seconds(contenders):
    return sum(contender.cpu_seconds() for contender in contenders)
