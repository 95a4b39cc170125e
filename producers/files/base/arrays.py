"""Small steps between Arrow and NumPy."""

from collections.abc import Callable
from functools import partial
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.jit.decorators import Flags
from crowdshift.streams.events.texts import spans_of


def flags(mask: pa.Array) -> Flags:
    """An Arrow mask as NumPy's booleans, with null as false."""
    return np.array(mask.fill_null(False) if mask.null_count else mask, np.bool_)


def matches(texts: pa.Array, pattern: str) -> Flags:
    """Which texts contain a match of the regular expression. A null does not."""
    return flags(pc.match_substring_regex(texts, pattern))


def only(values: pa.Array, keep: Flags) -> pa.Array:
    """The same values, with null wherever `keep` is false."""
    return values if keep.all() else pc.if_else(keep, values, pa.scalar(None, values.type))


def without_empty(texts: pa.Array) -> pa.Array:
    """The same texts, with null for each empty one."""
    return only(texts, pc.binary_length(texts).to_numpy(zero_copy_only=False) > 0)


def map_distinct(texts: pa.Array, read: Callable[[str], object], kind: pa.DataType) -> pa.Array:
    """Call `read` once for each distinct text. Where it raises ValueError the result is null."""

    def read_or_none(text: str) -> object:
        try:
            return read(text)
        except ValueError:
            return None

    encoded = texts.dictionary_encode()
    results = [read_or_none(text) for text in encoded.dictionary.to_pylist()]
    return pa.array(results, kind).take(encoded.indices)


def composed(texts: pa.Array) -> pa.Array:
    """The texts in Unicode's NFC, as some systems store an accent as a character of its own."""
    # Far quicker than a look at each text.
    if len(texts) and spans_of(texts)[1].max(initial=0) > 127:
        return map_distinct(texts, partial(normalize, "NFC"), pa.string())
    return texts
