import json
import tomllib
from unittest.mock import Mock

import numpy as np
import pytest
import tomli_w

from crowdshift.estimators.social_learning import Raters, SocialLearningFilter, SocialLearningModel
from crowdshift.estimators.social_learning.ratings import spread_signals, usual_model
from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.errors import InputError
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import USUAL_SCALES, Scale
from crowdshift.streams.monitors.ratings import RatingsMonitor, RatingsOptions, policy_rule
from crowdshift.streams.monitors.tuning import Tuning
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.times import SECOND, parse_time

TWO_STATES = {
    "scale": "1:5",
    "signals": spread_signals(5, [0.3, 0.75]).tolist(),
    "independent": 0.5,
    "change_every": 500,
}
MONOGRAPH = {
    "scale": "0:1",
    "transition": [[1, 0], [0.05, 0.95]],
    "signals": [[0.9, 0.1], [0.1, 0.9]],
    "costs": [[4.57, 5.57], [2.57, 0]],
    "independent": 0,
    "prior": [0, 1],
}


def ratings(values, **columns):
    times = np.arange(len(values)) * SECOND
    return Batch.of(kind="rating", key="k", time=times, value=np.array(values, float), **columns)


def run(batch, **settings):
    engine = Engine(EngineSettings.of(settings))
    outcome = engine.apply(batch)
    return outcome, engine.state("ratings", "k")


def simulated(**arguments):
    return Batch.concat(list(simulate_batches("ratings", **arguments)))


def social_ratings(states, seed):
    model = RatingsOptions(model=TWO_STATES).model.build()
    return ratings(Raters(model).act(states, np.random.default_rng(seed)) + 1)


@pytest.mark.parametrize("text", ["1:5", "0.5:5", "0:10", "-10:10", "0:1"])
def test_usual_scales_need_no_configuration(text):
    scale = Scale.parse(text)
    states = np.repeat([3, 0], 400)
    levels = Raters(usual_model(scale.levels, 1)).act(states, np.random.default_rng(0))
    values = scale.values[levels]
    outcome, state = run(ratings(values))
    [alarm] = outcome.alarms
    span = scale.high - scale.low
    assert 400 < alarm.event < 440
    assert parse_time(alarm.change_time) / SECOND == pytest.approx(400, abs=10)
    assert alarm.before == pytest.approx(values[:400].mean(), abs=0.02 * span)
    assert "fell" in alarm.summary
    assert state["scale"] == str(scale)
    assert state["mean_rating"] == pytest.approx(values[400:].mean(), abs=0.02 * span)
    assert state["estimate"] == pytest.approx(scale.low + 0.1 * span, abs=0.05 * span)


def test_a_key_takes_the_first_usual_scale_that_holds_its_values():
    random = np.random.default_rng(0)
    for scale in USUAL_SCALES * 15:
        values = random.choice(scale.values, 3)
        expected = next(usual for usual in USUAL_SCALES if usual.holds(values).all())
        assert run(ratings(values))[1]["scale"] == str(expected)


@pytest.mark.parametrize(
    ("values", "scale"), [([4, 3.7], "0.5:5:0.5"), ([7.3], "0:10:0.5"), ([-3, 2.5], "-10:10")]
)
def test_values_that_no_scale_holds_get_the_finest_that_spans_them(values, scale):
    assert run(ratings(values))[1]["scale"] == scale


def test_a_key_keeps_what_it_learnt_when_its_scale_moves():
    steady = [4, 5, 3, 4] * 100
    outcome, state = run(ratings([*steady, 4.5]))
    assert (outcome.alarms, state["scale"]) == ([], "0.5:5:0.5")
    assert state["estimate"] == pytest.approx(4, abs=0.4)
    [alarm] = run(ratings(steady + [9] * 30))[0].alarms
    assert (alarm.before, alarm.after) == pytest.approx((4, 9), abs=0.7)


def test_a_configured_scale_beats_a_stated_one_which_beats_a_guess():
    batch = ratings([4, 5, 3], scale=["0:10", "0:10", None])
    assert run(batch)[1]["scale"] == "0:10"
    assert run(batch, scale="0:20")[1]["scale"] == "0:20"


@pytest.mark.parametrize(
    ("stated", "settings", "value"),
    [
        (None, {}, 10.5),
        ("1:5", {}, 0),
        ("0:10", {"scale": "1:5"}, 7),
        (None, {"ratings": {"model": TWO_STATES}}, 6),
    ],
)
def test_a_value_off_the_scale_is_refused(stated, settings, value):
    outcome, state = run(ratings([3, value, 5 + 1e-12], scale=[stated] * 3), **settings)
    [rejection] = outcome.rejections
    assert f"{value} is outside" in rejection.message
    assert "--scale" in rejection.message
    assert state["events"] == 2


def test_the_belief_is_the_librarys_for_the_nearest_levels():
    state = run(ratings([4.4, 4.6, 1.2, 3]), scale="1:5")[1]
    expected = SocialLearningFilter(usual_model(5)).run([3, 4, 0, 2])[-1]
    assert state["belief"] == expected.tolist()


def test_tracking_error_is_an_exponential_average_of_squares():
    values = np.array([5, 4, 1, 2, 5])
    beliefs = SocialLearningFilter(usual_model(5)).run(values - 1)
    estimates = np.append(3, beliefs @ [1.4, 2.2, 3.0, 3.8, 4.6])
    weights = np.array([1, 1, 2, 4, 8]) / 16
    for columns, against, misses in [
        ({}, "prediction", estimates[:-1] - values),
        ({"truth": np.full(5, 4.0)}, "truth", estimates[1:] - 4),
    ]:
        state = run(ratings(values, **columns), step=0.5)[1]
        assert state["tracking_error"] == pytest.approx(weights @ misses**2)
        assert state["tracking_error_against"] == against


def test_an_absurd_truth_leaves_the_state_finite():
    state = run(ratings([3, 3], truth=np.array([1e308, -1e308])))[1]
    assert json.loads(json.dumps(state, allow_nan=False)) == state


def test_herding_and_surprises_follow_the_model():
    settings = {"ratings": {"model": MONOGRAPH}}
    assert run(ratings([1]), **settings)[1]["herding"]
    assert not run(ratings([1] * 4), **settings)[1]["herding"]
    assert run(ratings([1, 0]), **settings)[1]["surprises"] == 1


def test_a_model_stops_herds_from_raising_false_alarms():
    model, random = usual_model(5, independent=0.5), np.random.default_rng(0)
    options = {"model": TWO_STATES | {"signals": model.signals.tolist()}}
    steady = ratings(Raters(model).act(np.full(100_000, 4), random) + 1)
    assert len(run(steady, ratings=options | {"discount_herds": False})[0].alarms) > 10
    assert len(run(steady, ratings=options)[0].alarms) <= 3
    changing = ratings(Raters(model).act(np.repeat([3, 1], 400), random) + 1)
    [alarm] = run(changing, ratings=options)[0].alarms
    assert 400 < alarm.event < 460


def test_the_policy_raises_one_alarm_for_each_change():
    options = {"model": TWO_STATES, "alarm": "policy", "false_alarm_cost": 5000}
    for seed in range(10):
        batch = social_ratings(np.repeat([1, 0, 1], 300), seed)
        fall, rise = run(batch, ratings=options)[0].alarms
        assert 300 < fall.event < 380
        assert 600 < rise.event < 680
        assert parse_time(fall.change_time) / SECOND == pytest.approx(300, abs=30)
        assert (fall.before, rise.before) == pytest.approx((4, 2.1), abs=0.25)
        assert fall.after < fall.before
        assert rise.after > rise.before


def test_engines_share_a_solved_policy_only_if_model_and_costs_are_the_same(monkeypatch):
    solve = Mock(return_value=Mock(stop=False))
    monkeypatch.setattr(policy_rule, "quickest_detection", solve)
    monkeypatch.setattr(policy_rule, "_SOLVED", {})
    models = [TWO_STATES | change for change in ({}, {"independent": 0.6}, {"change_every": 9})]
    cases = [*({"model": model} for model in models), {"delay_cost": 7}, {"false_alarm_cost": 7}]
    for case in 2 * cases:
        Engine(EngineSettings.of({"ratings": {"model": TWO_STATES, "alarm": "policy"} | case}))
    assert solve.call_count == 2 * len(cases), "once for leaving each state"


def test_a_key_that_starts_out_poor_has_not_changed():
    options = {"model": TWO_STATES, "alarm": "policy"}
    assert run(social_ratings(np.zeros(200), seed=0), ratings=options)[0].alarms == []


def test_the_monographs_policy_stops_in_its_middle_interval_and_only_once():
    options = {"model": MONOGRAPH, "alarm": "policy", "delay_cost": 1.05, "false_alarm_cost": 3}
    matrices = [MONOGRAPH[name] for name in ("transition", "signals", "costs")]
    values = [1] * 30 + [0] * 30
    unchanged = SocialLearningFilter(SocialLearningModel(*matrices), [0, 1]).run(values)[:, 1]
    stops = [x <= 0.7848 or 0.8188 <= x <= 0.8478 or 0.8619 <= x <= 0.8749 for x in unchanged]
    [alarm] = run(ratings(values), ratings=options)[0].alarms
    assert alarm.event == stops.index(True) + 1
    assert unchanged[alarm.event - 1] > 0.8
    assert alarm.summary.startswith("Quality may have fallen from 0.90 to 0.10")


@pytest.mark.parametrize("alarm", ["detector", "policy"])
def test_with_a_model_cuts_and_restores_change_nothing(alarm):
    batch = simulated(events=4000, keys=4, independent=0.5)
    settings = EngineSettings.of({"ratings": {"model": TWO_STATES, "alarm": alarm}})
    whole, cut, alarms = Engine(settings), Engine(settings), []
    expected = whole.apply(batch).alarms
    for piece in batch.pieces(137):
        alarms += cut.apply(piece).alarms
        monitor, rows = cut.monitors["ratings"].monitor, np.arange(4)
        saved = monitor.save(rows)
        monitor.drop(rows)
        monitor.restore(rows, saved, monitor.state_version)
    assert alarms == expected != []
    assert list(cut.states()) == list(whole.states())
    assert saved.select([n for n in saved.column_names if n != "habits"]).nbytes / 4 < 750


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"ratings": {"alarm": "policy"}}, "needs a model of two states"),
        ({"ratings": {"model": TWO_STATES}, "scale": "0:10"}, "--scale is 0:10"),
        ({"ratings": {"model": TWO_STATES | {"scale": "0:10"}}}, "5 columns.*11 levels"),
        ({"ratings": {"model": TWO_STATES | {"prior": [1, 1]}}}, "prior must sum to 1"),
        ({"ratings": {"model": MONOGRAPH | {"change_every": 9}}}, "either change_every or"),
        (
            {"ratings": {"model": MONOGRAPH | {"transition": np.eye(2)}, "alarm": "policy"}},
            "whose state can change",
        ),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        Engine(EngineSettings.of(settings))


def test_fit_recovers_the_simulator_and_its_options_work_as_toml():
    history = simulated(events=20_000, keys=50, independent=0.6, change_every=150)
    fitted = RatingsMonitor.fit(history, Tuning(), RatingsOptions(fit_states=5))
    settings = tomllib.loads(tomli_w.dumps({"ratings": fitted.options}))
    model = settings["ratings"]["model"]
    assert model["independent"] == pytest.approx(0.6, abs=0.05)
    assert model["change_every"] == pytest.approx(150, rel=0.25)
    np.testing.assert_allclose(model["signals"], usual_model(5).signals, atol=0.05)
    state = run(ratings([5, 4]), **settings)[1]
    assert state["qualities"] == pytest.approx([1.4, 2.2, 3.0, 3.8, 4.6], abs=0.1)


def test_fit_for_the_policy_learns_two_states_on_the_stated_scale():
    history = simulated(events=2000, keys=4, scale="0:100", independent=1)
    options = RatingsMonitor.fit(history, Tuning(), RatingsOptions(alarm="policy")).options
    assert (options["model"]["scale"], len(options["model"]["signals"])) == ("0:100:5", 2)
    assert {alarm.key for alarm in run(history, ratings=options)[0].alarms} == {
        "kettle",
        "headphones",
    }


@pytest.mark.parametrize(("values", "message"), [([1, 5], "at least 200"), ([4] * 300, "the same")])
def test_fit_refuses_a_history_that_teaches_nothing(values, message):
    with pytest.raises(InputError, match=message):
        RatingsMonitor.fit(ratings(values), Tuning(), RatingsOptions())


def test_the_arrival_of_half_stars_is_no_alarm_unless_opinion_moves_too():
    whole = [3, 4, 4, 5] * 50
    assert run(ratings(whole + [3.5, 4, 4.5] * 50), scale="0.5:5")[0].alarms == []
    [alarm] = run(ratings(whole + [1.5, 2, 2.5] * 50), scale="0.5:5")[0].alarms
    assert alarm.summary.startswith("Mean rating fell")
