"""The [graph] table of the configuration."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from crowdshift.streams.events.base import Name
from crowdshift.streams.monitors.tuning import Options

MOST_REGIMES = 16


class GraphOptions(Options):
    """The settings of the graph monitor."""

    alarm: Literal["detector", "regime"] = "detector"
    """What raises alarms: any change of shape, or a switch between the `regimes`."""
    least_effect: float = Field(0.1, ge=0, lt=1)
    """For a sudden change: the share of newcomers or sampled nodes whose degree must differ."""
    least_change: float = Field(0.25, gt=0, le=100)
    """For a gradual one: by how much the higher mean degree must exceed the lower, as a share."""
    regimes: dict[Name, Annotated[float, Field(ge=0, lt=1)]] = Field(
        default_factory=dict, max_length=MOST_REGIMES
    )
    """The connection probability p of each named regime."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.alarm == "regime" and len(set(self.regimes.values())) < 2:
            raise ValueError(
                'alarm = "regime" needs regimes with two different values of p or more, '
                "such as { quiet = 0.2, busy = 0.4 }"
            )
        return self
