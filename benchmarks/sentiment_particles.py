"""The rival of the Gaussian mixture: a bootstrap particle filter on the same mean field."""

import numpy as np

from crowdshift.estimators.diffusion.mean_field import drift
from crowdshift.estimators.diffusion.regimes import (
    ERROR_SPREAD,
    LONGEST_STEP,
    dynamics_of,
    fresh_regimes,
)

# Particles cannot learn a constant, so the mean field's errors wander, with this memory in sweeps.
ERROR_MEMORY = 200


def particle_filter(model, topics, posts_per_sweep, count, seed=0):
    """Each topic's estimate of θ at the end of each sweep, and the bytes of a topic's state."""
    random, dynamics = np.random.default_rng(seed), dynamics_of(model, LONGEST_STEP)
    keys, posts = len(topics.labels), round(posts_per_sweep * LONGEST_STEP)
    powers = topics.weights * topics.weights.mean() / np.mean(topics.weights**2)
    positive, other = (
        (powers * said).reshape(keys, -1, posts).sum(axis=2).T[:, :, None]
        for said in (topics.labels == 2, topics.labels != 2)
    )
    regimes = random.integers(model.regimes, size=(keys, count))
    infected = fresh_regimes(model)[1][regimes, : len(model.degrees)]
    spread, kept = ERROR_SPREAD * model.recovery, np.exp(-LONGEST_STEP / ERROR_MEMORY)
    errors = random.normal(0, spread, (keys, count, model.regimes))
    bounds, each, estimates = dynamics.transition.cumsum(axis=1), np.arange(keys)[:, None], []
    for yes, no in zip(positive, other, strict=True):
        regimes = (random.random((keys, count, 1)) > bounds[regimes, :-1]).sum(axis=2)
        errors = kept * errors + random.normal(0, spread * np.sqrt(1 - kept**2), errors.shape)
        place = np.sqrt(infected @ model.link_shares) * (dynamics.adoption.shape[1] - 1)
        change = drift(
            infected, dynamics.adoption[regimes, place.round().astype(int)], model.recovery
        )
        turnover = (change + 2 * infected * model.recovery) @ dynamics.noise
        push = random.normal(0, np.sqrt(LONGEST_STEP * turnover))
        push += LONGEST_STEP * errors[each, np.arange(count), regimes]
        room = infected * (1 - infected)
        infected += LONGEST_STEP * change + room * (push / (room @ model.link_shares))[..., None]
        infected = infected.clip(1e-4, 1 - 1e-4)

        thetas = infected @ model.link_shares
        logs = yes * np.log(thetas) + no * np.log1p(-thetas)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        estimates.append((weights * thetas).sum(axis=1))
        # Systematic resampling, of all topics in one search.
        points = each + (random.random((keys, 1)) + np.arange(count)) / count
        chosen = np.searchsorted(weights.cumsum(), points).clip(
            each * count, (each + 1) * count - 1
        )
        chosen -= each * count
        regimes, infected, errors = (part[each, chosen] for part in (regimes, infected, errors))
    steps = posts_per_sweep // posts
    size = (regimes.nbytes + infected.nbytes + errors.nbytes) // keys
    return np.transpose(estimates)[:, steps - 1 :: steps], size
