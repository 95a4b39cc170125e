from functools import cache

import numpy as np
import pytest

from crowdshift.estimators.social_learning import (
    PatientRaters,
    SocialLearningModel,
    delayed_herding,
)


def exact_cost(model, discount, depth):
    """Backward induction over the tallies of revealed signals."""

    @cache
    def cost(tally):
        belief = model.prior * (model.signals**tally).prod(axis=1)
        belief /= belief.sum()
        herding = (belief @ model.costs).min() / (1 - discount)
        if sum(tally) == depth:
            return herding
        onward = [cost(tuple(tally + step)) for step in np.eye(model.actions, dtype=int)]
        at_once = belief @ (model.signals * model.costs).sum(axis=1)
        return min(herding, at_once + discount * (belief @ model.signals) @ onward)

    return cost((0,) * model.actions)


def random_model(states, seed):
    random = np.random.default_rng(seed)
    signals = 0.5 * np.eye(states) + 0.5 * random.dirichlet(np.ones(states), states)
    costs = (1 - np.eye(states)) * random.uniform(0.5, 1.5, (states, states))
    prior = random.dirichlet(np.full(states, 5))
    return SocialLearningModel(np.eye(states), signals, costs, prior=prior)


@pytest.mark.parametrize("states", [2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_the_cost_matches_backward_induction_and_raters_attain_it(states, seed):
    model, discount, crowds, raters = random_model(states, seed), 0.8, 5_000, 40
    policy = delayed_herding(model, discount)
    assert policy.cost(model.prior) == pytest.approx(exact_cost(model, discount, 25), rel=2e-3)

    random = np.random.default_rng(seed)
    hidden = random.choice(states, crowds, p=model.prior).repeat(raters)
    actions = PatientRaters(policy, crowds).act(hidden, random, np.arange(crowds).repeat(raters))
    costs = model.costs[hidden, actions].reshape(crowds, raters) @ discount ** np.arange(raters)
    assert costs.mean() == pytest.approx(
        policy.cost(model.prior), abs=4 * costs.std() / crowds**0.5
    )


def test_a_more_patient_group_reveals_for_longer():
    model = SocialLearningModel(np.eye(2), [[0.7, 0.3], [0.3, 0.7]], 1 - np.eye(2))
    beliefs = np.linspace(0.5, 1, 201)
    thresholds = [
        next(x for x in beliefs if policy.herds([x, 1 - x]))
        for policy in (delayed_herding(model, discount) for discount in (0, 0.5, 0.9, 0.99))
    ]
    assert thresholds[0] == pytest.approx(0.7, abs=0.003)
    assert np.all(np.diff(thresholds) > 0)


def test_unusable_problems_are_refused():
    with pytest.raises(ValueError, match="discount"):
        delayed_herding(random_model(2, 0), 1)
    with pytest.raises(ValueError, match="as many"):
        delayed_herding(SocialLearningModel(np.eye(2), np.eye(2), np.ones((2, 3))), 0.5)
