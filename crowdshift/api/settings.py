"""The keyword settings as types, so that a checker can catch a misspelt one.

They are checked at run time by the pydantic models that they mirror.
"""

from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta
from os import PathLike
from typing import Any, Literal, Required, TypedDict

from crowdshift.estimators.games import Game
from crowdshift.streams.incidents.incident import Direction, Severity

Column = str | int
Matrix = Sequence[Sequence[float]]
Model = Mapping[str, Any]
"""As `fit` returns it."""
GameSource = str | PathLike[str] | Mapping[str, Any] | Game
ScoreFunction = str | Callable[[str], Any]


class RatingsSettings(TypedDict, total=False):
    """The options of the ratings monitor."""

    alarm: Literal["detector", "policy"]
    least_effect: float
    discount_herds: bool
    delay_cost: float
    false_alarm_cost: float
    fit_states: int | None
    model: Model | None


class GraphSettings(TypedDict, total=False):
    """The options of the graph monitor."""

    alarm: Literal["detector", "regime"]
    least_effect: float
    least_change: float
    regimes: Mapping[str, float]


class SentimentSettings(TypedDict, total=False):
    """The options of the sentiment monitor."""

    alarm: Literal["detector", "regime"]
    least_effect: float
    messages: Matrix | None
    confusion: Matrix | None
    fit_regimes: int | None
    model: Model | None


class GameSettings(TypedDict, total=False):
    """The options of the game monitor."""

    alarm: Literal["detector", "equilibrium"]
    default: GameSource | None
    by_key: Mapping[str, GameSource]
    count_from: int
    decreasing_step: bool
    least_effect: float


class SensorsSettings(TypedDict, total=False):
    """The options of the sensors monitor."""

    links: Sequence[Sequence[str | int]]


class VolumeSettings(TypedDict, total=False):
    """The options of the volume monitor."""

    enabled: bool
    other_kinds: bool


class ScorerSettings(TypedDict, total=False):
    """The options of the text scorer."""

    function: ScoreFunction | None
    model: Model | None
    confusion: Matrix | str | None
    languages: Sequence[str] | None
    count_copies: bool
    ignore_labels: bool | None


class RuleSettings(TypedDict, total=False):
    """A rule: the keys that it matches, and the settings that they get."""

    keys: Required[str | Sequence[str]]
    false_alarm_every: float | str | None
    least_effect: float | None
    direction: Direction | Literal["any"] | Sequence[Direction] | None
    least_severity: Severity | None
    notify: str | Sequence[str] | None
    name: str | None


class ColumnSettings(TypedDict, total=False):
    """Which column of a table or file holds what, and how its cells are written."""

    kind: str | None
    key: Column | Sequence[Column] | None
    time: Column | Sequence[Column] | None
    value: Column | None
    text: Column | None
    user: Column | None
    id: Column | None
    node: Column | None
    other: Column | None
    by: Column | Sequence[Column] | None
    players: Sequence[Column] | None
    terms: Sequence[str] | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    decimal: Literal["point", "comma"] | None
    zone: str | None
    map: str | Mapping[Any, float | str | None] | None


class WatcherSettings(ColumnSettings, total=False):
    """The keyword settings of a `Watcher`."""

    false_alarm_every: float | str
    step: float | None
    scale: str | None
    link_lifetime: str | float | timedelta | None
    incident_days: float
    text_days: float
    sample_megabytes: float
    scorer: ScorerSettings | ScoreFunction | None
    ratings: RatingsSettings
    graph: GraphSettings
    sentiment: SentimentSettings
    game: GameSettings
    sensors: SensorsSettings
    volume: VolumeSettings
    rules: Sequence[RuleSettings]


class Settings(WatcherSettings, total=False):
    """The keyword settings of `scan` and `fit`: those of a `Watcher`, and how to open a source."""

    member: str | None
    sheet: Column | None
    encoding: str | None
    separator: str | None
    countries: str | Sequence[str]
    history_reviews: int
    googleplay_key: str | PathLike[str] | None
    steam_url: str
    appstore_url: str
    googleplay_url: str


FILE_ONLY = Settings.__optional_keys__ - WatcherSettings.__optional_keys__
