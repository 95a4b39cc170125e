"""The [graph] table of the configuration."""

from typing import Annotated

from pydantic import Field

from crowdshift.streams.events.base import Name
from crowdshift.streams.monitors.tuning import Options

MOST_REGIMES = 16


class GraphOptions(Options):
    """The settings of the graph monitor."""

    least_effect: float = Field(0.1, ge=0, lt=1)
    """For a sudden change: the share of newcomers or sampled nodes whose degree must differ."""
    least_change: float = Field(0.25, gt=0, le=100)
    """For a gradual one: by how much the higher mean degree must exceed the lower, as a share."""
    regimes: dict[Name, Annotated[float, Field(ge=0, lt=1)]] = Field(
        default_factory=dict, max_length=MOST_REGIMES
    )
    """The connection probability p of each named regime."""
