"""The text of ratings and posts, as it is kept to explain incidents."""

from typing import Annotated

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pydantic import BeforeValidator

LONGEST_KEPT_TEXT = 1_000
"""Characters. Few reviews are longer, and those name their subject early."""
_TEXT = pa.string()
_ROWS_A_SPLICE = 200
"""Splicing one text into a column costs less than rebuilding this many rows."""


def as_review(value: object) -> str | None:
    """The start of a rating's text. What is blank or is no text gives None, and is never an error.

    >>> as_review("Leaks"), as_review(" "), as_review({"en": "Leaks"})
    ('Leaks', None, None)
    """
    if not isinstance(value, str) or not (start := value[:LONGEST_KEPT_TEXT]).strip():
        return None
    return start.encode(errors="replace").decode()


Review = Annotated[str | None, BeforeValidator(as_review)]


def shortened(texts: pa.Array) -> pa.Array:
    """A column of texts, each cut to `LONGEST_KEPT_TEXT`. It is copied only if one is longer."""
    # Bytes are counted at no cost, and characters are not.
    long = np.array(pc.binary_length(texts).fill_null(0)) > LONGEST_KEPT_TEXT
    if not long.any():
        return texts
    whole = texts.filter(long)
    starts = pc.utf8_slice_codeunits(whole, 0, LONGEST_KEPT_TEXT)
    if starts.equals(whole):
        return texts
    if len(starts) * _ROWS_A_SPLICE > len(texts):
        return pc.replace_with_mask(texts, pa.array(long), starts)
    # The runs between a few long texts are copied whole, and not a text at a time.
    pieces: list[pa.Array] = []
    done = 0
    for number, index in enumerate(np.flatnonzero(long).tolist()):
        pieces += texts[done:index], starts[number : number + 1]
        done = index + 1
    return pa.concat_arrays([*pieces, texts[done:]])


def spans_of(texts: pa.Array) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    """The bounds and bytes of one or more texts: text i is `utf8[bounds[i]:bounds[i + 1]]`."""
    texts = texts if texts.type == _TEXT else texts.cast(_TEXT)
    _, offsets, content = texts.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    utf8 = np.frombuffer(content or b"", np.uint8)
    # Arrow's buffers are sometimes writable; one form means one compilation.
    bounds.flags.writeable = utf8.flags.writeable = False
    return bounds, utf8


def is_utf8(content: bytes) -> bool:
    """Whether the bytes are valid UTF-8. It makes no copy of them."""
    bounds = pa.py_buffer(np.array([0, len(content)], np.int64))
    try:
        pa.LargeStringArray.from_buffers(1, bounds, pa.py_buffer(content)).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True
