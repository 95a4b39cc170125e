"""Bluesky's Jetstream, v1 and v2."""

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

POSTS = "app.bsky.feed.post"
FOLLOWS = "app.bsky.graph.follow"


class Jetstream(Decoder):
    """The decoder of Bluesky's frames.

    Posts become sentiment, and follows the links of the graph `bluesky`, whatever the terms.

    Times are the server's, since `createdAt` is only the author's claim. A repost has no text and
    is skipped.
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
        if not text_at(payload, "$type").endswith("#commit"):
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


def _post(record: object, address: str, did: str, time: object) -> Post:
    if not isinstance(text := at(record, "text"), str):
        raise FrameError("record.text: missing")
    features = [each for facet in list_at(record, "facets") for each in list_at(facet, "features")]
    tags = [*(at(feature, "tag") for feature in features), *list_at(record, "tags")]
    hashtags = [tag for tag in tags if isinstance(tag, str)]
    return Post(address, time, text, did, text_at(record, "langs.0"), hashtags)
