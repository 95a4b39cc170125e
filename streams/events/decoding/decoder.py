"""Many JSON events at once, with the result that `parse_event` gives for each.

A kernel reads ratings. msgspec reads the other records that are plainly written, and their
fields are finished a column at a time. Any doubt sends a record to `parse_event`, which alone
rejects.
"""

import json
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, reduce
from operator import attrgetter, or_
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from crowdshift.jit.decorators import Integers
from crowdshift.streams.errors import Rejection
from crowdshift.streams.events import EVENT_MODELS, parse_event
from crowdshift.streams.events.base import Event
from crowdshift.streams.events.batch import EVENT_COLUMNS, Batch
from crowdshift.streams.events.decoding.json_fields import FEWEST_IN_COLUMNS, as_texts
from crowdshift.streams.events.decoding.plain_forms import ValueList, plain_form
from crowdshift.streams.events.decoding.rating_columns import read_ratings
from crowdshift.streams.events.decoding.times import parse_times
from crowdshift.streams.events.texts import is_utf8

_KINDS = list(EVENT_MODELS)
# Python refuses to read a longer integer, even in a field that nobody wants.
_MOST_DIGITS = sys.int_info.default_max_str_digits
_LONG_NUMBER = re.compile(rb"(?<!\d)\d{%d}" % _MOST_DIGITS)


@dataclass(frozen=True)
class Decoded:
    """The outcome of `decode_events`: the valid events, and a rejection for each other record."""

    batch: Batch
    """The good events, in order."""
    indices: Integers
    """The record that each came from."""
    rejections: dict[int, Rejection]
    """By record."""


@dataclass(frozen=True)
class _Part:
    """Some of the events, with a column for each field that they use."""

    indices: Integers
    kinds: Integers
    times: Integers
    columns: dict[str, ValueList]


def decode_event(record: bytes) -> Event | Rejection:
    """Decode and validate one record of JSON."""
    try:
        return parse_event(json.loads(record))
    except RecursionError:
        return Rejection("malformed", "not JSON in UTF-8: it is nested too deeply")
    except ValueError as error:
        return Rejection("malformed", f"not JSON in UTF-8: {error}")


def decode_events(records: Sequence[bytes]) -> Decoded:
    """Decode and validate records of one JSON event each. None can raise, or affect another.

    >>> decoded = decode_events([b"[]", b'{"kind": "count", "key": 7, "time": 60, "value": 3}'])
    >>> list(decoded.batch.events()), decoded.indices.tolist()
    ([{'kind': 'count', 'key': '7', 'time': '1970-01-01T00:01:00Z', 'value': 3}], [1])
    >>> decoded.rejections[0].message
    'an event is an object, not []'
    """
    if len(records) < FEWEST_IN_COLUMNS:
        return _decode_objects(records)
    return decode_column(pa.array(records, pa.large_binary()))


def decode_column(records: pa.LargeBinaryArray) -> Decoded:
    """`decode_events` for records that are in Arrow already. A null is an empty record."""
    records = records.fill_null(b"") if records.null_count else records
    if (texts := as_texts(records)) is None or not _may_be_ratings(records):
        return _decode_objects(_as_list(records))
    ratings, read = read_ratings(texts)
    if read.all():
        return Decoded(ratings, np.arange(len(records)), {})
    others = np.flatnonzero(~read)
    rest = _decode_objects(_as_list(records.take(others)))
    indices = np.concatenate([np.flatnonzero(read), others[rest.indices]])
    order = np.argsort(indices, kind="stable")
    rejections = {int(others[index]): why for index, why in rest.rejections.items()}
    return Decoded(Batch.concat([ratings, rest.batch]).take(order), indices[order], rejections)


def _as_list(records: pa.LargeBinaryArray) -> list[bytes]:
    listed: list[bytes] = records.to_numpy(zero_copy_only=False).tolist()
    return listed


def _may_be_ratings(records: pa.LargeBinaryArray) -> bool:
    """A guess from a few records, which decides only how fast all are read."""
    sample = _as_list(records[:: len(records) // 8 + 1])
    likely = sum(b'"rating"' in each and b'"seen"' not in each for each in sample)
    return 2 * likely > len(sample)


def _decode_objects(records: Sequence[bytes]) -> Decoded:
    rows, fallback_rows = _read_plain(records)
    parts = [_validate_columns(alike, indices, fallback_rows) for alike, indices in _by_kind(rows)]
    plain = np.ones(len(records), np.bool_)
    plain[list(fallback_rows)] = False
    kept = [plain[part.indices] for part in parts]
    events, rejections = {}, {}
    for index in sorted(fallback_rows):
        parsed = decode_event(records[index])
        if isinstance(parsed, Rejection):
            rejections[index] = parsed
        else:
            events[index] = parsed
    if events or not parts:
        parts.append(_part_of(events))
        kept.append(np.ones(len(events), np.bool_))
    batch, indices = _joined(parts), np.concatenate([part.indices for part in parts])
    if fallback_rows or len(parts) > 1:
        order = np.flatnonzero(np.concatenate(kept))
        order = order[np.argsort(indices[order], kind="stable")]
        batch, indices = batch.take(order), indices[order]
    return Decoded(batch, indices, rejections)


@cache
def _decoder() -> msgspec.json.Decoder[Any]:
    forms = filter(None, map(plain_form, _KINDS))
    return msgspec.json.Decoder(reduce(or_, (form.struct for form in forms)))


def _read_plain(records: Sequence[bytes]) -> tuple[list[Any], set[int]]:
    """A struct or None for each record, and the records in doubt."""
    rows: list[Any] = []
    fallback_rows = set()
    decoded = map(_decoder().decode, records)
    while len(rows) < len(records):
        try:
            # What was read before an error stays in the list, and `decoded` goes on after it.
            rows.extend(decoded)
        except (msgspec.DecodeError, ValueError, RecursionError):
            fallback_rows.add(len(rows))
            rows.append(None)
    # msgspec skips unknown fields without these two checks.
    if not is_utf8(b"\n".join(records)):
        fallback_rows.update(i for i, record in enumerate(records) if not is_utf8(record))
    if max(map(len, records), default=0) > _MOST_DIGITS:
        long = (i for i, record in enumerate(records) if len(record) > _MOST_DIGITS)
        fallback_rows.update(i for i in long if _LONG_NUMBER.search(records[i]))
    return rows, fallback_rows


def _by_kind(rows: list[Any]) -> list[tuple[list[Any], Integers]]:
    types = list(map(type, rows))
    if rows and rows[0] is not None and types.count(types[0]) == len(rows):
        return [(rows, np.arange(len(rows)))]
    places: dict[type, list[int]] = {struct: [] for struct in dict.fromkeys(types)}
    for index, struct in enumerate(types):
        places[struct].append(index)
    places.pop(type(None), None)
    return [([rows[i] for i in indices], np.array(indices)) for indices in places.values()]


def _validate_columns(rows: list[Any], indices: Integers, fallback_rows: set[int]) -> _Part:
    """Rows of one kind as columns. Adds to `fallback_rows`."""
    kind = rows[0].__struct_config__.tag
    form = plain_form(kind)
    assert form is not None
    unsure: set[int] = set()
    columns = {}
    for name, validate_column in form.validators.items():
        values = list(map(attrgetter(name), rows))
        if values[0] is not None or values.count(None) < len(values):
            columns[name] = validate_column(values, unsure)
    times = parse_times(list(map(attrgetter("time"), rows)), unsure)
    if form.needs_one_of:
        blank = [None] * len(rows)
        content = zip(*(columns.get(name, blank) for name in form.needs_one_of), strict=True)
        nothing = (None,) * len(form.needs_one_of)
        unsure.update(row for row, found in enumerate(content) if found == nothing)
    fallback_rows.update(indices[list(unsure)].tolist())
    return _Part(indices, np.full(len(rows), _KINDS.index(kind)), times, columns)


def _part_of(events: dict[int, Event]) -> _Part:
    fields = [vars(event) for event in events.values()]
    used = {name for event in fields for name, value in event.items() if value is not None}
    return _Part(
        np.array(list(events), np.int64),
        np.array([_KINDS.index(event["kind"]) for event in fields], np.int64),
        np.array([event["time"] for event in fields], np.int64),
        {name: [event.get(name) for event in fields] for name in used - {"kind", "time"} | {"key"}},
    )


def _joined(parts: list[_Part]) -> Batch:
    codes = np.concatenate([part.kinds for part in parts])
    present = np.bincount(codes, minlength=len(_KINDS)) > 0
    kinds = [kind for kind, found in zip(_KINDS, present, strict=True) if found]
    columns = {
        "kind": pa.DictionaryArray.from_arrays(
            (present.cumsum(dtype=np.int32) - 1)[codes], pa.array(kinds, pa.string()), safe=False
        ),
        "time": np.concatenate([part.times for part in parts]),
    }
    for name in {name for part in parts for name in part.columns}:
        columns[name] = []
        for part in parts:
            columns[name] += part.columns.get(name) or [None] * len(part.indices)
    return Batch.of(**{name: columns[name] for name in EVENT_COLUMNS if name in columns})
