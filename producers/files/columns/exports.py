"""Well-known exports, by their columns. To recognise another, add a row to `EXPORTS`."""

from collections.abc import Sequence
from typing import NamedTuple

from crowdshift.producers.files.base.rows import Column
from crowdshift.producers.files.columns.names import normalise_name


class Export(NamedTuple):
    """A well-known export of ratings, with the column of each field.

    Of several names, the first that the file has is taken. Case and punctuation do not matter. With
    none of the names in `key`, the usual ones are tried.
    """

    name: str
    signature: str
    """Columns that must all be there."""
    value: str
    time: str
    key: str = ""
    user: str = ""
    id: str = ""
    text: str = ""
    segments: str = ""
    """Segments that lie inside a list, where no column is looked for."""


EXPORTS = (
    Export(
        "MovieLens ratings",
        signature="userId movieId rating timestamp",
        value="rating",
        time="timestamp",
        key="movieId",
        user="userId",
    ),
    Export(
        "Amazon reviews (2014 or 2018)",
        signature="asin overall unixReviewTime",
        value="overall",
        time="unixReviewTime",
        key="asin",
        user="reviewerID",
        text="reviewText",
    ),
    Export(
        "Amazon reviews (2023)",
        signature="parent_asin rating user_id",
        value="rating",
        time="timestamp sort_timestamp",
        key="asin parent_asin",
        user="user_id",
        text="text",
    ),
    Export(
        "Yelp reviews",
        signature="review_id business_id stars date",
        value="stars",
        time="date",
        key="business_id",
        user="user_id",
        id="review_id",
        text="text",
    ),
    Export(
        "Steam reviews",
        signature="voted_up timestamp_created",
        value="voted_up",
        time="timestamp_created",
        user="author.steamid steamid",
        id="recommendationid",
        text="review",
    ),
    Export(
        "Google Play Console reviews",
        signature="Package_Name Star_Rating Review_Submit_Date_and_Time",
        value="Star_Rating",
        # A spreadsheet rounds the milliseconds to 1.7E+12.
        time="Review_Last_Update_Date_and_Time Review_Submit_Date_and_Time",
        key="Package_Name",
        id="Review_Link",
        text="Review_Text",
    ),
    Export(
        "Google Play API reviews",
        signature="reviewId authorName comments",
        value="comments.0.userComment.starRating",
        time="comments.0.userComment.lastModified.seconds",
        id="reviewId",
        text="comments.0.userComment.text",
        segments=" ".join(
            f"comments.0.userComment.{name}"
            for name in ("appVersionName", "reviewerLanguage", "device", "androidOsVersion")
        ),
    ),
    # Google Play shows names that many people share, such as "A Google user", so they are no user.
    Export(
        "google-play-scraper reviews (Python)",
        signature="reviewId score at",
        value="score",
        time="at",
        id="reviewId",
        text="content",
    ),
    Export(
        "google-play-scraper reviews (Node)",
        signature="id userName score scoreText date",
        value="score",
        time="date",
        id="id",
        text="text",
    ),
    Export(
        "App Store Connect reviews",
        signature="attributes.rating attributes.createdDate",
        value="attributes.rating",
        time="attributes.createdDate",
        user="attributes.reviewerNickname",
        id="id",
        text="attributes.body",
    ),
    Export(
        "App Store RSS reviews",
        signature="im:rating.label id.label",
        value="im:rating.label",
        time="updated.label",
        user="author.name.label",
        id="id.label",
        text="content.label",
    ),
    Export(
        "app-store-scraper reviews (Python)",
        signature="userName rating date isEdited",
        value="rating",
        time="date",
        user="userName",
        text="review",
    ),
    Export(
        "app-store-scraper reviews (Node)",
        signature="id userName userUrl score updated",
        value="score",
        time="updated",
        user="userName",
        id="id",
        text="text",
    ),
)
EXPORT_FIELDS = ("value", "time", "key", "user", "id", "text")


def export_with(columns: Sequence[Column]) -> Export | None:
    """The first known export whose signature is among these columns."""
    names = {normalise_name(column.name) for column in columns}
    fitting = (
        each for each in EXPORTS if names.issuperset(map(normalise_name, each.signature.split()))
    )
    return next(fitting, None)
