"""The steps in which an incident is measured, and those that a track recalls from before it."""

import math
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from crowdshift.estimators.incidents.times import DAY
from crowdshift.estimators.incidents.track import BLOCK_OPINIONS, MOST_BLOCKS, STEP_EVENTS

_USUAL_OPINIONS = 150
_USUAL_DAYS, _USUAL_EVENTS = 14, 30
"""The level before a change rests on this many opinions, and the rate on these days or events."""
_PRIOR_SWING, _PRIOR_BLOCKS = 0.05, 8
"""Until a key shows otherwise, it is taken to swing by this share of its scale."""
_WINDOWS = (1, 2, 4, 8, 16, 32)


class Sums(NamedTuple):
    """Some observations' weight, with their weighted sum and sum of squares."""

    weight: float = 0.0
    total: float = 0.0
    squares: float = 0.0

    @classmethod
    def alike(cls, weight: float, mean: float, variance: float = 0.0) -> "Sums":
        """The sums of observations that have this mean and variance."""
        return cls(weight, weight * mean, weight * (mean * mean + variance))


class Step(NamedTuple):
    """A key's events up to the time `end`: their number, activity, opinions and focus."""

    end: int
    events: int
    amount: float
    whole: Sums
    focus: Sums = Sums()

    @classmethod
    def filling(cls, track: np.void) -> "Step":
        """The step that a track is filling."""
        whole = Sums(float(track["weight"]), float(track["total"]), float(track["squares"]))
        focus = Sums(
            float(track["focus_weight"]), float(track["focus_total"]), float(track["focus_squares"])
        )
        return cls(int(track["clock"]), int(track["events"]), float(track["amount"]), whole, focus)


@lru_cache(maxsize=1_024)
def window_starts(last: int, first: int = 0) -> tuple[int, ...]:
    """Where some windows begin that all end at `last`, from the shortest to the whole."""
    shorter = tuple(last - size for size in _WINDOWS if last - size > first)
    return shorter + (first,) * (last > first)


class Past:
    """What a track, whose step has just ended, recalls from either side of a change."""

    def __init__(self, track: np.void, change_time: int) -> None:
        used = int(track["used"])
        self.noise, self.first = float(track["noise"]), int(track["first"])
        self.lowest, self.span = float(track["lowest"]), float(track["highest"] - track["lowest"])
        self.clock = int(track["clock"])
        self._times: list[int] = [self.first - 1, *track["times"][:used].tolist()]
        self._amounts, self._weights, self._totals = (
            list(accumulate(map(float, track[name][:used].tolist()), initial=0.0))
            for name in ("amounts", "weights", "totals")
        )
        # A date stands for a whole day, which is counted as if it led up to its midnight.
        self.instant = DAY if not change_time % DAY and not self.clock % DAY else 1
        self.cut = change_time - self.instant
        """The events after this time are of the change."""
        self._whole = max(sum(time <= self.cut for time in self._times) - 1, 0)
        """The number of points that are wholly before it."""
        if self._splits_a_count():
            self.cut = self._times[self._whole]
        self._swing = float(track["swings"][self._whole - 1]) if self._whole else 0.0

    @property
    def amount_before(self) -> float:
        return self._amounts[self._whole]

    def rate(self, since: int | None = None) -> float:
        """Activity a day just before the change, but not before `since`; 0 if it is not known."""
        times, amounts = self._times[: self._whole + 1], self._amounts[: self._whole + 1]
        enough = float(np.interp(amounts[-1] - _USUAL_EVENTS, amounts, times))
        start = max(min(times[-1] - _USUAL_DAYS * DAY, enough), times[0], since or times[0])
        amount = amounts[-1] - float(np.interp(start, times, amounts))
        return amount / (times[-1] - start) * DAY if times[-1] > start + 1 else 0.0

    def opinions(self, since: int | None = None, most: float = _USUAL_OPINIONS) -> Sums:
        """The weight and total of the last before the change, but not before `since`."""
        times, weights, totals = (
            sums[: self._whole + 1] for sums in (self._times, self._weights, self._totals)
        )
        earliest = 0.0 if since is None else float(np.interp(since, times, weights))
        start = max(weights[-1] - most, earliest)
        return Sums(weights[-1] - start, totals[-1] - float(np.interp(start, weights, totals)))

    def swing(self, span: float) -> float:
        """The standard deviation of the key's true level before the change, on a scale so wide."""
        blocks = min(self._weights[self._whole] / BLOCK_OPINIONS, MOST_BLOCKS)
        young = _PRIOR_BLOCKS / (_PRIOR_BLOCKS + blocks)
        return math.sqrt((young * _PRIOR_SWING * span) ** 2 + (1 - young) * max(self._swing, 0.0))

    def steps_after(self, mean: float | None = None) -> list[Step]:
        """The points since the change, of which the first loses what is likely to be earlier.

        What is left of it is given the `mean` opinion since the change, if an alarm has told it.
        """
        steps = []
        for point in range(self._whole + 1, len(self._times)):
            amount, weight, total = self._sums_of(point)
            start, end = self._times[point - 1], self._times[point]
            if start < self.cut and amount:
                # Had events come faster since the change, fewer would be earlier than time says.
                earlier = (self.cut - start) / max(end - start, 1)
                if rate := self.rate():
                    earlier = min(earlier, rate * (self.cut - start) / DAY / amount)
                kept = 1 - min(earlier, 1.0)
                amount, weight = kept * amount, kept * weight
                total = kept * total if mean is None else weight * mean
            sums = Sums.alike(weight, total / weight, self.noise) if weight else Sums()
            steps.append(Step(max(end, self.cut), 0, amount, sums))
        return steps

    def _sums_of(self, point: int) -> list[float]:
        """One point's amount, weight and total."""
        return [s[point] - s[point - 1] for s in (self._amounts, self._weights, self._totals)]

    def _splits_a_count(self) -> bool:
        """Whether the change falls in a point that is one report of a count, as the latest is."""
        point, times = self._whole + 1, self._times
        if not 1 < point < len(times) or self._weights[-1]:
            return False
        is_large = self._amounts[point] - self._amounts[point - 1] > STEP_EVENTS
        return is_large and times[point] - times[point - 1] <= 1.5 * (times[-1] - times[-2])

    def steps_before(self) -> list[tuple[int, Step]]:
        """The points before the change, each with the time of its start."""
        steps = []
        for point in range(1, self._whole + 1):
            amount, weight, total = self._sums_of(point)
            step = Step(self._times[point], 0, amount, Sums(weight, total))
            steps.append((self._times[point - 1], step))
        return steps
