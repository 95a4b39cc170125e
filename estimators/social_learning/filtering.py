"""The social learning filter, and the tests for herds and cascades (monograph section 2.2)."""

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.estimators.social_learning.kernels import (
    ModelArrays,
    Workspace,
    herd_action,
    update_belief,
)
from crowdshift.estimators.social_learning.model import SocialLearningModel, checked_actions
from crowdshift.jit.decorators import Floats, Integers, kernel


class SocialLearningFilter:
    """The public belief about the hidden state, given the actions so far.

    Args:
        model: the raters, and the X states.
        belief: (X,), the belief to start from. By default the model's prior.

    Two like actions start a cascade here, and the third teaches nothing:

    >>> model = SocialLearningModel(np.eye(2), [[0.8, 0.2], [0.3, 0.7]], 1 - np.eye(2))
    >>> public = SocialLearningFilter(model)
    >>> public.run([0, 0, 0])[:, 0].round(3)
    array([0.727, 0.877, 0.877])
    >>> herds(model, public.belief), in_cascade(model, public.belief)
    (True, True)
    """

    def __init__(self, model: SocialLearningModel, belief: ArrayLike | None = None) -> None:
        self.model = model
        self._belief = model.checked_belief(model.prior if belief is None else belief)
        self._work = model.workspace()
        self.log_likelihood = 0.0
        """Of the actions so far, surprises left out."""
        self.surprises = 0
        """How many actions the model held impossible. The belief ignores them."""

    @property
    def belief(self) -> Floats:
        """(X,): P(state | actions so far)."""
        return self._belief.copy()

    def update(self, action: int) -> Floats:
        """Take in one action and return the new belief."""
        self.run([action])
        return self.belief

    def run(self, actions: ArrayLike) -> Floats:
        """Take in N actions and return the belief after each, (N, X)."""
        checked = checked_actions(actions, self.model.actions)
        beliefs = np.empty((len(checked), self.model.states))
        chances = np.empty(len(checked))
        _run(self.model.arrays, self._belief, checked, self._work, beliefs, chances)
        self.surprises += int(np.count_nonzero(chances == 0))
        self.log_likelihood += float(np.log(chances[chances > 0]).sum())
        return beliefs


def herds(model: SocialLearningModel, belief: ArrayLike) -> bool:
    """Whether the next rater who heeds the public belief acts alike on every signal.

    False if the model has no such raters.

    `belief` is (X,), the public belief in each of the `model`'s states.
    """
    checked = model.checked_belief(belief)
    return model.independent < 1 and herd_action(model.arrays, checked, model.workspace()) >= 0


def in_cascade(model: SocialLearningModel, belief: ArrayLike) -> bool:
    """Whether learning has stopped for good: no action can move the public belief.

    A herd is not enough. The belief still moves if the state can change, or if some raters are
    independent.

    `belief` is (X,), the public belief in each of the `model`'s states.
    """
    checked = model.checked_belief(belief)
    successors, _ = next_beliefs(model, checked[np.newaxis])
    return bool(np.allclose(successors, checked, rtol=1e-12, atol=0))


def next_beliefs(model: SocialLearningModel, beliefs: Floats) -> tuple[Floats, Floats]:
    """T(π, a), (N, A, X), and σ(π, a), (N, A), for each of N beliefs and every action."""
    successors = np.repeat(beliefs[:, np.newaxis], model.actions, axis=1)
    chances = np.empty(successors.shape[:2])
    _branch(model.arrays, successors, model.workspace(), chances)
    return successors, chances


@kernel
def _run(
    model: ModelArrays,
    belief: Floats,
    actions: Integers,
    work: Workspace,
    beliefs: Floats,
    chances: Floats,
) -> None:
    for event in range(len(actions)):
        chances[event] = update_belief(model, belief, actions[event], work)
        for i in range(len(belief)):
            beliefs[event, i] = belief[i]


@kernel
def _branch(model: ModelArrays, beliefs: Floats, work: Workspace, chances: Floats) -> None:
    for point in range(beliefs.shape[0]):
        for action in range(beliefs.shape[1]):
            chances[point, action] = update_belief(model, beliefs[point, action], action, work)
