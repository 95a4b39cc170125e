import numpy as np
import pytest

from crowdshift.estimators.diffusion import (
    respondent_driven_estimate,
    sentiment_moments,
    social_sampling_estimate,
    uniform_sampling_estimate,
)

POPULATION = {1: 0.5, 2: 0.3, 3: 0.2}
# A hub with the message, and four people without, two of whom know each other.
FRIENDS = [[1, 2, 3, 4], [0, 2], [0, 1], [0], [0]]
SAID, DEGREES = np.array([1, 0, 0, 0, 0]), np.array([4, 2, 2, 1, 1])


def test_the_moments_match_known_values_and_simulation():
    infected = np.array([0.2, 0.4, 0.6])
    mean, variance = sentiment_moments(POPULATION, infected, (0.1, 0.8), 100)
    assert (mean, variance) == pytest.approx((0.388235, 7.62187e-4), rel=1e-5)
    degrees = np.repeat([1, 2, 3], 100)
    samples = np.random.default_rng(0).random((3_000, 300)) < 0.1 + 0.7 * infected[degrees - 1]
    estimates = [uniform_sampling_estimate(each, degrees, POPULATION) for each in samples]
    assert np.mean(estimates) == pytest.approx(mean, abs=0.002)
    assert np.var(estimates) == pytest.approx(variance, rel=0.1)


def test_social_sampling_undoes_the_fame_of_a_hub():
    # Exactly in proportion to 1 / degree.
    asked = np.repeat(np.arange(5), 4 // DEGREES)
    reports = [[each[FRIENDS[one]] for one in asked] for each in (SAID, DEGREES)]
    assert social_sampling_estimate(*reports, 1 / DEGREES[asked]) == pytest.approx(0.2)


def test_a_chain_of_recruits_finds_the_share_of_people():
    chain = [3]
    for draw in np.random.default_rng(0).random(20_000):
        chain.append(FRIENDS[chain[-1]][int(draw * DEGREES[chain[-1]])])
    assert respondent_driven_estimate(SAID[chain], DEGREES[chain]) == pytest.approx(0.2, abs=0.01)


def test_samples_that_cannot_tell_are_refused():
    with pytest.raises(ValueError, match="nobody of degree 3"):
        uniform_sampling_estimate([1, 0], [1, 2], POPULATION)
    with pytest.raises(ValueError, match="above 0"):
        respondent_driven_estimate([1], [0])
    with pytest.raises(ValueError, match="equally long"):
        respondent_driven_estimate([1], [1, 2])
