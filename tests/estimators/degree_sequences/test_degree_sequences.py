import math
from collections import Counter, defaultdict
from itertools import combinations, compress, product

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import chisquare

from crowdshift.estimators.degree_sequences import (
    all_realisations,
    erdos_gallai,
    havel_hakimi,
    power_law_exponent,
    realise_degrees,
    swap_edges,
    tracking_error_covariance,
)


def degrees_of(edges, nodes):
    ends = Counter(node for edge in edges for node in edge)
    return tuple(ends[node] for node in range(nodes))


@pytest.mark.parametrize("nodes", range(6))
def test_every_sequence_agrees_with_a_list_of_all_graphs(nodes):
    pairs = list(combinations(range(nodes), 2))
    graphs = defaultdict(list)
    for chosen in product((0, 1), repeat=len(pairs)):
        edges = list(compress(pairs, chosen))
        graphs[degrees_of(edges, nodes)].append(edges)
    for degrees in product(range(nodes + 1), repeat=nodes):
        assert erdos_gallai(degrees) == havel_hakimi(degrees) == bool(graphs[degrees])
        assert sorted(all_realisations(degrees)) == sorted(graphs[degrees])
        if graphs[degrees]:
            assert realise_degrees(degrees) in graphs[degrees]


@pytest.mark.parametrize(
    ("degrees", "count"),
    [((3, 2, 2, 2, 1), 6), ((3, 3, 2, 2, 1, 1), 17), ((3,) * 6, 70), ((3, 3, 1, 1), 0)],
)
def test_known_numbers_of_realisations(degrees, count):
    assert len(list(all_realisations(degrees))) == count


def test_the_two_tests_agree_on_large_skewed_sequences():
    random, verdicts = np.random.default_rng(0), set()
    for _ in range(200):
        degrees = np.minimum(random.zipf(1.7, 150), 149)
        degrees[0] += degrees.sum() % 2
        verdicts.add(graphical := erdos_gallai(degrees))
        assert havel_hakimi(degrees) == graphical
        if graphical:
            edges = swap_edges(realise_degrees(degrees), attempts=300)
            assert degrees_of(set(edges), 150) == tuple(degrees)
    assert verdicts == {True, False}


def test_swaps_reach_every_realisation_equally_often():
    start = realise_degrees([3, 3, 2, 2, 1, 1])
    reached = Counter(tuple(swap_edges(start, 100, seed)) for seed in range(1_000))
    assert len(reached) == 17
    assert chisquare(list(reached.values())).pvalue > 0.01


@pytest.mark.parametrize(
    ("p", "q", "exponent"),
    [
        (0.5, 0.1, 2.68334),
        (0.4, 0.1, 4.03472),
        (0.3, 0.1, 5.76723),
        (0.5, 0, 2),
        (0.9, 0.1, 1),
        (1, 0, 1),
        (0.05, 0.1, math.inf),
        (0, 0, math.inf),
    ],
)
def test_power_law_exponents(p, q, exponent):
    assert power_law_exponent(p, q) == pytest.approx(exponent, abs=5e-6)


def test_the_covariance_is_that_of_a_simulated_estimate():
    chain = np.array([[0.7, 0.2, 0.1], [0.1, 0.6, 0.3], [0.4, 0.1, 0.5]])
    bounds, state, states, step = chain.cumsum(axis=1).tolist(), 0, [], 0.005
    for draw in np.random.default_rng(0).random(600_000).tolist():
        states.append(state := (draw > bounds[state][0]) + (draw > bounds[state][1]))
    estimates = lfilter([step], [1, step - 1], np.eye(3)[states], axis=0)[5_000:]
    assert np.cov(estimates.T) == pytest.approx(
        step / 2 * tracking_error_covariance(chain), rel=0.15
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: erdos_gallai([1, -1]), "node 1 has -1"),
        (lambda: havel_hakimi([1.5]), "node 0 has 1.5"),
        (lambda: realise_degrees([3, 3, 1, 1]), "no simple graph"),
        (lambda: swap_edges([(0, 1), (1, 0)], 5), "repeated edge"),
        (lambda: power_law_exponent(2, 0), "probabilities"),
        (lambda: tracking_error_covariance(np.eye(2)), "more than one"),
        (lambda: tracking_error_covariance([[0.5, 0.4], [0.5, 0.5]]), "sum to 1"),
    ],
)
def test_bad_arguments_are_explained(call, words):
    with pytest.raises(ValueError, match=words):
        call()
