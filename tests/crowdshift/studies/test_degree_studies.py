"""The degree studies notice a broken simulator or tracker, even on small graphs."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from crowdshift.estimators.degrees import stationary_degrees, track_degrees
from crowdshift.producers.simulators.graph import _Graph
from crowdshift.studies import degrees


def copy_links(monkeypatch, factor):
    duplicate = _Graph.duplicate
    monkeypatch.setattr(_Graph, "duplicate", lambda graph, p: duplicate(graph, factor * p))


@pytest.mark.parametrize("factor", [1, 0.85])
def test_a_growing_graph_must_copy_enough_links(monkeypatch, factor):
    copy_links(monkeypatch, factor)
    check = degrees.check_growing_graph(0.5, Figure().subplots(), events=15_000)
    assert check.passed == (factor == 1)


@pytest.mark.parametrize("factor", [1, 0.7])
def test_a_graph_of_fixed_size_must_copy_enough_links(monkeypatch, factor):
    copy_links(monkeypatch, factor)
    mean, _ = degrees.check_fixed_size_graph(0.4, Figure().subplots(), nodes=500, events=20_000)
    assert mean.passed == (factor == 1)


@pytest.mark.parametrize("factor", [1, 1.1])
def test_a_tracker_must_use_its_step(factor):
    samples = np.random.default_rng(0).choice(201, (20_000, 5), p=stationary_degrees(0.2))
    estimates = track_degrees(samples, step=0.002 * factor, max_degree=degrees.TOP)
    assert degrees.check_step(estimates[2_000:], 0.002, 5).passed == (factor == 1)
