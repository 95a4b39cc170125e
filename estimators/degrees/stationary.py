"""The expected degrees of the fixed-size duplication-deletion graph (§3.3)."""

from numbers import Integral

import numpy as np

from crowdshift.jit.decorators import Floats

LARGEST_DEGREE = 4_000


def degree_generator(p: float, q: float = 1.0, max_degree: int = 200) -> Floats:
    """The generator L of a node's degree, from 0 to `max_degree`. Its rows sum to 0.

    A newcomer copies each link of its parent with chance `p`, and a step replaces a node with
    chance `q`. The matrix printed in §3.3 lacks degree 0 and leaks from its last row; this one
    keeps isolated nodes, and counts any higher degree as `max_degree`.

    Returns (max_degree + 1, max_degree + 1).

    >>> degree_generator(0.5, max_degree=2).tolist()
    [[-2.0, 2.0, 0.0], [1.0, -3.0, 2.0], [0.0, 2.25, -2.25]]
    """
    if not (0 <= p <= 1 and 0 <= q <= 1):
        raise ValueError(f"p and q must be from 0 to 1, not {p!r} and {q!r}")
    if not isinstance(max_degree, Integral) or not 1 <= max_degree <= LARGEST_DEGREE:
        raise ValueError(
            f"max_degree must be a whole number from 1 to {LARGEST_DEGREE:,}, not {max_degree!r}"
        )
    rates = np.zeros((max_degree + 1, max_degree + 2))
    binomial = np.ones(1)
    for degree, row in enumerate(rates):
        # The node is replaced by a copy of one like it, with 1 + Binomial(degree, p) links.
        row[1 : degree + 2] = binomial
        binomial = np.convolve(binomial, (1 - p, p))
        # It is the parent, or one of its links is copied.
        row[degree + 1] += 1 + p * degree
        # A neighbour leaves.
        row[max(degree - 1, 0)] += degree
    rates[:, -2] += rates[:, -1]
    rates = rates[:, :-1]
    generator: Floats = q * (rates - np.diag(rates.sum(axis=1)))
    return generator


def stationary_degrees(p: float, max_degree: int = 200) -> Floats:
    """The distribution g with g L = 0. It does not depend on q, and its mean is 1 / (1 − p).

    The tail grows heavy with p: above about 0.7, raise `max_degree` until the mean is right.

    `p` is the chance of copying each link. Returns (max_degree + 1,), the shares from degree 0.

    >>> stationary_degrees(0.2)[:3].round(4).tolist()
    [0.2248, 0.4497, 0.2194]
    """
    equations = degree_generator(p, 1.0, max_degree).T.copy()
    # One balance equation follows from the others, and gives way to Σ g = 1.
    equations[-1] = 1.0
    total = np.zeros(len(equations))
    total[-1] = 1.0
    shares: Floats = np.maximum(np.linalg.solve(equations, total), 0.0)
    return shares


def p_of_mean_degree(mean: float) -> float:
    """The p whose stationary distribution has this mean, or 0 if none has so low a mean."""
    return 1.0 - 1.0 / max(mean, 1.0)
