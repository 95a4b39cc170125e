"""The mean-field filter's step in time: a Gaussian component for each regime, which interact.

On a fixed graph the mean field is wrong in a lasting way. So beside ρ a component holds, for
every regime, the error of the mean field's dθ/dt there, and the filter learns these as it goes.

Posts move only a component's mean and variance of θ (`mixture.weigh`). The next step in time
passes that on to the rest, which is a row of `hidden`: ρ by degree, then θ and the errors, then
the covariance of θ and the errors.
"""

import math
from typing import NamedTuple

import numpy as np

from crowdshift.estimators.diffusion.mean_field import compiled_drift, diffusion_fixed_points
from crowdshift.estimators.diffusion.mixture import MEAN, VARIANCE, WEIGHT, inside, possible
from crowdshift.estimators.diffusion.model import DiffusionModel
from crowdshift.jit.decorators import Floats, kernel

LONGEST_STEP = 0.2
"""In sweeps."""
ERROR_SPREAD = 0.1
"""The prior standard deviation of the error in dθ/dt, over the recovery rate."""
_ERROR_MEMORY = 5_000.0  # In sweeps.
_START_VARIANCE = 0.01
_TABLE_POINTS = 129


class Dynamics(NamedTuple):
    """A model as the kernel takes it, for steps of `step` sweeps."""

    adoption: Floats
    """By regime, √θ in even steps, and degree."""
    link_shares: Floats
    noise: Floats
    """By degree: the variance that θ gains in a sweep, for each unit of turnover."""
    transition: Floats
    recovery: float
    step: float


def dynamics_of(model: DiffusionModel, step: float) -> Dynamics:
    from scipy.linalg import expm

    thetas = np.linspace(0, 1, _TABLE_POINTS) ** 2
    degrees = np.array(sorted(model.degrees))
    mean_degree = np.average(degrees, weights=[model.degrees[degree] for degree in degrees])
    # No regime is ever ruled out for good.
    transition = np.maximum(expm(model.generator * step), 1e-12)
    return Dynamics(
        np.array([model.adoption_rates(thetas, regime) for regime in range(model.regimes)]),
        model.link_shares,
        model.link_shares * degrees / (mean_degree * model.nodes),
        transition / transition.sum(axis=1, keepdims=True),
        float(model.recovery),
        step,
    )


def hidden_width(model: DiffusionModel) -> int:
    return len(model.degrees) + (model.regimes + 1) * (model.regimes + 2)


def fresh_regimes(model: DiffusionModel) -> tuple[Floats, Floats]:
    """The mixture and `hidden` of a new key: each regime as likely, and near its resting point."""
    parts, hidden = np.zeros((3, model.regimes)), []
    for regime in range(model.regimes):
        infected = diffusion_fixed_points(model, regime)[-1].infected.clip(0.02, 0.98)
        theta, errors = model.link_shares @ infected, np.zeros(model.regimes)
        spreads = np.append(_START_VARIANCE, errors + (ERROR_SPREAD * model.recovery) ** 2)
        parts[:, regime] = 1 / model.regimes, theta, _START_VARIANCE
        hidden.append(np.concatenate([infected, [theta], errors, np.diag(spreads).ravel()]))
    return parts, np.array(hidden)


@kernel
def advance(dynamics: Dynamics, parts: Floats, hidden: Floats, work: Floats) -> None:
    """One step in time. `work` has the shape of `hidden`, with one more column."""
    regimes, width = hidden.shape
    theta, size = len(dynamics.link_shares), regimes + 1
    covariance = theta + size
    for regime in range(regimes):
        _absorb(dynamics, hidden[regime], parts[MEAN, regime], parts[VARIANCE, regime], size)
    for new in range(regimes):
        mixed = work[new]
        for column in range(width + 1):
            mixed[column] = 0.0
        for old in range(regimes):
            mixed[width] += parts[WEIGHT, old] * dynamics.transition[old, new]
        for old in range(regimes):
            share = parts[WEIGHT, old] * dynamics.transition[old, new] / mixed[width]
            for column in range(width):
                mixed[column] += share * hidden[old, column]
        for old in range(regimes):
            share = parts[WEIGHT, old] * dynamics.transition[old, new] / mixed[width]
            for one in range(size):
                gap = share * (hidden[old, theta + one] - mixed[theta + one])
                for other in range(size):
                    mixed[covariance + one * size + other] += gap * (
                        hidden[old, theta + other] - mixed[theta + other]
                    )
    for regime in range(regimes):
        state = hidden[regime]
        for column in range(width):
            state[column] = work[regime, column]
        _follow(dynamics, state, regime, size)
        parts[WEIGHT, regime] = work[regime, width]
        parts[MEAN, regime] = state[theta]
        parts[VARIANCE, regime] = possible(state[covariance], state[theta])


@kernel
def _absorb(dynamics: Dynamics, state: Floats, mean: float, variance: float, size: int) -> None:
    """Regress the rest of a component on what the posts have said about θ."""
    theta = len(dynamics.link_shares)
    covariance = theta + size
    shift, prior = mean - state[theta], state[covariance]
    # Backwards, since the first row holds the gains.
    for one in range(size - 1, -1, -1):
        gain = state[covariance + one] / prior
        state[theta + one] += gain * shift
        for other in range(size - 1, one - 1, -1):
            change = gain * state[covariance + other] / prior * (variance - prior)
            state[covariance + one * size + other] += change
            # Where the dynamics are unstable, any asymmetry from rounding would grow without end.
            state[covariance + other * size + one] = state[covariance + one * size + other]
    _rescale(dynamics.link_shares, state, mean)


@kernel
def _rescale(link_shares: Floats, state: Floats, theta: float) -> None:
    """Bring ρ to this θ, moving most those degrees whose share is most uncertain."""
    current = room = 0.0
    for degree in range(len(link_shares)):
        current += link_shares[degree] * state[degree]
        room += link_shares[degree] * state[degree] * (1.0 - state[degree])
    push = (theta - current) / room
    for degree in range(len(link_shares)):
        state[degree] = inside(state[degree] * (1.0 + push * (1.0 - state[degree])))
    state[len(link_shares)] = theta


@kernel
def _follow(dynamics: Dynamics, state: Floats, regime: int, size: int) -> None:
    """Move a component along its regime's mean field, and its covariance along the tangent."""
    theta, step, recovery = len(dynamics.link_shares), dynamics.step, dynamics.recovery
    covariance, error = theta + size, regime + 1
    last = dynamics.adoption.shape[1] - 1
    place = math.sqrt(state[theta]) * last
    below = min(int(place), last - 1)
    cell = (2 * below + 1) / last**2
    across = (state[theta] - (below / last) ** 2) / cell
    speed = feedback = damping = room = noise = 0.0
    for degree in range(theta):
        infected, weight = state[degree], dynamics.link_shares[degree]
        rise = dynamics.adoption[regime, below + 1, degree]
        rise -= dynamics.adoption[regime, below, degree]
        adoption = dynamics.adoption[regime, below, degree] + across * rise
        change = compiled_drift(infected, adoption, recovery)
        state[degree] = inside(infected + step * change)
        speed += weight * change
        feedback += weight * (1.0 - infected) * rise / cell
        room += weight * infected * (1.0 - infected)
        damping += weight * infected * (1.0 - infected) * (adoption + recovery)
        noise += dynamics.noise[degree] * (change + 2.0 * infected * recovery)
    moved = inside(state[theta] + step * (speed + state[theta + error]))
    _rescale(dynamics.link_shares, state, moved)

    tangent = math.exp(min(step * (feedback - damping / room), 1.0))
    for other in range(size):
        top = covariance + other
        state[top] = tangent * state[top] + step * state[top + error * size]
    for one in range(size):
        left = covariance + one * size
        state[left] = tangent * state[left] + step * state[left + error]
    state[covariance] += step * noise + 1e-12
    renewal = step * (ERROR_SPREAD * recovery) ** 2 / _ERROR_MEMORY
    state[covariance + error * size + error] += renewal
