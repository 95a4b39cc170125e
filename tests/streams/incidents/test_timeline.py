import re

import numpy as np
import pytest

from crowdshift.producers.simulators.habits import HabitOptions, draw_crowd
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.segments import join_segments
from crowdshift.streams.times import DAY
from tests.streams.incidents.stories import (
    STARS,
    START,
    USUAL,
    day_of,
    held,
    incidents,
    major,
    merged,
    ratings,
    run,
)

each_seed = pytest.mark.parametrize("seed", range(3))


@each_seed
def test_a_fall_and_its_return_are_one_incident_that_is_measured_to_its_end(seed):
    batch = ratings((40, 0), (2, -0.8), (7, -2, 5), (20, 0), seed=seed)
    engine, alarms = run(batch)
    (incident,) = held(engine)
    assert (incident.severity, incident.direction) == ("major", "worse")
    assert (incident.status, incident.monitors) == ("recovered", ("ratings", "volume"))
    assert sorted(incident.alarms) == sorted(alarm.id for alarm in alarms)
    assert day_of(incident.began) == pytest.approx(40, abs=1)
    assert day_of(incident.ended) == pytest.approx(49, abs=1.5)
    levels = incident.before, incident.peak, incident.now
    assert levels == pytest.approx((USUAL, USUAL - 2, USUAL), abs=0.35)
    assert incident.events == pytest.approx(3_700, rel=0.1)
    assert re.search(r"at worst, and ratings came [56] times as fast\.$", incident.summary)


@each_seed
@pytest.mark.parametrize(
    ("spells", "statuses"),
    [
        ([(40, 0), (5, -1.5)], ["ongoing"]),
        ([(40, 0), (40, -1)], ["settled"]),
        ([(40, 0), (40, -1), (30, 0)], ["settled"]),
        ([(40, 0), (12, -1), (5, -2.5)], ["settled", "ongoing"]),
        ([(40, 0), (5, -1.5), (20, 0), (5, -1.5), (10, 0)], ["recovered", "recovered"]),
        ([(40, 0), *[(0.5, -2), (0.4, 0)] * 4, (10, 0)], ["recovered"]),
    ],
    ids=["open", "settles", "late return", "fresh blow", "again", "flickers"],
)
def test_how_major_falls_end(spells, statuses, seed):
    found = major(ratings(*spells, seed=seed))
    assert [(each.direction, each.status) for each in found] == [("worse", s) for s in statuses]


@each_seed
def test_a_fresh_blow_starts_from_where_the_key_stood_and_leaves_the_first_its_own_peak(seed):
    first, second = major(ratings((40, 0), (12, -1), (5, -2.5), seed=seed, per_day=400))
    assert (first.peak, second.before) == pytest.approx((USUAL - 1, USUAL - 1), abs=0.4)
    assert first.ended == second.began


@each_seed
def test_a_rise_that_ends_is_no_fall_unless_it_goes_past_the_old_level(seed):
    assert [i.direction for i in incidents(ratings((40, 0), (6, 0.7), (20, 0), seed=seed))] == [
        "better"
    ]
    rise, fall = incidents(ratings((40, 0), (6, 0.7), (5, -1.5), seed=seed))
    assert (rise.status, fall.severity, fall.direction) == ("recovered", "major", "worse")
    assert fall.before == pytest.approx(USUAL, abs=0.15)


@each_seed
def test_a_small_fall_is_major_only_for_a_key_that_does_not_swing(seed):
    calm = incidents(ratings((56, 0), (7, -0.3), seed=seed, per_day=500))
    swinging = incidents(ratings(*[(4, 0), (3, -0.3)] * 9, (0.1, 0), seed=seed, per_day=500))
    assert [each.severity for each in calm if day_of(each.noticed) > 56] == ["major"]
    assert not [each for each in swinging if each.severity == "major" and day_of(each.noticed) > 28]


def test_a_burst_of_fifteen_is_minor_and_recovers():
    values = np.resize([1.0, 5, 2, 1, 4, 3, 1], 3_000)
    values[1_000:1_015] = 5
    times = START + np.arange(3_000) * DAY // 144
    (incident,) = incidents(Batch.of(kind="rating", key="k", time=times, value=values))
    assert (incident.severity, incident.direction, incident.status) == (
        "minor",
        "better",
        "recovered",
    )


def test_a_surge_alone_is_neutral_and_ends_with_its_rate():
    (incident,) = incidents(ratings((40, 0), (2, 0, 10), (10, 0)))
    assert (incident.severity, incident.direction, incident.status) == (
        "major",
        "neutral",
        "recovered",
    )
    assert (incident.before, incident.peak) == pytest.approx((100, 1_000), rel=0.25)
    assert day_of(incident.ended) == pytest.approx(42, abs=1)


def test_a_silence_is_major_and_ends_when_events_return():
    (incident,) = incidents(ratings((30, 0), (3, 0, 0), (5, 0)))
    assert (incident.severity, incident.status, incident.peak) == ("major", "recovered", 0)
    assert day_of(incident.ended) == pytest.approx(33, abs=0.3)


def test_dates_alone_give_the_same_story():
    batch = ratings((40, 0), (4, -1.5, 4), (20, 0))
    (incident,) = incidents(batch.with_column("time", batch.times // DAY * DAY))
    assert (day_of(incident.began), day_of(incident.ended)) == (40, 44)
    assert incident.events == pytest.approx(1_600, rel=0.1)


def test_ratings_and_posts_of_one_key_join():
    stars = ratings((40, 0), (5, -2), (15, 0))
    posts = ratings((40, 0), (5, -2), (15, 0), seed=1)
    posts = posts.with_column("value", np.sign(posts.numbers("value") - 3))
    (incident,) = major(merged(stars, posts.with_column("kind", "sentiment")))
    assert ({*incident.monitors}, incident.status) == ({"ratings", "sentiment"}, "recovered")


@each_seed
def test_a_bad_week_in_one_country_is_major_within_three_days_and_ends(seed):
    countries = [ratings((70, 0), seed=10 * seed + n, per_day=25) for n in range(11)]
    countries.append(ratings((50, 0), (7, -2), (13, 0), seed=seed + 99, per_day=25))
    batch = merged(
        *(
            each.with_column("segments", join_segments({"country": f"c{n}"}))
            for n, each in enumerate(countries)
        )
    )
    (early,) = major(batch.filter(batch.times < START + 53 * DAY))
    (incident,) = major(batch)
    assert (incident.id, incident.status) == (early.id, "recovered")
    assert incident.segment == incident.segments[0][:2] == ("country", "c11")
    assert incident.peak == pytest.approx(USUAL - 2, abs=0.7)
    assert day_of(incident.ended) == pytest.approx(57, abs=2)


def test_a_bad_version_is_over_once_the_next_has_replaced_it():
    spells = {
        "1.0": [(30, 0)],
        "1.1": [(30, 0, 0), (5, -2, 0.1)],
        "1.2": [(35, 0, 0), (10, 0, 0.1)],
    }
    spells["1.0"].append((15, 0, 0.9))
    batch = merged(
        *(
            ratings(*own, seed=n, per_day=300).with_column(
                "segments", join_segments({"version": v})
            )
            for n, (v, own) in enumerate(spells.items())
        )
    )
    (incident,) = major(batch)
    assert (incident.segment, incident.status) == (("version", "1.1"), "recovered")


def test_steady_keys_with_habits_have_almost_no_major_incident():
    random, found = np.random.default_rng(5), []
    habits = HabitOptions(copying=0.25, daily_swing=0.4, weekend_shift=-0.2, wander=0.1)
    for _ in range(60):
        crowd = draw_crowd(random, habits, STARS, 10_000, 10_000)
        found += incidents(
            Batch.of(kind="rating", key="k", time=crowd.times, value=STARS[crowd.levels])
        )
    assert len(found) >= 10
    assert sum(each.severity == "major" for each in found) <= 2


def test_an_event_dated_a_year_ahead_spoils_no_later_incident():
    batch = ratings((40, 0), (3, -2), (10, 0))
    times = batch.times + 365 * DAY * (np.arange(len(batch)) == 1_000)
    (incident,) = major(batch.with_column("time", times))
    assert day_of(incident.ended) == pytest.approx(43, abs=1)


@pytest.mark.parametrize(
    ("step", "lasts"), [(DAY // 1_440, 120), (DAY, 9)], ids=["minutes", "days"]
)
def test_a_surge_of_counts_has_its_true_peak(step, lasts):
    usual = 20 * DAY // step + 80
    counts = np.random.default_rng(0).poisson(np.repeat([50, 600, 50], [usual, lasts, 6 * lasts]))
    times = START + DAY // 3 + step * np.arange(len(counts))
    (incident,) = major(Batch.of(kind="count", key="k", time=times, value=counts * 1.0))
    assert (incident.status, incident.peak) == (
        "recovered",
        pytest.approx(600 * DAY / step, rel=0.15),
    )


def test_an_outage_during_a_fall_neither_ends_it_nor_makes_its_return_a_rise():
    (incident,) = incidents(ratings((30, 0), (6, -2), (1, 0, 0), (8, 0)))
    assert (incident.direction, incident.status) == ("worse", "recovered")
