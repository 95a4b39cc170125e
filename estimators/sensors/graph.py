"""The sensor graph, and the weights with which neighbours fuse their estimates."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.jit.decorators import Flags, Floats, Integers


class Neighbors(NamedTuple):
    """Weighted links as sparse rows.

    Sensor k gives `weights[i]` to `others[i]`, for i from `starts[k]` up to `starts[k + 1]`.
    """

    starts: Integers
    others: Integers
    weights: Floats

    @classmethod
    def of(cls, weights: Floats) -> "Neighbors":
        """From a square matrix, whose diagonal is left out."""
        ones, others = np.nonzero(weights * (1 - np.eye(len(weights))))
        starts = np.searchsorted(ones, np.arange(len(weights) + 1))
        return cls(starts, others.copy(), weights[ones, others].astype(np.float64))


def sensor_grid(rows: int, columns: int) -> Flags:
    """The adjacency matrix of a grid, numbered row by row.

    Returns (rows · columns, rows · columns), true where two sensors are side by side.

    >>> sensor_grid(2, 3).sum(axis=1).tolist()
    [2, 3, 2, 2, 3, 2]
    """
    down, across = np.divmod(np.arange(rows * columns), columns)
    return np.asarray(abs(down[:, None] - down) + abs(across[:, None] - across) == 1)


def linked(adjacency: ArrayLike) -> Flags:
    """A checked adjacency matrix, without self-loops."""
    links = np.asarray(adjacency) != 0
    if links.ndim != 2 or not len(links) or not np.array_equal(links, links.T):
        raise ValueError("adjacency must be a symmetric matrix with a row for each sensor")
    return np.asarray(links & ~np.eye(len(links), dtype=np.bool_))


def fusion_weights(adjacency: ArrayLike, step: float) -> Floats:
    """W = I + μQ, where q_kl = 1 / max(|N_k|, |N_l|) over closed neighbourhoods.

    The monograph's study has q_kl = 1 / |N_k| on the diagonal too. The rows of that W sum to
    1 + μ, so the estimates grow. Here the diagonal makes each row of Q sum to 0.

    Args:
        adjacency: (K, K), symmetric, and not 0 where two sensors are linked. W has its shape.
        step: μ, over 0 and at most 1.

    >>> fusion_weights([[0, 1], [1, 0]], step=0.1).tolist()
    [[0.95, 0.05], [0.05, 0.95]]
    """
    if not 0 < step <= 1:
        raise ValueError(f"step must be over 0 and at most 1, not {step!r}")
    links = linked(adjacency)
    sizes = links.sum(axis=1) + 1
    rates = links / np.maximum.outer(sizes, sizes)
    return np.asarray(np.eye(len(links)) + step * (rates - np.diag(rates.sum(axis=1))))


def regions(links: Flags, radius: int) -> Flags:
    """For each sensor, those within `radius` links of it, less itself and its neighbours."""
    closed = links | np.eye(len(links), dtype=np.bool_)
    reached = closed
    for _ in range(min(radius, len(links)) - 1):
        reached = reached.astype(np.float64) @ closed > 0
    return np.asarray(reached & ~closed)
