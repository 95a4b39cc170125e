"""Events a second through Kafka: workers on packed and plain topics, and their peers."""

import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache

from river import drift

from benchmarks.service.broker import PARTITIONS, plain_records, require
from benchmarks.service.drain import drain, feed
from benchmarks.service.peers.tally import ALARMS
from benchmarks.service.rig import as_contender, quix_python
from benchmarks.service.table import Row, compared
from crowdshift.streams.kafka.packed import unpack
from tests.servers.processes import wait_until

PEERS = "benchmarks.service.peers"
FULL_FIELDS = ("key", "time", "value", "id", "user", "text")
WARM_UP_EVENTS = 1_000
SHARING_SECONDS = 3
"""For workers to see that a topic is keyed, and to share it out."""
QUIX_WAYS = ("PageHinkley-cached", "PageHinkley-numbers", "ADWIN-pickled", "PageHinkley-pickled")
"""The quickest first."""
SIMULATED_KEYS = {"graph": 100, "sentiment": 100, "game": 100, "sensors": 100, "volume": 1_000}


def produce(rig):
    speed, _ = _packed_ratings(rig)
    measure = f"`produce` of {speed.events:,} rows, whole process"
    yield Row(measure, str(speed), target="100,000/s", met=speed.rate >= 100_000)


def packed(rig):
    ours = _packed_speed(rig, 1)
    yield compared("one worker, packed", ours, "Quix Streams", _quix_speed(rig), 10)
    yield compared("one worker, packed", ours, "Faust agent", _faust_speed(rig), 100)


def plain(rig):
    ours, peer = _plain_speed(rig, "full"), _quix_speed(rig, "full")
    yield compared(
        "one worker, plain JSON with ids, authors and text", ours, "Quix Streams", peer, 5
    )


def mapped(rig):
    ours, peer = _plain_speed(rig, "unnamed"), _quix_speed(rig, "unnamed")
    yield compared("one worker, those fields through a mapping", ours, "Quix Streams", peer, 5)


def plain_bare(rig):
    ours, peer = _plain_speed(rig), _quix_speed(rig)
    yield compared("one worker, bare plain JSON", ours, "Quix Streams", peer, 7)


def shared(rig):
    """Each worker's share of the processor time, on a topic that is keyed by the event's key."""
    warm_up, backlog = _plain_ratings(rig, rig.sizes.plain, "full")
    with _workers(rig, 2, rig.sizes.checkpoint_seconds) as (prefix, workers):
        feed(rig.broker, f"{prefix}.events", warm_up, workers)
        time.sleep(SHARING_SECONDS)
        before = [worker.cpu_seconds() for worker in workers]
        speed = drain(rig.broker, f"{prefix}.events", backlog, workers)
        spent = [worker.cpu_seconds() - was for worker, was in zip(workers, before, strict=True)]
    shares = sorted((seconds / sum(spent) for seconds in spent), reverse=True)
    figure = f"{speed}; {shares[0]:.0%} and {shares[1]:.0%} of the processor time"
    measure = "two workers, one keyed plain topic"
    yield Row(measure, figure, target="neither over 60%", met=shares[0] <= 0.6)


def two_workers(rig):
    yield compared("two workers, packed", _packed_speed(rig, 2), "one", _packed_speed(rig, 1))


def bare(rig):
    for form, ours, (warm_up, records) in (
        ("packed", _packed_speed(rig, 1), _packed_ratings(rig)[1]),
        ("bare plain JSON", _plain_speed(rig), _plain_ratings(rig, rig.sizes.plain)),
    ):
        topic = _new_topic(rig, "bare")
        with rig.peer(f"{PEERS}.bare_consumer", topic) as (peer, _):
            # It counts records, since it never opens one.
            feed(rig.broker, topic, [record._replace(events=1) for record in warm_up], [peer])
            speed = drain(rig.broker, topic, [each._replace(events=1) for each in records], [peer])
        speed = replace(speed, events=sum(record.events for record in records))
        yield compared(f"one worker, {form}", ours, "bare consumer", speed)


def monitors(rig):
    with _workers(rig, 1, checkpoint_seconds=0.25) as (prefix, workers):
        for monitor, keys in SIMULATED_KEYS.items():
            size = "--events", rig.sizes.monitor, "--keys", keys
            _, records = _published(rig, f"simulate:{monitor}", *size)
            speed = _race(rig, f"{prefix}.packed", f"{prefix}.state", records, workers)
            yield Row(f"one worker, packed, {monitor}, {keys:,} keys", str(speed))


def quix_ways(rig):
    """Each way to hold a detector. It must then go on from its changelog as if never stopped."""
    warm_up, records = _plain_ratings(rig, rig.sizes.quix)
    timed, later = records[: len(records) * 4 // 5], records[len(records) * 4 // 5 :]
    for way in QUIX_WAYS:
        topic = _new_topic(rig, "quix")
        with _quix(rig, topic, way) as (peer, before):
            speed = _race(rig, topic, _quix_changelog(topic), (warm_up, timed), [peer])
            peer.process.terminate()
            peer.process.wait(60)
        with _quix(rig, topic, way) as (peer, after):
            feed(rig.broker, topic, later, [peer])
        _check_alarms(rig, way, before[ALARMS] + after[ALARMS])
        yield Row(f"Quix Streams, {way}", "", str(speed))


@cache
def _packed_speed(rig, count):
    _, records = _packed_ratings(rig)
    with _workers(rig, count, rig.sizes.checkpoint_seconds) as (prefix, workers):
        return _race(rig, f"{prefix}.packed", f"{prefix}.state", records, workers)


@cache
def _plain_speed(rig, form="bare"):
    records = _plain_ratings(rig, rig.sizes.plain, form)
    with _workers(rig, 1, rig.sizes.checkpoint_seconds, form == "unnamed") as (prefix, workers):
        return _race(rig, f"{prefix}.events", f"{prefix}.state", records, workers)


@cache
def _quix_speed(rig, form="bare"):
    topic, records = _new_topic(rig, "quix"), _plain_ratings(rig, rig.sizes.quix, form)
    with _quix(rig, topic, QUIX_WAYS[0]) as (peer, tally):
        speed = _race(rig, topic, _quix_changelog(topic), records, [peer])
    _check_alarms(rig, QUIX_WAYS[0], tally[ALARMS])
    return speed


def _faust_speed(rig):
    topic, records = _new_topic(rig, "faust"), _plain_ratings(rig, rig.sizes.faust)
    with rig.peer(f"{PEERS}.faust_agent", topic, PARTITIONS) as (peer, _):
        return _race(rig, topic, f"{topic}-means-changelog", records, [peer])


def _race(rig, topic, state_topic, records, contenders):
    warm_up, backlog = records
    feed(rig.broker, topic, warm_up, contenders)
    saved = rig.broker.written(state_topic)
    speed = drain(rig.broker, topic, backlog, contenders)
    checkpointed = rig.broker.written(state_topic) > saved
    return speed if checkpointed else replace(speed, caveat=", ended before a checkpoint")


@contextmanager
def _workers(rig, count, checkpoint_seconds, is_mapped=False):
    prefix = rig.name("worker")
    # Progress is read from /metrics, far more often than Prometheus would.
    flags = "--checkpoint-seconds", checkpoint_seconds, "--metric-keys", 0
    if is_mapped:
        flags += "--topics", f"{prefix}.events", *(f"--{name}={name}" for name in FULL_FIELDS)
    with ExitStack() as stack:
        workers = [stack.enter_context(rig.worker(prefix, *flags)) for _ in range(count)]
        wait_until(
            lambda: all(
                worker.get("/readyz")[0] == 200
                and worker.metric("crowdshift_partitions") == PARTITIONS // count
                for worker in workers
            ),
            "the workers to share the partitions",
        )
        yield prefix, [as_contender(worker) for worker in workers]


def _quix(rig, topic, way):
    return rig.peer(f"{PEERS}.quix_app", topic, way, python=quix_python())


def _quix_changelog(topic):
    return f"changelog__{topic}--{topic}--default"


def _check_alarms(rig, way, alarms):
    detectors, expected = defaultdict(getattr(drift, way.split("-")[0])), 0
    ratings = rig.ratings.cut(0, rig.sizes.quix)
    for key, value in zip(ratings.keys.tolist(), ratings.values.tolist(), strict=True):
        detectors[key].update(value)
        expected += detectors[key].drift_detected
    require(alarms == expected, f"Quix raised {alarms} alarms, and River alone {expected}")


def _new_topic(rig, stem):
    topic = rig.name(stem)
    rig.broker.create(topic)
    return topic


def _plain_ratings(rig, events, form="bare"):
    records = plain_records(rig.ratings.cut(0, events), form)
    return records[:WARM_UP_EVENTS], records[WARM_UP_EVENTS:]


@cache
def _packed_ratings(rig):
    speed, records = _published(rig, rig.ratings_file)
    require(speed.events == len(rig.ratings), f"produce published {speed.events:,} events")
    return speed, records


def _published(rig, source, *flags):
    """The speed of `produce`, and its records: the first of each partition, and the rest."""
    prefix = rig.name("source")
    speed = rig.produce(prefix, source, *flags)
    by_partition = defaultdict(list)
    for record in rig.broker.read(f"{prefix}.packed"):
        events = len(unpack(record.value).batch)
        by_partition[record.partition].append(record._replace(events=events))
    held = sum(record.events for records in by_partition.values() for record in records)
    require(held == speed.events, f"the topic holds {held:,} of {speed.events:,} events")
    firsts = [records[0] for records in by_partition.values()]
    turns = range(1, max(map(len, by_partition.values())))
    rest = [each[turn] for turn in turns for each in by_partition.values() if turn < len(each)]
    return speed, (firsts, rest)
