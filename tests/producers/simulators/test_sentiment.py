import numpy as np
import pytest

from crowdshift.api.watcher import Watcher
from crowdshift.producers.simulators import simulate, simulate_batches
from crowdshift.producers.simulators.base import Run
from crowdshift.producers.simulators.sentiment import DiffusionOptions, generate_with_regimes
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.batch import Batch


@pytest.mark.parametrize("seed", range(3))
def test_the_default_run_alarms_on_the_changing_topics_alone(seed):
    alarms = Watcher().update(simulate("sentiment", seed=seed))
    assert {alarm.key for alarm in alarms} == {"e-bikes", "night-trains"}


@pytest.mark.parametrize("sampling", ["uniform", "social", "respondent"])
def test_weighted_posts_are_unbiased_for_the_truth(sampling):
    run = simulate_batches("sentiment", events=60_000, nodes=1_000, sampling=sampling)
    posts = Batch.concat(list(run))
    links = posts.integers("degree") * np.nan_to_num(posts.numbers("weight"), nan=1)
    share = np.average(posts.numbers("value") == 1, weights=links)
    assert share == pytest.approx(posts.numbers("truth").mean(), abs=0.012)


@pytest.mark.parametrize(("time_scale", "switching"), [("matched", 0.2), ("slow", 10)])
def test_the_target_switches_at_its_rate_and_signals_read_it(time_scale, switching):
    options = DiffusionOptions(
        nodes=50, time_scale=time_scale, switching=switching, costs=(1, 3, 9), signal_every=5
    )
    batches, regimes = zip(*generate_with_regimes(Run(0, 150_000, 3), options), strict=True)
    regimes, events = np.concatenate(regimes), Batch.concat(batches)
    changes = np.count_nonzero(np.diff(regimes.reshape(-1, 3), axis=0))
    assert changes == pytest.approx(0.2 * 120_000 / 50, rel=0.15)
    signals = np.isnan(events.numbers("truth"))
    assert signals.mean() == 0.2
    right = events.numbers("value")[signals] == regimes[signals] + 1
    assert right.mean() == pytest.approx(0.8, abs=0.01)


def test_a_graph_of_ones_own_and_equal_runs():
    star = [(0, leaf) for leaf in range(1, 6)]
    events = list(simulate("sentiment", events=200, links=star))
    assert {event["degree"] for event in events} == {1, 5}
    assert events == list(simulate("sentiment", events=200, links=star))
    with pytest.raises(InputError, match="two different people"):
        simulate("sentiment", links=[(1, 1)])
