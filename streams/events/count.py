"""The event of the volume monitor."""

from typing import Literal

from pydantic import Field, FiniteFloat

from streams.events.base import Event


class Count(Event):
    """The monitor refuses a value below zero."""

    kind: Literal["count"] = "count"
    value: FiniteFloat = Field(description="How many events there were in one interval")
