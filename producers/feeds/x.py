"""X's filtered stream, until a budget of posts is spent."""

from collections.abc import AsyncGenerator, Mapping, Sequence
from contextlib import aclosing
from typing import Any

import aiohttp
from pydantic import Field
from yarl import URL

from crowdshift.producers.delivery import Delivery, Feed, VersionedCursor, restored
from crowdshift.producers.feeds.client import lines, new_session, request
from crowdshift.producers.feeds.delivery_queue import DeliveryQueue
from crowdshift.producers.feeds.reconnecting import (
    DroppedError,
    FailureKind,
    Reconnector,
    RefusedError,
    RetryPolicy,
    exponential_backoff,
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


def prescribed_wait(failure_kind: FailureKind, failures: int) -> float:
    """The seconds that X tells clients to wait after so many failures of one kind."""
    if failure_kind == "network":
        return min(0.25 * failures, 16)
    return (
        exponential_backoff(5, 320, failures)
        if failure_kind == "http"
        else exponential_backoff(60, 960, failures)
    )


RETRY_POLICY = RetryPolicy(30, prescribed_wait)
"""A blank line comes every 20 s."""


class Spending(VersionedCursor):
    """The cursor of X's feed: how many posts of the budget have been spent."""

    posts: int = Field(0, ge=0)


def make_feed(
    values: Mapping[str, Any], listener: Listener, policy: RetryPolicy = RETRY_POLICY
) -> Feed:
    """Check the settings in `values` and the token, and make a feed that ends with its budget."""
    settings, terms = feed_settings(values), terms_of(values)
    url, token = private_address(settings.x_url, "--x-url"), token_of(SERVICE)
    url = url.with_path(url.path.rstrip("/").removesuffix(STREAM) + STREAM, keep_query=True)

    def open_feed(saved: Any) -> AsyncGenerator[Delivery, None]:
        spent = restored(Spending, saved, SERVICE).posts
        reader = _Reader(url, token, terms, spent, settings.x_budget, listener, policy)
        return reader.queue.deliveries(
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
        policy: RetryPolicy,
    ) -> None:
        self.queue, self.spent = DeliveryQueue(SERVICE, listener), spent
        self._reconnector = Reconnector(SERVICE, url.authority, listener, policy, token)
        self._url, self._token, self._terms, self._budget = url, token, terms, budget
        self._decoder, self._silence = Twitter(terms), policy.silence
        self._rules_are_set = False

    async def run(self) -> None:
        if self.spent < self._budget:
            self._reconnector.note(f"{self._budget - self.spent:,} posts are left in the budget")
            async with new_session(self._silence) as session:
                await self._reconnector.keep_connected(lambda: self._read(session))
        self._reconnector.note(
            f"the budget of {self._budget:,} posts is spent; raise --x-budget to go on"
        )

    async def _read(self, session: aiohttp.ClientSession) -> None:
        if not self._rules_are_set:
            await set_rules(
                session, self._url / "rules", self._token, self._terms, self._reconnector.note
            )
            self._rules_are_set = True
        async with (
            request(session, self._url.update_query(FIELDS), self._token) as response,
            aclosing(lines(response)) as incoming,
        ):
            async for line in incoming:
                self._reconnector.record_frame(bool(line.strip()) and self._take(line) > 0)
                if self.spent >= self._budget:
                    return
                await self.queue.wait_for_room()
        raise DroppedError("the connection was closed")

    def _take(self, line: bytes) -> int:
        frame = self.queue.decode(line)
        if frame is not None and "data" not in frame and (error := at(frame, "errors.0") or frame):
            cause = text_at(error, "connection_issue", "disconnect_type", "title")
            if cause == "TooManyConnections":
                raise RefusedError(429, None, cause)
            if text_at(error, "connection_issue", "disconnect_type") or "disconnect" in cause:
                raise DroppedError(cause)
            self.queue.reject("a frame holds no post")
            return 0
        # X charges for a post that is broken, repeated or unmatched too.
        self.spent += 1
        return 0 if frame is None else self.queue.add(self._events, frame)

    def _events(self, frame: Fields) -> list[Fields]:
        events = self._decoder.events(frame)
        return [event | {"key": event["key"].removeprefix(OWN_TAG)} for event in events]
