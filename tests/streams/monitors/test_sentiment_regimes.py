import numpy as np
import pytest

import crowdshift
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.engine.snapshot import load_snapshot, save_snapshot
from crowdshift.streams.errors import InputError
from crowdshift.streams.events import parse_event
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.settings import EngineSettings

# With four links each, these settle where θ = 1 − 0.3 · cost: at 0.85, 0.55 and 0.25.
MODEL = {
    "regimes": ["craze", "liked", "niche"],
    "costs": [0.5, 1.5, 2.5],
    "degrees": {4: 1},
    "rule": "share",
    "posts_per_sweep": 10,
    "switching": 0.005,
}
REGIME = {"alarm": "regime", "model": MODEL}


def posts(*stretches, seed=0, key="tea"):
    """Each stretch is a share of positive posts and a length. The other posts are negative."""
    shares = np.concatenate([np.full(length, share) for share, length in stretches])
    positive = np.random.default_rng(seed).random(len(shares)) < shares
    post = {"kind": "sentiment", "key": key}
    return [post | {"time": time, "value": 1 if up else -1} for time, up in enumerate(positive)]


@pytest.mark.parametrize("seed", range(4))
def test_each_switch_raises_one_alarm_that_names_the_regimes(seed):
    watcher = crowdshift.Watcher(sentiment=REGIME)
    fall, rise = watcher.update(posts((0.85, 800), (0.25, 800), (0.85, 800), seed=seed))
    assert fall.summary.startswith("Regime switched from craze to ")
    assert fall.before == pytest.approx(0.7, abs=0.1)
    assert fall.change_time.timestamp() == pytest.approx(800, abs=40)
    assert rise.details["regime_before"] == "niche"
    assert rise.before == pytest.approx(-0.5, abs=0.1)
    assert 1600 < rise.event < 1750
    assert watcher.state("sentiment", "tea")["mean_sentiment"] == pytest.approx(0.7, abs=0.1)


def test_after_is_centred_on_the_new_level():
    """It rests on some 20 posts, so one alarm's is rough."""
    runs = (posts((0.85, 300), (0.25, 100), seed=seed) for seed in range(30))
    afters = [crowdshift.Watcher(sentiment=REGIME).update(run)[0].after for run in runs]
    assert np.median(afters) == pytest.approx(-0.5, abs=0.15)


def test_steady_topics_keep_the_promise_in_and_between_regimes():
    watcher = crowdshift.Watcher(sentiment=REGIME, false_alarm_every=2_000)
    shares = [0.25, 0.4, 0.55, 0.7, 0.85] * 4
    alarms = [
        alarm
        for seed, share in enumerate(shares)
        for alarm in watcher.update(posts((share, 2_000), seed=seed, key=str(seed)))
    ]
    assert len(alarms) <= len(shares)


def test_a_switch_below_the_least_effect_is_not_reported():
    watcher = crowdshift.Watcher(sentiment=REGIME | {"least_effect": 0.8})
    assert watcher.update(posts((0.85, 800), (0.25, 800))) == []


@pytest.mark.parametrize("model", [None, {"costs": [1]}])
def test_it_needs_two_regimes(model):
    with pytest.raises(InputError, match="needs a model with two regimes"):
        crowdshift.Watcher(sentiment={"alarm": "regime", "model": model})


@pytest.mark.parametrize(("old", "new"), [("detector", "regime"), ("regime", "detector")])
def test_the_alarm_may_change_over_saved_state(old, new):
    old, new = (EngineSettings.of({"sentiment": REGIME | {"alarm": each}}) for each in (old, new))
    events = Batch.from_events([parse_event(post) for post in posts((0.85, 1_000), (0.25, 300))])
    engine = Engine(old)
    engine.apply(events.slice(0, 500))
    engine, _ = load_snapshot(save_snapshot(engine, {}), new)
    [alarm] = engine.apply(events.slice(500, 1_300)).alarms
    assert alarm.event > 1_000
    assert next(iter(engine.states()))["posts"] == 1_300
