"""The event of the ratings monitor."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    Field,
    FiniteFloat,
    model_validator,
)

from streams.events.base import Event, Names, OptionalName
from streams.scale import YES_NO, Scale

YES_WORDS = frozenset({"true", "t", "yes", "y", "up", "like", "recommended"})
NO_WORDS = frozenset({"false", "f", "no", "n", "down", "dislike", "not recommended"})

ScaleText = Annotated[str, AfterValidator(lambda text: str(Scale.parse(text)))]


def yes_or_no(value: object) -> bool | None:
    """The vote that a value stands for, or None if it is not a vote."""
    if isinstance(value, bool):
        return value
    word = value.strip().lower() if isinstance(value, str) else ""
    return True if word in YES_WORDS else False if word in NO_WORDS else None


class Rating(Event):
    kind: Literal["rating"] = "rating"
    value: FiniteFloat = Field(description="A number, or a vote such as true or 'no'")
    user: OptionalName = None
    seen: Names | None = Field(None, description="Ids of the ratings that the author had read")
    scale: ScaleText | None = Field(None, description="LOW:HIGH[:STEP], if the producer knows it")

    @model_validator(mode="before")
    @classmethod
    def _read_vote(cls, fields: Any) -> Any:
        vote = yes_or_no(fields.get("value")) if isinstance(fields, Mapping) else None
        return fields if vote is None else {**fields, "value": float(vote), "scale": str(YES_NO)}
