"""Well-known games. Events refer to these by name, so an entry never changes."""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from crowdshift.estimators.games.game import Game

_PAIR = ("row", "column")
_DILEMMA = ("cooperate", "defect")
_HANDS = ("rock", "paper", "scissors")


def _symmetric(actions: tuple[str, ...], table: list[list[float]]) -> Game:
    return Game(_PAIR, (actions, actions), [table, np.transpose(table).tolist()])


def _public_goods(players: int, multiplier: float) -> Game:
    """Each cooperator pays 1 into a pot, which is multiplied and shared by all."""
    paid = 1 - np.indices((2,) * players)
    names = [str(number + 1) for number in range(players)]
    return Game(names, [_DILEMMA] * players, 1 - paid + multiplier * paid.mean(axis=0))


BUILT_IN_GAMES: Mapping[str, Game] = MappingProxyType(
    {
        "prisoners-dilemma": _symmetric(_DILEMMA, [[3, 0], [5, 1]]),
        "stag-hunt": _symmetric(_DILEMMA, [[4, 0], [3, 3]]),
        "harmony": _symmetric(_DILEMMA, [[5, 2], [3, 0]]),
        "chicken": _symmetric(("swerve", "dare"), [[6, 2], [7, 0]]),
        "matching-pennies": Game(
            _PAIR, [("heads", "tails")] * 2, [[[1, -1], [-1, 1]], [[-1, 1], [1, -1]]]
        ),
        "rock-paper-scissors": _symmetric(_HANDS, [[0, -1, 1], [1, 0, -1], [-1, 1, 0]]),
        "shapley": _symmetric(_HANDS, [[0, 0, 1], [1, 0, 0], [0, 1, 0]]),
        "public-goods": _public_goods(4, 2.0),
    }
)
