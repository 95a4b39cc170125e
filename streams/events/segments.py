"""An event's segments, such as its version and country, as the one text that a batch holds."""

import re
from collections.abc import Mapping
from typing import Annotated

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BeforeValidator

NAME_END, VALUE_END = "\x1f", "\x1e"
MOST_FIELDS = 8
LONGEST_SEGMENT = 100
"""Characters in a field's name, or in its value."""

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]+")
# How exports write a missing value. "NA" is not among them, since it is also a place.
_MISSING = frozenset({"null", "nan", "n/a", "#n/a", "\\n"})


def join_segments(segments: Mapping[str, str]) -> str | None:
    """Each field's name and value in the order of the names. Neither may hold a control character.

    >>> join_segments({"version": "27.1", "country": "DE"})
    'country\\x1fDE\\x1eversion\\x1f27.1\\x1e'
    """
    pairs = sorted(segments.items())
    return "".join(f"{name}{NAME_END}{value}{VALUE_END}" for name, value in pairs) or None


def split_segments(joined: str | None) -> dict[str, str]:
    """Read what `join_segments` wrote."""
    pairs = (pair.partition(NAME_END) for pair in (joined or "").split(VALUE_END) if pair)
    return {name: value for name, _, value in pairs}


def clean_segment(value: object) -> str:
    """A field's name or value as short text on one line. Empty if it is missing or nested.

    >>> [clean_segment(value) for value in ("2.10", 27.0, True, " a\\tb ", None, [1])]
    ['2.10', '27', 'true', 'a b', '', '']
    """
    if not isinstance(value, str):
        value = _scalar_text(value.item() if isinstance(value, np.generic) else value)
    if not value.isprintable():
        value = _CONTROLS.sub(" ", value)
    value = value.strip()[:LONGEST_SEGMENT].rstrip()
    return "" if value.lower() in _MISSING else value


def _scalar_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, int | float) or not abs(value) < 10**LONGEST_SEGMENT:
        return ""
    return str(int(value)) if value == int(value) else repr(value)


def read_segments(written: object) -> str | None:
    """Join the usable fields of an event's `segments`. Nothing that is written there is an error.

    Of more than `MOST_FIELDS`, the first in the order of their names are kept.
    """
    if not isinstance(written, Mapping):
        return None
    pairs = ((clean_segment(name), clean_segment(value)) for name, value in written.items())
    usable = {name: value for name, value in pairs if name and value}
    if len(usable) > MOST_FIELDS:
        usable = dict(sorted(usable.items())[:MOST_FIELDS])
    return join_segments(usable)


def with_language(segments: pa.Array, languages: pa.Array) -> pa.Array:
    """A column of segments with each event's language as one more, where it is new and has room."""
    pairs = pc.binary_join_element_wise(
        segments, languages.cast(pa.string()), "\0", null_handling="replace"
    ).dictionary_encode()
    joined = []
    for pair in pairs.dictionary.to_pylist():
        own, _, language = pair.partition("\0")
        fields = split_segments(own)
        if language and len(fields) < MOST_FIELDS:
            fields.setdefault("language", language)
        joined.append(join_segments(fields))
    return pa.array(joined, pa.string()).take(pairs.indices)


_Written = dict[str, str | float | bool | None] | None
Segments = Annotated[str | None, BeforeValidator(read_segments, json_schema_input_type=_Written)]
SEGMENTS_HELP = 'What the author has in common with others, such as {"version": "27.1"}'
