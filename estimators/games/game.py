"""A finite game in strategic form."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.jit.decorators import Floats

MOST_PLAYERS = 64
MOST_ACTIONS = 64
MOST_PROFILES = 4_096
"""Joint actions of a game that has payoff tables."""
LARGEST_PAYOFF = 1e100


class Game:
    """A finite game in strategic form.

    Args:
        players: the names of the N players.
        actions: for each player, the names of its actions.
        payoffs: (N, A1, ..., AN), where `payoffs[n][a1][a2]...` is what player n gets when the
            first player takes a1, and so on. Without them, a game says only who plays and what they
            can do.

    >>> Game(["ann", "bob"], [["in", "out"], ["in", "out"]], [[[1, 0], [0, 1]]] * 2).shape
    (2, 2)
    """

    def __init__(
        self,
        players: Sequence[str],
        actions: Sequence[Sequence[str]],
        payoffs: ArrayLike | None = None,
    ) -> None:
        if len(actions) != len(players):
            raise ValueError(f"there are {len(players)} players but {len(actions)} action lists")
        self.shape = tuple(len(choices) for choices in actions)
        check_size(self.shape, with_payoffs=payoffs is not None)
        self.players = _distinct(players, "players")
        self.actions = tuple(_distinct(choices, "actions of one player") for choices in actions)
        self.payoffs = None if payoffs is None else _tables(payoffs, self.shape)

    def __repr__(self) -> str:
        return f"<Game of {' by '.join(map(str, self.shape))} actions>"

    def tables(self) -> Floats:
        """The payoffs, for a computation that cannot do without them."""
        if self.payoffs is None:
            raise ValueError("the game has no payoffs")
        return self.payoffs

    def has_same_moves(self, other: "Game") -> bool:
        return (self.players, self.actions) == (other.players, other.actions)


def check_size(shape: Sequence[int], *, with_payoffs: bool) -> None:
    """Refuse a game with too many players, actions or joint actions."""
    if not 1 <= len(shape) <= MOST_PLAYERS:
        raise ValueError(f"a game has 1 to {MOST_PLAYERS} players, not {len(shape):,}")
    for count in shape:
        if not 1 <= count <= MOST_ACTIONS:
            raise ValueError(f"a player has 1 to {MOST_ACTIONS} actions, not {count:,}")
    if with_payoffs and math.prod(shape) > MOST_PROFILES:
        raise ValueError(
            f"a game with payoffs has at most {MOST_PROFILES:,} joint actions, not "
            f"{math.prod(shape):,}; without payoffs its play can still be watched"
        )


def _distinct(names: Sequence[str], what: str) -> tuple[str, ...]:
    texts = tuple(map(str, names))
    for text in texts:
        if texts.count(text) > 1:
            raise ValueError(f"two {what} are called {text[:60]!r}")
    return texts


def _tables(payoffs: ArrayLike, shape: tuple[int, ...]) -> Floats:
    rule = f"payoffs must be {len(shape)} arrays of {' by '.join(map(str, shape))} numbers"
    try:
        tables = np.array(payoffs, np.float64, order="C")
    except (ValueError, TypeError, OverflowError):
        raise ValueError(f"{rule}, one for each player") from None
    if tables.shape != (len(shape), *shape):
        raise ValueError(f"{rule}, but their shape is {tables.shape}")
    if not (np.abs(tables) <= LARGEST_PAYOFF).all():
        raise ValueError(f"every payoff must be a number within ±{LARGEST_PAYOFF:g}")
    tables.flags.writeable = False
    return tables
