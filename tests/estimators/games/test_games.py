from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize

from crowdshift.estimators.games import (
    BUILT_IN_GAMES,
    Game,
    RegretMatchers,
    best_equilibrium,
    equilibrium_constraints,
    equilibrium_distance,
    global_behaviour,
    is_correlated_equilibrium,
    regret_matrices,
)

SHAPLEY = BUILT_IN_GAMES["shapley"]


def random_game(random, shape, unit=1.0):
    payoffs = unit * random.integers(-4, 5, (len(shape), *shape))
    return Game(range(len(shape)), [range(count) for count in shape], payoffs)


def regrets_by_definition(game, joint):
    for player, count in enumerate(game.shape):
        matrix = np.zeros((count, count))
        for profile, instead in product(np.ndindex(game.shape), range(count)):
            changed = (*profile[:player], instead, *profile[player + 1 :])
            gain = game.payoffs[player][changed] - game.payoffs[player][profile]
            matrix[profile[player], instead] += joint[profile] * gain
        yield matrix


@pytest.mark.parametrize("shape", [(3,), (2, 3), (3, 1, 2), (2, 2, 2, 2)])
def test_regrets_and_constraints_follow_the_definition(shape):
    random = np.random.default_rng(0)
    game, joint = random_game(random, shape), random.random(shape)
    expected = list(regrets_by_definition(game, joint))
    for found, matrix in zip(regret_matrices(game, joint), expected, strict=True):
        assert found == pytest.approx(matrix)
    rows = np.concatenate([matrix[~np.eye(len(matrix), dtype=bool)] for matrix in expected])
    assert equilibrium_constraints(game) @ joint.ravel() == pytest.approx(rows)


def test_chicken_has_aumanns_equilibria():
    chicken = BUILT_IN_GAMES["chicken"]
    assert best_equilibrium(chicken) == pytest.approx(np.array([[0.5, 0.25], [0.25, 0]]))
    assert is_correlated_equilibrium(chicken, [0, 0.5, 0.5, 0])
    assert not is_correlated_equilibrium(chicken, [1, 0, 0, 0])
    assert not is_correlated_equilibrium(chicken, [0, 0.25, 0.25, 0])


def test_the_distance_to_a_polytope_that_is_one_point():
    assert equilibrium_distance(BUILT_IN_GAMES["prisoners-dilemma"], [1, 0, 0, 0]) == pytest.approx(
        np.sqrt(2)
    )
    assert equilibrium_distance(BUILT_IN_GAMES["matching-pennies"], [1, 0, 0, 0]) == pytest.approx(
        np.sqrt(0.75)
    )


@pytest.mark.parametrize("shape", [(2, 2), (3, 4), (2, 2, 3), (5, 4, 4)])
@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e9])
def test_the_distance_agrees_with_a_general_solver(shape, unit):
    for seed in range(2 if len(shape) > 2 else 10):
        game, scaled = (random_game(np.random.default_rng(seed), shape, u) for u in (1, unit))
        joint = 0.9 * np.random.default_rng(seed).dirichlet(np.full(np.prod(shape), 0.3))
        limits = equilibrium_constraints(game)
        solved = minimize(
            lambda z, joint=joint: (np.sum((z - joint) ** 2), 2 * (z - joint)),
            best_equilibrium(game).ravel(),
            jac=True,
            bounds=[(0, 1)] * len(joint),
            constraints=[
                {"type": "ineq", "fun": lambda z, limits=limits: 1e-11 - limits @ z},
                {"type": "eq", "fun": lambda z: z.sum() - 1},
            ],
            options={"ftol": 1e-13, "maxiter": 500},
        )
        assert equilibrium_distance(scaled, joint) == pytest.approx(solved.fun**0.5, abs=1e-5)
        assert equilibrium_distance(scaled, best_equilibrium(scaled)) < 1e-5


@pytest.mark.parametrize("step", [0.05, None])
def test_only_social_players_hold_the_regrets_of_joint_play(step):
    for algorithm in ("social", "groups", "fusion"):
        players = RegretMatchers(SHAPLEY, algorithm, step=step)
        joint = global_behaviour(SHAPLEY, players.play(300), step)
        same = np.allclose(players.regrets(), regret_matrices(SHAPLEY, joint), atol=1e-12)
        assert same == (algorithm == "social")


@pytest.mark.parametrize(
    ("algorithm", "groups"), [("social", None), ("groups", [[0, 1], [2, 3]]), ("fusion", [[0, 1]])]
)
def test_with_a_decreasing_step_players_learn_to_ride_free(algorithm, groups):
    game = BUILT_IN_GAMES["public-goods"]
    actions = RegretMatchers(game, algorithm, step=None, groups=groups).play(50_000)
    largest = max(map(np.max, regret_matrices(game, global_behaviour(game, actions, None))))
    # An explorer leaves either action with chance δ/2 = 0.05, and its regret r adds 0.9 r/μ to
    # that for paying in. With μ = 6 and r = 0.5 q, the share q that pays in is 0.387.
    expected = 0.5 * 0.387 if algorithm == "groups" else 0
    assert largest == pytest.approx(expected, abs=0.02)


def test_a_player_in_a_group_estimates_its_regrets_without_bias():
    players = RegretMatchers(SHAPLEY, "groups", step=None, exploration=0.9, seed=2)
    joint = global_behaviour(SHAPLEY, players.play(200_000), None)
    assert np.allclose(players.regrets(), regret_matrices(SHAPLEY, joint), atol=0.01)


def test_unusable_set_ups_are_refused():
    with pytest.raises(ValueError, match="payoffs differ"):
        RegretMatchers(BUILT_IN_GAMES["matching-pennies"], "fusion")
    with pytest.raises(ValueError, match="inertia must be over 2"):
        RegretMatchers(SHAPLEY, inertia=1)
    with pytest.raises(ValueError, match="same players and actions"):
        RegretMatchers([SHAPLEY, BUILT_IN_GAMES["chicken"]])
    with pytest.raises(ValueError, match="whole number for each player"):
        global_behaviour(SHAPLEY, [[0, 3]])


def test_global_behaviour_needs_no_payoffs():
    game = Game(["ann", "bob"], [["in", "out"]] * 2)
    assert global_behaviour(game, [[0, 0], [0, 1]], step=0.5).tolist() == [[0.25, 0.5], [0, 0]]
    with pytest.raises(ValueError, match="joint actions"):
        global_behaviour(Game(list(map(str, range(40))), [["in", "out"]] * 40), [[0] * 40])
