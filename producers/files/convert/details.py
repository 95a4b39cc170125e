"""From cells to a rating's text and an event's segments. No cell of theirs can spoil its row."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.producers.files.base.arrays import flags, only, without_empty
from crowdshift.producers.files.base.rows import Column, Rows
from crowdshift.producers.files.formats.objects import JsonRows, JsonValues
from crowdshift.streams.events.segments import MOST_FIELDS, clean_segment, read_segments
from crowdshift.streams.events.texts import shortened

AFTER_TITLE = " — "
OWN_SEGMENTS = Column(0, ("segments",))


def reviews_of_table(rows: Rows, columns: Sequence[Column]) -> pa.Array:
    """Each row's text, from one column or from a title's and a body's."""
    parts = [_plain_cells(rows, column) for column in columns]
    if len(parts) > 1:
        parts[0] = pc.coalesce(pc.binary_join_element_wise(*parts, AFTER_TITLE), *parts)
    return _kept(parts[0])


def reviews_of_events(values: JsonValues) -> pa.Array:
    """What `as_review` makes of each value."""
    return _kept(only(values.texts(), ~values.of_types({int, float, bool, list, dict})))


def segments_of_table(rows: Rows, columns: Mapping[str, Column]) -> pa.Array:
    """Each row's segments as `join_segments` writes them, from the column of each field."""
    # Only the distinct combinations are written out, as they are far fewer than the rows.
    joined, codes = pa.array([""]), np.zeros(len(rows.lines), np.int64)
    for name in sorted(columns):
        cells = _plain_cells(rows, columns[name]).dictionary_encode("encode")
        values = cells.dictionary.to_pylist()
        pairs = pa.array([_pair(name, value) or "" for value in values], pa.string())
        both = pa.array(codes * len(values) + cells.indices.to_numpy()).dictionary_encode()
        earlier, own = np.divmod(both.dictionary.to_numpy(), max(len(values), 1))
        joined = pc.binary_join_element_wise(joined.take(earlier), pairs.take(own), "")
        codes = both.indices.to_numpy().astype(np.int64)
    return without_empty(joined).take(codes)


def segments_of_events(rows: JsonRows) -> pa.Array:
    """What `read_segments` makes of each object's `segments`."""
    values = rows.values(OWN_SEGMENTS)
    names = values.shared_names()
    if names and len(names) <= MOST_FIELDS and all(name == clean_segment(name) for name in names):
        return segments_of_table(rows, {name: Column(0, ("segments", name)) for name in names})
    return pa.array(map(read_segments, values.pick(np.arange(len(rows.lines)))), pa.string())


@lru_cache(maxsize=4_096)
def _pair(name: str, value: str | None) -> str | None:
    return read_segments({name: value})


def _plain_cells(rows: Rows, column: Column) -> pa.Array:
    return only(rows.texts(column), ~rows.nested(column))


def _kept(texts: pa.Array) -> pa.Array:
    texts = shortened(texts)
    return without_empty(only(texts, ~flags(pc.utf8_is_space(texts))))
