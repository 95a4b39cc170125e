"""How to recognise and read a table of posts, or of signals."""

from collections.abc import Sequence
from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc

from producers.files import fields
from producers.files.arrays import flags, map_distinct, matches, only
from producers.files.kinds.base import Kind
from producers.files.numbers import plain_number
from streams.events.sentiment import (
    HIGHEST_DEGREE,
    HIGHEST_WEIGHT,
    LONGEST_TEXT,
    read_label,
    read_language,
)


def _is_label(text: str) -> bool:
    with suppress(ValueError):
        text = plain_number(text)
    return read_label(text) is not None


def _suits_posts(texts: Sequence[str]) -> bool:
    """Only the words are safe: -1, 0 and 1 may as well be votes."""
    words = [text for text in texts if text.strip()[:1].isalpha()]
    return 2 * sum(map(_is_label, words)) > len(texts)


def _read_labels(field: str, texts: pa.Array, spelling: fields.Spelling | None) -> fields.Columns:
    def read(text: str) -> float | None:
        return read_label(spelling.number(text) if spelling else text)

    return {field: map_distinct(texts, read, pa.float64())}


def _read_texts(field: str, texts: pa.Array, spelling: fields.Spelling | None) -> fields.Columns:
    short = flags(pc.less_equal(pc.binary_length(texts), LONGEST_TEXT))
    return {field: only(texts, short & matches(texts, r"[\pL\pN\pP\pS]"))}


def _read_languages(
    field: str, texts: pa.Array, spelling: fields.Spelling | None
) -> fields.Columns:
    return {field: map_distinct(texts, read_language, pa.string())}


def _read_degrees(field: str, texts: pa.Array, spelling: fields.Spelling | None) -> fields.Columns:
    numbers = _up_to(HIGHEST_DEGREE, fields.read_numbers(field, texts, spelling)[field])
    whole = flags(pc.equal(pc.floor(numbers), numbers)) & ~matches(texts, "[eE]")
    return {field: only(numbers, whole).cast(pa.int64())}


def _read_weights(field: str, texts: pa.Array, spelling: fields.Spelling | None) -> fields.Columns:
    return {field: _up_to(HIGHEST_WEIGHT, fields.read_numbers(field, texts, spelling)[field])}


def _up_to(highest: float, numbers: pa.Array) -> pa.Array:
    within = pc.and_(pc.greater_equal(numbers, 0.0), pc.less_equal(numbers, float(highest)))
    return only(numbers, flags(within))


_LABEL_NAMES = "sentiment *sentiment sentimentlabel sentimentclass sentimentcategory polarity"
_TEXTS = "posttext commenttext reviewtext post comment review feedback"
_COMMON_READERS: dict[str, fields.Reader] = {
    "key": fields.read_names,
    "time": fields.read_times,
    "id": fields.read_names,
    "truth": fields.read_number_lists,
}

SENTIMENT = Kind(
    names={
        "value": ("sentiment", _LABEL_NAMES, "value", "label class tone mood", "sentiment* *label"),
        "text": ("text", "fulltext", "tweettext", "tweet", "content", "body", "message", _TEXTS),
        "language": ("language lang languagecode langcode",),
    },
    required=("value",),
    telling=_LABEL_NAMES,
    is_value=_is_label,
    suits=_suits_posts,
    readers={
        **_COMMON_READERS,
        "value": _read_labels,
        "text": _read_texts,
        "language": _read_languages,
        "user": fields.read_names,
        "degree": _read_degrees,
        "weight": _read_weights,
    },
    shuffled=True,
)

SIGNAL = Kind(
    names={"value": ("value", "signal reading")},
    readers={**_COMMON_READERS, "value": fields.read_numbers},
)
