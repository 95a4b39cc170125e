"""Trains a `LinearScorer` on labelled texts, and measures it on texts that it has not seen."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from crowdshift.jit.decorators import Floats
from crowdshift.producers.text.cleaning import CleanedPost
from crowdshift.producers.text.examples import Example, read_examples
from crowdshift.producers.text.features import features_of
from crowdshift.producers.text.lexicon import score_by_lexicon
from crowdshift.producers.text.linear import VERSION, LinearScorer
from crowdshift.producers.text.regression import regress
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.sentiment import confusion_matrix
from crowdshift.streams.monitors.base import Fitted

FEWEST_TEXTS = 200
_HELD_OUT = 0.2
_LEAST_GAIN = 0.01
"""In macro-F1 over the default scorer."""
_LEAST_EVIDENCE = 3.0
"""Standard errors between the held-out labels and a guess."""
_LEAST_LANGUAGE_SHARE = 0.02
_FAMILIARITY = 0.55
"""A post is foreign if the scorer knows less than this times what it knows of a usual post."""


def train_scorer(history: Batch) -> Fitted:
    """Train on `labelled_texts` in time order, and return the [scorer] table with notes.

    The table is empty if the note says why none was trained.
    """
    examples = read_examples(history)
    counts = Counter(example.label for example in examples)
    if len(examples) < FEWEST_TEXTS or len(counts) < 2:
        return _untrained(f"that takes {FEWEST_TEXTS} different texts, and two different labels")
    early, held_out = _split(examples)
    trial = {"version": VERSION, "confusion": np.eye(3), **regress(early)}
    if not trial["terms"]:
        return _untrained("too few authors have words in common")
    least_known = _least_known(LinearScorer.model_validate(trial), held_out)
    scorer = LinearScorer.model_validate({**trial, "least_known": least_known})
    tally, default = _tally(scorer.score, held_out), _tally(score_by_lexicon, held_out)
    try:
        confusion = _confusion(tally[:, :3])
    except ValueError:
        return _untrained("the text does not tell the labels apart")
    result = (
        f"With the latest {len(held_out):,} held out, it got {tally.trace() / len(held_out):.0%} "
        f"of them right (macro-F1 {macro_f1(tally):.2f}); the default scorer gets "
        f"{default.trace() / len(held_out):.0%} ({macro_f1(default):.2f})."
    )
    if macro_f1(tally) < macro_f1(default) + _LEAST_GAIN:
        return Fitted({}, [f"None was kept, as it is no better than the default. {result}"])
    model = {
        "version": VERSION,
        "confusion": confusion,
        "languages": _languages(examples),
        "least_known": least_known,
        **regress(examples),
    }
    learnt = (
        f"Learnt to score posts from {len(examples):,} texts: {counts[0]:,} negative, "
        f"{counts[1]:,} neutral and {counts[2]:,} positive."
    )
    return Fitted({"model": model}, [f"{learnt} {result}"])


def macro_f1(tally: Floats) -> float:
    """The mean F1 of the labels that occur. Rows are true labels, and a fourth column is unscored.

    >>> macro_f1(np.array([[3, 0, 0, 1], [0, 0, 0, 0], [1, 0, 1, 0]]))  # (3/4 + 2/3) / 2
    0.708333333333333...
    """
    true, given = tally.sum(axis=1), tally.sum(axis=0)[:3]
    return float(np.mean(2 * tally.diagonal()[true > 0] / (true + given)[true > 0]))


def _untrained(cause: str) -> Fitted:
    return Fitted({}, [f"None was trained: {cause}."])


def _split(examples: list[Example]) -> tuple[list[Example], list[Example]]:
    """Holds out the latest of each label, since later posts are what the scorer is for."""
    labels = np.array([example.label for example in examples])
    late = np.zeros(len(examples), np.bool_)
    for label, count in enumerate(np.bincount(labels)):
        late[np.flatnonzero(labels == label)[count - int(_HELD_OUT * count) :]] = True
    return [examples[n] for n in np.flatnonzero(~late)], [examples[n] for n in np.flatnonzero(late)]


def _least_known(scorer: LinearScorer, held_out: list[Example]) -> float:
    """Measured, since it depends on the language and on how many texts there were."""
    shares = [scorer.known_share(features_of(example.post)) for example in held_out[::5]]
    return round(_FAMILIARITY * float(np.median(shares)) ** 2, 2)


def _tally(score: Callable[[CleanedPost], float | None], examples: list[Example]) -> Floats:
    tally = np.zeros((3, 4))
    for example in examples:
        given = score(example.post)
        tally[example.label, 3 if given is None else int(given) + 1] += 1
    return tally


def _beats_a_guess(tally: Floats) -> bool:
    """By the Matthews correlation, whose standard error for a guess is at most about 1 / √n."""
    total, true, given = tally.sum(), tally.sum(axis=1), tally.sum(axis=0)
    agreement = tally.trace() * total - true @ given
    spread = np.sqrt((total**2 - true @ true) * (total**2 - given @ given))
    recalls = tally.diagonal()[true > 0] / true[true > 0]
    return bool(agreement * np.sqrt(total) > _LEAST_EVIDENCE * spread and recalls.sum() >= 1.1)


def _confusion(tally: Floats) -> list[list[float]]:
    """Raises `ValueError` for a scorer that is hardly better than a guess."""
    if not _beats_a_guess(tally):
        raise ValueError("no better than guessing")
    # No label is ever impossible, and a sentiment that never occurred is taken to be recognised.
    counts = tally + 0.5 + np.diag(tally.sum(axis=1) == 0) * 8
    chances = (counts / counts.sum(axis=1, keepdims=True)).round(3)
    chances[range(3), chances.argmax(axis=1)] += 1 - chances.sum(axis=1)
    rows: list[list[float]] = confusion_matrix(chances.round(3)).tolist()
    return rows


def _languages(examples: list[Example]) -> list[str]:
    """Empty, for all, unless most texts name theirs."""
    counts = Counter(example.language for example in examples if example.language)
    if 2 * counts.total() < len(examples):
        return []
    least = min(_LEAST_LANGUAGE_SHARE * len(examples), FEWEST_TEXTS)
    return sorted(language for language, count in counts.items() if count >= least)
