"""What the monitor asks of a rule for raising alarms."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from crowdshift.jit.decorators import Floats, Integers, Records
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import Scale
from crowdshift.streams.monitors.ratings.tracking import Ratings


class RuleAlarm(NamedTuple):
    """A change in a key's ratings, as an alarm rule reports it to the monitor."""

    event: int
    """The index of the rating that raised the alarm."""
    time: int
    before: Floats
    after: Floats
    """The share of each level of the key's scale."""
    summary: str = ""
    """Where the shares cannot speak for themselves."""


class AlarmRule(ABC):
    """A way to decide when a key's ratings have changed. It also applies them to the key."""

    state: np.dtype[np.void] | None = None
    """Its part of a key's record. A rule that keeps its state elsewhere saves it too."""

    @abstractmethod
    def run(
        self, keys: Records, batch: Batch, ratings: Ratings, codes: Integers, scales: list[Scale]
    ) -> Iterator[RuleAlarm]:
        """Apply every rating, pausing at each alarm. `codes` index `scales`; -1 is for none."""

    @abstractmethod
    def evidence(self, keys: Records, row: int) -> float:
        """A key's evidence of a change, from 0 to 1, where an alarm is due."""

    def reserve(self, rows: int) -> None:
        return

    def habits(self, keys: Records, row: int) -> dict[str, Any] | None:
        """What the rule has learnt of a key's raters, if it learns such things."""
        return None

    def save(self, rows: Integers) -> dict[str, pa.ChunkedArray]:
        return {}

    def restore(self, rows: Integers, saved: pa.Table) -> None:
        return

    def drop(self, rows: Integers) -> None:
        return
