"""Quickest detection of a change between two states (monograph section 2.4)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.estimators.social_learning.filtering import next_beliefs
from crowdshift.estimators.social_learning.model import SocialLearningModel
from crowdshift.jit.decorators import Flags, Floats, inline_kernel

_MOST_POINTS = 4000


@dataclass(frozen=True)
class StoppingPolicy:
    """When to announce a change, as a function of x, the probability that none has happened.

    Attributes:
        grid: (N,), the values of x at which the policy was solved, rising from 0 to 1.
        stop: (N,), whether to announce at each point.
        value: (N,), V, the expected cost from each point on.
    """

    grid: Floats
    stop: Flags
    value: Floats

    def stops(self, unchanged: float) -> bool:
        """Whether to announce a change at this x."""
        if not 0 <= unchanged <= 1:
            raise ValueError(f"a probability must be from 0 to 1, not {unchanged}")
        return bool(policy_stops(self.grid, self.stop, float(unchanged)))

    @property
    def stop_intervals(self) -> list[tuple[float, float]]:
        """The stopping set, as the first and last point of each of its pieces."""
        edges = np.flatnonzero(np.diff(self.stop, prepend=False, append=False))
        return [(float(self.grid[a]), float(self.grid[b - 1])) for a, b in edges.reshape(-1, 2)]


@inline_kernel
def policy_stops(grid: Floats, stop: Flags, unchanged: float) -> bool:
    """The policy's decision at the grid point nearest to x."""
    low, high = 0, len(grid) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if grid[middle] <= unchanged:
            low = middle
        else:
            high = middle
    return bool(stop[low if unchanged - grid[low] <= grid[high] - unchanged else high])


def quickest_detection(
    model: SocialLearningModel,
    delay_cost: float,
    false_alarm_cost: float,
    *,
    before: int = 1,
    grid: int | ArrayLike = 1000,
    iterations: int | None = 200,
) -> StoppingPolicy:
    """Minimise d·E[delay] + f·P(false alarm), by value iteration on Bellman's equation.

    The policy is solved for the model's share of independent raters. A hidden Markov model gives
    the classical detector, with its single threshold.

    Args:
        model: a model with two states.
        delay_cost: d, paid for each action after the change until it is announced.
        false_alarm_cost: f, paid for announcing too soon.
        before: the state before the change.
        grid: a number of evenly spaced points, or the points, such as `log_odds_grid()`.
        iterations: should be several times the mean time to a change. None goes to the fixed point
            by policy iteration, which is far quicker when changes are rare.

    The monograph's example stops on three separate intervals:

    >>> model = SocialLearningModel(
    ...     [[1, 0], [0.05, 0.95]], [[0.9, 0.1], [0.1, 0.9]], [[4.57, 5.57], [2.57, 0]]
    ... )
    >>> np.round(quickest_detection(model, 1.05, 3).stop_intervals, 3).tolist()
    [[0.0, 0.785], [0.819, 0.848], [0.862, 0.875]]
    """
    if model.states != 2 or before not in (0, 1):
        raise ValueError("quickest detection needs a model of two states, and before = 0 or 1")
    if not (0 < delay_cost < np.inf and 0 < false_alarm_cost < np.inf):
        raise ValueError("delay_cost and false_alarm_cost must be positive and finite")
    if iterations is not None and iterations < 1:
        raise ValueError(f"iterations must be at least 1, not {iterations}")
    points = _checked_grid(grid)
    moves = _belief_moves(model, points, before)
    stopping, waiting = false_alarm_cost * points, delay_cost * (1 - points)

    # V = min(f·x, d·(1 − x) + Σ_a V(T(x, a)) σ(x, a))
    value = stopping if iterations else _fixed_point(moves, stopping, waiting)
    for _ in range(iterations or 1):
        value = np.minimum(stopping, waiting + moves @ value)
    return StoppingPolicy(points, value == stopping, value)


def log_odds_grid(points: int = 1000) -> Floats:
    """A grid that is dense near 0 and 1, where the belief lives when changes are rare."""
    # The sinh keeps enough points in the middle, where a herd makes the policy jump.
    log_odds = np.sinh(np.linspace(-3.6, 3.6, points - 2))
    inner = 1 / (1 + np.exp(-log_odds))
    return np.concatenate([[0.0], inner, [1.0]])


def _checked_grid(grid: int | ArrayLike) -> Floats:
    size = grid if isinstance(grid, int) else np.size(grid)
    if not 2 <= size <= _MOST_POINTS:
        raise ValueError(f"grid must have from 2 to {_MOST_POINTS} points, not {size}")
    points = np.linspace(0, 1, grid) if isinstance(grid, int) else np.array(grid, dtype=np.float64)
    if points.ndim != 1 or points[0] != 0 or points[-1] != 1 or not np.all(np.diff(points) > 0):
        raise ValueError("grid must rise from 0 to 1")
    return points


def _belief_moves(model: SocialLearningModel, points: Floats, before: int) -> Floats:
    """M such that (M V)(x) = Σ_a V(T(x, a)) σ(x, a), with V linear between the points."""
    beliefs = np.empty((len(points), 2))
    beliefs[:, before], beliefs[:, 1 - before] = points, 1 - points
    successors, chances = next_beliefs(model, beliefs)
    position = np.interp(successors[:, :, before], points, np.arange(len(points)))
    left = np.minimum(position.astype(np.int64), len(points) - 2)
    rows = np.arange(len(points))[:, np.newaxis]
    moves = np.zeros((len(points), len(points)))
    np.add.at(moves, (rows, left), chances * (left + 1 - position))
    np.add.at(moves, (rows, left + 1), chances * (position - left))
    return moves


def _fixed_point(moves: Floats, stopping: Floats, waiting: Floats) -> Floats:
    """Policy iteration from "always stop". The set on which it waits only grows, so it ends."""
    value = stopping.copy()
    wait = np.zeros(len(value), dtype=np.bool_)
    while (better := ~wait & (waiting + moves @ value < stopping * (1 - 1e-12))).any():
        wait |= better
        # The leak keeps the system regular where a belief can stay put for ever at no cost.
        among_waiting = (1 + 1e-12) * np.eye(wait.sum()) - moves[np.ix_(wait, wait)]
        on_leaving = moves[np.ix_(wait, ~wait)] @ stopping[~wait]
        value[wait] = np.linalg.solve(among_waiting, waiting[wait] + on_leaving)
    return value
