"""Crowds that learn a repeated game by regret matching. For some, the payoffs switch."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
import pyarrow as pa
from pydantic import Field

from crowdshift.estimators.games import BUILT_IN_GAMES, Game, RegretMatchers
from crowdshift.estimators.games.matching import DEFAULT_EXPLORATION, Algorithm
from crowdshift.estimators.games.regret import DEFAULT_STEP
from crowdshift.jit.decorators import Integers
from crowdshift.producers.simulators.base import (
    BATCH_EVENTS,
    Run,
    Simulator,
    changing_keys,
    key_names,
)
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.monitors.tuning import GameSetting, Options

CROWDS = ("fishery", "pasture", "airlines", "petrol-stations", "spectrum", "river-basin")


class PlayersOptions(Options):
    """The game simulator's options: the games, when they switch, and how players learn."""

    game: GameSetting | None = None
    """By default the prisoner's dilemma, which switches to a game that rewards cooperation."""
    switch_to: tuple[GameSetting, ...] = ()
    """Other games with the same players and actions."""
    changing: float = Field(0.5, ge=0, le=1)
    """The share of crowds whose game switches once, in the middle third of the run."""
    switch_every: float | None = Field(None, ge=1)
    """Instead, each crowd's game is a Markov chain that moves once in this many rounds."""
    algorithm: Algorithm = "social"
    groups: tuple[tuple[Annotated[int, Field(ge=0)], ...], ...] | None = None
    step: float = Field(DEFAULT_STEP, gt=0, le=1)
    decreasing_step: bool = False
    inertia: float | None = None
    exploration: float = DEFAULT_EXPLORATION
    name_game: bool = True
    """Whether events say which built-in game is in force."""

    @property
    def games(self) -> list[Game]:
        """The first game, and then those that it may switch to."""
        if self.game:
            return [self.game, *self.switch_to]
        later = self.switch_to or (BUILT_IN_GAMES["harmony"],)
        return [BUILT_IN_GAMES["prisoners-dilemma"], *later]


def generate(run: Run, options: PlayersOptions) -> Iterator[Batch]:
    """Yield the moves of `run.keys` crowds. `truth` is the index of the game in force."""
    random, games = np.random.default_rng(run.seed), options.games
    size = len(games[0].players)
    rounds = -(-run.events // size)
    crowds = max(1, min(run.keys, rounds))
    try:
        players = RegretMatchers(
            games,
            options.algorithm,
            step=None if options.decreasing_step else options.step,
            inertia=options.inertia,
            exploration=options.exploration,
            groups=options.groups,
            crowds=crowds,
            seed=random,
        )
    except ValueError as error:
        raise InputError(f"the game simulator cannot start: {error}") from None
    schedule = _GameSchedule(options, rounds, crowds, random)
    keys, tables = pa.array(key_names(CROWDS, crowds)), np.array([game.tables() for game in games])
    actions = pa.array([name for names in games[0].actions for name in names])
    first_action = np.cumsum((0, *games[0].shape))
    built_in = {game: name for name, game in BUILT_IN_GAMES.items()}
    named = options.name_game and all(game in built_in for game in games)
    for first in range(0, rounds, BATCH_EVENTS // size):
        turns = np.arange(first, min(first + BATCH_EVENTS // size, rounds))
        in_force = schedule.games(turns)
        played = players.play(len(turns), game=in_force, crowd=turns % crowds)
        # The moves of a round arrive in any order.
        count = min(played.size, run.events - first * size)
        who = random.permuted(np.tile(np.arange(size), (len(turns), 1)), axis=1).ravel()[:count]
        turn = np.arange(count) // size
        labels = pa.array([built_in.get(game) for game in games], pa.string())
        yield Batch.of(
            kind="action",
            key=keys.take(turns[turn] % crowds),
            time=run.times(first * size, count),
            round=pa.array(turns[turn] // crowds + 1),
            player=pa.array(games[0].players).take(who),
            action=actions.take(first_action[who] + played[turn, who]),
            payoff=tables[(in_force[turn], who, *played[turn].T)],
            truth=in_force[turn].astype(np.float64),
            **({"builtin_game": labels.take(in_force[turn])} if named else {}),
        )


class _GameSchedule:
    """Which game is in force in each turn. Crowds take turns, a round each."""

    def __init__(
        self, options: PlayersOptions, turns: int, crowds: int, random: np.random.Generator
    ) -> None:
        self._count, self._every, self._random = len(options.games), options.switch_every, random
        changes = changing_keys(crowds, options.changing)
        self._switch_at = np.where(changes, turns * random.uniform(1 / 3, 2 / 3, crowds), np.inf)
        self._later = 1 + (np.cumsum(changes) - 1) % max(self._count - 1, 1)
        self._current = np.zeros(crowds, np.int64)

    def games(self, turns: Integers) -> Integers:
        crowds, games = turns % len(self._current), np.zeros(len(turns), np.int64)
        if self._count == 1:
            return games
        if not self._every:
            return np.where(turns >= self._switch_at[crowds], self._later[crowds], games)
        games = self._current[crowds]
        for turn in np.flatnonzero(self._random.random(len(turns)) * self._every < 1).tolist():
            other = (games[turn] + self._random.integers(1, self._count)) % self._count
            games[turn :: len(self._current)] = self._current[crowds[turn]] = other
        return games


SIMULATOR = Simulator("game", PlayersOptions, generate, events=24_000, keys=4)
