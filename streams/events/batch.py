"""Validated events in columns: what sources yield, Kafka records carry and monitors read."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.jit.decorators import Flags, Floats, Integers
from crowdshift.streams.events.base import Event
from crowdshift.streams.events.segments import split_segments
from crowdshift.streams.times import format_time

# For text with few distinct values.
CATEGORY = pa.dictionary(pa.int32(), pa.string())

EVENT_COLUMNS: dict[str, pa.DataType] = {
    "kind": CATEGORY,
    "key": pa.string(),
    "time": pa.int64(),
    "id": pa.string(),
    "value": pa.float64(),
    "user": pa.string(),
    "seen": pa.list_(pa.string()),
    "scale": CATEGORY,
    "op": CATEGORY,
    "node": pa.string(),
    "other": pa.string(),
    "neighbors": pa.list_(pa.string()),
    "degrees": pa.list_(pa.int64()),
    "text": pa.string(),
    "segments": pa.string(),
    "language": CATEGORY,
    "scorer_confusion": CATEGORY,
    "scorer_error": CATEGORY,
    "unscored": CATEGORY,
    "copy_id": pa.string(),
    "degree": pa.int64(),
    "weight": pa.float64(),
    "round": pa.string(),
    "player": pa.string(),
    "action": pa.string(),
    "payoff": pa.float64(),
    "player_number": pa.int64(),
    "builtin_game": pa.string(),
    "sensor": pa.string(),
    "regressor": pa.list_(pa.float64()),
    "truth": pa.list_(pa.float64()),
}
"""A column for each field of any kind. Stored records use these types: add, but never change."""

PLACE_COLUMNS: dict[str, pa.DataType] = {"file": CATEGORY, "line": pa.int64()}
COLUMNS = EVENT_COLUMNS | PLACE_COLUMNS
REQUIRED_COLUMNS = ("kind", "key", "time")


@dataclass(frozen=True)
class Batch:
    """Events in order, of any mix of kinds. An absent column reads as all null."""

    table: pa.RecordBatch

    @classmethod
    def of(cls, **columns: Any) -> Self:
        """Build from trusted arrays or lists. A lone string stands for a constant column.

        >>> batch = Batch.of(kind="rating", key="kettle", time=[0, 10**6], value=[4, 5])
        >>> list(batch.events())[1]
        {'kind': 'rating', 'key': 'kettle', 'time': '1970-01-01T00:00:01Z', 'value': 5}
        """
        size = len(columns["time"])
        arrays = {name: _column(values, COLUMNS[name], size) for name, values in columns.items()}
        return cls(pa.RecordBatch.from_pydict(arrays))

    @classmethod
    def from_events(cls, events: Sequence[Event], **more: Any) -> Self:
        """Build from validated events, and `more` columns that they lack, such as `line`."""
        fields = [vars(event) for event in events]
        used = {name for event in fields for name, value in event.items() if value is not None}
        names = [name for name in EVENT_COLUMNS if name in used or name in REQUIRED_COLUMNS]
        return cls.of(**{name: [event.get(name) for event in fields] for name in names}, **more)

    @classmethod
    def concat(cls, batches: Sequence["Batch"]) -> Self:
        """Join batches end to end. They need not have the same columns."""
        parts = [batch.table for batch in batches if len(batch)]
        if not parts:
            return cls.from_events([])
        if any(part.schema != parts[0].schema for part in parts[1:]):
            tables = [pa.Table.from_batches([part]) for part in parts]
            parts = pa.concat_tables(tables, promote_options="default").to_batches()
        return cls(pa.concat_batches(parts))

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def _columns(self) -> dict[str, pa.Array]:
        # Arrow makes a new object for a column each time that it is asked.
        return dict(zip(self.table.schema.names, self.table.columns, strict=True))

    @cached_property
    def _views(self) -> dict[str, Any]:
        """Columns as numpy sees them, for the monitors that read them in turn."""
        return {}

    def _view(self, name: str) -> Any:
        if name not in self._views:
            column = self._columns[name]
            if isinstance(column, pa.DictionaryArray):
                self._views[name] = column.indices.to_numpy(), column.dictionary.to_pylist()
            else:
                self._views[name] = column.to_numpy()
        return self._views[name]

    def has(self, name: str) -> bool:
        """Whether any event has this field."""
        return name in self._columns and self._columns[name].null_count < len(self)

    def column(self, name: str) -> pa.Array:
        """A field as Arrow holds it; all null if it is absent."""
        return self._columns[name] if name in self._columns else pa.nulls(len(self), COLUMNS[name])

    @property
    def times(self) -> Integers:
        return self.integers("time")

    def integers(self, name: str, missing: int = -1) -> Integers:
        """A copy of an integer field, with `missing` where an event lacks it."""
        column = self.column(name)
        whole = (
            column.fill_null(missing) if column.null_count or not len(column) else self._view(name)
        )
        return np.array(whole, np.int64)

    def numbers(self, name: str) -> Floats:
        """A copy of a field as floats, NaN where it is missing. Of a list, the first number."""
        if not self.has(name):
            return np.full(len(self), np.nan)
        column = self._columns[name]
        if isinstance(column, pa.DoubleArray) and not column.null_count:
            return np.array(self._view(name))
        if pa.types.is_list(column.type):
            column = pc.list_element(column, 0)
        return np.array(column.to_numpy(zero_copy_only=False), np.float64)

    def codes(self, name: str) -> tuple[Integers, list[str]]:
        """Text as indices into a list of values, -1 where missing. A value may go unused."""
        if not self.has(name):
            return np.full(len(self), -1), []
        encoded = self._columns[name]
        if isinstance(encoded, pa.DictionaryArray) and not encoded.null_count:
            indices, values = self._view(name)
            return indices.astype(np.int64), list(values)
        encoded = encoded.dictionary_encode()
        indices = encoded.indices.fill_null(-1) if encoded.null_count else encoded.indices
        return indices.to_numpy().astype(np.int64), encoded.dictionary.to_pylist()

    def among(self, name: str, values: Collection[str]) -> Flags:
        """Which events have one of these texts in a field.

        >>> batch = Batch.of(kind="rating", key="a", time=[1, 2, 3], user=["ann", None, "bo"])
        >>> batch.among("user", ["bo", "cy"]).tolist()
        [False, False, True]
        """
        column = self.column(name)
        # Most batches are of one kind, and need no look at each row.
        if column.type == CATEGORY and len(column.dictionary) == 1 and not column.null_count:
            return np.full(len(self), column.dictionary[0].as_py() in values)
        codes, texts = self.codes(name)
        found: Flags = np.array([*(text in values for text in texts), False])[codes]
        return found

    def lists(self, name: str) -> tuple[Integers, pa.Array]:
        """A list field as `offsets` and `items`.

        Event i has `items[offsets[i]:offsets[i + 1]]`; a missing list is empty.
        """
        column = self.column(name)
        offsets = np.zeros(len(self) + 1, np.int64)
        np.cumsum(pc.list_value_length(column).fill_null(0).to_numpy(), out=offsets[1:])
        return offsets, column.flatten()

    def place(self, index: int) -> str:
        """Where an event was read, for a message about it; empty if that is not known."""
        file, line = (
            self.column(name)[index].as_py() if self.has(name) else None for name in PLACE_COLUMNS
        )
        return "" if line is None else f"{file}, line {line}" if file else f"event {line}"

    def post_texts(self) -> pa.Array:
        """The texts that a scorer may read: the column `text` without those of ratings."""
        posts = self.among("kind", ["sentiment"])
        if not (posts.any() and self.has("text")):
            return pa.nulls(len(self), pa.string())
        texts = self._columns["text"]
        return texts if posts.all() else pc.if_else(posts, texts, pa.scalar(None, pa.string()))

    @property
    def has_post_texts(self) -> bool:
        """Whether a scorer, which is slow, may have anything to read."""
        return self.has("text") and self.post_texts().null_count < len(self)

    def without(self, *names: str) -> Self:
        """A copy that lacks these columns."""
        return type(self)(self.table.select([name for name in self._columns if name not in names]))

    def with_column(self, name: str, values: Any) -> Self:
        """A copy with one column added or replaced. `values` are as for `of`."""
        return self.of(**{**self._columns, name: values})

    def filter(self, keep: Flags) -> Self:
        return self if keep.all() else type(self)(self.table.filter(pa.array(keep)))

    def take(self, indices: Integers) -> Self:
        return type(self)(self.table.take(indices))

    def slice(self, start: int, stop: int) -> Self:
        return type(self)(self.table[start:stop])

    def pieces(self, size: int) -> Iterator[Self]:
        """Consecutive slices of at most `size` events."""
        return (self.slice(start, start + size) for start in range(0, len(self), size))

    def events(self) -> Iterator[dict[str, Any]]:
        """Each event as a producer would write it in JSON."""
        names = [name for name in EVENT_COLUMNS if self.has(name)]
        return (_as_json(fields) for fields in self.table.select(names).to_pylist())


def _column(values: Any, kind: pa.DataType, size: int) -> pa.Array:
    if isinstance(values, str):
        values = pa.DictionaryArray.from_arrays(np.zeros(size, np.int32), [values])
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    if isinstance(values, pa.Array):
        return values if values.type == kind else values.cast(kind)
    if pa.types.is_list(kind) and isinstance(values, np.ndarray):
        width = values.shape[1] if values.ndim == 2 else 1
        offsets = np.arange(size + 1, dtype=np.int32) * width
        return pa.ListArray.from_arrays(offsets, pa.array(values.ravel(), kind.value_type))
    if kind == CATEGORY:
        return pa.array(values, pa.string()).dictionary_encode()
    return pa.array(values, kind)


def _as_json(fields: Mapping[str, Any]) -> dict[str, Any]:
    event = {name: value for name, value in fields.items() if value is not None}
    event["time"] = format_time(event["time"])
    if "segments" in event:
        event["segments"] = split_segments(event["segments"])
    if len(event.get("truth", ())) == 1:
        event["truth"] = event["truth"][0]
    if "value" in event and event["value"].is_integer():
        event["value"] = int(event["value"])
    return event
