"""Ways in which text and labels could give a confident, wrong answer."""

import numpy as np
import pytest

import crowdshift
from crowdshift.cli import main

PRAISE, RANT = "I love this product, it is great", "I hate this product, it is terrible"


def post(text, second=0, **fields):
    return {"kind": "sentiment", "key": "a", "time": 1_700_000_000 + second, "text": text, **fields}


def state_after(events, at_once=10_000, **options):
    snapshot = None
    for start in range(0, len(events), at_once):
        watcher = crowdshift.Watcher(snapshot=snapshot, **options)
        watcher.update(events[start : start + at_once])
        snapshot = watcher.snapshot()
    return watcher.state("sentiment", "a")


def test_the_same_words_hours_apart_are_separate_opinions(caplog):
    texts = [PRAISE] * 500 + [RANT] * 500
    state = state_after([post(text, 3_600 * n, id=n, user=n) for n, text in enumerate(texts)])
    assert (state["posts"], state["alarms"], caplog.messages) == (1_000, 1, [])


def test_a_burst_of_copies_counts_once_and_is_explained_once(caplog):
    assert state_after([post(RANT, n, id=n, user=n) for n in range(500)])["posts"] == 1
    note, warning = caplog.messages
    assert "499 of 500 rows repeat" in warning
    assert "count_copies" in note


def test_neither_a_repeated_id_nor_another_key_is_called_a_copy(caplog):
    assert state_after([post(RANT, id=1), post(RANT, id=1), post(RANT, key="b")])["posts"] == 1
    assert not caplog.messages


@pytest.mark.parametrize("at_once", [1, 2, 100])
def test_ids_and_copies_both_hold_across_restarts(at_once):
    events = [
        post(PRAISE, id="first"),
        post(f"{PRAISE}, edited", id="first"),
        post(None, id="first", value=-1),
        post(PRAISE, id="pasted"),
        post(PRAISE),
        post(PRAISE, 7_200, id="first"),
        post(PRAISE, 7_200, id="later"),
    ]
    assert state_after(events, at_once)["posts"] == 2


@pytest.mark.parametrize("share", [0.1, 0.2, 0.33, 0.8])
def test_the_default_scorer_reports_the_share_that_it_calls_positive(share):
    chances = [(1 - share) / 2, (1 - share) / 2, share]
    labels = np.random.default_rng(0).choice(3, 2_000, p=chances).tolist()
    texts = (RANT, "the flight leaves at noon", PRAISE)
    scored = state_after([post(f"{texts[label]} {n}", n) for n, label in enumerate(labels)])
    given = state_after([post(None, n, value=label - 1) for n, label in enumerate(labels)])
    assert scored["infected_link_probability"] == pytest.approx(share, abs=0.04)
    assert scored["interval"] == pytest.approx(given["interval"])


def scan_labels(folder, labels):
    rows = "".join(f"a,{1_700_000_000 + n},{label}\n" for n, label in enumerate(labels))
    (file := folder / "posts.csv").write_text(f"topic,time,sentiment\n{rows}")
    return main(["scan", str(file), "--kind", "sentiment"])


@pytest.mark.parametrize("codes", ["0 1 2", "0 2 4", "0 4", "1 2", "0.0 1.0 2.0"])
def test_another_coding_is_refused(tmp_path, capsys, codes):
    assert scan_labels(tmp_path, sorted(codes.split() * 50)) != 0
    assert "recode" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("labels", "noted"),
    [([0, 1] * 9, True), ([-1, 0, 1, 2], False), (["negative", 0, 1], False), ([1] * 9, False)],
)
def test_only_zeros_and_ones_get_a_note(tmp_path, capsys, labels, noted):
    assert scan_labels(tmp_path, labels) == 0
    assert ("0 is read as neutral" in capsys.readouterr().err) == noted
