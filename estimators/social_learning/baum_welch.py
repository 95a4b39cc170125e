"""Baum-Welch steps for the social learning model.

Once it is known which signals would have led to each action, ratings follow a plain hidden Markov
model. So a round runs the social learning filter, holds those sets still, and takes an ordinary
step. The sets depend only on earlier ratings, so with much data the true parameters are a fixed
point. But they move with the parameters, so a round can lower the likelihood.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crowdshift.estimators.social_learning.kernels import ModelArrays, Workspace, update_belief
from crowdshift.estimators.social_learning.model import SocialLearningModel
from crowdshift.estimators.social_learning.ratings import rating_model
from crowdshift.jit.decorators import Floats, Integers, kernel

# Keeps a level or state that the history lacks from being impossible in the future.
PSEUDO_COUNT = 0.5
# A model with some social raters never rounds to one with none, from which there is no way back.
MOST_INDEPENDENT = 1 - 1e-6
_PATIENCE = 8


@dataclass(frozen=True)
class RatingFit:
    """A fitted `rating_model`, with its states in rising order of quality."""

    model: SocialLearningModel
    change_every: float
    log_likelihood: float


class Histories(NamedTuple):
    """The ratings of many keys, end to end."""

    actions: Integers
    bounds: Integers
    """Key k's actions are actions[bounds[k]:bounds[k + 1]]."""


class _Counts(NamedTuple):
    """Expected counts of what is hidden, given all the ratings."""

    signals: Floats
    """(X, Y): raters who had a signal in a state."""
    draws: Floats
    """(X,): times that a state was drawn from the prior, at a key's start or later."""


def run_baum_welch(data: Histories, start: RatingFit, rounds: int) -> RatingFit:
    """The likeliest model met in so many rounds, or before progress stalls."""
    best, model, change_every = start, start.model, start.change_every
    events, keys = len(data.actions), len(data.bounds) - 1
    longest = int(np.diff(data.bounds).max())
    forward_pass = np.empty((longest + 1, 2 * model.states + model.actions))
    stalled = 0
    for _ in range(rounds):
        counts = _Counts(np.zeros_like(model.signals), np.zeros(model.states))
        log_likelihood, independents = _expect(
            model.arrays,
            model.prior,
            1 / change_every,
            data,
            model.workspace(),
            forward_pass,
            counts,
        )
        stalled = (
            0 if log_likelihood > best.log_likelihood + max(0.02, 2e-6 * events) else stalled + 1
        )
        if log_likelihood > best.log_likelihood:
            best = RatingFit(model, change_every, log_likelihood)
        if stalled == _PATIENCE:
            break
        signals = counts.signals + PSEUDO_COUNT
        signals /= signals.sum(axis=1, keepdims=True)
        order = np.argsort(signals @ np.arange(model.actions))
        prior = counts.draws[order] + PSEUDO_COUNT
        change_every = (events - keys + 1) / (max(counts.draws.sum() - keys, 0) + PSEUDO_COUNT)
        share = (
            1.0
            if model.independent == 1
            else np.clip(independents / events, 1e-3, MOST_INDEPENDENT)
        )
        model = rating_model(signals[order], change_every, share, prior / prior.sum())
    return best


@kernel
def _expect(
    model: ModelArrays,
    prior: Floats,
    redraw: float,
    data: Histories,
    work: Workspace,
    forward_pass: Floats,
    counts: _Counts,
) -> tuple[float, float]:
    """Forward-backward over every key: the log-likelihood, and how many raters were independent.

    A row of `forward_pass` holds an event's predicted belief, its likelihoods and its signal set.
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
                forward_pass[t, i] = work.predicted[i]
                forward_pass[t, states + i] = work.likelihood[i]
            for y in range(levels):
                forward_pass[t, 2 * states + y] = work.leads_there[y]

        for t in range(length - 1, -1, -1):
            action = data.actions[start + t]
            total = 0.0
            for i in range(states):
                total += forward_pass[t, i] * forward_pass[t, states + i] * future[i]
            after_redraw = 0.0
            for i in range(states):
                # belief[i] · P(action, how it came about | i) is that account's posterior.
                belief[i] = forward_pass[t, i] * future[i] / total
                alone = belief[i] * model.independent * model.signals[action, i]
                independents += alone
                counts.signals[i, action] += alone
                future[i] *= forward_pass[t, states + i] / total
                after_redraw += prior[i] * future[i]
                counts.draws[i] += (redraw if t else 1.0) * prior[i] * future[i]
            for y in range(levels):
                if forward_pass[t, 2 * states + y]:
                    for i in range(states):
                        social = belief[i] * (1 - model.independent) * model.signals[y, i]
                        counts.signals[i, y] += social
            for i in range(states):
                future[i] = (1 - redraw) * future[i] + redraw * after_redraw
    return log_likelihood, independents


def assess(data: Histories, model: SocialLearningModel, change_every: float) -> RatingFit:
    """A model with its log-likelihood."""
    log_likelihood = _log_likelihood(model.arrays, model.prior, data, model.workspace())
    return RatingFit(model, change_every, log_likelihood)


@kernel
def _log_likelihood(model: ModelArrays, prior: Floats, data: Histories, work: Workspace) -> float:
    belief = np.empty(len(prior))
    total = 0.0
    for key in range(len(data.bounds) - 1):
        for i in range(len(prior)):
            belief[i] = prior[i]
        for event in range(data.bounds[key], data.bounds[key + 1]):
            total += np.log(update_belief(model, belief, data.actions[event], work))
    return total
