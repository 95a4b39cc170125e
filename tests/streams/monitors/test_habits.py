"""Ratings and posts from crowds with habits, through the whole engine."""

import csv
from datetime import date

import numpy as np
import pytest

import crowdshift
from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.monitors.habits import HABIT
from tests.shared_data import shared_file
from tests.streams.feeds import new_engine

HOUR = 3_600


def opinions(values, users=None, seconds=60, **settings):
    """The alarms and final state of one key's ratings."""
    watcher = crowdshift.Watcher(volume={"other_kinds": False}, **settings)
    users = users or [None] * len(values)
    alarms = watcher.update(
        {"kind": "rating", "key": "k", "time": seconds * number, "value": value, "user": user}
        for number, (value, user) in enumerate(zip(values, users, strict=True))
    )
    return alarms, watcher.state("ratings", "k")


def usual(count):
    return np.random.default_rng(count).choice([1, 3, 4, 5, 5, 5], count).tolist()


@pytest.mark.parametrize("monitor", ["ratings", "sentiment"])
def test_the_bomb_is_found_and_the_habits_are_exported(monitor):
    habits = {"copying": 0.3, "copy_span": 3, "daily_swing": 0.6, "repeaters": 0.002}
    batches = simulate_batches(monitor, events=12_000, keys=2, habits=habits)
    engine = new_engine()
    alarms = engine.apply(Batch.concat(list(batches))).alarms
    [alarm] = [each for each in alarms if each.monitor == monitor and each.event > 2_800]
    assert alarm.after < alarm.before and 4_000 < alarm.event < 5_200
    for row, state in enumerate(engine.states(monitor)):
        assert state["habits"]["copying"] == pytest.approx(0.3, abs=0.1)
        assert state["habits"]["repeats"] > 50
        assert state.get("herding", True)
        readings = engine.monitors[monitor].monitor.readings(row)
        gauged = {each.labels[0]: each.value for each in readings if each.gauge == HABIT}
        assert gauged["daily_swing"] == pytest.approx(0.6, abs=0.2)


def test_raters_who_agree_by_themselves_do_not_herd():
    assert not opinions([5] * 30 + usual(2_000) + [5] * 8)[1]["herding"]


def test_one_user_s_burst_is_one_opinion_and_a_crowd_s_is_a_change():
    values, others = usual(60) + [1] * 40, [f"user-{number}" for number in range(100)]
    assert opinions(values, others)[0]
    alarms, state = opinions(values, others[:60] + ["angry"] * 40)
    assert (alarms, state["habits"]["repeats"], state["events"]) == ([], 39, 100)


@pytest.mark.parametrize("name", ["A Google user", "ANONYMOUS", "[deleted]"])
def test_a_well_known_shared_name_is_many_people(name):
    alarms, state = opinions(usual(60) + [1] * 40, [name] * 100)
    assert alarms and not state["habits"]["repeats"]


def test_another_shared_name_is_found_by_its_behaviour():
    values = usual(200) + [1] * 40
    [alarm], _ = opinions(values, ["Pengguna Google"] * len(values), seconds=HOUR // 2)
    assert alarm.event < 230


def test_a_user_counts_again_with_a_new_opinion_or_on_a_new_day():
    assert opinions([5, 1, 5], ["a"] * 3)[1]["habits"]["repeats"] == 1
    assert opinions([5, 5, 5], ["a"] * 3, seconds=24 * HOUR)[1]["habits"]["repeats"] == 0


@pytest.mark.parametrize("settings", [{}, {"scale": "1:5"}, {"scale": "1:5:0.2"}])
@pytest.mark.parametrize("edge", [4.25, 4.5, 4.7])
def test_averages_that_cross_a_rounding_edge_are_no_change(edge, settings):
    assert opinions(([edge + 0.01] * 40 + [edge - 0.01] * 40) * 3, **settings)[0] == []


@pytest.mark.parametrize(("mean", "deviation"), [(4, 0.05), (4, 0.2), (4.3, 0)])
def test_steady_averages_neither_alarm_nor_herd(mean, deviation):
    values = np.random.default_rng(0).normal(mean, deviation, 4_000).round(2)
    alarms, state = opinions(values.tolist(), scale="1:5")
    assert (alarms, state["herding"]) == ([], False)


def test_a_true_fall_of_an_average_has_its_true_levels():
    [alarm], _ = opinions([4.51] * 100 + [4.13] * 100, scale="1:5:0.2")
    # The carried error is under a level at each end of the ratings since the change.
    assert alarm.before == pytest.approx(4.51, abs=0.01)
    assert alarm.after == pytest.approx(4.13, abs=2 * 0.2 / (alarm.event - 100))


def test_every_known_incident_of_the_real_reviews_alarms_within_its_dates():
    listing = shared_file("reviews/incidents.csv")
    incidents = list(csv.DictReader(listing.read_text().splitlines()))
    alarms = {
        name: crowdshift.scan(listing.with_name(name)).alarms
        for name in {incident["file"] for incident in incidents}
    }
    for incident in incidents:
        first, last = (date.fromisoformat(incident[end]) for end in ("from", "to"))
        assert any(first <= each.time.date() <= last for each in alarms[incident["file"]]), incident
