"""The recent texts and segments of all keys, in one log with a chain through each key's rows."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from crowdshift.jit.decorators import Flags, Integers, Records, bare_kernel, inner_kernel
from crowdshift.streams.events.texts import spans_of
from crowdshift.streams.keys.records import KeyRecords

ROW = np.dtype(
    [
        ("number", np.int32),
        ("previous", np.int32),
        ("ordinal", np.int64),
        ("time", np.int64),
        ("value", np.float64),
        ("arrived", np.float64),
    ]
)
"""An event. `previous` is 1 + its key's row before, or 0; `ordinal` counts its key's events."""
KEY = np.dtype([("latest", np.int32), ("rows", np.int32), ("events", np.int64)])
ROW_BYTES = ROW.itemsize + 16
"""What a row takes beside its text and segments."""
_ELLIPSIS = tuple("…".encode())

Bytes = NDArray[np.uint8]


class SampleLog:
    """Events in order of arrival. Adding some copies them; `keep` closes up the log in place.

    `room` is the most bytes that it is expected to hold.
    """

    def __init__(self, room: int) -> None:
        self._room = room
        self._rows, self._keys = KeyRecords(ROW), KeyRecords(KEY)
        self._utf8, self._bounds = KeyRecords(np.uint8), KeyRecords(np.int64)
        """Each row's text and then its segments, end to end, and where each of them starts."""
        self._bounds.reserve(1)
        self._size = self._key_count = 0

    def __len__(self) -> int:
        return self._size

    @property
    def rows(self) -> Records:
        return self._rows.array[: self._size]

    @property
    def keys(self) -> Records:
        return self._keys.array[: self._key_count]

    @property
    def bounds(self) -> Integers:
        return self._bounds.array[: 2 * self._size + 1]

    @property
    def nbytes(self) -> int:
        return int(self.bounds[-1]) + ROW_BYTES * self._size

    def events_of(self, number: int) -> int:
        """How many events of this key were ever added."""
        return int(self._keys.array["events"][number]) if 0 <= number < self._key_count else 0

    def append(
        self, rows: Records, texts: pa.Array, segments: pa.Array, longest: int = 2**30
    ) -> None:
        """Add events, whose strings are not null. An `ordinal` of 0 stands for the next one.

        A text of over `longest` bytes is cut to at most that many, with "…" at the cut.
        """
        if not len(rows):
            return
        start, size = self._size, self._size + len(rows)
        self._key_count = max(self._key_count, int(rows["number"].max(initial=0)) + 1)
        self._keys.reserve(self._key_count)
        text_spans, segment_spans = spans_of(texts), spans_of(segments)
        most = np.minimum(np.diff(text_spans[0]), longest).sum() + np.diff(segment_spans[0]).sum()
        _reserve(self._utf8, int(self.bounds[-1] + most), self._room)
        _reserve(self._rows, size, self._room // ROW_BYTES)
        _reserve(self._bounds, 2 * size + 1, 2 * self._room // ROW_BYTES)
        bounds = self._bounds.array[2 * start : 2 * size + 1]
        _interleave(*text_spans, *segment_spans, longest, bounds, self._utf8.array)
        self._rows.array[start:size].view(np.uint8)[:] = rows.view(np.uint8)
        self._size = size
        _chain(self.rows, start, self._keys.array)

    def rows_of(self, number: int) -> Integers:
        """A key's rows, in order."""
        if not self.events_of(number):
            return np.zeros(0, np.int64)
        found = np.empty(self.keys[number]["rows"], np.int64)
        _follow_chain(self.rows, int(self.keys[number]["latest"]), found)
        return found

    def texts(self, rows: Integers) -> pa.Array:
        """These rows' texts, empty where there is none."""
        return self._strings(2 * rows)

    def segments(self, rows: Integers) -> pa.Array:
        """These rows' joined segments, empty where there are none."""
        return self._strings(2 * rows + 1)

    def keep(self, kept: Flags, without_text: Flags | None = None) -> None:
        """Remove all rows but the `kept`, and the text of those `without_text`."""
        end, with_text = int(self.bounds[-1]), kept if without_text is None else ~without_text
        self._size = _close_up(self.rows, self.bounds, self._utf8.array, kept, with_text)
        self._utf8.array[self.bounds[-1] : end] = 0
        self.keys["latest"] = self.keys["rows"] = 0
        _chain(self.rows, 0, self._keys.array)

    def _strings(self, indices: Integers) -> pa.Array:
        buffers = [None, pa.py_buffer(self.bounds), pa.py_buffer(self._utf8.array)]
        strings = pa.Array.from_buffers(pa.large_string(), 2 * self._size, buffers)
        return strings.take(indices).cast(pa.string())


def _reserve(records: KeyRecords, needed: int, most: int) -> None:
    # Doubling holds two copies for a moment, which only a small array can afford.
    records.reserve(max(needed, most) if needed > most // 8 else needed)


@inner_kernel
def _copy(source: Bytes, start: int, stop: int, target: Bytes, at: int) -> int:
    """Copy `source[start:stop]` to `target[at:]`, first byte first. Returns where it ends."""
    # With unsigned indices the compiler copies many bytes at a time.
    first, place = np.uint64(start), np.uint64(at)
    for step in range(np.uint64(stop - start)):
        target[place + np.uint64(step)] = source[first + np.uint64(step)]
    return at + stop - start


@bare_kernel
def _interleave(
    text_bounds: NDArray[np.int32],
    texts: Bytes,
    segment_bounds: NDArray[np.int32],
    segments: Bytes,
    longest: int,
    bounds: Integers,
    utf8: Bytes,
) -> None:
    """Write each text and its segments to `utf8` from `bounds[0]` on, and fill in `bounds`."""
    at = bounds[0]
    for row in range(len(text_bounds) - 1):
        start, stop = int(text_bounds[row]), int(text_bounds[row + 1])
        is_long = stop - start > longest
        if is_long:
            stop = start + longest - len(_ELLIPSIS)
            # Step back to the first byte of a character.
            while stop > start and texts[stop] >> 6 == 0b10:
                stop -= 1
        at = _copy(texts, start, stop, utf8, at)
        if is_long:
            for byte in _ELLIPSIS:
                utf8[at] = byte
                at += 1
        bounds[2 * row + 1] = at
        at = _copy(segments, segment_bounds[row], segment_bounds[row + 1], utf8, at)
        bounds[2 * row + 2] = at


@bare_kernel
def _close_up(rows: Records, bounds: Integers, utf8: Bytes, kept: Flags, with_text: Flags) -> int:
    """Move the kept rows and their strings to the front. Returns how many they are."""
    # Neighbours move together: the bytes from `first` to `last` wait to be copied to `at`.
    size = at = first = last = stop = 0
    for row in range(len(rows)):
        start, middle, stop = stop, bounds[2 * row + 1], bounds[2 * row + 2]
        if not kept[row]:
            continue
        if not with_text[row]:
            start = middle
        if start != last:
            at = _copy(utf8, first, last, utf8, at)
            first = start
        last = stop
        rows[size] = rows[row]
        bounds[2 * size + 1], bounds[2 * size + 2] = at + middle - first, at + stop - first
        size += 1
    _copy(utf8, first, last, utf8, at)
    return size


@bare_kernel
def _chain(rows: Records, start: int, keys: Records) -> None:
    for index in range(start, len(rows)):
        row = rows[index]
        key = keys[row["number"]]
        if not row["ordinal"]:
            row["ordinal"] = key["events"] + 1
        key["events"] = max(key["events"], row["ordinal"])
        row["previous"] = key["latest"]
        key["latest"] = index + 1
        key["rows"] += 1


@bare_kernel
def _follow_chain(rows: Records, latest: int, found: Integers) -> None:
    for place in range(len(found) - 1, -1, -1):
        found[place] = latest - 1
        latest = rows[latest - 1]["previous"]
