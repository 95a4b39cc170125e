"""The shapes that a change of volume takes, at each interval that counts come in."""

import re

import numpy as np
import pytest

from benchmarks.volume_alarms import cyclic, flat, mild, office, ramp
from crowdshift.api.scanning import Listener, read_files, split_settings
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.times import DAY, SECOND
from tests.shared_data import shared_file
from tests.streams.monitors.test_volume import (
    alarms_of,
    arrivals,
    counts,
    day_of,
    ratings,
    stepped,
)


def daily(means, seed=0):
    return counts(np.arange(len(means)), mild(np.random.default_rng(seed), np.asarray(means)))


@pytest.mark.parametrize("factor", [8, 1 / 8])
@pytest.mark.parametrize("length", [7, 28, 60])
@pytest.mark.parametrize(("rate", "shape"), [(40, flat), (300, cyclic), (300, office)])
def test_a_gradual_change_among_events_gives_one_alarm(factor, length, rate, shape):
    days = arrivals(rate, 150, lambda days: shape(days) * ramp(factor, 60, length)(days))
    (alarm,) = alarms_of(ratings(days))
    assert 60 < day_of(alarm.time) < 63 + length
    assert (alarm.after > alarm.before) == (factor > 1)


@pytest.mark.parametrize("factor", [8, 1 / 8])
@pytest.mark.parametrize("length", [7, 28, 60])
def test_a_gradual_change_in_daily_counts_is_told_from_its_old_level(factor, length):
    (alarm,) = alarms_of(daily(30_000 * ramp(factor, 90, length)(np.arange(180))))
    assert 90 < day_of(alarm.time) < 93 + length
    assert 80 < day_of(alarm.change_time) < 93 + length / 2
    assert alarm.before == pytest.approx(30_000, rel=0.35)


def test_before_is_the_level_of_the_last_days_and_not_of_the_last_months():
    means = 100 * 1.008 ** np.arange(200)
    (alarm,) = alarms_of(daily(means * np.where(np.arange(200) < 190, 1, 6)))
    assert alarm.before == pytest.approx(means[180:190].mean(), rel=0.2)


@pytest.mark.parametrize("factor", [10, 1 / 10])
def test_a_further_tenfold_change_alarms_again(factor):
    first = 5 if factor > 1 else 1 / 5
    alarms = alarms_of(
        daily(np.repeat([5_000, 5_000 * first, 5_000 * first * factor], [40, 9, 30]))
    )
    assert [round(day_of(alarm.change_time)) for alarm in alarms] == [40, 49]
    assert alarms[1].before == pytest.approx(5_000 * first, rel=0.3)


@pytest.mark.parametrize("day", range(40, 47))
def test_a_fivefold_day_alarms_on_any_day_of_the_week(day):
    means = 2_000 * np.where(np.arange(70) % 7 >= 5, 0.5, 1)
    means[day] *= 5
    (alarm,) = alarms_of(daily(means))
    assert day_of(alarm.time) == day
    assert alarm.after == pytest.approx(means[day], rel=0.5)


def test_a_fivefold_day_alarms_on_a_small_key():
    def is_found(seed):
        means = np.where(np.arange(50) == 40, 50, 10)
        alarms = alarms_of(counts(np.arange(50), np.random.default_rng(seed).poisson(means) * 1.0))
        return [day_of(alarm.time) for alarm in alarms] == [40]

    assert sum(map(is_found, range(20))) >= 15


@pytest.mark.parametrize("day", [3, 5])
def test_a_surge_in_the_first_week_alarms(day):
    (alarm,) = alarms_of(daily(np.where(np.arange(9) < day, 300, 3_600)))
    assert (day_of(alarm.time), alarm.before) == (day, pytest.approx(300, rel=0.3))


def test_a_noisy_key_that_slides_after_three_weeks_alarms_on_the_way():
    def is_found(seed):
        noise = np.random.default_rng(seed).gamma(9, 1 / 9, 63)
        alarms = alarms_of(daily(800 * noise * ramp(0.14, 21, 42)(np.arange(63)), seed))
        return any(alarm.after < alarm.before for alarm in alarms)

    assert sum(map(is_found, range(20))) >= 17


def test_a_climb_straight_after_an_alarm_alarms_again():
    alarms = alarms_of(daily(np.repeat([100, 400, 4_000], [40, 2, 10])))
    assert [day_of(alarm.time) for alarm in alarms] == [40, 42]


def test_a_short_burst_on_a_slow_key_is_told_as_a_count():
    days = np.arange(0, 20, 1 / 288)
    values = np.random.default_rng(0).poisson(0.25, len(days)) * 1.0
    values[5_000] = 40
    (alarm,) = alarms_of(counts(days, values))
    assert re.fullmatch(r"Activity rose from [23](\.\d)? an hour to 40 in 5 minutes", alarm.summary)


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        ("ratings/steam-spacebase.csv", "2018-07-19", "2018-07-21"),
        ("reviews/jakone-bank.csv.gz", "2025-04-01", "2025-04-02"),
        ("reviews/tumblr.csv.gz", "2021-03-23", "2021-03-23"),
        ("reviews/tumblr.csv.gz", "2023-02-08", "2023-02-09"),
    ],
)
def test_real_surges_alarm_and_no_day_is_overstated(name, first, last):
    path = shared_file(name)
    times = np.sort(Batch.concat(list(read_files([path], *split_settings({}), Listener()))).times)
    alarms = alarms_of(Batch.of(kind="count", key="a", time=times, value=np.ones(len(times))))
    (alarm,) = [alarm for alarm in alarms if first <= f"{alarm.time:%Y-%m-%d}" <= last]
    time = alarm.time.timestamp() * SECOND
    assert 2 * alarm.before < alarm.after <= ((time - DAY < times) & (times <= time)).sum() + 0.01


def test_a_surge_after_zeros_alarms_at_once():
    (alarm,) = alarms_of(counts(np.arange(50), [0] * 40 + [500, 900, 800, 40] + [0] * 6))
    assert (day_of(alarm.time), alarm.summary) == (40, "Activity rose from 0 to 500 a day")


def test_a_burst_is_told_at_its_own_size():
    days = np.arange(0, 20, 1 / 288)
    values = np.random.default_rng(0).poisson(10, len(days)) * 1.0
    values[5_000] = 150
    (alarm,) = alarms_of(counts(days, values))
    assert (alarm.before, alarm.after) == (pytest.approx(2_880, rel=0.15), 150 * 288)


@pytest.mark.parametrize("interval", [2, 7, 14])
@pytest.mark.parametrize("factor", [10, 0.1])
def test_counts_at_a_longer_interval(interval, factor):
    values = mild(np.random.default_rng(0), np.repeat([7_000, 7_000 * factor], [60, 30]))
    (alarm,) = alarms_of(counts(interval * np.arange(90), values))
    assert day_of(alarm.change_time) == 60 * interval
    assert day_of(alarm.time) <= 61 * interval
    assert alarm.before * interval == pytest.approx(7_000, rel=0.3)


@pytest.mark.parametrize(("factor", "expected"), [(1, 0), (6, 1), (1 / 6, 1)])
def test_monthly_counts(factor, expected):
    months = np.arange("2019-01", "2024-01", dtype="M8[M]").astype("M8[us]").astype(np.int64)
    values = mild(np.random.default_rng(0), np.repeat([7_000, 7_000 * factor], [40, 20]))
    alarms = alarms_of(Batch.of(kind="count", key="a", time=months, value=values))
    assert [f"{alarm.change_time:%Y-%m-%d}" for alarm in alarms] == ["2022-05-01"] * expected
    assert all(alarm.summary.endswith("a month") for alarm in alarms)


@pytest.mark.parametrize("first", range(7))
def test_counts_of_working_days_alone_are_quiet(first):
    days = np.array([day for day in range(first, 120) if day % 7 < 5])
    assert not alarms_of(counts(days, mild(np.random.default_rng(first), 900 + 0.0 * days)))


def test_a_missed_report_is_no_fall():
    days = np.delete(np.arange(60), 40)
    assert not alarms_of(counts(days, mild(np.random.default_rng(0), 900 + 0.0 * days)))


@pytest.mark.parametrize("halving", [7, 14, 21])
def test_a_key_that_fades_from_its_launch_is_no_news_but_an_established_one_is(halving):
    def fading(start):
        return arrivals(
            200, start + 100, lambda days: 0.5 ** (np.maximum(days - start, 0) / halving)
        )

    assert not alarms_of(ratings(fading(0)))
    assert alarms_of(ratings(fading(60)))[0].details["pattern"] == "fall"


def test_a_rare_key_that_pauses_for_years_is_no_series_of_yearly_counts():
    assert not alarms_of(ratings(np.append(arrivals(0.2, 300), 1_300 + arrivals(0.01, 900))))


def test_a_level_that_has_lasted_becomes_the_usual_one():
    alarms = alarms_of(ratings(arrivals(100, 130, stepped(5, 40, 110))))
    assert [alarm.after > alarm.before for alarm in alarms] == [True, False]
