"""Tweets: v1.1, the archive, and v2 as a bare tweet, a line of the stream or a page."""

from collections.abc import Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime

from crowdshift.producers.wire.frames import (
    Decoder,
    Fields,
    FrameError,
    Post,
    at,
    list_at,
    needed_at,
    text_at,
)

# Since November 2010, an id's upper bits count the milliseconds from this Unix time.
_ID_EPOCH = 1_288_834_974_657
_FIRST_TIMED_ID = 30_000_000_000
_NOTICES = {
    *("delete", "limit", "scrub_geo", "status_withheld", "user_withheld", "disconnect", "warning"),
    *("errors", "meta", "connection_issue"),
}
# X's newer schema says "post" for "tweet" in the names of fields.
_TEXTS = ("note_tweet.text", "note_post.text", "extended_tweet.full_text", "full_text", "text")
_HASHTAGS = ("entities.hashtags", "extended_tweet.entities.hashtags")
_FIRST_IDS = (
    "edit_history_tweet_ids.0",
    "edit_history_post_ids.0",
    "edit_history.initial_tweet_id",
    "edit_info.edit.initialTweetId",
    "id_str",
    "id",
)


class Twitter(Decoder):
    """The decoder of X's tweets.

    With no terms, a line of the filtered stream goes to the tag of each rule that it matched.

    Notices, and errors inside a stream, are no events: a client must look for those itself.
    """

    service = "x"

    def _events(self, frame: Fields) -> list[Fields]:
        if "data" in frame:
            tweets = frame["data"] if isinstance(frame["data"], list) else [frame["data"]]
        elif "statuses" in frame:
            tweets = list_at(frame, "statuses")
        elif "text" in frame or "full_text" in frame or _NOTICES.isdisjoint(frame):
            tweets = [frame.get("tweet", frame)]
        else:
            return []
        originals = list_at(frame, "includes.tweets") or list_at(frame, "includes.posts")
        included = {text_at(tweet, "id"): tweet for tweet in originals}
        rules = list_at(frame, "matching_rules")
        tags = list(dict.fromkeys(tag for rule in rules if (tag := text_at(rule, "tag").strip())))
        return [
            event
            for tweet in tweets
            for event in self._sentiment_events(_post(tweet, included), tags)
        ]


def _post(tweet: object, included: Mapping[str, object]) -> Post:
    original = _original(tweet, included)
    if not any(isinstance(at(original, path), str) for path in reversed(_TEXTS)):
        raise FrameError("not a tweet: it has no text")
    # Twitter escapes these three and nothing else.
    text = text_at(original, *_TEXTS).replace("&lt;", "<").replace("&gt;", ">")
    tags = [tag for path in _HASHTAGS for tag in list_at(original, path)]
    return Post(
        id=needed_at(original, *_FIRST_IDS),
        time=_time(tweet),
        text=text.replace("&amp;", "&"),
        user=text_at(original, "author_id", "user.id_str", "user.id"),
        language=text_at(original, "lang"),
        hashtags=[text_at(tag, "tag", "text") for tag in tags],
    )


def _original(tweet: object, included: Mapping[str, object]) -> object:
    """A retweet's own text is cut short, so the original is used where the frame has it."""
    for reference in list_at(tweet, "referenced_tweets") or list_at(tweet, "referenced_posts"):
        if at(reference, "type") == "retweeted":
            # twarc writes the original into the reference itself.
            known = {"text": at(tweet, "text"), "lang": at(tweet, "lang"), **reference}
            return included.get(text_at(reference, "id"), known)
    return at(tweet, "retweeted_status") or tweet


def _time(tweet: object) -> object:
    if written := text_at(tweet, "created_at"):
        if written[0].isalpha():
            with suppress(ValueError, OverflowError):
                return parsedate_to_datetime(written).isoformat()
        return written
    # v2 sends `created_at` only to those who ask for it.
    number = text_at(tweet, "id_str", "id")
    if number.isdecimal() and len(number) < 20 and int(number) >= _FIRST_TIMED_ID:
        return ((int(number) >> 22) + _ID_EPOCH) * 1000
    raise FrameError("created_at: missing")
