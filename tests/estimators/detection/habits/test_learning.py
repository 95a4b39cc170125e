"""Each habit is learnt at its true strength, and neither luck nor an incident passes for one."""

import numpy as np
import pytest

from crowdshift.estimators.detection.categorical import detect, make_design, state_dtype
from crowdshift.estimators.detection.habits import HABITS, learnt_habits
from crowdshift.estimators.detection.habits.copying import variance_factor
from crowdshift.estimators.detection.habits.forecast import Baseline, forecast_event
from crowdshift.producers.simulators.habits import HabitOptions, draw_crowd
from crowdshift.streams.times import DAY

STARS = np.arange(1.0, 6)


def crowd(seed, events=8_400, bomb_at=None, **habits):
    random = np.random.default_rng(seed)
    return draw_crowd(random, HabitOptions(**habits), STARS, events, bomb_at or events)


def watch(levels, times, setting=100_000):
    """The alarms, the detector's state and the record of habits."""
    states, habits = np.zeros(1, state_dtype(21)), np.zeros(2, HABITS)
    habits["learning"][1] = True
    rows = np.zeros(len(levels), np.int64)
    alarms = list(detect(make_design(setting), states, rows, levels, 5, times, habits, rows + 1))
    return alarms, states[0], habits[1]


def learnt(levels, times):
    _, state, habits = watch(levels, times)
    return learnt_habits(habits, state["counts"][:5].astype(float), 1.0)


def median_learnt(**habits):
    crowds = (crowd(seed, **habits) for seed in range(9))
    found = [learnt(each.levels, each.times) for each in crowds]
    return dict(zip(found[0]._fields, np.median(found, axis=0), strict=True))


@pytest.mark.parametrize(
    ("habits", "expected"),
    [
        ({}, {}),
        ({"copying": 0.3, "copy_span": 4}, {"copying": 0.3, "copy_span": 4}),
        ({"copying": 0.9, "copy_span": 1}, {"copying": 0.9, "copy_span": 1}),
        ({"daily_swing": 0.9}, {"daily_swing": 0.9}),
        ({"weekend_shift": 0.4}, {"weekly_swing": 0.4}),
        ({"wander": 0.18}, {"wander": 0.18}),
    ],
)
def test_a_habit_is_learnt_at_its_strength_and_no_other_is(habits, expected):
    found = median_learnt(**habits)
    if "weekend_shift" in habits:
        # The first weekends, before their cycle is known, pass for a wander.
        assert found.pop("wander") < 0.15
    assert found == pytest.approx(dict.fromkeys(found, 0) | expected, rel=0.25)


@pytest.mark.parametrize("zone_hours", [0, -8])
def test_weekends_of_one_star_ratings_in_any_time_zone_stop_alarming(zone_hours):
    false_alarms = 0
    for seed in range(8):
        times, levels, *_ = crowd(seed, events=14_000)
        weekend = ((times + zone_hours * DAY // 24) // DAY - 2) % 7 < 2
        levels[weekend & (np.random.default_rng(100 + seed).random(len(levels)) < 0.25)] = 0
        false_alarms += sum(alarm.event > 2_800 for alarm in watch(levels, times)[0])
    # The promise is 0.9, and a forecast that missed the weekends would give over a hundred.
    assert false_alarms <= 4


@pytest.mark.parametrize("seed", range(5))
def test_one_bad_day_is_no_cycle_and_no_copying(seed):
    times, levels, *_ = crowd(seed)
    bad = (times - times[0]) // DAY == 9
    levels[bad & (np.random.default_rng(seed).random(len(levels)) < 0.6)] = 0
    found = learnt(levels[:4_400], times[:4_400])
    assert (found.weekly_swing, found.copying) == (0, 0)


@pytest.mark.parametrize("seed", range(3))
def test_a_key_with_many_incidents_is_not_deaf_to_the_next(seed):
    """They are nine or ten days apart. On the same day of each week, they would be a cycle."""
    times, levels, *_ = crowd(seed, events=24_000)
    random = np.random.default_rng(seed)
    starts = 1_900 * np.arange(1, 13) + random.integers(100, size=12)
    for start in starts:
        levels[start : start + 200][random.random(200) < 0.6] = 0
    events = np.array([alarm.event for alarm in watch(levels, times)[0]])
    assert all(((events > start) & (events < start + 100)).any() for start in starts)


def test_the_forecast_is_a_distribution_and_keeps_a_ratio_s_mean_at_one():
    times, levels, *_ = crowd(0, copying=0.3, daily_swing=0.8, wander=0.2)
    _, state, habits = watch(levels, times)
    counts = state["counts"][:5].copy()
    mean = counts @ np.arange(5) / counts.sum()
    baseline = Baseline(counts, 5, int(counts.sum()), mean, 2.0, True)
    forecasts = [
        forecast_event(habits.copy(), baseline, x, times[-1], np.empty(5)) for x in range(5)
    ]
    chances = 1 / np.array([forecast.inverse for forecast in forecasts])
    assert habits["copying"] > 0 and habits["odds"] != 1
    assert chances.sum() == pytest.approx(1, abs=1e-3)
    weights = np.array([3, 1, 0.2, 5, 1])
    ratios = weights / (weights @ forecasts[0].counts / counts.sum())
    corrected = [f.slope * ratio + f.floor for f, ratio in zip(forecasts, ratios, strict=True)]
    assert chances @ corrected == pytest.approx(1)


@pytest.mark.parametrize(("copying", "span"), [(0.5, 1), (0.4, 6)])
def test_the_variance_factor_is_that_of_long_means(copying, span):
    levels = crowd(1, events=600_000, copying=copying, copy_span=span).levels
    habits = np.zeros(1, HABITS)[0]
    habits["copying"], habits["copy_span"] = copying, span
    measured = 400 * levels.reshape(-1, 400).mean(axis=1).var() / levels.var()
    assert variance_factor(habits) == pytest.approx(measured, rel=0.1)


def test_a_stray_time_neither_ends_nor_stops_the_learning():
    times, levels, *_ = crowd(2, daily_swing=0.9)
    times[[700, 2_000]] -= 400 * DAY
    times[1_000] += 400 * DAY
    assert learnt(levels, times).daily_swing == pytest.approx(0.9, rel=0.25)


def test_before_is_the_level_just_before_the_change_and_not_the_long_past():
    errors, at_the_bomb = [], 0
    for seed in range(20):
        times, levels, *_ = crowd(seed, events=3_500, bomb_at=3_300, bomb=0.8)
        # A slide of over half a star, too faint for this setting, and then the bomb.
        levels[3_000:3_300][np.random.default_rng(seed).random(300) < 0.18] = 0
        alarm = watch(levels, times, setting=1e18)[0][0]
        onset = alarm.event + 1 - alarm.events_since
        errors.append(alarm.before @ STARS - (1 + levels[onset - 100 : onset].mean()))
        at_the_bomb += abs(onset - 3_300) < 20
    assert at_the_bomb >= 16
    assert np.median(np.abs(errors)) < 0.15
