"""Load that lasts as long as a trial does, with a copy in files for `scan`.

Every simulator plays one short run after another, each on a new key and with a change in it, so
alarms keep coming. One set of keys goes through a followed file, another through the plain topic.
Reviews with text and segments crowd one partition without end. Each of the others has one app's,
which fit its checkpoints.
Silent keys are kept out of the files, since `scan` has no clock.
"""

import json
import threading
import time
import zlib
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import cache
from itertools import count, cycle, islice

from kafka import KafkaProducer

from crowdshift.producers.simulators import SIMULATORS, simulate
from crowdshift.producers.sinks.publisher import Publisher
from crowdshift.streams.settings import KafkaSettings
from tests.faults.incidents import reviews
from tests.faults.kafka_fleet import PATIENCE
from tests.faults.kafka_topics import PARTITIONS, PLAIN
from tests.streams.silent import DAY, steady

TICK_SECONDS = 0.1
EVENTS_A_TICK = 15
"""Of each simulator, on each route."""
TICKS_A_BAD_RECORD = 5
OFF_SCALE = b'{"kind": "rating", "key": "off-scale", "time": "2026-01-01T00:00:00Z", "value": 11}'
"""The one bad record that is decoded, so that its place bears on whether the topic is shared."""
BAD_RECORDS = (
    b"not JSON",
    b'{"kind": "rating", "key": "cut sho',
    b'{"kind": "rating", "key": "\xff\xfe", "value": 3}',
    b'{"kind": "rating", "key": "bad", "time": "2026-01-01T00:00:00Z", "value": "many"}',
    b'{"kind": "rating", "key": "bad", "time": "some day", "value": 3}',
    b'{"kind": "horoscope", "key": "bad", "time": "2026-01-01T00:00:00Z", "value": 3}',
    OFF_SCALE,
)
LARGE_KEY = "large-graph"


def partition_of(key):
    return zlib.crc32(key.encode()) % PARTITIONS


CROWDED_PARTITION = (partition_of(LARGE_KEY) + 1) % PARTITIONS


def is_crowded(key):
    return partition_of(key) == CROWDED_PARTITION


@cache
def key_in(partition, stem):
    return next(key for n in count() if partition_of(key := f"{stem}-{n}") == partition)


def line_of(event):
    return json.dumps(event).encode() + b"\n"


def endless(name, route, seed):
    simulator = SIMULATORS[name]
    for run in count():
        key = f"{route}-{name}-{run}"
        run_seed = zlib.crc32(f"{seed} {key}".encode())
        for event in simulate(
            name, seed=run_seed, events=simulator.events // simulator.keys, keys=1
        ):
            yield event | {"key": key}


def crowding_reviews(route, seed):
    for run in count():
        for event in reviews(zlib.crc32(f"{seed} {route} {run}".encode())):
            yield event | {"key": key_in(CROWDED_PARTITION, f"{route}-{run}-{event['key']}")}


def fitting_reviews(seed):
    """One run, with each app in a partition of its own."""
    events, roomy = list(reviews(seed)), [n for n in range(PARTITIONS) if n != CROWDED_PARTITION]
    homes = dict(zip(sorted({event["key"] for event in events}), roomy, strict=True))
    return [event | {"key": key_in(homes[event["key"]], event["key"])} for event in events]


class KafkaLoad:
    """The producers that feed a trial, and a record of all that they sent."""

    def __init__(self, folder, fleet, address, seed, nodes):
        self.files = []
        """Every good event that was sent is in one of these."""
        self.bad_records = []
        """The future of each one's place in the plain topic."""
        self.plain_records = 0
        self.silent_keys = {}
        """The time of each one's last event."""
        self.cursors = folder / "follower" / "cursors.json"
        self._folder, self._fleet, self._address, self._seed = folder, fleet, address, seed
        # The graph goes on changing, or it would be saved only once.
        graph = simulate("graph", seed=seed, events=10**9, keys=1, nodes=nodes, changing=0)
        self._graph = (event | {"key": LARGE_KEY} for event in graph)
        self.graph_file = self.write("graph", islice(self._graph, nodes))
        self._followed, self._plain = self.write("followed", []), self.write("plain", [])
        self._follower, self._follower_turn = None, threading.Lock()
        self._ending, self._thread = threading.Event(), ThreadPoolExecutor(1)
        self._extras = deque(), deque()
        """Events for the next tick, by the followed file and by the plain topic."""
        self._strays, self._key_numbers = deque(), count()
        self._sending, self._closed = None, False

    def write(self, name, events):
        self.files.append(self._folder / f"{name}.jsonl")
        with self.files[-1].open("wb") as file:
            file.writelines(map(line_of, events))
        return self.files[-1]

    def produce(self, file, *flags):
        process, log, _ = self._fleet.start("produce", file, *flags)
        assert process.wait(PATIENCE * 2) == 0, f"{log.name} failed"

    def add_silent_key(self, wait_for_broker=True):
        """Publish in one record all events of a key that stopped two days ago."""
        key, until = f"silent-{next(self._key_numbers)}", int(time.time()) - 2 * DAY
        self.silent_keys[key] = until
        with closing(Publisher(KafkaSettings(broker=self._address), wait_for_broker)) as publisher:
            publisher.send(steady(key, until), key, 0)

    def send_markers(self):
        """Send an event of a new key to each partition by each route, and give the routes' keys."""
        routes, event = [], next(endless("ratings", "marker", self._seed))
        for waiting in self._extras:
            stem = f"marker-{next(self._key_numbers)}"
            routes.append([key_in(partition, stem) for partition in range(PARTITIONS)])
            waiting.extend(event | {"key": key} for key in routes[-1])
        return routes

    def send(self, events):
        """Send these too, each key's by one route."""
        for event in events:
            self._extras[partition_of(event["key"]) % 2].append(event)

    def send_stray(self):
        """Send a record with no record key, which ends the sharing of the plain topic."""
        self._strays.append(OFF_SCALE)

    def start(self):
        self.keep_following()
        self._sending = self._thread.submit(self._send)

    def check(self):
        if self._sending.done():
            self._sending.result()

    def finish(self):
        self._ending.set()
        self._sending.result(PATIENCE * 2)

    def close(self):
        with self._follower_turn:
            self._ending.set()
            self._closed = True
        self._thread.shutdown(wait=False)

    def keep_following(self):
        """Start `produce --follow` again after a kill. It must outlive everything else."""
        with self._follower_turn:
            if self._follower:
                status = self._follower.poll()
                assert status is None, f"`produce --follow` ended by itself, with status {status}"
            elif not self._closed:
                self._follower, *_ = self._fleet.start(
                    "produce", self._followed, "--follow", "--state", self.cursors.parent
                )

    def kill_follower(self):
        with self._follower_turn:
            self._follower.kill()
            self._follower.wait()
            self._follower = None

    def _send(self):
        followed = [endless(name, "followed", self._seed) for name in SIMULATORS] + [self._graph]
        plain = [endless(name, "plain", self._seed) for name in SIMULATORS]
        followed.append(crowding_reviews("followed", self._seed))
        plain.append(crowding_reviews("plain", self._seed))
        bad = cycle(BAD_RECORDS)
        # Idempotent and patient, so that a broker's restart neither drops nor repeats a record.
        producer = KafkaProducer(
            bootstrap_servers=self._address,
            enable_idempotence=True,
            acks="all",
            linger_ms=20,
            # So that a hung broker holds up the load less than it does the workers.
            request_timeout_ms=5_000,
            metadata_max_age_ms=2_000,
            delivery_timeout_ms=PATIENCE * 2_000,
            max_block_ms=PATIENCE * 1_000,
            reconnect_backoff_max_ms=500,
        )
        with (
            self._followed.open("ab", 0) as file,
            self._plain.open("ab") as copy,
        ):
            for tick in count():
                due = time.monotonic() + TICK_SECONDS
                file.write(b"".join(map(line_of, _next_events(followed, self._extras[0]))))
                for event in _next_events(plain, self._extras[1]):
                    copy.write(line := line_of(event))
                    producer.send(PLAIN, line.rstrip(), event["key"].encode())
                    self.plain_records += 1
                refused = [(self._strays.popleft(), None)] if self._strays else []
                if tick % TICKS_A_BAD_RECORD == 0:
                    record = next(bad)
                    refused.append((record, b"off-scale" if record == OFF_SCALE else b"%d" % tick))
                self.bad_records += [producer.send(PLAIN, *each) for each in refused]
                self.plain_records += len(refused)
                if self._ending.wait(max(0, due - time.monotonic())) and not any(self._extras):
                    break
                self.keep_following()
        # After a failure the broker is gone, and there is nothing to wait for.
        producer.close(timeout=0 if self._closed else PATIENCE)


def _next_events(feeds, extras):
    taken = [extras.popleft() for _ in range(len(extras))]
    return taken + [event for feed in feeds for event in islice(feed, EVENTS_A_TICK)]
