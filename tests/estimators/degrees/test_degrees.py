import numpy as np
import pytest

from crowdshift.estimators.degrees import (
    degree_generator,
    expects_giant_component,
    stationary_degrees,
    tail_exponent,
    track_degrees,
)


@pytest.mark.parametrize(
    ("p", "shares"),
    [
        (0.05, [0.255156, 0.510313, 0.176472, 0.045677, 0.010040]),
        (0.2, [0.224828, 0.449655, 0.219441, 0.074776, 0.022549]),
        (0.4, [0.176235, 0.352470, 0.253319, 0.126138, 0.054620]),
    ],
)
def test_the_stationary_distribution_has_its_known_values(p, shares):
    stationary = stationary_degrees(p)
    assert stationary[:5] == pytest.approx(shares, abs=1e-6)
    assert stationary @ np.arange(len(stationary)) == pytest.approx(1 / (1 - p))


@pytest.mark.parametrize("q", [0.1, 1])
@pytest.mark.parametrize("p", [0, 0.3, 1])
def test_the_generator_is_one_and_keeps_the_distribution_still(p, q):
    generator = degree_generator(p, q, 30)
    assert generator.sum(axis=1) == pytest.approx(0, abs=1e-12)
    assert (generator - np.diag(np.diag(generator)) >= 0).all()
    assert stationary_degrees(p, 30) @ generator == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("step", [0.1, 0.02])
def test_the_tracking_error_falls_with_the_step_as_theory_says(step):
    shares = stationary_degrees(0.3, 30)
    samples = np.random.default_rng(0).choice(31, (20_000, 5), p=shares)
    errors = ((track_degrees(samples, step, 30)[500:] - shares) ** 2).sum(axis=1)
    assert errors.mean() == pytest.approx(step / (2 - step) * (1 - shares @ shares) / 5, rel=0.1)


@pytest.mark.parametrize("exponent", [2.2, 3.0])
def test_the_tail_exponent_of_a_sample_is_near_the_true_one(exponent):
    degrees = np.rint(5 * (1 + np.random.default_rng(0).pareto(exponent - 1, 50_000)))
    assert tail_exponent(np.bincount(degrees.astype(int))) == pytest.approx(exponent, abs=0.1)


@pytest.mark.parametrize("counts", [[], [5], [0, 5], [0, 9, 0, 0, 1]])
def test_too_short_a_tail_has_no_exponent(counts):
    assert tail_exponent(counts) is None


@pytest.mark.parametrize("mean", [0.9, 1.1])
def test_a_poisson_graph_has_a_giant_component_above_a_mean_of_one(mean):
    counts = np.bincount(np.random.default_rng(0).poisson(mean, 100_000))
    assert expects_giant_component(counts) == (mean > 1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: stationary_degrees(1.2), "from 0 to 1"),
        (lambda: degree_generator(0.2, max_degree=10**6), "max_degree"),
        (lambda: track_degrees([[1], []]), "sample 2"),
        (lambda: track_degrees([[1.5]]), "whole numbers"),
        (lambda: track_degrees([[1]], step=0), "step"),
        (lambda: tail_exponent([1, -1]), "negative"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
