"""The course of a mean through an incident: how far it went, and whether it is back."""

import math
from dataclasses import dataclass, field

from crowdshift.estimators.incidents.steps import Step, Sums, window_starts
from crowdshift.estimators.incidents.track import BLOCK_OPINIONS

CLEAR_ERRORS = 3.0
"""A mean is clearly away from a level at this many standard errors."""
PEAK_ERRORS = 4.0
"""The peak is the window whose distance is greatest after taking off this many standard errors.

The furthest of many short windows would be mostly noise.
"""
_SELECTION_ERRORS = 1.5
"""The events that raised an alarm are apt to overstate by this much more."""
_NEAR_SPAN = 0.08
"""A level is back within this share of the scale or the key's swing, but a third of its depth."""
_FEWEST_BACK = 16
_FEWEST_AT_PEAK = 24
"""Observations in a peak, unless the incident has fewer in all."""
_STEADY_WEIGHT = 40
_WILDEST_SWING = 0.04
"""A key's swing counts up to this share of the scale, so that a deep fall is rare for any key."""
_DOUBTED_EVENTS = 12
"""A few like observations say little of their variance, so this many of the greatest are added."""


@dataclass
class Level:
    """A mean, step by step from where it left `before`. The lists are running sums from there.

    `sign` is the way that it left, or 0 while it has not. `span` is the width of its scale, `noise`
    the variance of one observation, and `swing` the standard deviation of its usual moves.
    """

    before: float
    span: float
    noise: float
    swing: float
    peak: float
    doubt: float = 0.0
    """The standard error of `before`."""
    lowest: float = 0.0
    """The bottom of its scale."""
    overstated: float = 0.0
    """How much of any move only undoes the chance by which `before` was off its usual level."""
    sign: int = 0
    error: float = 0.0
    """The standard error of `peak`."""
    bound: float = 0.0
    """How far it has surely gone."""
    certainty: float = 0.0
    """The most standard errors by which any window has been away."""
    rarity: float = 0.0
    """The same, where the errors include the key's swing and the doubt about `before`."""
    confirmation: float = 0.0
    """The same as `rarity`, of all that has come since it was found to have left."""
    excess: float = 0.0
    """The greatest sum of the observations' distances."""
    peak_steps: tuple[int, int] = 0, 0
    """The steps between which it was at `peak`."""
    selected: int = 0
    """The steps that there were when it was found to have left."""
    fades: bool = False
    """Whether it is also over when its observations cease, as those of an old version do."""
    greatest_share: float = 0.0
    back_from: int = 0
    """The number of steps after which it seems to be back."""
    amounts: list[float] = field(default_factory=lambda: [0.0])
    weights: list[float] = field(default_factory=lambda: [0.0])
    totals: list[float] = field(default_factory=lambda: [0.0])
    squares: list[float] = field(default_factory=lambda: [0.0])

    @property
    def steps(self) -> int:
        return len(self.weights) - 1

    @property
    def distance(self) -> float:
        """From `before` to `peak`."""
        return abs(self.peak - self.before)

    @property
    def depth(self) -> float:
        """The distance, less what an alarm's first few events are apt to overstate."""
        return max(self.distance - 2 * self.error, self.distance / 3)

    def add(self, step: Step, sums: Sums) -> None:
        """Add a step, in which these were the observations."""
        self.amounts.append(self.amounts[-1] + step.amount)
        self.weights.append(self.weights[-1] + sums.weight)
        self.totals.append(self.totals[-1] + sums.total)
        self.squares.append(self.squares[-1] + sums.squares)
        if self.sign:
            self._measure(self.steps, self.sign)

    def leave(self, sign: int, before: float, after: float) -> None:
        """Note that it has gone from `before` to `after`, and measure the steps so far anew."""
        self.selected = self.selected if self.sign else self.steps
        self.sign, self.before, self.peak = sign, before, after
        self.error = self.bound = self.certainty = self.rarity = self.confirmation = self.excess = (
            0.0
        )
        self.back_from, self.peak_steps = 0, (0, self.steps)
        for last in range(1, self.steps + 1):
            self._measure(last, sign)

    def keep(self, first: int, last: int) -> None:
        """Forget all but the steps between these two, and measure those anew."""
        self.amounts, self.weights, self.totals, self.squares = (
            [total - sums[first] for total in sums[first : last + 1]]
            for sums in (self.amounts, self.weights, self.totals, self.squares)
        )
        if self.sign:
            self.selected -= first
            self.leave(self.sign, self.before, self.peak)

    def departure(self, errors: float, least: float) -> tuple[int, float] | None:
        """The sign and mean of a recent window that is away by so many errors, and `least`."""
        found, best = None, max(self.doubt, least)
        for start in window_starts(self.steps):
            window = self._window(start, self.steps)
            if window and self._weight(start, self.steps, False) >= _FEWEST_AT_PEAK:
                offset, error = window
                if (sure := abs(offset) - errors * error) > best:
                    found, best = (1 if offset > 0 else -1, self.before + offset), sure
        return found

    def passed(self, level: float) -> int:
        """The number of steps after which it went on past another level."""
        sums = zip(self.weights[:-1], self.totals[:-1], strict=True)
        beyond = [self.sign * (total - weight * level) for weight, total in sums]
        return beyond.index(min(beyond))

    def is_back(self) -> bool:
        """Whether the steps since `back_from` are near `before`, and surely not near the peak."""
        window = self._window(self.back_from, self.steps, counts_absence=True)
        if not window or self._weight(self.back_from, self.steps, True) < _FEWEST_BACK:
            return False
        offset, error = self.sign * window[0], window[1]
        return offset <= self._near() and offset + 2 * error <= self.depth / 2

    def ends_near(self) -> bool:
        """Whether a few dozen latest observations are near `before`, if not yet surely."""
        since = self.weights[-1] - self.weights[self.back_from]
        offset = self.sign * (self.latest(Sums()) - self.before)
        return since >= _STEADY_WEIGHT and offset <= self._near()

    def latest(self, filling: Sums, first: int = 0) -> float:
        """The mean of the latest observations since step `first`, with `filling`."""
        weight, total = filling.weight, filling.total
        steady = max(_STEADY_WEIGHT, (self.weights[-1] - self.weights[first]) / 8)
        for start in window_starts(self.steps, first):
            weight = self.weights[-1] - self.weights[start] + filling.weight
            total = self.totals[-1] - self.totals[start] + filling.total
            if weight >= steady:
                break
        return total / weight if weight else self.peak

    def _near(self) -> float:
        return min(self.depth / 3, max(_NEAR_SPAN * self.span, self.swing, self.overstated))

    def _measure(self, last: int, sign: int) -> None:
        if self.weights[last] > self.weights[last - 1]:
            for start in window_starts(last):
                if window := self._window(start, last):
                    self._weigh(window[0], window[1], start, last)
            since = max(self.selected, 0)
            if last > since and (window := self._window(since, last)):
                rarity = self._rarity(*window, self._weight(since, last, False))
                self.confirmation = max(self.confirmation, rarity)
        # A one-sided CUSUM, which restarts whenever the steps since its start are still away.
        window = self._window(self.back_from, last, counts_absence=True)
        if window and sign * window[0] > 1.5 * self._near():
            self.back_from = last

    def _weigh(self, offset: float, error: float, start: int, last: int) -> None:
        away, weight = self.sign * offset, self.weights[last] - self.weights[start]
        if weight < _FEWEST_AT_PEAK and (start or last < self.steps):
            return
        # Until a window is surely away, the peak is the one that is most likely to be.
        likeliest = not self.bound and away > self.certainty * error
        bound = away - (PEAK_ERRORS + _SELECTION_ERRORS * (last <= self.selected)) * error
        if likeliest or bound > self.bound:
            self.peak, self.error, self.peak_steps = self.before + offset, error, (start, last)
            self.bound = max(bound, 0.0)
        self.certainty = max(self.certainty, away / error)
        self.rarity = max(self.rarity, self._rarity(offset, error, weight))
        self.excess = max(self.excess, away * weight)
        if self.fades:
            share = weight / max(self.amounts[last] - self.amounts[start], weight)
            self.greatest_share = max(self.greatest_share, share)

    def _rarity(self, offset: float, error: float, weight: float) -> float:
        # The swing is that of a block's mean. Fewer events have more, and more events have less.
        swing = min(self.swing, _WILDEST_SWING * self.span)
        swing *= min(max(math.sqrt(BLOCK_OPINIONS / weight), 0.8), 1.5)
        return (self.sign * offset - self.overstated) / math.hypot(error, self.doubt, swing)

    def _weight(self, start: int, last: int, counts_absence: bool) -> float:
        weight = self.weights[last] - self.weights[start]
        absent = counts_absence * self.greatest_share * (self.amounts[last] - self.amounts[start])
        return max(weight, absent)

    def _window(
        self, start: int, last: int, counts_absence: bool = False
    ) -> tuple[float, float] | None:
        """The mean's offset from `before` between two steps, and its standard error."""
        weight, amount = (
            self.weights[last] - self.weights[start],
            self.amounts[last] - self.amounts[start],
        )
        counted = max(weight, self.greatest_share * amount) if counts_absence else weight
        if counted <= 0:
            return None
        total, variance = self.totals[last] - self.totals[start], self.noise
        if weight > 0:
            squares = self.squares[last] - self.squares[start]
            variance = max((squares - total * total / weight) / weight, variance)
        # An event that carries many observations, such as a sample of degrees, counts once.
        events = min(counted, max(amount, 1.0))
        widest = max(self.span * self.span / 4, variance)
        variance += (widest - variance) * _DOUBTED_EVENTS / (_DOUBTED_EVENTS + events)
        error = max(math.sqrt(variance / events), 1e-300)
        return (total - weight * self.before) / counted, error
