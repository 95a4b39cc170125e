"""Loops over the bytes of a column of text, where Arrow would take several passes."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from crowdshift.jit.decorators import Integers, bare_kernel

ByteArray = NDArray[np.uint8]
Bounds = NDArray[np.int32]

MOST_DIGITS = 18
LONG_TEXT = 16
ZERO, SPACE, DELETE = b"0 \x7f"


def whole_numbers(texts: pa.Array) -> Integers:
    """The value of each text that is 1 to 18 digits, and -1 for any other.

    >>> whole_numbers(pa.array(["007", "4.5", "", None, "-1"])).tolist()
    [7, -1, -1, -1, -1]
    """
    numbers = np.empty(len(texts), np.int64)
    _read_digits(*_parts(texts), numbers)
    if texts.null_count:
        numbers[texts.is_null().to_numpy(zero_copy_only=False)] = -1
    return numbers


def are_trimmed(texts: pa.Array, longest: int) -> bool:
    """Whether each text has at most so many bytes, with visible ASCII at both ends."""
    return _all_trimmed(*_parts(texts), longest)


def picked(texts: pa.Array, places: Integers) -> pa.Array:
    """Take the texts at `places` from a column with no nulls. Null if empty, or for place -1."""
    bounds, data = _parts(texts)
    ends = np.empty(len(places) + 1, np.int32)
    content = np.empty(_find_ends(bounds, places, ends), np.uint8)
    _copy_texts(bounds, data, places, ends, content)
    filled = ends[1:] > ends[:-1]
    valid = None if filled.all() else pa.py_buffer(np.packbits(filled, bitorder="little"))
    buffers = pa.py_buffer(ends), pa.py_buffer(content), valid
    return pa.StringArray.from_buffers(len(places), *buffers)


def _parts(texts: pa.Array) -> tuple[Bounds, ByteArray]:
    assert texts.type == pa.string()
    _, offsets, content = texts.buffers()
    bounds = np.zeros(1, np.int32)
    if len(texts):
        bounds = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    data = np.frombuffer(content or b"", np.uint8)
    # Arrow's buffers are sometimes writable; one form means one compilation.
    bounds.flags.writeable = data.flags.writeable = False
    return bounds, data


# In these loops, an unsigned index spares the check for counting from the end.
@bare_kernel
def _read_digits(bounds: Bounds, data: ByteArray, numbers: Integers) -> None:
    """numbers[i] = Σ digit · 10^place over data[bounds[i]:bounds[i + 1]], or else -1."""
    for row in range(len(numbers)):
        start, stop = bounds[row], bounds[row + 1]
        number = -1
        if 0 < stop - start <= MOST_DIGITS:
            number = 0
            for at in range(start, stop):
                digit = data[np.uint64(at)] - ZERO
                if not 0 <= digit <= 9:
                    number = -1
                    break
                number = 10 * number + digit
        numbers[row] = number


@bare_kernel
def _all_trimmed(bounds: Bounds, data: ByteArray, longest: int) -> bool:
    for row in range(len(bounds) - 1):
        start, stop = bounds[row], bounds[row + 1]
        if not 0 < stop - start <= longest:
            return False
        if not (SPACE < data[start] < DELETE and SPACE < data[stop - 1] < DELETE):
            return False
    return True


@bare_kernel
def _find_ends(bounds: Bounds, places: Integers, ends: Bounds) -> int:
    """ends[i + 1] = ends[i] + the length of text places[i]. Returns the total length."""
    ends[0] = size = 0
    for row in range(len(places)):
        place = places[row]
        if place >= 0:
            size += bounds[place + 1] - bounds[place]
        ends[row + 1] = size
    return size


@bare_kernel
def _copy_texts(
    bounds: Bounds, data: ByteArray, places: Integers, ends: Bounds, content: ByteArray
) -> None:
    """content[ends[i]:ends[i + 1]] = the bytes of text places[i]."""
    for row in range(len(places)):
        source, at, stop = bounds[places[row]], ends[row], ends[row + 1]
        if stop - at > LONG_TEXT:
            # In this form the compiler copies many bytes at a time.
            first, target = np.uint64(source), np.uint64(at)
            for step in range(np.uint64(stop - at)):
                content[target + np.uint64(step)] = data[first + np.uint64(step)]
            continue
        while at < stop:
            content[np.uint64(at)] = data[np.uint64(source)]
            source += 1
            at += 1
