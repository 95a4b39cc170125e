import numpy as np
import pytest
from scipy import stats

from benchmarks.volume_alarms import clustered, cyclic, flat, noisy, office, poisson
from benchmarks.volume_nab import normalised, raw_score
from crowdshift import scan
from crowdshift.estimators.detection.volume.forecast import log_ratio
from crowdshift.producers.simulators import simulate_batches
from crowdshift.streams.engine.snapshot import load_snapshot, save_snapshot
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings
from crowdshift.streams.times import DAY, SECOND
from tests.shared_data import shared_file
from tests.streams.feeds import new_engine

START = 20_000


def arrivals(daily, length, shape=flat, seed=0):
    """The days, from 0, of a Poisson stream of events."""
    random = np.random.default_rng(seed)
    edges = np.arange(0, length, 1 / 288)
    days = np.repeat(edges, random.poisson(daily / 288 * shape(edges)))
    return np.sort(days + random.uniform(0, 1 / 288, len(days)))


def times_of(days):
    return ((START + np.asarray(days)) * DAY).astype(np.int64)


def ratings(days, key="a", **columns):
    return Batch.of(kind="rating", key=key, time=times_of(days), value=[4] * len(days), **columns)


def counts(days, values, **columns):
    return Batch.of(kind="count", key="a", time=times_of(days), value=values, **columns)


def alarms_of(batch, **settings):
    return new_engine(**settings).apply(batch).alarms


def day_of(time):
    return time.timestamp() * SECOND / DAY - START


def stepped(factor, start, end, shape=flat):
    return lambda days: shape(days) * np.where((days >= start) & (days < end), factor, 1)


def test_the_likelihood_ratio_is_the_negative_binomials():
    def likelihood(mean):
        return stats.nbinom.logpmf([3, 11, 0], 2.5, 2.5 / (2.5 + mean)).sum()

    assert log_ratio(14.0, 6.0, 18.0, 7.5) == pytest.approx(likelihood(6) - likelihood(2))


@pytest.mark.parametrize("shape", [flat, cyclic, office])
@pytest.mark.parametrize("draw", [poisson, noisy, clustered])
@pytest.mark.parametrize("daily", [3, 300, 1e8])
def test_steady_counts_are_quiet(shape, draw, daily):
    random, days = np.random.default_rng(1), np.arange(0, 40, 1 / 288)
    for first in (0.3, 4.6, 5.1):
        values = draw(random, daily / 288 * shape(first + days))
        assert not alarms_of(counts(first + days, values).filter(np.cumsum(values) > 0))


@pytest.mark.parametrize(("daily", "length"), [(1 / 7, 2_000), (4, 400), (1_000, 40)])
@pytest.mark.parametrize("shape", [flat, cyclic, office])
def test_steady_events_are_quiet_however_their_times_are_written(daily, length, shape):
    days = arrivals(daily, length, shape)
    late = days - np.random.default_rng(2).exponential(0.02, len(days))
    strays = days.copy()
    strays[[len(days) // 2, len(days) // 3]] = 30_000, -9_000
    for written in (days, np.floor(days), late, strays):
        assert not alarms_of(ratings(written))


@pytest.mark.parametrize("wrong", [slice(0, 1), slice(5_000, 5_003)])
def test_a_clock_thrown_far_ahead_recovers(wrong):
    days = arrivals(500, 50, stepped(6, 45, 47))
    days[wrong] = 30_000
    assert 45 <= day_of(alarms_of(ratings(days))[-1].time) < 46


@pytest.mark.parametrize(("factor", "verb"), [(5, "rose"), (0.15, "fell")])
@pytest.mark.parametrize("end", [34, 70])
@pytest.mark.parametrize("written", [np.asarray, np.floor])
def test_one_change_gives_one_alarm(factor, verb, end, written):
    days = arrivals(600, 70, stepped(factor, 28, end, cyclic))
    (alarm,) = alarms_of(ratings(written(days)))
    assert 28 <= day_of(alarm.time) < 34
    # The weekend just before may be taken for the start of a fall.
    assert 25 < day_of(alarm.change_time) < 29.5
    assert alarm.summary.startswith(f"Activity {verb} from ")
    assert (alarm.after > alarm.before) == (factor > 1)


def test_a_second_surge_gives_a_second_alarm():
    days = arrivals(2_000, 30, stepped(8, 20, 20.2, stepped(8, 12, 12.1)))
    assert [int(day_of(alarm.time)) for alarm in alarms_of(ratings(days))] == [12, 20]


def test_a_flood_on_a_quiet_key_is_found_on_the_day():
    (alarm,) = alarms_of(ratings(np.append(arrivals(0.3, 300), np.linspace(300, 300.3, 40))))
    assert day_of(alarm.time) < 300.3


def test_a_silence_alarms_at_the_next_event_and_its_limit_is_exported():
    engine, days = new_engine(), arrivals(5_000, 10)
    assert not engine.apply(ratings(days)).alarms
    assert 900 <= engine.state("volume", "a")["silence_limit_seconds"] < 3_600
    (alarm,) = engine.apply(ratings([10.25])).alarms
    assert alarm.summary == "Activity stopped for 6 hours, from 210 an hour"
    assert (alarm.after, alarm.event) == (0, len(days) + 1)


def test_counts_of_zero_show_a_silence_while_it_lasts():
    days = np.arange(0, 12, 1 / 288)
    (alarm,) = alarms_of(counts(days, np.where(days < 10, 50.0, 0)))
    assert 10 < day_of(alarm.time) < 10.1


def test_a_lower_setting_alarms_sooner():
    batch = ratings(arrivals(10, 90, stepped(3, 60, 90)))
    eager, wary = (alarms_of(batch, false_alarm_every=every)[0] for every in (1e3, 1e9))
    assert eager.event < wary.event


def test_made_up_times_raise_nothing():
    batch = ratings(arrivals(600, 30, stepped(9, 20, 30)))
    assert alarms_of(batch)
    assert not alarms_of(batch.with_column("time", batch.times - START * DAY))


def test_other_kinds_count_once_and_only_if_applied():
    batch = Batch.of(
        kind=["rating", "rating", "rating", "count", "count", "count"],
        key="a",
        time=range(6),
        value=[4, 4, 9, 7, 7, -1],
        id=["x", "x", "y", "x", "x", "z"],
    )
    engine = new_engine(scale="1:5")
    outcome = engine.apply(batch)
    assert (outcome.applied, outcome.duplicates) == ({"ratings": 1, "volume": 1}, 2)
    assert len(outcome.rejections) == 2
    assert (engine.state("volume", "a")["events"], engine.distinct_keys()) == (2, 1)


def test_mixed_kinds_keep_their_order_across_cuts_and_restarts():
    days = arrivals(200, 30, stepped(8, 20, 22))
    whole = Batch.of(
        kind=np.where(np.arange(len(days)) % 3, "rating", "count").tolist(),
        key="a",
        time=times_of(days),
        value=np.where(days > 25, 5.0, 1.0),
        id=(np.arange(len(days)) // 2).astype(str).tolist(),
    )
    once, engine, alarms = new_engine(scale="1:5"), new_engine(scale="1:5"), []
    expected = once.apply(whole).alarms
    for piece in whole.pieces(997):
        alarms += engine.apply(piece).alarms
        engine, _ = load_snapshot(save_snapshot(engine, {}), EngineSettings.of({"scale": "1:5"}))
    assert [alarm.monitor for alarm in expected][:2] == ["volume", "ratings"]
    assert (alarms, list(engine.states())) == (expected, list(once.states()))


@pytest.mark.parametrize(
    ("options", "followed"), [({"enabled": False}, 0), ({"other_kinds": False}, 1), ({}, 2)]
)
def test_it_can_be_limited_or_switched_off(options, followed):
    engine = new_engine(volume=options)
    outcome = engine.apply(Batch.concat([ratings([1], key="b"), counts([1], [3])]))
    assert len(list(engine.states("volume"))) == followed
    assert len(outcome.rejections) == (followed == 0)


@pytest.mark.parametrize("seed", range(5))
def test_the_simulators_changes_are_found_and_nothing_else(seed):
    alarms = alarms_of(Batch.concat(list(simulate_batches("volume", seed=seed))))
    assert sorted((alarm.key, alarm.after > alarm.before) for alarm in alarms) == [
        ("mentions", True),
        ("sign-ups", False),
    ]


def test_a_column_of_counts_needs_no_flag(tmp_path):
    path = tmp_path / "daily.csv"
    path.write_text("date,topic,count\n2024-01-01,a,3\n2024-01-02,a,4\n2024-01-03,a,5\n")
    (state,) = scan(path).states()
    assert (state["monitor"], state["daily_rate"]) == ("volume", 4)


def test_the_student_networks_june_fall_is_found():
    path = shared_file("graphs/out.opsahl-ucsocial.gz")
    alarms = scan(path, kind="graph", node="1", other="2", time="4").alarms
    falls = [alarm for alarm in alarms if alarm.monitor == "volume" and alarm.after < alarm.before]
    assert [alarm.time.month for alarm in falls] == [6]
    assert falls[0].before == pytest.approx(3_536 / 7, rel=0.25)


def test_the_benchmarks_score_has_its_published_values():
    windows = [(1_000, 1_099)]
    assert normalised(raw_score([10], windows, 9_000), 1) == 0
    assert normalised(raw_score([1_000, 1_050], windows, 9_000), 1) == pytest.approx(100)
    assert raw_score([1_050], windows, 9_000) == pytest.approx(0.84828 / 0.98661, abs=1e-5)
    assert raw_score([800, 1_198], windows, 9_000) == pytest.approx(-1.11 - 0.11 * 0.98661)
