"""How to recognise and read a table of ratings."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from crowdshift.jit.decorators import Floats
from crowdshift.producers.files.columns.kinds.base import COMMON_READERS, KindSpec, sign
from crowdshift.producers.files.columns.kinds.sentiment import suits_posts
from crowdshift.producers.files.columns.names import Role
from crowdshift.producers.files.columns.roles import mostly_read_as
from crowdshift.producers.files.values import fields
from crowdshift.producers.files.values.numbers import plain_number
from crowdshift.producers.files.values.scales import infer_scale
from crowdshift.streams.events.models import yes_or_no


def _numbers(texts: Sequence[str]) -> Floats:
    values = []
    for text in texts:
        with suppress(ValueError):
            vote = yes_or_no(text)
            values.append(float(plain_number(text).replace(",", ".") if vote is None else vote))
    return np.array(values)[np.isfinite(values)]


def is_running_total(texts: Sequence[str]) -> bool:
    """Whether the numbers keep changing, and only ever in one direction."""
    steps = np.diff(_numbers(texts))
    moves = steps[steps != 0]
    return len(moves) > max(10, len(steps) / 3) and abs(np.sign(moves).mean()) > 0.9


def _rating_fit(texts: Sequence[str]) -> float:
    """1 for words, votes or levels of a usual scale; 0.5 for other numbers, such as upvotes."""
    numbers = _numbers(texts)
    if len(numbers) <= len(texts) / 2:
        return mostly_read_as("rating", texts)
    scale, middle = infer_scale(numbers), np.median(numbers)
    kept = numbers[(numbers >= scale.low) & (numbers <= scale.high)]
    low, high = (kept.min(), kept.max()) if len(kept) else (scale.low, scale.high)
    # Counts crowd at the bottom and thin out; a scale with negative levels is balanced.
    thin_tail = high > 5 and middle <= high / 4 and np.mean(numbers >= 0.7 * high) < 0.1
    counted = thin_tail or (low == 0 and high > 1 and middle <= 1) or 0 < -2 * low < high
    # One key's votes beside another's stars crowd at the bottom too, but a count is never "yes".
    counted = counted and not any(text.isalpha() and yes_or_no(text) is not None for text in texts)
    strays = len(set(numbers) - set(kept)) > 2 and len(kept) < 0.95 * len(numbers)
    usual = scale.low >= -10 and scale.high <= 100 and not strays
    return 1 if usual and not counted and not is_running_total(texts) else 0.5


def suits_ratings(texts: Sequence[str]) -> bool:
    """Under a name that says nothing, numbers over 10 may as well be counts or readings."""
    numbers = _numbers(texts)
    if len(numbers) <= len(texts) / 2:
        return not suits_posts(texts) and mostly_read_as("rating", texts)
    return infer_scale(numbers).high <= 10 and _rating_fit(texts) == 1


_VOTES = "recommended recommend votedup vote liked like thumbsup thumb thumbs upvote"
_SURVEYS = "nps csat satisfaction grade"
SCORE = Role(f"*score *stars star overall {_VOTES}")
"""Names of a column that may be a rating, however large its numbers."""

RATING = KindSpec(
    roles={
        "value": Role(
            f"rating ratings stars star score overall bewertung > value > {_VOTES}"
            f" > *rating *stars {_SURVEYS} > *score",
            fillers="review user your my",
            against="author",
            fit=_rating_fit,
        ),
        # A `scale` may be a weighing machine's.
        "scale": Role("scale", fit=lambda texts: any(":" in text for text in texts)),
    },
    signs=[
        sign(f"*rating ratings bewertung {_SURVEYS}", "user label class category score value"),
        Role(f"*stars star score overall {_VOTES}", "review user", fit=_rating_fit),
    ],
    suits=suits_ratings,
    readers={**COMMON_READERS, "value": fields.read_ratings, "scale": fields.read_scales},
    shuffled=True,
)
