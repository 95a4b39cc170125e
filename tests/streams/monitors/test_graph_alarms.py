"""When a graph alarms, and when it keeps quiet."""

from datetime import UTC, datetime

import numpy as np
import pytest

import crowdshift
from benchmarks import graph_feeds as feeds
from benchmarks.graph_alarms import alarms_of
from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.events.batch import Batch
from tests.shared_data import shared_file


@pytest.fixture
def random():
    return np.random.default_rng(1)


@pytest.mark.parametrize("p", [(0.2, 0.4), (0.4, 0.2)])
def test_a_jump_of_p_alarms_soon_and_once(p):
    run = {"keys": 6, "events": 6 * 12_000, "changing": 1, "change_at": 0.25}
    alarms = alarms_of(simulate_batches("graph", nodes=800, p=p, **run))
    assert len({alarm.key for alarm in alarms}) == len(alarms) == 6
    assert all(3_000 < alarm.event < 4_000 for alarm in alarms)
    assert all((alarm.after > alarm.before) == (p[1] > p[0]) for alarm in alarms)


@pytest.mark.parametrize("p", [0.2, 0.5])
def test_a_small_steady_graph_keeps_the_promise(p):
    run = simulate_batches("graph", keys=2, events=100_000, nodes=100, p=p)
    assert len(alarms_of(run, false_alarm_every=5_000)) <= 20


@pytest.mark.parametrize(("nodes", "size"), [(40, 3), (100, 20)])
def test_samples_of_a_small_steady_graph_keep_the_promise(nodes, size):
    run = simulate_batches("graph", keys=4, events=20_000, nodes=nodes, p=0.5, sample_size=size)
    assert len(alarms_of(run, false_alarm_every=10_000)) <= 2


def test_samples_of_a_small_graph_still_show_a_large_change():
    run = {"keys": 4, "events": 4 * 3_000, "changing": 1, "change_at": 0.5, "sample_size": 5}
    alarms = alarms_of(simulate_batches("graph", nodes=100, p=(0.1, 0.7), **run))
    assert len({alarm.key for alarm in alarms if 1_500 < alarm.event < 2_000}) == 4


@pytest.mark.parametrize("form", [list, feeds.as_links])
def test_loading_a_graph_is_no_change(random, form):
    assert not alarms_of([feeds.batch_of(form(feeds.loaded_as_joins(random, 5_000, 6)))])


@pytest.mark.parametrize("form", [list, feeds.as_links])
def test_newcomers_who_bring_more_links_alarm(random, form):
    joins = feeds.preferential_growth(random, np.repeat([2, 5], 1_500))
    [alarm] = alarms_of([feeds.batch_of(form(joins))])
    assert alarm.summary.startswith("Links per new member rose from")
    assert (alarm.before, alarm.after) == pytest.approx((2, 5), abs=0.6)


def test_links_alone_show_a_rise_and_its_end(random):
    events = feeds.rewiring(random, 500, np.repeat([1_000, 2_000, 1_000], 15_000))
    rise, fall = alarms_of([feeds.batch_of(events)])
    assert rise.summary.startswith("The network has grown denser: links per member rose from")
    assert rise.event > 16_000
    assert fall.after < fall.before


def test_an_exodus_from_a_graph_that_had_only_grown_alarms_once(random):
    events = feeds.loaded_as_joins(random, 2_000, 6) + [("leave", node) for node in range(1_990)]
    [alarm] = alarms_of([feeds.batch_of(events)])
    assert alarm.before == pytest.approx(6, abs=0.1)


def test_sorted_samples_alarm_only_when_they_change(random):
    degrees = np.sort(random.poisson(np.repeat([3, 4], 100), (200, 200)).T)
    run = Batch.of(kind="graph", key="a", op="sample", time=np.arange(200), degrees=degrees)
    [alarm] = alarms_of([run])
    assert 100 < alarm.event < 110


@pytest.mark.parametrize(("later", "count"), [(2_000, 0), (600, 1)])
def test_the_rhythm_of_the_week_is_no_change(random, later, count):
    run = feeds.messages(random, 1_000, np.repeat([2_000, later], 50))
    assert len(alarms_of([run], link_lifetime="14d")) == count


def test_the_student_network_declines_in_june():
    file = shared_file("graphs/out.opsahl-ucsocial.gz")
    alarms = crowdshift.scan(
        file, kind="graph", node=1, other=2, time=4, link_lifetime="14d"
    ).alarms
    alarms = [alarm for alarm in alarms if alarm.monitor == "graph"]
    june = datetime(2004, 6, 1, tzinfo=UTC), datetime(2004, 7, 1, tzinfo=UTC)
    assert [alarm.after < alarm.before for alarm in alarms if june[0] < alarm.time < june[1]] == [
        True
    ]
    assert len(alarms) <= 4
