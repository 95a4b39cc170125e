import itertools

import numpy as np
import pytest

from crowdshift.estimators.social_learning import (
    Raters,
    SocialLearningFilter,
    SocialLearningModel,
    herds,
    in_cascade,
)
from crowdshift.estimators.social_learning.filtering import next_beliefs
from crowdshift.estimators.social_learning.ratings import spread_signals, usual_model

EXAMPLE = ([[1, 0], [0.05, 0.95]], [[0.9, 0.1], [0.1, 0.9]], [[4.57, 5.57], [2.57, 0]])


def random_model(random, convex):
    states, signals, actions = random.integers(1, 7, 3)
    targets = random.uniform(0, actions - 1, (states, 1))
    return SocialLearningModel(
        random.dirichlet(np.ones(states), states),
        random.dirichlet(np.ones(signals), states),
        (np.arange(actions) - targets) ** 2 if convex else random.random((states, actions)),
        random.choice([0, 0.3, 1]),
        random.dirichlet(np.ones(states)),
    )


def textbook_likelihoods(model, belief):
    private = model.signals * (model.transition.T @ belief)[:, None]
    one_hot = np.eye(model.actions)
    social = one_hot[np.argmin(private.T @ model.costs, axis=1)]
    square = model.signals.shape[1] == model.actions
    alone = one_hot if square else one_hot[np.argmin(model.signals.T @ model.costs, axis=1)]
    return model.signals @ ((1 - model.independent) * social + model.independent * alone)


def test_the_monographs_example():
    public = SocialLearningFilter(SocialLearningModel(*EXAMPLE), [0.5, 0.5])
    expected = [0.890625, 0.846094, 0.803789, 0.264111, 0.0358808, 0.0340868]
    assert public.run([1, 1, 1, 0, 0, 0])[:, 1] == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize(
    ("independent", "belief", "surprises"),
    [(0, 0.855, 1), (1e-9, 0.395833, 0), (0.4, 0.395833, 0), (1, 0.395833, 0)],
)
def test_dissent_from_a_herd(independent, belief, surprises):
    public = SocialLearningFilter(SocialLearningModel(*EXAMPLE, independent), [0.1, 0.9])
    assert public.update(0)[1] == pytest.approx(belief, abs=1e-6)
    assert public.surprises == surprises


@pytest.mark.parametrize("convex", [True, False])
def test_any_shape_matches_the_matrix_form(convex):
    random = np.random.default_rng(1)
    for _ in range(200):
        model = random_model(random, convex)
        predicted = model.transition.T @ model.prior
        joint = textbook_likelihoods(model, model.prior).T * predicted
        [successors], [chances] = next_beliefs(model, model.prior[None])
        np.testing.assert_allclose(successors * chances[:, None], joint, atol=1e-12)
        np.testing.assert_allclose(successors.sum(axis=1), 1)


def test_a_tie_goes_to_the_lower_action_alone():
    model = SocialLearningModel(np.eye(2), np.full((2, 2), 0.5), np.zeros((2, 3)))
    assert next_beliefs(model, model.prior[None])[1].tolist() == [[1, 0, 0]]


def test_hidden_markov_filter_matches_a_sum_over_paths():
    random = np.random.default_rng(2)
    transition, signals = random.dirichlet(np.ones(3), 3), random.dirichlet(np.ones(4), 3)
    observed, joint = [0, 3, 3, 1], np.zeros(3)
    for path in itertools.product(range(3), repeat=5):
        steps = transition[path[:-1], path[1:]] * signals[path[1:], observed]
        joint[path[-1]] += steps.prod() / 3
    public = SocialLearningFilter(SocialLearningModel.hidden_markov(transition, signals))
    assert public.run(observed)[-1] == pytest.approx(joint / joint.sum())
    assert public.log_likelihood == pytest.approx(np.log(joint.sum()))


@pytest.mark.parametrize(
    ("unchanged", "herding"),
    [(0.0436233, True), (0.0436235, False), (0.818814, False), (0.818816, True)],
)
def test_herding_regions(unchanged, herding):
    model, belief = SocialLearningModel(*EXAMPLE), [1 - unchanged, unchanged]
    assert herds(model, belief) == herding
    assert not in_cascade(model, belief)


@pytest.mark.parametrize("independent", [0, 0.2])
def test_a_fixed_state_ends_in_a_cascade_unless_some_are_independent(independent):
    model = SocialLearningModel(np.eye(2), [[0.7, 0.3], [0.2, 0.8]], 1 - np.eye(2), independent)
    for seed in range(20):
        actions = Raters(model).act(np.ones(30), np.random.default_rng(seed))
        belief = SocialLearningFilter(model).run(actions)[-1]
        assert in_cascade(model, belief) == (independent == 0)


def test_sampled_actions_have_the_filters_probabilities():
    random = np.random.default_rng(3)
    for convex in (True, False) * 5:
        model = random_model(random, convex)
        crowds = np.arange(20_000)
        actions = Raters(model, len(crowds)).act(np.zeros_like(crowds), random, crowds)
        shares = np.bincount(actions, minlength=model.actions) / len(crowds)
        assert shares == pytest.approx(textbook_likelihoods(model, model.prior)[0], abs=0.015)


def test_usual_qualities_are_alike_on_every_scale():
    for levels in range(2, 22):
        means = usual_model(levels).signals @ np.linspace(0, 1, levels)
        assert means == pytest.approx([0.1, 0.3, 0.5, 0.7, 0.9])
    assert np.sqrt(spread_signals(5, [0.5]) @ (np.arange(5) - 2) ** 2).round(1) == 1.1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"transition": [[1, 0], [0.5, 0.6]]}, "row 2 of transition must sum to 1"),
        ({"transition": [[1, 0]]}, "square"),
        ({"signals": [[1], [0.5, 0.5]]}, "rows of one length"),
        ({"signals": [[1.5, -0.5], [1, 0]]}, "negative"),
        ({"costs": [[0, 1]]}, "costs needs a row for each"),
        ({"costs": [[0, 1], [np.nan, 0]]}, "finite"),
        ({"independent": np.nan}, "share from 0 to 1"),
        ({"prior": [1]}, "prior needs 2 entries"),
    ],
)
def test_a_bad_model_is_explained(change, message):
    arguments = dict(zip(("transition", "signals", "costs"), EXAMPLE, strict=True))
    with pytest.raises(ValueError, match=message):
        SocialLearningModel(**arguments | change)


@pytest.mark.parametrize("bad", [-1, 2, 0.5, np.nan, "1"])
def test_a_bad_action_changes_nothing(bad):
    public = SocialLearningFilter(SocialLearningModel(*EXAMPLE))
    with pytest.raises(ValueError, match="actions must be"):
        public.run([1, bad])
    assert public.belief.tolist() == [0.5, 0.5]
