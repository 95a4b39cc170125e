import numpy as np
import pytest

from crowdshift.estimators.social_learning import (
    Raters,
    SocialLearningFilter,
    SocialLearningModel,
    log_odds_grid,
    quickest_detection,
)

TRANSITION, SIGNALS = [[1, 0], [0.05, 0.95]], [[0.9, 0.1], [0.1, 0.9]]
COSTS = [[4.57, 5.57], [2.57, 0]]


@pytest.mark.parametrize("iterations", [200, None])
def test_social_learning_has_a_triple_threshold(iterations):
    model = SocialLearningModel(TRANSITION, SIGNALS, COSTS)
    policy = quickest_detection(model, 1.05, 3, iterations=iterations)
    expected = [(0, 0.784785), (0.818819, 0.847848), (0.861862, 0.874875)]
    np.testing.assert_allclose(policy.stop_intervals, expected, atol=1e-6)
    assert policy.value[-1] == pytest.approx(2.701112, abs=1e-6)
    assert [policy.stops(x) for x in (0, 0.8, 0.83, 0.855, 0.87, 1)] == [True, False] * 3


def test_the_classical_detector_has_one_threshold():
    model = SocialLearningModel.hidden_markov(TRANSITION, SIGNALS)
    policy = quickest_detection(model, 1.05, 3, grid=4000, iterations=None)
    [(low, high)] = policy.stop_intervals
    assert low == 0
    assert high <= 0.47028 < high + 1 / 3999
    assert policy.value[-1] == pytest.approx(1.54152, abs=1e-5)


def test_independent_raters_give_the_classical_detector():
    independent = SocialLearningModel(TRANSITION, SIGNALS, COSTS, independent=1)
    assert quickest_detection(independent, 1.05, 3).stop_intervals == [
        (0, pytest.approx(469 / 999))
    ]


def test_the_order_of_states_does_not_matter():
    matrices = (np.flip(TRANSITION), np.flipud(SIGNALS), np.flipud(COSTS))
    flipped = quickest_detection(SocialLearningModel(*matrices), 1.05, 3, before=0)
    usual = quickest_detection(SocialLearningModel(TRANSITION, SIGNALS, COSTS), 1.05, 3)
    assert flipped.stop_intervals == usual.stop_intervals


def test_the_value_is_the_simulated_cost_with_independent_raters():
    model = SocialLearningModel(TRANSITION, SIGNALS, COSTS, independent=0.3, prior=[0, 1])
    policy = quickest_detection(model, 1, 20, grid=log_odds_grid(), iterations=None)
    random, costs = np.random.default_rng(0), []
    for change in random.geometric(0.05, 1500):
        actions = Raters(model).act(np.arange(1, change + 100) < change, random)
        unchanged = SocialLearningFilter(model).run(actions)[:, 1]
        stop = next(event for event, x in enumerate(unchanged, 1) if policy.stops(x))
        costs.append(20 if stop < change else stop - change)
    assert np.mean(costs) == pytest.approx(policy.value[-1], abs=3 * np.std(costs) / 1500**0.5)


@pytest.mark.parametrize(
    "bad",
    [{"delay_cost": 0}, {"before": 2}, {"grid": 10**9}, {"grid": [0, 0.5]}, {"iterations": 0}],
)
def test_bad_arguments_are_refused(bad):
    model = SocialLearningModel(TRANSITION, SIGNALS, COSTS)
    with pytest.raises(ValueError, match=next(iter(bad))):
        quickest_detection(model, **{"delay_cost": 1, "false_alarm_cost": 3} | bad)
