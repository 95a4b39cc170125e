"""How recent ids lie in memory: a ring for each key, all in one array.

A ring has a slot for each of its key's events since the first with an id, up to `ID_WINDOW`. So a
slot's place gives its age, and an id leaves the window by being written over. A slot has 88 bits:

    fingerprint of the id (44) | link (6) | version (38), which is 0 if the event had no id

Slots whose fingerprints end alike share a bucket and form a chain from the newest back, as in
zlib's matcher. A link is the distance to the next older one, and the buckets' heads follow the
ring's slots. The bucket tells how a fingerprint ends, so the link takes over up to 8 of those bits.
"""

import numpy as np
from numpy.typing import NDArray

from crowdshift.jit.decorators import Integers, Records, bare_kernel, inline_kernel, inner_kernel
from crowdshift.jit.prefetch import prefetch

ID_WINDOW = 10_000
"""An id is remembered for this many events of its key."""

SLOT = np.dtype([("high", "<i8"), ("middle", "<u2"), ("low", "u1")])
_SLOT_BYTES = SLOT.itemsize
SAVED_SLOT = np.dtype([*SLOT.descr, ("check", "u1")])
"""In a snapshot, the fingerprint's last 8 bits stand in `check`, and the link's 14 are zeros."""
RING = np.dtype([("start", np.uint32), ("written", np.uint16)])
"""`written` counts slots, and goes back by `ID_WINDOW` before it would reach twice that."""

_FINGERPRINT_SHIFT, _LINK_SHIFT, _FOURTEEN_BITS = 20, 14, 2**14 - 1
_FINGERPRINT, _CHECK = -1 << _FINGERPRINT_SHIFT, 0xFF << _FINGERPRINT_SHIFT
_UNINDEXED = 12
"""A ring of up to this many slots has no spare ones and no buckets, and is read from end to end."""

Heads = NDArray[np.uint16]
"""The same memory as the slots, in pairs of bytes. A head is `written` after its slot, or 0."""


def _steps() -> Integers:
    """The capacities that a ring goes through."""
    steps = list(range(_UNINDEXED + 1))
    while steps[-1] < ID_WINDOW:
        steps.append(min(steps[-1] * 6 // 5, ID_WINDOW))
    return np.array(steps, np.int64)


_STEPS = _steps()
_STEP_OF = np.searchsorted(_STEPS, np.arange(ID_WINDOW + 1)).astype(np.uint8)
"""By the number of slots written."""
_BUCKETS = np.array([1 << (int(n - 1).bit_length() - 2) if n > _UNINDEXED else 0 for n in _STEPS])
"""For each capacity, the power of two that makes chains of 2 to 4 slots."""

END, LEFT_BEHIND, _HOLES = range(3)


def new_space(end: int = 0) -> Integers:
    """The account of an array of slots that is in use up to `end`, with no gaps.

    It has the `END`, how many slots before it rings have `LEFT_BEHIND`, and for each capacity the
    latest hole that a ring left by growing: 1 + its start, or 0. A hole starts with the next's.
    """
    space = np.zeros(_HOLES + len(_STEPS), np.int64)
    space[END] = end
    return space


@inline_kernel
def extent(ring: Records) -> tuple[int, int]:
    """A ring's `start` and `written`, widened so that sums with them are signed."""
    return int(np.int64(ring["start"])), int(np.int64(ring["written"]))


@inline_kernel
def _shape(written: int) -> tuple[int, int]:
    """A ring's capacity, and its number of buckets."""
    step = _STEP_OF[min(written, ID_WINDOW)]
    return int(_STEPS[step]), int(_BUCKETS[step])


@inline_kernel
def _size(written: int) -> int:
    """The slots that a ring takes up with its heads, which may start a byte late to be aligned."""
    capacity, buckets = _shape(written)
    return capacity + (2 * buckets + (buckets > 0) + _SLOT_BYTES - 1) // _SLOT_BYTES


@inline_kernel
def room_to_append(rings: Records, row: int) -> int:
    """The free slots that `append` needs for a key's ring, which are none unless it must grow."""
    if row >= len(rings):
        return 0
    written = extent(rings[row])[1]
    return _size(written + 1) if ID_WINDOW > written == _shape(written)[0] else 0


@inline_kernel
def _place(count: int) -> int:
    """Where in a ring the slot is that comes after this many."""
    return count - (ID_WINDOW if count >= ID_WINDOW else 0)


@inline_kernel
def _head(end: int, buckets: int, id_hash: int) -> int:
    """Where an id's head is, for a ring whose slots stop at `end`."""
    return (_SLOT_BYTES * end + 1 >> 1) + (id_hash >> _FINGERPRINT_SHIFT & max(buckets - 1, 0))


@inline_kernel
def _link_bits(buckets: int) -> int:
    """The mask of the link in `high`: its own 6 bits, and those that the bucket tells."""
    return (max(buckets, 1) << _FINGERPRINT_SHIFT) - 1 & _FOURTEEN_BITS << _LINK_SHIFT


@inline_kernel
def version_at(slots: Records, at: int) -> int:
    slot = slots[at]
    return int((slot["high"] & _FOURTEEN_BITS) << 24 | np.int64(slot["middle"]) << 8 | slot["low"])


@inline_kernel
def set_version(slots: Records, at: int, version: int) -> None:
    slot = slots[at]
    slot["high"] = slot["high"] & ~_FOURTEEN_BITS | version >> 24
    slot["middle"], slot["low"] = version >> 8 & 0xFFFF, version & 0xFF


def slots_of(hashes: Integers, versions: Integers) -> Records:
    """Slots as they are saved."""
    slots = np.zeros(len(versions), SAVED_SLOT)
    slots["high"] = hashes & _FINGERPRINT & ~_CHECK | versions >> 24
    slots["check"] = hashes >> _FINGERPRINT_SHIFT & 0xFF
    slots["middle"], slots["low"] = versions >> 8 & 0xFFFF, versions & 0xFF
    return slots


@inline_kernel
def _copy(source: Records, first: int, target: Records, to: int, count: int) -> None:
    # Over slices, whose indices are known not to be negative, the loop is a block copy.
    read, written = source[first : first + count], target[to : to + count]
    for index in range(count):
        written[index] = read[index]


@inline_kernel
def _copy_slots(source: Records, first: int, target: Records, to: int, count: int) -> None:
    # Field by field, which is faster than by whole records of 11 bytes.
    read, written = source[first : first + count], target[to : to + count]
    for index in range(count):
        old, new = read[index], written[index]
        new["high"], new["middle"], new["low"] = old["high"], old["middle"], old["low"]


@inline_kernel
def _link(heads: Heads, slot: Records, end: int, buckets: int, count: int) -> None:
    """Make the slot that comes after `count` the newest of its chain."""
    head = _head(end, buckets, int(slot["high"]))
    older = int(np.int64(heads[head]))
    # With no branch, since a processor cannot guess which buckets are empty.
    distance = (count + 1 - older) * (older > max(count + 1 - ID_WINDOW, 0))
    slot["high"] = slot["high"] & ~_link_bits(buckets) | distance << _LINK_SHIFT
    heads[head] = count + 1


@inner_kernel
def _index(slots: Records, heads: Heads, start: int, length: int, written: int) -> None:
    """Chain `length` slots that have no links, oldest first, in a ring made for `written`."""
    capacity, buckets = _shape(written)
    if buckets:
        first = _head(start + capacity, buckets, 0)
        for head in range(first, first + buckets):
            heads[head] = 0
        for place in range(length):
            # The top of its version, which is 0 only with no id.
            if slots[start + place]["high"] & _FOURTEEN_BITS:
                _link(heads, slots[start + place], start + capacity, buckets, place)


@inner_kernel
def _copy_unlinked(slots: Records, heads: Heads, start: int, written: int, copy: Records) -> None:
    """Fill `copy` with a ring's slots, oldest first, with whole fingerprints and no links."""
    capacity, buckets = _shape(written)
    link, gone = _link_bits(buckets), written - len(copy)
    first, told = _head(start + capacity, buckets, 0), link & _FINGERPRINT
    for own in copy:
        own["high"] = 0
    # Each head takes its bucket's bits, and hands them down its chain.
    for bucket in range(buckets):
        if heads[first + bucket] > gone:
            newest = int(np.int64(heads[first + bucket])) - 1 - gone
            copy[newest]["high"] = bucket << _FINGERPRINT_SHIFT & told
    for index in range(len(copy) - 1, -1, -1):
        slot, own = slots[start + _place(gone + index)], copy[index]
        distance = (slot["high"] & link) >> _LINK_SHIFT
        copy[index - distance * (distance <= index)]["high"] = own["high"]
        own["high"] |= slot["high"] & ~link
        own["middle"], own["low"] = slot["middle"], slot["low"]


@inline_kernel
def ask_for_head(slots: Records, heads: Heads, ring: Records, id_hash: int) -> None:
    """Prefetch what `find` reads first, and the slot that `append` writes."""
    start, written = extent(ring)
    capacity, buckets = _shape(written)
    prefetch(heads, _head(start + capacity, buckets, id_hash))
    prefetch(slots, start + _place(written))


@inline_kernel
def ask_for_chain(slots: Records, heads: Heads, ring: Records, id_hash: int, known: int) -> None:
    """Prefetch the slot that `find` reads after the `known` ones, which were asked for earlier."""
    start, written = extent(ring)
    capacity, buckets = _shape(written)
    count = int(np.int64(heads[_head(start + capacity, buckets, id_hash)])) if buckets else 0
    for _ in range(known if buckets else 0):
        high = slots[start + _place(max(count - 1, 0))]["high"]
        count -= (high & _link_bits(buckets)) >> _LINK_SHIFT
    prefetch(slots, start + _place(max(count - 1, 0)))


@inner_kernel
def find(
    slots: Records, heads: Heads, start: int, written: int, id_hash: int, version: int, own: int
) -> int:
    """The newest slot of a ring with this id, or -1.

    A slot whose version is under `own` must have this `version` too.
    """
    capacity, buckets = _shape(written)
    link, gone = _link_bits(buckets), max(written - ID_WINDOW, 0)
    count = int(np.int64(heads[_head(start + capacity, buckets, id_hash)])) if buckets else written
    while count > gone:
        at = start + _place(count - 1)
        high = slots[at]["high"]
        if not (high ^ id_hash) & _FINGERPRINT & ~link:
            found = version_at(slots, at)
            if found >= own or found == version:
                return at
        distance = (high & link) >> _LINK_SHIFT if buckets else 1
        if not distance:
            break
        count -= distance
    return -1


@inner_kernel
def _grow(slots: Records, heads: Heads, space: Integers, start: int, written: int) -> int:
    """Move a full ring to a hole of the next capacity, or else to the end. Return its new start."""
    capacity, buckets = _shape(written + 1)
    holes = _HOLES + int(np.int64(_STEP_OF[written]))
    moved = int(space[holes + 1]) - 1
    if moved >= 0:
        space[holes + 1] = slots[moved]["high"]
        space[LEFT_BEHIND] -= _size(written + 1)
    else:
        moved = space[END]
        space[END] += _size(written + 1)
    # While the buckets stay the same, so do the chains.
    if buckets == _shape(written)[1]:
        _copy_slots(slots, start, slots, moved, written)
        source, target = _head(start + written, buckets, 0), _head(moved + capacity, buckets, 0)
        _copy(heads, source, heads, target, buckets)
    else:
        _copy_unlinked(slots, heads, start, written, slots[moved : moved + written])
        _index(slots, heads, moved, written, written + 1)
    if written:
        slots[start]["high"], space[holes] = space[holes], start + 1
        space[LEFT_BEHIND] += _size(written)
    return moved


@inner_kernel
def append(
    slots: Records, heads: Heads, space: Integers, ring: Records, id_hash: int, version: int
) -> None:
    """Write a ring's next slot. There must be `room_to_append` at the end of the `space`."""
    start, written = extent(ring)
    if ID_WINDOW > written == _shape(written)[0]:
        ring["start"] = start = _grow(slots, heads, space, start, written)
    capacity, buckets = _shape(written + 1)
    at = start + _place(written)
    slots[at]["high"] = id_hash & _FINGERPRINT
    set_version(slots, at, version)
    if version and buckets:
        _link(heads, slots[at], start + capacity, buckets, written)
    ring["written"] = written + 1
    if written + 1 == 2 * ID_WINDOW:
        # The heads count as `written` does, so they go back with it.
        ring["written"], first = ID_WINDOW, _head(start + capacity, buckets, 0)
        for head in range(first, first + buckets):
            heads[head] = max(int(np.int64(heads[head])) - ID_WINDOW, 0)


@bare_kernel
def total_size(rings: Records) -> int:
    """The slots that these rings take up."""
    size = 0
    for row in range(len(rings)):
        size += _size(extent(rings[row])[1])
    return size


@bare_kernel
def move_rings(
    rings: Records, old: Records, old_heads: Heads, slots: Records, heads: Heads, end: int
) -> int:
    """Copy rings end to end into new `slots`, from `end` on, and return the new end."""
    for row in range(len(rings)):
        start, written = extent(rings[row])
        if written:
            capacity, buckets = _shape(written)
            _copy_slots(old, start, slots, end, min(written, capacity))
            source, target = _head(start + capacity, buckets, 0), _head(end + capacity, buckets, 0)
            _copy(old_heads, source, heads, target, buckets)
            rings[row]["start"] = end
            end += _size(written)
    return end


@bare_kernel
def write_out(rings: Records, slots: Records, heads: Heads, saved: Records) -> None:
    """Fill `saved` with the slots of each ring in turn, oldest first."""
    end = 0
    for row in range(len(rings)):
        start, written = extent(rings[row])
        first, end = end, end + min(written, ID_WINDOW)
        _copy_unlinked(slots, heads, start, written, saved[first:end])
        for slot in saved[first:end]:
            slot["check"] = slot["high"] >> _FINGERPRINT_SHIFT & 0xFF
            slot["high"] &= ~_CHECK


@bare_kernel
def read_in(rings: Records, saved: Records, slots: Records, heads: Heads, end: int) -> int:
    """Undo `write_out` for rings that have their lengths, from `end` on. Return the new end."""
    first = 0
    for row in range(len(rings)):
        length = extent(rings[row])[1]
        _copy_slots(saved, first, slots, end, length)
        for place in range(length):
            check = np.int64(saved[first + place]["check"])
            slots[end + place]["high"] |= check << _FINGERPRINT_SHIFT
        _index(slots, heads, end, length, length)
        rings[row]["start"] = end
        first += length
        end += _size(length)
    return end
