"""Watches the busy segments of every key for a fall that the key's overall mean would hide."""

from collections.abc import Iterable
from functools import lru_cache
from hashlib import blake2b
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.estimators.incidents.segment_table import (
    ACTIVITY,
    BUSY_EVENTS,
    DONE,
    FIELD,
    FOUND,
    LABEL,
    SHIFT,
    SPARE,
    mark_busy,
    watch_segments,
)
from crowdshift.jit.decorators import Floats, Integers, Records
from crowdshift.streams.events.segments import MOST_FIELDS, NAME_END, VALUE_END
from crowdshift.streams.incidents.incident import Segment
from crowdshift.streams.incidents.versions import is_version_field, version_rank
from crowdshift.streams.keys.records import KeyRecords, Places
from crowdshift.streams.keys.sparse_records import SparseRecords
from crowdshift.streams.monitors.tuning import Tuning
from crowdshift.streams.sensitivities import KeySensitivities, Sensitivity

SEGMENTS_VERSION = 1
_AT_ONCE = 64
"""The shifts and the new tables that one call of the kernel has room for."""


class SegmentShift(NamedTuple):
    """A fall in one segment.

    Attributes:
        index: The position of the event that showed it.
        segment: The segment that fell.
        change_time: When it is estimated to have begun, in microseconds.
        before: Its usual mean, or for a new version that of the versions before it.
        after: Its mean since `change_time`.
        events: Its events since `change_time`.
        is_new: Whether it is a new version.
    """

    index: int  # type: ignore[assignment]
    segment: Segment
    change_time: int
    before: float
    after: float
    events: int
    is_new: bool


class SegmentWatch:
    """The segments of an engine's keys, by the keys' numbers. It keeps hashes, and no names."""

    def __init__(self, tuning: Tuning, sensitivities: KeySensitivities | None = None) -> None:
        self._sensitivities = sensitivities
        self._false_alarm_every = float(tuning.false_alarm_every)
        self._activity = KeyRecords(ACTIVITY)
        self._busy = SparseRecords([("places", np.int32, MOST_FIELDS)])
        self._fields, self._places = KeyRecords(FIELD), Places()
        # Place 0 stands for no table.
        self._take(1)

    def apply(
        self, numbers: Integers, times: Integers, values: Floats, segments: pa.Array
    ) -> list[SegmentShift]:
        """Take opinions in order. Those with no segments, or with NaN, are passed over."""
        if segments.null_count == len(segments):
            return []
        if isinstance(segments, pa.ChunkedArray):
            segments = segments.combine_chunks()
        # Copies have one type for the kernels, whatever was passed.
        numbers, times = np.array(numbers, np.int64), np.array(times, np.int64)
        values = np.asarray(values, np.float64)
        chosen = np.isfinite(values) & segments.is_valid().to_numpy(zero_copy_only=False)
        self._reserve(numbers[chosen])
        numbers[~chosen] = 0
        if chosen.any():
            mark_busy(self._activity.array, numbers, times, chosen)
        if not len(events := np.flatnonzero(chosen)):
            return []
        busy = segments if len(events) == len(segments) else segments.take(events)
        spans, members, pairs = _split(busy)
        labels = np.array([_label(pair) for pair in pairs], LABEL)
        keys = self._busy.slots(numbers[events])
        # A key's events are taken together, while its tables are in the processor's cache.
        # NumPy sorts 16 bits by radix, and keys that share those bits merely stay interleaved.
        order = np.argsort(keys.astype(np.uint16), kind="stable")
        events, keys, spans = events[order], keys[order], spans.take(order, axis=0)
        shifts = []
        groups: Iterable[tuple[Sensitivity, Integers | slice]] = [(Sensitivity(), slice(None))]
        if self._sensitivities:
            groups = self._sensitivities.split(numbers[events])
        for sensitivity, part in groups:
            own, rate = events[part], sensitivity.false_alarm_every or self._false_alarm_every
            log = keys[part], times[own], values[own], spans[part]
            shifts += [
                SegmentShift(int(own[event]), Segment(*pairs[label].split(NAME_END, 1)), *rest)
                for event, label, *rest in self._watch(*log, members, labels, rate).tolist()
            ]
        return sorted(shifts)

    def keys_in_use(self) -> Integers:
        """The numbers of the keys that have any state here."""
        return np.flatnonzero(self._activity.array["events"])

    def drop(self, numbers: Integers) -> None:
        """Forget these keys."""
        self._reserve(numbers := np.unique(numbers).astype(np.int64))
        places = self._places_of(numbers)
        self._fields.drop(places[places > 0])
        self._places.give_back(places[places > 0])
        self._busy.drop(numbers)
        self._activity.drop(numbers)

    def save(self, numbers: Integers) -> pa.Table:
        """A row for each of these keys, with the list of its fields' tables."""
        self._reserve(numbers)
        places = self._places_of(numbers)
        tables = self._fields.save(places[places > 0])
        columns = [column.combine_chunks() for column in tables.columns]
        bounds = np.append(0, np.cumsum((places > 0).sum(axis=1))).astype(np.int32)
        fields = pa.StructArray.from_arrays(columns, tables.column_names)
        return self._activity.save(numbers).append_column(
            "fields", pa.ListArray.from_arrays(bounds, fields)
        )

    def restore(self, numbers: Integers, table: pa.Table, version: int) -> None:
        """Give these keys the rows that `save` gave, in the format `version`."""
        if version != SEGMENTS_VERSION:
            raise ValueError(f"segments were saved in version {version}, which is not known")
        if not len(numbers):
            return
        self.drop(numbers)
        self._activity.restore(numbers, table)
        lists = table["fields"].combine_chunks()
        counts = np.diff(lists.offsets.to_numpy())
        if counts.any():
            slots, taken = self._busy.slots(numbers[counts > 0]), self._take(int(counts.sum()))
            rows, columns = np.nonzero(np.arange(MOST_FIELDS) < counts[counts > 0, None])
            self._busy.array["places"][slots[rows], columns] = taken
            self._fields.restore(taken, pa.Table.from_struct_array(lists.flatten()))

    def _watch(
        self,
        keys: Integers,
        times: Integers,
        values: Floats,
        spans: Integers,
        members: Integers,
        labels: Records,
        false_alarm_every: float,
    ) -> Records:
        found, progress = [], np.zeros(3, np.int64)
        while progress[DONE] < len(keys):
            shifts, spare = np.zeros(_AT_ONCE, SHIFT), self._take(_AT_ONCE)[::-1].copy()
            progress[FOUND], progress[SPARE] = 0, len(spare)
            places = self._busy.array.view(np.int32).reshape(-1, MOST_FIELDS)
            watch_segments(
                *(places, self._fields.array, spare, keys, times, values, spans, members, labels),
                *(false_alarm_every, shifts, progress),
            )
            self._places.give_back(spare[: progress[SPARE]])
            found.append(shifts[: progress[FOUND]])
        return np.concatenate(found)

    def _reserve(self, numbers: Integers) -> None:
        rows = int(numbers.max()) + 1 if len(numbers) else 0
        self._activity.reserve(rows)
        self._busy.reserve(rows)

    def _take(self, tables: int) -> Integers:
        places = self._places.take(tables)
        self._fields.reserve(self._places.size)
        return places

    def _places_of(self, numbers: Integers) -> Integers:
        """For each key, the places of its tables and then zeros."""
        places = np.zeros((len(numbers), MOST_FIELDS), np.int64)
        busy = self._activity.array["events"][numbers] >= BUSY_EVENTS
        slots = self._busy.slots(numbers[busy])
        places[busy] = self._busy.array["places"][slots]
        return places


def _split(segments: pa.Array) -> tuple[Integers, Integers, list[str]]:
    """Each event's span of members, each member's place among the distinct pairs, and those."""
    joined = pc.dictionary_encode(segments)
    lists = pc.split_pattern(joined.dictionary, VALUE_END)
    pairs = pc.dictionary_encode(lists.flatten())
    bounds = lists.offsets.to_numpy().astype(np.int64)
    # What follows the last value's end is empty.
    spans = np.column_stack([bounds[:-1], bounds[1:] - 1]).take(joined.indices.to_numpy(), axis=0)
    return spans, pairs.indices.to_numpy().astype(np.int64), pairs.dictionary.to_pylist()


@lru_cache(maxsize=4096)
def _label(pair: str) -> tuple[int, int, float]:
    field, _, value = pair.partition(NAME_END)
    return _hash(field, 8), _hash(value, 4), version_rank(value) if is_version_field(field) else -1


def _hash(text: str, size: int) -> int:
    """Saved state depends on its values."""
    digest = blake2b(text.encode(), digest_size=size).digest()
    return int.from_bytes(digest, "little", signed=True) or 1
