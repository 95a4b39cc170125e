"""The recent texts and segments of all keys, in one log with a chain through each key's rows."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from crowdshift.jit.decorators import Flags, Integers, Records, bare_kernel
from crowdshift.streams.keys.hashing import spans_of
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
_BLOCK = 8_192
_ELLIPSIS = list("…".encode())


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

    def append(self, rows: Records, texts: pa.Array, segments: pa.Array) -> None:
        """Add events, whose strings are not null. An `ordinal` of 0 stands for the next one."""
        start = self._size
        self._key_count = max(self._key_count, int(rows["number"].max(initial=0)) + 1)
        self._keys.reserve(self._key_count)
        self._write(rows, texts, segments)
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
        size, bounds, end = self._size, self.bounds, 0
        self._size = 0
        for start in range(0, size, _BLOCK):
            stop = min(start + _BLOCK, size)
            block = bounds[2 * start : 2 * stop + 1].copy()
            # The block before may have been written over the bound that they share.
            block[0], end = end, int(block[-1])
            chosen, strings = np.flatnonzero(kept[start:stop]), _view(block, self._utf8.array)
            texts, segments = strings.take(2 * chosen), strings.take(2 * chosen + 1)
            if without_text is not None:
                texts = pc.if_else(without_text[start + chosen], "", texts)
            self._write(self._rows.array[start:stop].take(chosen), texts, segments)
        self._utf8.array[self.bounds[-1] : end] = 0
        self.keys["latest"] = self.keys["rows"] = 0
        _chain(self.rows, 0, self._keys.array)

    def _strings(self, indices: Integers) -> pa.Array:
        return _view(self.bounds, self._utf8.array).take(indices).cast(pa.string())

    def _write(self, rows: Records, texts: pa.Array, segments: pa.Array) -> None:
        if not len(rows):
            return
        joined = pc.binary_join_element_wise(texts, segments, pa.scalar("", texts.type))
        lengths = np.stack([pc.binary_length(part).to_numpy() for part in (texts, segments)], 1)
        start, size = int(self.bounds[-1]), self._size + len(rows)
        ends = start + np.cumsum(lengths.ravel(), dtype=np.int64)
        _reserve(self._utf8, int(ends[-1]), self._room)
        _reserve(self._rows, size, self._room // ROW_BYTES)
        _reserve(self._bounds, 2 * size + 1, 2 * self._room // ROW_BYTES)
        self._utf8.array[start : ends[-1]] = np.frombuffer(
            joined.buffers()[2], np.uint8, ends[-1] - start
        )
        self._bounds.array[2 * self._size + 1 : 2 * size + 1] = ends
        self._rows.array[self._size : size].view(np.uint8)[:] = rows.view(np.uint8)
        self._size = size


def clipped(texts: pa.Array, longest: int) -> pa.Array:
    """Texts cut to at most `longest` bytes, with "…" at the cut. Null ones become empty.

    >>> clipped(pa.array(["café au lait", None, "teapot"]), 7).to_pylist()
    ['caf…', '', 'teapot']
    """
    texts = texts.fill_null("")
    bounds, utf8 = spans_of(texts)
    long = np.flatnonzero(np.diff(bounds) > longest)
    if not len(long):
        return texts
    cuts = bounds[long] + longest - len(_ELLIPSIS)
    # Step back to the first byte of a character.
    for _ in range(3):
        cuts -= utf8[cuts] >> 6 == 0b10
    # Each text becomes a head and a tail, and Arrow copies the heads.
    halves = np.repeat(bounds, 2)[1:].astype(np.int64)
    halves[2 * long + 1] = cuts + len(_ELLIPSIS)
    heads = _view(halves, utf8).take(2 * np.arange(len(texts)))
    ends = np.frombuffer(heads.buffers()[1], np.int64)[long + 1]
    np.frombuffer(heads.buffers()[2], np.uint8)[ends[:, None] + np.arange(-3, 0)] = _ELLIPSIS
    return heads.cast(pa.string())


def _view(bounds: Integers, utf8: NDArray[np.uint8]) -> pa.Array:
    buffers = [None, pa.py_buffer(bounds), pa.py_buffer(utf8)]
    return pa.Array.from_buffers(pa.large_string(), len(bounds) - 1, buffers)


def _reserve(records: KeyRecords, needed: int, most: int) -> None:
    # Doubling holds two copies for a moment, which only a small array can afford.
    records.reserve(max(needed, most) if needed > most // 8 else needed)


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
