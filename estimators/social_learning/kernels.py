"""One step of social learning (monograph section 2.2), compiled and free of allocation."""

from typing import NamedTuple

from crowdshift.jit.decorators import Floats, inline_kernel, kernel


class ModelArrays(NamedTuple):
    """A model as the kernels read it. Every array has a column for each of the X states."""

    transition: Floats
    """(X, X): P(next state | state)."""
    signals: Floats
    """(Y, X): P(signal | state)."""
    costs: Floats
    """(A, X): the cost of an action in a state."""
    own_actions: Floats
    """(A, X): P(action | state) for a rater who ignores the public belief."""
    independent: float
    """The share of such raters."""
    rivals: int
    """How many actions on each side a best action must beat: 1 where costs are convex."""


@inline_kernel
def predict(model: ModelArrays, belief: Floats, predicted: Floats) -> None:
    """predicted = P′π."""
    states = len(model.transition)
    for j in range(states):
        total = 0.0
        for i in range(states):
            total += model.transition[i, j] * belief[i]
        predicted[j] = total


@inline_kernel
def _prefers_higher(
    costs: Floats, signals: Floats, predicted: Floats, signal: int, low: int, high: int
) -> bool:
    """Whether c_high′ B_y P′π < c_low′ B_y P′π. A tie goes to the lower action."""
    extra_cost = 0.0
    for i in range(costs.shape[1]):
        extra_cost += (costs[high, i] - costs[low, i]) * predicted[i] * signals[signal, i]
    return extra_cost < 0.0


@inline_kernel
def myopic_action(model: ModelArrays, predicted: Floats, signal: int) -> int:
    """The action of least expected cost, given the predicted public belief and a signal."""
    best = 0
    for action in range(1, len(model.costs)):
        if _prefers_higher(model.costs, model.signals, predicted, signal, best, action):
            best = action
        elif model.rivals == 1:
            break
    return best


@inline_kernel
def action_likelihood(
    model: ModelArrays, predicted: Floats, action: int, likelihood: Floats, leads_there: Floats
) -> None:
    """likelihood[i] = P(action | state i, π) = (1 − e) R + e B.

    R sums P(y | i) over the signals y whose myopic action is `action`; `leads_there[y]` is set to
    1 for those and 0 for the rest. Asking only whether this action wins, and not which does, takes
    time in proportion to X·Y and not X·Y·A where costs are convex.
    """
    costs, signals = model.costs, model.signals
    states = costs.shape[1]
    for i in range(states):
        likelihood[i] = model.independent * model.own_actions[action, i]
    first, last = max(action - model.rivals, 0), min(action + model.rivals, len(costs) - 1)
    for signal in range(len(signals)):
        wins = True
        rival = first
        while wins and rival < action:
            wins = _prefers_higher(costs, signals, predicted, signal, rival, action)
            rival += 1
        rival = last
        while wins and rival > action:
            wins = not _prefers_higher(costs, signals, predicted, signal, action, rival)
            rival -= 1
        leads_there[signal] = wins
        if wins:
            for i in range(states):
                likelihood[i] += (1.0 - model.independent) * signals[signal, i]


class Workspace(NamedTuple):
    """Scratch arrays of `update_belief`, which hold its intermediate results afterwards."""

    predicted: Floats
    likelihood: Floats
    leads_there: Floats


@inline_kernel
def update_belief(model: ModelArrays, belief: Floats, action: int, work: Workspace) -> float:
    """The social learning filter: π ← R_a P′π / σ(π, a), in place. Returns σ(π, a).

    With no independent raters, dissent from a herd has σ = 0. The belief then becomes P′π.
    """
    predicted, likelihood = work.predicted, work.likelihood
    predict(model, belief, predicted)
    action_likelihood(model, predicted, action, likelihood, work.leads_there)
    states = len(model.transition)
    probability = 0.0
    for i in range(states):
        probability += likelihood[i] * predicted[i]
    for i in range(states):
        belief[i] = likelihood[i] * predicted[i] / probability if probability > 0 else predicted[i]
    return probability


@inline_kernel
def chance_independent(independent: float, honest: Floats, action: int, work: Workspace) -> float:
    """P(the rater was independent | action), just after `update_belief`, where actions are signals.

    `honest` is in proportion to the signal's distribution. Keeping each action with this chance
    leaves a sample of that distribution in which no action depends on the earlier ones.
    """
    social = 0.0
    for signal in range(len(honest)):
        social += work.leads_there[signal] * honest[signal]
    alone = independent * honest[action]
    return float(alone / (alone + (1.0 - independent) * social))


@kernel
def herd_action(model: ModelArrays, belief: Floats, work: Workspace) -> int:
    """The action that the next social rater takes whatever the signal, or -1 if there is none."""
    predict(model, belief, work.predicted)
    common = -1
    for signal in range(len(model.signals)):
        chance = 0.0
        for i in range(len(model.transition)):
            chance += model.signals[signal, i] * work.predicted[i]
        if chance > 0.0:
            action = myopic_action(model, work.predicted, signal)
            if common >= 0 and action != common:
                return -1
            common = action
    return common
