"""The [ratings] table of the configuration."""

from typing import Literal, Self

from pydantic import Field, model_validator

from crowdshift.estimators.detection.categorical import DEFAULT_LEAST_EFFECT
from crowdshift.estimators.social_learning import SocialLearningModel, rating_model
from crowdshift.streams.monitors.tuning import Matrix, Options, ScaleSetting

MOST_STATES = 8


class RaterModelOptions(Options):
    """A model of the raters, as `crowdshift fit` writes it. A matrix has a row for each state."""

    scale: ScaleSetting
    signals: Matrix = Field(min_length=2, max_length=MOST_STATES)
    """The share of honest ratings at each level."""
    independent: float = Field(ge=0, le=1)
    """The share of raters who ignore the others."""
    prior: tuple[float, ...] | None = None
    change_every: float | None = Field(None, ge=1)
    """Mean ratings until quality is drawn anew from the prior. Give this or `transition`."""
    transition: Matrix | None = None
    costs: Matrix | None = None
    """A rater's cost of giving each level. By default its squared distance from the quality."""

    def build(self) -> SocialLearningModel:
        usual = rating_model(self.signals, self.change_every or 1, self.independent, self.prior)
        return SocialLearningModel(
            usual.transition if self.transition is None else self.transition,
            usual.signals,
            usual.costs if self.costs is None else self.costs,
            self.independent,
            usual.prior,
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.change_every is None) == (self.transition is None):
            raise ValueError("give either change_every or transition")
        if self.transition is not None and len(self.transition) != len(self.signals):
            raise ValueError(f"transition needs a row for each of {len(self.signals)} states")
        if (columns := self.build().actions) != self.scale.levels:
            raise ValueError(
                f"{'signals' if self.costs is None else 'costs'} has {columns} columns, "
                f"but the scale {self.scale} has {self.scale.levels} levels"
            )
        return self


class RatingsOptions(Options):
    """The settings of the ratings monitor."""

    alarm: Literal["detector", "policy"] = "detector"
    least_effect: float = Field(DEFAULT_LEAST_EFFECT, ge=0, lt=1)
    """For the detector: the share of ratings that must have moved to other levels."""
    discount_herds: bool = True
    """For the detector, given a model: leave out the ratings that probably just follow others."""
    delay_cost: float = Field(1, ge=1e-6, le=1e12)
    false_alarm_cost: float = Field(1000, ge=1e-6, le=1e12)
    """For the policy: the price of a false alarm, against `delay_cost` for each rating of delay."""
    fit_states: int | None = Field(None, ge=2, le=MOST_STATES)
    """How many qualities `fit` learns. By default the history decides, or 2 for the policy."""
    model: RaterModelOptions | None = None
