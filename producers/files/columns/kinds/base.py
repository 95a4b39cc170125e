"""How a kind of event is described to the readers, and the column names that kinds share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from crowdshift.producers.files.values import fields
from crowdshift.streams.events.models import yes_or_no

Names = tuple[str, ...]
"""Groups of usual column names, best first. Two columns in one group are a tie.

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
class KindSpec:
    """How to recognise a table of one kind of event, and how to read its columns quickly."""

    names: Mapping[str, Names] = field(default_factory=dict)
    """Usual column names by field. These add to `COMMON_NAMES`, or replace an entry there."""

    numbered: Mapping[str, str] = field(default_factory=dict)
    """For a list field, the names that numbered columns may have instead: `x` for x1, x2, ..."""

    required: tuple[str, ...] = ()
    """Fields that need a column, besides those that the event's model requires."""

    defaults: Mapping[str, object] = field(default_factory=dict)
    """A constant for each field that has no column."""

    identifying_names: str = ""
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
