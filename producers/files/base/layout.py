"""What the user can say about a file. Whatever is left unsaid is guessed."""

import codecs
import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, field_validator

from crowdshift.estimators.games.game import MOST_PLAYERS
from crowdshift.producers.files.base.word_map import WordMap
from crowdshift.streams.errors import quote
from crowdshift.streams.events import EVENT_MODELS
from crowdshift.streams.events.base import LONGEST_NAME
from crowdshift.streams.events.segments import MOST_FIELDS
from crowdshift.streams.monitors.game.options import GameOptions
from crowdshift.streams.monitors.tuning import Options
from crowdshift.streams.times import parse_zone

COLUMN_FLAGS = ("key", "time", "value", "text", "user", "id", "node", "other")

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
ColumnName = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]
ColumnNames = Annotated[
    tuple[ColumnName, ...],
    BeforeValidator(lambda names: re.split(r"\s*,\s*", names) if isinstance(names, str) else names),
    Field(min_length=1, max_length=MOST_PLAYERS),
]
Term = Annotated[str, Field(max_length=LONGEST_NAME)]


def _joined(names: object) -> object:
    """A list of columns as its flag would have it."""
    if isinstance(names, list | tuple):
        quoted = ['"' + str(name).replace('"', '""') + '"' for name in names]
        return str(names[0]) if len(names) == 1 else ",".join(quoted)
    return names


JoinedColumns = Annotated[ColumnName, BeforeValidator(_joined)]


def _as_terms(terms: object) -> object:
    if isinstance(terms, str):
        return [term.strip() for term in terms.split(",") if term.strip()]
    return terms


def _as_segment_columns(names: object) -> object:
    if isinstance(names, str):
        names = [] if names.strip().lower() == "none" else _as_terms(names)
    return [names] if type(names) is int else names


SegmentColumns = Annotated[
    tuple[ColumnName, ...], BeforeValidator(_as_segment_columns), Field(max_length=MOST_FIELDS)
]


class Layout(Options):
    """The user's settings for reading files: columns, encoding, separator and the like.

    A column is given by its name, its number from 1, or a dotted JSON path.
    """

    kind: str | None = None
    key: JoinedColumns | None = None
    """One column, several, or "none". So is `time`."""
    time: JoinedColumns | None = None
    value: ColumnName | None = None
    text: ColumnName | None = None
    user: ColumnName | None = None
    id: ColumnName | None = None
    node: ColumnName | None = None
    other: ColumnName | None = None
    by: SegmentColumns | None = None
    """The columns that are segments. None means the usual ones, and "none" or [] means none."""
    players: ColumnNames | None = None
    terms: Annotated[tuple[Term, ...], BeforeValidator(_as_terms), Field(min_length=1)] | None = (
        None
    )
    member: str | None = None
    sheet: ColumnName | None = None
    encoding: str | None = None
    separator: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    zone: str | None = None
    map: WordMap | None = None

    _player_lists: tuple[tuple[str, ...], ...] = PrivateAttr(())
    _has_scale: bool = PrivateAttr(False)

    @property
    def has_scale(self) -> bool:
        """Whether the user gave a scale, and so expects ratings however unusual they look."""
        return self._has_scale

    def with_scale(self, scale: object) -> Self:
        """A copy that knows whether there is a `scale`."""
        layout = self.model_copy()
        layout._has_scale = scale is not None
        return layout

    @property
    def player_lists(self) -> tuple[tuple[str, ...], ...]:
        """The players of each game that is configured."""
        return self._player_lists

    def with_games(self, options: GameOptions) -> Self:
        """A copy that knows the players of the configured games.

        Once a game is configured, a table of no clear kind is taken for its moves.
        """
        games = filter(None, [options.default, *options.by_key.values()])
        layout = self.model_copy()
        layout._player_lists = tuple(dict.fromkeys(game.players for game in games))
        return layout

    @field_validator("kind")
    @classmethod
    def _check_kind(cls, kind: str | None) -> str | None:
        if kind is not None and kind not in EVENT_MODELS:
            raise ValueError(f"{quote(kind)} is not one of {', '.join(EVENT_MODELS)}")
        return kind

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            b"text".decode(name, "replace")
        except (LookupError, ValueError):
            raise ValueError(f"{quote(name)} is not a text encoding, such as cp1252") from None
        return codecs.lookup(name).name

    @field_validator("zone")
    @classmethod
    def _check_zone(cls, name: str | None) -> str | None:
        if name is not None:
            parse_zone(name)
        return name

    @field_validator("separator")
    @classmethod
    def _check_separator(cls, text: str | None) -> str | None:
        if text is None:
            return None
        mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
        if mark != "::" and not (len(mark) == 1 and mark.isascii() and mark not in '"\r\n'):
            raise ValueError(f"{quote(text)} is not one ASCII character, '::', 'tab' or 'space'")
        return mark


def column_flags(layout: Layout) -> dict[str, str]:
    """The columns that the user has named, by field."""
    return {name: given for name in COLUMN_FLAGS if (given := getattr(layout, name)) is not None}
