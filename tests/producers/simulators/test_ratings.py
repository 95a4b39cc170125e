import numpy as np
import pytest

from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import Scale
from crowdshift.streams.settings import EngineSettings


def simulated(**arguments):
    return Batch.concat(list(simulate_batches("ratings", **arguments)))


def truths_by_key(batch):
    codes, names = batch.codes("key")
    truths = batch.numbers("truth")
    return {name: truths[codes == code] for code, name in enumerate(names)}


@pytest.mark.parametrize("options", [{}, {"change_every": 50}])
def test_a_run_is_exact_and_repeatable(options):
    batch = simulated(events=70_001, keys=30, **options)
    assert (len(batch), len(truths_by_key(batch))) == (70_001, 30)
    assert np.all(np.diff(batch.times) > 0)
    assert batch.table.equals(simulated(events=70_001, keys=30, **options).table)
    assert not batch.table.equals(simulated(events=70_001, keys=30, seed=1, **options).table)


@pytest.mark.parametrize(("changing", "changed"), [(0, 0), (0.3, 3), (1, 10)])
def test_the_chosen_share_of_keys_changes_once(changing, changed):
    truths = truths_by_key(simulated(keys=10, changing=changing)).values()
    changes = sorted(np.count_nonzero(np.diff(truth)) for truth in truths)
    assert changes == [0] * (10 - changed) + [1] * changed


@pytest.mark.parametrize("scale", ["1:5", "0:1", "0.5:5", "-10:10", "0:100"])
def test_truth_is_the_mean_honest_rating(scale):
    batch = simulated(events=40_000, scale=scale, independent=1)
    values, truths, scale = batch.numbers("value"), batch.numbers("truth"), Scale.parse(scale)
    assert scale.holds(values).all()
    for truth in np.unique(truths):
        mean = values[truths == truth].mean()
        assert mean == pytest.approx(truth, abs=0.02 * (scale.high - scale.low))


def test_raters_who_all_follow_end_up_alike():
    values = simulated(events=1000, keys=1, changing=0, independent=0).numbers("value")
    assert np.bincount(values.astype(int)).max() > 850


def test_by_default_changes_are_found_and_steady_keys_are_left_alone():
    changes = found = false = 0
    for seed in range(30):
        batch = simulated(seed=seed)
        alarms = Engine(EngineSettings.of({})).apply(batch).alarms
        truths = truths_by_key(batch)
        true = {a.key for a in alarms if truths[a.key][a.event - 1] != truths[a.key][0]}
        changes += sum(truth[0] != truth[-1] for truth in truths.values())
        found, false = found + len(true), false + len(alarms) - len(true)
    assert found == changes == 120
    assert false <= 6
