"""Trains a `LinearScorer` on labelled posts, and measures it on posts that it has not seen."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from crowdshift.jit.decorators import Floats, Integers
from crowdshift.producers.text import lexicon
from crowdshift.producers.text.cleaning import CleanedPost, copy_id, read_post
from crowdshift.producers.text.linear import VERSION, LinearScorer, term_value, terms_of
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.sentiment import confusion_matrix
from crowdshift.streams.monitors.base import Fitted

FEWEST_POSTS = 200
MOST_POSTS = 100_000
MOST_TERMS = 30_000
_HELD_OUT = 0.2
_PENALTY = 0.15
_STEPS = 150
_LEAST_LANGUAGE_SHARE = 0.02


class Example(NamedTuple):
    """A labelled post to train on."""

    post: CleanedPost
    label: int
    """0, 1 or 2, from negative to positive."""
    language: str | None


def train_scorer(history: Batch) -> Fitted:
    """Train on `labelled_texts` in time order, and return the [scorer] table with a note.

    The table is empty if the note says why none was trained.
    """
    examples = _examples(history)
    counts = Counter(example.label for example in examples)
    if len(examples) < FEWEST_POSTS or len(counts) < 2:
        needs = f"{FEWEST_POSTS} different posts with text, and two different labels"
        return Fitted({}, [f"None was trained: that takes {needs}."])
    # The latest of each label, since later posts are what the scorer is for.
    labels = np.array([example.label for example in examples])
    late = np.zeros(len(examples), np.bool_)
    for label, count in counts.items():
        late[np.flatnonzero(labels == label)[count - int(_HELD_OUT * count) :]] = True
    trial = _regress([examples[index] for index in np.flatnonzero(~late)])
    if not trial["terms"]:
        return Fitted({}, ["None was trained: the posts have no words in common."])
    scorer = LinearScorer.model_validate({**trial, "confusion": np.eye(3)})
    held_out = [examples[index] for index in np.flatnonzero(late)]
    tally = np.zeros((3, 3))
    for post, label, _ in held_out:
        if (given := scorer.score(post)) is not None:
            tally[label, int(given) + 1] += 1
    try:
        confusion = _confusion(tally)
    except ValueError:
        return Fitted({}, ["None was trained: the text does not tell the labels apart."])
    model = {**_regress(examples), "confusion": confusion, "languages": _languages(examples)}
    model["terms"] = model.pop("terms")
    default = np.mean([lexicon.score_by_lexicon(post) == label - 1 for post, label, _ in held_out])
    note = (
        f"Learnt {len(model['terms']):,} terms from {len(examples):,} posts. With the latest "
        f"{len(held_out):,} held out, it got {tally.trace() / len(held_out):.0%} of them right; "
        f"the default scorer gets {default:.0%}."
    )
    return Fitted({"model": model}, [note])


def labelled_texts(batch: Batch) -> Batch:
    """The posts that have both text and a label."""
    written = np.array(batch.column("text").is_valid(), np.bool_)
    labelled = np.isin(batch.numbers("value"), (-1, 0, 1))
    return batch.filter(batch.among("kind", ["sentiment"]) & written & labelled)


def _examples(history: Batch) -> list[Example]:
    """Copies are left out: one on each side of the split would flatter the scorer."""
    latest = history.slice(max(len(history) - MOST_POSTS, 0), len(history))
    columns = (latest.column(name).to_pylist() for name in ("text", "value", "language"))
    examples: dict[str | int, Example] = {}
    for index, (text, value, language) in enumerate(zip(*columns, strict=True)):
        if (post := read_post(text)).words:
            examples.setdefault(
                copy_id(post, None, 0) or index, Example(post, int(value) + 1, language)
            )
    return list(examples.values())


def _confusion(tally: Floats) -> list[list[float]]:
    """Raises `ValueError` for a scorer that is hardly better than a guess."""
    # No label is ever impossible, and a sentiment that never occurred is taken to be recognised.
    counts = tally + 0.5 + np.diag(tally.sum(axis=1) == 0) * 8
    chances = (counts / counts.sum(axis=1, keepdims=True)).round(3)
    chances[range(3), chances.argmax(axis=1)] += 1 - chances.sum(axis=1)
    seen = tally.sum(axis=1) > 0
    recalls = tally.diagonal()[seen] / tally.sum(axis=1)[seen]
    if recalls.sum() < 1.1:
        raise ValueError("no better than guessing")
    rows: list[list[float]] = confusion_matrix(chances.round(3)).tolist()
    return rows


def _languages(examples: list[Example]) -> list[str]:
    """Empty, for all, unless most posts name theirs."""
    counts = Counter(example.language for example in examples if example.language)
    if 2 * counts.total() < len(examples):
        return []
    least = min(_LEAST_LANGUAGE_SHARE * len(examples), FEWEST_POSTS)
    return sorted(language for language, count in counts.items() if count >= least)


def _regress(examples: list[Example]) -> dict[str, Any]:
    """Multinomial logistic regression with a ridge penalty, on the terms that recur."""
    from scipy.sparse import csr_array

    posts = [terms_of(example.post.tokens) for example in examples]
    counts = Counter(term for terms in posts for term in terms)
    vocabulary = sorted(term for term, count in counts.most_common(MOST_TERMS) if count > 1)
    numbers = {term: number for number, term in enumerate(vocabulary)}
    rows = [[numbers[term] for term in terms if term in numbers] for terms in posts]
    sizes = np.array([len(row) for row in rows])
    values = np.repeat([term_value(size) for size in sizes], sizes)
    columns = np.array([number for row in rows for number in row], np.int64)
    features = csr_array((values, columns, np.r_[0, sizes.cumsum()]), (len(rows), len(numbers)))
    weights = _minimise(features, np.array([example.label for example in examples]))
    bias, *odds = (weights[:, [0, 2]] - weights[:, [1]]).round(2).tolist()
    terms = [
        f"{term} {negative:zg} {positive:zg}"
        for term, (negative, positive) in zip(vocabulary, odds, strict=True)
    ]
    return {"version": VERSION, "bias": bias, "terms": terms}


def _minimise(features: Any, labels: Integers) -> Floats:
    """A column for each label: its bias, then a weight for each term.

    These are Adam's steps. L-BFGS calls BLAS, whose threads crawl on a busy machine.
    """
    targets = np.eye(3)[labels]
    weights: Floats = np.zeros((features.shape[1] + 1, 3))
    mean, square = np.zeros_like(weights), np.zeros_like(weights)
    for step in range(1, _STEPS + 1):
        logs = features @ weights[1:] + weights[0]
        odds = np.exp(logs - logs.max(axis=1, keepdims=True))
        misses = odds / odds.sum(axis=1, keepdims=True) - targets
        slope = np.vstack([misses.sum(axis=0), features.T @ misses]) + _PENALTY * weights
        mean += (slope - mean) * 0.1 / (1 - 0.9**step)
        square += (slope**2 - square) * 0.05 / (1 - 0.95**step)
        weights -= 0.3 * (1 - step / (_STEPS + 1)) * mean / (np.sqrt(square) + 1e-8)
    return weights
