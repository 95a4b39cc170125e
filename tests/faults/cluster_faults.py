"""Faults on three brokers. Each lasts until the workers work again, and says how long that took.

Workers and `produce --follow` are told of the first broker only.
"""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from functools import partial

from kafka import KafkaAdminClient
from kafka.errors import KafkaError

from tests.faults.kafka_fleet import PATIENCE
from tests.faults.kafka_topics import PACKED, PARTITIONS, STATE, TopicInspector
from tests.servers.processes import wait_until

OFFSETS = "__consumer_offsets"
PUBLISHERS = 8


def bootstrap(setup):
    return setup.broker.brokers[0]


def coordinator(setup):
    return _leader_of(setup, OFFSETS)


def leader(setup):
    return _leader_of(setup, setup.random.choice([PACKED, STATE]))


def _partitions(setup, topics):
    with closing(KafkaAdminClient(bootstrap_servers=setup.broker.addresses)) as admin:
        return [each for topic in admin.describe_topics(topics) for each in topic["partitions"]]


def _leader_of(setup, topic):
    return setup.broker.brokers[setup.random.choice(_partitions(setup, [topic]))["leader_id"] - 1]


def _in_sync(setup):
    with suppress(KafkaError):
        return all(len(each["isr_nodes"]) == 3 for each in _partitions(setup, None))


@contextmanager
def frozen(broker):
    broker.freeze()
    yield
    broker.thaw()


@contextmanager
def killed(broker):
    broker.kill()
    yield
    broker.start()


def strike(setup, fault, choose, meanwhile):
    setup.fleet.grow_to(2)
    setup.fleet.busy()
    broker = choose(setup)
    witness = next(each for each in setup.broker.brokers if each is not broker)
    began = time.monotonic()
    with fault(broker):
        if meanwhile:
            meanwhile(setup)
        _wait_for_events(setup)
        applied = time.monotonic() - began
        _wait_for_checkpoints(TopicInspector(witness.address, witness.data))
        setup.recoveries.append((applied, time.monotonic() - began, os.getloadavg()[0]))
    wait_until(lambda: _in_sync(setup), "the broker to catch up", PATIENCE)
    return True


def _wait_for_events(setup):
    """New events reach every partition by both routes, and all workers are ready."""
    workers = setup.fleet.workers
    for key in setup.load.send_markers():
        wait_until(
            lambda key=key: any(worker.state("volume", key) for worker in workers), key, PATIENCE
        )
    wait_until(lambda: all(worker.ready() for worker in workers), "readiness", PATIENCE)


def _wait_for_checkpoints(witness):
    before = {number: witness.newest_segment(STATE, number) for number in range(PARTITIONS)}
    wait_until(
        lambda: all(witness.newest_segment(STATE, n) != seen for n, seen in before.items()),
        "checkpoints",
        PATIENCE,
    )


def kill_worker(setup):
    setup.fleet.kill(setup.random.choice(setup.fleet.workers))


def publish(setup):
    """As `produce FILE` does, but with no start-up in which the cluster could notice its loss."""
    # Several at once, since each asks a broker of its own choice.
    with ThreadPoolExecutor(PUBLISHERS) as threads:
        sent = [
            threads.submit(setup.load.add_silent_key, wait_for_broker=False)
            for _ in range(PUBLISHERS)
        ]
    for each in sent:
        each.result()


CLUSTER_FAULTS = {
    name: partial(strike, fault=fault, choose=choose, meanwhile=meanwhile)
    for name, fault, choose, meanwhile in (
        ("a frozen leader", frozen, leader, None),
        ("a frozen coordinator, and kill -9 of a worker", frozen, coordinator, kill_worker),
        ("a frozen bootstrap broker, and kill -9 of a worker", frozen, bootstrap, kill_worker),
        ("kill -9 of a leader, then new publishers", killed, leader, publish),
        ("kill -9 of the coordinator and of a worker", killed, coordinator, kill_worker),
    )
}
