import numpy as np
import pytest

from crowdshift.estimators.social_learning import (
    Raters,
    SocialLearningFilter,
    fit_rating_model,
    qualities,
    rating_model,
)
from crowdshift.estimators.social_learning.ratings import spread_signals


def histories(model, keys, length, change_every):
    random = np.random.default_rng(0)
    for _ in range(keys):
        spell = np.cumsum(random.random(length) < 1 / change_every)
        states = random.choice(model.states, spell[-1] + 1, p=model.prior)[spell]
        yield Raters(model).act(states, random)


@pytest.mark.parametrize(
    ("levels", "means", "independent"),
    [(5, [0.3, 0.8], 0.3), (2, [0.25, 0.8], 0.5), (5, [0.2, 0.5, 0.8], 1)],
)
def test_parameters_and_the_number_of_states_are_recovered(levels, means, independent):
    truth = rating_model(spread_signals(levels, means), 100, independent)
    data = list(histories(truth, keys=80, length=200, change_every=100))
    fit = fit_rating_model(data, levels)
    assert qualities(fit.model, np.linspace(0, 1, levels)) == pytest.approx(means, abs=0.03)
    assert fit.model.independent == pytest.approx(independent, abs=0.06)
    assert fit.change_every == pytest.approx(100, rel=0.3)

    filters = [SocialLearningFilter(fit.model) for _ in data]
    for public, actions in zip(filters, data, strict=True):
        public.run(actions)
    assert fit.log_likelihood == pytest.approx(sum(public.log_likelihood for public in filters))


@pytest.mark.parametrize("data", [[[3] * 50], [[0], [], [4]], [[1]]])
def test_a_degenerate_history_leaves_no_rating_impossible(data):
    assert fit_rating_model(data, levels=5).model.signals.min() > 0


@pytest.mark.parametrize(("data", "message"), [([[]], "no ratings"), ([[5]], "from 0 to 4")])
def test_an_unusable_history_is_explained(data, message):
    with pytest.raises(ValueError, match=message):
        fit_rating_model(data, levels=5)
