"""The [game] table of the configuration."""

from collections.abc import Mapping
from typing import Literal

from pydantic import Field, model_validator

from crowdshift.estimators.detection.categorical import DEFAULT_LEAST_EFFECT
from crowdshift.streams.events.base import Name
from crowdshift.streams.monitors.tuning import GameSetting, Options


class GameOptions(Options):
    """The settings of the game monitor."""

    alarm: Literal["detector", "equilibrium"] = "detector"
    """Alarm when joint play shifts, or when it leaves or reaches the correlated equilibria."""
    default: GameSetting | None = None
    """The game of every key that `by_key` leaves out. `--game` sets this."""
    by_key: dict[Name, GameSetting] = Field(default_factory=dict)
    count_from: int = Field(1, ge=0, le=1)
    """The number of the first player and of the first action, in events that number them."""
    decreasing_step: bool = False
    """Step by 1/k in round k, which weighs all rounds alike."""
    least_effect: float = Field(DEFAULT_LEAST_EFFECT, ge=0, lt=1)
    """By how much some share of play must have moved, for an alarm.

    For the equilibrium alarm, the regret that is tolerated, as a share of the largest possible.
    """

    @model_validator(mode="before")
    @classmethod
    def _take_a_lone_game(cls, given: object) -> object:
        """The flat setting `game` has the table's name, and stands for its `default`."""
        is_table = isinstance(given, Mapping) and "players" not in given
        return given if is_table else {"default": given}
