"""A worker that holds a million keys: its memory, its metrics, its recovery, and a soak."""

import time
from contextlib import contextmanager

import numpy as np

from benchmarks.service.broker import plain_records, require
from benchmarks.service.drain import wait_for
from benchmarks.service.latency import RATE, pace, plain_sender
from benchmarks.service.ratings import RatingStream, roll_call, skewed
from benchmarks.service.rig import as_contender
from benchmarks.service.table import Row

WARM_UP_KEYS = 1_000
CHECKPOINT_WAIT_SECONDS = 40
SCRAPES = 20
MOST_SERIES = 5_000
FLAT_GROWTH = 0.05


def million(rig):
    keys, prefix = rig.sizes.many_keys, rig.name("million")
    tail = skewed(10 * RATE, keys, first=keys)
    with _filled(rig, prefix) as (worker, contender, empty):
        each = (_resident(contender) - empty) / keys
        figure = f"{each:,.0f} bytes a key, over {empty / 1e6:,.0f} MB when empty"
        yield Row(f"memory, {keys:,} keys", figure, target="1,000 bytes", met=each <= 1_000)
        yield _scrapes(worker, keys)
        # The kill comes at once after these, so that there is something to replay.
        _publish(rig, prefix, tail, contender)
        state = worker.state("ratings", "item-0")
    began = time.perf_counter()
    with rig.worker(prefix) as worker:
        worker.wait_until_ready()
        seconds = time.perf_counter() - began
        require(_rating_keys(worker) == keys, "keys were lost in the recovery")
        require(state and worker.state("ratings", "item-0") == state, "a key's state has changed")
    measure = f"recovery of {keys:,} keys after `kill -9`"
    yield Row(measure, f"{seconds:.1f} s", target="under 30 s", met=seconds < 30)


def soak(rig):
    keys, seconds, prefix = rig.sizes.many_keys, rig.sizes.soak_seconds, rig.name("soak")
    load = skewed(seconds * RATE, keys, first=keys)
    samples = []
    with _filled(rig, prefix) as (worker, contender, _), plain_sender(rig, prefix) as send:
        goal = contender.processed() + len(load)
        began = time.perf_counter()
        for second in range(seconds):
            pace(send, plain_records(load.cut(second * RATE, (second + 1) * RATE)), began + second)
            samples.append(_resident(contender) / 1e6)
        wait_for([contender], goal)
        late = time.perf_counter() - began - seconds
        require(late < 10, f"the worker ended {late:.0f} s behind the load")
        require(_rating_keys(worker) == keys, "the number of keys has changed")
    # Medians, since each checkpoint makes a peak. The first tenth lets the allocator settle.
    tenths = [np.median(tenth) for tenth in np.array_split(samples, 10)]
    growth = tenths[-1] / tenths[1] - 1
    yield Row(
        f"memory over {seconds} s at {RATE:,}/s, {keys:,} keys",
        f"{tenths[1]:,.0f} to {tenths[-1]:,.0f} MB ({growth:+.1%}), peak {max(samples):,.0f} MB",
        target=f"flat: within {FLAT_GROWTH:.0%}",
        met=growth <= FLAT_GROWTH,
    )


@contextmanager
def _filled(rig, prefix):
    """A worker with every key, and its memory when it had only loaded its code."""
    keys = rig.sizes.many_keys
    everyone, more = roll_call(keys), skewed(keys, keys)
    ratings = RatingStream(
        np.append(everyone.keys, more.keys), np.append(everyone.values, more.values), everyone.first
    )
    with rig.worker(prefix) as worker:
        worker.wait_until_ready()
        contender = as_contender(worker)
        _publish(rig, prefix, ratings.cut(0, WARM_UP_KEYS), contender)
        empty = _resident(contender)
        _publish(rig, prefix, ratings.cut(WARM_UP_KEYS, len(ratings)), contender)
        _await_checkpoints(worker)
        require(_rating_keys(worker) == keys, "the worker does not hold every key")
        yield worker, contender, empty


def _publish(rig, prefix, ratings, contender):
    goal = contender.processed() + len(ratings)
    rig.produce(prefix, ratings.write_csv(rig.folder / f"{prefix}.csv"), "--scale", "1:5")
    wait_for([contender], goal)


def _await_checkpoints(worker):
    """Not for ever, since a worker puts off the checkpoint that follows a slow one."""
    deadline = time.monotonic() + CHECKPOINT_WAIT_SECONDS
    while worker.metric("crowdshift_checkpoint_age_seconds") and time.monotonic() < deadline:
        time.sleep(0.5)


def _scrapes(worker, keys):
    delays = []
    for _ in range(SCRAPES):
        began = time.perf_counter()
        _, page = worker.get("/metrics")
        delays.append(1_000 * (time.perf_counter() - began))
    series = sum(not line.startswith("#") for line in page.splitlines())
    return Row(
        f"`/metrics`, {keys:,} keys",
        f"median {np.median(delays):.0f} ms, worst {max(delays):.0f} ms, {series:,} series",
        target=f"under 100 ms and {MOST_SERIES:,} series",
        met=np.median(delays) < 100 and series < MOST_SERIES,
    )


def _rating_keys(worker):
    series = 'crowdshift_keys{monitor="ratings"} '
    return float(worker.get("/metrics")[1].partition(series)[2].split()[0])


def _resident(contender):
    return contender.process.memory_info().rss
