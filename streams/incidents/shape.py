"""The part of an incident that only alarms measure."""

import math
from dataclasses import dataclass
from itertools import zip_longest
from typing import Self

from crowdshift.streams.incidents.evidence import Evidence

_BACK_WITHIN = 0.4
"""It has returned once it is within this share of the furthest that it went."""


@dataclass
class Shape:
    """A change that only alarms measure, such as a split of opinion or a turn of a vector."""

    monitor: str
    headline: str
    summary: str
    before: float
    peak: float
    now: float
    origin: tuple[float, ...]
    furthest: float = 0.0
    size: float = 0.0
    returned: int | None = None

    @classmethod
    def of(cls, evidence: Evidence) -> Self:
        about = evidence.monitor, evidence.headline, evidence.summary
        return cls(*about, evidence.before, evidence.after, evidence.after, evidence.shapes[0])

    def add(self, evidence: Evidence) -> None:
        """Take in an alarm, which says how far the shape now is from its origin."""
        after = evidence.shapes[1]
        distance = math.dist(*zip(*zip_longest(self.origin, after, fillvalue=0.0), strict=True))
        same = evidence.headline == self.headline
        if distance <= _BACK_WITHIN * self.furthest:
            self.returned = evidence.change_time
        elif distance > self.furthest:
            self.furthest = distance
            self.size = distance / max(math.hypot(*self.origin), math.hypot(*after), distance)
        if same:
            self.now = evidence.after
            self.peak = max(self.peak, self.now, key=lambda level: abs(level - self.before))
