"""What a monitor tells the page: how to draw a key's past, and an alarm's before and after."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from crowdshift.jit.decorators import Floats, Integers


class Tally(NamedTuple):
    """What each event adds to the sums that a history keeps. Both arrays are parts by events."""

    amounts: Floats
    columns: Integers | None = None
    """The sum that each amount goes to. By default the first part goes to the first, and so on."""
    events: Integers | None = None
    """The arrivals that it is about, if not all."""
    enough: float = math.inf
    """A point needs no more events once its first sum is this large."""


class Mean(NamedTuple):
    """A number for each point of a history, in a form that lets points be added together."""

    totals: Floats
    weights: Floats


class Curve(NamedTuple):
    """A key's past as a line on a chart, with the truth if it is known."""

    headline: str
    value: Mean
    truth: Mean | None = None
    is_rate: bool = False
    """If so, totals are shown a day, and weights say only how precise they are."""
    note: str = ""
    """What a reader must know not to be misled."""


class Featured(NamedTuple):
    """The pair of numbers that the page shows for an alarm, in place of its before and after."""

    headline: str
    before: float
    after: float


class Distributions(NamedTuple):
    """A bar chart of an alarm: a value for each label, before and after."""

    title: str
    labels: Sequence[str]
    before: Sequence[float]
    after: Sequence[float]
