"""The event of the sensors monitor."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, FiniteFloat

from streams.events.base import Event, Name

LONGEST_REGRESSOR = 64


def _as_list(value: object) -> object:
    return [value] if isinstance(value, int | float) else value


Regressor = Annotated[
    Annotated[list[FiniteFloat], Field(min_length=1, max_length=LONGEST_REGRESSOR)],
    BeforeValidator(_as_list, json_schema_input_type=float | list[float]),
]


class Measurement(Event):
    """`value` is `regressor` times the key's parameter vector, plus noise."""

    kind: Literal["measurement"] = "measurement"
    sensor: Name = Field(description="Who measured")
    regressor: Regressor = Field(description="The inputs; all of a key's have the same length")
    value: FiniteFloat = Field(description="The reading")
