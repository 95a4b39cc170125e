"""The rows of a mapped topic as Arrow columns, where its records are flat and alike."""

from collections.abc import Collection

import numpy as np
import pyarrow as pa

from crowdshift.streams.events.decoding.flat_json import (
    ABSENT,
    DECIMAL,
    NULL,
    TEXT,
    WHOLE,
    FlatField,
    as_texts,
    read_flat,
)

_SAMPLE = 8
_LARGEST_EXACT = 2**53


def read_flat_rows(
    values: pa.LargeBinaryArray, names: Collection[str], marks: Collection[str]
) -> pa.StructArray | None:
    """The fields `names` of every record; None unless all are flat and none has any of `marks`.

    It is also None if a field's values are of more than one type.
    """
    if (texts := as_texts(values)) is None:
        return None
    # A few records spare reading the others of a topic that is not flat.
    for records in (texts[:_SAMPLE], texts):
        flat, fields = read_flat(records, list({*names, *marks}))
        if not flat.all() or any((fields[mark].types != ABSENT).any() for mark in marks):
            return None
    columns = [_column(fields[name]) for name in names]
    if not columns or any(column is None for column in columns):
        return None
    return pa.StructArray.from_arrays(columns, list(names))


def _column(field: FlatField) -> pa.Array | None:
    types = set(np.flatnonzero(np.bincount(field.types)).tolist()) - {ABSENT, NULL}
    if types <= {TEXT}:
        return field.texts(field.given).cast(pa.string())
    if types == {WHOLE}:
        return pa.array(field.wholes, mask=~field.given)
    if types <= {WHOLE, DECIMAL} and np.abs(field.wholes).max() <= _LARGEST_EXACT:
        return pa.array(field.numbers, mask=~field.given)
    return None
