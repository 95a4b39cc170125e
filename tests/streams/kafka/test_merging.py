from dataclasses import replace

import numpy as np
import pytest

from crowdshift.streams.events.batch import Batch
from crowdshift.streams.kafka.merging import FetchedEvents, PartitionMerger


def fetched(partition, offsets, timestamps, times=None, held_until=0.0):
    size = len(offsets)
    times = timestamps if times is None else times
    batch = Batch.of(kind="rating", key="k", time=np.array(times), value=np.ones(size))
    arrays = np.full(size, partition), np.array(offsets), np.array(timestamps)
    return FetchedEvents(batch, *arrays, np.full(size, held_until))


def read_backlog(chance, homes, timestamps, times):
    """Fetches at random, and gives (partition, offset, time) in the order of release."""
    unread = {number: np.flatnonzero(homes == number) for number in np.unique(homes).tolist()}
    merger, released = PartitionMerger(), []
    while unread:
        number = chance.choice(list(unread))
        taken, rest = np.split(unread.pop(number), [chance.integers(1, 80)])
        if len(rest):
            unread[number] = rest
        merger.add(fetched(number, taken, timestamps[taken], times[taken]))
        if events := merger.release(set(unread), now=1):
            released += zip(events.partitions, events.offsets, events.batch.times, strict=True)
    assert merger.held() == {}
    return np.array(released)


@pytest.mark.parametrize("seed", range(10))
def test_scattered_records_come_back_in_the_order_sent(seed):
    chance, sent = np.random.default_rng(seed), np.arange(600)
    homes = chance.integers(0, 5, len(sent))
    # Many records share a millisecond.
    assert read_backlog(chance, homes, sent // 50, sent)[:, 2].tolist() == sent.tolist()


@pytest.mark.parametrize("seed", range(10))
def test_whatever_the_clocks_say_each_partition_keeps_its_order(seed):
    chance = np.random.default_rng(seed)
    homes, timestamps, times = (chance.integers(0, most, 600) for most in (5, 30, 30))
    released = read_backlog(chance, homes, timestamps, times)
    assert sorted(released[:, 1]) == list(range(600))
    for number in range(5):
        assert (np.diff(released[released[:, 0] == number, 1]) > 0).all()


@pytest.mark.parametrize("seed", range(10))
def test_a_read_of_many_partitions_is_released_as_far_as_the_slowest_has_come(seed):
    chance, sent = np.random.default_rng(seed), np.arange(900)
    homes, merger, released = chance.choice(3, len(sent), p=[0.8, 0.1, 0.1]), PartitionMerger(), []
    logs = [sent[homes == number] for number in range(3)]
    # The quiet partitions run far ahead, and pile up many slices.
    for start in range(0, len(logs[0]), 4):
        pieces = [log[start : start + 4] for log in logs]
        merger.add(FetchedEvents.concat([fetched(n, p, p // 7, p) for n, p in enumerate(pieces)]))
        behind = {number for number, log in enumerate(logs) if len(log) > start + 4}
        if events := merger.release(behind, now=1):
            released += events.offsets.tolist()
        slowest = min((pieces[number][-1] for number in behind), default=sent[-1])
        assert released == list(range(slowest + 1))


def test_a_record_waits_a_moment_for_an_earlier_one_and_no_longer():
    merger = PartitionMerger()
    merger.add(fetched(0, [7], [20], held_until=1.0))
    assert merger.release(set(), now=0.5) is None
    merger.add(fetched(1, [3, 4], [10, 30], held_until=1.6))
    assert merger.held() == {0: (7, 1), 1: (3, 2)}
    assert merger.release(set(), now=1.0).timestamps.tolist() == [10, 20]
    assert merger.held() == {1: (4, 1)}


def test_one_wrong_clock_holds_up_nothing_behind_it():
    merger = PartitionMerger()
    merger.add(fetched(0, [0, 1, 2], [10**15, 2, 4]))
    merger.add(fetched(1, [0, 1, 2], [1, 3, 5]))
    assert merger.release({0, 1}, now=1).timestamps.tolist() == [1, 10**15, 2, 3, 4]


def test_posts_are_released_a_few_at_a_time_and_in_order():
    merger, events = PartitionMerger(), fetched(0, range(10), range(10))
    # A rating's text is not scored, so it does not count.
    batch = events.batch.with_column("kind", ["sentiment", "rating"] * 5).with_column("text", "tea")
    merger.add(replace(events, batch=batch))
    turns = [merger.release(set(), now=1, most_posts=2).offsets.tolist() for _ in range(3)]
    assert turns == [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9]]
