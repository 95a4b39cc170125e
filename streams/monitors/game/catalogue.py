"""The games that a monitor knows, and which game, player and action an event means."""

import hashlib
import json
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from crowdshift.estimators.games import BUILT_IN_GAMES, Game
from crowdshift.estimators.games.game import MOST_PLAYERS
from crowdshift.estimators.games.regret import strides_of
from crowdshift.jit.decorators import Floats, Integers
from crowdshift.streams.errors import printable, quote
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.monitors.base import Refusal
from crowdshift.streams.monitors.game.options import GameOptions

NO_GAME = UNKNOWN = -1

GAME_LAYOUT = np.dtype(
    [
        ("id", np.int64),
        ("moves_id", np.int64),
        ("players", np.int64),
        ("first_payoff", np.int64),
        ("profiles", np.int64),  # 0 without payoffs
        ("counts", np.int64, (MOST_PLAYERS,)),
        ("strides", np.int64, (MOST_PLAYERS,)),
        ("largest_gains", np.float64, (MOST_PLAYERS,)),  # from changing one's own action
    ]
)


class MoveNumbers(NamedTuple):
    """For each event, its game's place in the catalogue, and its player's and action's in that."""

    games: Integers
    players: Integers
    actions: Integers


class Catalogue:
    """The built-in and configured games, and the lookup of events' names in them."""

    def __init__(self, options: GameOptions, first_action: int | None = None) -> None:
        """Give `first_action` if actions are not numbered as players are."""
        configured = [*filter(None, [options.default]), *options.by_key.values()]
        self.by_id = {game_id(game): game for game in (*BUILT_IN_GAMES.values(), *configured)}
        self.games = list(self.by_id.values())
        places = {identity: place for place, identity in enumerate(self.by_id)}
        self._default = places[game_id(options.default)] if options.default else NO_GAME
        self._by_key = {key: places[game_id(game)] for key, game in options.by_key.items()}
        self._built_in = {name: places[game_id(game)] for name, game in BUILT_IN_GAMES.items()}
        self._first = options.count_from
        self._first_action = self._first if first_action is None else first_action

    @cached_property
    def packed(self) -> tuple[np.ndarray, Floats]:
        """A record of `GAME_LAYOUT` for each game, and all payoff tables end to end."""
        layout = np.zeros(len(self.games), GAME_LAYOUT)
        tables: list[Floats] = []
        for record, game in zip(layout, self.games, strict=True):
            players = len(game.players)
            record["id"], record["moves_id"] = game_id(game), _digest(game, b"")
            record["players"], record["counts"][:players] = players, game.shape
            if game.payoffs is not None:
                record["first_payoff"] = sum(map(len, tables))
                record["profiles"] = game.payoffs[0].size
                record["strides"][:players] = strides_of(game.shape)
                record["largest_gains"][:players] = [
                    np.ptp(table, axis=player).max() for player, table in enumerate(game.payoffs)
                ]
                tables.append(game.payoffs.ravel())
        return layout, np.concatenate(tables)

    def interpret(self, batch: Batch) -> MoveNumbers:
        """Number each event's game, player and action, with -1 for one that is not known."""
        games = self.games_of(batch)
        players, actions = np.full((2, len(batch)), UNKNOWN)
        if (games == NO_GAME).all():
            return MoveNumbers(games, players, actions)
        who, player_names = batch.codes("player")
        what, action_names = batch.codes("action")
        numbers = batch.integers("player_number", 0)
        for place in np.flatnonzero(np.bincount(games + 1)[1:]).tolist():
            game, events = self.games[place], np.flatnonzero(games == place)
            found = _look_up(game.players, player_names, self._first)[who[events]]
            numbered = (found == UNKNOWN) & (numbers[events] <= len(game.players))
            players[events] = found = np.where(numbered, numbers[events] - 1, found)
            table = np.array(
                [_look_up(each, action_names, self._first_action) for each in game.actions]
            )
            actions[events] = np.where(found < 0, UNKNOWN, table[found, what[events]])
        return MoveNumbers(games, players, actions)

    def refusals(self, batch: Batch, whole: np.ndarray) -> list[Refusal]:
        """Of the `whole` events, those that name what is not in their game."""
        numbered, refusals = self.interpret(batch), []
        for index in np.flatnonzero(
            whole & (numbered.games >= 0) & (numbered.actions < 0)
        ).tolist():
            game, player = self.games[numbered.games[index]], numbered.players[index]
            field, names = (
                ("player", game.players) if player < 0 else ("action", game.actions[player])
            )
            text = batch.column(field)[index].as_py()
            message = f"{field}: {quote(text)} is not one of {printable(', '.join(names))[:200]}"
            if text == "0" and _takes_numbers(names):
                message += "; numbers count from 1, unless you --set game.count_from=0"
            elif text.isdecimal() and _takes_numbers(names):
                message += f"; numbers count from {self._first} (see game.count_from)"
            elif player < 0:
                message += (
                    f"; use those names, numbers from {self._first} or a player_number, "
                    'or give --game a JSON file with your own "players"'
                )
            refusals.append(Refusal(index, "bad_value", message))
        return refusals

    def games_of(self, batch: Batch) -> Integers:
        """Each event's game, as its place in the catalogue or `NO_GAME`."""
        games = np.full(len(batch), self._default)
        if self._default == NO_GAME and batch.has("builtin_game"):
            codes, names = batch.codes("builtin_game")
            games = np.array([*(self._built_in.get(name, NO_GAME) for name in names), NO_GAME])[
                codes
            ]
        if self._by_key:
            codes, keys = batch.codes("key")
            own = np.array([self._by_key.get(key, NO_GAME) for key in keys])[codes]
            games = np.where(own == NO_GAME, games, own)
        return games


def _look_up(names: tuple[str, ...], texts: Sequence[str], first: int) -> Integers:
    """One entry more than `texts`, for the code of a missing field."""
    known = _spellings(names, first)
    found = (known.get(text, known.get(_folded(text), UNKNOWN)) for text in texts)
    return np.array([*found, UNKNOWN])


@lru_cache(maxsize=1_024)
def _spellings(names: tuple[str, ...], first: int) -> dict[str, int]:
    """The names, and where it is unambiguous their numbers, initials and other cases."""
    known: dict[str, int] = {}
    folded = [_folded(name) for name in names]
    initials = [name[:1] if name[:1].isalpha() else "" for name in folded]
    for forms in (initials, folded):
        known |= {form: place for place, form in enumerate(forms) if forms.count(form) == 1}
    exact = {name: place for place, name in enumerate(names)}
    if not _takes_numbers(names):
        return known | exact
    numbers = {str(first + place): place for place in range(len(names))}
    if all(name.isdecimal() for name in names):
        return numbers
    return known | numbers | exact


def _takes_numbers(names: tuple[str, ...]) -> bool:
    """Names that are just 1, 2, ... are those of a file that gives none, so they are places."""
    unnamed = names == tuple(str(place + 1) for place in range(len(names)))
    return unnamed or not any(name.isdecimal() for name in names)


def _folded(text: str) -> str:
    return normalize("NFKC", text).casefold()


def game_id(game: Game) -> int:
    """A hash of the game's content. Saved state refers to games by it."""
    return _digest(game, b"-" if game.payoffs is None else game.payoffs.astype("<f8").tobytes())


def _digest(game: Game, payoffs: bytes) -> int:
    names = json.dumps([game.players, game.actions]).encode()
    return int.from_bytes(hashlib.sha256(names + payoffs).digest()[:6]) + 1
