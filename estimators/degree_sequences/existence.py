"""Whether any simple graph has a given degree sequence (section 3.6)."""

import heapq
from collections.abc import Iterable
from numbers import Integral

import numpy as np

Edge = tuple[int, int]


def checked_degrees(degrees: Iterable[int]) -> list[int]:
    """The degrees as a list, or a ValueError that names the first that is not valid."""
    listed = list(degrees)
    for node, degree in enumerate(listed):
        if not isinstance(degree, Integral) or degree < 0:
            raise ValueError(
                f"a degree is a whole number from 0 up, but node {node} has {degree!r}"
            )
    return [int(degree) for degree in listed]


def erdos_gallai(degrees: Iterable[int]) -> bool:
    """Whether a simple graph has these degrees, in any order, by the Erdős–Gallai inequalities.

    `degrees` has a whole number for each node.

    >>> erdos_gallai([2, 1, 1]), erdos_gallai([3, 2, 1])
    (True, False)
    """
    listed = checked_degrees(degrees)
    if sum(listed) % 2 or any(degree >= len(listed) for degree in listed):
        return False
    falling = np.sort(np.array(listed, np.int64))[::-1]
    sums = np.concatenate([[0], falling.cumsum()])
    k = np.arange(1, len(falling) + 1)
    # Σ_{i≤k} d_i ≤ k(k − 1) + Σ_{i>k} min(k, d_i), where the minimum is k up to node `capped`
    capped = np.maximum(k, np.searchsorted(-falling, -k, side="right"))
    return bool((sums[k] <= k * (k - 1) + k * (capped - k) + sums[-1] - sums[capped]).all())


def havel_hakimi(degrees: Iterable[int]) -> bool:
    """Whether a simple graph has these degrees, by the Havel–Hakimi reduction.

    `degrees` has a whole number for each node, in any order.

    >>> havel_hakimi([2, 2, 2, 2]), havel_hakimi([3, 3, 1, 1])
    (True, False)
    """
    return havel_hakimi_edges(checked_degrees(degrees)) is not None


def havel_hakimi_edges(degrees: list[int]) -> list[Edge] | None:
    """Link the node that needs most links to those that need most after it, until none is left."""
    waiting = [(-degree, node) for node, degree in enumerate(degrees) if degree]
    heapq.heapify(waiting)
    edges = []
    while waiting:
        lack, node = heapq.heappop(waiting)
        if -lack > len(waiting):
            return None
        for other_lack, other in [heapq.heappop(waiting) for _ in range(-lack)]:
            edges.append((min(node, other), max(node, other)))
            if other_lack < -1:
                heapq.heappush(waiting, (other_lack + 1, other))
    return edges
