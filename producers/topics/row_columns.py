"""The rows of a mapped topic as Arrow columns, for the records that are alike."""

from collections.abc import Collection

import numpy as np
import pyarrow as pa

from crowdshift.jit.decorators import Flags
from crowdshift.producers.topics.wrappings import WRAPPINGS, Fields, Wrapping, is_among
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
    values: pa.LargeBinaryArray,
    paths: Collection[Path],
    time: str | None = None,
    kinds: Collection[str] = (),
) -> tuple[pa.StructArray, Flags] | None:
    """The fields at `paths` of the usual records, and which those are; None if few would be.

    A usual record is wrapped as most are, and each of its values has the place and the type that
    its field mostly has. Its `kind` is none of `kinds`. `time` is as for `RowReader`.
    """
    overlap = any(path[:depth] in paths for path in paths for depth in range(len(path)))
    if overlap or not paths or (texts := as_texts(values)) is None:
        return None
    # A few records spare reading the others in a way that fits none.
    sample = texts.take(np.arange(_SAMPLE) * (len(texts) // _SAMPLE))
    for wrapping in WRAPPINGS:
        if _rows(sample, wrapping, paths, time, kinds):
            return _rows(texts, wrapping, paths, time, kinds)
    return None


def _rows(
    records: pa.StringArray,
    wrapping: Wrapping,
    paths: Collection[Path],
    time: str | None,
    kinds: Collection[str],
) -> tuple[pa.StructArray, Flags] | None:
    levels = wrapping.levels
    everywhere = [level + path for level in levels for path in paths]
    read, fields = read_fields(records, [*everywhere, *wrapping.marks(time), ("kind",)])
    usual = wrapping.holds(fields, read, {name for path in paths for name in path}, time)
    usual &= ~is_among(fields["kind",], usual, kinds) if kinds else True
    if not _is_most(usual):
        return None
    found: dict[Path, JsonField] = {(): fields[()]}
    for name in {path[0] for path in paths}:
        level = _level_with(name, fields, levels, usual)
        found |= {
            path[len(level) :]: field
            for path, field in fields.items()
            if path[: len(level) + 1] == (*level, name)
        }
    rows = _objects(found, (), paths, usual)
    return (rows if usual.all() else rows.filter(usual), usual) if _is_most(usual) else None


def _is_most(usual: Flags) -> bool:
    return bool(2 * np.count_nonzero(usual) >= len(usual))


def _level_with(name: str, fields: Fields, levels: list[Path], usual: Flags) -> Path:
    """The level that is mostly the first to have `name`. Other records are no longer `usual`."""
    firsts, unfound = {}, usual.copy()
    for level in levels:
        firsts[level] = unfound & (fields[*level, name].types != ABSENT)
        unfound &= ~firsts[level]
    level = max(levels, key=lambda each: np.count_nonzero(firsts[each]))
    usual &= firsts[level] | unfound
    # A null does not hide an envelope's object.
    for outer in levels[levels.index(level) + 1 :]:
        usual &= fields[*level, name].given | (fields[*outer, name].types != OBJECT)
    return level


def _objects(fields: Fields, above: Path, paths: Collection[Path], usual: Flags) -> pa.StructArray:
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
