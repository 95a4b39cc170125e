"""Rating scales."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from crowdshift.jit.decorators import Flags, Floats
from crowdshift.streams.errors import quote

MOST_LEVELS = 21
TOLERANCE = 1e-9


@dataclass(frozen=True)
class Scale:
    """A rating scale: evenly spaced `levels` from `low` to `high`.

    A value between two counts as the nearer.
    """

    low: float
    high: float
    levels: int

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `LOW:HIGH[:STEP]`. A scale of more than 21 levels is coarsened to 21.

        >>> Scale.parse("0.5:5").levels, str(Scale.parse("0:100"))
        (10, '0:100:5')
        """
        scale = cls._read(text)
        # Events, alarms and settings carry a scale as text, so that text must read back.
        with suppress(ValueError):
            written = cls._read(str(scale))
            if written.levels == scale.levels and cls._read(str(written)) == written:
                return scale
        raise ValueError(f"in {quote(text)}, LOW and HIGH need more than 15 significant digits")

    @classmethod
    def _read(cls, text: str) -> Self:
        try:
            low, high, *steps = (float(part) for part in text.split(":"))
        except ValueError:
            raise ValueError(f"{quote(text)} is not LOW:HIGH[:STEP], such as 1:5") from None
        if len(steps) > 1 or not (abs(low) < 1e15 and abs(high) < 1e15 and low < high):
            raise ValueError(f"{quote(text)} is not LOW:HIGH[:STEP] with LOW below HIGH")
        for step in steps or (1, 0.5, 0.25, 0.1, (high - low) / (MOST_LEVELS - 1)):
            gaps = (high - low) / step if step > 0 else math.nan
            if 0.5 < gaps < 1e15 and math.isclose(gaps, round(gaps), rel_tol=1e-6):
                return cls(low, high, min(round(gaps) + 1, MOST_LEVELS))
        raise ValueError(f"in {quote(text)}, steps of that size do not lead from LOW to HIGH")

    def __str__(self) -> str:
        bounds = f"{self.low:.15g}:{self.high:.15g}"
        return bounds if self.step == 1 else f"{bounds}:{self.step:.15g}"

    @property
    def step(self) -> float:
        return (self.high - self.low) / (self.levels - 1)

    @property
    def values(self) -> Floats:
        """The value of each level, lowest first."""
        return np.linspace(self.low, self.high, self.levels)

    def spans(self, values: Floats) -> Flags:
        """Which values lie between the ends."""
        return (values >= self.low - TOLERANCE) & (values <= self.high + TOLERANCE)

    def holds(self, values: Floats) -> Flags:
        """Which values are exactly a level."""
        places = (values - self.low) / self.step
        return self.spans(values) & (np.abs(places - np.round(places)) < TOLERANCE)


STARS = Scale(1, 5, 5)
YES_NO = Scale(0, 1, 2)
HALF_STARS = Scale(0.5, 5, 10)
USUAL_SCALES = (
    STARS,
    YES_NO,
    Scale(-1, 1, 3),
    HALF_STARS,
    Scale(0, 5, 11),
    Scale(0, 10, 11),
    Scale(0, 10, 21),
    Scale(-10, 10, 21),
)
"""Tried in this order where no scale is given. The last spans all the others."""
