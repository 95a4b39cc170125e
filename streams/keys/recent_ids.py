"""Recognises an id that its key has seen recently, and tells an edit from a duplicate.

With an id's fingerprint goes its *version*: a code for its value (7 bits) and the latest second
at which it was dated (31 bits). An id that cannot be edited has the rest of its hash instead.
A new id meets one of 10,000 in the 44 bits that are kept with a chance of 1 in 1.8 billion.
"""

import math
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pyarrow as pa

from crowdshift.jit.decorators import (
    Flags,
    Floats,
    Hashes,
    Integers,
    Records,
    bare_kernel,
    inline_kernel,
)
from crowdshift.jit.prefetch import AHEAD, prefetch
from crowdshift.streams.keys import id_rings
from crowdshift.streams.keys.id_rings import (
    END,
    LEFT_BEHIND,
    RING,
    SAVED_SLOT,
    SLOT,
    Heads,
    append,
    ask_for_chain,
    ask_for_head,
    extent,
    find,
    room_to_append,
    set_version,
    version_at,
)
from crowdshift.streams.keys.id_rings import ID_WINDOW as ID_WINDOW
from crowdshift.streams.keys.records import KeyRecords, zeros

_TIME_BITS = 31
_TIME = (1 << _TIME_BITS) - 1
_HASH_REST = (1 << 28) - 1
_FIXED, _NO_VALUE, _FIRST_VALUE = 1, 2, 3
"""Codes: an id that cannot be edited, a post that was not scored, and the lowest of a value."""
_VALUE_CODES = 123
"""It shares no factor with 100, so up to 123 levels 1, 0.5, 0.1 or 0.01 apart all differ."""
_EDITABLE = _NO_VALUE << _TIME_BITS
"""The lowest version of an id that can be edited."""


def versions_of(values: Floats, times: Integers, editable: Flags) -> Integers:
    """What is compared of events that share an id. It is 0 for those that cannot be edited."""
    versions = np.zeros(len(values), np.int64)
    _fill_versions(values, times, editable, versions)
    return versions


class RecentIds:
    """The ids and copy ids of each key's last `ID_WINDOW` events, in a ring for each."""

    def __init__(self) -> None:
        self._rings = KeyRecords(RING), KeyRecords(RING)
        """Of ids, and of copy ids. Each stays empty until there is one."""
        self._slots: Records = np.zeros(0, SLOT)
        self._space = id_rings.new_space()
        self._events_since_packing = 0

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        copy, used = type(self)(), self._slots[: self._space[END]]
        copy._rings = self._rings[0].__deepcopy__(memo), self._rings[1].__deepcopy__(memo)
        copy._space = self._space.copy()
        copy._slots = zeros(len(self._slots), SLOT)
        copy._slots.view(np.uint8)[: used.nbytes] = used.view(np.uint8)
        return copy

    @property
    def in_use(self) -> bool:
        """Whether any id is held. Events that have none must then be admitted too, to age it."""
        return bool(self._space[END])

    def admit(self, rows: Integers, ids: Hashes, copies: Hashes, versions: Integers) -> Flags:
        """Flag the events that are new or are edits, and remember them. Hash 0 means no id."""
        for rings, hashes in zip(self._rings, (ids, copies), strict=True):
            if len(rings.array) or hashes.any():
                rings.reserve(int(rows.max()) + 1)
        events = rows, ids.view(np.int64), copies.view(np.int64), versions
        fresh, done = np.empty(len(rows), np.bool_), 0
        while True:
            held = self._slots, _heads(self._slots), self._space, *self._ring_arrays()
            if (done := _admit(*(*held, *events), done, fresh)) == len(rows):
                break
            # A ring's next size is at most twice its last, or 1.
            growing = sum(id_rings.total_size(r[rows[done] :][:1]) for r in self._ring_arrays())
            self._pack(2 * (growing + 1) + len(rows) - done)
        # When growth has ended, what it left behind goes at the price of one copy an event.
        self._events_since_packing += len(rows)
        if self._space[LEFT_BEHIND] and self._events_since_packing > self._space[END]:
            self._pack()
        return fresh

    def drop(self, rows: Integers) -> None:
        """Forget these keys' ids."""
        for rings in self._rings:
            dropped = rows[rows < len(rings.array)]
            if len(dropped):
                self._space[LEFT_BEHIND] += id_rings.total_size(rings.array[dropped])
                rings.drop(dropped)
        if 8 * self._space[LEFT_BEHIND] > self._space[END]:
            self._pack()

    def save(self, keys: Records) -> pa.Table:
        """A row for each ring: its key's place among the keys in use, and its slots as bytes."""
        places = np.cumsum(keys["events"] > 0) - 1
        rows = [np.flatnonzero(rings["written"]) for rings in self._ring_arrays()]
        rings = np.concatenate([self._rings[lane].array[rows[lane]] for lane in range(2)])
        lengths = np.minimum(rings["written"], ID_WINDOW).astype(np.int64)
        saved = zeros(int(lengths.sum()), SAVED_SLOT)
        if len(saved):
            id_rings.write_out(rings, self._slots, _heads(self._slots), saved)
        bounds = np.append(0, np.cumsum(lengths)) * SAVED_SLOT.itemsize
        buffers = [None, pa.py_buffer(bounds), pa.py_buffer(saved.view(np.uint8))]
        return pa.table(
            {
                "key": places[np.concatenate(rows)],
                "copies": np.arange(len(rings)) >= len(rows[0]),
                "slots": pa.Array.from_buffers(pa.large_binary(), len(rings), buffers),
            }
        )

    def restore(self, rows: Integers, saved: pa.Table, keys: Records) -> None:
        """Read what `save` gave. `rows` are the keys' rows now, in the order of their saving."""
        if not len(saved):
            return
        owners = rows[saved["key"].to_numpy()]
        lanes = _migrated(owners, saved, keys) if "hash" in saved.column_names else None
        for rings, (held, lengths, slots) in zip(
            self._rings, lanes or _saved_rings(owners, saved), strict=True
        ):
            if len(held):
                read = np.zeros(len(held), RING)
                read["written"] = lengths
                self._pack(id_rings.total_size(read))
                memory = self._slots, _heads(self._slots)
                self._space[END] = id_rings.read_in(read, slots, *memory, int(self._space[END]))
                rings.reserve(int(held.max()) + 1)
                rings.array[held] = read

    def _ring_arrays(self) -> tuple[Records, Records]:
        return self._rings[0].array, self._rings[1].array

    def _pack(self, more: int = 0) -> None:
        """Move the rings end to end, with room for `more` slots and then an eighth as many."""
        old, end = self._slots, 0
        needed = int(self._space[END] - self._space[LEFT_BEHIND]) + more
        # Untouched room costs nothing.
        slots = zeros(needed * 9 // 8 + 1, SLOT)
        for rings in self._ring_arrays():
            end = id_rings.move_rings(rings, old, _heads(old), slots, _heads(slots), end)
        self._slots, self._space, self._events_since_packing = slots, id_rings.new_space(end), 0


def _heads(slots: Records) -> Heads:
    return slots.view(np.uint8)[: slots.nbytes // 2 * 2].view(np.uint16)


_Rings = tuple[Integers, Integers, Records]
"""Some rings' rows, their lengths, and all their slots in turn."""


def _saved_rings(owners: Integers, saved: pa.Table) -> Iterator[_Rings]:
    column = saved["slots"].chunk(0)
    _, offsets, content = column.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(column) + 1) // SAVED_SLOT.itemsize
    slots = np.frombuffer(content, SAVED_SLOT, bounds[-1])
    slots.flags.writeable = False
    lengths, cut = np.diff(bounds), np.count_nonzero(~saved["copies"].to_numpy())
    yield owners[:cut], lengths[:cut], slots[: bounds[cut]]
    yield owners[cut:], lengths[cut:], slots[bounds[cut] :]


def _migrated(owners: Integers, saved: pa.Table, keys: Records) -> Iterator[_Rings]:
    """Snapshots 1 to 3 have each id's hash and event count, so their ids cannot be edited.

    They do not say which of an event's two is the copy id, but both rings are searched for either.
    """
    ages = keys["events"][owners] - saved["count"].to_numpy()
    order = np.lexsort((-ages, owners))
    owners, ages, hashes = owners[order], ages[order], saved["hash"].to_numpy()[order]
    second = np.append(False, (np.diff(owners) == 0) & (np.diff(ages) == 0))
    for chosen in (~second, second):
        held, oldest, ring = np.unique(owners[chosen], return_index=True, return_inverse=True)
        lengths, signed = ages[chosen][oldest] + 1, hashes[chosen].view(np.int64)
        slots = np.zeros(lengths.sum(), SAVED_SLOT)
        slots[np.cumsum(lengths)[ring] - 1 - ages[chosen]] = id_rings.slots_of(
            signed, _FIXED << _TIME_BITS | signed & _HASH_REST
        )
        slots.flags.writeable = False
        yield held, lengths, slots


@bare_kernel
def _fill_versions(values: Floats, times: Integers, editable: Flags, versions: Integers) -> None:
    for index in range(len(values)):
        if editable[index]:
            code = _NO_VALUE
            if not np.isnan(values[index]):
                hundredths = min(max(100 * values[index], -1e18), 1e18)
                code = _FIRST_VALUE + math.floor(hundredths + 0.5) % _VALUE_CODES
            versions[index] = code << _TIME_BITS | times[index] // 1_000_000 & _TIME


@inline_kernel
def _fixed(id_hash: int) -> int:
    """The version of an id that cannot be edited."""
    return _FIXED << _TIME_BITS | id_hash & _HASH_REST


@inline_kernel
def _look_up(slots: Records, heads: Heads, rings: Records, row: int, id_hash: int) -> int:
    if not id_hash or row >= len(rings):
        return -1
    start, written = extent(rings[row])
    return find(slots, heads, start, written, id_hash, _fixed(id_hash), _EDITABLE)


@inline_kernel
def _is_edit(slots: Records, at: int, version: int) -> bool:
    """Whether an event edits the one in a slot. If it is later, the slot takes its time anyway.

    Every event seen is then no later than its slot, so a replay of them holds no edit.
    """
    held = version_at(slots, at)
    # Seconds wrap round after 68 years, so the nearer way round counts.
    if held < _EDITABLE or not version or not 0 < (version - held) & _TIME <= _TIME // 2:
        return False
    set_version(slots, at, held & ~_TIME | version & _TIME)
    code = version >> _TIME_BITS
    return code != _NO_VALUE and code != held >> _TIME_BITS


@bare_kernel
def _admit(
    slots: Records,
    heads: Heads,
    space: Integers,
    id_ring: Records,
    copy_ring: Records,
    rows: Integers,
    ids: Integers,
    copies: Integers,
    versions: Integers,
    first: int,
    fresh: Flags,
) -> int:
    """Fill `fresh` from `first` on, and return where it stopped for want of room, or the end."""
    for index in range(first, len(rows)):
        if index + 3 * AHEAD < len(rows) and len(id_ring):
            far = index + 2 * AHEAD
            prefetch(id_ring, rows[far + AHEAD])
            ask_for_head(slots, heads, id_ring[rows[far]], ids[far])
            # A chain's slots are asked for in turn, each when the one before it has come.
            for known in range(3):
                near = far - (known + 1) * AHEAD // 2
                ask_for_chain(slots, heads, id_ring[rows[near]], ids[near], known)
        row, own, copy, version = rows[index], ids[index], copies[index], versions[index]
        if space[END] + room_to_append(id_ring, row) + room_to_append(copy_ring, row) > len(slots):
            return index
        at = _look_up(slots, heads, id_ring, row, own)
        fresh[index] = (
            (at < 0 or _is_edit(slots, at, version))
            and _look_up(slots, heads, copy_ring, row, own) < 0
            and _look_up(slots, heads, copy_ring, row, copy) < 0
            and _look_up(slots, heads, id_ring, row, copy) < 0
        )
        # A duplicate takes no slot, or a flood of copies would push the others out.
        if not fresh[index]:
            continue
        if own or (row < len(id_ring) and id_ring[row]["written"]):
            version = (version if version else _fixed(own)) if own else 0
            append(slots, heads, space, id_ring[row], own, version)
        if copy or (row < len(copy_ring) and copy_ring[row]["written"]):
            version = _fixed(copy) if copy else 0
            append(slots, heads, space, copy_ring[row], copy, version)
    return len(rows)
