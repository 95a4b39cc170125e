"""The contract of a numerical study."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Self

from matplotlib.figure import Figure

Basis = Literal["exact", "approximate", "chosen"]
"""Where an expected figure comes from.

- `exact`: the monograph states it, or it follows exactly from the monograph's models.
- `approximate`: an approximate theory or a separate simulation of ours gives it.
- `chosen`: it is a bound that we chose, and nothing predicts it.
"""

STANDARD_ERRORS = 4
"""A simulated figure's tolerance. A normal error passes it once in 16,000 times."""


@dataclass(frozen=True)
class Check:
    """One row of the table: a measured figure, what is expected of it, and on what basis."""

    name: str
    expected: str
    measured: float
    passed: bool
    basis: Basis

    @classmethod
    def near(
        cls, name: str, measured: float, expected: float, within: float, basis: Basis = "exact"
    ) -> Self:
        """A check that `measured` is no further than `within` from `expected`."""
        passed = bool(abs(measured - expected) <= within)
        return cls(name, f"{expected:.7g} ± {within:.2g}", float(measured), passed, basis)

    @classmethod
    def sampled(
        cls, name: str, measured: float, expected: float, error: float, basis: Basis = "exact"
    ) -> Self:
        """A check of a simulated figure whose standard error is `error`."""
        return cls.near(name, measured, expected, STANDARD_ERRORS * error, basis)

    @classmethod
    def at_most(cls, name: str, measured: float, bound: float) -> Self:
        """A check against an upper bound of our own choosing."""
        return cls(name, f"at most {bound:.4g}", float(measured), bool(measured <= bound), "chosen")


@dataclass(frozen=True)
class Study:
    """A seeded experiment, with a plot and a list of checks."""

    name: str
    """Names its plot's file, such as `triple-threshold`."""
    title: str
    run: Callable[[Figure], list[Check]]
    """Draws on a blank figure of 11 by 4.2 inches, and returns the checks."""
