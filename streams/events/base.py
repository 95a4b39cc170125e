"""What all kinds of event share."""

from typing import Annotated

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FiniteFloat,
)

from crowdshift.streams.times import parse_time

LONGEST_NAME = 512
LONGEST_LIST = 50_000


def as_name(value: object) -> object:
    """Turn a key or id into trimmed text, since feeds write the same one as 42, 42.0 and "42"."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return str(value)
    return value.strip() if isinstance(value, str) else value


def as_optional_name(value: object) -> object:
    """Like `as_name`, with None for an empty name."""
    return None if (name := as_name(value)) == "" else name


def as_list(value: object) -> object:
    """Turn a lone number into a list of one."""
    return [value] if isinstance(value, int | float) else value


_Text = Annotated[str, Field(min_length=1, max_length=LONGEST_NAME)]
Name = Annotated[_Text, BeforeValidator(as_name, json_schema_input_type=str | int)]
OptionalName = Annotated[
    _Text | None, BeforeValidator(as_optional_name, json_schema_input_type=str | int | None)
]
Names = Annotated[list[Name], Field(max_length=LONGEST_LIST)]
Numbers = Annotated[list[FiniteFloat], Field(min_length=1, max_length=LONGEST_LIST)]
Truth = Annotated[Numbers, BeforeValidator(as_list, json_schema_input_type=float | list[float])]
Time = Annotated[int, BeforeValidator(parse_time, json_schema_input_type=str | float)]


class Event(BaseModel):
    """Something that happened to a key at a time. Fields that no kind knows are ignored."""

    model_config = ConfigDict(extra="ignore", frozen=True)

    kind: str
    key: Name = Field(description="The product, topic or community that the event is about")
    time: Time = Field(description="ISO 8601 or Unix time")
    id: OptionalName = Field(None, description="A recent repeat for the same key is dropped")
    truth: Truth | None = Field(None, description="The hidden value, which a simulator knows")
