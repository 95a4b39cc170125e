"""What the readers know about each kind of event. To teach them another, add a row to `KINDS`.

A kind without a row is still read from our own events, and from columns named after its fields.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from producers.files import fields
from producers.files.numbers import plain_number
from producers.files.scales import infer_scale
from streams.events import yes_or_no

Names = tuple[str, ...]
"""Groups of usual column names, best first. Two columns in one group are a toss-up.

Names are in lower case, without punctuation, and may have a `*`. For a key or user, `product`
also stands for `product_id` and `product_name`.
"""

COMMON_NAMES: dict[str, Names] = {
    "key": (
        "key",
        "product item movie film game app asin sku business book isbn listing hotel restaurant"
        " place course show anime album song track video recipe beer wine drug joke model"
        " topic community subreddit hashtag term entity",
        "parentasin imdb tmdb package airline company store shop seller service channel",
        "brand",
    ),
    "time": (
        "time timestamp datetime ts unixtime unixreviewtime epoch timeus timems",
        "created createdat createdon createdutc createdtime createddate timestampcreated"
        " timecreated datecreated creationdate reviewdate reviewtime reviewedat ratedat"
        " ratingdate daterated"
        " posted postedat dateposted published publishedat submitted submittedat tweetcreated",
        "date at when day datum fecha",
    ),
    "user": (
        "user reviewer rater author",
        "customer member account steamid authorsteamid profile screenname",
    ),
    "id": (
        "eventid reviewid ratingid recommendationid responseid feedbackid voteid",
        "id uuid",
    ),
}


def _is_number_or_vote(text: str) -> bool:
    has_number = any(letter.isdecimal() or letter in "★⭐" for letter in text[:30])
    return len(text) < 30 and (has_number or yes_or_no(text) is not None)


@dataclass(frozen=True)
class Kind:
    names: Mapping[str, Names] = field(default_factory=dict)
    """Usual column names by field. These add to `COMMON_NAMES`, or replace an entry there."""

    required: tuple[str, ...] = ()
    """Fields that need a column, besides those that the event's model requires."""

    defaults: Mapping[str, object] = field(default_factory=dict)
    """A constant for each field that has no column."""

    telling: str = ""
    """Column names that make this kind a safe guess, if the required columns are there."""

    is_value: Callable[[str], bool] = _is_number_or_vote
    """Whether a cell may be a value. Of well-named columns, one that passes is preferred."""

    suits: Callable[[Sequence[str]], bool] | None = None
    """Whether a sample of the value column makes it a safe guess, whatever that is called."""

    readers: Mapping[str, fields.Reader] = field(default_factory=dict)
    """Fast readers by field, for a kind whose model checks each field on its own. A row with
    any other field goes through the model."""

    shuffled: bool = False
    """Whether the order of simultaneous events means nothing. If not, file order is kept."""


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
    scale = infer_scale(numbers)
    return scale.low >= -10 and scale.high <= 10


_RATING_NAMES = (
    "rating ratings stars star starrating score overall overallrating reviewrating reviewscore"
    " userrating yourrating myrating bewertung"
)
_VOTE_NAMES = "recommended recommend votedup vote liked like thumbsup thumb thumbs upvote"
_RARER_NAMES = "*rating *stars nps csat satisfaction grade"

KINDS: dict[str, Kind] = {
    "rating": Kind(
        names={"value": (_RATING_NAMES, "value", _VOTE_NAMES, _RARER_NAMES, "*score")},
        telling=f"{_RATING_NAMES} {_VOTE_NAMES} {_RARER_NAMES}",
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
    ),
}
"""A file that does not give its kind is taken for the first of these that is a safe guess."""


def kind_named(name: str) -> Kind:
    return KINDS.get(name, Kind())
