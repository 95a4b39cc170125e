import numpy as np
import pytest

from crowdshift.streams.events.batch import Batch
from crowdshift.streams.kafka import own_records
from crowdshift.streams.kafka.own_records import OwnRecords
from crowdshift.streams.kafka.packed import Packed, pack
from crowdshift.streams.storage.envelope import DamagedError


def written(own, partition, first):
    numbers = np.arange(first, first + 100)
    batch = Batch.of(kind="rating", key="kettle", time=numbers, value=numbers % 5)
    events = Packed("reviews/1", numbers, batch, "reviews", numbers % 2, {1: 1})
    (record,) = pack(events)
    own.add(partition, record, events)
    return record, events


def test_only_the_same_bytes_of_a_held_partition_are_spared_opening_and_only_once():
    own = OwnRecords()
    own.partitions = {0}
    (kept, events), (foreign, others), (alike, _) = (written(own, n % 2, n) for n in range(3))
    assert own.unpack(bytes(bytearray(kept))) is events
    for record, packed in ((kept, events), (foreign, others)):
        opened = own.unpack(record)
        assert opened is not packed
        assert list(opened.batch.events()) == list(packed.batch.events())
    with pytest.raises(DamagedError):
        own.unpack(alike[:30] + b"x" + alike[30:])


def test_the_oldest_records_make_room(monkeypatch):
    monkeypatch.setattr(own_records, "MOST_BYTES", 20_000)
    own = OwnRecords()
    own.partitions = {0}
    pairs = [written(own, 0, first) for first in range(20)]
    spared = [own.unpack(record) is events for record, events in pairs]
    assert spared == sorted(spared) and 2 < sum(spared) < 10
