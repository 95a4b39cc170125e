"""The course of a key's rate of events through an incident."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field

from crowdshift.estimators.incidents.steps import Step, window_starts
from crowdshift.estimators.incidents.times import DAY

_NEAR, _NEAR_ABOVE = math.log(1.5), math.log(2.0)
"""A rate is back within the first factor, or the second on its way down from a great surge."""
_FEWEST_BACK, _FEWEST_IN_SPIKE = 10, 200
_BEYOND_RHYTHM = 4.0


@dataclass
class Activity:
    """Activity step by step from a change, against `before` a day. The amounts are running sums.

    Rates are taken over at least `shortest` µs, which is a day where the key has a daily rhythm.
    `sign` is the way that an alarm has said it went, or 0 if none has.
    """

    before: float
    shortest: int
    times: list[int]
    amounts: list[float] = field(default_factory=lambda: [0.0])
    sign: int = 0
    alarmed: float = 0.0
    """The highest rate that an alarm has given, often from a few events in a short time."""
    surely_reached: float = 0.0
    highest: float = 0.0
    lowest: float | None = None
    excess: float = 0.0
    """The most events that there have been over, or short of, the usual number."""
    back_from: int = 0
    """The number of steps after which it seems to be back."""

    @property
    def peak(self) -> float:
        if self.sign >= 0:
            is_borne_out = self.highest >= self.surely_reached
            return max(self.highest if is_borne_out else self.alarmed, self.before)
        return self.before if self.lowest is None else min(self.lowest, self.before)

    @property
    def distance(self) -> float:
        """|ln(peak/before)|, where a ratio of 1,000 stands for any greater one."""
        return abs(self._log_ratio(self.peak))

    def add(self, step: Step) -> None:
        self.times.append(max(step.end, self.times[-1]))
        self.amounts.append(self.amounts[-1] + step.amount)
        last = len(self.times) - 1
        self._weigh_windows(last)
        usual = self.before * (self.times[last] - self.times[0]) / DAY
        self.excess = max(self.excess, (self.sign or 1) * (self.amounts[last] - usual))
        rate = self._rate(self.back_from, last, 1)
        if not self.sign or (rate is not None and self._offset(rate) > 1.5 * self._near()):
            self.back_from = last

    def leave(self, sign: int, before: float, after: float, lasted: int) -> None:
        """Note an alarm: the rate has been `after` for this many µs, in place of `before`."""
        if not self.sign:
            self.sign, self.before, self.excess = sign, before, 0.0
            self.lowest = None
        amount = after * lasted / DAY
        if sign < 0:
            self._weigh(after, amount)
        elif after > self.alarmed:
            sure = after * (1 - 3 / math.sqrt(max(amount, 1.0)))
            self.alarmed, self.surely_reached = after, max(sure, math.sqrt(before * after))
        self.excess = max(self.excess, abs(after - self.before) * lasted / DAY)
        self.back_from = len(self.times) - 1

    def keep(self, first: int, last: int) -> None:
        """Forget all but the steps between these two."""
        self.times = self.times[first : last + 1]
        self.amounts = [total - self.amounts[first] for total in self.amounts[first : last + 1]]
        self.back_from = min(max(self.back_from - first, 0), last - first)
        self.highest = 0.0
        for step in range(1, len(self.times)):
            self._weigh_windows(step)

    def surge(self, start: int, last: int) -> float:
        """How many times as fast events came between two steps, or a little on; 1 if in doubt."""
        times, greatest = self.times, 1.0
        while start and times[last] - times[start] < self.shortest:
            start -= 1
        for end in range(last, bisect_right(times, times[last] + self.shortest)):
            amount = self.amounts[end] - self.amounts[start]
            usual = self.before * max(times[end] - times[start], self.shortest, 1) / DAY
            if usual and amount - 3 * math.sqrt(amount) > 1.5 * usual:
                greatest = max(greatest, amount / usual)
        return greatest

    def is_back(self) -> bool:
        """Whether the rate since `back_from` is near `before`, in enough time to tell."""
        last = len(self.times) - 1
        if (rate := self._rate(self.back_from, last, 1)) is None:
            return False
        days = (self.times[last] - self.times[self.back_from]) / DAY
        enough = max(rate, self.before, self.peak / 3) * days >= _FEWEST_BACK
        return enough and self._offset(rate) <= self._near()

    def latest(self, first: int = 0) -> float:
        """The rate of the last steps since step `first` that have a few dozen events."""
        last, rate = len(self.times) - 1, None
        for start in window_starts(last, first):
            rate = self._rate(start, last, 1)
            steady = self.amounts[last] - self.amounts[start] >= 3 * _FEWEST_BACK
            if steady and self.times[last] - self.times[start] >= self.shortest:
                break
        return self.peak if rate is None else rate

    def _weigh_windows(self, last: int) -> None:
        for start in window_starts(last):
            if (rate := self._rate(start, last, self.shortest)) is not None:
                self._weigh(rate, self.amounts[last] - self.amounts[start])
            elif self._is_spike(start, last):
                self.highest = max(self.highest, self._rate(start, last, 1) or 0.0)

    def _is_spike(self, start: int, last: int) -> bool:
        """Whether a short window is much of the incident, and busier than any usual hour."""
        lasted, amount = (
            self.times[last] - self.times[start],
            self.amounts[last] - self.amounts[start],
        )
        is_much = 4 * lasted >= self.times[last] - self.times[0] and amount >= _FEWEST_IN_SPIKE
        return is_much and amount * DAY >= _BEYOND_RHYTHM * self.before * lasted

    def _weigh(self, rate: float, amount: float) -> None:
        if amount >= _FEWEST_BACK:
            self.highest = max(self.highest, rate)
        if not rate or amount * self.before / rate >= 3 * _FEWEST_BACK or self.lowest is None:
            self.lowest = rate if self.lowest is None else min(self.lowest, rate)

    def _rate(self, start: int, last: int, shortest: int) -> float | None:
        lasted = self.times[last] - self.times[start]
        # With dates alone, a window that starts within a day would count part of it for nothing.
        if lasted < max(shortest, 1) or (
            shortest > 1 and self.times[start + 1] == self.times[start]
        ):
            return None
        return (self.amounts[last] - self.amounts[start]) / lasted * DAY

    def _near(self) -> float:
        furthest = _NEAR_ABOVE if self.sign > 0 else _NEAR
        return min(max(self.distance / 3, _NEAR), furthest, self.distance / 2)

    def _offset(self, rate: float) -> float:
        return self.sign * self._log_ratio(rate)

    def _log_ratio(self, rate: float) -> float:
        floor = max(self.before, self.peak, 1e-300) / 1_000
        return math.log(max(rate, floor) / max(self.before, floor))
