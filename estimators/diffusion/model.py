"""The susceptible-infected-susceptible model under a Markov target (§4.2).

Time is counted in sweeps. In one sweep of N steps, each of N people reconsiders once on average.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.jit.decorators import Floats, Integers, inline_kernel

HIGHEST_DEGREE = 10_000

Rule = Literal["count", "share"]
Adoption = Callable[[int, Integers], ArrayLike]
"""From a degree and the possible numbers of infected neighbours to the chances of adopting."""


def adoption_chance(
    infected: Floats | Integers | int, degree: int, cost: float, by_share: bool, spontaneous: float
) -> Floats:
    """The chance that a person with so many infected neighbours adopts.

    A person adopts if a cost, uniform on [0, C], is at most the benefit from the neighbours.

    The monograph prints this inequality the other way round.
    """
    benefit = infected / max(degree, 1) if by_share else infected / 1
    chance: Floats = spontaneous + (1.0 - spontaneous) * np.minimum(1.0, benefit / cost)
    return chance


compiled_adoption_chance = inline_kernel(adoption_chance)


@dataclass(frozen=True, eq=False)
class DiffusionModel:
    """How an opinion spreads in each regime, which is a state of the target.

    Args:
        degrees: the share of people with each degree. Counts will do.
        costs: (R,), the highest cost of adopting, C, in each regime.
        rule: whether the benefit is the "count" of infected neighbours or their "share".
        recovery: the chance that an infected person who reconsiders gives up.
        spontaneous: the chance of adopting whatever the neighbours do. The monograph has 0.
        nodes: the size of the network, which sets how far it strays from the mean field.
        switching: changes of regime a sweep, or the target's generator matrix Q, (R, R).

    >>> model = DiffusionModel({1: 0.5, 2: 0.3, 3: 0.2}, costs=[1, 10])
    >>> round(float(model.link_shares @ [0.2, 0.4, 0.6]), 6)
    0.411765
    """

    degrees: Mapping[int, float]
    costs: Sequence[float]
    _: KW_ONLY
    rule: Rule = "count"
    recovery: float = 0.3
    spontaneous: float = 0.0
    nodes: int = 2_000
    switching: float | Sequence[Sequence[float]] = 0.04

    def __post_init__(self) -> None:
        link_shares(self.degrees)
        costs = np.asarray(self.costs, np.float64)
        if costs.ndim != 1 or not len(costs) or not (np.isfinite(costs) & (costs > 0)).all():
            raise ValueError("costs must be a positive number for each regime")
        if self.rule not in ("count", "share"):
            raise ValueError(f"rule must be 'count' or 'share', not {self.rule!r}")
        if not (0 < self.recovery <= 1 and 0 <= self.spontaneous <= 1):
            raise ValueError("recovery must be above 0 and at most 1, and spontaneous from 0 to 1")
        if not self.nodes >= 2:
            raise ValueError(f"nodes must be at least 2, not {self.nodes!r}")
        rates = self.generator
        if (
            rates.shape != (self.regimes, self.regimes)
            or not np.isfinite(rates).all()
            or (rates - np.diag(rates.diagonal()) < 0).any()
            or not np.allclose(rates.sum(axis=1), 0, atol=1e-6)
        ):
            raise ValueError(
                "switching must be a rate of at least 0, or a square matrix of rates with a row "
                "for each regime that sums to 0"
            )

    @property
    def regimes(self) -> int:
        return len(self.costs)

    @cached_property
    def link_shares(self) -> Floats:
        """w(d) = d P(d) / ⟨d⟩, by rising degree. θ = w · ρ."""
        return link_shares(self.degrees)

    @cached_property
    def generator(self) -> Floats:
        """(R, R): the rates Q at which the regime changes, a sweep."""
        rates = np.array(self.switching, np.float64)
        if rates.ndim:
            return rates
        count = self.regimes
        return rates * (1 - count * np.eye(count)) / max(count - 1, 1)

    def adoption_rates(self, theta: ArrayLike, regime: int = 0) -> Floats:
        """The chance that a susceptible person of each degree adopts, along a new last axis."""
        if not 0 <= regime < self.regimes:
            raise ValueError(f"regime must be from 0 to {self.regimes - 1}, not {regime!r}")
        rule = (self.costs[regime], self.rule == "share", self.spontaneous)
        return expected_adoption(
            self.degrees, lambda degree, infected: adoption_chance(infected, degree, *rule), theta
        )


def link_shares(degrees: Mapping[int, float]) -> Floats:
    """w(d) = d P(d) / ⟨d⟩, by rising degree: the share of links that lead to each degree."""
    if not all(0 <= degree <= HIGHEST_DEGREE and degree == int(degree) for degree in degrees):
        raise ValueError(f"degrees must be whole numbers from 0 to {HIGHEST_DEGREE}")
    shares = np.array([degrees[degree] for degree in sorted(degrees)], np.float64)
    links: Floats = shares * sorted(degrees)
    if not ((shares >= 0).all() and 0 < links.sum() < np.inf):
        raise ValueError("the shares of degrees must be at least 0, and someone must have a link")
    return links / float(links.sum())


def expected_adoption(degrees: Mapping[int, float], adoption: Adoption, theta: ArrayLike) -> Floats:
    """Σ_a p01(d, a) C(d, a) θ^a (1 − θ)^(d − a), for each degree d."""
    chance = np.clip(np.asarray(theta, np.float64), 0, 1)[..., None]
    log_yes, log_no = (np.log(np.maximum(side, 1e-300)) for side in (chance, 1 - chance))
    columns = []
    for degree in map(int, sorted(degrees)):
        infected = np.arange(degree + 1)
        factorials = np.cumsum(np.log(np.maximum(infected, 1)))
        ways = factorials[-1] - factorials - factorials[::-1]
        binomial = np.exp(ways + infected * log_yes + (degree - infected) * log_no)
        columns.append((binomial * np.asarray(adoption(degree, infected))).sum(axis=-1))
    return np.stack(columns, axis=-1)


def stochastic_rows(name: str, matrix: ArrayLike, rows: int, columns: int | None = None) -> Floats:
    """Check a matrix whose rows are distributions, and take out the error of their rounding."""
    shape = f"{rows} rows of {columns or 'equally many'} shares"
    try:
        shares = np.array(matrix, np.float64)
    except ValueError:
        raise ValueError(f"{name} needs {shape}") from None
    if shares.ndim != 2 or shares.shape != (rows, columns or shares.shape[1]):
        raise ValueError(f"{name} needs {shape}")
    totals: Floats = shares.sum(axis=1, keepdims=True)
    if not ((shares >= 0).all() and (np.abs(totals - 1) < 0.02).all()):
        raise ValueError(f"each row of {name} must be shares that sum to 1")
    return shares / totals
