"""What the monitor asks of a rule for raising alarms."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from crowdshift.jit.decorators import Floats, Integers, Records
from crowdshift.streams.events.scale import Scale
from crowdshift.streams.monitors.ratings.tracking import Ratings


class Change(NamedTuple):
    event: int
    """The index of the rating that raised the alarm."""
    time: int
    before: Floats
    after: Floats
    """The share of each level of the key's scale."""
    summary: str = ""
    """Where the shares cannot speak for themselves."""


class Rule(ABC):
    state: np.dtype[np.void] | None = None
    """Its part of a key's record. A rule that keeps its state elsewhere saves it too."""

    @abstractmethod
    def run(
        self, keys: Records, ratings: Ratings, codes: Integers, scales: list[Scale]
    ) -> Iterator[Change]:
        """Track every rating, pausing at each alarm. `codes` index `scales`; -1 is for none."""

    @abstractmethod
    def evidence(self, keys: Records, row: int) -> float:
        """From 0 to 1, where an alarm is due."""

    def save(self, rows: Integers) -> dict[str, pa.ChunkedArray]:
        return {}

    def restore(self, rows: Integers, saved: pa.Table) -> None:
        return

    def drop(self, rows: Integers) -> None:
        return
