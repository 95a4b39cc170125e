import tomllib

import numpy as np
import pytest
import tomli_w

import crowdshift
from crowdshift.streams.monitors.sentiment.summary import summarise
from tests.shared_data import shared_file
from tests.streams.reviewed import json_lines_of


def posts(values, **fields):
    post = {"kind": "sentiment", "key": "tea", **fields}
    return [post | {"time": time, "value": value} for time, value in enumerate(values)]


def state_after(events, **settings):
    watcher = crowdshift.Watcher(**settings)
    watcher.update(events)
    return watcher.state("sentiment", "tea")


def written(path, events):
    path.write_bytes(json_lines_of(events))
    return path


def test_a_fall_raises_one_alarm_and_moves_the_state():
    watcher = crowdshift.Watcher()
    values = ["Positive", 1, "neutral", 1] * 100 + ["NEGATIVE", -1, 0, -1, 1] * 60
    [alarm] = watcher.update(posts(values))
    assert alarm.before == pytest.approx(0.75, abs=0.01)
    assert alarm.summary.startswith("Sentiment fell from 0.8 to -0.")
    state = watcher.state("sentiment", "tea")
    assert state["interval"][0] < 0.2 < state["interval"][1] < 0.3
    assert state["regime"] == "low"
    assert state["mean_sentiment"] == pytest.approx(-0.4, abs=0.03)


def test_degrees_and_weights_count_links():
    hubs, leaves = posts([1] * 500, degree=3), posts([-1] * 500, degree=1)
    events = [post for pair in zip(hubs, leaves, strict=True) for post in pair]
    assert state_after(events)["infected_link_probability"] == pytest.approx(0.75, abs=0.02)
    recruited = [post | {"weight": 1 / post["degree"]} for post in events]
    assert state_after(recruited)["infected_link_probability"] == pytest.approx(0.5, abs=0.02)


def test_confusion_composes_with_messages():
    messages = np.array([[0.7, 0.2, 0.1], [0.1, 0.1, 0.8]])
    confusion = np.array([[0.6, 0.2, 0.2], [0.1, 0.6, 0.3], [0.0, 0.1, 0.9]])
    chances = np.array([0.2, 0.8]) @ messages @ confusion
    events = posts(np.random.default_rng(0).choice([-1, 0, 1], 6_000, p=chances).tolist())
    options = {"messages": messages.tolist(), "confusion": confusion.tolist()}
    state = state_after(events, sentiment=options)
    assert state["infected_link_probability"] == pytest.approx(0.8, abs=0.04)


def test_the_tracking_error_is_against_the_truth_if_there_is_one():
    assert state_after(posts([1, 0] * 400))["tracking_error"] == pytest.approx(0.25, abs=0.01)
    state = state_after(posts([1, 0] * 400, truth=0.3))
    assert state["tracking_error"] == pytest.approx(0.04, abs=0.005)
    assert state["tracking_error_against"] == "truth"


def test_signals_move_the_regime_only_with_a_model():
    signals = posts([-3.0, 9.5, 11.0], kind="signal")
    state = state_after(signals)
    assert (state["posts"], state["signals"], state["last_signal"]) == (0, 3, 11)
    assert state["infected_link_probability"] == pytest.approx(0.5)
    model = {"costs": [1, 8], "signals": [[0.8, 0.2], [0.2, 0.8]], "signal_values": [0, 10]}
    state = state_after(signals, sentiment={"model": model})
    assert state["regime_probabilities"] == pytest.approx({"1": 0.2, "2": 0.8})


def test_a_post_with_neither_label_nor_text_is_refused(tmp_path):
    events = posts([1, None], text="lovely") + posts([None, 2])
    result = crowdshift.scan(written(tmp_path / "posts.jsonl", events))
    assert result.summary.events == 2
    messages = " ".join(rejection.message for rejection in result.rejections)
    for cause in ("no text either", "2 is not -1, 0, 1"):
        assert cause in messages


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"confusion": [[1, 0, 0]]}, "3 rows of 3"),
        ({"confusion": [[1, 1, 1]] * 3}, "sum to 1"),
        ({"confusion": [[0.2, 0.3, 0.5]] * 3}, "do not show who is infected"),
        ({"model": {"costs": [1, 2], "regimes": ["a"]}}, "a different name"),
        ({"model": {"costs": [1, 2], "signals": [[1]]}}, "2 rows"),
        ({"model": {"costs": [1], "signal_values": [1, 2]}}, "signal_values"),
    ],
)
def test_faulty_options_are_explained(options, cause):
    with pytest.raises(crowdshift.InputError, match=cause):
        crowdshift.Watcher(sentiment=options)


@pytest.mark.parametrize(
    ("after", "words"),
    [
        ([0.1, 0.3, 0.6], "Sentiment rose from 0.0 to 0.5; positive share 30% to 60%"),
        ([0.3, 0.65, 0.05], "Sentiment fell from 0.0 to -0.2; positive share 30% to 5%"),
        (
            [0.1, 0.8, 0.1],
            "Posts turned neutral, with sentiment near 0.0; neutral share 40% to 80%",
        ),
    ],
)
def test_summaries(after, words):
    assert summarise(np.array([0.3, 0.4, 0.3]), np.array(after)) == words


def test_fit_learns_the_levels_and_signals_and_tracks_better(tmp_path):
    def history(seed):
        options = {"nodes": 2_000, "time_scale": "matched", "switching": 0.02, "signal_every": 20}
        events = crowdshift.simulate("sentiment", seed=seed, keys=20, events=40_000, **options)
        return written(tmp_path / f"{seed}.jsonl", events)

    fitted = tomllib.loads(tomli_w.dumps(crowdshift.fit(history(0), sentiment={"fit_regimes": 2})))
    model = fitted["sentiment"]["model"]
    assert np.array(model["signals"]) == pytest.approx(np.array([[0.2, 0.8], [0.8, 0.2]]), abs=0.1)
    assert model["posts_per_sweep"] / model["switching"] == pytest.approx(2_500, rel=0.6)
    later = history(1)
    with_model, without = (
        np.mean([state["tracking_error"] for state in crowdshift.scan(later, **settings).states()])
        for settings in (fitted, {})
    )
    assert with_model < without


def test_fit_finds_one_regime_in_a_steady_topic_and_needs_a_history(tmp_path):
    values = (np.random.default_rng(0).random(3_000) < 0.9).astype(int).tolist()
    fitted = crowdshift.fit(written(tmp_path / "steady.jsonl", posts(values)))
    state = state_after(posts(values), **fitted)
    assert (state["regime"], state["model_trust"] > 0.8) == ("steady", True)
    with pytest.raises(crowdshift.InputError, match="at least 500 posts"):
        crowdshift.fit(written(tmp_path / "short.jsonl", posts(values[:100])))


def test_the_airline_tweets():
    result = crowdshift.scan(shared_file("posts/airline-tweets.csv.gz"))
    assert result.summary.events == 14_640
    assert len(result.alarms) <= 20
    falls = {
        (each.key, str(each.time.date())) for each in result.alarms if each.after < each.before
    }
    assert ("Southwest", "2015-02-21") in falls
