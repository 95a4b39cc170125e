"""The mean-field filter's step in time: a Gaussian component for each regime, which interact.

On a fixed graph the mean field is wrong in a lasting way. So beside ρ a component holds, for every
regime, the error of the mean field's dθ/dt there, and the filter learns these as it goes.

For D degrees and R regimes, a component is a row of `hidden`, which `_unpack` splits into ρ, the
mean x of θ and the R errors, and their covariance P. Posts move only the mean and variance of θ
(`mixture.weigh`). A step in time conditions the rest on those, mixes the components as an
interacting multiple model filter does, and predicts each as an extended Kalman filter does.
"""

import math
from typing import NamedTuple

import numpy as np

from crowdshift.estimators.diffusion.mean_field import compiled_drift, diffusion_fixed_points
from crowdshift.estimators.diffusion.mixture import (
    MEAN,
    VARIANCE,
    WEIGHT,
    clip_share,
    clip_variance,
)
from crowdshift.estimators.diffusion.model import DiffusionModel
from crowdshift.jit.decorators import Floats, inline_kernel, kernel

LONGEST_STEP = 0.2
"""In sweeps."""
ERROR_SPREAD = 0.1
"""The prior standard deviation of the error in dθ/dt, over the recovery rate."""
_ERROR_MEMORY = 5_000.0  # In sweeps.
_START_VARIANCE = 0.01
_TABLE_POINTS = 129
_THETA = 0  # Its place in x. The error of regime r is at r + 1.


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
    """Tabulate a model for steps of `step` sweeps."""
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
    """The length of a row of `hidden`: D + (R + 1) + (R + 1)²."""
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


@inline_kernel
def _unpack(dynamics: Dynamics, component: Floats) -> tuple[Floats, Floats, Floats]:
    """Views of a row of `hidden`: ρ (D,), the mean x (R + 1,), and its covariance P."""
    degrees, size = len(dynamics.link_shares), len(dynamics.transition) + 1
    covariance = component[degrees + size : degrees + size + size * size]
    return component[:degrees], component[degrees : degrees + size], covariance.reshape(size, size)


@kernel
def advance(dynamics: Dynamics, parts: Floats, hidden: Floats, work: Floats) -> None:
    """Move a key's mixture one step in time. `work` is `hidden`'s shape, and a column more."""
    regimes, width = hidden.shape
    for regime in range(regimes):
        _condition(dynamics, hidden[regime], parts[MEAN, regime], parts[VARIANCE, regime])
    # Each mix reads all the old weights and components, so the results wait in `work`.
    for regime in range(regimes):
        work[regime, width] = _mix(dynamics, parts, hidden, regime, work[regime])
    for regime in range(regimes):
        for column in range(width):
            hidden[regime, column] = work[regime, column]
        theta, variance = _predict(dynamics, hidden[regime], regime)
        parts[WEIGHT, regime] = work[regime, width]
        parts[MEAN, regime], parts[VARIANCE, regime] = theta, clip_variance(variance, theta)


@kernel
def _condition(dynamics: Dynamics, component: Floats, theta: float, variance: float) -> None:
    """Regress a component on the mean and variance that the posts have given θ.

    With K = P[θ, :] / P[θ, θ]:  x ← x + K (θ − x[θ]),  P ← P + K K′ (variance − P[θ, θ]).
    """
    infected, mean, covariance = _unpack(dynamics, component)
    shift, prior = theta - mean[_THETA], covariance[_THETA, _THETA]
    # Backwards, since θ's row holds the gains and must change last.
    for one in range(len(mean) - 1, -1, -1):
        gain = covariance[_THETA, one] / prior
        mean[one] += gain * shift
        for other in range(len(mean) - 1, one - 1, -1):
            covariance[one, other] += gain * covariance[_THETA, other] / prior * (variance - prior)
            # Where the dynamics are unstable, any asymmetry from rounding would grow without end.
            covariance[other, one] = covariance[one, other]
    mean[_THETA] = theta
    _match_theta(dynamics.link_shares, infected, theta)


@kernel
def _mix(dynamics: Dynamics, parts: Floats, hidden: Floats, new: int, mixed: Floats) -> float:
    """Merge all components into the one for regime `new`, and return its weight c.

    With weights w and transitions T:  c = Σ_i w_i T[i, new],  s_i = w_i T[i, new] / c,
    ρ = Σ s_i ρ_i,  x = Σ s_i x_i,  P = Σ s_i (P_i + (x_i − x)(x_i − x)′).
    """
    regimes, width = hidden.shape
    weight = 0.0
    for old in range(regimes):
        weight += parts[WEIGHT, old] * dynamics.transition[old, new]
    for column in range(width):
        mixed[column] = 0.0
    for old in range(regimes):
        share = parts[WEIGHT, old] * dynamics.transition[old, new] / weight
        for column in range(width):
            mixed[column] += share * hidden[old, column]
    _, mean, covariance = _unpack(dynamics, mixed)
    for old in range(regimes):
        share = parts[WEIGHT, old] * dynamics.transition[old, new] / weight
        _, old_mean, _ = _unpack(dynamics, hidden[old])
        for one in range(len(mean)):
            gap = share * (old_mean[one] - mean[one])
            for other in range(len(mean)):
                covariance[one, other] += gap * (old_mean[other] - mean[other])
    return weight


@kernel
def _match_theta(link_shares: Floats, infected: Floats, theta: float) -> None:
    """Bring w · ρ to θ by ρ ← ρ + λ ρ(1 − ρ), which moves the most uncertain shares most."""
    current = spread = 0.0
    for degree in range(len(infected)):
        current += link_shares[degree] * infected[degree]
        spread += link_shares[degree] * infected[degree] * (1.0 - infected[degree])
    push = (theta - current) / spread
    for degree in range(len(infected)):
        infected[degree] = clip_share(infected[degree] * (1.0 + push * (1.0 - infected[degree])))


@kernel
def _predict(dynamics: Dynamics, component: Floats, regime: int) -> tuple[float, float]:
    """Move a component along its regime's mean field. Returns θ's new mean and variance.

    For a step h and this regime's error e:  θ ← θ + h (w · dρ/dt + e),  P ← F P F′ + Q.
    F is the identity but for F[θ, θ] = exp(h ∂(dθ/dt)/∂θ) and F[θ, e] = h.
    """
    infected, mean, covariance = _unpack(dynamics, component)
    step, error = dynamics.step, regime + 1
    speed, slope, noise = _step_mean_field(dynamics, regime, infected, mean[_THETA])
    mean[_THETA] = clip_share(mean[_THETA] + step * (speed + mean[error]))
    _match_theta(dynamics.link_shares, infected, mean[_THETA])

    # The cap keeps one step near a tipping point from blowing up the variance.
    growth = math.exp(min(step * slope, 1.0))
    for other in range(len(mean)):
        covariance[_THETA, other] = (
            growth * covariance[_THETA, other] + step * covariance[error, other]
        )
    for one in range(len(mean)):
        covariance[one, _THETA] = growth * covariance[one, _THETA] + step * covariance[one, error]
    # The constant keeps the variance, by which `_condition` divides, above 0.
    covariance[_THETA, _THETA] += step * noise + 1e-12
    covariance[error, error] += step * (ERROR_SPREAD * dynamics.recovery) ** 2 / _ERROR_MEMORY
    return mean[_THETA], covariance[_THETA, _THETA]


@kernel
def _step_mean_field(
    dynamics: Dynamics, regime: int, infected: Floats, theta: float
) -> tuple[float, float, float]:
    """An Euler step of ρ. Returns dθ/dt, its slope in θ, and the variance that θ gains a sweep."""
    recovery, table = dynamics.recovery, dynamics.adoption[regime]
    # The table's row k is for θ = (k / last)², and is interpolated linearly in θ.
    last = len(table) - 1
    below = min(int(math.sqrt(theta) * last), last - 1)
    cell = (2 * below + 1) / last**2
    across = (theta - (below / last) ** 2) / cell

    speed = feedback = damping = spread = noise = 0.0
    for degree in range(len(infected)):
        share, weight = infected[degree], dynamics.link_shares[degree]
        rise = table[below + 1, degree] - table[below, degree]
        adoption = table[below, degree] + across * rise
        change = compiled_drift(share, adoption, recovery)
        infected[degree] = clip_share(share + dynamics.step * change)
        speed += weight * change
        # A higher θ raises adoption. It also raises ρ, as in `_match_theta`, which damps the rise.
        feedback += weight * (1.0 - share) * rise / cell
        spread += weight * share * (1.0 - share)
        damping += weight * share * (1.0 - share) * (adoption + recovery)
        # The turnover: those who adopt, plus those who give up.
        noise += dynamics.noise[degree] * (change + 2.0 * share * recovery)
    return speed, feedback - damping / spread, noise
