"""Ways in which text and labels could give a confident, wrong answer."""

import pytest

import crowdshift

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
    [note] = caplog.messages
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
