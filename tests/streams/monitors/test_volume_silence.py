"""A silence is reported once, by the clock or by the event that ends it."""

import numpy as np
import pytest

from crowdshift.streams.engine.silences import ClockEntry, Outage
from crowdshift.streams.monitors.base import NO_DEADLINE
from tests.streams.feeds import new_engine
from tests.streams.monitors.test_volume import START, arrivals, counts, ratings, times_of

HOUR = 3_600_000_000
ROWS = np.zeros(1, np.int64)


def following(batch):
    engine = new_engine()
    assert not engine.apply(batch).alarms
    return engine, engine.monitors["volume"].monitor


@pytest.mark.parametrize(
    ("batch", "most_hours"),
    [
        (ratings(arrivals(720, 1.2)), 3),
        (counts(np.arange(26) / 24, [30] * 26), 7),
        (counts(np.arange(2), [700, 700]), 6 * 24),
        (counts(np.arange(10), [700] * 10), 3 * 24),
    ],
)
def test_a_key_has_a_limit_from_its_second_day(batch, most_hours):
    (deadline,) = following(batch)[1].silence_deadlines(ROWS)
    assert most_hours / 3 < (deadline - batch.times[-1]) / HOUR <= most_hours


def test_too_little_is_known_of_a_new_key_or_a_rare_one_or_one_with_no_times():
    steady = ratings(arrivals(720, 3))
    made_up = steady.with_column("time", steady.times - START * 24 * HOUR)
    for batch in (ratings(arrivals(720, 0.5)), ratings(arrivals(0.2, 400)), made_up):
        assert following(batch)[1].silence_deadlines(ROWS).tolist() == [NO_DEADLINE]


@pytest.mark.parametrize("interval", [None, 1 / 24, 1])
def test_a_silence_reported_by_the_clock_does_not_alarm_again_but_a_later_one_does(interval):
    def feed(start, end):
        if interval is None:
            return ratings(start + arrivals(720, end - start, seed=start))
        days = np.arange(start, end, interval)
        return counts(days, np.random.default_rng(start).poisson(720 * interval, len(days)) * 1.0)

    engine, monitor = following(feed(0, 30))
    (deadline,) = monitor.silence_deadlines(ROWS).tolist()
    assert monitor.report_silence(0, deadline - 1) is None
    finding = monitor.report_silence(0, deadline)
    assert (finding.details, finding.after) == ({"pattern": "silence"}, 0)
    assert finding.before == pytest.approx(720, rel=0.1)
    assert engine.state("volume", "a")["silent"]
    assert monitor.report_silence(0, deadline + HOUR) is None

    assert not engine.apply(feed(35, 45)).alarms
    assert not engine.state("volume", "a")["silent"]
    assert monitor.report_silence(0, int(times_of(52))) is not None


@pytest.mark.parametrize("lost", [0.1, 1, 5])
@pytest.mark.parametrize("daily", [30, 720])
def test_our_own_downtime_is_not_learnt(daily, lost):
    days, whole, cut = arrivals(daily, 31 + lost), new_engine(), new_engine()
    whole.apply(ratings(days))
    cut.apply(ratings(days[days < 30]), source="feed")
    start, end = times_of([30, 30 + lost]).tolist()
    for _ in range(2):
        cut.apply_clock(
            ClockEntry(time=end, outages=[Outage(start=start, end=end, sources=["feed"])])
        )
    assert not cut.apply(ratings(days[days > 30 + lost]), source="feed").alarms
    for name in ("silence_limit_seconds", "daily_rate"):
        expected = whole.state("volume", "a")[name]
        assert cut.state("volume", "a")[name] == pytest.approx(expected, rel=0.25)


def test_zeros_that_are_reported_are_a_fall_and_no_silence():
    engine, days = new_engine(), np.arange(0, 20, 1 / 24)
    (alarm,) = engine.apply(counts(days, np.where(days < 15, 50.0, 0))).alarms
    assert (alarm.details["pattern"], alarm.after) == ("fall", 0)
