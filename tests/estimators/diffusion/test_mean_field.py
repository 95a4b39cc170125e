import numpy as np
import pytest

from crowdshift.estimators.diffusion import (
    DiffusionModel,
    diffusion_fixed_points,
    diffusion_thresholds,
    mean_field,
)
from crowdshift.estimators.diffusion.network import Crowds, graph_of, random_graph

DEGREES = {degree: degree**-2.0 for degree in range(1, 18)}


@pytest.mark.parametrize(
    ("rule", "cost", "theta"),
    [
        ("count", 1, 0.751359),
        ("count", 5, 0.504567),
        ("count", 10, 0.248817),
        ("share", 1, 0.7),
        ("share", 2.5, 0.25),
        ("share", 5, 0.0),
    ],
)
def test_where_the_monographs_scenarios_settle(rule, cost, theta):
    model = DiffusionModel(DEGREES, [cost], rule=rule)
    point = diffusion_fixed_points(model)[-1]
    assert point.stable
    assert point.infected_link_probability == pytest.approx(theta, abs=1e-6)
    path = mean_field(model, 0.05, np.zeros(300, int), step=1)
    assert path[-1] == pytest.approx(point.infected, abs=1e-5)


def test_both_thresholds_agree_for_linear_adoption():
    critical, diffusion = diffusion_thresholds(DEGREES, lambda degree, infected: infected)
    assert 0.3 * diffusion == pytest.approx(0.0606980, abs=1e-7)
    assert critical == pytest.approx(diffusion)


def test_needing_two_friends_parts_the_thresholds():
    # θ = λθ² / (1 + λθ²) first has a root at λ = 4.
    critical, diffusion = diffusion_thresholds({2: 1}, lambda degree, infected: infected == 2)
    assert (critical, diffusion) == (pytest.approx(4), np.inf)
    assert diffusion_thresholds({2: 1}, lambda degree, infected: 0 * infected) == (np.inf, np.inf)
    assert diffusion_thresholds({2: 1}, lambda degree, infected: 1 + infected) == (0, 0)


def test_a_large_network_follows_the_mean_field_only_if_neighbours_are_redrawn():
    model, random = DiffusionModel(DEGREES, [1, 10]), np.random.default_rng(0)
    graph, regimes = random_graph(DEGREES, 20_000, random), np.repeat([1, 0], 200)
    expected = mean_field(model, diffusion_fixed_points(model)[-1].infected, regimes)
    errors = {}
    for redrawn in (True, False):
        crowds = Crowds(model, graph, np.zeros(1, int), random, redrawn=redrawn)
        thetas = crowds.sample(np.zeros(400, int), regimes, 10).thetas
        errors[redrawn] = np.abs(thetas - expected @ model.link_shares).max()
    assert errors[True] < 0.035 < errors[False]


def test_a_graph_drops_loops_and_repeats():
    graph = graph_of(np.array([[10, 20], [20, 10], [30, 30], [20, 50]]))
    assert (graph.starts.tolist(), graph.friends.tolist()) == ([0, 1, 3, 4], [1, 0, 2, 1])


@pytest.mark.parametrize(
    "fault",
    [
        {"degrees": {}},
        {"degrees": {0: 1}},
        {"degrees": {1.5: 1}},
        {"degrees": {1: -1, 2: 3}},
        {"costs": [0, 1]},
        {"recovery": 0},
        {"switching": -1},
        {"switching": [[1, 0], [0, 1]]},
    ],
)
def test_a_faulty_model_is_refused(fault):
    with pytest.raises(ValueError, match=next(iter(fault))):
        DiffusionModel(**{"degrees": DEGREES, "costs": [1, 2], **fault})
