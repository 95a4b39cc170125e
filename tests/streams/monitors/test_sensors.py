import json

import numpy as np
import pytest

from benchmarks.sensors_feeds import FEEDS, batch_of, feed, watch
from crowdshift import fusion_weights, simulate
from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings

RING = [["0", "1"], ["1", "2"], ["2", "3"], ["3", "0"]]


def measured(truths, events=1_000, sensors=4, scale=1.0):
    """Sensors report in turn, and each truth holds for `events` events."""
    random, truths = np.random.default_rng(0), np.repeat(truths, events, axis=0)
    regressors = random.standard_normal(truths.shape)
    values = (regressors * truths).sum(axis=1) + random.normal(0, 0.05, len(truths))
    return regressors * scale, values * scale, np.arange(len(values)) % sensors


@pytest.mark.parametrize("name", FEEDS)
def test_steady_keys_keep_the_promise_from_their_first_event(name):
    batches = [feed(seed, 1_000, **FEEDS[name])[0] for seed in range(20)]
    assert len(watch(batches, false_alarm_every=2_000)[0]) <= 10


@pytest.mark.parametrize("name", [name for name in FEEDS if "turns" not in name])
def test_a_move_gives_one_alarm_that_dates_it(name):
    batch, truth = feed(1, 3_000, move=20, at=1_400, **FEEDS[name])
    [alarm], [state] = watch([batch])
    assert 1_400 < alarm.event < 1_520
    assert alarm.change_time.timestamp() == pytest.approx(1_400, abs=5)
    regressors = np.array(batch.column("regressor").to_pylist())
    assert np.sqrt(np.mean((regressors @ (truth - state["estimate"])) ** 2)) < 0.3


@pytest.mark.parametrize("settings", [{}, {"step": 0.02}, {"sensors": {"links": RING}}])
@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_a_move_that_keeps_the_length_is_reported_in_any_units(settings, scale):
    [alarm], [state] = watch([batch_of(*measured([[3, 4], [4, -3]], scale=scale))], **settings)
    assert (alarm.before, alarm.after) == pytest.approx((5, 5), abs=0.05)
    assert alarm.details["estimate_before"] == pytest.approx([3, 4], abs=0.05)
    assert alarm.details["estimate_after"] == pytest.approx([4, -3], abs=0.05)
    assert alarm.summary.endswith("input 2 moved most: it fell from 4 to -3")
    # A plain step learns nothing from tiny regressors.
    stalled = "step" in settings and scale < 1
    assert state["estimate"] == pytest.approx([0, 0] if stalled else [4, -3], abs=0.3)


def test_a_given_step_and_graph_run_the_printed_recursion():
    regressors, values, sensors = measured([[1, 2]], events=200)
    weights, psi = (
        fusion_weights(np.roll(np.eye(4), 1, 0) + np.roll(np.eye(4), -1, 0), 0.02),
        np.zeros((4, 2)),
    )
    for now, (u, y, k) in enumerate(zip(regressors, values, sensors, strict=True)):
        phi = psi[k] + (weights[k] * (np.arange(4) <= now)) @ (psi - psi[k])
        psi[k] = phi + 0.02 * u * (y - u @ phi)
    _, [state] = watch([batch_of(regressors, values, sensors)], step=0.02, sensors={"links": RING})
    assert state["estimate"] == pytest.approx(psi.mean(axis=0))


def test_the_excess_error_is_what_theory_gives_for_lms():
    run = simulate_batches("sensors", keys=30, events=120_000, changing=0, always_on=True)
    _, states = watch(run, step=0.02)
    # μ σ² tr(R) / 2
    expected = 0.02 * 1e-3 * 4 * 0.35 / 2
    assert np.mean([state["excess_mse"] for state in states]) == pytest.approx(expected, rel=0.25)
    assert {state["active_share"] for state in states} == {1}


@pytest.mark.parametrize("settings", [{}, {"step": 0.05, "sensors": {"links": RING}}])
def test_silent_sensors_lower_the_active_share_and_hold_nothing_back(settings):
    regressors, values, sensors = measured([[1, 2], [2, 1]])
    sensors[500:] %= 2
    [_], [state] = watch([batch_of(regressors, values, sensors)], **settings)
    assert (state["sensors"], state["active_share"]) == (4, pytest.approx(0.5))
    assert state["estimate"] == pytest.approx([2, 1], abs=0.03)


def test_sensors_beyond_the_limit_are_counted_and_still_measure():
    _, [state] = watch([batch_of(*measured([[1, 2]], events=1_500, sensors=1_500))])
    assert (state["sensors"], state["beyond_sensor_limit"]) == (1_024, 476)
    assert state["estimate"] == pytest.approx([1, 2], abs=0.02)


def test_a_wrong_length_is_counted_and_a_lasting_one_takes_over():
    two, three = batch_of(*measured([[1, 2]])), batch_of(*measured([[1, 2, 3]]))
    for batches, expected in [
        ([two, three.slice(0, 100), two], (2, 100, 0)),
        ([three.slice(0, 1), two], (2, 2, 1)),
        ([two, three], (3, 100, 1)),
    ]:
        alarms, [state] = watch([Batch.concat(batches)])
        assert (len(state["estimate"]), state["wrong_length"], state["length_changes"]) == expected
        assert not alarms


def test_unusable_events_are_rejected_with_their_cause():
    batch = batch_of(
        [[1.0], [1e31], [1.0] * 65, [1.0], [1.0]], [1, 1, 1, np.nan, 1], [0, 1, 2, 3, 9]
    )
    outcome = Engine(EngineSettings.of({"sensors": {"links": RING}})).apply(batch)
    assert [each.message for each in outcome.rejections] == [
        "regressor: not all from -1e+30 to 1e+30",
        "regressor: must have 1 to 64 numbers",
        "value: not a number from -1e+30 to 1e+30",
        "sensor: '9' is not in sensors.links",
    ]


@pytest.mark.parametrize("seed", range(60))
def test_wild_numbers_never_give_nan(seed):
    random = np.random.default_rng(seed)
    pool = random.choice([0, 0, 1, -1, 1e-300, 1e-29, 1e-9, 1e9, 1e30, -1e30], 1 + seed % 6)
    numbers = random.choice(pool, (600, 2 + seed % 5))
    numbers[: seed % 4 * 100] *= seed % 2
    batch = batch_of(numbers[:, 1:], numbers[:, 0], random.integers(5, size=600))
    alarms, states = watch([batch], false_alarm_every=10, step=(None, None, 1)[seed % 3])
    assert json.dumps([alarm.to_dict() for alarm in alarms] + states, allow_nan=False)


def test_the_default_run_alarms_once_on_each_site_that_moves():
    alarms, _ = watch(simulate_batches("sensors"))
    truths = {(event["key"], tuple(event["truth"])) for event in simulate("sensors")}
    moved = [key for key, truth in truths if truth != (0.5,) * 4]
    assert sorted(alarm.key for alarm in alarms) == sorted(moved) == ["bridge", "greenhouse"]


def test_dear_energy_lowers_the_active_share():
    runs = (simulate_batches("sensors", keys=1, energy_price=price) for price in (0.1, 4))
    cheap, dear = (watch(run)[1][0]["active_share"] for run in runs)
    assert dear < 0.3 < 0.5 < cheap
