"""Graphs with a given degree sequence (section 3.6), as sorted lists of edges (i, j), i < j."""

from collections.abc import Iterable, Iterator

import numpy as np

from crowdshift.estimators.degree_sequences.existence import (
    Edge,
    checked_degrees,
    erdos_gallai,
    havel_hakimi_edges,
)


def realise_degrees(degrees: Iterable[int]) -> list[Edge]:
    """One simple graph in which node i has `degrees[i]` links. Its hubs cling together.

    >>> realise_degrees([1, 2, 1])
    [(0, 1), (1, 2)]
    """
    edges = havel_hakimi_edges(checked_degrees(degrees))
    if edges is None:
        raise ValueError("no simple graph has these degrees")
    return sorted(edges)


def swap_edges(edges: Iterable[Edge], attempts: int, seed: int = 0) -> list[Edge]:
    """Rewire pairs of edges at random, which keeps every degree.

    An attempt that would make a loop or a double edge counts but changes nothing. That makes
    all graphs with these degrees equally likely in the long run.

    Args:
        edges: the pairs of nodes of a simple graph.
        attempts: how many swaps to try.
        seed: fixes the random choices.
    """
    links = [_ordered(*edge) for edge in edges]
    present = set(links)
    if len(present) < len(links) or any(node == other for node, other in links):
        raise ValueError("the graph must be simple: it has a loop or a repeated edge")
    if attempts < 0:
        raise ValueError(f"attempts cannot be negative, but is {attempts}")
    random = np.random.default_rng(seed)
    for _ in range(attempts if len(links) > 1 else 0):
        pick, flipped = divmod(int(random.integers(2 * len(links) ** 2)), 2)
        first, second = divmod(pick, len(links))
        (a, b), (c, d) = links[first], links[second]
        c, d = (d, c) if flipped else (c, d)
        new = _ordered(a, d), _ordered(c, b)
        if a != d and c != b and present.isdisjoint(new):
            present.difference_update((links[first], links[second]))
            present.update(new)
            links[first], links[second] = new
    return sorted(links)


def all_realisations(degrees: Iterable[int]) -> Iterator[list[Edge]]:
    """Every labelled simple graph with these degrees, once. Their number grows very fast.

    >>> len(list(all_realisations([2, 2, 2, 2])))
    3
    """
    # An entry is the links still lacking, the edges so far, and the next pair to decide on.
    stack: list[tuple[list[int], list[Edge], int, int]] = [(checked_degrees(degrees), [], 0, 1)]
    while stack:
        lacking, edges, node, other = stack.pop()
        while node < len(lacking) and not lacking[node]:
            node, other = node + 1, node + 2
        if node == len(lacking):
            yield edges
        elif _can_finish(lacking, node, other):
            stack.append((lacking, edges, node, other + 1))
            if lacking[other]:
                linked = [lack - (place in (node, other)) for place, lack in enumerate(lacking)]
                stack.append((linked, [*edges, (node, other)], node, other + 1))


def _can_finish(lacking: list[int], node: int, first_allowed: int) -> bool:
    """If any choice of the node's other links leads to a graph, the neediest allowed nodes do."""
    wanted = lacking[node]
    allowed = sorted(lacking[first_allowed:], reverse=True)
    if wanted > len(allowed) or not allowed[wanted - 1]:
        return False
    passed_over = lacking[node + 1 : first_allowed]
    return erdos_gallai([*passed_over, *(lack - 1 for lack in allowed[:wanted]), *allowed[wanted:]])


def _ordered(node: int, other: int) -> Edge:
    return (node, other) if node < other else (other, node)
