"""Maximum-likelihood fitting of a rating model to the histories of many keys.

The likelihood jumps wherever a change of parameters flips some rater's best action, so a gradient
method cannot climb it. But once it is known which signals would have led to each action, the
ratings follow a plain hidden Markov model. So each round runs the social learning filter, holds
those sets still, and takes a Baum-Welch step. The sets depend only on earlier ratings, so the true
parameters are a fixed point of this step in the limit of much data. A round can lower the true
likelihood, so the best model seen, over several starts, is the one returned.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from estimators.compiled import Floats, Integers, kernel
from estimators.social_learning.kernels import ModelArrays, Workspace, update_belief
from estimators.social_learning.model import SocialLearningModel, checked_actions
from estimators.social_learning.ratings import rating_model

MOST_STATES = 5
_STARTING_SHARES = (0.3, 0.6, 0.9, 1.0)
_TRIAL_ROUNDS = 15
_MOST_ROUNDS = 200
_PATIENCE = 8
# Keeps a level or state that the history lacks from being impossible in the future.
_PSEUDO_COUNT = 0.5


@dataclass(frozen=True)
class RatingFit:
    """A fitted `rating_model`, with its states in rising order of quality."""

    model: SocialLearningModel
    change_every: float
    log_likelihood: float


class _Histories(NamedTuple):
    actions: Integers
    bounds: Integers
    """Key k's actions are actions[bounds[k]:bounds[k + 1]]."""


class _Counts(NamedTuple):
    """Expected counts of what is hidden, given all the ratings."""

    signals: Floats
    """(X, Y): raters who had a signal in a state."""
    draws: Floats
    """(X,): times that a state was drawn from the prior, at a key's start or later."""


def fit_rating_model(
    histories: Iterable[ArrayLike], levels: int, states: int | None = None
) -> RatingFit:
    """Learn honest ratings by state, the prior, the rate of change and the independent share.

    Costs are not learnt: any that give the same choices fit equally well. They stay as
    `rating_model` sets them.

    Args:
        histories: for each key, its ratings in time order, as levels counted from 0.
        levels: how many levels the scale has.
        states: how many qualities. By default it grows from 2 to at most 5, while the Bayesian
            information criterion improves.

    >>> random = np.random.default_rng(0)
    >>> histories = [random.random(200) < share for share in [0.2, 0.9] * 20]
    >>> fit_rating_model(histories, levels=2).model.signals[:, 1].round(1)
    array([0.2, 0.9])
    """
    if levels < 2 or (states is not None and states < 2):
        raise ValueError("a model needs at least 2 levels and 2 states")
    keys = [key for history in histories if len(key := checked_actions(history, levels))]
    if not keys:
        raise ValueError("there are no ratings to learn from")
    data = _Histories(np.concatenate(keys), np.cumsum([0, *map(len, keys)]))
    best = _fit_states(data, levels, states or 2)
    if states is None:
        # A state adds levels − 1 signal probabilities and one prior probability.
        price = levels * np.log(len(data.actions)) / 2
        for more in range(3, MOST_STATES + 1):
            larger = _fit_states(data, levels, more)
            if larger.log_likelihood - best.log_likelihood <= price:
                break
            best = larger
    return best


def _fit_states(data: _Histories, levels: int, states: int) -> RatingFit:
    signals = _starting_signals(data, levels, states)
    change_every = 200.0
    trials = [
        _climb(data, rating_model(signals, change_every, share), change_every, _TRIAL_ROUNDS)
        for share in _STARTING_SHARES
    ]
    # The share 1 is a fixed point and quick to settle, so it must not crowd out the other starts.
    finalists = [max(trials[:-1], key=lambda fit: fit.log_likelihood), trials[-1]]
    social, plain = (_climb(data, fit.model, fit.change_every, _MOST_ROUNDS) for fit in finalists)
    # Herding is reported only where it earns its one parameter.
    earned = social.log_likelihood - plain.log_likelihood > np.log(len(data.actions)) / 2
    return social if earned else plain


def _starting_signals(data: _Histories, levels: int, states: int) -> Floats:
    """Sort short runs of ratings by their mean, and give each state an equal part of them."""
    run = np.cumsum(np.isin(np.arange(len(data.actions)), data.bounds))
    run += np.arange(len(run)) // 20
    means = np.bincount(run, data.actions)[run] / np.bincount(run)[run]
    parts = np.array_split(data.actions[np.argsort(means, kind="stable")], states)
    counts = np.array([np.bincount(part, minlength=levels) for part in parts]) + _PSEUDO_COUNT
    signals: Floats = counts / counts.sum(axis=1, keepdims=True)
    return signals


def _climb(
    data: _Histories, model: SocialLearningModel, change_every: float, rounds: int
) -> RatingFit:
    best = RatingFit(model, change_every, -np.inf)
    events, keys = len(data.actions), len(data.bounds) - 1
    longest = int(np.diff(data.bounds).max())
    trail = np.empty((longest + 1, 2 * model.states + model.actions))
    stalled = 0
    for _ in range(rounds):
        counts = _Counts(np.zeros_like(model.signals), np.zeros(model.states))
        log_likelihood, independents = _expect(
            model.arrays, model.prior, 1 / change_every, data, model.workspace(), trail, counts
        )
        stalled = (
            0 if log_likelihood > best.log_likelihood + max(0.02, 2e-6 * events) else stalled + 1
        )
        if log_likelihood > best.log_likelihood:
            best = RatingFit(model, change_every, log_likelihood)
        if stalled == _PATIENCE:
            break
        signals = counts.signals + _PSEUDO_COUNT
        signals /= signals.sum(axis=1, keepdims=True)
        order = np.argsort(signals @ np.arange(model.actions))
        prior = counts.draws[order] + _PSEUDO_COUNT
        change_every = (events - keys + 1) / (max(counts.draws.sum() - keys, 0) + _PSEUDO_COUNT)
        share = 1.0 if model.independent == 1 else np.clip(independents / events, 1e-3, 1 - 1e-6)
        model = rating_model(signals[order], change_every, share, prior / prior.sum())
    return best


@kernel
def _expect(
    model: ModelArrays,
    prior: Floats,
    redraw: float,
    data: _Histories,
    work: Workspace,
    trail: Floats,
    counts: _Counts,
) -> tuple[float, float]:
    """Forward-backward over every key: the log-likelihood, and how many raters were independent.

    A row of `trail` holds an event's predicted belief, its likelihoods and its signal set.
    """
    states, levels = len(prior), len(model.signals)
    belief, future = np.empty(states), np.empty(states)
    log_likelihood = independents = 0.0
    for key in range(len(data.bounds) - 1):
        start, length = data.bounds[key], data.bounds[key + 1] - data.bounds[key]
        for i in range(states):
            belief[i], future[i] = prior[i], 1.0
        for t in range(length):
            chance = update_belief(model, belief, data.actions[start + t], work)
            log_likelihood += np.log(chance)
            for i in range(states):
                trail[t, i] = work.predicted[i]
                trail[t, states + i] = work.likelihood[i]
            for y in range(levels):
                trail[t, 2 * states + y] = work.leads_there[y]

        for t in range(length - 1, -1, -1):
            action = data.actions[start + t]
            total = 0.0
            for i in range(states):
                total += trail[t, i] * trail[t, states + i] * future[i]
            after_redraw = 0.0
            for i in range(states):
                # belief[i] · P(action, how it came about | i) is that account's posterior.
                belief[i] = trail[t, i] * future[i] / total
                alone = belief[i] * model.independent * model.signals[action, i]
                independents += alone
                counts.signals[i, action] += alone
                future[i] *= trail[t, states + i] / total
                after_redraw += prior[i] * future[i]
                counts.draws[i] += (redraw if t else 1.0) * prior[i] * future[i]
            for y in range(levels):
                if trail[t, 2 * states + y]:
                    for i in range(states):
                        social = belief[i] * (1 - model.independent) * model.signals[y, i]
                        counts.signals[i, y] += social
            for i in range(states):
                future[i] = (1 - redraw) * future[i] + redraw * after_redraw
    return log_likelihood, independents
