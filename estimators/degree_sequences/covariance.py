"""The covariance in the limit theorem for the scaled tracking error (section 3.5)."""

import numpy as np
from numpy.typing import ArrayLike

from crowdshift.jit.decorators import Floats


def tracking_error_covariance(transition: ArrayLike) -> Floats:
    """Σ for an estimate that sees, at each step, the state of one Markov chain.

    With a small step ε, the error of the estimated distribution then has covariance εΣ/2. A
    histogram of a whole graph averages over many nodes and errs far less, so set no threshold by Σ.

    `transition` is (X, X), with rows that sum to 1. Σ has the same shape.

    >>> tracking_error_covariance([[0.9, 0.1], [0.2, 0.8]]).round(6).tolist()
    [[1.259259, -1.259259], [-1.259259, 1.259259]]
    """
    chain = np.asarray(transition, np.float64)
    if chain.ndim != 2 or chain.shape[0] != chain.shape[1] or not chain.size:
        raise ValueError(f"transition must be a square matrix, not of shape {chain.shape}")
    if not ((chain >= 0).all() and np.allclose(chain.sum(axis=1), 1)):
        raise ValueError("each row of transition must hold probabilities that sum to 1")
    states = len(chain)
    # g′(I − B + 11′) = 1′ has one solution exactly when the stationary distribution g is unique.
    balance = np.eye(states) - chain + 1
    if np.linalg.matrix_rank(balance) < states:
        raise ValueError("the chain has more than one stationary distribution")
    stationary = np.linalg.solve(balance.T, np.ones(states))
    # Σ = Z′D + DZ − D − gg′, with Z = (I − B + 1g′)⁻¹ and D = diag(g)
    weighted = stationary[:, None] * np.linalg.inv(np.eye(states) - chain + stationary)
    covariance: Floats = weighted.T + weighted - np.diag(stationary)
    return covariance - np.outer(stationary, stationary)
