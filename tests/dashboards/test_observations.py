"""The series that the dashboards set their estimates against."""

import numpy as np
import pytest

from crowdshift.streams.events.batch import Batch
from crowdshift.streams.times import DAY
from tests.streams.feeds import new_engine


def reading(batch, monitor, name):
    engine = new_engine()
    engine.apply(batch)
    (value,) = (
        n for gauge, n, _ in engine.monitors[monitor].monitor.readings(0) if gauge.name == name
    )
    return value


def test_the_days_count_adds_amounts_and_starts_again():
    times = [int((20_000 + day) * DAY) for day in (0, 0.4, 0.6, 1.4)]
    batch = Batch.of(kind="count", key="k", time=times, value=[1, 10, 100, 1_000])
    assert reading(batch.slice(0, 2), "volume", "crowdshift_day_events") == 11
    assert reading(batch, "volume", "crowdshift_day_events") == 1_100


def test_the_observed_share_counts_the_commonest_joint_action_in_the_latest_rounds():
    plays = ["rare", *["usual"] * 94, *["rare"] * 9]
    rounds = [number for number in range(len(plays)) for _ in "ab"]
    batch = Batch.of(
        kind="action",
        key="k",
        time=rounds,
        round=list(map(str, rounds)),
        player=["a", "b"] * len(plays),
        action=[plays[number] for number in rounds],
    )
    # The last whole block of 32 rounds, and the 8 since.
    assert reading(batch, "game", "crowdshift_observed_share") == plays[-40:].count("usual") / 40


def test_the_observed_degree_is_counted_in_a_kept_graph_and_averaged_over_samples():
    star = Batch.of(kind="graph", key="k", time=range(4), op="link", node="hub", other=list("abcd"))
    assert reading(star, "graph", "crowdshift_observed_degree") == 8 / 5
    samples = Batch.of(kind="graph", key="k", time=[0, 1], op="sample", degrees=[[1, 2, 3], [10]])
    assert reading(samples, "graph", "crowdshift_observed_degree") == pytest.approx(4)


@pytest.mark.parametrize(("events", "length"), [(10, 5), (280, 13)])
def test_the_observed_size_fits_the_latest_readings_alone(events, length):
    regressors = np.random.default_rng(0).normal(size=(280, 2))
    values = np.concatenate([regressors[:200] @ (3, 4), regressors[200:] @ (5, -12)])
    batch = Batch.of(
        kind="measurement", key="k", time=range(280), sensor="s", regressor=regressors, value=values
    )
    size = reading(batch.slice(0, events), "sensors", "crowdshift_observed_size")
    assert size == pytest.approx(length)
