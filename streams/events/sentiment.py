"""The events of the sentiment monitor."""

from contextlib import suppress
from typing import Annotated, Literal, Self
from unicodedata import normalize

from pydantic import BeforeValidator, Field, FiniteFloat, model_validator

from streams.errors import quote
from streams.events.base import Event, OptionalName

LABEL_WORDS = {"negative": -1.0, "neutral": 0.0, "positive": 1.0}
LABEL_RULE = "-1, 0, 1, negative, neutral or positive"
NO_CONTENT = "value: missing, and there is no text either"
LONGEST_TEXT = 100_000
HIGHEST_DEGREE = 10**10
HIGHEST_WEIGHT = 1e12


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


def _as_label(value: object) -> float | None:
    if value is None or value == "":
        return None
    if (label := read_label(value)) is None:
        raise ValueError(f"{quote(value)} is not {LABEL_RULE}")
    return label


def _as_text(value: object) -> object:
    if isinstance(value, str):
        # Feeds cut posts in the middle of an emoji, which leaves half of it.
        return value.encode(errors="replace").decode() if value.strip() else None
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value) if type(value) in (int, float) else value


_Written = Literal[-1, 0, 1, "negative", "neutral", "positive"] | None
Label = Annotated[float | None, BeforeValidator(_as_label, json_schema_input_type=_Written)]
Text = Annotated[Annotated[str, Field(max_length=LONGEST_TEXT)] | None, BeforeValidator(_as_text)]


class Sentiment(Event):
    kind: Literal["sentiment"] = "sentiment"
    value: Label = Field(None, description="The post's label; a word may be in any letter case")
    text: Text = Field(None, description="What the post says")
    user: OptionalName = None
    degree: int | None = Field(
        None, ge=0, le=HIGHEST_DEGREE, description="How many links the author has"
    )
    weight: FiniteFloat | None = Field(
        None, ge=0, le=HIGHEST_WEIGHT, description="How many people the author stands for"
    )

    @model_validator(mode="after")
    def _check_content(self) -> Self:
        if self.value is None and self.text is None:
            raise ValueError(NO_CONTENT)
        return self


class Signal(Event):
    kind: Literal["signal"] = "signal"
    value: FiniteFloat = Field(description="An outside reading of what drives the key's diffusion")
