"""The polytope of correlated equilibria (section 5.1).

A distribution of joint play has the game's shape, or is flat with the last player's action
changing fastest.
"""

import math
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.estimators.games.game import Game
from crowdshift.jit.decorators import Floats

SMALL_GAME = 64
"""Up to this many joint actions, a distance takes about a millisecond."""
# A scrape asks about the same few games for many keys.
_KNOWN_NORMALS: dict[object, Floats] = {}


def regret_matrices(game: Game, behaviour: ArrayLike) -> list[Floats]:
    """For each player, r(i, j) = Σ_b z(i, b) [U(j, b) − U(i, b)] over the others' actions b.

    `behaviour` is z, of the `game`'s shape or flat. A player with A actions gets an (A, A)
    matrix.
    """
    joint = _flat(game, behaviour).reshape(game.shape)
    matrices = []
    for player, table in enumerate(game.tables()):
        played, paid = (_own_first(each, player) for each in (joint, table))
        instead = played @ paid.T
        matrices.append(instead - np.diag(instead)[:, None])
    return matrices


def equilibrium_constraints(game: Game) -> Floats:
    """The matrix A for which a distribution z is a correlated equilibrium if A z ≤ 0.

    There is a row for each player, action i and other action j, in that order.

    There is a column for each of the `game`'s joint actions, the last player's changing fastest.
    """
    return np.asarray(_sparse_constraints(game).toarray())


def is_correlated_equilibrium(game: Game, behaviour: ArrayLike, tolerance: float = 1e-9) -> bool:
    """Whether this is a distribution under which no regret is over `tolerance`.

    `behaviour` has the share of each joint action, in the `game`'s shape or flat.

    >>> from crowdshift.estimators.games import BUILT_IN_GAMES
    >>> is_correlated_equilibrium(BUILT_IN_GAMES["chicken"], [[1 / 3, 1 / 3], [1 / 3, 0]])
    True
    """
    joint = _flat(game, behaviour)
    if joint.min() < -1e-9 or abs(joint.sum() - 1) > 1e-6:
        return False
    return all(matrix.max() <= tolerance for matrix in regret_matrices(game, joint))


def best_equilibrium(game: Game) -> Floats:
    """A correlated equilibrium with the highest sum of the players' payoffs.

    The `game` must have payoffs, and the result has its shape.
    """
    from scipy.optimize import linprog

    welfare, limits = game.tables().sum(axis=0).ravel(), _unit_constraints(game)
    welfare = welfare - welfare.min()
    solved = linprog(
        -welfare / (welfare.max() or 1.0),
        A_ub=limits,
        b_ub=np.zeros(limits.shape[0]),
        A_eq=np.ones((1, len(welfare))),
        b_eq=[1.0],
    )
    if not solved.success:
        raise ArithmeticError(f"the linear programme failed: {solved.message}")
    return np.asarray(np.maximum(solved.x, 0.0) + 0.0).reshape(game.shape)


def equilibrium_distance(game: Game, behaviour: ArrayLike) -> float:
    """The Euclidean distance to the nearest correlated equilibrium.

    `behaviour` has the share of each joint action, in the `game`'s shape or flat.
    """
    joint = _flat(game, behaviour)
    if len(joint) <= SMALL_GAME:
        nearest = _nearest_exactly(_normals(game), joint)
    else:
        nearest = _nearest_by_multipliers(_unit_constraints(game), joint)
    return float(np.linalg.norm(nearest - joint))


def _normals(game: Game) -> Floats:
    """The inward normals of the faces of the polytope of equilibria."""
    payoffs = game.shape, game.tables().tobytes()
    if (normals := _KNOWN_NORMALS.get(payoffs)) is None:
        if len(_KNOWN_NORMALS) >= 64:
            _KNOWN_NORMALS.clear()
        ones = np.ones((1, math.prod(game.shape)))
        faces = [-_unit_constraints(game).toarray(), np.eye(ones.size), ones, -ones]
        normals = _KNOWN_NORMALS[payoffs] = np.vstack(faces)
    return normals


def _nearest_exactly(normals: Floats, joint: Floats) -> Floats:
    """Least-distance programming by non-negative least squares (Lawson and Hanson)."""
    from scipy.optimize import nnls

    size = len(joint)
    # The move y from z keeps G y ≥ h. The slack gives a flat polytope an inside.
    bounds = -normals @ joint - 1e-12
    bounds[-2:] += (1.0, -1.0)
    system, target = np.vstack([normals.T, bounds]), np.eye(size + 1)[size]
    residual = system @ nnls(system, target, maxiter=100 * len(bounds))[0] - target
    return np.asarray(joint - residual[:size] / residual[size])


def _nearest_by_multipliers(limits: Any, joint: Floats) -> Floats:
    """Maximise the dual, which has a variable for each regret, however large the joint space."""
    from scipy.optimize import minimize

    transposed = limits.T.tocsr()

    def negative_dual(multipliers: Floats) -> tuple[float, Floats]:
        point = _onto_simplex(joint - transposed @ multipliers)
        excess = limits @ point
        return -0.5 * np.sum((point - joint) ** 2) - multipliers @ excess, -excess

    start = np.zeros(limits.shape[0])
    options = {"ftol": 0.0, "gtol": 1e-10, "maxiter": 2_000}
    bounds = [(0, None)] * len(start)
    solved = minimize(
        negative_dual, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return _onto_simplex(joint - transposed @ solved.x)


def _onto_simplex(point: Floats) -> Floats:
    excess = (np.cumsum(np.sort(point)[::-1]) - 1) / np.arange(1, len(point) + 1)
    return np.asarray(np.maximum(point - excess.max(), 0.0))


def _unit_constraints(game: Game) -> Any:
    """Rows of length 1, so that the payoffs' unit does not matter to a solver."""
    limits = _sparse_constraints(game)
    owners = np.repeat(np.arange(limits.shape[0]), np.diff(limits.indptr))
    lengths = np.sqrt(np.bincount(owners, limits.data**2, limits.shape[0]))
    limits.data /= np.where(lengths > 0, lengths, 1.0)[owners]
    return limits


def _sparse_constraints(game: Game) -> Any:
    from scipy.sparse import csr_array

    size = math.prod(game.shape)
    gains, places = [np.zeros(0)], [np.zeros(0, np.int64)]
    for player, table in enumerate(game.tables()):
        paid = _own_first(table, player)
        profiles = _own_first(np.arange(size).reshape(game.shape), player)
        for taken, instead in permutations(range(len(paid)), 2):
            gains.append(paid[instead] - paid[taken])
            places.append(profiles[taken])
    starts = np.cumsum([len(row) for row in gains])
    entries = (np.concatenate(gains), np.concatenate(places), starts)
    return csr_array(entries, shape=(len(gains) - 1, size))


def _own_first(table: Any, player: int) -> Any:
    """A row for each of the player's actions, and a column for each profile of the others."""
    return np.moveaxis(table, player, 0).reshape(table.shape[player], -1)


def _flat(game: Game, behaviour: ArrayLike) -> Floats:
    joint = np.asarray(behaviour, np.float64)
    if joint.shape not in (game.shape, (math.prod(game.shape),)) or not np.isfinite(joint).all():
        raise ValueError(f"joint play must be finite numbers of shape {game.shape}, or flat")
    return joint.ravel()
