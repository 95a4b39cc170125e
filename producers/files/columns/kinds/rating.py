"""How to recognise and read a table of ratings."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from crowdshift.producers.files.columns.kinds.base import KindSpec
from crowdshift.producers.files.values import fields
from crowdshift.producers.files.values.numbers import plain_number
from crowdshift.producers.files.values.scales import infer_scale
from crowdshift.streams.events.models import yes_or_no


def _suits_ratings(texts: Sequence[str]) -> bool:
    """Votes, or numbers from -10 to 10. Larger ones may as well be counts or readings."""
    values = []
    for text in texts:
        with suppress(ValueError):
            vote = yes_or_no(text)
            values.append(float(plain_number(text) if vote is None else vote))
    numbers = np.array(values)[np.isfinite(values)]
    if len(numbers) <= len(texts) / 2:
        return False
    # Small counts look like ratings, but for being mostly 0 with a tail.
    if numbers.min() == 0 and numbers.max() > 1 and np.median(numbers) <= 1:
        return False
    scale = infer_scale(numbers)
    return scale.low >= -10 and scale.high <= 10


_RATING_NAMES = (
    "rating ratings stars star starrating score overall overallrating reviewrating reviewscore"
    " userrating yourrating myrating bewertung"
)
_VOTE_NAMES = "recommended recommend votedup vote liked like thumbsup thumb thumbs upvote"
_RARER_NAMES = "*rating *stars nps csat satisfaction grade"

RATING = KindSpec(
    names={"value": (_RATING_NAMES, "value", _VOTE_NAMES, _RARER_NAMES, "*score")},
    identifying_names=f"{_RATING_NAMES} {_VOTE_NAMES} {_RARER_NAMES}",
    suits=_suits_ratings,
    readers={
        "key": fields.read_names,
        "time": fields.read_times,
        "id": fields.read_names,
        "user": fields.read_names,
        "truth": fields.read_number_lists,
        "value": fields.read_ratings,
        "scale": fields.read_scales,
    },
    shuffled=True,
)
