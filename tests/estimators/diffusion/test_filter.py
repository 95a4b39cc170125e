import numpy as np
import pytest
from scipy.linalg import expm

from benchmarks.sentiment import SCENARIOS, compare
from benchmarks.sentiment_labels import CONFUSION, accuracy, jumping, labelled
from crowdshift.estimators.diffusion import DiffusionFilter, DiffusionModel, diffusion_fixed_points
from crowdshift.estimators.diffusion.mixture import weigh

MODEL = DiffusionModel({1: 0.6, 4: 0.3, 12: 0.1}, [1, 12], switching=0.01)
SIGNALS = np.array([[0.8, 0.2], [0.3, 0.7]])


def test_one_post_gives_the_exact_posterior_moments():
    grid = np.linspace(0, 1, 200_001)
    posterior = grid * (1 - grid) ** 4 * (0.1 + 0.7 * grid)
    mean = np.average(grid, weights=posterior)
    variance = np.average((grid - mean) ** 2, weights=posterior)
    beta_2_5 = np.array([[1], [2 / 7], [10 / (49 * 8)]])
    assert weigh(beta_2_5, 0.1, 0.8, 1.0, True) == pytest.approx(0.3)
    assert beta_2_5.ravel() == pytest.approx([1, mean, variance])


@pytest.mark.parametrize("confusion", [None, CONFUSION])
def test_labels_alone_follow_jumps_with_an_honest_interval(confusion):
    random = np.random.default_rng(0)
    topics = labelled(jumping(random, (40, 3_000), 1_500), random, confusion)
    error, covered, _ = accuracy(topics, confusion)
    assert error < (0.055 if confusion is None else 0.085)
    assert 0.85 < covered < 0.96


@pytest.mark.parametrize("share", [0.02, 0.98])
def test_an_extreme_share_has_a_narrow_interval(share):
    error, covered, width = accuracy(
        labelled(np.full((30, 3_000), share), np.random.default_rng(0))
    )
    assert (error < 0.012, covered > 0.85, width < 0.025) == (True, True, True)


@pytest.mark.parametrize("name", ["count, redrawn", "count, fixed", "share, fixed"])
def test_the_mean_field_filter_beats_the_best_average(name):
    figures, *_ = compare(SCENARIOS[name], keys=6, sweeps=300, seed=2)
    assert figures["filter"] < figures["best average"]
    assert 0.85 < figures["covered"] < 0.96
    assert figures["regime right"] > (0.7 if name == "share, fixed" else 0.85)


def test_the_filter_finds_the_regime_and_each_degrees_share():
    point = diffusion_fixed_points(MODEL, 1)[-1]
    labels = np.random.default_rng(0).random(3_000) < point.infected_link_probability
    found = DiffusionFilter(MODEL).update(labels)
    assert found.regime_probabilities[1] > 0.9
    assert found.infected == pytest.approx(point.infected, abs=0.05)


def test_a_wrong_model_gives_way_to_the_posts():
    found = DiffusionFilter(MODEL).update(np.random.default_rng(0).random(2_000) < 0.98)
    assert found.infected_link_probability == pytest.approx(0.98, abs=0.015)


def test_on_the_slow_time_scale_the_regime_is_a_hidden_markov_filter_of_the_signals():
    topic = DiffusionFilter(MODEL, posts_per_sweep=10, signals=SIGNALS, time_scale="slow")
    belief = np.array([0.5, 0.5])
    for reading in (0, 1, 1, 1, 0, 1):
        topic.update([1] * 20)
        belief = belief @ expm(2 * MODEL.generator) * SIGNALS[:, reading]
        belief /= belief.sum()
        assert topic.signal(reading).regime_probabilities == pytest.approx(belief)


@pytest.mark.parametrize("seed", range(8))
def test_any_posts_leave_a_valid_belief(seed):
    random = np.random.default_rng(seed)
    model = DiffusionModel({0: 1, 1: 1, 900: 0.01}, [1e-3, 50, 1e9], recovery=1, switching=seed % 3)
    topic = DiffusionFilter(model, posts_per_sweep=[0.1, 3, 50, 1e6][seed % 4])
    for _ in range(40):
        labels = random.choice([-1, 0, 1], 300, p=random.dirichlet([0.1] * 3))
        weights = random.choice([0, 1e-300, 1, 17, 1e22], 300, p=random.dirichlet([0.2] * 5))
        theta, (low, high), regimes, infected = topic.update(labels, weights)
        assert 0 <= low <= theta <= high <= 1
        assert regimes.sum() == pytest.approx(1)
        assert ((infected >= 0) & (infected <= 1)).all()


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="-1, 0 or 1"):
        DiffusionFilter().update([2])
    with pytest.raises(ValueError, match="weights"):
        DiffusionFilter().update([1], -1)
    with pytest.raises(ValueError, match="from 0 to 1"):
        DiffusionFilter(MODEL, signals=SIGNALS).signal(2)
    with pytest.raises(ValueError, match="give signals"):
        DiffusionFilter(MODEL, time_scale="slow")
