"""The events of the sentiment monitor."""

import re
from contextlib import suppress
from typing import Annotated, Literal, Self
from unicodedata import normalize

import numpy as np
from pydantic import BeforeValidator, Field, FiniteFloat, model_validator

from crowdshift.estimators.diffusion.bank import label_chances
from crowdshift.jit.decorators import Floats
from crowdshift.streams.errors import quote
from crowdshift.streams.events.base import Event, OptionalName
from crowdshift.streams.events.segments import SEGMENTS_HELP, Segments

LABEL_WORDS = {"negative": -1.0, "neutral": 0.0, "positive": 1.0}
LABEL_RULE = "-1, 0, 1, negative, neutral or positive"
NO_CONTENT = "value: missing, and there is no text either"
LONGEST_TEXT = 100_000
HIGHEST_DEGREE = 10**10
HIGHEST_WEIGHT = 1e12
# Codes for "undetermined" and the like. X also has its own, which start with q.
_NO_LANGUAGE = re.compile(r"und|unk|unknown|mul|mis|zxx|art|nan|none|null|q[a-t][a-z]")
_LANGUAGE_NAMES = {
    "english": "en",
    "eng": "en",
    "french": "fr",
    "german": "de",
    "italian": "it",
    "japanese": "ja",
    "portuguese": "pt",
    "spanish": "es",
}


def read_label(value: object) -> float | None:
    """The number that a label stands for, or None if it is not a label.

    >>> read_label(" Negative"), read_label("+1"), read_label(0.5)
    (-1.0, 1.0, None)
    """
    if isinstance(value, str):
        word = normalize("NFKC", value).strip().lower().removesuffix(".")
        with suppress(ValueError):
            value = LABEL_WORDS[word] if word in LABEL_WORDS else float(word)
    if isinstance(value, int | float) and not isinstance(value, bool) and value in (-1, 0, 1):
        return value + 0.0
    return None


def read_language(value: object) -> str | None:
    """A tag without its region, or the first of a list. What names no language is None.

    >>> [read_language(tag) for tag in ("pt-BR", "English", ["ja", "en"], "und", 7)]
    ['pt', 'en', 'ja', None, None]
    """
    if isinstance(value, list) and value:
        value = value[0]
    found = isinstance(value, str) and re.match(r"[a-z]{2,20}(?![a-z/])", value.strip().lower())
    if not found or _NO_LANGUAGE.fullmatch(found[0]):
        return None
    return _LANGUAGE_NAMES.get(found[0], found[0])


def confusion_matrix(written: object) -> Floats:
    """Read and check a 3 × 3 matrix, from three lists or text with semicolons between the rows."""
    if isinstance(written, str):
        written = [row.replace(",", " ").split() for row in written[:1_000].split(";")]
    try:
        matrix = np.array(written, np.float64)
    except (ValueError, TypeError, OverflowError):
        raise ValueError("a confusion matrix needs 3 rows of 3 chances") from None
    label_chances(None, matrix)
    return matrix


def read_confusion(written: object) -> str:
    """A confusion matrix as events carry it, which takes no room in a column of its copies.

    >>> read_confusion([[0.8, 0.2, 0], [0, 1, 0], [0, 0.25, 0.75]])
    '0.8 0.2 0; 0 1 0; 0 0.25 0.75'
    """
    rows = confusion_matrix(written).tolist()
    return "; ".join(" ".join(f"{chance:.12g}" for chance in row) for row in rows)


def _as_label(value: object) -> float | None:
    if value is None or value == "":
        return None
    if (label := read_label(value)) is None:
        raise ValueError(f"{quote(value)} is not {LABEL_RULE}")
    return label


def as_text(value: object) -> object:
    """Turn a post into valid Unicode text, or None if it is blank."""
    if isinstance(value, str):
        # Feeds cut posts in the middle of an emoji, which leaves half of it.
        return value.encode(errors="replace").decode() if value.strip() else None
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value) if type(value) in (int, float) else value


_Written = Literal[-1, 0, 1, "negative", "neutral", "positive"] | None
Label = Annotated[float | None, BeforeValidator(_as_label, json_schema_input_type=_Written)]
Text = Annotated[Annotated[str, Field(max_length=LONGEST_TEXT)] | None, BeforeValidator(as_text)]
Language = Annotated[str | None, BeforeValidator(read_language)]
Confusion = Annotated[
    str, BeforeValidator(read_confusion, json_schema_input_type=str | list[list[float]])
]


class Sentiment(Event):
    """A post about a topic, with a label (negative, neutral or positive), its text, or both."""

    kind: Literal["sentiment"] = "sentiment"
    value: Label = Field(None, description="The post's label; a word may be in any letter case")
    text: Text = Field(None, description="What the post says")
    language: Language = Field(None, description="The text's language, as a tag such as en-GB")
    scorer_confusion: Confusion | None = Field(
        None, description="If a scorer gave the label: its chances for each true sentiment"
    )
    unscored: Literal["language", "empty"] | None = Field(
        None, description="Why a scorer gave no label. The post is only counted"
    )
    scorer_error: OptionalName = Field(None, description="How a scorer failed on the post")
    copy_id: OptionalName = Field(
        None, description="What the copies of a post share. Like an id, it counts once"
    )
    user: OptionalName = None
    degree: int | None = Field(
        None, ge=0, le=HIGHEST_DEGREE, description="How many links the author has"
    )
    weight: FiniteFloat | None = Field(
        None, ge=0, le=HIGHEST_WEIGHT, description="How many people the author stands for"
    )
    segments: Segments = Field(None, description=SEGMENTS_HELP)

    @model_validator(mode="after")
    def _check_content(self) -> Self:
        if self.value is None and not (self.text or self.unscored or self.scorer_error):
            raise ValueError(NO_CONTENT)
        return self


class Signal(Event):
    """An outside reading of the conditions under which opinions about a topic spread."""

    kind: Literal["signal"] = "signal"
    value: FiniteFloat = Field(description="An outside reading of what drives the key's diffusion")
