"""Reads named fields of JSON objects into columns, with no Python object for a record.

One pass checks each record and notes where its fields are. A field is copied when it is asked for.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from crowdshift.jit.blocks import copy_bytes
from crowdshift.jit.decorators import Flags, Floats, Integers, bare_kernel, step_kernel
from crowdshift.streams.events.decoding.json_syntax import (
    DECIMAL,
    MOST_DIGITS,
    NULL,
    OBJECT,
    OTHER,
    QUOTE,
    TEXT,
    WHOLE,
    Bytes,
    byte_at,
    past_scalar,
    past_spaces,
    past_text,
    read_number,
    starts_with,
    unescape,
)
from crowdshift.streams.events.texts import spans_of

Path = tuple[str, ...]
Places = NDArray[np.int32]

FEWEST_IN_COLUMNS = 400
"""Fewer records do not repay the fixed cost of the columns."""
_DEEPEST = 32
_UNWANTED = -1
_LONGEST_ESCAPE = len("\\u0041")
_OPEN, _CLOSE, _OPEN_LIST, _CLOSE_LIST, _COLON, _COMMA, _T = b"{}[]:,t"
_TENS = np.array([float(10**power) for power in range(MOST_DIGITS + 1)])


@dataclass(frozen=True)
class JsonField:
    """One field of every record: its type, and where it starts and stops in `content`."""

    types: Bytes
    spans: Places
    content: Bytes

    @property
    def given(self) -> Flags:
        """Which records have a value other than null."""
        return self.types > NULL

    def texts(self, wanted: Flags) -> pa.StringArray:
        """Texts, and other values as they are written, with null where not `wanted`."""
        bounds = np.empty(len(wanted) + 1, np.int32)
        wanted = wanted & self.given
        utf8 = pa.allocate_buffer(_total_size(self.spans, wanted))
        _copy_out(self.content, self.types, self.spans, wanted, bounds, np.frombuffer(utf8, "u1"))
        valid = None if wanted.all() else pa.py_buffer(np.packbits(wanted, bitorder="little"))
        return pa.StringArray.from_buffers(len(wanted), pa.py_buffer(bounds), utf8, valid)

    def numbers(self) -> tuple[Integers, Floats]:
        """Each number's digits without its point, and its value. Both are 0 for other types."""
        digits, values = np.zeros(len(self.types), np.int64), np.zeros(len(self.types))
        _read_numbers(self.content, self.types, self.spans, digits, values)
        return digits, values

    def truths(self, booleans: Flags) -> Flags:
        """Which of these are true."""
        true: Flags = self.content[np.where(booleans, self.spans[:, 0], 0)] == _T
        return true & booleans


def as_texts(records: pa.LargeBinaryArray) -> pa.StringArray | None:
    """The records for `read_fields`; None if they are too few or too long, or any is not UTF-8."""
    if len(records) < FEWEST_IN_COLUMNS:
        return None
    try:
        return (records.fill_null(b"") if records.null_count else records).cast(pa.string())
    except pa.ArrowInvalid:
        return None


def read_fields(
    records: pa.StringArray, paths: Collection[Path]
) -> tuple[Flags, dict[Path, JsonField]]:
    """Which records were read, and the field at each of `paths` and on the way to it.

    A record is not read unless it is a valid object, nested under 32 deep, in which none of those
    fields comes twice. The fields of such a record mean nothing.
    """
    tree = sorted({(), *(path[: depth + 1] for path in paths for depth in range(len(path)))})
    names = [path[-1].encode() if path else b"" for path in tree]
    name_ends = np.cumsum([0, *map(len, names)])
    parents = np.array([tree.index(path[:-1]) if path else _UNWANTED for path in tree])
    bounds, content = spans_of(records)
    read = np.empty(len(records), np.bool_)
    types = np.zeros((len(tree), len(records)), np.uint8)
    spans = np.empty((len(tree), len(records), 2), np.int32)
    letters = np.frombuffer(b"".join(names), np.uint8)
    nest, name = np.empty((_DEEPEST, 2), np.int64), np.empty(_LONGEST_ESCAPE * len(letters), "u1")
    _locate_all(content, bounds, letters, name_ends, parents, nest, name, read, types, spans)
    return read, {path: JsonField(types[n], spans[n], content) for n, path in enumerate(tree)}


@step_kernel
def _field_named(
    name: Bytes, start: int, stop: int, parent: int, names: Bytes, ends: Integers, parents: Integers
) -> int:
    for field in range(parent + 1, len(parents)):
        if (
            ends[field + 1] - ends[field] == stop - start
            and parents[field] == parent
            and starts_with(name, start, stop, names, ends[field], ends[field + 1])
        ):
            return field
    return _UNWANTED


@bare_kernel
def _locate_all(
    content: Bytes,
    bounds: Places,
    names: Bytes,
    name_ends: Integers,
    parents: Integers,
    nest: Integers,
    name: Bytes,
    read: Flags,
    types: Bytes,
    spans: Places,
) -> None:
    """Fill in the last three arrays. Field 0 is the record itself, and parents come first.

    `nest` is room for the field and the closing byte of all that is open, and `name` for a name.
    """
    for row in range(len(read)):
        end = int(np.int64(bounds[row + 1]))
        at, depth, field = past_spaces(content, int(np.int64(bounds[row])), end), 0, 0
        read[row] = False
        # Each turn starts at a value, and goes on to the next one.
        while at < end:
            start, opens = at, byte_at(content, at) in (_OPEN, _OPEN_LIST)
            if not opens:
                at, found = past_scalar(content, at, end)
            elif depth < len(nest):
                found = OBJECT if byte_at(content, at) == _OPEN else OTHER
                nest[depth, 0], nest[depth, 1] = field, _CLOSE if found == OBJECT else _CLOSE_LIST
                at, depth = at + 1, depth + 1
            else:
                break
            if at < 0 or (field != _UNWANTED and types[field, row]):
                break
            if field != _UNWANTED:
                types[field, row], spans[field, row, 0], spans[field, row, 1] = found, start, at
            at = past_spaces(content, at, end)
            while depth and at < end and byte_at(content, at) == nest[depth - 1, 1]:
                depth, opens = depth - 1, False
                if nest[depth, 0] != _UNWANTED:
                    spans[nest[depth, 0], row, 1] = at + 1
                at = past_spaces(content, at + 1, end)
            if not depth or at == end or not (opens or byte_at(content, at) == _COMMA):
                read[row] = not depth and at == end and types[0, row] == OBJECT
                break
            at, field = past_spaces(content, at + (not opens), end), _UNWANTED
            if nest[depth - 1, 1] == _CLOSE_LIST:
                continue
            if at == end or byte_at(content, at) != QUOTE:
                break
            start, parent = at + 1, nest[depth - 1, 0]
            at, escapes = past_text(content, at, end)
            if at < 0:
                break
            if parent != _UNWANTED and not escapes:
                field = _field_named(content, start, at - 1, parent, names, name_ends, parents)
            elif parent != _UNWANTED and at - 1 - start <= len(name):
                size = unescape(content, start, at - 1, name, 0)
                field = _field_named(name, 0, size, parent, names, name_ends, parents)
            at = past_spaces(content, at, end)
            if at == end or byte_at(content, at) != _COLON:
                break
            at = past_spaces(content, at + 1, end)


@bare_kernel
def _total_size(spans: Places, wanted: Flags) -> int:
    size = 0
    for row in range(len(wanted)):
        if wanted[row]:
            size += spans[row, 1] - spans[row, 0]
    return size


@bare_kernel
def _copy_out(
    content: Bytes, types: Bytes, spans: Places, wanted: Flags, bounds: Places, utf8: Bytes
) -> None:
    to = bounds[0] = 0
    for row in range(len(wanted)):
        start, stop = int(np.int64(spans[row, 0])), int(np.int64(spans[row, 1]))
        if wanted[row] and types[row] == TEXT:
            to = unescape(content, start + 1, stop - 1, utf8, to)
        elif wanted[row]:
            to = copy_bytes(content, start, stop, utf8, to)
        bounds[row + 1] = to


@bare_kernel
def _read_numbers(
    content: Bytes, types: Bytes, spans: Places, digits: Integers, values: Floats
) -> None:
    for row in range(len(types)):
        if types[row] in (WHOLE, DECIMAL):
            start, stop = int(np.int64(spans[row, 0])), int(np.int64(spans[row, 1]))
            _, _, digits[row], decimals = read_number(content, start, stop)
            values[row] = digits[row] / _TENS[decimals]
