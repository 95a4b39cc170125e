"""The detector's promises, on seeded simulations."""

import numpy as np
import pytest

from crowdshift.estimators.detection.categorical import ChangeDetector

FILM = [0.04, 0.09, 0.25, 0.40, 0.22]
APP = [0.12, 0.05, 0.08, 0.15, 0.60]
ZIPF = 1 / np.arange(1, 22) / np.sum(1 / np.arange(1, 22))


def flood(shares, share, level=0):
    return (1 - share) * np.array(shares) + share * (np.arange(len(shares)) == level)


def votes(yes):
    return [1 - yes, yes]


def simulate(keys, *stretches, **settings):
    random = np.random.default_rng(7)
    values = np.hstack([random.choice(len(p), (keys, n), p=p) for p, n in stretches])
    return [ChangeDetector(len(stretches[0][0]), **settings).update_many(key) for key in values]


def count(found):
    return sum(map(len, found))


def firsts_from(start, found):
    later = [[change for change in key if change.detected_at >= start] for key in found]
    return [changes[0] for changes in later if changes]


def delays(start, changes):
    return [change.detected_at - start + 1 for change in changes]


STEADY = {
    "even votes": (votes(0.5), True),
    "lopsided votes": (votes(0.2), True),
    "nearly unanimous votes": (votes(0.98), True),
    "flat": ([0.2] * 5, True),
    "lopsided": (APP, True),
    "two humps": ([0.45, 0.04, 0.02, 0.04, 0.45], True),
    "few levels of many": ([0] * 9 + [0.1, 0.7, 0.2] + [0] * 9, True),
    "categories": (ZIPF, False),
}


@pytest.mark.parametrize("shape", STEADY)
@pytest.mark.parametrize(
    ("setting", "keys", "length"), [(100, 1500, 20), (100, 1, 30_000), (1000, 1, 300_000)]
)
def test_steady_keys_keep_the_promise(shape, setting, keys, length):
    shares, ordered = STEADY[shape]
    found = simulate(keys, (shares, length), ordered=ordered, false_alarm_every=setting)
    promised = keys * length / setting
    assert count(found) <= promised + 2 * np.sqrt(promised)


@pytest.mark.parametrize("shares", [votes(0.5), FILM, APP])
def test_the_promise_is_not_kept_by_being_deaf(shares):
    assert count(simulate(1, (shares, 300_000), false_alarm_every=1000)) > 300 / 1.4


@pytest.mark.parametrize("ordered", [True, False])
def test_a_unanimous_key_never_alarms(ordered):
    assert simulate(1, ([0, 0, 1, 0, 0], 130_000), ordered=ordered, false_alarm_every=100) == [[]]


def test_a_bomb_is_caught_once_dated_and_described():
    after = flood(FILM, 0.3)
    found = simulate(200, (FILM, 500), (after, 1500))
    changes = firsts_from(500, found)
    assert len(changes) == 200
    assert count(found) <= 200 + 8
    assert np.mean(delays(500, changes)) < 32
    assert np.median([abs(change.began_at - 500) for change in changes]) <= 4
    assert np.mean([change.before for change in changes], axis=0) == pytest.approx(FILM, abs=0.01)
    assert np.mean([change.after for change in changes], axis=0) == pytest.approx(after, abs=0.1)


@pytest.mark.parametrize(
    ("before", "after", "ordered", "longest"),
    [
        (FILM, [0.13, 0.19, 0.30, 0.29, 0.09], True, 90),
        (FILM, [0.01, 0.03, 0.13, 0.41, 0.42], True, 90),
        (FILM, [0.15, 0.09, 0.13, 0.20, 0.43], True, 70),
        (FILM, [0.005, 0.02, 0.235, 0.66, 0.08], True, 130),
        (FILM, flood(FILM, 0.4, 2), True, 100),
        ([0.1] * 10, [0.02, 0.18] * 5, True, 150),
        (votes(0.98), votes(0.8), True, 70),
        (ZIPF, flood(ZIPF, 0.25, 15), False, 45),
        ([0.25] * 4, [0.32, 0.04, 0.32, 0.32], False, 110),
    ],
    ids=["fall", "rise", "split", "agree", "middle", "comb", "votes", "flood", "drain"],
)
def test_every_kind_of_change_is_caught(before, after, ordered, longest):
    changes = firsts_from(500, simulate(60, (before, 500), (after, 500), ordered=ordered))
    assert len(changes) == 60
    assert np.median(delays(500, changes)) < longest
    assert np.median([abs(change.began_at - 500) for change in changes]) < longest / 6


def test_a_large_change_on_a_young_key_is_caught():
    changes = firsts_from(20, simulate(100, (FILM, 20), (flood(FILM, 0.9), 100)))
    assert len(changes) >= 98
    assert np.median(delays(20, changes)) < 20


@pytest.mark.parametrize("steady", [59_990, 150_000])
def test_a_long_past_does_not_slow_or_blur_an_alarm(steady):
    found = simulate(8, (FILM, steady), (flood(FILM, 0.5), 200), false_alarm_every=1e7)
    changes = firsts_from(steady, found)
    assert len(changes) == 8
    assert np.median(delays(steady, changes)) < 25
    assert np.median([abs(change.began_at - steady) for change in changes]) <= 3


def test_the_end_of_a_short_bomb_is_caught():
    found = simulate(100, (FILM, 500), (flood(FILM, 0.8), 50), (FILM, 500))
    assert sum(len(key) == 2 for key in found) >= 97
    assert np.median([abs(change.began_at - 550) for change in firsts_from(550, found)]) <= 2


def test_a_tiny_shift_on_a_busy_key_is_ignored():
    stretches = (votes(0.5), 1_000_000), (votes(0.515), 1_000_000)
    assert simulate(1, *stretches, false_alarm_every=1e8) == [[]]


def test_the_least_effect_separates_small_changes_from_large():
    moderate = (votes(0.5), 1000), (votes(0.7), 3000)
    assert len(firsts_from(1000, simulate(50, *moderate))) == 50
    assert count(simulate(50, *moderate, least_effect=0.3)) <= 1
    found = simulate(50, *moderate, (votes(0.1), 300), least_effect=0.3)
    assert len(firsts_from(4000, found)) == 50


def test_a_lower_least_effect_finds_fainter_changes():
    faint = (votes(0.5), 30_000), (votes(0.53), 20_000)
    assert count(simulate(10, *faint, false_alarm_every=1e7, least_effect=0.01)) >= 9
    assert count(simulate(10, *faint, false_alarm_every=1e7)) <= 1
