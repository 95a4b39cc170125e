"""When to stop revealing observations and herd, for the good of the group (section 2.2.4)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.estimators.social_learning.kernels import ModelArrays, predict
from crowdshift.estimators.social_learning.model import SocialLearningModel
from crowdshift.estimators.social_learning.sampling import draw_signals
from crowdshift.jit.decorators import Flags, Floats, Integers, inline_kernel, kernel

_POINTS = 600
_MOST_STEPS = 2_000


@dataclass(frozen=True)
class HerdingPolicy:
    """Whether a rater should reveal their signal or herd, given the public belief.

    Attributes:
        model: the model that `delayed_herding` solved, with X states and A actions.
        discount: ρ, the weight of each rater's cost against that of the one before.
        herding: (A, X), the discounted cost, in each state, of herding on an action from now on.
        revealing: (K, X), the same for each of K plans that start by revealing.
    """

    model: SocialLearningModel
    discount: float
    herding: Floats
    revealing: Floats

    def herds(self, belief: ArrayLike) -> bool:
        """Whether to ignore the signal, and take the action that is best on this belief alone."""
        checked = self.model.checked_belief(belief)
        return bool(_herding_action(self.herding, self.revealing, checked) >= 0)

    def cost(self, belief: ArrayLike) -> float:
        """V: the group's expected discounted cost from this belief on."""
        plans = np.vstack([self.herding, self.revealing])
        return float((plans @ self.model.checked_belief(belief)).min())


def delayed_herding(model: SocialLearningModel, discount: float) -> HerdingPolicy:
    """Minimise Σ ρᵏ E[c(x, a)] over raters who either reveal their signal (a = y) or herd.

    V(π) = min(min_a c_a′π / (1 − ρ), Σ_y c_y′B_y π + ρ Σ_y V(T(π, y)) σ(π, y))

    V is the least of linear functions, one for each plan. Value iteration keeps the best plan at
    each of 600 beliefs, so it suits any number of states, and never understates a cost. As in the
    monograph the state is fixed and every rater follows the policy: the model's `transition` and
    `independent` play no part.

    Args:
        model: the raters. It needs as many signals as actions.
        discount: ρ, at least 0 and below 1.

    Myopic raters would herd from 0.7 on here:

    >>> model = SocialLearningModel(np.eye(2), [[0.7, 0.3], [0.3, 0.7]], 1 - np.eye(2))
    >>> policy = delayed_herding(model, discount=0.95)
    >>> [policy.herds([sure, 1 - sure]) for sure in (0.5, 0.8, 0.95)]
    [False, False, True]
    """
    if not 0 <= discount < 1:
        raise ValueError(f"discount must be at least 0 and below 1, not {discount}")
    if model.signals.shape[1] != model.actions:
        raise ValueError("to reveal a signal as an action, the model needs as many of each")
    points = _beliefs_to_solve_at(model)
    herding = model.arrays.costs / (1 - discount)
    at_once = (model.signals * model.costs).sum(axis=1)
    best = at_once + discount * np.tile(herding[0], (len(points), 1))
    plans, tolerance = herding, 1e-7 * np.ptp(model.costs)
    for _ in range(_MOST_STEPS):
        backed_up = np.tile(at_once, (len(points), 1))
        for likelihood in model.arrays.signals:
            onward = plans * likelihood
            backed_up += discount * onward[(points @ onward.T).argmin(axis=1)]
        gain = ((best - backed_up) * points).sum(axis=1)
        best[gain > 0] = backed_up[gain > 0]
        worthwhile = (best * points).sum(axis=1) < (points @ herding.T).min(axis=1)
        plans = np.vstack([herding, np.unique(best[worthwhile], axis=0)])
        if gain.max() <= tolerance:
            break
    return HerdingPolicy(model, discount, herding, plans[len(herding) :])


def _beliefs_to_solve_at(model: SocialLearningModel) -> Floats:
    """For two states a grid. Otherwise beliefs that revealing leads to, and some from anywhere."""
    if model.states == 2:
        first = 1 / (1 + np.exp(np.sinh(np.linspace(-3.2, 3.2, _POINTS))))
        return np.column_stack([first, 1 - first])
    random = np.random.default_rng(0)
    anywhere = random.dirichlet(np.full(model.states, 0.3), _POINTS // 4)
    count = _POINTS - len(anywhere) - 1
    revealed = np.geomspace(1, 100, count).astype(np.int64)
    tallies = random.multinomial(revealed, model.signals[np.arange(count) % model.states])
    logs = tallies @ np.log(model.arrays.signals + 1e-300) + np.log(model.prior + 1e-300)
    reached = np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.vstack([model.prior, anywhere, reached / reached.sum(axis=1, keepdims=True)])


@inline_kernel
def _expected(plans: Floats, plan: int, belief: Floats) -> float:
    cost = 0.0
    for i in range(len(belief)):
        cost += plans[plan, i] * belief[i]
    return cost


@kernel
def _herding_action(herding: Floats, revealing: Floats, belief: Floats) -> int:
    """The action to herd on, or -1 if it is better to reveal."""
    best, least = 0, _expected(herding, 0, belief)
    for action in range(1, len(herding)):
        if _expected(herding, action, belief) < least:
            best, least = action, _expected(herding, action, belief)
    for plan in range(len(revealing)):
        if _expected(revealing, plan, belief) < least:
            return -1
    return best


class PatientRaters:
    """Crowds like `Raters`, whose social raters follow a herding policy."""

    def __init__(self, policy: HerdingPolicy, crowds: int = 1) -> None:
        self.policy = policy
        self.beliefs = np.tile(policy.model.prior, (crowds, 1))

    def act(self, states: Integers, random: np.random.Generator, crowds: Integers) -> Integers:
        """An action for each hidden state in turn, by a rater of the matching crowd."""
        policy, model = self.policy, self.policy.model
        actions, alone = draw_signals(model, states, random)
        plans, work = (policy.herding, policy.revealing), model.workspace()
        _act(model.arrays, *plans, self.beliefs, crowds, alone, work.predicted, actions)
        return actions


@kernel
def _act(
    model: ModelArrays,
    herding: Floats,
    revealing: Floats,
    beliefs: Floats,
    crowds: Integers,
    alone: Flags,
    predicted: Floats,
    actions: Integers,
) -> None:
    """`actions` come in as the raters' signals."""
    for event in range(len(actions)):
        belief = beliefs[crowds[event]]
        predict(model, belief, predicted)
        herd = _herding_action(herding, revealing, predicted)
        if herd >= 0 and not alone[event]:
            actions[event] = herd
        honest = model.independent if herd >= 0 else 1.0
        following = 1.0 - honest if actions[event] == herd else 0.0
        total = 0.0
        for i in range(len(belief)):
            belief[i] = predicted[i] * (honest * model.signals[actions[event], i] + following)
            total += belief[i]
        for i in range(len(belief)):
            belief[i] = belief[i] / total if total > 0 else predicted[i]
