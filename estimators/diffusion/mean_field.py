"""The mean field dynamics (§4.5), their fixed points, and the two thresholds (§4.7)."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.estimators.diffusion.model import (
    Adoption,
    DiffusionModel,
    expected_adoption,
    link_shares,
)
from crowdshift.jit.decorators import Floats, inline_kernel

Share = TypeVar("Share", float, Floats)

# Close together near 0, where fixed points appear as a threshold is passed.
_THETAS = np.concatenate([np.geomspace(1e-9, 1e-3, 60, endpoint=False), np.linspace(1e-3, 1, 1000)])


def drift(infected: Share, adoption: Share, recovery: float) -> Share:
    """dρ(d)/dt: the susceptible who adopt, less the infected who give up."""
    return (1.0 - infected) * adoption - infected * recovery


compiled_drift = inline_kernel(drift)


def mean_field(
    model: DiffusionModel, infected: ArrayLike, regimes: ArrayLike, step: float = 0.1
) -> Floats:
    """The path of the mean field: (N, D), the infected share of each degree after each step.

    Args:
        model: the diffusion, with D degrees.
        infected: the share at the start, as one number or (D,) by rising degree.
        regimes: (N,), the regime of each step.
        step: in sweeps. One over the number of people gives the monograph's recursion in discrete
            time.
    """
    shares = np.broadcast_to(np.asarray(infected, np.float64), model.link_shares.shape)
    if not (((shares >= 0) & (shares <= 1)).all() and 0 < step <= 1):
        raise ValueError("infected must be from 0 to 1, and step above 0 and at most 1")
    path = []
    for regime in np.ravel(regimes).tolist():
        adoption = model.adoption_rates(model.link_shares @ shares, regime)
        shares = shares + step * drift(shares, adoption, model.recovery)
        path.append(shares)
    return np.reshape(path, (len(path), len(shares)))


class FixedPoint(NamedTuple):
    """A state in which the mean field rests, and whether it returns there after a small push."""

    infected_link_probability: float
    infected: Floats
    """The infected share of each degree."""
    stable: bool


def resting_shares(model: DiffusionModel, theta: ArrayLike, regime: int) -> Floats:
    """Where each degree's infected share would settle if θ stood still."""
    adoption = model.adoption_rates(theta, regime)
    return adoption / (adoption + model.recovery)


def diffusion_fixed_points(model: DiffusionModel, regime: int = 0) -> list[FixedPoint]:
    """Every rest point of the mean field, lowest first. Two within 0.001 may both be missed.

    `regime` is the place of a cost in `model.costs`.

    >>> model = DiffusionModel({4: 1}, costs=[2], rule="share")
    >>> [(round(theta, 6), stable) for theta, _, stable in diffusion_fixed_points(model)]
    [(0.0, False), (0.4, True)]
    """

    def rising(theta: Floats) -> Floats:
        return (resting_shares(model, theta, regime) @ model.link_shares > theta).astype(np.float64)

    grid = np.append(0.0, _THETAS) if model.spontaneous else _THETAS
    signs = rising(grid)
    crossings = np.flatnonzero(np.diff(signs))
    low, high = grid[crossings], grid[crossings + 1]
    for _ in range(40):
        middle = (low + high) / 2
        before = rising(middle) == signs[crossings]
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    points = [
        FixedPoint(theta, resting_shares(model, theta, regime), bool(stable))
        for theta, stable in zip(low.tolist(), signs[crossings], strict=True)
    ]
    extinct = FixedPoint(0.0, np.zeros(len(model.degrees)), not signs[0])
    return points if model.spontaneous else [extinct, *points]


class Thresholds(NamedTuple):
    """The two thresholds of the spreading rate λ."""

    critical: float
    """Above this, an infection that is large enough lasts."""
    diffusion: float
    """Above this, the smallest infection spreads. Infinite if none ever does."""


def diffusion_thresholds(degrees: Mapping[int, float], adoption: Adoption) -> Thresholds:
    """Both thresholds of λ = μ / recovery, where a person adopts with chance μ · adoption(d, a).

    Args:
        degrees: the share of people with each degree.
        adoption: takes a degree d and the array of 0 to d infected neighbours, and returns (d +
            1,).

    >>> diffusion_thresholds({4: 1}, lambda degree, infected: infected).diffusion
    0.25
    """
    weights = link_shares(degrees)
    table = {int(d): np.asarray(adoption(int(d), np.arange(int(d) + 1))) for d in sorted(degrees)}
    for degree, row in table.items():
        if row.shape != (degree + 1,) or not (np.isfinite(row) & (row >= 0)).all():
            raise ValueError("adoption must give a number, at least 0, for each count it is given")
    if weights @ [row[0] for row in table.values()] > 0:
        return Thresholds(0.0, 0.0)
    growth = float(weights @ [degree * row[min(degree, 1)] for degree, row in table.items()])
    diffusion = 1 / growth if growth else np.inf

    # For each θ, bisect for the logarithm of the λ that makes it a fixed point.
    rates = expected_adoption(degrees, adoption, _THETAS)
    low, high = np.full((2, len(_THETAS)), [[-30.0], [30.0]])
    for _ in range(60):
        middle = (low + high) / 2
        odds = np.exp(middle)[:, None] * rates
        enough = (odds / (1 + odds)) @ weights >= _THETAS
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    critical = float(np.exp(high.min())) if high.min() < 30 else np.inf
    return Thresholds(min(critical, diffusion), diffusion)
