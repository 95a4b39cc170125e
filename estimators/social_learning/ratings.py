"""Social learning on a rating scale, where signals and actions are both levels of the scale."""

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.estimators.social_learning.model import SocialLearningModel
from crowdshift.jit.decorators import Floats

USUAL_INDEPENDENT = 0.9
_USUAL_CHANGE_EVERY = 500


def rating_model(
    signals: ArrayLike,
    change_every: float,
    independent: float,
    prior: ArrayLike | None = None,
) -> SocialLearningModel:
    """A model in which a state is a quality, and a signal is the rater's honest rating.

    A social rater gives the level nearest to the quality that they expect. Quality is drawn anew
    from the prior once in `change_every` ratings on average, and may come out the same.

    >>> model = rating_model([[0.7, 0.2, 0.1], [0.1, 0.2, 0.7]], change_every=100, independent=0.5)
    >>> qualities(model, [1, 2, 3]).round(2)
    array([1.4, 2.6])
    """
    if not change_every >= 1:
        raise ValueError(f"change_every must be at least 1, not {change_every}")
    states = len(np.atleast_1d(np.asarray(signals, dtype=object)))
    plain = SocialLearningModel.hidden_markov(np.eye(states), signals, prior)
    transition = (1 - 1 / change_every) * np.eye(states) + plain.prior / change_every
    return SocialLearningModel(
        transition, plain.signals, nearest_level_costs(plain.signals), independent, plain.prior
    )


def nearest_level_costs(signals: Floats) -> Floats:
    """(X, A): the squared distance from each level to the state's mean honest level."""
    levels = np.arange(signals.shape[1], dtype=np.float64)
    return np.square(levels - (signals @ levels)[:, np.newaxis])


def qualities(model: SocialLearningModel, values: ArrayLike) -> Floats:
    """(X,): each state's mean honest rating, where `values` holds what each action is worth."""
    return np.asarray(values, dtype=np.float64) @ model.arrays.own_actions


def spread_signals(levels: int, means: ArrayLike) -> Floats:
    """(X, levels): honest ratings whose means lie at the given shares of the way up the scale.

    They are beta-binomial, about as scattered as film ratings: in the middle of a five-star scale
    the standard deviation is 1.1 stars.

    >>> (spread_signals(5, [0.25, 0.75]) @ np.arange(1, 6)).round(6)
    array([2., 4.])
    """
    shares = np.asarray(means, dtype=np.float64)[:, np.newaxis]
    if levels < 2 or not np.all((shares > 0) & (shares < 1)):
        raise ValueError("a scale needs at least 2 levels, and means strictly between 0 and 1")
    concentration = 10.0
    up, down = concentration * shares, concentration * (1 - shares)
    top, level = levels - 1, np.arange(levels - 1)
    ratios = (top - level) * (level + up) / ((level + 1) * (top - level - 1 + down))
    weights = np.cumprod(np.hstack([np.ones_like(shares), ratios]), axis=1)
    signals: Floats = weights / weights.sum(axis=1, keepdims=True)
    return signals


def usual_model(
    levels: int, independent: float = USUAL_INDEPENDENT, change_every: float | None = None
) -> SocialLearningModel:
    """The model for a feed that has none: five equally likely qualities, evenly spread."""
    signals = spread_signals(levels, [0.1, 0.3, 0.5, 0.7, 0.9])
    return rating_model(signals, change_every or _USUAL_CHANGE_EVERY, independent)
