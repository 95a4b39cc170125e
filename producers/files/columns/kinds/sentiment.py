"""How to recognise and read a table of posts, or of signals."""

from collections import Counter
from collections.abc import Iterable, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from crowdshift.producers.files.base.arrays import flags, map_distinct, matches, only
from crowdshift.producers.files.columns.kinds.base import COMMON_READERS, KindSpec, sign
from crowdshift.producers.files.columns.names import Role
from crowdshift.producers.files.columns.roles import TEXT, mostly_read_as
from crowdshift.producers.files.values import fields
from crowdshift.producers.files.values.numbers import plain_number
from crowdshift.streams.events.sentiment import (
    HIGHEST_DEGREE,
    HIGHEST_WEIGHT,
    LONGEST_TEXT,
    read_label,
    read_language,
)

_HIGHEST_CODE = 10
_MOST_TYPOS = 0.01
_NO_NEGATIVE = (
    "the labels have 0 and 1 but no -1; 0 is read as neutral, so recode it if it means negative"
)


def suits_posts(texts: Sequence[str]) -> bool:
    """Only the words are safe: -1, 0 and 1 may as well be votes."""
    words = [text for text in texts if text.strip()[:1].isalpha()]
    return 2 * sum(read_label(word) is not None for word in words) > len(texts)


def check_coding(chunks: Iterable[pa.Array]) -> str | None:
    """Judge a whole column of labels. Raises if its codes are not ours; returns a note if unsure.

    Row by row, the 0 and 1 of another coding would pass for neutral and positive.
    """
    counts: Counter[float] = Counter()
    for texts in chunks:
        for each in pc.value_counts(texts.drop_null()).to_pylist():
            try:
                counts[float(plain_number(each["values"]).replace(",", "."))] += each["counts"]
            except ValueError:
                if read_label(each["values"]) is not None:
                    return None
    codes = {int(code): count for code, count in counts.items() if code.is_integer()}
    others = sum(count for code, count in codes.items() if 1 < abs(code) <= _HIGHEST_CODE)
    found = sorted(code for code in codes if abs(code) <= _HIGHEST_CODE)
    # A few slips only cost their rows.
    only_typos = others <= max(1, _MOST_TYPOS * counts.total()) or (-1 in codes and -2 not in codes)
    if only_typos and found not in ([0, 1, 2], [0, 2, 4]):
        return _NO_NEGATIVE if found[:2] == [0, 1] else None
    example = ""
    if len(found) == 3:
        example = " (if they run from worst to best, {} to -1, {} to 0 and {} to 1)".format(*found)
    raise ValueError(
        f"the labels are coded {', '.join(map(str, found))}, but sentiment is -1, 0 or 1; recode "
        f"them as those or as negative, neutral and positive{example}, or give --kind rating"
    )


def _read_labels(
    field: str, texts: pa.Array, cell_format: fields.CellFormat | None
) -> fields.Columns:
    def read(text: str) -> float | None:
        return read_label(cell_format.number(text) if cell_format else text)

    return {field: map_distinct(texts, read, pa.float64())}


def _read_texts(
    field: str, texts: pa.Array, cell_format: fields.CellFormat | None
) -> fields.Columns:
    short = flags(pc.less_equal(pc.binary_length(texts), LONGEST_TEXT))
    return {field: only(texts, short & matches(texts, r"[\pL\pN\pP\pS]"))}


def _read_languages(
    field: str, texts: pa.Array, cell_format: fields.CellFormat | None
) -> fields.Columns:
    return {field: map_distinct(texts, read_language, pa.string())}


def _read_degrees(
    field: str, texts: pa.Array, cell_format: fields.CellFormat | None
) -> fields.Columns:
    numbers = _up_to(HIGHEST_DEGREE, fields.read_numbers(field, texts, cell_format)[field])
    whole = flags(pc.equal(pc.floor(numbers), numbers)) & ~matches(texts, "[eE]")
    return {field: only(numbers, whole).cast(pa.int64())}


def _read_weights(
    field: str, texts: pa.Array, cell_format: fields.CellFormat | None
) -> fields.Columns:
    return {field: _up_to(HIGHEST_WEIGHT, fields.read_numbers(field, texts, cell_format)[field])}


def _up_to(highest: float, numbers: pa.Array) -> pa.Array:
    within = pc.and_(pc.greater_equal(numbers, 0.0), pc.less_equal(numbers, float(highest)))
    return only(numbers, flags(within))


SENTIMENT = KindSpec(
    roles={
        "value": Role(
            "sentiment > *sentiment polarity > value > label class tone mood > *label",
            fillers="category score",
            against="author user",
            # Labels come before the scores that they were cut from.
            fit=lambda texts: suits_posts(texts) or 0.5 * mostly_read_as("sentiment", texts),
        ),
        "text": TEXT,
        "language": Role("language lang", "code"),
    },
    required=("value",),
    signs=[sign("*sentiment polarity", "name label class category score")],
    suits=suits_posts,
    readers={
        **COMMON_READERS,
        "value": _read_labels,
        "text": _read_texts,
        "language": _read_languages,
        "degree": _read_degrees,
        "weight": _read_weights,
    },
    shuffled=True,
)

SIGNAL = KindSpec(
    roles={"value": Role("value > signal reading")},
    readers={**COMMON_READERS, "value": fields.read_numbers},
)
