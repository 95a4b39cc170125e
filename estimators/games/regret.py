"""The two recursions of a round: a player's regrets, and the global behaviour z."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.estimators.games.game import Game
from crowdshift.jit.decorators import Floats, Integers, inner_kernel, kernel

DEFAULT_STEP = 0.01
DECREASING = 0.0
"""As a step, this stands for 1/k in round k."""

KEPT_PROFILES = 15
"""The first joint actions that a key shows keep their slots for good."""

_MOST_CELLS = 2**26
"""Of z as an array, which has a number for every joint action."""

# Smaller numbers would decay into denormals, which are many times slower.
_NEGLIGIBLE = 1e-200


@inner_kernel
def step_size(step: float, round_number: int) -> float:
    """The step in this round: `step` itself, or 1/k if it is DECREASING."""
    return 1.0 / round_number if step == DECREASING else step


@inner_kernel
def toward(value: float, target: float, step: float) -> float:
    """value + step · (target − value), or 0 if that is negligible."""
    moved = value + step * (target - value)
    return moved if abs(moved) > _NEGLIGIBLE else 0.0


@inner_kernel
def update_regrets(
    regrets: Floats, payoffs: Floats, place: int, stride: int, count: int, taken: int, step: float
) -> None:
    """R ← R + ε (B − R), where b(i, j) = [U(j, others) − U(i, others)] · 1{i was taken}.

    `payoffs[place]` is what the player got, and its next action lies `stride` further on.
    """
    for action in range(count):
        for instead in range(count):
            gain = 0.0
            if action == taken:
                gain = payoffs[place + (instead - taken) * stride] - payoffs[place]
            regrets[action, instead] = toward(regrets[action, instead], gain, step)


@inner_kernel
def update_behaviour(
    weights: Floats, profiles: Any, used: int, moves: Any, players: int, step: float
) -> tuple[int, float]:
    """z ← z + ε (e − z), where `weights[s]` is z at the joint action `profiles[s]`.

    Returns the slot of `moves`, and the square error of z, scaled to sum to 1, as its forecast.
    A new joint action takes slot `used` or, once there is no room, that of the lightest.
    """
    slot, mass, squares = -1, 0.0, 0.0
    for each in range(used):
        mass += weights[each]
        squares += weights[each] ** 2
        if slot < 0:
            player = 0
            while player < players and profiles[each, player] == moves[player]:
                player += 1
            if player == players:
                slot = each
    error = 1.0
    if mass > 0.0:
        error += squares / mass**2 - (2.0 * weights[slot] / mass if slot >= 0 else 0.0)
    if slot < 0:
        slot = used
        if used == len(weights):
            slot = KEPT_PROFILES
            for each in range(KEPT_PROFILES, used):
                if weights[each] < weights[slot]:
                    slot = each
        weights[slot] = 0.0
        for player in range(players):
            profiles[slot, player] = moves[player]
    for each in range(max(used, slot + 1)):
        weights[each] = toward(weights[each], 1.0 if each == slot else 0.0, step)
    return slot, max(error, 0.0)


def global_behaviour(game: Game, actions: ArrayLike, step: float | None = DEFAULT_STEP) -> Floats:
    """z: the recent share of each joint action, in the game's shape.

    Args:
        game: a game of N players. It needs no payoffs.
        actions: (rounds, N), each player's action, counted from 0.
        step: ε in z ← z + ε (e − z), which starts from 0. None is 1/k, which gives the plain
            frequencies.

    >>> from crowdshift.estimators.games import BUILT_IN_GAMES
    >>> global_behaviour(BUILT_IN_GAMES["chicken"], [[0, 0], [0, 1]], step=0.5).tolist()
    [[0.25, 0.5], [0.0, 0.0]]
    """
    cells, rounds = math.prod(game.shape), np.asarray(actions)
    if cells > _MOST_CELLS:
        raise ValueError(f"z can hold at most {_MOST_CELLS:,} joint actions, not {cells:,}")
    fitting = rounds.dtype.kind in "iu" and rounds.shape[1:] == (len(game.shape),)
    if not fitting or (rounds < 0).any() or (rounds >= game.shape).any():
        raise ValueError(f"a round needs a whole number for each player, below {game.shape}")
    size = min(cells, len(rounds))
    weights, profiles = np.zeros(size), np.zeros((size, len(game.shape)), np.uint8)
    used = _follow(weights, profiles, np.ascontiguousarray(rounds, np.uint8), checked_step(step))
    joint = np.zeros(game.shape)
    joint[tuple(profiles[:used].T)] = weights[:used]
    return joint


def checked_step(step: float | None) -> float:
    """A user's step as kernels take it, with DECREASING for None."""
    if step is not None and not 0 < step <= 1:
        raise ValueError(f"step must be over 0 and at most 1, or None for 1/k, not {step!r}")
    return DECREASING if step is None else float(step)


def strides_of(shape: tuple[int, ...]) -> Integers:
    """For each player, how far apart its actions lie in a flat table of this shape."""
    return np.cumprod((*shape[1:], 1)[::-1], dtype=np.int64)[::-1].copy()


@kernel
def _follow(weights: Floats, profiles: Any, rounds: Any, step: float) -> int:
    used = 0
    for number in range(len(rounds)):
        size = step_size(step, number + 1)
        slot, _ = update_behaviour(weights, profiles, used, rounds[number], rounds.shape[1], size)
        used = max(used, slot + 1)
    return used
