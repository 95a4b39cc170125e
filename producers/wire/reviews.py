"""The pages of reviews that Steam, the App Store and Google Play send.

A `*_page` function finds a reply's entries, and a `*_review` function the rating in one. Both raise
`FrameError` for what is damaged. Nothing about an author is read.
"""

from dataclasses import dataclass
from typing import Any

from crowdshift.producers.wire.frames import Fields, FrameError, at, list_at, needed_at, text_at

APPSTORE_PAGE_SIZE = 50
STARS = "1:5"


@dataclass(frozen=True)
class Page:
    """One reply's entries, the newest first."""

    entries: list[Any]
    following: str = ""
    """What asks for the next page. Empty if the store names none."""
    is_last: bool = False
    """Whether the reply itself shows that the product has no older review to give."""
    total: int | None = None
    """How many reviews all pages hold, if the reply says."""


def steam_page(reply: object) -> Page:
    """A reply of `appreviews`. Only the first has the total."""
    if at(reply, "success") != 1:
        raise FrameError("the reply does not report success")
    if not isinstance(entries := at(reply, "reviews"), list):
        raise FrameError("the reply has no list of reviews")
    total = at(reply, "query_summary.total_reviews")
    return Page(entries, text_at(reply, "cursor"), total=total if type(total) is int else None)


def steam_review(entry: object) -> Fields:
    """A recommendation as a vote, dated by its last edit."""
    if not isinstance(vote := at(entry, "voted_up"), bool):
        raise FrameError("voted_up: neither true nor false")
    return {
        "id": needed_at(entry, "recommendationid"),
        "time": needed_at(entry, "timestamp_updated", "timestamp_created"),
        "value": vote,
        "text": text_at(entry, "review"),
        "segments": {"language": text_at(entry, "language")},
    }


def appstore_page(reply: object, number: int) -> Page:
    """The page with this number of a storefront's feed."""
    if not isinstance(at(reply, "feed"), dict):
        raise FrameError("the reply has no feed")
    found = at(reply, "feed.entry")
    entries = found if isinstance(found, list) else [found] if found else []
    # An older form of the feed starts with an entry about the app itself.
    entries = [each for each in entries if at(each, "im:rating") or not at(each, "im:name")]
    # A full page that lacks a review or two is no end.
    return Page(entries, str(number + 1), is_last=0 < len(entries) < APPSTORE_PAGE_SIZE - 5)


def appstore_review(entry: object, country: str) -> Fields:
    """A review of the storefront `country`, with its title as the text's first line."""
    return {
        "id": needed_at(entry, "id.label"),
        "time": needed_at(entry, "updated.label"),
        "value": _stars(entry, "im:rating.label"),
        "scale": STARS,
        "text": f"{text_at(entry, 'title.label')}\n{text_at(entry, 'content.label')}".strip(),
        "segments": {"version": text_at(entry, "im:version.label"), "country": country},
    }


def googleplay_page(reply: object) -> Page:
    """A reply of `reviews.list`. A week with no review gives an empty object."""
    if not isinstance(reply, dict) or "error" in reply:
        raise FrameError("the reply is no page of reviews")
    if not isinstance(entries := reply.get("reviews", []), list):
        raise FrameError("the reply has no list of reviews")
    following = text_at(reply, "tokenPagination.nextPageToken")
    return Page(entries, following, is_last=not following)


def googleplay_review(entry: object) -> Fields:
    """The user's comment in a review, and never the developer's answer."""
    comments = (at(comment, "userComment") for comment in list_at(entry, "comments"))
    comment = next(filter(None, comments), None)
    return {
        "id": needed_at(entry, "reviewId"),
        "time": needed_at(comment, "lastModified.seconds"),
        "value": _stars(comment, "starRating"),
        "scale": STARS,
        # A tab parts any title from the body.
        "text": text_at(comment, "text").replace("\t", "\n").strip(),
        "segments": {
            "version": text_at(comment, "appVersionName"),
            "language": text_at(comment, "reviewerLanguage"),
        },
    }


def _stars(entry: object, path: str) -> int:
    if (stars := text_at(entry, path)) not in ("1", "2", "3", "4", "5"):
        raise FrameError(f"{path}: not 1 to 5 stars")
    return int(stars)
