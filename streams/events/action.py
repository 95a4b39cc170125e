"""The event of the game monitor."""

from typing import Literal

from pydantic import Field

from estimators.games.game import LARGEST_PAYOFF, MOST_PLAYERS
from streams.events.base import Event, Name, OptionalName


class Action(Event):
    kind: Literal["action"] = "action"
    round: Name = Field(description="A number or text that the moves of one round share")
    player: Name
    action: Name
    payoff: float | None = Field(
        None, ge=-LARGEST_PAYOFF, le=LARGEST_PAYOFF, description="What the player got"
    )
    player_number: int | None = Field(
        None, ge=1, le=MOST_PLAYERS, description="From 1; used if the game has no such player"
    )
    builtin_game: OptionalName = Field(
        None, description="The built-in game in force; used if none is configured"
    )
