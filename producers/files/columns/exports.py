"""Well-known exports, by their columns. To recognise another, add a row to `EXPORTS`."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from crowdshift.producers.files.base.rows import Column
from crowdshift.producers.files.columns.names import normalise_name


class Export(NamedTuple):
    """A well-known export: the columns that give it away, and the fields that they hold."""

    name: str
    columns: str
    """Each is `name` or `field=name`, and must be there unless it ends in `?`.

    Of `one|other`, the first that the file has is taken. Case and punctuation do not matter.
    """
    kind: str = "rating"

    def names(self, field: str) -> list[str]:
        """What the column of `field` may be called."""
        found = re.search(rf"\b{field}=([^\s?]+)", self.columns)
        return found[1].split("|") if found else []


_PLAY, _THREAD = "comments.0.userComment.", "snippet.topLevelComment.snippet."
EXPORTS = (
    Export("MovieLens ratings", "user=userId key=movieId value=rating time=timestamp"),
    Export(
        "Amazon reviews (2014 or 2018)",
        "key=asin value=overall time=unixReviewTime user=reviewerID? text=reviewText?",
    ),
    Export(
        "Amazon reviews (2023)",
        "parent_asin value=rating user=user_id time=timestamp|sort_timestamp?"
        " key=asin|parent_asin? text=text?",
    ),
    Export(
        "Yelp reviews",
        "id=review_id key=business_id value=stars time=date user=user_id? text=text?",
    ),
    Export(
        "Steam reviews",
        "value=voted_up time=timestamp_created user=author.steamid|steamid?"
        " id=recommendationid? text=review?",
    ),
    # A spreadsheet rounds the Console's milliseconds to 1.7E+12, so the written date is used.
    Export(
        "Google Play Console reviews",
        "key=Package_Name value=Star_Rating Review_Submit_Date_and_Time id=Review_Link?"
        " time=Review_Last_Update_Date_and_Time|Review_Submit_Date_and_Time text=Review_Text?",
    ),
    # Google Play shows names that many people share, such as "A Google user", so they are no user.
    Export("google-play-scraper reviews (Python)", "id=reviewId value=score time=at text=content?"),
    Export(
        "google-play-scraper reviews (Node)",
        "id=id userName value=score scoreText time=date text=text?",
    ),
    Export(
        "App Store Connect reviews",
        "value=attributes.rating time=attributes.createdDate user=attributes.reviewerNickname?"
        " id=id? text=attributes.body?",
    ),
    Export(
        "App Store RSS reviews",
        "value=im:rating.label id=id.label time=updated.label? user=author.name.label?"
        " text=content.label?",
    ),
    Export(
        "app-store-scraper reviews (Python)",
        "user=userName value=rating time=date isEdited text=review?",
    ),
    Export(
        "app-store-scraper reviews (Node)",
        "id=id user=userName userUrl value=score time=updated text=text?",
    ),
    Export(
        "Google Play API reviews",
        f"id=reviewId authorName comments value={_PLAY}starRating?"
        f" time={_PLAY}lastModified.seconds? text={_PLAY}text?"
        f" segments={_PLAY}appVersionName|{_PLAY}reviewerLanguage|{_PLAY}device"
        f"|{_PLAY}androidOsVersion?",
    ),
    Export(
        "Trustpilot reviews",
        "user=consumer.id|consumer.displayName value=stars|rating"
        " time=createdAt|dates.publishedDate"
        " key=businessUnit.identifyingName|businessUnit.displayName|businessUnit.id? id=id?"
        " text=text?",
    ),
    Export(
        "Reddit posts",
        "score created_utc|subreddit|num_comments|parent_id text=body|title|selftext"
        " key=subreddit|subreddit.name? time=created_utc? user=author? id=comment_id|id?",
        "sentiment",
    ),
    Export(
        "YouTube comments",
        f"text={_THREAD}textOriginal|{_THREAD}textDisplay|snippet.textOriginal|snippet.textDisplay"
        f" time={_THREAD}publishedAt|snippet.publishedAt key=snippet.videoId?"
        f" user={_THREAD}authorChannelId.value|snippet.authorChannelId.value? id=id?",
        "sentiment",
    ),
    Export(
        "youtube-comment-downloader comments",
        "id=cid text=text user=channel time=time_parsed?",
        "sentiment",
    ),
    Export(
        "twint tweets",
        "text=tweet username timezone user=user_id|username? id=id? key=search?",
        "sentiment",
    ),
    Export(
        "twarc counts",
        "time=start end value=tweet_count|day_count|hour_count|minute_count",
        "count",
    ),
)


def export_with(columns: Sequence[Column]) -> Export | None:
    """The first known export that has all its required columns among these."""
    # Reddit's API wraps each record in `data`.
    names = {normalise_name(column.name.removeprefix("data.")) for column in columns}
    for export in EXPORTS:
        required = [each.split("=")[-1] for each in export.columns.split() if each[-1] != "?"]
        if all(names.intersection(map(normalise_name, each.split("|"))) for each in required):
            return export
    return None
