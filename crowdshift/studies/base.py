"""The contract of a numerical study."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Check:
    """One measured figure beside what the theory, or an independent computation, expects."""

    name: str
    expected: str
    measured: float
    passed: bool

    @classmethod
    def near(cls, name: str, measured: float, expected: float, within: float) -> Self:
        passed = bool(abs(measured - expected) <= within)
        return cls(name, f"{expected:.7g} ± {within:g}", float(measured), passed)

    @classmethod
    def at_most(cls, name: str, measured: float, bound: float) -> Self:
        return cls(name, f"at most {bound:.4g}", float(measured), bool(measured <= bound))

    @classmethod
    def at_least(cls, name: str, measured: float, bound: float) -> Self:
        return cls(name, f"at least {bound:.4g}", float(measured), bool(measured >= bound))


@dataclass(frozen=True)
class Study:
    """`run` draws on a blank figure of 11 by 4.2 inches, and returns its checks. It is seeded."""

    name: str
    """Names its plot's file, such as `triple-threshold`."""
    title: str
    run: Callable[[Figure], list[Check]]
