"""Tell which service a capture is from, by the fields of its frames."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from crowdshift.producers.files.formats.text import Block
from crowdshift.producers.wire import Decoder, Jetstream, Mastodon, Twitter
from crowdshift.producers.wire.frames import at


class Capture(NamedTuple):
    """A kind of file that holds a live service's messages (frames) as they were received."""

    name: str
    decoder: type[Decoder]
    keys: str
    """What posts are keyed by if there are no terms."""
    signature: tuple[str, ...]
    """A frame must have all the paths in one of these."""


_V2_SIGNATURES = ("id text edit_history_tweet_ids", "id text author_id created_at")
_V2_ENVELOPES = (
    *("data.text matching_rules", "data.text includes", "data.0.text includes"),
    *("meta.result_count", "errors.0.disconnect_type"),
)
CAPTURES = (
    Capture("Jetstream v1", Jetstream, "'bluesky'", ("did time_us kind",)),
    Capture("Jetstream v2", Jetstream, "'bluesky'", ("$type payload.$type",)),
    Capture(
        "Mastodon statuses",
        Mastodon,
        "'mastodon'",
        ("account.acct content created_at", "account content uri", "stream event payload"),
    ),
    Capture("a Twitter archive", Twitter, "'x'", ("tweet.full_text",)),
    Capture(
        "Twitter v1.1",
        Twitter,
        "'x'",
        ("id_str text", "id_str full_text", "statuses.0.id_str", "delete.status", "limit.track"),
    ),
    Capture(
        "Twitter v2",
        Twitter,
        "by their rule's tag, or 'x'",
        (
            *_V2_ENVELOPES,
            *(
                " ".join(above + path for path in paths.split())
                for paths in _V2_SIGNATURES
                for above in ("", "data.", "data.0.")
            ),
        ),
    ),
)
# A frame to which someone has added one of these is a row of a table, and its label must be kept.
_LABELS = {"sentiment", "label", "polarity", "rating", "stars"}
_EVENT_STREAM = re.compile(rb"(?:\s*:.*\n)*\s*event: ?[\w.]+\s*\ndata:")
_ALL_BUT_OBJECTS = re.compile(rb"^(?:data: ?(?=\{)|(?:data|event|id|retry)?:.*)", re.MULTILINE)


def capture_of(frames: Sequence[dict[str, Any]]) -> Capture | None:
    """The kind of capture that these first frames belong to, if any."""
    if any(name.lower() in _LABELS for frame in frames for name in frame):
        return None
    for frame in frames:
        for capture in CAPTURES:
            for paths in capture.signature:
                if all(at(frame, path) is not None for path in paths.split()):
                    return capture
    return None


def is_event_stream(head: bytes) -> bool:
    """Whether these are server-sent events, as `curl` saves them from Mastodon."""
    return _EVENT_STREAM.match(head[:4096]) is not None


def without_event_framing(blocks: Iterable[Block]) -> Iterator[Block]:
    """Leave each object on its line, and blank the lines of heartbeats and event names."""
    framed = None
    for block in blocks:
        if framed is None and not block.content.isspace():
            framed = is_event_stream(block.content)
        yield Block(_ALL_BUT_OBJECTS.sub(b"", block.content), block.first_line) if framed else block
