"""Bluesky's Jetstream, v1 and v2."""

import re
from collections.abc import Sequence

from crowdshift.producers.wire.follows import Follows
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
from crowdshift.streams.events.base import LONGEST_NAME
from crowdshift.streams.times import HOUR, parse_time

POSTS = "app.bsky.feed.post"
FOLLOWS = "app.bsky.graph.follow"
OLDEST_NEWS = HOUR
"""A record that was made longer before the server saw it is a resynced account's past."""
_NETWORK_BEGAN = parse_time("2022-01-01")
# A timestamp identifier (TID) is a number in base 32: Unix microseconds, then 10 bits of clock id.
_TID_DIGITS = "234567abcdefghijklmnopqrstuvwxyz"
_TID = re.compile(f"[{_TID_DIGITS}]{{13}}")
_AS_BASE_32 = str.maketrans(_TID_DIGITS, "0123456789abcdefghijklmnopqrstuv")


class Jetstream(Decoder):
    """The decoder of Bluesky's frames.

    Posts become sentiment, and follows the links of the graph `bluesky`, whatever the terms.

    Times are the server's, since `createdAt` is only the author's claim. A repost has no text and
    is skipped. So are the old records that v2 sends as new ones when it resyncs an account.
    """

    service = "bluesky"

    def __init__(self, terms: Sequence[str] = ()) -> None:
        super().__init__(terms)
        self.follows = Follows()

    def _events(self, frame: Fields) -> list[Fields]:
        if "time_us" in frame:
            if frame.get("kind") != "commit":
                return []
            return self._commit(frame.get("commit"), needed_at(frame, "did"), frame["time_us"])
        if "$type" not in frame:
            raise FrameError("not a Jetstream frame: it has neither time_us nor $type")
        payload = frame.get("payload", frame)
        if not text_at(payload, "$type").endswith("#commit") or _is_resynced(payload):
            return []
        return self._commit(payload, needed_at(payload, "did"), at(payload, "time"))

    def _commit(self, commit: object, did: str, time: object) -> list[Fields]:
        collection = needed_at(commit, "collection")
        if collection not in (POSTS, FOLLOWS):
            return []
        rkey = needed_at(commit, "rkey")
        address = f"at://{did}/{collection}/{rkey}"
        deleted = needed_at(commit, "operation") == "delete"
        if collection == POSTS:
            # Without `rev`, an edit has the id of its original.
            return (
                []
                if deleted
                else self._sentiment_events(_post(at(commit, "record"), address, did, time))
            )
        if deleted:
            subject = self.follows.remove(f"{did}/{rkey}")
            if subject is None:
                return []
        else:
            subject = needed_at(commit, "record.subject")
            if max(len(address), len(subject)) > LONGEST_NAME:
                raise FrameError(f"a follow's names are longer than {LONGEST_NAME} characters")
            self.follows.add(f"{did}/{rkey}", subject)
        op = "unlink" if deleted else "link"
        identity = f"{address}@{text_at(commit, 'rev') or op}"
        common = {"kind": "graph", "key": self.service, "time": time, "id": identity}
        return [{**common, "op": op, "node": did, "other": subject}]


def _is_resynced(commit: object) -> bool:
    """Whether a v2 commit creates a record that was made long before. No field says so."""
    if at(commit, "operation") != "create":
        return False
    rkey = text_at(commit, "rkey")
    made = int(rkey.translate(_AS_BASE_32), 32) >> 10 if _TID.fullmatch(rkey) else 0
    try:
        if made < _NETWORK_BEGAN:
            made = parse_time(at(commit, "record.createdAt"))
        # An earlier date than the network's own comes from a broken clock, and says nothing.
        return _NETWORK_BEGAN <= made < parse_time(at(commit, "time")) - OLDEST_NEWS
    except ValueError:
        return False


def _post(record: object, address: str, did: str, time: object) -> Post:
    if not isinstance(text := at(record, "text"), str):
        raise FrameError("record.text: missing")
    features = [each for facet in list_at(record, "facets") for each in list_at(facet, "features")]
    tags = [*(at(feature, "tag") for feature in features), *list_at(record, "tags")]
    hashtags = [tag for tag in tags if isinstance(tag, str)]
    return Post(address, time, text, did, text_at(record, "langs.0"), hashtags)
