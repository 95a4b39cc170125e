"""The faults. Each returns whether it is known to have struck where it was aimed.

None waits for the damage to heal, so the next may overlap it. Those aimed at a worker first wait to
see it apply events.
"""

import re
import signal
import time
from dataclasses import dataclass, field
from random import Random

from crowdshift.producers.simulators import simulate
from crowdshift.streams.kafka.packed import Packed, unpack
from tests.faults.kafka_fleet import PATIENCE, Fleet
from tests.faults.kafka_load import LARGE_KEY, KafkaLoad, partition_of
from tests.faults.kafka_topics import PACKED, PARTITIONS, PLAIN, STATE, TopicInspector
from tests.servers.kafka import Broker, Cluster
from tests.servers.processes import wait_until

LARGE_PARTITION = partition_of(LARGE_KEY)
SHARED = f"murmur2/{PARTITIONS}"
FILE_EVENTS = 70_000
LONG_OUTAGE_SECONDS = 10
"""Long enough for clients to give up the requests that they have in flight."""


@dataclass
class TrialSetup:
    """All that a fault can act on in a Kafka trial."""

    broker: Broker | Cluster
    topics: TopicInspector
    fleet: Fleet
    load: KafkaLoad
    random: Random
    recoveries: list = field(default_factory=list)
    """Of each timed fault: the seconds of its recovery's steps, and the machine's load."""

    def victim(self, wanted=lambda worker: True):
        worker = self.random.choice(self.fleet.busy(wanted))
        self.pause(0.5)
        return worker

    def wait_until_shared(self):
        """Two workers or more then read the plain topic, each a part of its own."""
        self.fleet.grow_to(2)
        self.fleet.busy()

        def shared():
            readings = [worker.readings() for worker in self.fleet.workers]
            if not all(readings):
                return False
            read = sorted(number for shares in readings for number in shares[-1])
            return read == list(range(PARTITIONS)) and self.topics.plans() == {SHARED}

        wait_until(shared, "the workers to share the plain topic", PATIENCE)

    def pause(self, longest):
        time.sleep(self.random.uniform(0, longest))


def holds_large_graph(worker):
    return LARGE_PARTITION in worker.partitions()


def holds_intake(worker):
    """A plain topic's lead is where a key of its name would be held."""
    return partition_of(PLAIN) in worker.partitions()


def kill(setup):
    setup.fleet.kill_and_restart(setup.victim())
    return True


def kill_and_wipe(setup):
    setup.fleet.kill_and_restart(setup.victim(holds_large_graph), wipe=True)
    return True


def kill_intake(setup):
    setup.fleet.kill_and_restart(setup.victim(holds_intake))
    return True


def kill_sharer(setup):
    setup.wait_until_shared()
    return kill(setup)


def stray(setup):
    """The lead takes the whole topic back, and half the time a worker is killed as it does."""
    setup.wait_until_shared()
    lead = setup.victim(holds_intake)
    before = len(lead.readings())
    setup.load.send_stray()
    whole = list(range(PARTITIONS))
    wait_until(lambda: whole in lead.readings()[before:], "the topic to be merged", PATIENCE)
    if setup.random.random() < 0.5:
        setup.fleet.kill_and_restart(setup.random.choice(setup.fleet.workers))
    return True


def terminate(setup):
    worker = setup.victim()
    setup.fleet.stop(worker)
    setup.fleet.add_worker(worker.disk)
    return True


def kill_in_checkpoint(setup):
    """Large state is saved seldom, so if no checkpoint comes soon, SIGTERM asks for one."""
    worker = setup.victim(holds_large_graph)
    if not _freeze_in_checkpoint(setup, worker, seconds=3):
        worker.process.terminate()
        if not _freeze_in_checkpoint(setup, worker, PATIENCE):
            setup.fleet.see_off(worker)
            setup.fleet.add_worker(worker.disk)
            return False
    setup.fleet.kill_and_restart(worker)
    # A chunk that was on its way may still complete the checkpoint.
    time.sleep(1)
    return _ends_torn(setup.topics)


def _freeze_in_checkpoint(setup, worker, seconds):
    """Chunks are milliseconds apart. Freezing the writer gives time to see if one is missing."""
    deadline = time.monotonic() + seconds
    seen = setup.topics.newest_segment(STATE, LARGE_PARTITION)
    while time.monotonic() < deadline and worker.process.poll() is None:
        time.sleep(0.0005)
        if setup.topics.newest_segment(STATE, LARGE_PARTITION) != seen:
            setup.pause(0.004)
            worker.process.send_signal(signal.SIGSTOP)
            time.sleep(0.1)
            if _ends_torn(setup.topics):
                return True
            seen = setup.topics.newest_segment(STATE, LARGE_PARTITION)
            worker.process.send_signal(signal.SIGCONT)
    return False


def _ends_torn(topics):
    for record in topics.records(STATE, LARGE_PARTITION, start=-1):
        chunk = re.fullmatch(rb"\d+/\w+/(\d+)/(\d+)", record.key)
        return bool(chunk and record.value) and int(chunk[1]) + 1 < int(chunk[2])
    return False


def kill_in_recovery(setup):
    """The large graph's holder is replaced, and whoever says that it is recovering is killed."""
    fleet, holder = setup.fleet, setup.victim(holds_large_graph)
    fleet.stop(holder)
    fleet.add_worker(holder.disk)
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        for worker in fleet.workers:
            if "recovering" in worker.get("/readyz")[1]:
                fleet.kill_and_restart(worker)
                return True
        if fleet.workers[-1].ready():
            break
        time.sleep(0.005)
    return False


def join(setup):
    """One or two join two that share the plain topic. The later may arrive in the rebalance."""
    fleet = setup.fleet
    while len(fleet.workers) > 2:
        fleet.stop(setup.victim())
    setup.wait_until_shared()
    for _ in range(setup.random.choice((1, 2))):
        fleet.add_worker()
        setup.pause(1.5)
    setup.wait_until_shared()
    return True


def leave(setup):
    setup.wait_until_shared()
    setup.fleet.stop(setup.victim())
    while len(setup.fleet.workers) > 1:
        setup.pause(1)
        setup.fleet.stop(setup.random.choice(setup.fleet.workers))
    return True


def freeze(setup):
    """The sleeper wakes with stale state after the others have taken all and moved on."""
    fleet = setup.fleet
    setup.wait_until_shared()
    sleeper = setup.victim()
    sleeper.process.send_signal(signal.SIGSTOP)
    fleet.workers.remove(sleeper)

    def moved():
        return sum(worker.metric("crowdshift_partitions") for worker in fleet.workers) == PARTITIONS

    wait_until(moved, "a frozen worker's partitions to move", PATIENCE)
    fleet.busy()
    setup.pause(2)
    sleeper.process.send_signal(signal.SIGCONT)
    fleet.workers.append(sleeper)
    wait_until(lambda: not moved(), "the woken worker to get partitions again", PATIENCE)
    return True


def restart_broker(setup):
    return _cycle_broker(setup, setup.broker.stop)


def kill_broker(setup):
    return _cycle_broker(setup, setup.broker.kill)


def _cycle_broker(setup, end):
    # Half the time it goes in the middle of whatever the last fault has set off.
    if setup.random.random() < 0.5:
        setup.victim()
    end()
    if setup.random.random() < 0.25:
        time.sleep(LONG_OUTAGE_SECONDS)
    setup.broker.start()
    setup.topics.wait_until_served()
    return True


def compact(setup):
    """State is recovered from a log that the cleaner has thinned. The policy stays for a while."""
    setup.topics.set_state_policy("compact")
    ends = setup.topics.ends(STATE)

    def cleaned():
        return any(setup.topics.has_gaps(STATE, number, end) for number, end in ends.items())

    setup.fleet.busy()
    wait_until(cleaned, "the cleaner to remove old checkpoints", PATIENCE)
    for worker in list(setup.fleet.workers):
        setup.fleet.stop(worker)
    setup.fleet.grow_to(2)
    return True


def kill_follower(setup):
    cursors = setup.load.cursors
    for _ in range(3):
        saved = cursors.exists() and cursors.read_bytes()
        wait_until(
            lambda saved=saved: cursors.exists() and cursors.read_bytes() != saved,
            "`produce --follow` to publish",
            PATIENCE,
        )
    # Just after a write is when the broker may have events that the cursor does not cover.
    seen, deadline = setup.topics.newest_segment(PACKED, LARGE_PARTITION), time.monotonic() + 1
    while (
        setup.topics.newest_segment(PACKED, LARGE_PARTITION) == seen and time.monotonic() < deadline
    ):
        time.sleep(0.0005)
    setup.load.kill_follower()
    return True


def kill_file_producer(setup):
    """Counts only if the broker had some of the file's events, and not all."""
    key, seed = f"file-{len(setup.load.files)}", setup.random.randrange(2**32)
    events = simulate("ratings", seed=seed, events=FILE_EVENTS, keys=1, change_every=5_000)
    file = setup.load.write(key, (event | {"key": key} for event in events))
    partition = partition_of(key)
    start = setup.topics.ends(PACKED)[partition]

    def events_in(records):
        contents = (unpack(record.value) for record in records)
        batches = (content.batch for content in contents if isinstance(content, Packed))
        return sum(len(batch) for batch in batches if key in batch.codes("key")[1])

    with setup.topics.tail(PACKED, partition) as news:
        process, log, _ = setup.fleet.start("produce", file)
        deadline = time.monotonic() + PATIENCE
        while process.poll() is None and not events_in(news()):
            assert time.monotonic() < deadline, f"{log.name} publishes nothing"
        process.kill()
    assert process.wait() in (0, -signal.SIGKILL), f"{log.name} failed"
    published = events_in(setup.topics.records(PACKED, partition, start))
    setup.load.produce(file)
    return 0 < published < FILE_EVENTS


FAULTS = {
    "kill -9 of a worker": kill,
    "kill -9 in a checkpoint": kill_in_checkpoint,
    "kill -9 in a recovery": kill_in_recovery,
    "kill -9 and a wiped disk": kill_and_wipe,
    "kill -9 of the intake": kill_intake,
    "kill -9 of a sharing worker": kill_sharer,
    "a stray record": stray,
    "SIGTERM": terminate,
    "workers join": join,
    "workers leave": leave,
    "a frozen worker wakes": freeze,
    "broker restart": restart_broker,
    "kill -9 of the broker": kill_broker,
    "compacted state": compact,
    "kill -9 of produce FILE": kill_file_producer,
    "kill -9 of produce --follow": kill_follower,
}
