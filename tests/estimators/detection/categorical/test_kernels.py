"""The kernels that monitors call, on arrays of many keys."""

from itertools import permutations

import numpy as np
import pytest

from crowdshift.estimators.detection.categorical import (
    baseline,
    evidence_share,
    make_design,
    new_report,
    observe,
    relevel,
    state_dtype,
)
from crowdshift.estimators.detection.categorical.step import MEMORY
from crowdshift.estimators.detection.habits import NO_HABITS

CAPACITY = 21
DESIGN = make_design(500)


def fresh(keys=1, ordered=True):
    return np.zeros(keys, state_dtype(CAPACITY, ordered))


def feed(states, values, levels, row=0, design=DESIGN, start=0):
    """The (event, report) of each alarm. Event i has the time 10 i."""
    report = new_report(CAPACITY)
    return [
        (event, report.copy()[0])
        for event, level in enumerate(np.asarray(values).tolist(), start)
        if observe(design, states[row], NO_HABITS[0], level, levels, 10 * event, report[0])
    ]


def restless(random, levels, stretches=12):
    """Values whose distribution keeps changing."""
    return np.concatenate(
        [
            random.choice(levels, random.integers(1, 200), p=random.dirichlet([0.4] * levels))
            for _ in range(stretches)
        ]
    )


def shares_of(states, levels):
    shares = np.zeros(levels)
    return baseline(states, 0, levels, shares), shares.tolist()


def test_a_key_is_small():
    assert state_dtype(5).itemsize <= 256
    assert state_dtype(21).itemsize <= 568


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("levels", [2, 3, 10, 21])
def test_a_report_describes_exactly_the_events_since_its_change_time(levels, ordered):
    values = restless(np.random.default_rng(levels), levels)
    found = feed(fresh(ordered=ordered), values, levels, design=make_design(500, 0.15))
    assert len(found) >= 3
    for event, report in found:
        since = values[report["changed_at_us"] // 10 : event + 1]
        assert report["events_since"] == len(since)
        assert report["after"] == pytest.approx(np.bincount(since, minlength=CAPACITY) / len(since))
        assert report["before"].sum() == pytest.approx(1)
        assert report["effect"] == pytest.approx(abs(report["after"] - report["before"]).sum() / 2)
        assert report["effect"] >= 0.15
    first = found[0][1]
    earlier = values[: first["changed_at_us"] // 10]
    assert first["events_before"] == len(earlier)
    assert first["before"] == pytest.approx(np.bincount(earlier, minlength=CAPACITY) / len(earlier))


def test_state_depends_only_on_the_keys_own_events():
    random = np.random.default_rng(1)
    streams = {levels: restless(random, levels) for levels in (2, 5, 21)}
    together = fresh(3)
    for start in range(0, 2400, 37):
        for row, (levels, values) in enumerate(streams.items()):
            feed(together, values[start : start + 37], levels, row, start=start)
        together = np.frombuffer(bytearray(together.tobytes()), together.dtype)
    for row, (levels, values) in enumerate(streams.items()):
        alone = fresh()
        feed(alone, values, levels)
        assert alone.tobytes() == together[row : row + 1].tobytes()


@pytest.mark.parametrize("ordered", [True, False])
def test_an_events_likelihood_ratio_averages_one_over_the_counted_events(ordered):
    """So evidence of 1 for any alternative stays 1, averaged over which event came last."""
    counts = np.array([7, 1, 3, 12, 30])
    fields = ["shape_evidence", "level_evidence"] if ordered else ["level_evidence"]
    mean = 0
    for level in range(5):
        blank, primed = fresh(ordered=ordered), fresh(ordered=ordered)
        for field in fields:
            primed[field] = 1
        for states in (blank, primed):
            states["counts"][0, :5] = counts - (np.arange(5) == level)
            feed(states, [level], 5, design=make_design(1e9))
        ratios = np.concatenate([(primed[field] - blank[field]).ravel() for field in fields])
        mean += ratios * counts[level] / counts.sum()
    assert mean == pytest.approx(1, abs=1e-3)


def test_evidence_grows_by_about_one_an_event_over_all_orders_of_a_young_key():
    design = make_design(1e6)
    totals = []
    for order in set(permutations([0, 0, 1, 3, 4, 4])):
        states = fresh()
        feed(states, order, 5, design=design)
        totals.append(evidence_share(design, states, 0) * 1e6)
    assert 5 < np.mean(totals) < 6 * 1.3


def test_the_readers_follow_a_key():
    states = fresh()
    assert shares_of(states, 4) == (0, [0.25] * 4)
    assert evidence_share(DESIGN, states, 0) == 0
    feed(states, [0, 1, 1, 1] * 25, 4)
    assert shares_of(states, 4) == (100, [0.25, 0.75, 0, 0])
    calm = evidence_share(DESIGN, states, 0)
    assert feed(states, [3], 4) == []
    assert 0 < calm < evidence_share(DESIGN, states, 0) <= 1
    assert len(feed(states, [3] * 9, 4)) == 1
    assert shares_of(states, 4)[1] == [0, 0, 0, 1]


def test_forgetting_keeps_the_baseline_and_the_onsets():
    states = fresh()
    design = make_design(1e9)
    states["counts"][0, :2] = 3 * (MEMORY - 100) // 4, (MEMORY - 100) // 4
    feed(states, [0, 0, 0, 1] * 24 + [0, 0], 3, design=design)
    [(event, report)] = feed(states, [2] * 30, 3, design=design, start=98)
    assert event >= 100
    assert report["changed_at_us"] == 980
    assert report["events_before"] == pytest.approx(MEMORY / 2, rel=0.01)
    assert report["before"][:3] == pytest.approx([0.75, 0.25, 0], abs=1e-3)
    assert report["after"][:3].tolist() == [0, 0, 1]


def test_relevel_keeps_what_a_key_has_learnt():
    states = fresh()
    feed(states, [4, 3, 2, 4] * 50 + [0], 5)
    evidence = evidence_share(DESIGN, states, 0)
    relevel(states, 0, np.array([1, 2, 3, 4, 5]))
    assert evidence_share(DESIGN, states, 0) == pytest.approx(evidence)
    [(_, report)] = feed(states, [0] * 10, 11, start=201)
    assert report["changed_at_us"] in (2000, 2010)
    assert report["before"][:7] == pytest.approx([0, 0, 0, 0.25, 0.25, 0.5, 0], abs=0.01)


def test_relevel_can_merge_levels():
    states = fresh()
    feed(states, [0, 1, 2, 3] * 10, 4)
    relevel(states, 0, np.array([0, 0, 0, 1]))
    assert shares_of(states, 4) == (40, [0.75, 0.25, 0, 0])


@pytest.mark.parametrize("mapping", [[0, CAPACITY], [-1, 0], [0] * (CAPACITY + 1)])
def test_relevel_refuses_a_mapping_past_the_capacity(mapping):
    states = fresh()
    feed(states, [0, 1, 1], 2)
    saved = states.tobytes()
    with pytest.raises(ValueError, match="capacity"):
        relevel(states, 0, np.array(mapping))
    assert states.tobytes() == saved
