import numpy as np
import pytest
from matplotlib.figure import Figure

from crowdshift.estimators.detection.sensors.reference import robust_fit
from crowdshift.estimators.sensors import ActivationGame, diffusion_lms, fusion_weights, sensor_grid
from crowdshift.estimators.sensors.graph import regions
from crowdshift.studies.energy import ENERGY


def random_case(seed, rounds=200):
    random = np.random.default_rng(seed)
    upper = np.triu(random.random((6, 6)) < 0.4, 1)
    regressors = random.normal(0, 0.6, (rounds, 6, 3))
    return (
        regressors,
        regressors @ [1, -2, 0.5] + random.normal(0, 0.03, (rounds, 6)),
        upper | upper.T,
    )


@pytest.mark.parametrize("seed", range(10))
def test_weights_are_doubly_stochastic_and_follow_the_links(seed):
    links = random_case(seed)[2]
    weights, sizes = fusion_weights(links, 1.0), links.sum(axis=1) + 1
    assert np.allclose(weights.sum(axis=1), 1)
    assert np.array_equal(weights, weights.T)
    assert np.array_equal(weights > 0, links | np.eye(6, dtype=bool))
    for one, other in np.argwhere(links):
        assert weights[one, other] == 1 / max(sizes[one], sizes[other])


def test_a_region_leaves_out_the_neighbourhood():
    assert np.flatnonzero(regions(sensor_grid(3, 4), 2)[0]).tolist() == [2, 5, 8]


@pytest.mark.parametrize("seed", range(3))
def test_always_on_matches_the_matrix_recursion(seed):
    regressors, values, links = random_case(seed)
    phi = np.zeros((6, 3))
    for u, y in zip(regressors, values, strict=True):
        phi = fusion_weights(links, 0.02) @ (phi + 0.02 * u * (y - (u * phi).sum(axis=1))[:, None])
    assert diffusion_lms(regressors, values, links, step=0.02).estimates == pytest.approx(phi)


@pytest.mark.parametrize("seed", range(3))
def test_the_game_matches_the_algorithm_with_whole_regret_matrices(seed):
    regressors, values, links = random_case(seed)
    game = ActivationGame(energy_price=0.7, local_sharpness=1e5)
    run = diffusion_lms(regressors, values, links, game=game, seed=seed)
    draws, region = np.random.default_rng(seed).random(values.shape), regions(links, 2)
    inertia = 2.01 * (2 + 0.7 * (1 + 0.1 * (links.sum(axis=1).max() + 1)))
    psi, phi = np.zeros((2, 6, 3))
    regrets, mixed = np.zeros((6, 2, 2)), np.full((6, 2), 0.5)
    for now, (u, y) in enumerate(zip(regressors, values, strict=True)):
        awake = draws[now] < mixed[:, 1]
        assert np.array_equal(run.active[now], awake)
        psi[awake] = (phi + 0.01 * u * (y - (u * phi).sum(axis=1))[:, None])[awake]
        phi[awake] = (fusion_weights(links, 0.01) @ psi)[awake]
        for k, a in enumerate(awake.astype(int)):
            eta, zeta = 1 + awake[links[k]].sum(), 1 + awake[region[k]].sum()
            gain = 1e5 * ((psi[k] - phi[k]) ** 2).sum() * (1 - (1 - 0.9 ** (eta - 1)) ** 4)
            local = [0, 1 - np.exp(-gain) - 0.7 * (1 + 0.1 * eta)]
            realised = a * np.exp(-0.3 * zeta)
            for i, j in ((0, 1), (1, 0)):
                b = (local[j] - local[i] - realised) * (a == i)
                b += mixed[k, i] / mixed[k, j] * realised * (a == j)
                regrets[k, i, j] += 0.1 * (b - regrets[k, i, j])
            mixed[k, 1 - a] = 0.98 * np.clip(regrets[k, a, 1 - a] / inertia, 0, 0.5) + 0.01
            mixed[k, a] = 1 - mixed[k, 1 - a]
    assert 0 < run.active.mean() < 1
    assert run.estimates == pytest.approx(phi)


def test_bad_arguments_are_explained():
    regressors, values, links = random_case(0)
    with pytest.raises(ValueError, match="symmetric"):
        diffusion_lms(regressors, values, np.triu(links))
    with pytest.raises(ValueError, match="6 sensors"):
        diffusion_lms(regressors, values[1:], links)
    with pytest.raises(ValueError, match="finite"):
        diffusion_lms(regressors, values * np.nan, links)
    with pytest.raises(ValueError, match="exploration"):
        diffusion_lms(regressors, values, links, game=ActivationGame(exploration=0))


def test_the_robust_fit_ignores_wild_values():
    regressors, values, _ = random_case(0, rounds=7)
    values[2, :3] = 1e4
    fit = robust_fit(regressors.reshape(-1, 3), values.ravel(), np.zeros(3))
    assert fit.vector == pytest.approx([1, -2, 0.5], abs=0.03)
    assert 0.015 < fit.noise < 0.06


def test_the_energy_study_meets_its_expected_figures():
    checks = ENERGY.run(Figure())
    assert len(checks) == 7
    assert [check for check in checks if not check.passed] == []
