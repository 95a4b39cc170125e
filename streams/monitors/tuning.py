"""The settings that monitors share."""

import re
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, PlainValidator

from crowdshift.estimators.detection.categorical import DEFAULT_FALSE_ALARM_EVERY
from crowdshift.estimators.games import Game
from crowdshift.streams.events.scale import Scale
from crowdshift.streams.monitors.game_files import load_game
from crowdshift.streams.times import Duration

ScaleSetting = Annotated[
    Scale,
    PlainValidator(lambda value: value if isinstance(value, Scale) else Scale.parse(str(value))),
    PlainSerializer(str),
]
GameSetting = Annotated[Game, PlainValidator(load_game)]


def ungrouped(value: object) -> object:
    """Take the commas out of a number such as "100,000". Anything else is left as it is."""
    grouped = isinstance(value, str) and re.fullmatch(r"\d{1,3}(,\d{3})+", value)
    return str(value).replace(",", "") if grouped else value


FalseAlarmEvery = Annotated[float, Field(ge=10, le=1e12), BeforeValidator(ungrouped)]
Matrix = tuple[tuple[float, ...], ...]


class Options(BaseModel):
    """A group of settings, in which an unknown name is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Tuning(Options):
    """The settings that apply to every monitor."""

    false_alarm_every: FalseAlarmEvery = DEFAULT_FALSE_ALARM_EVERY
    """Events of a steady key between false alarms, at least."""

    step: float | None = Field(None, gt=0, le=1)
    """The step size of the stochastic approximations. Each monitor has its own default."""

    scale: ScaleSetting | None = None
    """The rating scale of every key."""

    link_lifetime: Duration | None = None
    """Seconds after which a link of a graph lapses, unless it is repeated."""

    incident_days: float = Field(90, gt=0, le=36_500)
    """A service keeps an incident for this long after it saw it end."""

    text_days: float = Field(90, ge=0, le=36_500)
    """No text is kept for longer than this after it came. With 0, none is kept or sent at all."""

    sample_megabytes: float = Field(128, ge=1, le=65_536)
    """The most memory for the recent texts and segments from which incidents are explained."""
