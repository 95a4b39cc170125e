"""JSON objects as rows: Python's where they vary in shape, and Arrow's where they do not."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, repeat
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.jit.decorators import Flags, Integers
from crowdshift.producers.files.base.arrays import flags, matches, without_empty
from crowdshift.producers.files.base.rows import Column

DEEPEST_COLUMN = 6
MOST_COLUMNS = 2_000

_SCALARS = {pa.string(): str, pa.int64(): int, pa.bool_(): bool, pa.float64(): float}


class JsonValues:
    """One field of many objects, null where it is absent."""

    def __init__(self, items: list[Any] | pa.Array) -> None:
        self._items = items
        if isinstance(items, list):
            self._types = set(map(type, items)) - {type(None)}
        else:
            self._types = {_SCALARS.get(items.type, dict)}

    def present(self) -> Flags:
        """Which objects have the field."""
        return self.of_types(self._types)

    def of_types(self, types: set[type]) -> Flags:
        """Which values have one of these Python types. A list from Arrow counts as a `dict`."""
        if types.isdisjoint(self._types):
            return np.zeros(len(self._items), np.bool_)
        if isinstance(self._items, list):
            return np.array([type(item) in types for item in self._items], np.bool_)
        return flags(self._items.is_valid())

    def shared_names(self) -> list[str]:
        """The fields of values that Arrow holds as objects of one shape; otherwise none."""
        if isinstance(self._items, list) or not pa.types.is_struct(self._items.type):
            return []
        return list(self._items.type.names)

    def pick(self, rows: Integers) -> list[Any]:
        """The values at these rows, as Python's."""
        if isinstance(self._items, list):
            return [self._items[row] for row in rows.tolist()]
        return list(self._items.take(rows).to_pylist())

    def texts(self) -> pa.Array:
        """Each value as a table would hold it."""
        with suppress(OverflowError, pa.ArrowInvalid):
            for kind, plain in _SCALARS.items():
                if self._types <= ({int, float} if plain is float else {plain}):
                    texts = pa.array(self._items, kind).cast(pa.string())
                    # Arrow gives large and small numbers an exponent, which would change an id.
                    if plain is not float or not matches(texts, r"e|^-0$|^-?0\.0000").any():
                        return texts
        items = self.pick(np.arange(len(self._items)))
        return pa.array([_as_text(item) for item in items], pa.string())


@dataclass(frozen=True)
class JsonRows:
    """The `Rows` of JSON or Parquet: an object a row, and a column for each path into them."""

    objects: list[dict[str, Any]] | pa.StructArray
    lines: Integers
    _values: dict[tuple[str, ...], JsonValues] = field(default_factory=dict)

    def names(self) -> set[str]:
        """The outermost fields."""
        if isinstance(self.objects, list):
            return set[str]().union(*self.objects)
        return set(self.objects.type.names)

    def columns(self) -> Sequence[Column]:
        """The paths to values, in the order in which they first appear."""
        paths: dict[tuple[str, ...], None] = {}
        for item in JsonValues(self.objects).pick(np.arange(len(self.lines))):
            if len(paths) < MOST_COLUMNS:
                paths.update(dict.fromkeys(islice(_paths(item, ()), MOST_COLUMNS)))
        # An object that is null in some rows is no column.
        parents = {path[:depth] for path in paths for depth in range(len(path))}
        leaves = [path for path in paths if path not in parents]
        return [Column(number, path) for number, path in enumerate(leaves, 1)]

    def values(self, column: Column) -> JsonValues:
        """A column's values with their JSON types, which `texts` loses."""
        if column.path not in self._values:
            items = self.objects
            for name in column.path:
                items = _children(items, name)
            self._values[column.path] = JsonValues(items)
        return self._values[column.path]

    def texts(self, column: Column) -> pa.Array:
        return without_empty(pc.utf8_trim_whitespace(self.values(column).texts()))

    def nested(self, column: Column) -> Flags:
        return self.values(column).of_types({list, dict})

    def take(self, indices: Integers) -> Self:
        if isinstance(self.objects, list):
            return type(self)([self.objects[index] for index in indices], self.lines[indices])
        return type(self)(self.objects.take(indices), self.lines[indices])


def _children(items: list[Any] | pa.Array, name: str) -> list[Any] | pa.Array:
    if not isinstance(items, list):
        if pa.types.is_struct(items.type) and name in items.type.names:
            return pc.struct_field(items, [items.type.get_field_index(name)])
        items = items.to_pylist() if pa.types.is_list(items.type) else [None] * len(items)
    try:
        return list(map(dict.get, items, repeat(name)))
    except TypeError:
        return [_child(item, name) for item in items]


def _child(value: object, name: str) -> object:
    if isinstance(value, list) and name.isdecimal():
        return value[int(name)] if int(name) < len(value) else None
    return value.get(name) if isinstance(value, dict) else None


def _as_text(value: object) -> str | None:
    if value is None or isinstance(value, str):
        return value
    if type(value) is float:
        return str(int(value)) if value.is_integer() else repr(value)
    return str(value) if type(value) is int else json.dumps(value)


def _paths(item: dict[str, Any], above: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    for name, value in item.items():
        if type(value) is dict and len(above) < DEEPEST_COLUMN:
            yield from _paths(value, (*above, name))
        else:
            yield (*above, name)
