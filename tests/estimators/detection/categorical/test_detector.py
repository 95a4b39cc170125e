"""The class for one stream."""

import copy

import numpy as np
import pytest

from crowdshift.estimators.detection.categorical import MAX_LEVELS, ChangeDetector

VALUES = [4, 2, 3, 4] * 30 + [0, 1] * 30 + [4] * 30


def test_single_events_and_whole_arrays_agree():
    one_by_one, whole = ChangeDetector(5), ChangeDetector(5)
    changes = [change for level in VALUES if (change := one_by_one.update(level))]
    assert [change.began_at for change in changes] == [120, 180]
    assert whole.update_many(VALUES) == changes
    assert whole.evidence == one_by_one.evidence
    assert whole.baseline.tolist() == [0, 0, 0, 0, 1]


@pytest.mark.parametrize("dtype", [np.uint8, np.int32, float])
def test_any_numeric_type_will_do(dtype):
    expected = ChangeDetector(5).update_many(VALUES)
    assert ChangeDetector(5).update_many(np.array(VALUES, dtype)) == expected


def test_no_events_is_no_change():
    assert ChangeDetector(5).update_many([]) == []


def test_a_copy_carries_on_where_the_detector_was():
    detector = ChangeDetector(5)
    detector.update_many(VALUES[:121])
    assert copy.deepcopy(detector).update_many(VALUES[121:]) == detector.update_many(VALUES[121:])


@pytest.mark.parametrize("outlier", [0, MAX_LEVELS - 1])
def test_the_longest_scale_survives_a_far_outlier(outlier):
    detector = ChangeDetector(MAX_LEVELS)
    usual = MAX_LEVELS - 1 - outlier
    detector.update_many([usual] * 50_000 + [outlier] + [usual] * 100)
    assert 0 <= detector.evidence <= 1
    [change] = detector.update_many([outlier] * 20)
    assert change.began_at == 50_101


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"levels": 1}, "number of levels"),
        ({"levels": 2.5}, "number of levels"),
        ({"levels": MAX_LEVELS + 1}, "number of levels"),
        ({"levels": 5, "false_alarm_every": 0}, "false_alarm_every"),
        ({"levels": 5, "false_alarm_every": float("nan")}, "false_alarm_every"),
        ({"levels": 5, "false_alarm_every": "often"}, "false_alarm_every"),
        ({"levels": 5, "least_effect": -0.1}, "least_effect"),
        ({"levels": 5, "least_effect": 5}, "least_effect"),
    ],
)
def test_bad_settings_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        ChangeDetector(**arguments)


@pytest.mark.parametrize("level", [5, -1, 1.5, float("nan"), "4", None, [1, 2]])
def test_a_bad_level_is_refused(level):
    with pytest.raises(ValueError, match="level"):
        ChangeDetector(5).update(level)


def test_a_bad_array_names_its_event_and_changes_nothing():
    detector = ChangeDetector(5)
    detector.update(4)
    with pytest.raises(ValueError, match="from 0 to 4, but event 3 is 5"):
        detector.update_many([0, 1, 5])
    assert detector.baseline.tolist() == [0, 0, 0, 0, 1]
