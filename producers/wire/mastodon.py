"""Mastodon's statuses, bare or in the envelope of its WebSocket stream."""

import html
import re

from pydantic_core import from_json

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

STATUS_EVENTS = ("update", "status.update")

_BREAK = re.compile(r"<(?:br|/p|/li|/blockquote|/pre|/h\d)\b[^<>]*>", re.IGNORECASE)
_TAG = re.compile(r"<[a-zA-Z/!][^<>]*>")


class Mastodon(Decoder):
    """The decoder of Mastodon's statuses.

    A status's id is its `uri`, which is the same on every server and after an edit.
    """

    service = "mastodon"

    def _events(self, frame: Fields) -> list[Fields]:
        status: object = frame
        if "event" in frame:
            if frame["event"] not in STATUS_EVENTS:
                return []
            status = _opened(frame.get("payload"))
        original = at(status, "reblog") or status
        if not isinstance(content := at(original, "content"), str):
            raise FrameError("not a Mastodon status: it has no content")
        post = Post(
            id=needed_at(original, "uri", "id"),
            time=needed_at(status, "created_at"),
            text=f"{text_at(original, 'spoiler_text')}\n{plain_text(content)}".strip(),
            user=text_at(original, "account.acct", "account.id"),
            language=text_at(original, "language"),
            hashtags=[text_at(tag, "name") for tag in list_at(original, "tags")],
        )
        return self._sentiment_events(post)


def plain_text(content: str) -> str:
    r"""The text of the HTML that a server has already sanitised.

    >>> plain_text('<p>A &lt;b&gt; <a href="/tags/c">#<span>c</span></a></p><p>D</p>')
    'A <b> #c\nD'
    """
    return html.unescape(_TAG.sub("", _BREAK.sub("\n", content))).strip()


def _opened(payload: object) -> object:
    try:
        return from_json(payload) if isinstance(payload, str) else payload
    except (ValueError, TypeError) as error:
        raise FrameError(f"payload: not valid JSON: {error}") from None
