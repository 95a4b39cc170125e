import numpy as np
import pytest
from scipy.signal import lfilter

from crowdshift.estimators.detection.graph.wander import WANDER, learn_wander, wander_of
from crowdshift.jit.decorators import kernel


@kernel
def learnt(wanders, degrees):
    for degree in degrees:
        learn_wander(wanders[0], 1.0, degree, degree * degree)
    return wander_of(wanders[0])


def wandering(spread, length=400_000):
    """Draws with a standard deviation of 3, about a mean that wanders by `spread` of that."""
    random, memory = np.random.default_rng(0), 1 - 1 / 2_000
    means = lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=length))
    return 20 + 3 * (spread * means + random.normal(size=length))


@pytest.mark.parametrize("spread", [0.03, 0.08])
def test_the_wander_is_learnt_from_beneath_the_noise_of_sampling(spread):
    assert learnt(np.zeros(1, WANDER), wandering(spread)) == pytest.approx(spread, rel=0.25)


def test_a_still_graph_is_left_only_the_estimate_s_own_error():
    assert learnt(np.zeros(1, WANDER), wandering(0)) < 0.02


def test_a_change_is_not_learnt_as_it_unfolds():
    degrees = wandering(0, 100_000)
    degrees[80_000:] += np.linspace(0, 3, 20_000)
    assert learnt(np.zeros(1, WANDER), degrees) < 0.03
