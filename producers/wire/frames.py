"""What the services share: safe access to a frame's fields, and the events of a post."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from crowdshift.producers.wire.terms import Terms
from crowdshift.streams.errors import quote

Fields = dict[str, Any]

# Codes for "undetermined" and for posts of nothing but links, tags or media.
_NO_LANGUAGE = {"und", "zxx", "art", "qam", "qct", "qht", "qme", "qst"}


class FrameError(ValueError):
    """A frame is damaged, or is not of this service."""


@dataclass(frozen=True)
class Post:
    """What the services' posts have in common, before it is made into events."""

    id: str
    """For a repost or an edit, the original's."""
    time: object
    text: str
    user: str = ""
    language: str = ""
    hashtags: Sequence[str] = ()


class Decoder:
    """The base of the classes that turn one service's frames (JSON messages) into events.

    A post is keyed by each of `terms` that it contains. With no terms, it goes to the key
    `service`.
    """

    service: ClassVar[str]

    def __init__(self, terms: Sequence[str] = ()) -> None:
        self._terms = Terms(terms)

    def events(self, frame: object) -> list[Fields]:
        """The fields of each event in a frame. Raises `FrameError` for a damaged one."""
        if not isinstance(frame, dict):
            raise FrameError(f"a frame is an object, not {quote(frame)}")
        return self._events(frame)

    def _events(self, frame: Fields) -> list[Fields]:
        raise NotImplementedError

    def _sentiment_events(self, post: Post, labels: Sequence[str] = ()) -> list[Fields]:
        """`labels` are the keys that the service has given the post, used if there are no terms."""
        if not post.text.strip():
            return []
        keys = self._terms.find(post.text, post.hashtags) if self._terms else labels
        if not keys and not self._terms:
            keys = [self.service]
        fields = {"kind": "sentiment", "time": post.time, "id": post.id, "text": post.text}
        if post.user:
            fields["user"] = post.user
        if post.language and post.language not in _NO_LANGUAGE:
            fields["language"] = post.language
        return [{**fields, "key": key} for key in keys]


def at(value: object, path: str) -> object:
    """What a dotted path leads to, or None.

    >>> at({"langs": ["en"]}, "langs.0"), at({"langs": 3}, "langs.0")
    ('en', None)
    """
    for name in path.split("."):
        if isinstance(value, dict):
            value = value.get(name)
        elif isinstance(value, list) and name.isdecimal() and int(name) < len(value):
            value = value[int(name)]
        else:
            return None
    return value


def text_at(value: object, *paths: str) -> str:
    """The first text or whole number that one of the paths leads to. Empty if there is none."""
    for path in paths:
        found = at(value, path)
        if type(found) in (str, int) and found != "":
            return str(found)
    return ""


def needed_at(value: object, *paths: str) -> str:
    """Like `text_at`, but raises `FrameError` if there is none."""
    if text := text_at(value, *paths):
        return text
    raise FrameError(f"{paths[-1]}: missing")


def list_at(value: object, path: str) -> list[Any]:
    """The list that a dotted path leads to. Empty if there is none."""
    found = at(value, path)
    return found if isinstance(found, list) else []
