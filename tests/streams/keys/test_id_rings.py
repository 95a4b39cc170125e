"""A slot leaves part of its fingerprint to its bucket. None of it may be lost, at any size."""

import numpy as np
import pytest

from crowdshift.streams.keys.recent_ids import ID_WINDOW, RecentIds
from crowdshift.streams.keys.table import KEY_RECORD

VERSION = 0x2A_1234_5678
KEYS = np.ones(1, KEY_RECORD)
LENGTHS = [1, 12, 13, 17, 100, 500, 600, 1_500, ID_WINDOW, 2 * ID_WINDOW, 45_678]


def admit(recent, ids):
    rows = np.zeros(len(ids), np.int64)
    return recent.admit(rows, ids, np.zeros_like(ids), np.full(len(ids), VERSION))


def filled(length):
    """A key's ids, of which a tenth are missing, and the ring that took them."""
    random = np.random.default_rng(length)
    ids, recent = random.integers(1, 2**64, length, np.uint64), RecentIds()
    ids[1:][random.random(length - 1) < 0.1] = 0
    assert admit(recent, ids).all()
    return ids, recent


def restarted(recent):
    restored = RecentIds()
    restored.restore(np.arange(1), recent.save(KEYS), KEYS)
    return restored


@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("restart", [False, True])
def test_the_first_44_bits_of_a_hash_tell_ids_apart(length, restart):
    ids, recent = filled(length)
    recent = restarted(recent) if restart else recent
    held = ids[-ID_WINDOW:][ids[-ID_WINDOW:] > 0]
    assert not admit(recent, held ^ np.uint64(2**20 - 1)).any()
    assert admit(recent, held[-1] ^ (np.uint64(1) << np.arange(20, 64, dtype=np.uint64))).all()


@pytest.mark.parametrize("length", LENGTHS)
def test_a_ring_is_saved_as_the_ids_of_its_window_in_turn(length):
    def stored(id_hash):
        high = id_hash >> 28 << 28 | VERSION >> 24
        rest = VERSION >> 8 & 0xFFFF | (VERSION & 0xFF) << 16 | (id_hash >> 20 & 0xFF) << 24
        return (rest << 64 | high if id_hash else 0).to_bytes(12, "little")

    ids, recent = filled(length)
    expected = b"".join(map(stored, ids[-ID_WINDOW:].tolist()))
    for ring in (recent, restarted(recent)):
        assert ring.save(KEYS)["slots"].to_pylist() == [expected]


def test_a_link_reaches_across_the_whole_window_and_no_further():
    alike = np.array([1, 2, 3], np.uint64) << np.uint64(32)
    ids, recent = np.zeros(2 * ID_WINDOW - 1, np.uint64), RecentIds()
    ids[:: ID_WINDOW - 1] = alike
    admit(recent, ids)
    assert admit(recent, alike[[2, 1, 0]]).tolist() == [False, False, True]
