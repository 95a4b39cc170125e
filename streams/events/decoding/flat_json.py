"""Reads named fields of JSON objects into columns, with no Python object for a record.

It takes objects whose numbers have no exponent and up to 18 digits. Nothing may be nested, but
that a named field may hold a flat object, which is passed on unread and unchecked.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from crowdshift.jit.decorators import Flags, Floats, Integers, bare_kernel, inner_kernel

Bytes = NDArray[np.uint8]

FEWEST_FLAT = 400
"""Fewer records do not repay the fixed cost of the columns."""
ABSENT, NULL, TEXT, WHOLE, DECIMAL, OBJECT, OTHER = range(7)
"""What a field holds. A decimal that may not convert exactly is `OTHER`."""
_QUOTE, _BACKSLASH, _OPEN, _CLOSE, _COLON, _COMMA, _MINUS, _POINT, _ZERO, _U = b'"\\{}:,-.0u'
_NULL, _TRUE, _FALSE = (np.frombuffer(word, np.uint8) for word in (b"null", b"true", b"false"))
_ESCAPES, _HEX = np.zeros(256, np.uint8), np.full(256, -1)
_ESCAPES[list(b'"\\/bfnrt')] = list(b'"\\/\b\f\n\r\t')
_HEX[list(b"0123456789abcdefABCDEF")] = [*range(16), *range(10, 16)]
_MOST_DIGITS = 18
_TENS = np.array([float(10**power) for power in range(_MOST_DIGITS + 1)])


@dataclass(frozen=True)
class FlatField:
    """One field of every record. An entry of the last three counts only if `types` says so."""

    types: Bytes
    wholes: Integers
    numbers: Floats
    """Whole or decimal."""
    pieces: pa.LargeStringArray
    """Each record's text, and then a gap."""

    @property
    def given(self) -> Flags:
        """Which records have a value other than null."""
        return self.types > NULL

    def texts(self, wanted: Flags) -> pa.LargeStringArray:
        """Texts, the digits of whole numbers or objects' JSON, with null where not `wanted`."""
        places = np.arange(0, len(self.pieces), 2)
        return self.pieces.take(places if wanted.all() else pa.array(places, mask=~wanted))


def as_texts(records: pa.LargeBinaryArray) -> pa.LargeStringArray | None:
    """The records for `read_flat`; None if they are too few, or any is null or not UTF-8."""
    if len(records) < FEWEST_FLAT or records.null_count:
        return None
    try:
        return records.cast(pa.large_string())
    except pa.ArrowInvalid:
        return None


def read_flat(
    records: pa.LargeStringArray, names: Sequence[str]
) -> tuple[Flags, dict[str, FlatField]]:
    """Which records are flat objects, and their fields."""
    _, offsets, content = records.buffers()
    ends = np.frombuffer(offsets, np.int64, len(records) + 1, 8 * records.offset)
    written = np.frombuffer(content or b"", np.uint8)
    # Arrow's buffers are sometimes writable; one form means one compilation.
    ends.flags.writeable = written.flags.writeable = False
    shape = len(names), len(records)
    flat, types = np.zeros(len(records), np.bool_), np.zeros(shape, np.uint8)
    wholes, numbers = np.zeros(shape, np.int64), np.zeros(shape)
    unescaped = np.empty(ends[-1] - ends[0], np.uint8)
    bounds = np.empty((len(names), 2 * len(records) + 1), np.int64)
    bounds[:, -1] = len(unescaped)
    letters = np.frombuffer("".join(names).encode(), np.uint8)
    name_ends = np.cumsum([0, *(len(name.encode()) for name in names)])
    _read_objects(
        written, ends, letters, name_ends, flat, types, wholes, numbers, bounds, unescaped
    )
    fields = {}
    for number, name in enumerate(names):
        buffers = [None, pa.py_buffer(bounds[number]), pa.py_buffer(unescaped)]
        pieces = pa.Array.from_buffers(pa.large_string(), 2 * len(records), buffers)
        fields[name] = FlatField(types[number], wholes[number], numbers[number], pieces)
    return flat, fields


@inner_kernel
def _past_spaces(content: Bytes, at: int, end: int) -> int:
    while at < end and content[at] <= 32 and content[at] in (32, 9, 10, 13):
        at += 1
    return at


@inner_kernel
def _starts_with(content: Bytes, at: int, end: int, word: Bytes, first: int, last: int) -> bool:
    same = end - at >= last - first
    while same and first < last:
        same, at, first = content[at] == word[first], at + 1, first + 1
    return same


@inner_kernel
def _code_unit(content: Bytes, at: int, end: int) -> int:
    """The number in an escape of four hexadecimal digits, or one below zero."""
    if at + 6 > end or content[at] != _BACKSLASH or content[at + 1] != _U:
        return -1
    unit = 0
    for place in range(at + 2, at + 6):
        unit = unit << 4 | _HEX[content[place]]
    return unit


@inner_kernel
def _read_text(content: Bytes, at: int, end: int, out: Bytes, to: int) -> tuple[int, int]:
    """Unescape from after an opening quote. The places after it in both, or -1 for the first."""
    while at < end:
        # Unsigned places spare a check for negative ones at every byte.
        byte = content[np.uint64(at)]
        if byte == _QUOTE:
            return at + 1, to
        if byte >= 32 and byte != _BACKSLASH:
            out[np.uint64(to)] = byte
            at, to = at + 1, to + 1
        elif byte < 32 or at + 1 == end:
            break
        elif _ESCAPES[content[at + 1]]:
            out[to] = _ESCAPES[content[at + 1]]
            at, to = at + 2, to + 1
        else:
            point, at = _code_unit(content, at, end), at + 6
            if 0xD800 <= point < 0xDC00 and 0xDC00 <= _code_unit(content, at, end) < 0xE000:
                point = 0x10000 + ((point & 0x3FF) << 10 | _code_unit(content, at, end) & 0x3FF)
                at += 6
            if point < 0 or 0xD800 <= point < 0xE000:
                break
            more = (point >= 0x80) + (point >= 0x800) + (point >= 0x10000)
            out[to] = (0x780 >> more & 0xF0 if more else 0) | point >> 6 * more
            for place in range(1, more + 1):
                out[to + place] = 0x80 | point >> 6 * (more - place) & 0x3F
            to += more + 1
    return -1, to


@inner_kernel
def _read_number(content: Bytes, at: int, end: int) -> tuple[int, int, int]:
    """The place after it or -1, its digits as a whole number, and how many follow its point."""
    negative = content[at] == _MINUS
    first = at = at + negative
    digits, point = 0, -1
    while at < end and at - first <= _MOST_DIGITS:
        if _ZERO <= content[at] <= _ZERO + 9:
            digits = 10 * digits + int(np.int64(content[at])) - _ZERO
        elif content[at] == _POINT and point < 0:
            point = at
        else:
            break
        at += 1
    before = (at if point < 0 else point) - first
    if not before or (before > 1 and content[first] == _ZERO) or point == at - 1:
        return -1, 0, 0
    if at - first > _MOST_DIGITS or (negative and not digits):
        return -1, 0, 0
    return at, -digits if negative else digits, 0 if point < 0 else at - point - 1


@inner_kernel
def _past_object(content: Bytes, at: int, end: int) -> int:
    """The place after the first closing brace that is in no text, or -1."""
    in_text = False
    while at < end:
        if content[at] == _CLOSE and not in_text:
            return at + 1
        in_text ^= content[at] == _QUOTE
        at += 2 if content[at] == _BACKSLASH else 1
    return -1


@bare_kernel
def _read_objects(
    content: Bytes,
    ends: Integers,
    names: Bytes,
    name_ends: Integers,
    flat: Flags,
    types: Bytes,
    wholes: Integers,
    numbers: Floats,
    bounds: Integers,
    out: Bytes,
) -> None:
    """Fill in `flat` and the arrays after it, of which the next four have a row for each name."""
    to = 0
    for row in range(len(flat)):
        end = ends[row + 1]
        at = _past_spaces(content, ends[row], end)
        for field in range(len(types)):
            bounds[field, 2 * row] = bounds[field, 2 * row + 1] = to
        mark = _OPEN
        while at < end and content[at] == mark:
            at, mark = _past_spaces(content, at + 1, end), _COMMA
            if at == end or content[at] != _QUOTE:
                break
            at, last = _read_text(content, at + 1, end, out, to)
            at = end if at < 0 else _past_spaces(content, at, end)
            if at == end or content[at] != _COLON:
                break
            field = len(types) - 1
            while field >= 0 and not (
                name_ends[field + 1] - name_ends[field] == last - to
                and _starts_with(out, to, last, names, name_ends[field], name_ends[field + 1])
            ):
                field -= 1
            start = _past_spaces(content, at + 1, end)
            if start == end:
                break
            found, last, digits, decimals = OTHER, to, 0, 0
            if content[start] == _QUOTE:
                found = TEXT
                at, last = _read_text(content, start + 1, end, out, to)
            elif content[start] <= _ZERO + 9:
                at, digits, decimals = _read_number(content, start, end)
                # Both parts of the quotient must be exact for it to round as Python's does.
                found = WHOLE if not decimals else DECIMAL if abs(digits) <= 2**53 else OTHER
            elif content[start] == _OPEN:
                found, at = OBJECT, _past_object(content, start, end) if field >= 0 else -1
            elif _starts_with(content, start, end, _NULL, 0, 4):
                found, at = NULL, start + 4
            elif _starts_with(content, start, end, _TRUE, 0, 4):
                at = start + 4
            else:
                at = start + 5 if _starts_with(content, start, end, _FALSE, 0, 5) else -1
            # An object that is overwritten would never be checked.
            if at < 0 or (field >= 0 and types[field, row] == OBJECT):
                break
            if field >= 0:
                for place in range(start, at if found in (WHOLE, OBJECT) else start):
                    out[last], last = content[place], last + 1
                types[field, row], wholes[field, row] = found, digits
                numbers[field, row] = digits / _TENS[decimals]
                bounds[field, 2 * row], bounds[field, 2 * row + 1], to = to, last, last
            at = _past_spaces(content, at, end)
            if at < end and content[at] == _CLOSE:
                flat[row] = _past_spaces(content, at + 1, end) == end
