"""Faults on three brokers. Each lasts until the workers work again, and says how long that took.

Workers and `produce --follow` are told of the first broker only.
"""

import asyncio
import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from functools import partial

from aiokafka.conn import create_conn
from aiokafka.errors import KafkaError
from aiokafka.protocol.metadata import MetadataRequest
from kafka import KafkaAdminClient

from crowdshift.producers.simulators import simulate
from tests.faults.kafka_fleet import PATIENCE
from tests.faults.kafka_topics import PACKED, PARTITIONS, STATE, TopicInspector
from tests.servers.processes import wait_until

OFFSETS = "__consumer_offsets"
PUBLISHERS = 8
RECOVERY = (
    "    broker replaced {:.0f} s, plain events {:.0f} s, `produce` {:.0f} s, "
    "saving again {:.0f} s, those events saved {:.0f} s; load {:.1f}"
)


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


def _replicas_in_sync(witness):
    """How many each partition has. A broker that has just woken would still count itself."""

    async def ask():
        connection = await create_conn("127.0.0.1", witness.port)
        try:
            return (await connection.send(MetadataRequest(None))).to_object()["topics"]
        finally:
            connection.close()

    with suppress(KafkaError, OSError):
        return {len(each["isr"]) for topic in asyncio.run(ask()) for each in topic["partitions"]}


def _is_whole(cluster, witness):
    cluster.revive()
    return _replicas_in_sync(witness) == {3}


def check_replicas(setup):
    """The brokers' own default is one."""
    replicas = {len(each["replica_nodes"]) for each in _partitions(setup, None)}
    assert replicas == {3}, f"the partitions have {replicas} replicas"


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
    setup.wait_until_shared()
    broker = choose(setup)
    witness = next(each for each in setup.broker.brokers if each is not broker)
    began = time.monotonic()
    with fault(broker):
        if meanwhile:
            meanwhile(setup)
        seconds = _time_recovery(setup, witness, began)
        setup.recoveries.append((*seconds, os.getloadavg()[0]))
    wait_until(lambda: _is_whole(setup.broker, witness), "the broker to catch up", PATIENCE)
    return True


def _time_recovery(setup, witness, began):
    """The seconds until each step in `RECOVERY`."""
    workers, topics = setup.fleet.workers, TopicInspector(witness.address, witness.data)

    def applied(keys):
        for key in keys:
            wait_until(
                lambda key=key: any(each.state("volume", key) for each in workers), key, PATIENCE
            )
        return time.monotonic() - began

    def saved():
        before = {number: topics.newest_segment(STATE, number) for number in range(PARTITIONS)}
        wait_until(
            lambda: all(topics.newest_segment(STATE, n) != seen for n, seen in before.items()),
            "checkpoints",
            PATIENCE,
        )
        return time.monotonic() - began

    with ThreadPoolExecutor(3) as threads:
        followed, plain = (threads.submit(applied, keys) for keys in setup.load.send_markers())
        wait_until(lambda: 3 not in (_replicas_in_sync(witness) or {3}), "a failover", PATIENCE)
        replaced, saving = time.monotonic() - began, threads.submit(saved)
        plain.result()
        wait_until(lambda: all(worker.ready() for worker in workers), "readiness", PATIENCE)
        all_saved = saved()
    return replaced, plain.result(), followed.result(), saving.result(), all_saved


def kill_worker(setup):
    setup.fleet.kill(setup.random.choice(setup.fleet.workers))


def publish(setup):
    """`produce FILE`, and publishers with no start-up in which the cluster could see its loss."""
    key = f"file-{len(setup.load.files)}"
    events = simulate("ratings", seed=setup.random.randrange(2**32), events=500, keys=1)
    file = setup.load.write(key, (event | {"key": key} for event in events))
    # Several at once, since each asks a broker of its own choice.
    with ThreadPoolExecutor(PUBLISHERS + 1) as threads:
        sent = [
            threads.submit(setup.load.produce, file, "--broker", ",".join(setup.broker.addresses))
        ]
        sent += [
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
