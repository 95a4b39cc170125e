"""The Bayesian filter for one topic, for use from plain Python."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.estimators.diffusion.bank import DEFAULT_POSTS_PER_SWEEP, FilterBank
from crowdshift.estimators.diffusion.model import DiffusionModel
from crowdshift.estimators.diffusion.tracking import Posts
from crowdshift.jit.decorators import Floats, Integers

HEAVIEST = 1e24


class DiffusionEstimates(NamedTuple):
    """What a `DiffusionFilter` believes after an update.

    Attributes:
        infected_link_probability: θ, the chance that a link leads to an adopter.
        interval: the central 90% interval of θ.
        regime_probabilities: (R,), by the model's regimes. With no model, the chances that θ is
            under 1/3, in between, or over 2/3.
        infected: (D,), the infected share of each of the model's degrees. Empty with no model.
    """

    infected_link_probability: float
    interval: tuple[float, float]
    regime_probabilities: Floats
    infected: Floats


class DiffusionFilter:
    """Follows the infected link probability θ, and with a model the regime and ρ too (§4.5, §4.6).

    Args:
        model: how the opinion spreads, in R regimes. Without one, θ may stand still, wander or
            jump.
        posts_per_sweep: the posts in the time in which each person reconsiders once.
        messages: (2, 3), the chances of a negative, a neutral and a positive post, from a
            susceptible and from an infected author. By default the infected, and only they, are
            positive.
        confusion: (3, 3), for each true label, the chances that a scorer gives each.
        signals: (R, readings), the chance of each extrinsic reading in each regime.
        time_scale: "matched", or "slow" for the decoupled filter, in which the regime follows the
            signals alone and θ is regressed on the posts.

    >>> topic = DiffusionFilter()
    >>> round(topic.update([1, -1, 0, -1] * 200).infected_link_probability, 2)
    0.25
    """

    def __init__(
        self,
        model: DiffusionModel | None = None,
        *,
        posts_per_sweep: float = DEFAULT_POSTS_PER_SWEEP,
        messages: ArrayLike | None = None,
        confusion: ArrayLike | None = None,
        signals: ArrayLike | None = None,
        time_scale: Literal["matched", "slow"] = "matched",
    ) -> None:
        self._bank = FilterBank(
            model,
            posts_per_sweep=posts_per_sweep,
            messages=messages,
            confusion=confusion,
            signals=signals,
            time_scale=time_scale,
        )
        self._states = self._bank.new_states(1)

    def update(self, labels: ArrayLike, weights: ArrayLike = 1.0) -> DiffusionEstimates:
        """Take posts labelled -1, 0 or 1, in order. If any is invalid, none is taken.

        A post's weight is the number of links that it stands for: under uniform sampling, its
        author's degree.
        """
        values = np.ravel(labels)
        if not len(values) or not np.isin(values, (-1, 0, 1)).all():
            raise ValueError("give at least one label, and only -1, 0 or 1")
        links = np.array(np.broadcast_to(weights, values.shape), np.float64)
        if not ((links >= 0) & (links <= HEAVIEST)).all():
            raise ValueError(f"weights must be from 0 to {HEAVIEST:g}")
        return self._run(values.astype(np.int64) + 1, links)

    def signal(self, reading: int) -> DiffusionEstimates:
        """Take an extrinsic reading: the number of a column of `signals`, from 0."""
        if reading not in range(columns := self._bank.signals.shape[1]):
            raise ValueError(f"a reading must be from 0 to {columns - 1}, not {reading!r}")
        return self._run(np.array([-1 - reading], np.int64), np.ones(1))

    def _run(self, labels: Integers, weights: Floats) -> DiffusionEstimates:
        rows, truths = np.zeros(len(labels), np.int64), np.full(len(labels), np.nan)
        self._bank.run(self._states, Posts(rows, labels, weights, truths))
        mean, low, high, regimes, infected = self._bank.belief(self._states, 0)
        return DiffusionEstimates(mean, (low, high), regimes, infected)
