"""Tables in memory: those of pandas, polars and Arrow. They are read as Parquet is.

Neither pandas nor polars is imported here: whoever holds one of their tables has done that.
"""

import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any, Protocol, TypeGuard

import numpy as np
import pyarrow as pa

from crowdshift.producers.files.base.diagnostics import Diagnostics
from crowdshift.producers.files.formats.arrow_types import ROWS_AT_ONCE, as_json_types
from crowdshift.producers.files.formats.objects import MOST_COLUMNS, JsonRows
from crowdshift.streams.errors import printable

NamedColumn = tuple[str, pa.Array | pa.ChunkedArray]
_CONVERSION_ERRORS = (pa.ArrowException, OverflowError, TypeError, ValueError)


class ArrowStream(Protocol):
    """Anything that gives its rows through Arrow's stream interface."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


class LazyFrame(Protocol):
    """A query of polars that has not been run."""

    def collect_schema(self) -> Any: ...


Table = ArrowStream | LazyFrame


@dataclass(frozen=True, eq=False)
class NamedTable:
    """A table that stands where a file could, and what messages call it."""

    name: str
    table: Table

    def __str__(self) -> str:
        return self.name


def is_table(thing: object) -> TypeGuard[Table]:
    """Whether this is a table, or a single column, that `to_arrow` takes."""
    return (
        hasattr(type(thing), "__arrow_c_stream__")
        or _is(thing, "polars", "LazyFrame")
        or _is(thing, "pandas", "DataFrame", "Series")
    )


def read_table(table: Table, diagnostics: Diagnostics) -> Iterator[JsonRows]:
    """Yield a table's rows. A row's line is its number from 1."""
    whole = to_arrow(table, diagnostics)
    for start in range(0, len(whole), ROWS_AT_ONCE):
        part, columns = whole.slice(start, ROWS_AT_ONCE), []
        for name, column in zip(part.column_names, part.columns, strict=True):
            try:
                columns.append(as_json_types(column.combine_chunks(), lambda _: None))
            except _CONVERSION_ERRORS as error:
                cause = f"the column {printable(name)} cannot be read ({_short(error)})"
                raise diagnostics.unusable(cause) from None
        objects = pa.StructArray.from_arrays(columns, part.column_names)
        yield JsonRows(objects, start + 1 + np.arange(len(part)))


def to_arrow(table: Any, diagnostics: Diagnostics) -> pa.Table:
    """Any table as Arrow's, with a name of its own for each column. A stream is used up."""
    if _is(table, "polars", "LazyFrame"):
        table = table.collect()
    try:
        if _is(table, "pandas", "DataFrame", "Series"):
            columns = _of_pandas(table)
        elif _is(table, "polars", "DataFrame"):
            columns = [(each.name, _of_polars(each)) for each in table.get_columns()]
        else:
            columns = _of_stream(table)
    except _CONVERSION_ERRORS as error:
        raise diagnostics.unusable(f"it cannot be read ({_short(error)})") from None
    if len(columns) > MOST_COLUMNS:
        raise diagnostics.unusable(f"it has more columns than the limit of {MOST_COLUMNS:,}")
    named: dict[str, Any] = {}
    for number, (name, column) in enumerate(columns, 1):
        named[f"{name} ({number})" if name in named else name] = column
    return pa.table(named)


def _is(thing: object, library: str, *classes: str) -> bool:
    module = sys.modules.get(library)
    return isinstance(thing, tuple(getattr(module, name, ()) for name in classes))


def _short(error: Exception) -> str:
    return printable(str(error)[:200])


def _of_stream(table: Any) -> list[NamedColumn]:
    if not isinstance(table, pa.Table | pa.RecordBatch):
        values = pa.chunked_array(table)
        if not pa.types.is_struct(values.type):
            return [(getattr(table, "name", "") or "value", values)]
        return list(zip(values.type.names, values.flatten(), strict=True))
    return list(zip(table.column_names, table.columns, strict=True))


def _of_polars(column: Any) -> pa.Array | pa.ChunkedArray:
    # To Arrow, a column of Python's objects is their addresses.
    return _of_objects(column.to_list()) if column.dtype.is_object() else column.to_arrow()


def _of_pandas(frame: Any) -> list[NamedColumn]:
    """The columns, and after them each level of the index that is more than row numbers."""
    if frame.ndim == 1:
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    columns = [(_label(name), _of_series(column)) for name, column in frame.items()]
    taken = {name for name, _ in columns}
    for level, name in enumerate(frame.index.names):
        values = _of_series(frame.index.get_level_values(level).to_series())
        if name is None and pa.types.is_integer(values.type):
            continue
        if name is None:
            dated = pa.types.is_timestamp(values.type) or pa.types.is_date(values.type)
            name = ("date" if "time" in taken else "time") if dated else "index"
        # With `set_index(drop=False)`, the column is there already.
        if _label(name) not in taken:
            columns.append((_label(name), values))
    return columns


def _label(name: object) -> str:
    """A column's name as text. Several levels are joined like a JSON path."""
    parts = name if isinstance(name, tuple) else (name,)
    return ".".join(text for part in parts if (text := _as_text(part)))


def _of_series(column: Any) -> pa.Array | pa.ChunkedArray:
    if _is(column.dtype, "pandas", "CategoricalDtype"):
        codes = column.cat.codes.to_numpy()
        return _of_series(column.cat.categories.to_series()).take(pa.array(codes, mask=codes < 0))
    if _is(column.dtype, "pandas", "PeriodDtype"):
        column = column.dt.start_time
    if column.dtype != object and not _is(column.dtype, "pandas", "IntervalDtype"):
        with suppress(*_CONVERSION_ERRORS):
            return pa.array(column, from_pandas=True)
    cells = np.array(column, object)
    cells[np.asarray(column.isna())] = None
    return _of_objects(cells.tolist())


def _of_objects(cells: Sequence[object]) -> pa.Array:
    """Arrow would make a mix of types alike in silence, so such cells become text, as in a CSV."""
    kinds = set(map(type, cells)) - {type(None)}
    if any(kinds <= alike for alike in ({str}, {bool}, {date}, {dict}, {list, tuple, np.ndarray})):
        with suppress(*_CONVERSION_ERRORS):
            return pa.array(cells, from_pandas=True)
    return pa.array([_as_text(cell) for cell in cells], pa.string())


def _as_text(cell: object) -> str | None:
    if isinstance(cell, np.ndarray | np.bool_):
        cell = cell.tolist()
    if cell is None:
        return None
    if isinstance(cell, float | np.floating) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, bool | dict | list | tuple):
        return json.dumps(cell, default=str, skipkeys=True)
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return str(cell).encode(errors="replace").decode()
