"""The posts and reviews that a scorer learns from, each with its label."""

from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from crowdshift.jit.decorators import Floats, Integers
from crowdshift.producers.text.cleaning import CleanedPost, copy_id, read_post
from crowdshift.producers.text.features import features_of
from crowdshift.producers.text.placeholders import is_placeholder
from crowdshift.streams.events.batch import Batch
from crowdshift.streams.events.scale import Scale
from crowdshift.streams.monitors.ratings.scales import WIDEST, usual_scale

MOST_TEXTS = 50_000
_NEUTRAL_REACH = 0.1 + 1e-9
"""The middle fifth of a scale is neutral: 3 of 1 to 5, 4 to 6 of 0 to 10, and neither vote."""


class Example(NamedTuple):
    """A labelled text to train on."""

    post: CleanedPost
    features: Integers
    label: int
    """0, 1 or 2, from negative to positive."""
    language: str | None
    author: int
    """A number that one author's texts share. A text with no known author has its own."""


def labelled_texts(batch: Batch, scale: Scale | None = None) -> Batch:
    """The posts with text and a label, and the reviews, whose ratings become labels.

    `scale` is that of the ratings, if the settings give one.
    """
    values, rated = batch.numbers("value"), batch.among("kind", ["rating"])
    labels = np.where(batch.among("kind", ["sentiment"]), values, np.nan)
    written = np.array(batch.column("text").is_valid(), np.bool_)
    if (rated & written).any():
        labels[rated] = _rating_labels(batch.filter(rated), scale)
    return batch.with_column("value", labels).filter(written & np.isin(labels, (-1, 0, 1)))


def _rating_labels(ratings: Batch, given: Scale | None) -> Floats:
    """NaN for a rating that is off its scale."""
    values, labels = ratings.numbers("value"), np.full(len(ratings), np.nan)
    codes, stated = ratings.codes("scale")
    for code in np.unique(codes):
        own = codes == code
        with suppress(ValueError):
            if given or code >= 0:
                scale = given or Scale.parse(stated[code])
            else:
                scale = usual_scale(np.unique(values[own & WIDEST.spans(values)]))
            own &= scale.spans(values)
            lean = (values[own] - scale.low) / (scale.high - scale.low) - 0.5
            labels[own] = np.sign(lean) * (np.abs(lean) > _NEUTRAL_REACH)
    return labels


def read_examples(history: Batch) -> list[Example]:
    """The latest of `labelled_texts`. A copy on each side of a split would flatter the scorer."""
    latest = history.slice(max(len(history) - MOST_TEXTS, 0), len(history))
    names = ("kind", "text", "value", "language", "user")
    kinds, texts, values, languages, users = (latest.column(name).to_pylist() for name in names)
    # A name on most texts, such as "A Google user", is a stand-in for many people.
    named = {user for user, count in Counter(users).items() if user and 2 * count <= len(users)}
    authors: dict[str, int] = {}
    examples: dict[str | int, Example] = {}
    for index, text in enumerate(texts):
        if not (post := read_post(text)).words or is_placeholder(post):
            continue
        user = users[index]
        example = Example(
            post,
            np.fromiter(features_of(post).every, np.int32),
            int(values[index]) + 1,
            # A store's name for a language, such as "schinese", is not the tag that posts carry.
            languages[index] if kinds[index] == "sentiment" else None,
            authors.setdefault(user, index) if user in named else index,
        )
        examples.setdefault(copy_id(post, None, 0) or index, example)
    return list(examples.values())
