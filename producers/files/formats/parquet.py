"""Parquet. Its typed columns are brought to the types of JSON, and read as objects."""

from collections.abc import Iterator
from contextlib import suppress
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import types

from crowdshift.producers.files.formats.objects import MOST_COLUMNS, JsonRows
from crowdshift.producers.files.formats.source import BLOCK, UnpackingBudget
from crowdshift.streams.errors import InputError, printable

ROWS_AT_ONCE = 32_768
MOST_MAP_KEYS = 100


def read_parquet(file: IO[bytes], budget: UnpackingBudget) -> Iterator[JsonRows]:
    """Yield the rows of a Parquet file. A row's line is its number from 1."""
    try:
        yield from _read(file, budget)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        cause = printable(str(error)[:200])
        raise budget.diagnostics.unusable(f"the Parquet data cannot be read ({cause})") from None


def _read(file: IO[bytes], budget: UnpackingBudget) -> Iterator[JsonRows]:
    index = pq.read_metadata(file)
    if index.num_columns > MOST_COLUMNS:
        raise budget.diagnostics.unusable(f"it has more columns than the limit of {MOST_COLUMNS:,}")
    groups = range(index.num_row_groups)
    budget.spend(max(index.num_rows, sum(index.row_group(at).total_byte_size for at in groups)))
    # Repeated texts stay packed until their size has been counted.
    texts = [each.name for each in index.schema.to_arrow_schema() if _is_text(each.type)]
    parquet = pq.ParquetFile(
        file,
        metadata=index,
        read_dictionary=texts,
        buffer_size=BLOCK,
        pre_buffer=False,
        coerce_int96_timestamp_unit="us",
    )
    line = 1
    for group in groups:
        for batch in parquet.iter_batches(ROWS_AT_ONCE, [group], use_threads=False):
            objects = _plain(batch.to_struct_array(), budget)
            yield JsonRows(objects, np.arange(line, line + len(batch)))
            line += len(batch)


def _plain(values: pa.Array, budget: UnpackingBudget) -> pa.Array:
    """As texts, 64-bit numbers and booleans, or lists and structs of those."""
    kind = values.type
    if isinstance(kind, pa.BaseExtensionType):
        return _plain(values.storage, budget)
    if types.is_dictionary(kind):
        if _is_text(kind.value_type):
            budget.spend(
                pc.sum(pc.binary_length(values.dictionary).take(values.indices)).as_py() or 0
            )
        return _plain(values.dictionary_decode(), budget)
    if types.is_struct(kind):
        # Of two fields with one name the last counts, as in JSON.
        return _struct(dict(zip(kind.names, values.flatten(), strict=True)), values, budget)
    if types.is_map(kind):
        entries = values.cast(pa.list_(pa.struct([kind.key_field, kind.item_field]))).flatten()
        keys = pc.unique(entries.field(0))[:MOST_MAP_KEYS]
        fields = {str(key): pc.map_lookup(values, key, "last") for key in keys}
        return _struct(fields, values, budget)
    if types.is_nested(kind):
        offsets = np.append(0, np.cumsum(pc.list_value_length(values).fill_null(0).to_numpy()))
        items = _plain(values.flatten(), budget)
        return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), items, mask=values.is_null())
    return _scalars(values)


def _struct(fields: dict[str, pa.Array], parent: pa.Array, budget: UnpackingBudget) -> pa.Array:
    if not fields:
        return pa.nulls(len(parent), pa.string())
    children = [_plain(child, budget) for child in fields.values()]
    return pa.StructArray.from_arrays(children, list(fields), mask=parent.is_null())


def _scalars(values: pa.Array) -> pa.Array:
    kind = values.type
    if types.is_boolean(kind):
        return values
    if types.is_timestamp(kind):
        # What is stored is UTC, whatever zone the column is shown in.
        moments = values.cast(pa.timestamp("us"), safe=False)
        days = moments.cast(pa.date32())
        dates_alone = not kind.tz and pc.all(pc.equal(days.cast(moments.type), moments)).as_py()
        return (days if dates_alone else moments).cast(pa.string())
    if (
        types.is_integer(kind)
        or types.is_duration(kind)
        or (types.is_decimal(kind) and not kind.scale)
    ):
        with suppress(pa.ArrowInvalid):
            return values.cast(pa.int64())
    elif types.is_floating(kind) or types.is_decimal(kind):
        # By way of text, a 32-bit 4.1 stays 4.1. pandas writes NaN for a missing value.
        numbers = values if kind == pa.float64() else values.cast(pa.string()).cast(pa.float64())
        return pc.if_else(pc.is_nan(numbers), None, numbers)
    if not types.is_fixed_size_binary(kind):
        with suppress(pa.ArrowInvalid):
            texts = values.cast(pa.string())
            texts.validate(full=True)
            return texts
    raw = values.cast(pa.binary()).to_pylist()
    return pa.array([item and _bytes_as_text(item) for item in raw], pa.string())


def _bytes_as_text(item: bytes) -> str:
    try:
        return item.decode()
    except UnicodeDecodeError:
        return item.hex()


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
