"""Busy segments are watched for falls of their own, in exact and bounded state."""

from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest

from benchmarks.segment_feeds import DAY, START, Feed
from benchmarks.segments import HABITS, ONSET, bad_version, bad_week, releases, with_language
from crowdshift.jit import decorators
from crowdshift.jit.interpreter import Interpreter
from crowdshift.streams.incidents.segment_watch import SEGMENTS_VERSION, SegmentWatch
from crowdshift.streams.monitors.tuning import Tuning


def found(feed):
    return [tuple(shift.segment) for shift in feed.shifts()]


@pytest.mark.parametrize(
    ("scale", "a_day", "stars"),
    [("stars", 200, 2), ("stars", 2_000, 1), ("votes", 500, 2), ("sentiment", 500, 1.6)],
)
def test_a_countrys_bad_week_is_one_shift_within_three_days(scale, a_day, stars):
    feed = bad_week(Feed.steady(1, a_day, 50, scale), stars)
    [shift] = feed.shifts()
    assert (shift.segment, shift.is_new) == (("country", "3"), False)
    assert ONSET < feed.days[shift.index] < ONSET + 3
    own = feed.fields["country"] == 3
    since = own & (feed.times >= shift.change_time) & (np.arange(len(own)) <= shift.index)
    assert (shift.events, shift.after) == (since.sum(), pytest.approx(feed.values[since].mean()))
    assert shift.before == pytest.approx(feed.values[own & feed.between(0, ONSET)].mean(), abs=0.1)


def test_a_second_bad_week_is_found_again():
    feed = bad_week(Feed.steady(2, 400, 70), 2)
    feed.lower((feed.fields["country"] == 3) & feed.between(56, 63), 2)
    assert [feed.days[shift.index] // 7 for shift in feed.shifts()] == [3, 8]


def test_a_lasting_fall_is_one_shift():
    feed = Feed.steady(3, 400, 120)
    assert found(feed.lower((feed.fields["country"] == 3) & (feed.days > 20), 2)) == [
        ("country", "3")
    ]


@pytest.mark.parametrize("segment", [("country", "3"), ("language", "1")])
def test_of_a_country_and_its_language_the_one_that_fell_is_reported(segment):
    for seed in range(5):
        feed = with_language(Feed.steady(seed, 2_000, 20))
        feed.lower((feed.fields[segment[0]] == int(segment[1])) & feed.between(10, 17), 2)
        assert found(feed) == [segment]


def test_a_new_version_is_compared_with_those_before_it():
    [shift] = bad_version(Feed.steady(5, 300, 40), 2).shifts()
    assert (shift.segment, shift.is_new) == (("version", "1.1"), True)
    assert shift.before == pytest.approx(4.28, abs=0.1)


def test_a_new_version_need_not_have_the_highest_number():
    feed = bad_version(Feed.steady(5, 300, 40), 2)
    feed.fields["version"][feed.fields["version"] == "1.0"] = "9.0"
    assert found(feed) == [("version", "1.1")]


def test_the_same_newcomer_in_another_field_merely_differs():
    feed = bad_version(Feed.steady(5, 300, 40), 2)
    feed.fields["store"] = feed.fields.pop("version")
    assert found(feed) == []


def test_stale_versions_make_room():
    feed = Feed.steady(6, 300, 250).release(np.arange(4, 241, 4), share=0.5, ramp=0.5)
    assert found(feed.lower(feed.fields["version"] == "1.60", 2)) == [("version", "1.60")]


def test_a_busy_country_is_found_among_two_hundred():
    assert found(bad_week(Feed.steady(7, 2_000, 30, countries=200, skew=1), 2)) == [
        ("country", "3")
    ]


@pytest.mark.parametrize("name", HABITS)
def test_steady_keys_keep_the_promise(name):
    habit, options = HABITS[name]
    feeds = [habit(Feed.steady(8, a_day, 100, **options)) for a_day in (100, 900)]
    assert sum(len(feed.shifts()) for feed in feeds) <= 1


def test_the_allowance_follows_the_setting_and_not_the_number_of_segments():
    for countries in (3, 20, 200):
        feed = Feed.steady(9, 100, 1_000, "votes", countries, skew=1)
        assert 0 < len(feed.shifts(false_alarm_every=300)) <= 100_000 / 300


def test_a_lucky_start_is_not_taken_for_the_usual_level():
    feed = Feed.steady(10, 1_000, 5, "votes")
    feed.values[(feed.fields["country"] == 3) & (feed.days < 0.35)] = 1
    assert found(feed) == []


def test_values_that_never_vary_raise_nothing():
    feed = Feed.steady(11, 500, 10)
    feed.values[:] = 4.3
    assert found(feed) == []


def mixed_log(seed, a_day=150):
    """Three busy keys and a quiet one, with gaps in values and segments, and times out of order."""
    feeds = [
        bad_week(Feed.steady(seed, a_day, 30, countries=6), 3),
        bad_version(Feed.steady(seed + 1, a_day, 30, countries=60, skew=1), 3),
        releases(Feed.steady(seed + 2, a_day, 30)),
        Feed.steady(seed + 3, 1, 30),
    ]
    random = np.random.default_rng(seed)
    keys = np.repeat(np.arange(4), [len(feed.days) for feed in feeds])
    times, values = (
        np.concatenate([getattr(f, name) for f in feeds]) for name in ("times", "values")
    )
    values[random.random(len(keys)) < 0.05] = np.nan
    order = np.argsort(times + random.integers(DAY // 20, size=len(keys)))
    segments = pa.concat_arrays([feed.segments for feed in feeds])
    gaps = pa.array(order, mask=random.random(len(keys)) < 0.05)
    return keys[order], times[order], values[order], segments.take(gaps)


@pytest.mark.parametrize("seed", range(0, 20, 4))
def test_shifts_and_state_follow_from_a_keys_own_log(seed):
    keys, times, values, segments = mixed_log(seed)
    tuning, random = Tuning(false_alarm_every=100), np.random.default_rng(seed)
    expected, states = [], []
    for key in range(4):
        own, alone = np.flatnonzero(keys == key), SegmentWatch(tuning)
        shifts = alone.apply(0 * own, times[own], values[own], segments.take(own))
        expected += [shift._replace(index=own[shift.index]) for shift in shifts]
        states += alone.save(np.array([0])).to_pylist()
    assert len(expected) >= 2

    shifts, watch, numbers = [], SegmentWatch(tuning), np.arange(4)
    cuts = sorted([0, 1, 2, 150, 151, *random.integers(len(keys), size=20), len(keys)])
    for first, last in pairwise(cuts):
        part = slice(first, last)
        new = watch.apply(numbers[keys[part]], times[part], values[part], segments[part])
        shifts += [shift._replace(index=first + shift.index) for shift in new]
        saved = watch.save(numbers)
        if random.random() < 0.5:
            watch = SegmentWatch(tuning)
        watch.drop(numbers)
        numbers = random.permutation(50)[:4]
        watch.restore(numbers, saved, SEGMENTS_VERSION)
    assert shifts == sorted(expected)
    assert watch.save(numbers).to_pylist() == states
    assert watch.keys_in_use().tolist() == sorted(numbers)


def test_more_keys_and_shifts_than_one_call_has_room_for():
    feed, keys = bad_week(Feed.steady(12, 60, 26, countries=4), 3), 150
    each = np.repeat(np.arange(len(feed.days)), keys)
    log = feed.times[each], feed.values[each], feed.segments.take(each)
    shifts = SegmentWatch(Tuning()).apply(np.arange(len(each)) % keys, *log)
    [alone] = feed.shifts()
    assert shifts == [alone._replace(index=alone.index * keys + key) for key in range(keys)]


def test_interpreted_kernels_give_the_same_shifts_and_state(monkeypatch, tmp_path):
    def results():
        watch = SegmentWatch(Tuning(false_alarm_every=100))
        return watch.apply(*mixed_log(0, a_day=50)), watch.save(np.arange(4)).to_pylist()

    expected, runner = results(), Interpreter(tmp_path / "account")
    monkeypatch.setattr(decorators._Kernel, "__call__", lambda k, *given: runner.run(k, given))
    assert expected[0]
    assert results() == expected


def test_quiet_keys_cost_next_to_nothing_and_busy_ones_are_bounded():
    def size(a_day, countries):
        feed, watch = Feed.steady(0, a_day, 200, countries=countries), SegmentWatch(Tuning())
        watch.apply(np.zeros(len(feed.days), int), feed.times, feed.values, feed.segments)
        return watch.save(np.array([0])).nbytes

    assert size(2, 200) < 32
    assert size(20, 30) == size(200, 5_000) < 3_200


def test_a_ninth_field_is_passed_over():
    watch, zeros = SegmentWatch(Tuning()), np.zeros(200, int)
    segments = pa.array([f"field{n % 12}\x1fa\x1e" for n in range(200)])
    watch.apply(zeros, zeros + START, zeros + 1.0, segments)
    assert len(watch.save(zeros[:1])["fields"][0]) == 8


def test_an_unknown_version_of_state_is_refused():
    watch, numbers = SegmentWatch(Tuning()), np.array([0])
    with pytest.raises(ValueError, match="version 2"):
        watch.restore(numbers, watch.save(numbers), 2)
