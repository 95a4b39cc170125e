"""The filter that needs no model: a share that may stand still, wander or jump.

The mixture has a component for each volatility of the share and each age of its last jump. Ages
are merged on a fixed timetable, so the state is small and nothing is drawn at random.
"""

import numpy as np

from crowdshift.estimators.diffusion.mixture import MEAN, VARIANCE, WEIGHT, clip_variance
from crowdshift.jit.decorators import Floats, kernel

# For each volatility: its prior weight; the variance that a post's time adds, over θ(1 − θ);
# and the chance of a jump in that time.
_PRIORS = np.array([0.35, 0.15, 0.2, 0.18, 0.09, 0.03])
_WALK_VARIANCES = np.array([0.0, 4e-6, 1e-5, 6e-5, 6e-4, 6e-3])
_JUMPS = np.array([1e-4, 2e-3, 3e-4, 1e-3, 2e-3, 4e-3])
_CHANGE_OF_VOLATILITY = 5e-5
_AGES = 6
_AFTER_JUMP_VARIANCE = 0.1  # That of Beta(3/4, 3/4): any share, and the extremes a little more.

FREE_PARTS = len(_PRIORS) * _AGES
STRIDE = 4
"""Posts between calls of `age_free`. Each age lasts this many times as long as the one before."""


def fresh_free() -> Floats:
    """The mixture of a key that has had no post."""
    parts = np.zeros((3, FREE_PARTS))
    parts[WEIGHT, ::_AGES], parts[MEAN], parts[VARIANCE] = _PRIORS, 0.5, _AFTER_JUMP_VARIANCE
    return parts


@kernel
def age_free(parts: Floats, posts: int) -> None:
    """Let STRIDE posts' time pass, for a key that has had `posts`, a multiple of it."""
    due, period = 0, STRIDE
    while due < _AGES - 1 and posts % period == 0:
        due, period = due + 1, period * STRIDE
    for volatility in range(len(_PRIORS)):
        first = volatility * _AGES
        for young in range(first + due - 1, first - 1, -1):
            old = young + 1
            joint = parts[WEIGHT, young] + parts[WEIGHT, old]
            share = parts[WEIGHT, young] / joint if joint > 0.0 else 1.0
            gap = parts[MEAN, young] - parts[MEAN, old]
            parts[MEAN, old] += share * gap
            parts[VARIANCE, old] += share * (
                parts[VARIANCE, young] - parts[VARIANCE, old] + (1.0 - share) * gap * gap
            )
            parts[WEIGHT, old], parts[WEIGHT, young] = joint, 0.0

        total = 0.0
        for part in range(first + 1, first + _AGES):
            total += parts[WEIGHT, part]
        switch, jump = STRIDE * _CHANGE_OF_VOLATILITY, STRIDE * _JUMPS[volatility]
        weight = (1.0 - switch) * total + switch * _PRIORS[volatility]
        wander = STRIDE * _WALK_VARIANCES[volatility]
        for part in range(first + 1, first + _AGES):
            # The slight pull to the middle keeps a wandering share from sticking at 0 or 1.
            mean = parts[MEAN, part] + wander * (0.5 - parts[MEAN, part])
            parts[WEIGHT, part] *= (1.0 - jump) * weight / total
            parts[MEAN, part] = mean
            parts[VARIANCE, part] = clip_variance(
                parts[VARIANCE, part] + wander * mean * (1.0 - mean), mean
            )
        parts[WEIGHT, first] = jump * weight
        parts[MEAN, first], parts[VARIANCE, first] = 0.5, _AFTER_JUMP_VARIANCE
