"""A Mastodon server's public or hashtag timelines, as server-sent events. There is no replay."""

import re
import time
from collections.abc import AsyncGenerator, AsyncIterable, Mapping, Sequence
from contextlib import aclosing, suppress
from functools import partial
from typing import Any

import aiohttp
from yarl import URL

from crowdshift.producers.delivery import Delivery, Feed
from crowdshift.producers.feeds.client import answer, lines, new_session, request
from crowdshift.producers.feeds.delivery_queue import LARGEST_FRAME, DeliveryQueue
from crowdshift.producers.feeds.reconnecting import (
    DroppedError,
    Reconnector,
    RefusedError,
    RetryPolicy,
    default_wait,
)
from crowdshift.producers.feeds.settings import feed_settings, private_address, terms_of, token_of
from crowdshift.producers.listener import Listener
from crowdshift.producers.wire import Fields, Mastodon
from crowdshift.producers.wire.frames import text_at
from crowdshift.streams.errors import InputError
from crowdshift.streams.times import parse_time

SERVICE = "mastodon"
RETRY_POLICY = RetryPolicy(45, default_wait)
"""A heartbeat comes every 15 s."""
MOST_HASHTAG_STREAMS = 20


def make_feed(
    values: Mapping[str, Any], listener: Listener, policy: RetryPolicy = RETRY_POLICY
) -> Feed:
    """Check the settings in `values` and the token, and make a feed of the server's new posts."""
    given, terms = feed_settings(values).mastodon_url, terms_of(values)
    if not given:
        raise InputError("name the server that issued your token with --mastodon-url ADDRESS")
    server, token = private_address(given, "--mastodon-url").origin(), token_of(SERVICE)

    def open_feed(_: Any) -> AsyncGenerator[Delivery, None]:
        queue, decoder = DeliveryQueue(SERVICE, listener), Mastodon(terms)
        reconnector = Reconnector(SERVICE, server.authority, listener, policy, token)

        def events_of(frame: Fields) -> list[Fields]:
            return [_no_later_than_now(event) for event in decoder.events(frame)]

        async def read(session: aiohttp.ClientSession, tag: str) -> None:
            base = await _streaming_host(session, server) / "api/v1/streaming"
            url = (base / "hashtag").with_query(tag=tag) if tag else base / "public"
            async with (
                request(session, url, token) as response,
                aclosing(lines(response)) as incoming,
                aclosing(_server_events(incoming)) as events,
            ):
                async for name, data in events:
                    # An edit or a deletion is no new opinion.
                    frame = queue.decode(data) if name == b"update" else None
                    reconnector.record_frame(
                        frame is not None and queue.add(events_of, frame) > 0, tag
                    )
                    await queue.wait_for_room()
            raise DroppedError("the connection was closed")

        async def follow(tag: str) -> None:
            async with new_session(policy.silence) as session:
                await reconnector.keep_connected(partial(read, session, tag), tag)

        return queue.deliveries(map(follow, _hashtags(terms) or [""]))

    return Feed(SERVICE, open_feed)


def _no_later_than_now(event: Fields) -> Fields:
    """A remote post's time is its own claim, and one in the future would make later posts late."""
    now = time.time()
    # A time that cannot be read is left for the queue to reject.
    with suppress(ValueError):
        if parse_time(event["time"]) > parse_time(now):
            return event | {"time": now}
    return event


def _hashtags(terms: Sequence[str]) -> list[str]:
    """The hashtag streams that cover these terms; none if it takes the public timeline.

    >>> _hashtags(["#Tea", "#tea", "#coffee"]), _hashtags(["#tea", "coffee"])
    (['coffee', 'tea'], [])
    """
    tags = sorted({term[1:].lower() for term in terms})
    covered = all(re.fullmatch(r"#[^\s#]+", term) for term in terms)
    return tags if covered and len(tags) <= MOST_HASHTAG_STREAMS else []


async def _streaming_host(session: aiohttp.ClientSession, server: URL) -> URL:
    for version, path in (("v2", "configuration.urls.streaming"), ("v1", "urls.streaming_api")):
        try:
            async with request(session, server / "api" / version / "instance") as response:
                named = text_at(await answer(response), path)
        except RefusedError as refusal:
            if refusal.status >= 500 or refusal.status == 429:
                raise
        else:
            if named:
                return private_address(named, f"the streaming address of {server.host}").origin()
    return server


async def _server_events(
    incoming: AsyncIterable[bytes],
) -> AsyncGenerator[tuple[bytes, bytes], None]:
    """Each event's name and data. A heartbeat has neither."""
    name, data = b"", bytearray()
    async for line in incoming:
        field, _, value = line.partition(b":")
        if not line:
            yield name, bytes(data)
            name, data = b"", bytearray()
        elif not field:
            yield b"", b""
        elif field == b"event":
            name = value.strip()
        elif field == b"data" and len(data) <= LARGEST_FRAME:
            data += value + b"\n"
