"""The event of the sensors monitor."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, FiniteFloat

from streams.events.base import Event, Name, as_list

LONGEST_REGRESSOR = 64


Regressor = Annotated[
    Annotated[list[FiniteFloat], Field(min_length=1, max_length=LONGEST_REGRESSOR)],
    BeforeValidator(as_list, json_schema_input_type=float | list[float]),
]


class Measurement(Event):
    """`value` is `regressor` times the key's parameter vector, plus noise."""

    kind: Literal["measurement"] = "measurement"
    sensor: Name = Field(description="Who measured")
    regressor: Regressor = Field(description="The inputs; all of a key's have the same length")
    value: FiniteFloat = Field(description="The reading")
