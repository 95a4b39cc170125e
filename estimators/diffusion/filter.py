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
    infected_link_probability: float
    interval: tuple[float, float]
    """The central 90% interval."""
    regime_probabilities: Floats
    """By the model's regimes. With no model: that θ is under 1/3, in between, or over 2/3."""
    infected: Floats
    """The infected share of each of the model's degrees."""


class DiffusionFilter:
    """Follows the infected link probability θ, and with a model the regime and ρ too (§4.5, §4.6).

    `messages` gives the chances of a negative, a neutral and a positive post, in a row for a
    susceptible author and one for an infected author. By default the infected, and only they, are
    positive. `confusion` has a row for each true label, of the chances that a scorer gives each.
    `signals` has a row for each regime, of the chances of each reading. On the `"slow"` time scale
    the filter is decoupled: the regime follows the signals alone, and θ is regressed on the posts.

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
