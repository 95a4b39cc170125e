"""Draws the actions of social-learning raters."""

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.estimators.social_learning.kernels import (
    ModelArrays,
    Workspace,
    myopic_action,
    predict,
    update_belief,
)
from crowdshift.estimators.social_learning.model import SocialLearningModel
from crowdshift.jit.decorators import Flags, Floats, Integers, kernel


class Raters:
    """Crowds of raters, each with its own public belief, who act in states that you choose.

    >>> model = SocialLearningModel(np.eye(2), [[0.8, 0.2], [0.3, 0.7]], 1 - np.eye(2))
    >>> actions = Raters(model).act([1] * 50, np.random.default_rng(0))
    >>> len(set(actions[20:].tolist()))  # a herd has formed
    1
    """

    def __init__(self, model: SocialLearningModel, crowds: int = 1) -> None:
        self.model = model
        self.beliefs = np.tile(model.prior, (crowds, 1))

    def act(
        self, states: ArrayLike, random: np.random.Generator, crowds: ArrayLike = 0
    ) -> Integers:
        """An action for each of N hidden states in turn, by a rater of the matching crowd."""
        hidden = np.array(states, dtype=np.int64)
        owners = np.array(np.broadcast_to(crowds, hidden.shape), dtype=np.int64)
        if hidden.ndim != 1 or np.any((hidden < 0) | (hidden >= self.model.states)):
            raise ValueError(f"states must be a sequence from 0 to {self.model.states - 1}")
        if np.any((owners < 0) | (owners >= len(self.beliefs))):
            raise ValueError(f"crowds must be from 0 to {len(self.beliefs) - 1}")
        model, actions = self.model, np.empty_like(hidden)
        signals, alone = draw_signals(model, hidden, random)
        work = model.workspace()
        _act(model.arrays, model.own_action, self.beliefs, owners, signals, alone, work, actions)
        return actions


def draw_signals(
    model: SocialLearningModel, states: Integers, random: np.random.Generator
) -> tuple[Integers, Flags]:
    """Each rater's private signal, and whether they are independent."""
    draws = random.random((len(states), 2))
    signals = np.zeros(len(states), np.int64)
    for bounds in model.arrays.signals.cumsum(axis=0)[:-1]:
        signals += draws[:, 0] >= bounds[states]
    return signals, draws[:, 1] < model.independent


@kernel
def _act(
    model: ModelArrays,
    own_action: Integers,
    beliefs: Floats,
    crowds: Integers,
    signals: Integers,
    alone: Flags,
    work: Workspace,
    actions: Integers,
) -> None:
    for event in range(len(signals)):
        signal, belief = signals[event], beliefs[crowds[event]]
        if alone[event]:
            actions[event] = own_action[signal]
        else:
            predict(model, belief, work.predicted)
            actions[event] = myopic_action(model, work.predicted, signal)
        update_belief(model, belief, actions[event], work)
