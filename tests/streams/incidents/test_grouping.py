import numpy as np
import pytest

from crowdshift.producers.files.convert.cells import ONLY_KEY
from crowdshift.streams.incidents.grouping import group_incidents
from crowdshift.streams.incidents.incident import worst_first
from crowdshift.streams.incidents.names import shown_names
from tests.streams.incidents.made_up import SILENCE, incident


def everyday(a_day, days, dates_only=False):
    random = np.random.default_rng(a_day)
    times = random.uniform(0, days, a_day * days), random.lognormal(-1, 1, a_day * days)
    pairs = zip(*(np.floor(times) if dates_only else times), strict=True)
    return [incident(f"own-{n}", day, delay) for n, (day, delay) in enumerate(pairs)]


def outage(keys, day):
    """Each key's last event is up to days before it, and slow keys are noticed late."""
    gaps = np.random.default_rng(keys).lognormal(-3, 1.5, keys)
    return [incident(f"key-{n}", day - gap, 12 * gap, **SILENCE) for n, gap in enumerate(gaps)]


def groups(incidents, keys=0):
    return [entry for entry in group_incidents(incidents, keys) if len(entry.incidents) > 1]


def test_each_silence_of_a_feed_is_one_entry_and_a_fall_beside_it_is_its_own():
    entries = group_incidents([*outage(212, 10), *outage(150, 90), incident("kettle", 10)], 5_000)
    assert sorted(entry.summary for entry in entries) == [
        "150 keys fell silent together",
        "212 keys fell silent together",
        "Mean rating fell from 4.0 to 2.0 at worst",
    ]


@pytest.mark.parametrize("dates_only", [False, True])
@pytest.mark.parametrize(("a_day", "days"), [(1, 900), (6, 300), (60, 60), (20, 1)])
def test_a_large_feeds_everyday_incidents_stay_apart(a_day, days, dates_only):
    assert groups(everyday(a_day, days, dates_only), keys=5_000) == []


def test_a_fall_of_the_whole_site_stands_out_of_them():
    random = np.random.default_rng(0)
    errors = random.normal(0, 0.1, 100)
    fall = [incident(f"hit-{n}", 30 + error, 0.5 - error) for n, error in enumerate(errors)]
    everything = [*everyday(4, 60), *fall]
    (found,) = groups(everything, keys=5_000)
    assert set(fall) <= set(found.incidents)
    assert len(found.incidents) < 112
    assert found.summary == f"Mean rating fell for {len(found.incidents)} keys together"

    entries = group_incidents(everything[::-1], 5_000)
    assert entries == group_incidents(everything, 5_000)
    assert worst_first(i for entry in entries for i in entry.incidents) == worst_first(everything)
    assert [entry.worst for entry in entries] == worst_first(entry.worst for entry in entries)


def test_a_few_keys_are_a_group_only_in_a_small_feed():
    assert [len(groups(outage(5, 3), keys)) for keys in (6, 1_000, 0)] == [1, 0, 0]
    assert group_incidents([]) == []


def test_a_keyless_file_lends_its_name():
    assert shown_names(["a/x.csv", "y.csv"], 1) == {ONLY_KEY: "x.csv, y.csv"}
    assert shown_names(list("abcd"), 1) == {ONLY_KEY: "a and 3 other files"}
    assert shown_names(["-"], 1) == shown_names([], 1) == {}
