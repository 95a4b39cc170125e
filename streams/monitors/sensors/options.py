"""The [sensors] table of the configuration."""

from typing import Self

import numpy as np
from pydantic import model_validator

from crowdshift.jit.decorators import Flags
from crowdshift.streams.events.base import Name
from crowdshift.streams.monitors.tuning import Options

MOST_SENSORS = 1_024


class SensorsOptions(Options):
    """The settings of the sensors monitor."""

    links: tuple[tuple[Name, Name], ...] = ()
    """Pairs of sensors that exchange estimates. With none, all sensors share one estimate."""

    def sensors(self) -> dict[str, int]:
        """The linked sensors, numbered in the order of their names."""
        names = sorted({name for link in self.links for name in link})
        return {name: number for number, name in enumerate(names)}

    def adjacency(self) -> Flags:
        """The matrix of `links`, in the order of `sensors`, with each sensor linked to itself."""
        numbers = self.sensors()
        links = np.eye(max(len(numbers), 1), dtype=np.bool_)
        for one, other in self.links:
            links[numbers[one], numbers[other]] = links[numbers[other], numbers[one]] = True
        return links

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.sensors()) > MOST_SENSORS:
            raise ValueError(f"links can name {MOST_SENSORS:,} sensors at most")
        return self
