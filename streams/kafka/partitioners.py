"""The two hashes by which Kafka's clients choose a key's partition, for a column of keys."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from crowdshift.jit.decorators import Integers, bare_kernel
from crowdshift.streams.events.texts import spans_of

_WORD = 0xFFFF_FFFF
_MURMUR_SEED, _MURMUR_FACTOR = 0x9747B28C, 0x5BD1E995
_REMAINDERS = np.arange(256)
for _ in range(8):
    _REMAINDERS = (_REMAINDERS >> 1) ^ (_REMAINDERS & 1) * 0xEDB88320


def crc32(keys: pa.Array) -> Integers:
    """The CRC-32 of each key's UTF-8, as librdkafka takes it, and Crowdshift for its own topics.

    >>> hex(crc32(pa.array(["123456789"]))[0])
    '0xcbf43926'
    """
    return _hashed(_crc32, keys)


def murmur2(keys: pa.Array) -> Integers:
    """The low 31 bits of each key's MurmurHash2, as Java's clients and kafka-python take it."""
    return _hashed(_murmur2, keys)


def _hashed(fill: Callable[..., None], keys: pa.Array) -> Integers:
    hashes = np.empty(len(keys), np.int64)
    if len(keys):
        fill(*spans_of(keys), hashes)
    return hashes


@bare_kernel
def _crc32(bounds: NDArray[np.int32], utf8: NDArray[np.uint8], hashes: Integers) -> None:
    for index in range(len(hashes)):
        bits = _WORD
        for at in range(bounds[index], bounds[index + 1]):
            bits = _REMAINDERS[(bits ^ np.int64(utf8[at])) & 0xFF] ^ (bits >> 8)
        hashes[index] = bits ^ _WORD


@bare_kernel
def _murmur2(bounds: NDArray[np.int32], utf8: NDArray[np.uint8], hashes: Integers) -> None:
    for index in range(len(hashes)):
        start, end = int(np.int64(bounds[index])), int(np.int64(bounds[index + 1]))
        bits = _MURMUR_SEED ^ (end - start)
        for first in range(start, end, 4):
            word = 0
            for at in range(first, min(first + 4, end)):
                word |= int(np.int64(utf8[at])) << 8 * (at - first)
            if first + 4 <= end:
                word = word * _MURMUR_FACTOR & _WORD
                bits = (bits * _MURMUR_FACTOR ^ (word ^ word >> 24) * _MURMUR_FACTOR) & _WORD
            else:
                bits = (bits ^ word) * _MURMUR_FACTOR & _WORD
        bits = (bits ^ bits >> 13) * _MURMUR_FACTOR & _WORD
        hashes[index] = (bits ^ bits >> 15) & 0x7FFF_FFFF
