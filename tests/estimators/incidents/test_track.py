import numpy as np
import pytest

from crowdshift.estimators.incidents.level import Level
from crowdshift.estimators.incidents.steps import Past, Step, Sums
from crowdshift.estimators.incidents.times import DAY
from crowdshift.estimators.incidents.track import TRACK, TrackedEvents, end_step, run_events


def track_of(times, opinions):
    tracks, ones = np.zeros(2, TRACK), np.ones(len(times), np.int64)
    none, unflagged = np.zeros(0), np.zeros(len(times), np.bool_)
    events = TrackedEvents(ones, times, ones * 1.0, ones, opinions, none, none, unflagged)
    assert run_events(tracks, events, 0, 0.0) == 2 * len(times)
    end_step(tracks, 1)
    return tracks[1]


@pytest.mark.parametrize("count", [5, 130, 50_000])
def test_points_hold_the_sums_of_their_own_events_and_are_finest_at_the_end(count):
    random = np.random.default_rng(count)
    times, stars = np.cumsum(random.integers(1, 10**8, count)), random.integers(1, 6, count) * 1.0
    track = track_of(times, stars)
    used = track["used"]
    ends = np.searchsorted(times, track["times"][:used], "right")
    assert np.cumsum(track["weights"][:used]).tolist() == ends.tolist()
    assert np.cumsum(track["totals"][:used]).tolist() == np.cumsum(stars)[ends - 1].tolist()
    assert (track["weights"][:used] <= 3 * (count - ends + 16)).all()


@pytest.mark.parametrize("swing", [0.0, 0.15, 0.4])
def test_noise_and_swing_are_those_that_were_drawn(swing):
    random, count = np.random.default_rng(1), 128 * 250
    levels = np.repeat(random.normal(0, swing, 250), 128)
    times = np.arange(1, count + 1) * 10**8
    past = Past(track_of(times, levels + random.normal(0, 1.2, count)), int(times[-1]))
    assert past.noise == pytest.approx(1.2**2, rel=0.2)
    assert past.swing(4) == pytest.approx(swing, abs=0.06)


@pytest.mark.parametrize("since", [20, 300, 3_000])
def test_the_past_is_split_at_a_change(since):
    calm = np.arange(1, 6_001) * DAY // 100
    times = np.append(calm, calm[-1] + np.arange(1, since + 1) * DAY // 500)
    past = Past(track_of(times, np.repeat([4.0, 2.0], [6_000, since])), int(times[6_000]))
    assert past.rate() == pytest.approx(100, rel=0.02)
    assert past.opinions()[:2] == pytest.approx((150, 600))
    after = past.steps_after(2.0)
    assert sum(step.whole.weight for step in after) == pytest.approx(since, rel=0.05)
    assert sum(step.whole.total for step in after) == pytest.approx(2 * since, rel=0.05)


def test_the_peak_of_a_level_fall_is_not_the_worst_of_its_noise():
    random, peaks, noisiest = np.random.default_rng(0), [], []
    for _ in range(50):
        level = Level(before=4.0, span=4.0, noise=2.0, swing=0.0, peak=4.0)
        level.leave(-1, 4.0, 1.0)
        steps = random.normal(2.5, 2**0.5, (40, 16))
        for stars in steps:
            level.add(Step(0, 16, 16.0, Sums()), Sums(16.0, stars.sum(), stars @ stars))
        peaks.append(level.peak)
        noisiest.append(steps.mean(axis=1).min())
    assert np.mean(peaks) == pytest.approx(2.5, abs=0.12)
    assert np.mean(noisiest) < 1.9
