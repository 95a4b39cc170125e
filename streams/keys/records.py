"""Fixed-size state in a structured array, a record a key, and its form in a snapshot."""

import math
import mmap
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, Self

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from crowdshift.jit.decorators import Flags, Integers, Records, bare_kernel

MAPPED_FROM = 2**17
"""An array of this many bytes gets pages of its own."""
_HUGE_PAGES_FROM = 2**24
_MADV_POPULATE_WRITE = 23
EVERY_EVENT: Flags = np.zeros(0, np.bool_)
"""In place of flags that would all be set."""


def zeros(length: int, dtype: DTypeLike, filled: int = 0) -> Records:
    """An array that takes memory only where it is written, and gives all of it back.

    The heap promises neither: malloc keeps what a growing array leaves behind. The first `filled`
    entries are about to be written, so their pages are got at once, which is quicker.
    """
    itemsize = np.dtype(dtype).itemsize
    if length * itemsize < MAPPED_FROM:
        return np.zeros(length, dtype)
    # On Windows an unnamed mapping is private already, and copying on write would count it twice.
    access = mmap.ACCESS_COPY if hasattr(mmap, "MAP_PRIVATE") else mmap.ACCESS_WRITE
    pages = mmap.mmap(-1, length * itemsize, access=access)
    # Not every system takes this advice.
    with suppress(AttributeError, OSError):
        if len(pages) >= _HUGE_PAGES_FROM:
            pages.madvise(mmap.MADV_HUGEPAGE)
        if filled and sys.platform == "linux":
            pages.madvise(_MADV_POPULATE_WRITE, 0, filled * itemsize)
    return np.frombuffer(pages, dtype)


def as_bytes(records: Records) -> Records:
    """A view of each record as plain bytes, which numpy copies far sooner than field by field."""
    return records.view(np.dtype((np.void, records.itemsize)))


def take_records(records: Records, rows: Integers) -> Records:
    """`records[rows]`, copied as plain bytes."""
    return as_bytes(records).take(rows).view(records.dtype)


def as_table(fields: Mapping[str, Records]) -> pa.Table:
    """A column for each array. One of several axes becomes a column of flat lists."""
    columns = {}
    for name, values in fields.items():
        flat, width = pa.array(values.ravel()), math.prod(values.shape[1:])
        columns[name] = pa.FixedSizeListArray.from_arrays(flat, width) if values.ndim > 1 else flat
    return pa.table(columns)


class KeyRecords:
    """A growing array with a record for each key, in which all zeros mean a new key.

    `array` is replaced as it grows, so do not keep it.
    """

    def __init__(self, dtype: DTypeLike) -> None:
        self.array: Records = np.zeros(0, dtype)
        self._reserved = 0

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        copy = type(self)(self.array.dtype)
        copy.array = memo[id(self.array)] = self._copy(len(self.array))
        copy._reserved = self._reserved
        return copy

    def reserve(self, rows: int) -> None:
        """Make sure that the array has at least this many rows."""
        if rows <= self._reserved:
            return
        if rows > len(self.array):
            # Untouched zeros take no memory, so doubling wastes only addresses.
            self.array = self._copy(max(rows, 2 * len(self.array)))
        self._reserved = rows

    def _copy(self, length: int) -> Records:
        copy = zeros(length, self.array.dtype, self._reserved)
        used = self._reserved * self.array.itemsize
        copy.view(np.uint8)[:used] = self.array.view(np.uint8)[:used]
        return copy

    def drop(self, rows: Integers) -> None:
        """Reset these rows to zeros."""
        self.array[rows] = np.zeros((), self.array.dtype)

    def save(self, rows: Integers) -> pa.Table:
        """These rows as a table with a column a field, which does not depend on memory layout."""
        return as_table(dict(fields_of(take_records(self.array, rows))))

    def restore(self, rows: Integers, saved: pa.Table) -> None:
        """Write a table that `save` gave into these rows."""
        for name, values in fields_of(self.array):
            column = saved[name].combine_chunks()
            flat = column.flatten() if values.ndim > 1 else column
            values[rows] = flat.to_numpy(zero_copy_only=False).reshape(len(rows), *values.shape[1:])


class Places:
    """A pool of row numbers: hands them out from 0 up, those given back first."""

    def __init__(self) -> None:
        self.size = 0
        """Places in use or free."""
        self.freed = 0
        self.stack = KeyRecords(np.int32)
        """Its first `freed` entries are the free places."""

    def __len__(self) -> int:
        return self.size - self.freed

    def take(self, count: int) -> Integers:
        # Not through `assign`: making an engine calls this, and must compile nothing.
        reused = min(count, self.freed)
        self.freed -= reused
        first, self.size = self.size, self.size + count - reused
        places = np.arange(first - reused, self.size)
        if reused:
            places[:reused] = self.stack.array[self.freed :][:reused][::-1]
        return places

    def assign(
        self, held: NDArray[np.int32], owners: Integers, chosen: Flags, first: int
    ) -> tuple[Integers, Integers]:
        """The place of each of `owners`, counted from `first`, and the indices that took new ones.

        `held` has 1 + each owner's place, or 0. An index that is not `chosen` gets `first` − 1.
        """
        places, new = np.empty(len(owners), np.int64), np.empty(len(owners), np.int64)
        pool = self.stack.array, self.freed, self.size
        count = _assign(held, *pool, owners, chosen, first, places, new)
        reused = min(count, self.freed)
        self.freed, self.size = self.freed - reused, self.size + count - reused
        return places, new[:count]

    def give_back(self, places: Integers) -> None:
        self.stack.reserve(self.freed + len(places))
        self.stack.array[self.freed :][: len(places)] = places
        self.freed += len(places)

    def in_use(self) -> Integers:
        used = np.ones(self.size, np.bool_)
        used[self.stack.array[: self.freed]] = False
        return np.flatnonzero(used)


@bare_kernel
def _assign(
    held: NDArray[np.int32],
    stack: NDArray[np.int32],
    freed: int,
    size: int,
    owners: Integers,
    chosen: Flags,
    first: int,
    places: Integers,
    new: Integers,
) -> int:
    """Give out places in the order of `Places.take`. Fill `places` and `new`, and count `new`."""
    count = 0
    for index in range(len(owners)):
        places[index] = first - 1
        if len(chosen) and not chosen[index]:
            continue
        owner = owners[index]
        if not held[owner]:
            held[owner] = 1 + (size + count - freed if count >= freed else stack[freed - 1 - count])
            new[count] = index
            count += 1
        places[index] += held[owner]
    return count


def columns_of(*tables: pa.Table) -> dict[str, pa.ChunkedArray]:
    """The columns of all these tables, by name."""
    return {name: table[name] for table in tables for name in table.column_names}


def unpack_lists(column: pa.ChunkedArray) -> tuple[Integers, Records]:
    """Bounds and a writable array of items: list i is `items[bounds[i]:bounds[i + 1]]`."""
    lists = column.combine_chunks()
    bounds = lists.offsets.to_numpy()
    return bounds - bounds[0], lists.flatten().to_numpy(zero_copy_only=False, writable=True)


def list_sums(items: Integers | Flags, bounds: Integers) -> Integers:
    """The sum of each list.

    >>> list_sums(np.array([1, 2, 3]), np.array([0, 2, 2, 3])).tolist()
    [3, 0, 3]
    """
    return np.diff(np.append(0, np.cumsum(items))[bounds])


def fields_of(array: Records, prefix: str = "") -> Iterator[tuple[str, Records]]:
    """Each innermost field's dotted name, and a view of its values."""
    for name in array.dtype.names or ():
        if array[name].dtype.names:
            yield from fields_of(array[name], f"{prefix}{name}.")
        else:
            yield prefix + name, array[name]
