"""The rating models of all scales in one set of arrays, since a kernel cannot take a dictionary."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from crowdshift.estimators.social_learning import SocialLearningModel
from crowdshift.estimators.social_learning.kernels import ModelArrays
from crowdshift.jit.decorators import Integers, inline_kernel
from crowdshift.streams.events.scale import MOST_LEVELS


class StackedModels(NamedTuple):
    """Models that differ only in their number of levels, with their matrices stacked."""

    stacked: ModelArrays
    signal_bounds: Integers
    action_bounds: Integers
    """The model for n levels has the rows from bounds[n] to bounds[n + 1]."""


def stack_models(models: Mapping[int, SocialLearningModel]) -> StackedModels:
    """Stack models, given by their numbers of levels."""
    arrays = [models[levels].arrays for levels in sorted(models)]
    stacked = arrays[0]._replace(
        signals=np.vstack([model.signals for model in arrays]),
        costs=np.vstack([model.costs for model in arrays]),
        own_actions=np.vstack([model.own_actions for model in arrays]),
        rivals=max(model.rivals for model in arrays),
    )
    sizes = np.zeros((2, MOST_LEVELS + 2), np.int64)
    for levels, model in models.items():
        sizes[:, levels + 1] = model.signals.shape[1], levels
    return StackedModels(stacked, *sizes.cumsum(axis=1))


@inline_kernel
def model_for_levels(models: StackedModels, levels: int) -> ModelArrays:
    """The model of a scale with so many levels, as views of the stacked arrays."""
    stacked = models.stacked
    first, stop = models.action_bounds[levels], models.action_bounds[levels + 1]
    return ModelArrays(
        stacked.transition,
        stacked.signals[models.signal_bounds[levels] : models.signal_bounds[levels + 1]],
        stacked.costs[first:stop],
        stacked.own_actions[first:stop],
        stacked.independent,
        stacked.rivals,
    )
