"""Draws raters who each read a few recent ratings, and act on their fair belief."""

from itertools import pairwise

import numpy as np

from crowdshift.estimators.reputation.flow import Flow, flow_settings
from crowdshift.estimators.reputation.kernels import RATINGS, CitingRatings
from crowdshift.estimators.social_learning.model import SocialLearningModel
from crowdshift.estimators.social_learning.sampling import draw_signals
from crowdshift.jit.decorators import Integers


def draw_reading(
    numbers: Integers, reads: int, among: int, random: np.random.Generator
) -> tuple[Integers, Integers]:
    """For each rating's number, from 1, `reads` of the `among` before it, or as many as exist.

    Returns bounds and numbers: rater i read `seen[bounds[i]:bounds[i + 1]]`.
    """
    draws = random.random((len(numbers), among), np.float32)
    draws[np.arange(1, among + 1) >= numbers[:, np.newaxis]] = 2
    ages = 1 + np.argpartition(draws, reads - 1, axis=1)[:, :reads]
    seen = np.sort(numbers[:, np.newaxis] - ages, axis=1)
    return np.append(0, (seen > 0).sum(axis=1).cumsum()), seen[seen > 0]


class ReadingRaters:
    """Crowds that follow the monograph's Protocol 1. Each numbers its ratings from 1."""

    def __init__(self, model: SocialLearningModel) -> None:
        self._model, self._settings = model, flow_settings(model)
        self._flows: dict[int, Flow] = {}

    def act(
        self,
        states: Integers,
        random: np.random.Generator,
        crowds: Integers,
        seen_bounds: Integers,
        seen: Integers,
    ) -> Integers:
        """An action for each hidden state. A crowd's raters must be next to each other."""
        signals, alone = draw_signals(self._model, states, random)
        ids, actions = np.zeros(len(states), np.uint64), self._model.own_action[signals]
        social = np.where(alone, -1, signals)
        ratings = CitingRatings(ids, actions, social, seen_bounds, seen.astype(np.uint64))
        starts = np.flatnonzero(np.diff(crowds, prepend=-1, append=-1))
        for first, stop in pairwise(starts.tolist()):
            if (crowd := int(crowds[first])) not in self._flows:
                self._flows[crowd] = Flow.start(self._settings)
            flow = self._flows[crowd]
            ids[first:stop] = flow.count(RATINGS) + 1 + np.arange(stop - first)
            flow.take(self._settings, ratings, first, stop)
        return actions
