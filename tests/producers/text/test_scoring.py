import json
import sys
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import crowdshift
from crowdshift.api.scanning import read_files
from crowdshift.cli import main
from crowdshift.producers.files import Layout
from crowdshift.producers.listener import Listener
from crowdshift.producers.text import make_labeller
from crowdshift.producers.text.cleaning import LONGEST_READ, read_post
from crowdshift.producers.text.training import train_scorer
from crowdshift.streams.engine.engine import Engine
from crowdshift.streams.errors import InputError
from crowdshift.streams.events import parse_event
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.kafka.packed import Packed, pack, unpack
from crowdshift.streams.settings import EngineSettings
from tests.shared_data import shared_file

RANT = "This kettle is terrible and I want my money back"


def posts(texts, **fields):
    common = {"kind": "sentiment", "key": "tea", **fields}
    return [
        {**common, "time": time, **(text if isinstance(text, dict) else {"text": text})}
        for time, text in enumerate(texts, 1_700_000_000)
    ]


def batch_of(events):
    return Batch.from_events(list(map(parse_event, events)))


def scored(texts, **options):
    return list(make_labeller(options)(batch_of(posts(texts))).events())


def watched(events, **options):
    watcher = crowdshift.Watcher(**options)
    watcher.update(events)
    return watcher.state("sentiment", "tea")


def slang(count, seed=0):
    """Labelled posts whose telling words are in no lexicon."""
    random = np.random.default_rng(seed)
    return [
        {"text": f"{('blarg', 'hmm', 'zing')[label]} w{filler} x{other}", "value": int(label) - 1}
        for label, filler, other in random.integers(0, [3, 20, 20], (count, 3))
    ]


def saved(path, events):
    path.write_text("".join(f"{json.dumps(event)}\n" for event in events))
    return path


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("I love it", 1),
        ("It isn’t good", -1),
        ("Nice box, but the kettle is broken", -1),
        ("The parcel comes on Monday at 1432", 0),
        ("👎", -1),
        ("<p>so</p><p>g<b>oo</b>d</p>", 1),
        ("this &lt;3", 1),
        ("ask @love or see https://example.com/great", 0),
        ("ＧＲＥＡＴ", 1),
        ("🔥🔥🔥", 1),
        ("this album is fire", 1),
        ("it's the bomb", 1),
        ("crazy good", 1),
        ("you are killing it 💪", 1),
        ("that was sick 💀💣⏰", 0),
        ("the kettle caught fire", -1),
        ("so sick of this", -1),
        ("💔", -1),
    ],
)
def test_the_default_scorer(text, label):
    [event] = scored([text])
    assert event["value"] == label
    assert event["text"] == text


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*"<>&#;@:/. a9’é😀\0", "RT ", "http://", "&#x", "9" * 5000])))
def test_any_text_is_read_within_bounds(parts):
    post = read_post("".join(parts))
    assert len(post.text) <= LONGEST_READ
    assert all(token and " " not in token for token in post.tokens)


def test_copies_count_once_but_short_opinions_are_many():
    copies = [f"RT @fan{n}: {RANT.upper()}! https://t.co/{n}" for n in range(500)]
    assert watched(posts([RANT, *copies]))["posts"] == 1
    assert watched(posts(copies), scorer={"count_copies": True})["posts"] == 500
    assert watched(posts(["love it"] * 50))["posts"] == 50
    assert watched(posts([{"text": "love it", "user": n % 20} for n in range(50)]))["posts"] == 20
    assert (
        watched(posts([{"text": "love it", "user": "Ann"}, *["RT @ann: love it"] * 9]))["posts"]
        == 1
    )
    assert watched(posts([RANT] * 50, value=1))["posts"] == 50


def test_unreadable_posts_are_counted_apart_with_one_note(caplog):
    odd = [
        {"text": "Das war gut", "language": "de-AT"},
        {"text": "これはひどい", "language": "en"},
        "el servicio es muy malo",
        "@ann https://t.co/x",
    ]
    state = watched(posts(odd * 30))
    assert (state["posts"], state["unscored"]) == (0, 120)
    [note, doubt] = caplog.messages
    assert "cannot read" in note and doubt.startswith("120 of 120")
    assert state["infected_link_probability"] == pytest.approx(0.5)
    state = watched(posts([*odd, {"text": "great", "language": "und"}, {**odd[0], "value": 1}]))
    assert (state["posts"], state["mean_sentiment"]) == (2, 1)


@pytest.mark.parametrize(
    "text",
    [
        "[deleted]",
        "[removed]\n\n[deleted]",
        "[ Removed by Reddit ]",
        "<Media omitted>",
        "This message was deleted.",
        "This Tweet is no longer available",
        "(no comment)",
        "N/A",
        "![gif](giphy|3o7aCT|downsized)",
        "[View Poll](https://example.com/poll/1)",
        "[已删除]",
        "https://example.com/great",
        "HTTPS://EXAMPLE.COM",
        "example.com",
    ],
)
def test_a_placeholder_is_no_opinion(text):
    [event] = scored([text])
    assert (event.get("value"), event["unscored"]) == (None, "empty")


@pytest.mark.parametrize(
    "text",
    ["I deleted it", "[terrible]", "no video", "Bad kettle [removed]", "no", "account suspended"],
)
def test_an_opinion_is_no_placeholder(text):
    assert scored([text])[0]["value"] in (-1, 0)


def test_cuts_restarts_and_packing_change_nothing():
    texts = ["love it", RANT, "fine", "これは", {"value": 0}] * 60 + ["awful", "これは"] * 80
    events, whole = posts(texts), crowdshift.Watcher()
    [alarm] = whole.update(events)
    assert "text" in events[alarm.event] and alarm.after < alarm.before
    snapshot, worker = None, Engine(EngineSettings.of({}))
    for start in range(0, len(events), 37):
        watcher = crowdshift.Watcher(snapshot=snapshot)
        watcher.update(events[start : start + 37])
        snapshot = watcher.snapshot()
        batch = make_labeller({"text_days": 0})(batch_of(events[start : start + 37]))
        assert not batch.has("text")
        assert batch_of(batch.events()).column("value").equals(batch.column("value"))
        [record] = pack(Packed("feed", np.arange(len(batch)), batch))
        worker.apply(unpack(record).batch)
    assert list(watcher.states()) == list(worker.states()) == list(whole.states())


def test_the_confusion_corrects_scored_posts_alone():
    confusion = np.array([[0.6, 0.1, 0.3], [0.1, 0.6, 0.3], [0.05, 0.05, 0.9]])
    random = np.random.default_rng(1)
    truths = random.choice(3, 6000, p=[0.4, 0.4, 0.2])
    given = [str(random.choice(3, p=confusion[truth]) - 1) for truth in truths]
    texts = [{"-1": "negative", "0": "neutral", "1": "positive"}[label] for label in given]
    labels = [{"value": int(truth) - 1} for truth in truths]
    mixed = [pair[index % 2] for index, pair in enumerate(zip(texts, labels, strict=True))]
    scorer = {"function": str, "confusion": confusion.tolist()}
    for each in (texts, labels, mixed):
        theta = watched(posts(each), scorer=scorer)["infected_link_probability"]
        assert theta == pytest.approx(0.2, abs=0.06)
    assert watched(posts(texts), scorer=str)["infected_link_probability"] > 0.35
    assert watched(posts(labels), scorer=scorer) == watched(posts(labels))


def test_a_failing_function_costs_one_post_each_time():
    rejections = []
    answers = {"good": np.int64(1), "odd": 0.3, "skip": None}
    watcher = crowdshift.Watcher(scorer=answers.__getitem__, on_rejection=rejections.append)
    watcher.update(posts(["good", "odd", "boom", "skip"]))
    state = watcher.state("sentiment", "tea")
    assert (state["posts"], state["unscored"]) == (1, 1)
    assert [(each.reason, each.place) for each in rejections] == [
        ("scorer_failed", "event 2"),
        ("scorer_failed", "event 3"),
    ]
    assert "0.3" in rejections[0].message and "KeyError" in rejections[1].message


@pytest.mark.parametrize(
    ("scorer", "cause"),
    [
        ("json", "module:function"),
        ("no_such_module:f", "cannot load"),
        ("math:pi", "not a function"),
        ({"confusion": [[1, 0, 0]]}, "3 rows of 3"),
        ({"languages": "en,7"}, "language tag"),
        ({"model": {"version": 3}}, "upgrade"),
        (
            {"model": {"version": 1, "confusion": np.eye(3), "bias": [0, 0], "terms": ["a 1"]}},
            "two",
        ),
    ],
)
def test_bad_options_are_explained(scorer, cause):
    with pytest.raises(InputError, match=cause):
        crowdshift.Watcher(scorer=scorer)


@pytest.mark.parametrize(
    ("header", "flags"), [("text", {}), ("Comment", {}), ("said", {"text": "said"})]
)
def test_a_table_with_only_text(tmp_path, header, flags):
    (file := tmp_path / "posts.csv").write_text(f'{header}\nI love it\n"bad, so bad"\nit is here\n')
    state = crowdshift.scan(file, **flags).state("sentiment", "all")
    assert state["label_shares"] == pytest.approx(dict.fromkeys(state["label_shares"], 1 / 3))


def test_naming_the_text_alone_ignores_the_labels(tmp_path):
    (file := tmp_path / "posts.csv").write_text("sentiment,text\nnegative,love it\n")
    for flags, mean in (({}, -1), ({"text": 2}, 1), ({"text": 2, "value": 1}, -1)):
        assert crowdshift.scan(file, **flags).state("sentiment", "all")["mean_sentiment"] == mean


def test_the_commands_take_a_fitted_scorer_or_a_function(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    history = saved(tmp_path / "old.jsonl", posts(slang(300), language="en-GB"))
    fresh = saved(tmp_path / "new.jsonl", posts(["zing w1", "zing x2", "qué tal estás hoy"]))
    (tmp_path / "gloomy_scorer.py").write_text("def score(text):\n    return 'negative'\n")
    assert main(["fit", "old.jsonl", "--output", "model.toml"]) == 0
    assert tomllib.loads((tmp_path / "model.toml").read_text()) == crowdshift.fit(history)
    for flags, expected in (([], (1, 1)), (["--scorer", "gloomy_scorer:score"], (-1, 0))):
        capsys.readouterr()
        assert main(["scan", "new.jsonl", "--config=model.toml", "--json", "--states", *flags]) == 0
        lines = map(json.loads, capsys.readouterr().out.splitlines())
        [state] = [line for line in lines if line.get("monitor") == "sentiment"]
        assert (state["mean_sentiment"], state["unscored"]) == expected
    assert crowdshift.scan(fresh, **crowdshift.fit(history)).state("sentiment", "tea")["posts"] == 2


def test_fit_learns_a_model_from_text_alone(tmp_path):
    file = saved(tmp_path / "posts.jsonl", posts(["love it", "awful", "これは"] * 300))
    assert list(crowdshift.fit(file, sentiment={"fit_regimes": 1})) == ["sentiment"]


def test_the_confusion_is_measured_on_unseen_posts():
    random = np.random.default_rng(0)
    noise = [
        {"text": " ".join(f"w{n}" for n in random.integers(0, 500, 8)), "value": index % 3 - 1}
        for index in range(1500)
    ]
    result = train_scorer(batch_of(posts(noise)))
    assert not result.options and "apart" in result.notes[0]
    two = [post for post in slang(600) if post["value"]]
    assert np.diag(train_scorer(batch_of(posts(two))).options["model"]["confusion"]).min() > 0.85


def test_accuracy_on_later_airline_tweets():
    file, quiet = shared_file("posts/airline-tweets.csv.gz"), Listener(print, print)
    tweets = Batch.concat(list(read_files([file], Layout(), EngineSettings.of({}), quiet)))
    assert (np.diff(tweets.times) >= 0).all()
    early, late = tweets.pieces(len(tweets) // 2)
    label = make_labeller({"scorer": {**train_scorer(early).options, "ignore_labels": True}})
    unlabelled = late.with_column("value", [None] * len(late))
    assert np.mean(label(unlabelled).numbers("value") == late.numbers("value")) >= 0.75
