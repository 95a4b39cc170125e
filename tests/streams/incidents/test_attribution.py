"""The segments that are named for a change, and the changes for which none is."""

import numpy as np
import pyarrow as pa
import pytest

from benchmarks.segment_feeds import Feed
from benchmarks.segments import NAMINGS, named, with_language
from crowdshift.streams.incidents.attribution import attribute
from crowdshift.streams.incidents.incident import Segment


def changes(feed, sign=-1, segment=None):
    first, segments = int(np.searchsorted(feed.days, 20)), feed.segments
    before, during = (
        (segments[:first], feed.values[:first]),
        (segments[first:], feed.values[first:]),
    )
    return attribute(*before, *during, sign, segment)


def causes(feed, sign=-1):
    return [(each.value, each.cause) for each in changes(feed, sign)]


def during(feed, *countries):
    return (feed.days >= 20) & np.isin(feed.fields["country"], countries)


def crowd_in(feed, country, share):
    chosen = (feed.days >= 20) & (feed.random.random(len(feed.days)) < share)
    feed.fields["country"][chosen] = country
    return feed


@pytest.mark.parametrize("name", NAMINGS)
def test_the_answer_is_nearly_always_right(name):
    change, options, truth = NAMINGS[name]
    answers = [named(change(Feed.steady(seed, 100, 40, **options))) for seed in range(20)]
    assert answers.count(truth) >= 19


def test_a_segment_that_fell_is_given_with_its_figures():
    feed = Feed.steady(0, 100, 40, countries=4)
    feed.lower(during(feed, 2), 2).values[::7] = np.nan
    [change] = changes(feed)
    own, known, late = feed.fields["country"] == 2, ~np.isnan(feed.values), feed.days >= 20
    assert (change.field, change.value, change.cause) == ("country", "2", "own")
    assert change.share_of_change == pytest.approx(1, abs=0.15)
    assert change.before == pytest.approx(feed.values[own & known & ~late].mean())
    assert change.after == pytest.approx(feed.values[own & known & late].mean())
    assert change.share_after == pytest.approx(own[known & late].mean())


def test_a_rise_is_a_fall_upside_down():
    feed = Feed.steady(1, 100, 40, countries=4)
    feed.lower(during(feed, 2), 2).values *= -1
    assert (causes(feed, 1), causes(feed, -1)) == ([("2", "own")], [])


def test_a_harsh_country_that_grew_is_a_change_of_mix():
    feed = crowd_in(Feed.steady(2, 100, 40, countries=4), 2, 0.5)
    assert causes(feed.lower(feed.fields["country"] == 2, 2)) == [("2", "mix")]


def test_a_kind_country_that_left_is_a_change_of_mix():
    feed = Feed.steady(2, 100, 40, countries=4)
    leaving = during(feed, 0)
    feed.fields["country"][leaving] = feed.random.integers(1, 4, leaving.sum())
    assert causes(feed.lower(feed.fields["country"] > 0, 2)) == [("0", "mix")]


@pytest.mark.parametrize(("share", "released"), [(0.5, 20), (1.0, 20), (0.5, 19.98)])
def test_a_bad_version_is_new_and_starts_from_the_keys_mean(share, released):
    feed = Feed.steady(3, 100, 25).release([released], share, ramp=0.001)
    [change] = changes(feed.lower(feed.fields["version"] == "1.1", 2))
    assert (change.value, change.cause) == ("1.1", "new")
    assert change.before == pytest.approx(feed.values[feed.days < 20].mean())


def test_two_countries_are_named_the_larger_change_first():
    feed = Feed.steady(4, 100, 40, countries=6)
    feed.lower(during(feed, 1), 2).lower(during(feed, 4), 3)
    assert causes(feed) == [("4", "own"), ("1", "own")]


def test_a_blow_that_brings_unlike_countries_to_one_level_names_none():
    feed = Feed.steady(5, 100, 25, countries=2)
    feed.lower(feed.fields["country"] == 1, 2)
    feed.values[feed.days >= 20] = feed.random.integers(1, 3, (feed.days >= 20).sum())
    assert causes(feed) == []


def test_the_segment_in_which_it_was_found_comes_first():
    feed = Feed.steady(6, 100, 40, countries=6)
    feed.lower(during(feed, 1), 1).lower(during(feed, 4), 3)
    assert [each.value for each in changes(feed, -1, Segment("country", "1"))] == ["1", "4"]


def test_the_part_of_that_segment_which_fell_comes_next():
    feed = with_language(Feed.steady(6, 100, 40))
    answer = changes(feed.lower(during(feed, 3), 2), -1, Segment("language", "1"))
    assert [each[:2] for each in answer] == [("language", "1"), ("country", "3")]


def test_a_surge_names_only_a_clear_source():
    def steady():
        return Feed.steady(7, 100, 25)

    assert causes(crowd_in(steady(), 5, 0.7), 0) == [("5", "mix")]
    assert causes(crowd_in(steady(), 5, 0.15), 0) == []
    assert causes(steady().release([20], ramp=0.1), 0) == []


@pytest.mark.parametrize("sign", [-1, 0, 1])
def test_samples_with_nothing_in_them_name_nothing(sign):
    some, values = pa.array(["a\x1fb\x1e", None] * 5), np.ones(10)
    assert attribute(pa.nulls(10), values, pa.nulls(10), values / 2, sign) == ()
    assert attribute(some[:0], values[:0], some, values, sign) == ()
    assert attribute(some, values, some[:0], values[:0], sign, Segment("a", "b")) == ()
    assert attribute(some, values * np.nan, some, values * np.nan, sign) == ()
    assert attribute(some, values, some, values, sign) == ()
