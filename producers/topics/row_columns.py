"""The rows of a mapped topic as Arrow columns, for the records that are alike and not wrapped."""

from collections.abc import Collection, Mapping

import numpy as np
import pyarrow as pa

from crowdshift.jit.decorators import Flags
from crowdshift.streams.events.decoding.json_fields import JsonField, Path, as_texts, read_fields
from crowdshift.streams.events.decoding.json_syntax import (
    ABSENT,
    BOOLEAN,
    DECIMAL,
    OBJECT,
    OTHER,
    TEXT,
    WHOLE,
)

_SAMPLE = 8
_LARGEST_EXACT = 2**53


def read_row_columns(
    values: pa.LargeBinaryArray, paths: Collection[Path], marks: Collection[Collection[str]]
) -> tuple[pa.StructArray, Flags] | None:
    """The fields at `paths` of the usual records, and which those are; None if few would be.

    A record is usual unless it has all the fields of one of `marks`, or a value of another type
    than its field mostly has.
    """
    overlap = any(path[:depth] in paths for path in paths for depth in range(len(path)))
    if overlap or not paths or (texts := as_texts(values)) is None:
        return None
    # A few records spare reading the others of a topic that has no usual ones.
    for records in (texts.take(np.arange(_SAMPLE) * (len(texts) // _SAMPLE)), texts):
        usual, fields = read_fields(records, [*paths, *((name,) for m in marks for name in m)])
        for mark in marks:
            usual &= ~np.all([fields[(name,)].types != ABSENT for name in mark], axis=0)
        rows = _objects(fields, (), paths, usual)
        if 2 * np.count_nonzero(usual) < len(usual):
            return None
    return rows if usual.all() else rows.filter(usual), usual


def _objects(
    fields: Mapping[Path, JsonField], above: Path, paths: Collection[Path], usual: Flags
) -> pa.StructArray:
    """The objects at `above`. Like `_column`, it unflags in `usual` what it cannot hold."""
    usual &= ~fields[above].given | (fields[above].types == OBJECT)
    columns = {}
    for child in sorted({path[: len(above) + 1] for path in paths}):
        below = [path for path in paths if path[: len(child)] == child]
        columns[child[-1]] = (
            _column(fields[child], usual)
            if child in paths
            else _objects(fields, child, below, usual)
        )
    return pa.StructArray.from_arrays(list(columns.values()), list(columns))


def _column(field: JsonField, usual: Flags) -> pa.Array:
    counts = np.bincount(field.types[usual], minlength=OTHER)
    numbers = counts[WHOLE] + counts[DECIMAL]
    if counts[TEXT] >= max(numbers, counts[BOOLEAN]):
        held = usual & (field.types == TEXT)
        column = field.texts(held)
    elif counts[BOOLEAN] > numbers:
        held = usual & (field.types == BOOLEAN)
        column = pa.array(field.truths(held), mask=~held)
    else:
        (digits, values), held = field.numbers(), field.types == WHOLE
        if counts[DECIMAL]:
            held = (held | (field.types == DECIMAL)) & (np.abs(digits) <= _LARGEST_EXACT)
        column = pa.array(values if counts[DECIMAL] else digits, mask=~held)
    usual &= held | ~field.given
    return column
