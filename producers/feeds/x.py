"""X's filtered stream, until a budget of posts is spent."""

from collections.abc import AsyncGenerator, Mapping, Sequence
from contextlib import aclosing
from typing import Any

import aiohttp
from pydantic import Field
from yarl import URL

from crowdshift.producers.delivery import Cursor, Delivery, Feed, restored
from crowdshift.producers.feeds.client import lines, new_session, request
from crowdshift.producers.feeds.delivery_queue import Outbox
from crowdshift.producers.feeds.reconnecting import (
    DroppedError,
    Patience,
    Reconnector,
    RefusedError,
    Trouble,
    doubling,
)
from crowdshift.producers.feeds.settings import feed_settings, private_address, terms_of, token_of
from crowdshift.producers.feeds.x_rules import OWN_TAG, set_rules
from crowdshift.producers.listener import Listener
from crowdshift.producers.wire import Fields, Twitter
from crowdshift.producers.wire.frames import at, text_at

SERVICE = "x"
STREAM = "/2/tweets/search/stream"
# No expansions: X charges for what they add.
FIELDS = {"tweet.fields": "author_id,created_at,entities,lang,note_tweet,referenced_tweets"}


def prescribed_wait(trouble: Trouble, failures: int) -> float:
    if trouble == "network":
        return min(0.25 * failures, 16)
    return doubling(5, 320, failures) if trouble == "http" else doubling(60, 960, failures)


PATIENCE = Patience(30, prescribed_wait)
"""A blank line comes every 20 s."""


class Spending(Cursor):
    posts: int = Field(0, ge=0)


def make_feed(values: Mapping[str, Any], listener: Listener, patience: Patience = PATIENCE) -> Feed:
    settings, terms = feed_settings(values), terms_of(values)
    url, token = private_address(settings.x_url, "--x-url"), token_of(SERVICE)
    url = url.with_path(url.path.rstrip("/").removesuffix(STREAM) + STREAM, keep_query=True)

    def open_feed(saved: Any) -> AsyncGenerator[Delivery, None]:
        spent = restored(Spending, saved, SERVICE).posts
        reader = _Reader(url, token, terms, spent, settings.x_budget, listener, patience)
        return reader.outbox.deliveries(
            [reader.run()], lambda: Spending(posts=reader.spent).model_dump()
        )

    return Feed(SERVICE, open_feed)


class _Reader:
    def __init__(
        self,
        url: URL,
        token: str,
        terms: Sequence[str],
        spent: int,
        budget: int,
        listener: Listener,
        patience: Patience,
    ) -> None:
        self.outbox, self.spent = Outbox(SERVICE, listener), spent
        self._link = Reconnector(SERVICE, url.authority, listener, patience, token)
        self._url, self._token, self._terms, self._budget = url, token, terms, budget
        self._decoder, self._silence = Twitter(terms), patience.silence
        self._rules_are_set = False

    async def run(self) -> None:
        if self.spent < self._budget:
            self._link.note(f"{self._budget - self.spent:,} posts are left in the budget")
            async with new_session(self._silence) as session:
                await self._link.keep(lambda: self._read(session))
        self._link.note(f"the budget of {self._budget:,} posts is spent; raise --x-budget to go on")

    async def _read(self, session: aiohttp.ClientSession) -> None:
        if not self._rules_are_set:
            await set_rules(session, self._url / "rules", self._token, self._terms, self._link.note)
            self._rules_are_set = True
        async with (
            request(session, self._url.update_query(FIELDS), self._token) as response,
            aclosing(lines(response)) as incoming,
        ):
            async for line in incoming:
                self._link.heard(bool(line.strip()) and self._take(line) > 0)
                if self.spent >= self._budget:
                    return
                await self.outbox.room()
        raise DroppedError("the connection was closed")

    def _take(self, line: bytes) -> int:
        frame = self.outbox.decode(line)
        if frame is not None and "data" not in frame and (error := at(frame, "errors.0") or frame):
            cause = text_at(error, "connection_issue", "disconnect_type", "title")
            if cause == "TooManyConnections":
                raise RefusedError(429, None, cause)
            if text_at(error, "connection_issue", "disconnect_type") or "disconnect" in cause:
                raise DroppedError(cause)
            self.outbox.reject("a frame holds no post")
            return 0
        # X charges for a post that is broken, repeated or unmatched too.
        self.spent += 1
        return 0 if frame is None else self.outbox.add(self._events, frame)

    def _events(self, frame: Fields) -> list[Fields]:
        events = self._decoder.events(frame)
        return [event | {"key": event["key"].removeprefix(OWN_TAG)} for event in events]
