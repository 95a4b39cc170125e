"""The [sentiment] table of the configuration."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from crowdshift.estimators.detection.categorical import DEFAULT_LEAST_EFFECT
from crowdshift.estimators.diffusion.bank import (
    DEFAULT_POSTS_PER_SWEEP,
    DEFAULT_STEP,
    FEWEST_POSTS_PER_SWEEP,
    FilterBank,
)
from crowdshift.estimators.diffusion.model import DiffusionModel, Rule
from crowdshift.streams.events.base import Name
from crowdshift.streams.monitors.tuning import Matrix, Options

MOST_REGIMES = 6
MOST_DEGREES = 64


class DiffusionModelOptions(Options):
    """A model of the diffusion, as `crowdshift fit` writes it. See `DiffusionModel`."""

    costs: tuple[float, ...] = Field(min_length=1, max_length=MOST_REGIMES)
    regimes: tuple[Name, ...] | None = None
    """A name for each cost. By default they are numbered from 1."""
    degrees: dict[int, float] = Field(
        {degree: degree**-2.0 for degree in range(1, 18)}, max_length=MOST_DEGREES
    )
    rule: Rule = "count"
    recovery: float = Field(0.3, ge=1e-4)
    spontaneous: float = 0.0
    nodes: int = Field(2_000, le=10**12)
    switching: Annotated[float, Field(le=100)] | Matrix = 0.04
    posts_per_sweep: float = Field(DEFAULT_POSTS_PER_SWEEP, ge=FEWEST_POSTS_PER_SWEEP)
    """A topic's posts in the time in which each person reconsiders once."""
    signals: Matrix | None = None
    """For each regime, the chance of each reading."""
    signal_values: tuple[float, ...] | None = None
    """The reading of each column, rising; by default 1, 2... A signal counts as the nearest."""
    time_scale: Literal["matched", "slow"] = "matched"

    @property
    def names(self) -> tuple[str, ...]:
        return self.regimes or tuple(str(number + 1) for number in range(len(self.costs)))

    @property
    def readings(self) -> tuple[float, ...]:
        """The value of a signal that each column of `signals` stands for."""
        columns = len(self.signals[0]) if self.signals else 1
        return self.signal_values or tuple(range(1, columns + 1))

    def build(self) -> DiffusionModel:
        return DiffusionModel(
            self.degrees,
            self.costs,
            rule=self.rule,
            recovery=self.recovery,
            spontaneous=self.spontaneous,
            nodes=self.nodes,
            switching=self.switching,
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not len(set(self.names)) == len(self.names) == self.build().regimes:
            raise ValueError("regimes needs a different name for each of the costs")
        rising = all(one < other for one, other in pairwise(self.readings))
        if not rising or len(self.readings) != (len(self.signals[0]) if self.signals else 1):
            raise ValueError("signal_values needs a number for each column of signals, rising")
        return self


class SentimentOptions(Options):
    """The settings of the sentiment monitor."""

    alarm: Literal["detector", "regime"] = "detector"
    """What raises alarms: a change in the labels' shares, or a switch of the model's regime."""
    least_effect: float = Field(DEFAULT_LEAST_EFFECT, ge=0, lt=1)
    """The share of posts that must have moved to other labels, for an alarm."""
    messages: Matrix | None = None
    """The chances of a negative, neutral and positive post, from the susceptible and infected."""
    confusion: Matrix | None = None
    """For each true label, the chances that it is given as negative, neutral and positive."""
    fit_regimes: int | None = Field(None, ge=1, le=MOST_REGIMES)
    """How many regimes `fit` learns. By default the history decides, up to 3."""
    model: DiffusionModelOptions | None = None

    def bank(self, step: float = DEFAULT_STEP) -> FilterBank:
        """The filters that these settings describe."""
        if not (model := self.model):
            return FilterBank(messages=self.messages, confusion=self.confusion, step=step)
        return FilterBank(
            model.build(),
            posts_per_sweep=model.posts_per_sweep,
            messages=self.messages,
            confusion=self.confusion,
            signals=model.signals,
            time_scale=model.time_scale,
            step=step,
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.bank()
        return self
