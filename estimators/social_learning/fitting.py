"""Maximum-likelihood fitting of a rating model to the histories of many keys.

The likelihood jumps wherever a change of parameters flips some rater's best action, so gradients
cannot climb it. Baum-Welch steps from several starts get close, but are blind to the jumps. A
direct search then crosses them, and the two take turns until neither gains.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.estimators.social_learning.baum_welch import (
    MOST_INDEPENDENT,
    PSEUDO_COUNT,
    Histories,
    RatingFit,
    assess,
    run_baum_welch,
)
from crowdshift.estimators.social_learning.model import checked_actions
from crowdshift.estimators.social_learning.ratings import rating_model
from crowdshift.jit.decorators import Floats

_MOST_STATES = 5
_STARTING_SHARES = (0.2, 0.5, 0.8)
_STARTING_CHANGE_EVERY = 200.0
_TRIAL_ROUNDS = 15
_MOST_ROUNDS = 200
_MOST_TURNS = 4
_STRIDES = (0.4, 0.2, 0.1, 0.05, 0.02)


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
    data = Histories(np.concatenate(keys), np.cumsum([0, *map(len, keys)]))
    best = _fit_states(data, levels, states or 2)
    if states is None:
        # A state adds levels − 1 signal probabilities and one prior probability.
        price = levels * np.log(len(data.actions)) / 2
        for more in range(3, _MOST_STATES + 1):
            larger = _fit_states(data, levels, more)
            if larger.log_likelihood - best.log_likelihood <= price:
                break
            best = larger
    return best


def _fit_states(data: Histories, levels: int, states: int) -> RatingFit:
    signals = _starting_signals(data, levels, states)

    def start(independent: float) -> RatingFit:
        model = rating_model(signals, _STARTING_CHANGE_EVERY, independent)
        return assess(data, model, _STARTING_CHANGE_EVERY)

    plain = run_baum_welch(data, start(1.0), _MOST_ROUNDS)
    trials = [run_baum_welch(data, start(share), _TRIAL_ROUNDS) for share in _STARTING_SHARES]
    social = run_baum_welch(data, max(trials, key=lambda fit: fit.log_likelihood), _MOST_ROUNDS)
    # Herding is reported only where it earns its one parameter.
    if social.log_likelihood - plain.log_likelihood <= np.log(len(data.actions)) / 2:
        return plain
    for _ in range(_MOST_TURNS):
        previous, social = social, run_baum_welch(data, _search(data, social), _MOST_ROUNDS)
        if social.log_likelihood - previous.log_likelihood < 2:
            break
    return social


def _search(data: Histories, best: RatingFit) -> RatingFit:
    """Compass search: try a stride each way along each direction, and go on while it helps."""
    directions = np.eye(3 + 3 * best.model.states)
    for stride in _STRIDES:
        for move in np.vstack([directions, -directions]) * stride:
            while (tried := _nudged(data, best, move)).log_likelihood > best.log_likelihood + 0.1:
                best = tried
    return best


def _nudged(data: Histories, fit: RatingFit, move: Floats) -> RatingFit:
    """Move the independent share, the rate of change, and each state's mean, spread and prior."""
    model = fit.model
    along_ridge, freer, slower = move[:3]
    tilt, widen, favour = move[3:].reshape(3, model.states, 1)
    odds = model.independent / (1 - model.independent) * np.exp(along_ridge + freer)
    independent = min(odds / (1 + odds), MOST_INDEPENDENT)

    levels = np.arange(model.actions)
    offsets = levels - (model.signals @ levels)[:, np.newaxis]
    spreads = np.sqrt((model.signals * offsets**2).sum(axis=1, keepdims=True))
    scores = np.clip(offsets / spreads, -4, 4)
    signals = model.signals * np.exp(tilt * scores / 2 + widen * scores**2 / 4)
    if along_ridge:
        # A settled herd looks like honest raters who favour its level. Trade one for the other.
        at_herd = np.arange(model.states), np.abs(offsets).argmin(axis=1)
        signals *= model.independent / independent
        topped_up = signals[at_herd] + 1 - signals.sum(axis=1)
        signals[at_herd] = np.maximum(topped_up, signals[at_herd] / 4)
    signals /= signals.sum(axis=1, keepdims=True)

    order = np.argsort(signals @ levels)
    prior = (model.prior * np.exp(2 * favour[:, 0]))[order]
    change_every = 1 + (fit.change_every - 1) * float(np.exp(2 * slower))
    moved = rating_model(signals[order], change_every, independent, prior / prior.sum())
    return assess(data, moved, change_every)


def _starting_signals(data: Histories, levels: int, states: int) -> Floats:
    """Sort short runs of ratings by their mean, and give each state an equal part of them."""
    events = np.arange(len(data.actions))
    run = np.searchsorted(data.bounds, events, side="right") + events // 20
    means = np.bincount(run, data.actions)[run] / np.bincount(run)[run]
    parts = np.array_split(data.actions[np.argsort(means, kind="stable")], states)
    counts = np.array([np.bincount(part, minlength=levels) for part in parts]) + PSEUDO_COUNT
    signals: Floats = counts / counts.sum(axis=1, keepdims=True)
    return signals
