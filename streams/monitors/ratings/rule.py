"""What the monitor asks of a rule for raising alarms."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from estimators.compiled import Floats, Integers, Records
from streams.monitors.ratings.tracking import Ratings
from streams.scale import Scale


class Change(NamedTuple):
    event: int
    """The index of the rating that raised the alarm."""
    time: int
    before: Floats
    after: Floats
    """The share of each level of the key's scale."""
    summary: str = ""
    """Where the shares cannot speak for themselves."""


class Rule(Protocol):
    state: np.dtype[np.void]

    def run(
        self, keys: Records, ratings: Ratings, codes: Integers, scales: list[Scale]
    ) -> Iterator[Change]:
        """Track every rating, pausing at each alarm. `codes` index `scales`; -1 is for none."""

    def evidence(self, keys: Records, row: int) -> float:
        """From 0 to 1, where an alarm is due."""
