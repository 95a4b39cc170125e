import zlib

import numpy as np
import pytest
from kafka.partitioner import murmur2

from crowdshift.streams.events.batch import Batch
from crowdshift.streams.kafka.merging import FetchedEvents
from crowdshift.streams.kafka.sharing import MERGED, Sharing

KEYS = [f"product-{number % 50}" for number in range(1_000)]
JAVA = np.array([murmur2(key.encode()) & 0x7FFF_FFFF for key in KEYS])
LIBRDKAFKA = np.array([zlib.crc32(key.encode()) for key in KEYS])


def fetched(partitions):
    numbers = np.arange(len(KEYS))
    batch = Batch.of(kind="rating", key=KEYS, time=numbers, value=np.ones(len(KEYS)))
    return FetchedEvents(batch, partitions, numbers, numbers, numbers)


def lead_and_other(setting="auto", halves=(range(4), range(4, 8))):
    workers = [Sharing("reviews", held, 8, setting) for held in halves]
    return sorted(workers, key=lambda worker: not worker.is_lead)


@pytest.mark.parametrize(
    ("partitions", "keyed", "plan"),
    [
        (JAVA % 6, True, "murmur2/6"),
        (LIBRDKAFKA % 6, True, "crc32/6"),
        (JAVA % 6, False, None),
        (np.random.default_rng(0).integers(0, 6, len(KEYS)), True, None),
        (np.r_[JAVA[:500], LIBRDKAFKA[500:]] % 6, True, None),
        (np.r_[JAVA[:500] % 4, JAVA[500:] % 6], True, None),
    ],
    ids=["java", "librdkafka", "no key", "by a review's id", "two partitioners", "grown"],
)
def test_a_topic_is_shared_only_while_each_key_has_one_partition(partitions, keyed, plan):
    lead, other = lead_and_other()
    assert (lead.begin([MERGED] * 6), other.begin([MERGED] * 6)) == (list(range(6)), [])
    assert lead.admits(fetched(partitions), keyed)
    assert lead.propose(waiting=1) is None
    assert lead.propose(waiting=0) == plan
    other.begin([plan or "murmur2/6"] * 6)
    assert other.admits(fetched(partitions), keyed) == bool(plan)


@pytest.mark.parametrize("count", [2, 4, 6, 8, 12, 16])
@pytest.mark.parametrize("halves", [(range(4), range(4, 8)), (range(0, 8, 2), range(1, 8, 2))])
def test_two_workers_read_half_each(count, halves):
    plans = [f"crc32/{count}"] * count
    first, second = (worker.begin(plans) for worker in lead_and_other(halves=halves))
    assert sorted(first + second) == list(range(count))
    assert len(first) == len(second)


@pytest.mark.parametrize("plans", [["crc32/2", MERGED], ["crc32/2"] * 3, ["later/2"] * 2])
def test_a_plan_that_is_withdrawn_outgrown_or_unknown_leaves_all_to_the_lead(plans):
    lead, other = lead_and_other()
    other.begin(["crc32/2"] * 2)
    assert other.is_outdated(plans)
    assert (lead.begin(plans), other.begin(plans)) == (list(range(len(plans))), [])


def test_the_leads_setting_decides():
    lead, other = lead_and_other("always")[0], lead_and_other("never")[1]
    lead.begin([MERGED] * 2)
    assert len(other.begin([lead.propose(waiting=0)] * 2)) == 1
    assert other.admits(fetched(JAVA % 2), keyed=False)
    lead = lead_and_other("never")[0]
    assert lead.begin(["murmur2/2"] * 2) == [0, 1]
    assert lead.admits(fetched(JAVA % 2), keyed=True)
    assert lead.propose(waiting=0) is None
