"""Reviews with ratings teach a scorer, in any language, and leave no words in it."""

import csv
import logging
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import crowdshift
from crowdshift.api.scanning import read_files
from crowdshift.cli import main
from crowdshift.producers.files import Layout
from crowdshift.producers.listener import Listener
from crowdshift.producers.text import make_labeller
from crowdshift.producers.text.cleaning import read_post
from crowdshift.producers.text.examples import labelled_texts
from crowdshift.producers.text.features import features_of
from crowdshift.producers.text.training import macro_f1, train_scorer
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import Scale
from crowdshift.streams.settings import EngineSettings
from tests.producers.text.test_scoring import batch_of, posts, scored
from tests.shared_data import shared_file

# A negative, a neutral and a positive verdict, then words that say nothing.
WORDS = {
    "id": "jelek lumayan mantap aplikasi ini saya sudah pakai untuk bayar",
    "zh": "很垃圾 还凑合 太好玩 这个 游戏 我 觉得 今天 更新 以后",
    "ja": "最悪です まあまあ 素晴らしい この アプリ は 今日 使って みた けど",
    "ko": "최악이에요 보통이에요 좋아요 이 앱은 오늘 정말 제가 써보니 업데이트",
    "en": "terrible okayish wonderful the kettle is on my desk today",
}


def reviews(language, count=400):
    random, words = np.random.default_rng(0), WORDS[language].split()
    space = "" if language in ("zh", "ja") else " "
    return [
        {
            "text": space.join([*random.choice(words[3:], 4), words[np.sign(stars - 3) + 1]]),
            "value": int(stars),
        }
        for stars in random.choice([1, 2, 3, 4, 5], count, p=[0.3, 0.1, 0.1, 0.1, 0.4])
    ]


def table(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, ["time", *rows[0]])
        writer.writeheader()
        writer.writerows({"time": 1_700_000_000 + 3600 * n, **row} for n, row in enumerate(rows))
    return path


def trained(rows):
    return train_scorer(labelled_texts(batch_of(posts(rows, kind="rating"))))


@pytest.mark.parametrize("language", ["id", "zh", "ja", "ko"])
def test_reviews_teach_a_scorer_for_posts(tmp_path, language):
    fitted = crowdshift.fit(table(tmp_path / "reviews.csv", reviews(language)))
    texts = [{"text": word, "language": language} for word in WORDS[language].split()[:3]]
    events = scored([*texts, "el servicio es muy malo", "[deleted]"], scorer=fitted["scorer"])
    assert [event.get("value") for event in events] == [-1, 0, 1, None, None]
    state = crowdshift.scan(table(tmp_path / "posts.csv", texts), **fitted).state(
        "sentiment", "all"
    )
    assert (state["posts"], state["unscored"]) == (3, 0)


def test_the_command_adds_a_scorer_unless_no_text_is_kept(tmp_path, capsys, monkeypatch):
    rows = reviews("id")
    file = str(table(tmp_path / "reviews.csv", rows))
    plain = crowdshift.fit(table(tmp_path / "stars.csv", [{"value": r["value"]} for r in rows]))
    assert main(["fit", file]) == 0
    printed = capsys.readouterr()
    model = tomllib.loads(printed.out)
    assert model.pop("scorer") and model == plain
    assert "held out" in printed.err
    monkeypatch.setenv("CROWDSHIFT_TEXT_DAYS", "0")
    assert main(["fit", file]) == 0
    printed = capsys.readouterr()
    assert tomllib.loads(printed.out) == plain and "text_days" in printed.err


@pytest.mark.parametrize(
    ("values", "scale", "labels"),
    [
        ([1, 2, 3, 4, 5], None, [-1, -1, 0, 1, 1]),
        ([0, 1], None, [-1, 1]),
        ([0, 3, 4, 6, 7, 10], None, [-1, -1, 0, 0, 1, 1]),
        ([2, 2.5, 3, 3.5], None, [-1, 0, 0, 1]),
        ([5, 50, 90, 101], "0:100", [-1, 0, 1]),
        ([1, 3, 5, 99], None, [-1, 0, 1]),
    ],
)
def test_a_rating_is_labelled_by_its_place_on_the_scale(values, scale, labels):
    events = posts([{"text": "word", "value": value} for value in values], kind="rating")
    given = labelled_texts(batch_of(events), scale and Scale.parse(scale))
    assert given.numbers("value").tolist() == labels
    stated = labelled_texts(batch_of([{**event, "scale": scale} for event in events]))
    assert stated.numbers("value").tolist() == labels


def test_the_model_holds_no_words_and_nothing_of_one_person():
    rows = [{**row, "user": f"u{n}"} for n, row in enumerate(reviews("id"))]
    for row in rows[:30]:
        row |= {"text": f"{row['text']} Wulandari", "user": "one"}
    for row in rows[30:60]:
        row["text"] += " wxyz@qrst.example 08123456789"
    rows[60]["text"] += " Kebonjeruk"
    terms = trained(rows).options["model"]["terms"]
    assert all(re.fullmatch(r"[-\d. ]+", term) for term in terms)
    kept = {int(term.split()[0]) for term in terms}
    assert features_of(read_post("mantap")).every <= kept
    assert not features_of(read_post("Wulandari wxyz qrst example Kebonjeruk")).every & kept
    assert not features_of(read_post("08123456789")).every


def test_no_scorer_is_written_that_the_default_equals(tmp_path, caplog):
    caplog.set_level(logging.INFO, "crowdshift")
    assert list(crowdshift.fit(table(tmp_path / "reviews.csv", reviews("en")))) == ["ratings"]
    assert "no better than the default" in caplog.text


def test_no_scorer_is_written_for_ratings_that_the_text_does_not_tell():
    rows = reviews("zh", 300)
    for seed in range(10):
        stars = np.random.default_rng(seed).permutation([row["value"] for row in rows]).tolist()
        assert not trained([row | {"value": n} for row, n in zip(rows, stars, strict=True)]).options


@pytest.mark.parametrize("version", [1, 2])
def test_a_saved_scorer_gives_the_labels_that_it_gave(version):
    path = Path(__file__).parent / "samples" / f"scorer{version}.toml"
    sample = tomllib.loads(path.read_text(encoding="utf-8"))
    assert sample["scorer"]["model"]["version"] == version
    events = scored(list(sample["labels"]), scorer=sample["scorer"])
    assert [event.get("value", "unscored") for event in events] == list(sample["labels"].values())


@pytest.mark.parametrize("name", ["coinbase", "jakone-bank"])
def test_later_reviews_are_scored_better_than_by_default(name):
    file, quiet = shared_file(f"reviews/{name}.csv.gz"), Listener(print, print)
    batches = read_files([file], Layout(), EngineSettings.of({}), quiet)
    texts = labelled_texts(Batch.concat(list(batches)))
    early, late = texts.slice(0, len(texts) // 2), texts.slice(len(texts) // 2, len(texts))
    unlabelled = batch_of(posts(late.column("text").to_pylist()))

    def f1(given):
        tally = np.zeros((3, 4))
        for true, label in zip(late.numbers("value"), np.nan_to_num(given, nan=2), strict=True):
            tally[int(true) + 1, int(label) + 1] += 1
        return macro_f1(tally)

    own, default = (
        f1(make_labeller({"scorer": scorer})(unlabelled).numbers("value"))
        for scorer in (train_scorer(early).options, {})
    )
    assert own > max(default, f1(np.full(len(late), -1))) + 0.08
