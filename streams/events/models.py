"""The model of each kind of event. Those of the sentiment monitor are in `sentiment.py`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    FiniteFloat,
    model_validator,
)

from crowdshift.estimators.games.game import LARGEST_PAYOFF, MOST_PLAYERS
from crowdshift.streams.events.base import LONGEST_LIST, Event, Name, Names, OptionalName, as_list
from crowdshift.streams.events.scale import YES_NO, Scale
from crowdshift.streams.events.segments import SEGMENTS_HELP, Segments
from crowdshift.streams.events.texts import Review

YES_WORDS = frozenset({"true", "t", "yes", "y", "up", "like", "recommended"})
NO_WORDS = frozenset({"false", "f", "no", "n", "down", "dislike", "not recommended"})

ScaleText = Annotated[str, AfterValidator(lambda text: str(Scale.parse(text)))]


def yes_or_no(value: object) -> bool | None:
    """The vote that a value stands for, or None if it is not a vote."""
    if isinstance(value, bool):
        return value
    word = value.strip().lower() if isinstance(value, str) else ""
    return True if word in YES_WORDS else False if word in NO_WORDS else None


class Rating(Event):
    """One person's rating of a product: a number on a scale, or a vote."""

    kind: Literal["rating"] = "rating"
    value: FiniteFloat = Field(description="A number, or a vote such as true or 'no'")
    user: OptionalName = None
    seen: Names | None = Field(None, description="Ids of the ratings that the author had read")
    scale: ScaleText | None = Field(None, description="LOW:HIGH[:STEP], if the producer knows it")
    text: Review = Field(None, description="What the review says; only its start is kept")
    segments: Segments = Field(None, description=SEGMENTS_HELP)

    @model_validator(mode="before")
    @classmethod
    def _read_vote(cls, fields: Any) -> Any:
        vote = yes_or_no(fields.get("value")) if isinstance(fields, Mapping) else None
        return fields if vote is None else {**fields, "value": float(vote), "scale": str(YES_NO)}


Op = Literal["join", "leave", "link", "unlink", "sample"]
OPS: tuple[str, ...] = get_args(Op)
LARGEST_DEGREE = 10**10


def _as_word(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


Degrees = Annotated[
    list[Annotated[int, Field(ge=0, le=LARGEST_DEGREE)]], Field(max_length=LONGEST_LIST)
]


class GraphEvent(Event):
    """A change to a network, or a sample of its degrees.

    The monitor refuses an event that lacks a field which its `op` needs.
    """

    kind: Literal["graph"] = "graph"
    op: Annotated[Op, BeforeValidator(_as_word)]
    node: OptionalName = Field(None, description="Who joins or leaves, or one end of a link")
    other: OptionalName = Field(None, description="For link and unlink: the other end")
    neighbors: Names | None = Field(None, description="For join: the nodes that it links to")
    degrees: Degrees | None = Field(None, description="For sample: degrees of random nodes")


class Action(Event):
    """One player's move in one round of a repeated game."""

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


LONGEST_REGRESSOR = 64


Regressor = Annotated[
    Annotated[list[FiniteFloat], Field(min_length=1, max_length=LONGEST_REGRESSOR)],
    BeforeValidator(as_list, json_schema_input_type=float | list[float]),
]


class Measurement(Event):
    """One sensor's reading: `value` is `regressor` times the key's parameter vector, plus noise."""

    kind: Literal["measurement"] = "measurement"
    sensor: Name = Field(description="Who measured")
    regressor: Regressor = Field(description="The inputs; all of a key's have the same length")
    value: FiniteFloat = Field(description="The reading")


class Count(Event):
    """How many things happened in one interval. The monitor refuses a value below zero."""

    kind: Literal["count"] = "count"
    value: FiniteFloat = Field(description="How many events there were in one interval")
