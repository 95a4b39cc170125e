"""Fits the weights of a `LinearScorer`: multinomial logistic regression with a ridge penalty."""

from typing import Any

import numpy as np

from crowdshift.jit.decorators import Floats, Integers
from crowdshift.producers.text.examples import Example
from crowdshift.producers.text.features import BUCKETS

FEWEST_AUTHORS = 5
"""What fewer people wrote may be about one of them, and says little about later posts."""
MOST_TERMS = 30_000
_PENALTY = 1.0
_BALANCE = 0.75
"""A label's texts are weighted by its share to minus this power, so that a rare label is learnt."""
_STEPS = 60


def regress(examples: list[Example]) -> dict[str, Any]:
    """The `bias` and `terms` of a model."""
    from scipy.sparse import csr_array

    buckets = np.concatenate([example.features for example in examples])
    rows = np.repeat(np.arange(len(examples)), [len(example.features) for example in examples])
    vocabulary = _vocabulary(buckets, np.array([example.author for example in examples])[rows])
    numbers = np.full(BUCKETS, -1, np.int32)
    numbers[vocabulary] = np.arange(len(vocabulary))
    known = numbers[buckets] >= 0
    sizes = np.bincount(rows[known], minlength=len(examples))
    values = np.repeat(1 / np.sqrt(np.maximum(sizes, 1)), sizes)
    features = csr_array(
        (values, numbers[buckets[known]], np.r_[0, sizes.cumsum()]),
        (len(examples), len(vocabulary)),
    )
    weights = _minimise(features, np.array([example.label for example in examples]))
    bias, *odds = (weights[:, [0, 2]] - weights[:, [1]]).round(2).tolist()
    terms = [
        f"{bucket} {negative:zg} {positive:zg}"
        for bucket, (negative, positive) in zip(vocabulary.tolist(), odds, strict=True)
    ]
    return {"bias": bias, "terms": terms}


def _vocabulary(buckets: Integers, authors: Integers) -> Integers:
    """The features that the most authors use, in order."""
    uses = np.sort(authors * BUCKETS + buckets)
    counts = np.bincount(uses[np.diff(uses, prepend=-1) > 0] % BUCKETS)
    common = np.flatnonzero(counts >= FEWEST_AUTHORS)
    return np.sort(common[np.argsort(-counts[common], kind="stable")[:MOST_TERMS]])


def _minimise(features: Any, labels: Integers) -> Floats:
    """A column for each label: its bias, then a weight for each term.

    These are Adam's steps. L-BFGS calls BLAS, whose threads crawl on a busy machine.
    """
    targets = np.eye(3)[labels]
    emphasis = np.bincount(labels)[labels, None] ** -_BALANCE
    emphasis /= emphasis.mean()
    weights: Floats = np.zeros((features.shape[1] + 1, 3))
    mean, square = np.zeros_like(weights), np.zeros_like(weights)
    for step in range(1, _STEPS + 1):
        logs = features @ weights[1:] + weights[0]
        odds = np.exp(logs - logs.max(axis=1, keepdims=True))
        misses = (odds / odds.sum(axis=1, keepdims=True) - targets) * emphasis
        slope = np.vstack([misses.sum(axis=0), features.T @ misses]) + _PENALTY * weights
        mean += (slope - mean) * 0.1 / (1 - 0.9**step)
        square += (slope**2 - square) * 0.05 / (1 - 0.95**step)
        weights -= 0.3 * (1 - step / (_STEPS + 1)) * mean / (np.sqrt(square) + 1e-8)
    return weights
