"""An engine's key names, each with a number: an open-addressed table over one run of bytes.

Every event passes through it in order, so it is also where a service's limits are kept.
"""

import secrets

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from crowdshift.jit.decorators import Flags, Hashes, Integers, Records, bare_kernel, inline_kernel
from crowdshift.jit.prefetch import AHEAD, prefetch
from crowdshift.streams.events.texts import spans_of
from crowdshift.streams.keys.hashing import hash_spans, mix
from crowdshift.streams.keys.records import KeyRecords, Places, zeros
from crowdshift.streams.limits import Limits

ENTRY = np.dtype(
    [
        ("hash", np.uint64),
        ("latest_time", np.int64),
        ("start", np.int64),
        ("length", np.int32),
        ("holders", np.uint8),
    ]
)
ABSENT, TOO_MANY_KEYS, FUTURE_TIME = -1, -2, -3
"""What an event gets in place of a number."""

_UNBOUNDED = 2**61
_UNLIMITED = Limits(most_keys=_UNBOUNDED, clock=_UNBOUNDED, longest_lead=0)
_HIGHEST, _FREED, _BYTES = range(3)

Slots = NDArray[np.int32]
Bytes = NDArray[np.uint8]


class Directory:
    """The names of an engine's keys, each with a number. Monitors share it, to hold a name once."""

    def __init__(self) -> None:
        self._entries, self._text = KeyRecords(ENTRY), KeyRecords(np.uint8)
        self._numbers = Places()
        self._bytes = 0
        self._slots: Slots = np.zeros(16, np.int32)
        """Each is 1 + a number, or 0."""
        # So that no feed can choose names that crowd into one slot. No result depends on it.
        self._salt = secrets.randbits(62)

    def __len__(self) -> int:
        return len(self._numbers)

    @property
    def entries(self) -> Records:
        return self._entries.array[: self._numbers.size]

    def admit(
        self, keys: pa.Array, times: Integers, chosen: Flags, limits: Limits | None = None
    ) -> tuple[Integers, Flags]:
        """Number the keys of the `chosen` events, adding those that are new and within `limits`.

        Returns each event's key number, or the negative code of why it has none, and whether it is
        dated before an earlier event of its key. A table must then `hold` the numbers that are new.
        """
        limits = limits or _UNLIMITED
        bounds, utf8 = spans_of(keys)
        places, done = self._numbers, 0
        numbers, late = np.empty(len(keys), np.int64), np.zeros(len(keys), np.bool_)
        events = hash_spans(bounds, utf8), bounds, utf8, times, chosen
        rules = limits.most_keys, limits.clock, limits.longest_lead
        ends = np.array([places.size, places.freed, self._bytes])
        while True:
            table = self._slots, self._salt, self._entries.array, self._text.array
            freed = places.stack.array
            done = _admit(*(*table, freed, ends, *events, done, *rules), numbers, late)
            places.size, places.freed, self._bytes = ends.tolist()
            self._entries.reserve(places.size)
            self._text.reserve(self._bytes)
            if done == len(keys):
                return numbers, late
            self._entries.reserve(places.size + 1)
            self._text.reserve(self._bytes + int(bounds[done + 1] - bounds[done]))
            if 2 * len(self) >= len(self._slots):
                self._index(len(self))

    def assign(self, keys: pa.Array, times: Integers | None = None) -> Integers:
        """The number of each key, with no limits."""
        times = np.full(len(keys), -_UNBOUNDED) if times is None else times
        return self.admit(keys, times, np.ones(len(keys), np.bool_))[0]

    def find(self, name: str) -> int:
        """The key's number, or a negative one."""
        if not len(self):
            return ABSENT
        # With no room and the earliest of times, admitting changes nothing.
        key = pa.array([name.encode(errors="surrogatepass")]).view(pa.string())
        only_look = Limits(most_keys=0, clock=_UNBOUNDED, longest_lead=0)
        return int(self.admit(key, np.full(1, -_UNBOUNDED), np.ones(1, np.bool_), only_look)[0][0])

    def name(self, number: int) -> str:
        entry = self._entries.array[number]
        start = entry["start"]
        return self._text.array[start : start + entry["length"]].tobytes().decode()

    def names(self, numbers: Integers) -> pa.Array:
        bounds, utf8 = self._gather(numbers)
        buffers = pa.py_buffer(bounds.astype(np.int32)), pa.py_buffer(utf8)
        return pa.StringArray.from_buffers(len(numbers), *buffers)

    def matching(self, part: str) -> Integers:
        """The numbers of the keys whose names have this in them, in either case."""
        numbers = self._numbers.in_use()
        if not len(numbers):
            return numbers
        names, part = self.names(numbers), part.encode(errors="replace").decode()
        if part.isascii():
            found = pc.match_substring(pc.ascii_lower(names), part.lower())
        else:
            found = pc.match_substring(names, part, ignore_case=True)
        return numbers[np.flatnonzero(found.to_numpy(zero_copy_only=False))]

    def hold(self, numbers: Integers) -> None:
        """Count one more monitor that has these keys."""
        self.entries["holders"][numbers] += 1

    def release(self, numbers: Integers) -> None:
        """Count one monitor fewer for these keys, and forget those that none has."""
        holders = self.entries["holders"]
        holders[numbers] -= 1
        if len(unheld := numbers[holders[numbers] == 0]):
            self._numbers.give_back(unheld)
            held = np.flatnonzero(holders)
            bounds, utf8 = self._gather(held)
            self._text.array[: len(utf8)], self._bytes = utf8, len(utf8)
            self.entries["start"][held] = bounds[:-1]
            self._index(len(held))

    def _gather(self, numbers: Integers) -> tuple[Integers, Bytes]:
        """These keys' names, end to end."""
        bounds = np.zeros(len(numbers) + 1, np.int64)
        np.cumsum(self.entries["length"][numbers], out=bounds[1:])
        utf8 = zeros(int(bounds[-1]), np.uint8)
        _copy_names(self._entries.array, self._text.array, numbers, utf8)
        return bounds, utf8

    def _index(self, keys: int) -> None:
        self._slots = zeros(1 << (2 * keys + 8).bit_length(), np.int32)
        _index(self._slots, self._salt, self._entries.array, self._numbers.in_use())


@inline_kernel
def _first_slot(slots: Slots, salt: int, name_hash: np.uint64) -> int:
    return int(np.int64(mix(name_hash + np.uint64(salt)) & np.uint64(len(slots) - 1)))


@bare_kernel
def _admit(
    slots: Slots,
    salt: int,
    entries: Records,
    text: Bytes,
    freed: NDArray[np.int32],
    ends: Integers,
    hashes: Hashes,
    bounds: NDArray[np.int32],
    utf8: Bytes,
    times: Integers,
    chosen: Flags,
    first: int,
    most_keys: int,
    clock: int,
    longest_lead: int,
    numbers: Integers,
    late: Flags,
) -> int:
    """Admit events from `first` on. Return the index of one that needs more room, or the end."""
    for event in range(first, len(hashes)):
        if event + 3 * AHEAD < len(hashes) and len(entries):
            # A slot leads to an entry and that to a name, so each is asked for in its turn.
            prefetch(slots, _first_slot(slots, salt, hashes[event + 3 * AHEAD]))
            prefetch(entries, slots[_first_slot(slots, salt, hashes[event + 2 * AHEAD])] - 1)
            soon = max(slots[_first_slot(slots, salt, hashes[event + AHEAD])] - 1, 0)
            prefetch(text, entries[soon]["start"])
        numbers[event] = ABSENT
        if not chosen[event]:
            continue
        start, length, time = bounds[event], bounds[event + 1] - bounds[event], times[event]
        slot = _first_slot(slots, salt, hashes[event])
        while slots[slot]:
            entry = entries[slots[slot] - 1]
            if entry["hash"] == hashes[event] and entry["length"] == length:
                same = 0
                while same < length and text[entry["start"] + same] == utf8[start + same]:
                    same += 1
                if same == length:
                    break
            slot = (slot + 1) & (len(slots) - 1)

        number = slots[slot] - 1
        latest = entries[number]["latest_time"] if number >= 0 else -_UNBOUNDED
        if time - max(clock, latest) > longest_lead:
            numbers[event] = FUTURE_TIME
            continue
        if number < 0:
            held = ends[_HIGHEST] - ends[_FREED]
            if held >= most_keys:
                numbers[event] = TOO_MANY_KEYS
                continue
            full = ends[_HIGHEST] == len(entries) or ends[_BYTES] + length > len(text)
            if full or 2 * held >= len(slots):
                return event
            if ends[_FREED]:
                ends[_FREED] -= 1
                number = freed[ends[_FREED]]
            else:
                number = ends[_HIGHEST]
                ends[_HIGHEST] += 1
            slots[slot] = number + 1
            entry = entries[number]
            entry["hash"], entry["start"], entry["length"] = hashes[event], ends[_BYTES], length
            for place in range(length):
                text[ends[_BYTES] + place] = utf8[start + place]
            ends[_BYTES] += length
        entries[number]["latest_time"] = max(time, latest)
        numbers[event], late[event] = number, time < latest
    return len(hashes)


@bare_kernel
def _index(slots: Slots, salt: int, entries: Records, numbers: Integers) -> None:
    for number in numbers:
        slot = _first_slot(slots, salt, entries[number]["hash"])
        while slots[slot]:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = number + 1


@bare_kernel
def _copy_names(entries: Records, text: Bytes, numbers: Integers, utf8: Bytes) -> None:
    end = 0
    for number in numbers:
        entry = entries[number]
        for place in range(entry["length"]):
            utf8[end + place] = text[entry["start"] + place]
        end += entry["length"]
