"""Players who learn by regret matching, in the three ways of section 5.2."""

from collections.abc import Sequence
from itertools import combinations
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.estimators.games.game import Game
from crowdshift.estimators.games.regret import (
    DEFAULT_STEP,
    checked_step,
    step_size,
    strides_of,
    update_regrets,
)
from crowdshift.jit.decorators import Floats, Integers, bare_kernel, inner_kernel

Algorithm = Literal["social", "groups", "fusion"]
DEFAULT_EXPLORATION = 0.1


class _Rules(NamedTuple):
    known: Floats
    """By game, the flat payoff tables that players can reason with: the local payoffs."""
    felt: Floats
    """The global payoffs, of which a player learns only what it got."""
    counts: Integers
    strides: Integers
    inertia: Floats
    links: Floats
    """C in the fusion weights W = I + ε C."""
    exploration: float
    step: float


class RegretMatchers:
    """One or more crowds, each playing a game over and over.

    | `algorithm` | the players |
    | --- | --- |
    | `social` | see every move (case I) |
    | `groups` | see their own group's moves, and explore to learn the rest (case II) |
    | `fusion` | see every move, and share regrets within groups of equals (case III) |

    Args:
        games: a game, or several with the same moves for play to switch among.
        algorithm: one of the above.
        step: ε, the step of the running regrets. None is 1/k in round k.
        inertia: μ, which turns a regret into a chance of switching. By default it is the payoffs'
            range times one more than the actions.
        exploration: δ, the chance of a random move, for `groups` only.
        groups: lists of players, numbered from 0. By default each is alone, or for `fusion` all
            are one group.
        crowds: how many independent crowds there are.
        seed: a number or a generator, which fixes the random moves.

    >>> from crowdshift.estimators.games import BUILT_IN_GAMES
    >>> RegretMatchers(BUILT_IN_GAMES["prisoners-dilemma"], seed=1).play(1_000)[-1].tolist()
    [1, 1]
    """

    def __init__(
        self,
        games: Game | Sequence[Game],
        algorithm: Algorithm = "social",
        *,
        step: float | None = DEFAULT_STEP,
        inertia: float | None = None,
        exploration: float = DEFAULT_EXPLORATION,
        groups: Sequence[Sequence[int]] | None = None,
        crowds: int = 1,
        seed: int | np.random.Generator = 0,
    ) -> None:
        games = [games] if isinstance(games, Game) else list(games)
        if not games or not all(game.has_same_moves(games[0]) for game in games):
            raise ValueError("games to switch among must have the same players and actions")
        if algorithm not in get_args(Algorithm):
            raise ValueError(f"algorithm must be social, groups or fusion, not {algorithm!r}")
        if not 0 < exploration < 1:
            raise ValueError(f"exploration must lie between 0 and 1, not {exploration!r}")
        self._shape = shape = games[0].shape
        tables = np.array([game.tables() for game in games])
        together = _together(groups, len(shape), algorithm)
        known = _local_payoffs(tables, together) if algorithm == "groups" else tables
        self._rules = _Rules(
            known.reshape(len(games), -1),
            (tables - known).reshape(len(games), -1),
            np.array(shape),
            strides_of(shape),
            _inertia(tables, inertia),
            _links(tables, together) if algorithm == "fusion" else np.zeros((0, 0)),
            float(exploration) if algorithm == "groups" else 0.0,
            checked_step(step),
        )
        self._random = np.random.default_rng(seed)
        self._regrets = np.zeros((crowds, len(shape), max(shape), max(shape)))
        self._last = np.zeros((crowds, len(shape)), np.int64)
        self._rounds = np.zeros(crowds, np.int64)

    def play(self, rounds: int, *, game: ArrayLike = 0, crowd: ArrayLike = 0) -> Integers:
        """Play on, and return a row a round of each player's action, from 0.

        `game` and `crowd` say which game is in force and who plays: one number, or one a round.
        """
        games, crowds = (
            np.array(np.broadcast_to(each, rounds), np.int64) for each in (game, crowd)
        )
        for numbers, count in ((games, len(self._rules.known)), (crowds, len(self._rounds))):
            if rounds and not 0 <= numbers.min() <= numbers.max() < count:
                raise ValueError("game and crowd must be numbers from 0 of those that exist")
        draws = self._random.random((rounds, len(self._shape)))
        actions = np.empty(draws.shape, np.int64)
        scratch = np.empty(self._regrets.shape[1:3]), np.empty(len(self._shape))
        state = self._regrets, self._last, self._rounds
        _play(self._rules, *state, games, crowds, draws, *scratch, actions)
        return actions

    def regrets(self, crowd: int = 0) -> list[Floats]:
        """The matrices that the players act on. Only social players' are their true regrets."""
        return [self._regrets[crowd, n, :size, :size].copy() for n, size in enumerate(self._shape)]


def _together(groups: Sequence[Sequence[int]] | None, players: int, algorithm: str) -> Floats:
    if groups is None:
        return np.ones((players, players)) if algorithm == "fusion" else np.eye(players)
    together = np.eye(players)
    for group in groups:
        if not all(0 <= player < players for player in group):
            raise ValueError(f"groups list players by number, from 0 to {players - 1}")
        together[np.ix_(group, group)] = 1
    return together


def _local_payoffs(tables: Floats, together: Floats) -> Floats:
    """What a player is sure of given its neighbours' moves. The rest is its global payoff."""
    local = np.empty_like(tables)
    for player, neighbours in enumerate(together):
        outsiders = tuple(1 + np.flatnonzero(neighbours == 0))
        local[:, player] = tables[:, player].min(axis=outsiders, keepdims=True)
    return local


def _links(tables: Floats, together: Floats) -> Floats:
    for one, other in combinations(range(len(together)), 2):
        mine, theirs = tables[:, one], np.swapaxes(tables[:, other], 1 + one, 1 + other)
        if together[one, other] and not (mine.shape == theirs.shape and np.allclose(mine, theirs)):
            raise ValueError(f"players {one} and {other} cannot fuse regrets: their payoffs differ")
    sizes = together.sum(axis=1)
    links = together / np.maximum.outer(sizes, sizes)
    return np.asarray(links - np.diag(links.sum(axis=1)))


def _inertia(tables: Floats, given: float | None) -> Floats:
    counts = np.array(tables.shape[2:])
    ranges = np.ptp(tables.reshape(len(tables), len(counts), -1), axis=2).max(axis=0)
    if given is None:
        return np.asarray((counts + 1) * np.where(ranges > 0, ranges, 1.0))
    least = float(((counts - 1) * ranges).max())
    if not given > least:
        raise ValueError(f"inertia must be over {least:g}, or the chances of a switch can pass 1")
    return np.full(len(counts), float(given))


@bare_kernel
def _play(
    rules: _Rules,
    regrets: Floats,
    last: Integers,
    played: Integers,
    games: Integers,
    crowds: Integers,
    draws: Floats,
    chances: Floats,
    fused: Floats,
    actions: Integers,
) -> None:
    players = len(rules.counts)
    profiles = rules.known.shape[1] // players
    for turn in range(len(games)):
        crowd, profile = crowds[turn], 0
        played[crowd] += 1
        step = step_size(rules.step, played[crowd])
        for player in range(players):
            previous = last[crowd, player] if played[crowd] > 1 else -1
            _strategy(rules, player, regrets[crowd, player], previous, chances[player])
            action, left = 0, draws[turn, player] - chances[player, 0]
            while left >= 0 and action < rules.counts[player] - 1:
                action += 1
                left -= chances[player, action]
            actions[turn, player] = last[crowd, player] = action
            profile += action * rules.strides[player]
        for player in range(players):
            own, taken = regrets[crowd, player], actions[turn, player]
            place, count = player * profiles + profile, rules.counts[player]
            known = rules.known[games[turn]]
            update_regrets(own, known, place, rules.strides[player], count, taken, step)
            if rules.exploration:
                got = rules.felt[games[turn], place]
                _add_global_regret(own, chances[player], count, taken, step * got)
        if len(rules.links):
            _fuse(regrets[crowd], rules.links, step, fused)


@inner_kernel
def _strategy(rules: _Rules, player: int, regrets: Floats, previous: int, chances: Floats) -> None:
    """p(j) = r(previous, j)⁺ / μ, or in case II (1 − δ) min(that, 1/A) + δ/A; the rest stays."""
    count, staying = rules.counts[player], 1.0
    for action in range(count):
        chance = 1.0 / count
        if previous >= 0:
            chance = max(regrets[previous, action], 0.0) / rules.inertia[player]
            if rules.exploration:
                chance = (1 - rules.exploration) * min(chance, 1.0 / count)
                chance += rules.exploration / count
        chances[action] = chance
        if action != previous:
            staying -= chance
    if previous >= 0:
        chances[previous] = staying


@inner_kernel
def _add_global_regret(
    regrets: Floats, chances: Floats, count: int, taken: int, weighted_payoff: float
) -> None:
    """Add ε b(i, j), where b = U · [p(i)/p(j) · 1{j was taken} − 1{i was taken}].

    Local and global regrets decay alike and are used only as a sum, so one matrix holds both.
    """
    for other in range(count):
        if other != taken:
            regrets[other, taken] += weighted_payoff * chances[other] / chances[taken]
            regrets[taken, other] -= weighted_payoff


@inner_kernel
def _fuse(regrets: Floats, links: Floats, step: float, fused: Floats) -> None:
    """R(n) ← Σ_l w(n, l) R(l), with W = I + ε C."""
    for action in range(regrets.shape[1]):
        for instead in range(regrets.shape[2]):
            for player in range(len(links)):
                fused[player] = regrets[player, action, instead]
                for other in range(len(links)):
                    fused[player] += step * links[player, other] * regrets[other, action, instead]
            for player in range(len(links)):
                regrets[player, action, instead] = fused[player]
