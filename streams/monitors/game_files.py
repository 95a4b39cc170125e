"""Reads a game: a built-in by its name, a JSON file, or a Gambit .nfg file in either form."""

import json
import math
import re
from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np

from crowdshift.estimators.games import BUILT_IN_GAMES, Game
from crowdshift.estimators.games.game import MOST_ACTIONS, MOST_PLAYERS, check_size
from crowdshift.streams.errors import InputError, printable, quote
from crowdshift.streams.events.base import as_name

LARGEST_FILE = 8 * 2**20
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"|[{}"]|[^\s{}",]+', re.DOTALL)


def load_game(source: str | PathLike[str] | Mapping[str, Any] | Game) -> Game:
    """A game from a built-in's name, a file's path, or a dictionary in the JSON file's form.

    `source` may also be a `Game`, which is returned as it is. A file is JSON or Gambit's .nfg.

    >>> load_game("chicken").actions[0]
    ('swerve', 'dare')
    """
    if isinstance(source, Game):
        return source
    if isinstance(source, str) and source in BUILT_IN_GAMES:
        return BUILT_IN_GAMES[source]
    if not isinstance(source, str | PathLike | Mapping):
        raise InputError(f"a game is a file or a built-in's name, not {quote(source)}")
    place = "" if isinstance(source, Mapping) else f"{printable(fspath(source))}: "
    try:
        return _from_fields(source) if isinstance(source, Mapping) else _from_file(Path(source))
    except OSError as error:
        known = ", ".join(BUILT_IN_GAMES)
        raise InputError(f"{place}{error.strerror}; the built-in games are {known}") from None
    except RecursionError:
        raise InputError(f"{place}it is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{place}{error}") from None


def _from_file(path: Path) -> Game:
    with path.open("rb") as file:
        content = file.read(LARGEST_FILE + 1)
    if len(content) > LARGEST_FILE:
        raise ValueError(f"a game file has at most {LARGEST_FILE // 2**20} MiB")
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        raise ValueError("it is not Unicode text; save it as UTF-8") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if text.lstrip()[:3].upper() == "NFG":
        return _NfgReader(text).game()
    try:
        return _from_fields(json.loads(text))
    except json.JSONDecodeError as error:
        raise ValueError(f"it is neither a Gambit .nfg file nor JSON: {error}") from None


def _from_fields(fields: object) -> Game:
    if not isinstance(fields, Mapping):
        raise ValueError("a game is an object with players, actions and payoffs")
    named = {str(name).strip().lower(): value for name, value in fields.items()}
    for name in ("players", "actions"):
        if not isinstance(named.get(name), list | tuple):
            raise ValueError(f"{name} must be a list")
    # A misspelt name would silently leave the game without payoffs.
    if "payoffs" not in named and (others := named.keys() - {"players", "actions", "name"}):
        raise ValueError(f"it has {quote(min(others))} but no 'payoffs'")
    players = _names(named["players"], "players")
    actions = [_names(each, "each player's actions") for each in named["actions"]]
    return Game(players, actions, named.get("payoffs"))


def _names(values: object, what: str) -> list[str]:
    """As events name them: 1, 1.0 and "1" are the same."""
    if not isinstance(values, list | tuple) or len(values) > max(MOST_PLAYERS, MOST_ACTIONS):
        raise ValueError(f"{what} must be a list of at most {MOST_ACTIONS} names")
    names = []
    for value in values:
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise ValueError(f"{what} must be text or numbers, not {quote(value)}")
        names.append(normalize("NFC", str(as_name(value))))
    return names


class _NfgReader:
    def __init__(self, text: str) -> None:
        self._text, self._tokens = text, _TOKEN.finditer(text)
        self._next = next(self._tokens, None)

    def game(self) -> Game:
        self._expect("NFG")
        self._expect("1")
        self._expect("R", "D")
        self._string()
        players = self._labels()
        self._expect("{")
        actions = []
        while not self._skip("}"):
            if self._peek() == "{":
                actions.append(self._labels())
            else:
                count = self._whole(1, MOST_ACTIONS, "a number of actions")
                actions.append([str(number + 1) for number in range(count)])
        if len(actions) != len(players):
            raise ValueError(f"there are {len(players)} players but {len(actions)} action lists")
        shape = tuple(map(len, actions))
        check_size(shape, with_payoffs=True)
        if self._peek().startswith('"'):
            self._string()
        if self._skip("{"):
            outcomes = self._outcomes(len(players))
            last = len(outcomes) - 1
            rows = [outcomes[self._whole(0, last, "an outcome")] for _ in range(math.prod(shape))]
        else:
            rows = [[self._number() for _ in players] for _ in range(math.prod(shape))]
        if self._next:
            raise self._fault("the end of the file")
        # The file lists joint actions with the first player's changing fastest.
        return Game(players, actions, np.reshape(rows, (*shape[::-1], len(players))).T)

    def _outcomes(self, players: int) -> list[list[float]]:
        """Outcome 0 pays nothing."""
        outcomes = [[0.0] * players]
        while not self._skip("}"):
            self._expect("{")
            self._string()
            outcomes.append([self._number() for _ in range(players)])
            self._expect("}")
        return outcomes

    def _labels(self) -> list[str]:
        """A label that is left empty is its number from 1."""
        self._expect("{")
        labels: list[str] = []
        while not self._skip("}"):
            labels.append(self._string() or str(len(labels) + 1))
        return labels

    def _string(self) -> str:
        if len(self._peek()) < 2 or not self._peek().startswith('"'):
            raise self._fault("text in double quotes")
        return normalize("NFC", re.sub(r'\\(["\\])', r"\1", self._take()[1:-1]).strip())

    def _number(self) -> float:
        above, slash, below = self._peek().replace("−", "-").partition("/")
        try:
            number = float(above) / (float(below) if slash else 1.0)
        except (ValueError, ZeroDivisionError):
            raise self._fault("a payoff") from None
        self._take()
        return number

    def _whole(self, lowest: int, highest: int, what: str) -> int:
        if not re.fullmatch(r"\d{1,9}", self._peek()) or not lowest <= int(self._peek()) <= highest:
            raise self._fault(f"{what} from {lowest} to {highest}")
        return int(self._take())

    def _expect(self, *words: str) -> None:
        if not any(self._skip(word) for word in words):
            raise self._fault(" or ".join(words))

    def _skip(self, word: str) -> bool:
        return self._peek().upper() == word and bool(self._take())

    def _peek(self) -> str:
        return self._next[0] if self._next else ""

    def _take(self) -> str:
        token, self._next = self._peek(), next(self._tokens, None)
        return token

    def _fault(self, wanted: str) -> ValueError:
        line = self._text.count("\n", 0, self._next.start() if self._next else None) + 1
        found = quote(self._peek()) if self._next else "the end of the file"
        return ValueError(f"line {line}: expected {wanted}, but found {found}")
