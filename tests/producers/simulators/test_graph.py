import numpy as np
import pytest

from crowdshift.estimators.degrees import stationary_degrees
from crowdshift.producers.simulators import simulate, simulate_batches
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.batch import Batch
from tests.streams.feeds import new_engine


def run(**options):
    return Batch.concat(list(simulate_batches("graph", **options)))


@pytest.mark.parametrize("p", [0.05, 0.4])
def test_degrees_settle_at_the_computed_distribution(p):
    # It starts from another regime's distribution, so only the dynamics can bring it there.
    options = {"p": (0.25, p), "change_at": 0, "nodes": 500, "sample_size": 10}
    _, degrees = run(keys=1, events=60_000, **options).slice(5_000, 60_000).lists("degrees")
    shares = np.bincount(degrees, minlength=201) / len(degrees)
    assert np.abs(shares - stationary_degrees(p)).sum() / 2 < 0.01


def test_the_default_run_alarms_once_on_each_changing_key():
    alarms = new_engine().apply(run()).alarms
    assert sorted(alarm.key for alarm in alarms) == ["chess-club", "runners"]


@pytest.mark.parametrize(("options", "nodes"), [({}, 100), ({"growth": 1, "q": 0}, 1_100)])
def test_every_event_makes_sense_and_the_size_is_as_asked(options, nodes):
    engine = new_engine()
    engine.apply(run(keys=1, events=1_100, nodes=100, **options))
    [state] = engine.states("graph")
    assert state["nodes"] == nodes
    assert not any(state[name] for name in ("implied_nodes", "repeated_links", "unknown_leaves"))


def test_regimes_switch_at_the_given_rate():
    truths = run(keys=1, events=10_000, sample_size=1, change_every=50).numbers("truth")
    assert set(truths) == {1.25, 1.666667}
    assert np.count_nonzero(np.diff(truths)) == pytest.approx(200, rel=0.2)


def test_noise_moves_its_share_of_degrees():
    # Two nodes always have degree 1 after a step.
    _, degrees = run(keys=1, events=100, nodes=2, sample_size=100, noise=0.3).lists("degrees")
    assert np.bincount(degrees) / 10_000 == pytest.approx([0.15, 0.7, 0.15], abs=0.02)


def test_the_seed_decides_the_run():
    runs = [list(simulate("graph", seed=seed, events=300, nodes=20)) for seed in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


@pytest.mark.parametrize("options", [{"q": 0}, {"q": [1, 1, 1]}, {"p": 1}, {"nodes": 1}])
def test_impossible_options_are_refused(options):
    with pytest.raises(InputError):
        simulate("graph", **options)
