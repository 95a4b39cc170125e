"""The commonest records, ratings, validated a column at a time in Arrow."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.jit.decorators import Flags, Integers
from crowdshift.streams.events.base import LONGEST_NAME
from crowdshift.streams.events.batch import EVENT_COLUMNS, Batch
from crowdshift.streams.events.decoding.json_fields import JsonField, read_fields
from crowdshift.streams.events.decoding.json_syntax import DECIMAL, OBJECT, TEXT, WHOLE
from crowdshift.streams.events.decoding.plain_forms import segments_in_json
from crowdshift.streams.events.decoding.times import read_iso_column
from crowdshift.streams.events.models import Rating
from crowdshift.streams.events.texts import shortened
from crowdshift.streams.times import UNREAD, from_unix_column, out_of_range

_NAMES = ("key", "id", "user")
_UNDERSTOOD = ("kind", "time", "value", "text", "segments", *_NAMES)
_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001))))


def read_ratings(records: pa.StringArray) -> tuple[Batch, Flags]:
    """The ratings that it can vouch for, and which records they are."""
    sure, found = read_fields(records, [(name,) for name in Rating.model_fields])
    fields = {name: found[(name,)] for name in Rating.model_fields}
    for name, field in fields.items():
        if name not in _UNDERSTOOD:
            sure &= ~field.given
    kinds = fields["kind"].texts(fields["kind"].types == TEXT)
    sure &= np.asarray(pc.equal(kinds, pa.scalar("rating", kinds.type)).fill_null(False))
    value, text = fields["value"], fields["text"]
    sure &= ((value.types == WHOLE) | (value.types == DECIMAL)) & fields["key"].given
    columns = {"kind": "rating", "time": _times(fields["time"]), "value": value.numbers()[1]}
    sure &= ~out_of_range(np.asarray(columns["time"]))
    for name in _NAMES:
        if (given := fields[name].given).any() or name == "key":
            columns[name], valid = _names(fields[name])
            sure &= valid | ~given
    if (text.types == TEXT).any():
        columns["text"] = _reviews(text)
    if (objects := sure & (fields["segments"].types == OBJECT)).any():
        columns["segments"] = _segments(fields["segments"].texts(objects))
    batch = Batch.of(**{name: columns[name] for name in EVENT_COLUMNS if name in columns})
    return batch.filter(sure), sure


def _times(field: JsonField) -> Integers:
    written = field.types == TEXT
    times = (
        read_iso_column(field.texts(written)) if written.any() else np.full(len(written), UNREAD)
    )
    for numbers, rows in zip(field.numbers(), (WHOLE, DECIMAL), strict=True):
        if (chosen := field.types == rows).any():
            times[chosen] = from_unix_column(numbers[chosen])
    return times


def _names(field: JsonField) -> tuple[pa.Array, Flags]:
    names = pc.utf8_trim(field.texts((field.types == TEXT) | (field.types == WHOLE)), _SPACES)
    sizes = np.asarray(pc.binary_length(names).fill_null(0))
    return names, (sizes > 0) & (sizes <= LONGEST_NAME)


def _reviews(field: JsonField) -> pa.Array:
    texts = shortened(field.texts(field.types == TEXT))
    blank = pc.or_(pc.utf8_is_space(texts), pc.equal(pc.binary_length(texts), 0))
    return pc.if_else(blank, None, texts) if blank.true_count else texts


def _segments(objects: pa.StringArray) -> pa.Array:
    encoded = objects.cast(pa.binary()).dictionary_encode()
    joined = map(segments_in_json, encoded.dictionary.to_pylist())
    return pa.array(joined, pa.string()).take(encoded.indices)
