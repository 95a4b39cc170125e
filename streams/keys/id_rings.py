"""How recent ids lie in memory: a ring for each key, all in one array.

A ring has a slot for each of its key's events since the first with an id, up to `ID_WINDOW`. So a
slot's place gives its age, and an id leaves the window by being written over. A slot has 96 bits:

    fingerprint of the id (36) | link (14) | version (38), which is 0 if the event had no id
    | check (8), the next bits of the id's hash

Slots whose fingerprints share a bucket form a chain from the newest back, as in zlib's matcher. A
link is the distance to the next older one, and the buckets' heads follow the ring's slots.
"""

import numpy as np
from numpy.typing import NDArray

from crowdshift.jit.decorators import Integers, Records, bare_kernel, inline_kernel, inner_kernel
from crowdshift.jit.prefetch import prefetch

ID_WINDOW = 10_000
"""An id is remembered for this many events of its key."""

SLOT = np.dtype([("high", "<i8"), ("middle", "<u2"), ("low", "u1"), ("check", "u1")])
RING = np.dtype([("start", np.uint32), ("written", np.uint16)])
"""`written` counts slots, and goes back by `ID_WINDOW` before it would reach twice that."""

FINGERPRINT_SHIFT, _CHECK_SHIFT = 28, 20
_LINK_SHIFT, _FOURTEEN_BITS = 14, 2**14 - 1
_LINK = _FOURTEEN_BITS << _LINK_SHIFT
_UNINDEXED = 12
"""A ring of up to this many slots has no spare ones and no buckets, and is read from end to end."""

Heads = NDArray[np.uint16]
"""The same memory as the slots, in pairs of bytes. A head is 1 + a place in its ring, or 0."""


def _steps() -> Integers:
    """The capacities that a ring goes through."""
    steps = list(range(_UNINDEXED + 1))
    while steps[-1] < ID_WINDOW:
        steps.append(min(steps[-1] * 5 // 4, ID_WINDOW))
    return np.array(steps, np.int64)


_STEPS = _steps()
_STEP_OF = np.searchsorted(_STEPS, np.arange(ID_WINDOW + 1)).astype(np.uint8)
"""By the number of slots written."""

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
def _capacity(written: int) -> int:
    return ID_WINDOW if written >= ID_WINDOW else int(_STEPS[_STEP_OF[written]])


@inline_kernel
def _buckets(capacity: int) -> int:
    # Chains of 2.5 slots, for 0.8 bytes a slot.
    return 2 * capacity // 5 if capacity > _UNINDEXED else 0


@inline_kernel
def _size(capacity: int) -> int:
    """The slots that a ring takes up with its heads, of which a slot holds six."""
    return capacity + (_buckets(capacity) + 5) // 6


@inline_kernel
def room_to_append(rings: Records, row: int) -> int:
    """The free slots that `append` needs for a key's ring, which are none unless it must grow."""
    if row >= len(rings):
        return 0
    written = extent(rings[row])[1]
    return _size(_capacity(written + 1)) if ID_WINDOW > written == _capacity(written) else 0


@inline_kernel
def _head(start: int, capacity: int, fingerprint: int) -> int:
    bucket = (fingerprint & 0xFFFFFF) * _buckets(capacity) >> 24
    return 6 * (start + capacity) + bucket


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
    """Slots with no links, as they are saved."""
    slots = np.zeros(len(versions), SLOT)
    slots["high"] = hashes >> FINGERPRINT_SHIFT << FINGERPRINT_SHIFT | versions >> 24
    slots["check"] = hashes >> _CHECK_SHIFT & 0xFF
    slots["middle"], slots["low"] = versions >> 8 & 0xFFFF, versions & 0xFF
    return slots


@inline_kernel
def _copy(source: Records, first: int, target: Records, to: int, count: int) -> None:
    # Over slices, whose indices are known not to be negative, the loop is a block copy.
    read, written = source[first : first + count], target[to : to + count]
    for index in range(count):
        written[index] = read[index]


@inline_kernel
def _link(slots: Records, heads: Heads, start: int, capacity: int, place: int) -> None:
    """Make a slot that holds an id the newest of its chain."""
    slot = slots[start + place]
    head = _head(start, capacity, slot["high"] >> FINGERPRINT_SHIFT)
    older = int(np.int64(heads[head]))
    # With no branch, since a processor cannot guess which buckets are empty.
    distance = (place + 1 - older + ID_WINDOW * (older > place)) * (older > 0)
    slot["high"] = slot["high"] & ~_LINK | distance << _LINK_SHIFT
    heads[head] = place + 1


@inner_kernel
def _index(slots: Records, heads: Heads, start: int, capacity: int, length: int) -> None:
    """Chain a ring that has just been copied, oldest first."""
    if capacity > _UNINDEXED:
        first = _head(start, capacity, 0)
        for head in range(first, first + _buckets(capacity)):
            heads[head] = 0
        for place in range(length):
            # The top of its version, which is 0 only with no id.
            if slots[start + place]["high"] & _FOURTEEN_BITS:
                _link(slots, heads, start, capacity, place)


@inline_kernel
def ask_for_head(slots: Records, heads: Heads, ring: Records, fingerprint: int) -> None:
    """Prefetch what `find` reads first, and the slot that `append` writes."""
    start, written = extent(ring)
    prefetch(heads, _head(start, _capacity(written), fingerprint))
    prefetch(slots, start + written - (ID_WINDOW if written >= ID_WINDOW else 0))


@inline_kernel
def ask_for_chain(slots: Records, heads: Heads, ring: Records, fingerprint: int) -> None:
    """Prefetch the slot that `find` reads first."""
    start, written = extent(ring)
    capacity = _capacity(written)
    place = heads[_head(start, capacity, fingerprint)] - 1 if capacity > _UNINDEXED else 0
    prefetch(slots, start + place)


@inner_kernel
def find(
    slots: Records, heads: Heads, start: int, written: int, id_hash: int, version: int, own: int
) -> int:
    """The newest slot of a ring with this id, or -1.

    A slot whose version is under `own` must have this `version` too.
    """
    capacity, fingerprint = _capacity(written), id_hash >> FINGERPRINT_SHIFT
    newest = written - 1 - (ID_WINDOW if written > ID_WINDOW else 0)
    place = newest
    if capacity > _UNINDEXED:
        place = int(np.int64(heads[_head(start, capacity, fingerprint)])) - 1
    if place < 0:
        return -1
    age = newest - place + (ID_WINDOW if place > newest else 0)
    while age < min(written, ID_WINDOW):
        high = slots[start + place]["high"]
        if high >> FINGERPRINT_SHIFT == fingerprint:
            found = version_at(slots, start + place)
            checks = slots[start + place]["check"] == id_hash >> _CHECK_SHIFT & 0xFF
            if checks and (found >= own or found == version):
                return start + place
        distance = high >> _LINK_SHIFT & _FOURTEEN_BITS if capacity > _UNINDEXED else 1
        if not distance:
            break
        age += distance
        place -= distance - (ID_WINDOW if distance > place else 0)
    return -1


@inner_kernel
def _grow(slots: Records, heads: Heads, space: Integers, start: int, written: int) -> int:
    """Move a full ring to a hole of the next capacity, or else to the end. Return its new start."""
    capacity, holes = _capacity(written + 1), _HOLES + int(np.int64(_STEP_OF[written]))
    moved = int(space[holes + 1]) - 1
    if moved >= 0:
        space[holes + 1] = slots[moved]["high"]
        space[LEFT_BEHIND] -= _size(capacity)
    else:
        moved = space[END]
        space[END] += _size(capacity)
    _copy(slots, start, slots, moved, written)
    _index(slots, heads, moved, capacity, written)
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
    capacity = _capacity(written + 1)
    place = written - (ID_WINDOW if written >= ID_WINDOW else 0)
    if written >= ID_WINDOW:
        head = _head(start, capacity, slots[start + place]["high"] >> FINGERPRINT_SHIFT)
        heads[head] *= heads[head] != place + 1
    elif written == _capacity(written):
        ring["start"] = start = _grow(slots, heads, space, start, written)
    slots[start + place]["high"] = id_hash >> FINGERPRINT_SHIFT << FINGERPRINT_SHIFT
    slots[start + place]["check"] = id_hash >> _CHECK_SHIFT & 0xFF
    set_version(slots, start + place, version)
    if version and capacity > _UNINDEXED:
        _link(slots, heads, start, capacity, place)
    ring["written"] = written + 1 if written + 1 < 2 * ID_WINDOW else ID_WINDOW


@bare_kernel
def total_size(rings: Records) -> int:
    """The slots that these rings take up."""
    size = 0
    for row in range(len(rings)):
        size += _size(_capacity(extent(rings[row])[1]))
    return size


@bare_kernel
def move_rings(
    rings: Records, old: Records, old_heads: Heads, slots: Records, heads: Heads, end: int
) -> int:
    """Copy rings end to end into new `slots`, from `end` on, and return the new end."""
    for row in range(len(rings)):
        ring = rings[row]
        start, written = extent(ring)
        capacity = _capacity(written)
        if capacity:
            _copy(old, start, slots, end, capacity)
            source, target = _head(start, capacity, 0), _head(end, capacity, 0)
            _copy(old_heads, source, heads, target, _buckets(capacity))
            ring["start"] = end
            end += _size(capacity)
    return end


@bare_kernel
def write_out(rings: Records, slots: Records, saved: Records) -> None:
    """Fill `saved` with the slots of each ring in turn, oldest first and with no links."""
    end = 0
    for row in range(len(rings)):
        start, written = extent(rings[row])
        place = max(written - ID_WINDOW, 0)
        for _ in range(min(written, ID_WINDOW)):
            saved[end] = slots[start + place]
            saved[end]["high"] &= ~_LINK
            place = place + 1 if place + 1 < ID_WINDOW else 0
            end += 1


@bare_kernel
def read_in(rings: Records, saved: Records, slots: Records, heads: Heads, end: int) -> int:
    """Undo `write_out` for rings that have their lengths, from `end` on. Return the new end."""
    first = 0
    for row in range(len(rings)):
        length = extent(rings[row])[1]
        _copy(saved, first, slots, end, length)
        _index(slots, heads, end, _capacity(length), length)
        rings[row]["start"] = end
        first += length
        end += _size(_capacity(length))
    return end
