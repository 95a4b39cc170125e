"""The parameters of social learning, checked once and then trusted by the kernels."""

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.estimators.social_learning.kernels import ModelArrays, Workspace
from crowdshift.jit.decorators import Floats, Integers

# Lets through rows that were rounded for a configuration file, such as three times 0.333.
_SUM_TOLERANCE = 5e-3


class SocialLearningModel:
    """Raters who each see a private signal of a hidden state and all the earlier actions.

    States, signals and actions count from 0; the monograph counts from 1.

    Args:
        transition: (X, X), P(next state | state).
        signals: (X, Y), P(signal | state).
        costs: (X, A), the cost of an action in a state.
        independent: the share of raters who ignore the others; 0 is the monograph's model. Their
            action is their signal or, if A differs from Y, the best one for that signal when all
            states are equally likely.
        prior: (X,), the belief before any action. Uniform by default.

    >>> model = SocialLearningModel(np.eye(2), [[0.8, 0.2], [0.2, 0.8]], 1 - np.eye(2))
    >>> model.states, model.actions
    (2, 2)
    """

    def __init__(
        self,
        transition: ArrayLike,
        signals: ArrayLike,
        costs: ArrayLike,
        independent: float = 0.0,
        prior: ArrayLike | None = None,
    ) -> None:
        self.transition = _distributions("transition", transition, dimensions=2)
        self.states = len(self.transition)
        if self.transition.shape[1] != self.states:
            raise ValueError(f"transition must be square, not {self.transition.shape}")
        self.signals = _distributions("signals", signals, dimensions=2)
        self.costs = _numbers("costs", costs, dimensions=2)
        for name, matrix in (("signals", self.signals), ("costs", self.costs)):
            if len(matrix) != self.states:
                raise ValueError(
                    f"{name} needs a row for each of {self.states} states, not {len(matrix)}"
                )
        self.actions: int = self.costs.shape[1]
        if not 0 <= independent <= 1:
            raise ValueError(f"independent must be a share from 0 to 1, not {independent}")
        self.independent = float(independent)
        uniform = np.full(self.states, 1 / self.states)
        self.prior = self.checked_belief(uniform if prior is None else prior, name="prior")

        self.own_action: Integers = (
            np.arange(self.actions)
            if self.signals.shape[1] == self.actions
            else np.argmin(self.signals.T @ self.costs, axis=1)
        )
        """(Y,): what an independent rater does on each signal."""
        convex = bool(np.all(np.diff(self.costs, n=2, axis=1) >= 0))
        self.arrays = ModelArrays(
            transition=self.transition.copy(),
            signals=self.signals.T.copy(),
            costs=self.costs.T.copy(),
            own_actions=(self.signals @ np.eye(self.actions)[self.own_action]).T.copy(),
            independent=self.independent,
            rivals=1 if convex else self.actions,
        )

    @classmethod
    def hidden_markov(
        cls, transition: ArrayLike, signals: ArrayLike, prior: ArrayLike | None = None
    ) -> "SocialLearningModel":
        """The plain hidden Markov model: everyone is independent, so actions are signals."""
        costs = np.zeros_like(_numbers("signals", signals, dimensions=2))
        return cls(transition, signals, costs, independent=1.0, prior=prior)

    def workspace(self) -> Workspace:
        """Fresh scratch arrays for the kernels."""
        return Workspace(
            np.empty(self.states), np.empty(self.states), np.empty(self.signals.shape[1])
        )

    def checked_belief(self, belief: ArrayLike, name: str = "belief") -> Floats:
        """A copy of `belief`, or a ValueError if it is no distribution over the states."""
        checked = _distributions(name, belief, dimensions=1)
        if len(checked) != self.states:
            raise ValueError(f"{name} needs {self.states} entries, not {len(checked)}")
        return checked


def checked_actions(actions: ArrayLike, count: int) -> Integers:
    """A sequence of actions as integers. Kernels index by them without checking bounds."""
    given = np.asarray(actions)
    if given.ndim != 1 or given.dtype.kind not in "biuf":
        raise ValueError("actions must be a flat sequence of numbers")
    valid = (given >= 0) & (given < count) & (given == np.floor(given))
    if not valid.all():
        raise ValueError(
            f"actions must be whole numbers from 0 to {count - 1}, not {given[~valid][0]}"
        )
    return given.astype(np.int64)


def _numbers(name: str, values: ArrayLike, dimensions: int) -> Floats:
    shape = "a list of numbers" if dimensions == 1 else "a matrix of numbers, in rows of one length"
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be {shape}") from None
    if array.ndim != dimensions or array.size == 0:
        raise ValueError(f"{name} must be {shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite")
    return array


def _distributions(name: str, values: ArrayLike, dimensions: int) -> Floats:
    array = _numbers(name, values, dimensions)
    if (array < 0).any():
        raise ValueError(f"{name} has a negative probability")
    sums = array.sum(axis=-1, keepdims=True)
    worst = int(np.argmax(np.abs(sums - 1)))
    if abs(sums.flat[worst] - 1) > _SUM_TOLERANCE:
        place = name if dimensions == 1 else f"row {worst + 1} of {name}"
        raise ValueError(f"{place} must sum to 1, not {sums.flat[worst]:g}")
    array /= sums
    return array
