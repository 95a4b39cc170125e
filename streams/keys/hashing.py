"""A 64-bit hash of text that is the same in every process. Saved state depends on its values."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from crowdshift.jit.decorators import Hashes, inline_kernel, kernel
from crowdshift.streams.events.texts import spans_of


def hash_texts(texts: pa.Array) -> Hashes:
    """FNV-1a of each string's UTF-8, then mixed. Null hashes to 0, and no text does.

    >>> hash_texts(pa.array(["kettle", None])).tolist()
    [11797975905741970372, 0]
    """
    if texts.null_count == len(texts):
        return np.zeros(len(texts), np.uint64)
    hashes = hash_spans(*spans_of(texts))
    if texts.null_count:
        hashes[texts.is_null().to_numpy(zero_copy_only=False)] = 0
    return hashes


@inline_kernel
def mix(bits: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser: every input bit reaches every output bit."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def hash_spans(bounds: NDArray[np.int32], utf8: NDArray[np.uint8]) -> Hashes:
    """The hash of each text of `spans_of`: max(mix(h), 1), where h is its 64-bit FNV-1a.

    From h = the offset basis, each byte b gives h ← (h xor b) · prime, modulo 2⁶⁴.
    """
    hashes = np.empty(len(bounds) - 1, np.uint64)
    for index in range(len(hashes)):
        bits = np.uint64(0xCBF29CE484222325)
        for position in range(bounds[index], bounds[index + 1]):
            bits = (bits ^ np.uint64(utf8[position])) * np.uint64(0x100000001B3)
        hashes[index] = max(mix(bits), np.uint64(1))
    return hashes
