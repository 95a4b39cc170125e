"""Arrow's many types, brought to the few of JSON, so that typed columns read as objects do."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

ROWS_AT_ONCE = 32_768
MOST_MAP_KEYS = 100

Spend = Callable[[int], None]


def as_json_types(values: pa.Array, spend: Spend) -> pa.Array:
    """As texts, 64-bit numbers and booleans, or lists and structs of those.

    `spend` hears the size of repeated texts before they are unpacked.
    """
    kind = values.type
    if isinstance(kind, pa.BaseExtensionType):
        return as_json_types(values.storage, spend)
    if types.is_dictionary(kind):
        if is_text(kind.value_type):
            spend(pc.sum(pc.binary_length(values.dictionary).take(values.indices)).as_py() or 0)
        # Arrow cannot take from every type, such as the string views of polars.
        distinct = values.dictionary
        viewed = types.is_string_view(distinct.type) or types.is_binary_view(distinct.type)
        return as_json_types(
            (_scalars(distinct) if viewed else distinct).take(values.indices), spend
        )
    if types.is_struct(kind):
        # Of two fields with one name the last counts, as in JSON.
        return _struct(dict(zip(kind.names, values.flatten(), strict=True)), values, spend)
    if types.is_map(kind):
        entries = values.cast(pa.list_(pa.struct([kind.key_field, kind.item_field]))).flatten()
        keys = pc.unique(entries.field(0))[:MOST_MAP_KEYS]
        fields = {str(key): pc.map_lookup(values, key, "last") for key in keys}
        return _struct(fields, values, spend)
    if types.is_nested(kind):
        offsets = np.append(0, np.cumsum(pc.list_value_length(values).fill_null(0).to_numpy()))
        items = as_json_types(values.flatten(), spend)
        return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), items, mask=values.is_null())
    return _scalars(values)


def _struct(fields: dict[str, pa.Array], parent: pa.Array, spend: Spend) -> pa.Array:
    if not fields:
        return pa.nulls(len(parent), pa.string())
    children = [as_json_types(child, spend) for child in fields.values()]
    return pa.StructArray.from_arrays(children, list(fields), mask=parent.is_null())


def _scalars(values: pa.Array) -> pa.Array:
    kind = values.type
    if types.is_boolean(kind):
        return values
    if types.is_timestamp(kind):
        # What is stored is UTC, whatever zone the column is shown in.
        moments = values.cast(pa.timestamp("us"), safe=False)
        if kind.tz:
            return pc.binary_join_element_wise(moments.cast(pa.string()), "Z", "")
        days = moments.cast(pa.date32())
        dates_alone = pc.all(pc.equal(days.cast(moments.type), moments)).as_py()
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


def is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
