"""Fixed-size state in a structured array, a record a key, and its form in a snapshot."""

import math
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike

from estimators.compiled import Integers, Records


class KeyRecords:
    """An all-zero record is a fresh key. `array` is replaced as it grows, so do not keep it."""

    def __init__(self, dtype: DTypeLike) -> None:
        self.array: Records = np.zeros(0, dtype)

    def reserve(self, rows: int) -> None:
        if rows > len(self.array):
            # Untouched zeros take no memory, so doubling wastes only addresses.
            grown = np.zeros(max(rows, 2 * len(self.array)), self.array.dtype)
            grown.view(np.uint8)[: self.array.nbytes] = self.array.view(np.uint8)
            self.array = grown

    def drop(self, rows: Integers) -> None:
        self.array[rows] = np.zeros((), self.array.dtype)

    def save(self, rows: Integers) -> pa.Table:
        """A named column for each field, so that a snapshot does not depend on memory layout."""
        columns = {}
        for name, values in _fields(self.array):
            flat = pa.array(values[rows].ravel())
            width = math.prod(values.shape[1:])
            nested = values.ndim > 1
            columns[name] = pa.FixedSizeListArray.from_arrays(flat, width) if nested else flat
        return pa.table(columns)

    def restore(self, rows: Integers, saved: pa.Table) -> None:
        for name, values in _fields(self.array):
            column = saved[name].combine_chunks()
            flat = column.flatten() if values.ndim > 1 else column
            values[rows] = flat.to_numpy(zero_copy_only=False).reshape(len(rows), *values.shape[1:])


def _fields(array: Records, prefix: str = "") -> Iterator[tuple[str, Records]]:
    for name in array.dtype.names or ():
        if array[name].dtype.names:
            yield from _fields(array[name], f"{prefix}{name}.")
        else:
            yield prefix + name, array[name]
