"""Alarms on a switch of regime, from the degree tracker."""

import numpy as np
import pytest

from benchmarks import graph_feeds as feeds
from benchmarks.graph_alarms import alarms_of
from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.snapshot import load_snapshot, save_snapshot
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings

# Mean degrees of 2, 4 and 8.
REGIME = {"alarm": "regime", "regimes": {"sparse": 0.5, "usual": 0.75, "dense": 0.875}}


def samples(*means, each=1_000):
    degrees = np.random.default_rng(0).poisson(np.repeat(means, each), (10, len(means) * each)).T
    return Batch.of(
        kind="graph", key="a", op="sample", time=np.arange(len(degrees)) * 10**6, degrees=degrees
    )


def test_each_switch_raises_one_alarm_though_it_passes_another_regime():
    rise, fall = alarms_of([samples(2, 8, 2)], graph=REGIME)
    assert rise.summary.startswith("Regime switched from sparse to usual: links per member rose")
    assert (rise.before, fall.before) == pytest.approx((2, 8), rel=0.1)
    assert rise.change_time.timestamp() == pytest.approx(1_000, abs=20)
    assert fall.details["regime_before"] == "dense"
    assert 2_000 < fall.event < 2_100


def test_a_change_within_a_regime_is_no_switch():
    assert not alarms_of([samples(3.2, 5, 3.2)], graph=REGIME)


def test_a_kept_graph_is_loaded_in_silence_and_then_switches():
    events = feeds.rewiring(np.random.default_rng(1), 500, np.repeat([2_000, 1_000], 15_000))
    [alarm] = alarms_of([feeds.batch_of(events)], graph=REGIME)
    assert (alarm.details["regime_before"], alarm.details["regime_after"]) == ("dense", "usual")
    assert alarm.event > 17_000


@pytest.mark.parametrize("size", [None, 5])
def test_a_steady_graph_between_two_regimes_keeps_the_promise(size):
    run = simulate_batches("graph", keys=4, events=40_000, nodes=100, p=0.3, sample_size=size)
    graph = {"alarm": "regime", "regimes": {"quiet": 0.2, "busy": 0.4}}
    assert len(alarms_of(run, graph=graph, false_alarm_every=5_000)) <= 8


@pytest.mark.parametrize("regimes", [{}, {"one": 0.2, "same": 0.2}])
def test_it_needs_two_regimes(regimes):
    with pytest.raises(InputError, match="needs regimes with two different values of p"):
        EngineSettings.of({"graph": {"alarm": "regime", "regimes": regimes}})


def test_the_alarm_may_change_over_saved_state_and_back():
    events, snapshot, found = samples(2, 4, 8, 4, each=2_000), None, []
    for turn, alarm in enumerate(["detector", "regime", "detector"]):
        settings = EngineSettings.of({"graph": REGIME | {"alarm": alarm}})
        engine = load_snapshot(snapshot, settings)[0] if snapshot else Engine(settings)
        part = events.slice(1_000 + 2_000 * turn, 3_000 + 2_000 * turn)
        found += [each for each in engine.apply(part).alarms if each.monitor == "graph"]
        snapshot = save_snapshot(engine, {})
    assert [each.details["signal"] == "regime" for each in found] == [False, True, False]
    assert [each.before for each in found] == pytest.approx([2, 4, 8], rel=0.1)
